"""The paper's engine: its joint distribution, and that it and the fast engine have one posterior."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaln, softmax

from paleo_core.bumps.model import BumpModel
from paleo_core.bumps.sampler import BumpSampler
from paleo_core.cells import draw_cells
from paleo_core.counts import draw_counts, draw_structural_zeros, log_gamma_draws
from paleo_core.inference.climate_prior import ClimatePrior
from paleo_core.inference.conditionals import conditionals, first_grid
from paleo_core.inference.density import marginals
from paleo_core.model import Sites, Sweeps, take
from paleo_core.published.sampler import PublishedSampler, anchor_site
from support import atom_features, joint_distribution_score, seeded, small_prior

TAXA, SITES, TOTAL = 3, 5, 6.0


def climate_prior(dims):
    return ClimatePrior((0.0,) * dims, (0.5,) * dims, 0.2, False)


def forward(model, atoms, climate, rng):
    response = model.response(model.name_atoms(atoms[None], np.zeros(1)), climate)[0]
    return log_gamma_draws(response, rng), draw_structural_zeros(response.shape, rng) & model.zero_inflated


def joint_test(prior, sampled_prior, chains, steps=20):
    rng, dims = seeded(3), len(prior.optimum_mean)
    sampler = PublishedSampler(BumpModel(sampled_prior), climate_prior(dims), 1)
    truth, climate = BumpModel(prior), 0.5 * rng.standard_normal((SITES, dims))
    first = sampler.start(Sites(np.ones((SITES, TAXA)), climate), rng) | {"scales": np.array([0.5, 0.7])}
    anchor, normal = first["anchor"][0], climate_prior(dims).normal(climate)

    def features(state):
        x = state["climate"][anchor]
        return [
            *atom_features(state["atoms"], dims),
            *x,
            *x**2,
            state["zeros"].mean(),
            np.tanh(state["log_abundance"]).mean(),
        ]

    def chain(length):
        state = first | {"atoms": truth.draw_prior(TAXA, rng), "climate": climate.copy()}
        state["climate"][anchor] = rng.multivariate_normal(*normal)
        state["log_abundance"], state["zeros"] = forward(truth, state["atoms"], state["climate"], rng)
        found = [features(state)]
        for step in range(length):
            if step % 2:  # λ alone mixes slowly; drawing it afresh given Θ is a valid step too
                state["log_abundance"], state["zeros"] = forward(truth, state["atoms"], state["climate"], rng)
            counts = draw_counts(state["log_abundance"], state["zeros"], np.full(SITES, TOTAL), rng)
            state, _ = sampler.advance(state, Sites(counts, climate), Sweeps(0, 6, 0, 9), rng)
            found.append(features(state))
        return found

    return joint_distribution_score([chain(0)[0] for _ in range(7 * chains)], [chain(steps) for _ in range(chains)])


@pytest.mark.parametrize(
    "prior",
    [small_prior(1), small_prior(2), small_prior(1, components=1, height_sd=0.5, zero_inflated=False)],
    ids=["zim-1", "zim-2", "unimodal"],
)
@pytest.mark.slow
def test_sampler_keeps_the_joint_distribution(prior):
    assert joint_test(prior, prior, 600) < 4


@pytest.mark.parametrize(("dims", "fault"), [(1, {"concentration": 2.0}), (2, {"tolerance_scale": 3.0})])
@pytest.mark.slow
def test_the_test_notices_a_wrong_sampler(dims, fault):
    assert joint_test(small_prior(dims), small_prior(dims)._replace(**fault), 300) > 5


def small_problem(dims):
    climate = np.linspace(-1.2, 1.2, 5)[:, None] * [1.0, -0.6][:dims]
    sites = Sites(np.array([[9.0, 1, 0], [6, 3, 1], [7, 0, 1], [1, 4, 5], [0, 2, 8]]), climate)
    return sites, small_prior(dims)._replace(log_height_mean=dims**2)  # a density in two variables is lower


def exact_starts(fast, refit, sites, site, count, rng):
    """Draws of (Θ, x, Λ, Z) from the fast engine's posterior, by resampling pairs of Θ and an x from its prior."""
    blocks, normal = (
        np.arange(len(refit["log_likelihood"])).reshape(-1, 20),
        climate_prior(fast.dims).normal(sites.climate),
    )
    points = rng.multivariate_normal(*normal, (len(blocks), 200))
    log_weights = [
        fast.log_likelihood(take(refit, block), sites.counts[[site]], tried, np.ones((1, 200), bool))
        for block, tried in zip(blocks, points, strict=True)
    ]
    chosen = rng.choice(np.size(log_weights), count, p=softmax(log_weights).ravel())
    for block, draw, point in zip(*np.unravel_index(chosen, np.shape(log_weights)), strict=True):
        theta, climate = take(refit, blocks[block, [draw]]), sites.climate.copy()
        climate[site] = points[block, point]
        cells = draw_cells(fast.response(theta, climate)[0], sites.counts, True, rng)
        latent = {"log_abundance": cells.log_abundance, "zeros": cells.structural_zero}
        yield {"atoms": fast.pack_atoms(theta)[0], "climate": climate, "anchor": np.array([site])} | latent


