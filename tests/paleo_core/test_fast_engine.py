"""Joint-distribution (Geweke) tests: sweeps alternate with fresh data, and must keep the prior."""

import numpy as np
import pytest

from paleo_core.bumps.layout import lay_out
from paleo_core.bumps.model import BumpModel
from paleo_core.counts import draw_counts, draw_structural_zeros, log_gamma_draws, simulate_counts
from paleo_core.model import Sites, Sweeps
from support import atom_features, joint_distribution_score, seeded, small_prior

TAXA, SITES, TOTAL = 3, 9, 6.0


def simulate(model, atoms, climate, rng):
    response = model.response(model.name_atoms(atoms[None], np.zeros(1)), climate)[0]
    zeros = draw_structural_zeros(response.shape, rng) & model.zero_inflated
    counts = draw_counts(log_gamma_draws(response, rng), zeros, np.full(SITES, TOTAL), rng)
    active = (response * ~zeros).sum(axis=1)
    auxiliary = np.logaddexp(0, np.log(rng.gamma(TOTAL, size=SITES)) - log_gamma_draws(active, rng))
    return counts, auxiliary


def run(prior, sampled_prior, chains, steps=20):
    rng = seeded(7)
    model, sampler = BumpModel(prior), BumpModel(sampled_prior)
    climate = 0.7 * rng.standard_normal((SITES, model.dims))
    # A lattice of few nodes, and a reference that fits no data, make a poor sketch, which the check must mend. The
    # efforts make one taxon skip sweeps, and one move with u integrated out.
    sites = Sites(np.ones((SITES, TAXA)), climate)
    start = sampler.start(sites, rng) | {"fineness": np.array(0.01), "effort": np.array([0.6, 1, 6])}
    start = sampler.without(start, sites, np.array([], int))
    assert lay_out(sites, 0.01).nodes.shape[1] < SITES

    def features(atoms, counts):
        """New atoms must fit the old counts as well as the true ones do."""
        response = model.response(model.name_atoms(atoms[None], np.zeros(1)), climate)[0]
        fit = (counts * np.log(response / response.sum(axis=1, keepdims=True))).sum()
        return [*atom_features(atoms, model.dims), fit]

    def chain(length):
        state = start | {"atoms": model.draw_prior(TAXA, rng), "reference": rng.permutation(start["reference"])}
        counts, state["auxiliary"] = simulate(model, state["atoms"], climate, rng)
        found = [features(state["atoms"], counts)]
        for _ in range(length):
            state, _ = sampler.advance(state, Sites(counts, climate), Sweeps(0, 4, 0, 9), rng)
            found.append(features(state["atoms"], counts))
            counts, state["auxiliary"] = simulate(model, state["atoms"], climate, rng)
        return found

    return joint_distribution_score([chain(0)[0] for _ in range(7 * chains)], [chain(steps) for _ in range(chains)])


@pytest.mark.parametrize(
    "prior",
    [
        small_prior(1, components=4),
        small_prior(2, components=4),
        small_prior(1, zero_inflated=False),
        small_prior(1, components=1, height_sd=0.8, zero_inflated=False),
        small_prior(2, components=1, height_sd=0.8, zero_inflated=False),
    ],
    ids=["zim-1", "zim-2", "dm-1", "unimodal-1", "unimodal-2"],
)
def test_sampler_keeps_the_joint_distribution(prior):
    assert run(prior, prior, 600) < 4


@pytest.mark.parametrize("fault", [{"zero_inflated": False}, {"concentration": 1.8}, {"tolerance_scale": 5.5}])
def test_the_test_notices_a_wrong_sampler(fault):
    prior = small_prior(1, components=4)
    assert run(prior, prior._replace(**fault), 300) > 5


def test_warm_up_leaves_a_start_whose_response_misses_the_data(rng):
    """A correlation near −1 makes a taxon's ξ a needle, and a sample of that taxon alone then has a vast u."""
    model = BumpModel(small_prior(2, components=4))
    truth = model.draw_prior(TAXA, rng)
    truth[..., 4] = 0.3
    climate = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 1000)
    response = model.response(model.name_atoms(truth[None], np.zeros(1)), climate)[0]
    sites = Sites(simulate_counts(response, np.full(1000, 100.0), True, rng), climate)
    for _ in range(4):
        state = model.start(sites, rng)
        state["atoms"][..., 4] = -0.997
        _, draws = model.advance(state, sites, Sweeps(0, 250, 200, 1), rng)
        assert draws["correlation"].mean(axis=0).min() > -0.8


@pytest.mark.xfail(reason="hops can widen the shared tolerance to span several peaks, and none narrows it again")
def test_the_search_of_warm_up_moves_spare_atoms_to_the_peaks_that_lack_one(rng):
    model, climate = BumpModel(small_prior(2, components=6)), rng.uniform(-3, 3, (4000, 2))
    truth = model.draw_prior(2, rng)
    truth[..., :2] = [np.mgrid[-2:3:2, -1.5:2:3].reshape(2, -1).T, np.zeros((6, 2))]
    truth[..., 2:4], truth[..., 4] = np.log([0.4, 2.0])[:, None, None], 0
    response = model.response(model.name_atoms(truth[None], np.zeros(1)), climate)[0]
    sites = Sites(simulate_counts(response, np.full(4000, 50.0), True, rng), climate)
    for _ in range(3):
        atoms = truth.copy()
        atoms[0, :, :2] = truth[0, [0, 0, 2, 3, 3, 4], :2]
        state = model.without(model.start(sites, rng) | {"atoms": atoms}, sites, np.array([], int))
        # Plain sweeps settle u, and stay in that mode. The next are those of warm-up that follow the tempering.
        state = model.advance(state, sites, Sweeps(0, 10, 10, 1, False), rng)[0]
        found = model.advance(state, sites, Sweeps(30, 101, 100, 1), rng)[1]["optimum"][0, 0]
        # Some hundred sites place each peak to about 0.05.
        assert np.linalg.norm(found[:, None] - truth[0, :, :2], axis=-1).min(axis=0).max() < 0.3


def test_a_poor_sketch_gets_a_finer_lattice_and_moves_go_to_the_taxa_that_lag(rng):
    model, sites = BumpModel(small_prior()), Sites(np.ones((300, TAXA)), rng.normal(size=(300, 1)))
    state = model.start(sites, rng)
    later = model.strengthen(state | {"refusals": np.array([0, 0.9, 0])}, sites, np.array([0.1, 1, 5]))
    assert list(later["effort"]) == [0.5, 1, 5] and later["reference"].shape[1] > state["reference"].shape[1]
    assert model.strengthen(state, sites, np.ones(TAXA))["reference"].shape == state["reference"].shape
    assert np.isfinite(model.advance(later, sites, Sweeps(0, 2, 0, 1), rng)[1]["log_likelihood"]).all()
