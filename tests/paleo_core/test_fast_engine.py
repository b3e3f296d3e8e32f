"""Joint-distribution (Geweke) tests: sweeps alternate with fresh data, and must keep the prior."""

import numpy as np
import pytest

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
    # Nine sites are their own nodes. A reference that fits no data makes the sketch poor, and the check must mend that.
    start = sampler.start(Sites(np.ones((SITES, TAXA)), climate), rng)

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
            state, _ = sampler.advance(state, Sites(counts, climate), Sweeps(0, 6, 0, 9), rng)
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
