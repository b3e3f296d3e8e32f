"""The paper's engine: its joint distribution, and that it and the fast engine have one posterior."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaln

from paleo_core.bumps.model import BumpModel
from paleo_core.cells import draw_cells
from paleo_core.counts import draw_counts, draw_structural_zeros, log_gamma_draws
from paleo_core.inference.climate_prior import ClimatePrior
from paleo_core.inference.conditionals import conditionals, first_grid
from paleo_core.inference.density import marginals
from paleo_core.model import Sites, Sweeps
from paleo_core.published.model import PublishedModel, anchor_site
from support import atom_features, joint_distribution_score, seeded, small_prior

TAXA, SITES, TOTAL = 3, 5, 6.0


def climate_prior(dims):
    return ClimatePrior((0.0,) * dims, (0.5,) * dims, 0.2, False)


def forward(model, atoms, climate, rng):
    response = model.response(model.name_atoms(atoms[None], np.zeros(1)), climate)[0]
    return log_gamma_draws(response, rng), draw_structural_zeros(response.shape, rng) & model.zero_inflated


def joint_test(prior, sampled_prior, chains, steps=20):
    rng, dims = seeded(3), len(prior.optimum_mean)
    model = PublishedModel(sampled_prior, climate_prior(dims), 1)
    truth, climate = BumpModel(prior), 0.5 * rng.standard_normal((SITES, dims))
    first = model.start(Sites(np.ones((SITES, TAXA)), climate), rng) | {"scales": np.array([0.5, 0.7])}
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
            state, _ = model.advance(state, Sites(counts, climate), Sweeps(0, 6, 0, 9), rng)
            found.append(features(state))
        return found

    return joint_distribution_score([chain(0)[0] for _ in range(7 * chains)], [chain(steps) for _ in range(chains)])


@pytest.mark.parametrize(
    "prior",
    [small_prior(1), small_prior(2), small_prior(1, components=1, height_sd=0.5, zero_inflated=False)],
    ids=["zim-1", "zim-2", "unimodal"],
)
def test_sampler_keeps_the_joint_distribution(prior):
    assert joint_test(prior, prior, 600) < 4


@pytest.mark.parametrize(("dims", "fault"), [(1, {"concentration": 2.0}), (2, {"tolerance_scale": 3.0})])
def test_the_test_notices_a_wrong_sampler(dims, fault):
    assert joint_test(small_prior(dims), small_prior(dims)._replace(**fault), 300) > 5


def small_problem(dims):
    climate = np.linspace(-1.2, 1.2, 5)[:, None] * [1.0, -0.6][:dims]
    sites = Sites(np.array([[9.0, 1, 0], [6, 3, 1], [7, 0, 1], [1, 4, 5], [0, 2, 8]]), climate)
    return sites, small_prior(dims)._replace(log_height_mean=dims**2)  # a density in two variables is lower


@pytest.mark.parametrize(("dims", "site"), [(1, 4), (2, 0)])
def test_engines_agree_on_a_held_out_climate(dims, site):
    """The site is the paper engine's anchor, so that its heavy-tailed weights play no part."""
    rng, (sites, prior) = seeded(5), small_problem(dims)
    paper, fast = PublishedModel(prior, climate_prior(dims), 4000), BumpModel(prior)
    # One chain can stick for long where ξ is small, so several independent ones are pooled.
    starts = [paper.start(sites, rng) | {"anchor": np.array([site])} for _ in range(8)]
    ends = zip(*(paper.advance(state, sites, Sweeps(0, 65_000, 5000, 40), rng) for state in starts), strict=True)
    pooled = paper.pool_resamples(*({name: np.array([own[name] for own in part]) for name in part[0]} for part in ends))
    grid = first_grid(climate_prior(dims), sites.climate, 0.4)
    log_prior = climate_prior(dims).log_density(grid, sites.climate)
    rest = Sites(*(np.delete(own, site, axis=0) for own in sites))
    refit = fast.advance(fast.start(rest, rng), rest, Sweeps(0, 8300, 300, 2), rng)[1]
    (own,) = conditionals(fast, refit, sites.counts[[site]], grid, log_prior)
    expected = marginals((own.mix(own.log_evidence)[0] + log_prior)[None], grid)
    draws, levels = paper.draw_site(pooled, sites, site, 20, rng), np.linspace(0.1, 0.9, 9)
    ranks = np.transpose([np.interp(*own) for own in zip(draws.T, expected.edges, expected.cumulative[0], strict=True)])
    assert np.abs(np.quantile(ranks, levels, axis=0) - levels[:, None]).max() < 0.05
    # The data must matter, or agreement would prove nothing.
    assert np.abs(expected.cumulative - marginals(log_prior[None], grid).cumulative).max() > 0.1


def test_weights_are_the_supplements_and_resampling_follows_them(rng):
    sites, prior = small_problem(1)
    model = PublishedModel(prior, climate_prior(1), 1)
    state, anchor = (
        model.advance(model.start(sites, rng), sites, Sweeps(0, 200, 200, 1), rng)[0],
        anchor_site(sites.climate),
    )
    assert anchor == 2
    chosen = expected = 0.0
    for _ in range(1500):
        pair, log_weights = state, []
        for sweep in (0, 1):
            pair, draw = model.advance(pair, sites, Sweeps(sweep, sweep + 1, 0, 1), rng)
            at_x, observed = (
                model.response(draw, pair["climate"][[anchor]])[0],
                model.response(draw, sites.climate)[0],
            )
            moved = stats.loggamma.logpdf(pair["log_abundance"], at_x) - stats.loggamma.logpdf(
                pair["log_abundance"], observed
            )
            log_weights.append(moved.sum(axis=1) - moved[anchor].sum())
        np.testing.assert_allclose(pair["log_sums"][:, 0], np.logaddexp(*log_weights), atol=1e-8)
        second = np.exp(log_weights[1] - np.logaddexp(*log_weights))
        chosen, expected = chosen + pair["draw"][:, 0] @ (second - 0.5), expected + second @ (second - 0.5)
    assert chosen == pytest.approx(expected, rel=0.15)


def test_cells_match_enumeration(rng):
    response, counts = np.array([0.7, 1.3, 0.2, 0.05]), np.array([5.0, 2.5, 0, 0])
    zeros = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    active = response[:2].sum() + (1 - zeros) @ response[2:]
    chance = np.exp(gammaln(active) - gammaln(active + counts.sum()))
    chance /= chance.sum()
    cells = draw_cells(np.tile(response, (40_000, 1, 1)), counts[None], True, rng)
    np.testing.assert_allclose(cells.structural_zero.mean(axis=0)[0], [0, 0, *(chance @ zeros)], atol=0.01)
    np.testing.assert_allclose(cells.zero_probability.mean(axis=0)[0], (1 + np.r_[0, 0, chance @ zeros]) / 3, atol=0.01)
    share = (response[0] + counts[0]) / (active + counts.sum())
    assert np.exp(cells.log_abundance[:, 0, 0]).mean() == pytest.approx(chance @ (share * active), rel=0.02)
    assert cells.replicate[:, 0, 0].mean() == pytest.approx(counts.sum() * chance @ share, rel=0.02)
