"""The field's fast form, against a dense Gaussian process and on networks that are simulated from its model."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from paleo_core.field import checks, layout
from paleo_core.field.binning import MEMBERS, Binned, Record, binned
from paleo_core.field.posterior import fit_field
from paleo_core.field.scales import Network, Scales, in_kilometres, learn
from paleo_core.field.solving import Solver
from paleo_core.history.sharing import Errors, Sharing, shared_scores

TRUE = Scales(2.0, 12.0, 1200.0, 200.0, 0.3, 0.2, 0.3, 0.2, 4.0, 0.05)
AGES = 10
BASELINE = np.eye(AGES)[0]


def field_covariance(first, second, clock):
    """Of (place, age) with (place, age), written out from the definitions."""
    near = [
        (1 + np.sqrt(3) * (one := cdist(first, second) / reach)) * np.exp(-np.sqrt(3) * one) for reach in (1200, 200)
    ]
    return np.kron(4 * (near[0] + 0.3 * near[1]) / 1.3, np.exp(-((np.abs(clock[:, None] - clock) / 12) ** 1.5)))


class Dense:
    """A simulated network with gaps, blurred ages and two training sets, and the covariance of all its values."""

    def __init__(self, count, rng, sets=2):
        places, clock = rng.uniform([45, -5], [65, 25], (count, 2)), np.arange(AGES, dtype=float)
        points, kinds = in_kilometres(places), np.arange(count) % 3 % sets
        departures = np.eye(sets)[kinds] - np.eye(sets)[kinds].mean(axis=0)
        seen = (rng.random((count, AGES)) < 0.8) | (np.arange(AGES) % 4 == 2)
        operator = np.tile(0.7 * np.eye(AGES) + 0.3 * np.eye(AGES)[np.r_[1:AGES, AGES - 1]], (count, 1, 1))
        variances, lasting = rng.uniform(0.2, 1, (count, AGES)), rng.uniform(0.5, 2, count)
        dating = np.array([np.outer(one, one) for one in rng.normal(0, 0.2, (count, AGES))])
        drift = 0.2 * np.exp(-(((lags := np.abs(clock[:, None] - clock)) / 4) ** 1.5)) + 0.05 * np.exp(-lags)
        own = block_diag(
            *(a * drift + np.diag(0.3 * b) + c for a, b, c in zip(lasting, variances, dating, strict=True))
        )
        bent = field_covariance(points, points, clock) * np.kron(
            1 + 0.2 * departures @ departures.T, np.ones((AGES, AGES))
        )
        self.reading, self.owners = block_diag(*operator)[seen.ravel()], np.nonzero(seen)[0]
        covariance = self.reading @ bent @ self.reading.T + own[seen.ravel()][:, seen.ravel()]
        self.values = (
            np.linalg.cholesky(covariance) @ rng.standard_normal(seen.sum()) + rng.normal(10, 5, count)[self.owners]
        )
        self.covariance = covariance + 1e8 * (self.owners[:, None] == self.owners)  # the levels
        values = np.full(seen.shape, np.nan)
        values[seen] = self.values
        cores = Binned(values, variances, lasting, operator, dating, np.zeros((count, AGES, MEMBERS)))
        self.network = Network(cores, points, kinds, clock)

    def anomalies(self, points):
        """Their means and sds (place, age)."""
        less, clock = np.kron(np.eye(len(points)), np.eye(AGES) - BASELINE), self.network.clock
        cross = less @ field_covariance(points, self.network.points, clock) @ self.reading.T
        variances = np.diag(
            less @ field_covariance(points, points, clock) @ less.T - cross @ np.linalg.solve(self.covariance, cross.T)
        )
        return (cross @ np.linalg.solve(self.covariance, self.values)).reshape(-1, AGES), np.sqrt(variances).reshape(
            -1, AGES
        )


def test_the_estimate_and_its_draws_are_those_of_a_dense_process(rng):
    dense = Dense(12, rng)
    points = np.vstack([dense.network.points[:2], in_kilometres(np.array([[55, 10], [48, 0], [0, 100]]))])
    means, sds = dense.anomalies(points)
    solver = Solver(dense.network, TRUE)
    each = [fit_field(solver, seed).at(points).less(BASELINE) for seed in rng.integers(10**6, size=10).tolist()]
    assert each[0].mean == pytest.approx(means, abs=1e-4)
    # The sd of 3000 draws has a standard error of 1.3%, and the bound is 4.6 of those.
    assert np.sqrt(np.mean([one.sd**2 for one in each], axis=0)) == pytest.approx(sds, rel=0.06)


def test_a_third_of_the_products_come_close_and_their_draws_hold_what_is_lost(rng):
    dense = Dense(60, rng, sets=1)
    means, sds = dense.anomalies(points := dense.network.points[:20])
    solver = Solver(dense.network, TRUE, rank=200)
    each = [fit_field(solver, seed).at(points).less(BASELINE) for seed in rng.integers(10**6, size=4).tolist()]
    assert np.mean((each[0].mean - means) ** 2) < 0.1 * np.mean(sds**2)
    # No estimate beats the exact one. The mean variance of 1200 draws has a standard error of under 4%.
    assert 0.88 < np.mean([one.sd**2 for one in each]) / np.mean(sds**2) < 1.22


def test_held_out_cores_and_clusters_are_those_of_a_dense_process(rng):
    dense, clusters = Dense(9, rng), np.arange(9) // 3
    for labels, found in zip(
        (clusters, np.arange(9)), Solver(dense.network, TRUE).held_out(clusters, np.arange(9)), strict=True
    ):
        for core, one in enumerate(found):
            own, rest = dense.owners == core, labels[dense.owners] != labels[core]
            centring, cross = np.eye(own.sum()) - 1 / own.sum(), dense.covariance[own][:, rest]
            weights = np.linalg.solve(dense.covariance[rest][:, rest], cross.T).T
            assert one.errors == pytest.approx(centring @ (dense.values[own] - weights @ dense.values[rest]), abs=1e-4)
            left = dense.covariance[own][:, own] - weights @ cross.T
            assert one.covariance == pytest.approx(centring @ left @ centring, abs=1e-4)


def test_learned_scales_predict_as_well_as_the_true_ones_and_a_wrong_core_is_named(rng):
    network = Dense(80, rng).network
    true, learned = (checks.held_out(Solver(network, one)) for one in (TRUE, learn(network)))
    assert np.nanmean(learned["errors"][0] ** 2) < 1.1 * np.nanmean(true["errors"][0] ** 2)
    # 80 cores give over 300 independent errors, so the mean square has a standard error of under 0.082.
    assert np.nanmean((learned["errors"][0] / learned["sds"][0]) ** 2) == pytest.approx(1, abs=0.3)
    network.cores.values[7] += np.linspace(-6, 6, AGES)
    wrong = checks.held_out(Solver(network, learn(network)))
    assert wrong["chances"].argmin() == 7 and wrong["is_contradicted"][7]


def test_two_cores_share_all_the_errors_that_one_core_does_but_its_drift(rng):
    sharing, taxa = Sharing(0.3, 0.5, 0, 1), np.array(list("abcde"))
    counts, means = rng.dirichlet(np.ones(5), 8) * 1e6, rng.normal(size=8)

    def scores(rows, order, names):
        return shared_scores(sharing, counts[rows][:, order], names[order], means[rows], np.zeros(4), 20_000, 1)

    first, second = scores(slice(4), np.arange(5), taxa), scores(slice(4, 8), rng.permutation(5), taxa)
    errors = Errors(sharing, np.sqrt(counts / 1e6), np.zeros(8), means, np.zeros(8), in_sequence=False)
    # A mean of 20,000 products has a standard error of at most 0.01.
    assert first @ second.T / 20_000 == pytest.approx(errors.lasting(np.arange(4), np.arange(4, 8)), abs=0.045)
    other_proxy = scores(slice(4, 8), np.arange(5), np.array(list("vwxyz")))
    only_slopes = errors._replace(sharing=sharing._replace(near=1e-9)).lasting(np.arange(4), np.arange(4, 8))
    assert first @ other_proxy.T / 20_000 == pytest.approx(only_slopes + 0.015, abs=0.045)  # 0.8 exp(-2 / near)


def test_a_straight_history_is_binned_exactly_and_its_ages_add_their_doubt(rng):
    axis, ages = 500.0 * np.arange(12), np.sort(rng.uniform(1500, 4000, (40, 1)), axis=0)
    ones, shifts = np.ones(40), np.array([-100.0, 100])
    record = Record(
        ages[:, 0] / 100,
        ones,
        ones / 4,
        0 * ones,
        ages + shifts,
        np.ones((40, 2)),
        np.array(["a", "b"]),
        Sharing(0, 1, 0, 1),
    )
    found = binned(record, axis, 0)
    seen = ~np.isnan(found.values)
    assert list(np.flatnonzero(seen)) == sorted(set(np.rint(ages[:, 0] / 500))) and found.lasting == 0.75
    assert (found.operator @ axis / 100)[seen] == pytest.approx(found.values[seen])
    assert found.dating[5, 6] == pytest.approx(1, rel=0.3)  # 100 years move it by 1, if its steps were evenly filled


def test_the_grid_holds_the_places_and_a_box_may_cross_the_date_line():
    north, east = layout.grid_of(np.array([[89.5, 170], [60, 200]]), 5)
    assert north[-1] == 87.5 and north[0] < 60 and east[0] < 170 and east[-1] > 200
    assert len(layout.grid_of(np.array([[0, -179], [0, 179.0]]), 5)[1]) == 72
    places = layout.across(170, 0, -170, 60)
    assert np.ptp(places[:, 1]) < 20 and np.sin(np.radians(places[:, 0])).mean() == pytest.approx(np.sqrt(3) / 4)
    assert layout.mean_over(np.array([0, 1000]), 500.0 * np.arange(4)) == pytest.approx([0.25, 0.5, 0.25, 0])
