"""Joint-distribution (Geweke) tests: sweeps alternate with fresh data, and must keep the prior."""

import numpy as np
import pytest

from paleo_core.bumps.layout import lay_out
from paleo_core.bumps.model import BumpModel
from paleo_core.bumps.sampler import BumpSampler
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
    model, sampler = BumpModel(prior), BumpSampler(BumpModel(sampled_prior))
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
@pytest.mark.slow
def test_sampler_keeps_the_joint_distribution(prior):
    assert run(prior, prior, 600) < 4


@pytest.mark.parametrize("fault", [{"zero_inflated": False}, {"concentration": 1.8}, {"tolerance_scale": 5.5}])
@pytest.mark.slow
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
        state = BumpSampler(model).start(sites, rng)
        state["atoms"][..., 4] = -0.997
        _, draws = BumpSampler(model).advance(state, sites, Sweeps(0, 250, 200, 1), rng)
        assert draws["correlation"].mean(axis=0).min() > -0.8


def searched(taxa, log_height, start, rng):
    """One taxon has six narrow peaks, and the others are broad. Return the model, sites, truth and a draw."""
    model = BumpModel(small_prior(2, components=6)._replace(log_height_mean=log_height))
    sampler, climate, truth = BumpSampler(model), rng.uniform(-3, 3, (4000, 2)), model.draw_prior(taxa, rng)
    truth[..., :5] = [0, 0, np.log(2), np.log(2), 0]
    truth[0, :, :2], truth[0, :, 2:4] = np.mgrid[-2:3:2, -1.5:2:3].reshape(2, -1).T, np.log(0.4)
    atoms, truth = truth.copy(), model.name_atoms(truth[None], np.zeros(1))
    sites = Sites(simulate_counts(model.response(truth, climate)[0], np.full(4000, 50.0), True, rng), climate)
    if start == "two peaks bare":
        atoms[0, :, :2] = atoms[0, [0, 0, 2, 3, 3, 4], :2]
    else:
        atoms[0, :, 0], atoms[0, :, 2] = 0, np.log(2)
    state = sampler.without(sampler.start(sites, rng) | {"atoms": atoms}, sites, np.array([], int))
    # Plain sweeps settle u, and stay in that mode. The next are those of warm-up that follow the tempering.
    state = sampler.advance(state, sites, Sweeps(0, 10, 10, 1, False), rng)[0]
    return model, sites, truth, sampler.advance(state, sites, Sweeps(30, 101, 100, 1), rng)[1]


@pytest.mark.parametrize("start", ["two peaks bare", "one tolerance spans three peaks"])
@pytest.mark.slow
def test_the_search_of_warm_up_gives_each_peak_an_atom(start, rng):
    found = 0
    for _ in range(10):
        _, _, truth, draw = searched(8, 2.5, start, rng)
        apart = np.linalg.norm(draw["optimum"][0, 0][:, None] - truth["optimum"][0, 0], axis=-1)
        found += apart.min(axis=0).max() < 0.3  # some hundred sites place each peak to about 0.05
    # A search is a matter of chance. At nineteen in twenty, it finds fewer than seven of ten once in a thousand runs.
    assert found >= 7


def test_the_search_frees_one_of_two_taxa_from_a_vast_u(rng):
    """Two taxa say too little to outweigh the prior, so broad peaks will do. A chain held by u lies 500 nats lower."""
    for _ in range(3):
        model, sites, truth, draw = searched(2, 0.5, "two peaks bare", rng)
        own = np.eye(4000, dtype=bool)
        true, found = (model.log_likelihood(one, sites.counts, sites.climate, own).sum() for one in (truth, draw))
        # The prior charges the true optima 92 nats, and their tolerances 31. A draw lies under its mode by half a χ² of
        # 20 parameters, which passes 30 nats once in 100,000.
        assert found > true - 92 - 31 - 30


def test_a_poor_sketch_gets_a_finer_lattice_and_moves_go_to_the_taxa_that_lag(rng):
    sampler, sites = BumpSampler(BumpModel(small_prior())), Sites(np.ones((300, TAXA)), rng.normal(size=(300, 1)))
    state = sampler.start(sites, rng)
    later = sampler.strengthen(state | {"refusals": np.array([0, 0.9, 0])}, sites, np.array([0.1, 1, 5]))
    assert list(later["effort"]) == [0.5, 1, 5] and later["reference"].shape[1] > state["reference"].shape[1]
    assert sampler.strengthen(state, sites, np.ones(TAXA))["reference"].shape == state["reference"].shape
    assert np.isfinite(sampler.advance(later, sites, Sweeps(0, 2, 0, 1), rng)[1]["log_likelihood"]).all()