def disagreement(dims, site, chains, counts=None):
    """How far the deciles of a held-out climate, under the paper's engine, lie from the fast engine's.

    A long chain can stick for thousands of sweeps where ξ is small, so many short ones start in the fast engine's
    posterior, and must stay in it. The site is their anchor, so that the paper's heavy-tailed weights play no part.
    """
    rng, (sites, prior) = seeded(5), small_problem(dims)
    paper, fast = PublishedSampler(BumpModel(prior), climate_prior(dims), 4), BumpModel(prior)
    grid = first_grid(climate_prior(dims), sites.climate, 0.4)
    log_prior = climate_prior(dims).log_density(grid, sites.climate)
    rest = sites.without([site])
    refit = BumpSampler(fast).advance(BumpSampler(fast).start(rest, rng), rest, Sweeps(0, 16_300, 300, 4), rng)[1]
    (conditional,) = conditionals(fast, refit, sites.counts[[site]], grid, log_prior)
    mixed, _ = conditional.mix(conditional.log_evidence, 1, log_prior + grid.log_volumes)
    expected = marginals((mixed + log_prior)[None], grid)
    # The data must matter, or agreement would prove nothing.
    assert np.abs(expected.cumulative - marginals(log_prior[None], grid).cumulative).max() > 0.1

    first = paper.start(sites, rng)
    tuned = paper.advance(first, sites, Sweeps(0, 2000, 2000, 1), rng)[0]
    first |= {name: tuned[name] for name in ("scales", "taxon_scales")}
    seen, draws = sites if counts is None else sites._replace(counts=counts), []
    for start in exact_starts(fast, refit, sites, site, chains, rng):
        ends = paper.advance(first | start, seen, Sweeps(0, 240, 0, 60), rng)
        pooled = paper.pool_resamples(*({name: values[None] for name, values in part.items()} for part in ends))
        draws.append(paper.draw_site(pooled, seen, site, 20, rng))
    levels = np.linspace(0.1, 0.9, 9)
    ranks = [np.interp(*axis) for axis in zip(np.vstack(draws).T, expected.edges, expected.cumulative[0], strict=True)]
    return np.abs(np.quantile(ranks, levels, axis=1) - levels[:, None]).max()


@pytest.mark.parametrize("dims", [1, 2])
@pytest.mark.parametrize("site", [0, 4])
@pytest.mark.slow
def test_engines_agree_on_a_held_out_climate(dims, site):
    # Between chains, a decile's standard error is 0.005 with one variable and 0.009 with two.
    assert disagreement(dims, site, 1800) < 0.04


@pytest.mark.slow
def test_engines_disagree_when_one_sees_other_counts():
    counts = small_problem(1)[0].counts
    counts[4] = [4, 3, 3]
    assert disagreement(1, 4, 600, counts) > 0.08


@pytest.mark.slow
def test_weights_are_the_supplements_and_resampling_follows_them(rng):
    sites, prior = small_problem(1)
    sampler = PublishedSampler(BumpModel(prior), climate_prior(1), 1)
    state, anchor = (
        sampler.advance(sampler.start(sites, rng), sites, Sweeps(0, 200, 200, 1), rng)[0],
        anchor_site(sites.climate),
    )
    assert anchor == 2
    chosen = expected = variance = 0.0
    for _ in range(3000):
        pair, log_weights = state, []
        for sweep in (0, 1):
            pair, draw = sampler.advance(pair, sites, Sweeps(sweep, sweep + 1, 0, 1), rng)
            at_x, observed = (
                sampler.model.response(draw, pair["climate"][[anchor]])[0],
                sampler.model.response(draw, sites.climate)[0],
            )
            moved = stats.loggamma.logpdf(pair["log_abundance"], at_x) - stats.loggamma.logpdf(
                pair["log_abundance"], observed
            )
            log_weights.append(moved.sum(axis=1) - moved[anchor].sum())
        np.testing.assert_allclose(pair["log_sums"][:, 0], np.logaddexp(*log_weights), atol=1e-8)
        second = np.exp(log_weights[1] - np.logaddexp(*log_weights))
        chosen, expected = chosen + pair["draw"][:, 0] @ (second - 0.5), expected + second @ (second - 0.5)
        variance += (second * (1 - second)) @ (second - 0.5) ** 2
    # Each site's choice is a Bernoulli trial. A choice that ignored the weights would give 0.
    assert abs(chosen - expected) < 4 * variance**0.5 < 0.15 * expected


def test_cells_match_enumeration(rng):
    response, counts = np.array([0.7, 1.3, 0.2, 0.05]), np.array([5.0, 2.5, 0, 0])
    zeros = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    active = response[:2].sum() + (1 - zeros) @ response[2:]
    chance = np.exp(gammaln(active) - gammaln(active + counts.sum()))
    chance /= chance.sum()
    # The standard errors are at most 0.0016 for the chances, and 0.4% for the means.
    cells = draw_cells(np.tile(response, (100_000, 1, 1)), counts[None], True, rng)
    np.testing.assert_allclose(cells.structural_zero.mean(axis=0)[0], [0, 0, *(chance @ zeros)], atol=0.01)
    np.testing.assert_allclose(cells.zero_probability.mean(axis=0)[0], (1 + np.r_[0, 0, chance @ zeros]) / 3, atol=0.01)
    share = (response[0] + counts[0]) / (active + counts.sum())
    assert np.exp(cells.log_abundance[:, 0, 0]).mean() == pytest.approx(chance @ (share * active), rel=0.02)
    assert cells.replicate[:, 0, 0].mean() == pytest.approx(counts.sum() * chance @ share, rel=0.02)
