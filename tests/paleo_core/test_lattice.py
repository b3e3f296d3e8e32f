"""The models on a lattice, against dense algebra, enumeration, an exact sampler and refits."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import digamma, expit, gammaln, log_softmax

from paleo_core.inference.density import summarise
from paleo_core.lattice.gaussian import LEVEL_SD, Approximation, Fields
from paleo_core.lattice.lattice import Lattice, even_grid
from paleo_core.lattice.tree import grow, split_counts
from paleo_core.model import Shape, Sites, take
from paleoflow._methods.crossing import fit_now
from paleoflow._methods.registry import build
from paleoflow._study.settings import load_settings
from support import DATA, SEED, clear_tables, needs_data, seeded

BOTH = pytest.mark.parametrize("model", ["haslett", "nested"])


def fitted(model, sites, side, draws=400, number=0, starts=()):
    settings = {"model": model, "seed": SEED, "prior": {"lattice": side}, "sampler": {"importance_draws": draws}}
    predictor = build(load_settings(settings), Shape(*sites.counts.shape, sites.climate.shape[1]))
    return predictor, fit_now(predictor, sites, number, starts).fit


def simulated(sites, dims, taxa=6):
    counts, climate = (table.to_numpy() for table in clear_tables(sites, dims))
    return Sites(np.column_stack([counts[:, : taxa - 1], counts[:, taxa - 1 :].sum(axis=1) + 1]), climate)


def lakes():
    """chironomid62, with its eleven commonest taxa and the rest as one."""
    counts = pd.read_csv(DATA / "chironomid62/taxa.csv", index_col=0).to_numpy()
    counts = counts[:, np.argsort(-counts.sum(axis=0))]
    july = pd.read_csv(DATA / "chironomid62/climate.csv")[["July"]].to_numpy()
    return Sites(np.column_stack([counts[:, :11], counts[:, 11:].sum(axis=1)]), july - july.mean())


CASES = pytest.mark.parametrize(
    ("make", "side"),
    [(lambda: simulated(80, 2), 6), pytest.param(lakes, 12, marks=needs_data)],
    ids=["simulated", "real"],
)


@pytest.mark.parametrize(("dims", "order"), [(1, 1), (1, 2), (2, 1), (2, 2)])
def test_bands_draws_and_downdates_are_those_of_dense_matrices(dims, order, rng):
    climate = rng.uniform(size=(15, dims))
    fields = Fields(lattice := Lattice.over(climate, 5), climate, order, 0.0)
    found = Approximation(rng.normal(size=(5**dims, 2)), np.array([0.02, 0.1]), *rng.uniform(size=(2, 15, 2)), None)
    design, roughness = fields.design.toarray(), fields.roughness.toarray()
    nodes = np.array(list(itertools.product(*np.linspace(*lattice.ends, 5).T)))
    np.testing.assert_allclose(design @ nodes, climate)
    assert np.linalg.matrix_rank(roughness) == fields.rank
    variance, trace = fields.spreads(fields.factor(found.smoothness, found.curvature))
    draws = fields.draw(found, 40_000, rng)
    without = fields.downdater(found, draws)(3)[0]
    for s, (kappa, weights) in enumerate(zip(found.smoothness, found.curvature.T, strict=True)):
        precision = kappa * roughness + np.eye(len(nodes)) / (LEVEL_SD**2 * len(nodes)) + design.T * weights @ design
        np.testing.assert_allclose(variance[:, s], np.diag(design @ np.linalg.solve(precision, design.T)))
        np.testing.assert_allclose(trace[s], np.trace(np.linalg.solve(precision, roughness)))
        less = precision - weights[3] * np.outer(design[3], design[3])
        moved = found.mean[:, s] - np.linalg.solve(less, design[3]) * found.slope[3, s]
        for some, mean, matrix in ((draws, found.mean[:, s], precision), (without, moved, less)):
            white = (some[..., s] - mean) @ np.linalg.cholesky(matrix)
            # Mirrored draws have an exact mean. 20,000 pairs give a variance to 0.01, and the bound is five of those.
            np.testing.assert_allclose(white.mean(axis=0), 0, atol=1e-4)
            np.testing.assert_allclose(np.cov(white.T), np.eye(len(nodes)), atol=0.05)


@BOTH
def test_the_likelihood_sums_to_one_and_gives_the_expected_shares(model):
    predictor, fit = fitted(model, simulated(30, 2, 4), 5, 10)
    draws, points = take(predictor.draws(fit), slice(3)), np.array([[0.3, -1.0], [1.5, 0.2]])
    every = np.array([one for one in itertools.product(range(8), repeat=4) if sum(one) == 7], float)
    chances = np.exp(predictor.generative.log_likelihood(draws, every, points, np.ones((len(every), 2), bool)))
    chances, response = chances.reshape(3, -1, 2), predictor.generative.response(draws, points)
    np.testing.assert_allclose(chances.sum(axis=1), 1, atol=1e-4)
    expected = np.einsum("dcp,ck->dpk", chances, every / 7)
    np.testing.assert_allclose(expected, response / response.sum(axis=-1, keepdims=True), atol=1e-4)
    if model == "haslett":
        exact = stats.dirichlet_multinomial.pmf(every, response[0, 1], 7)
        np.testing.assert_allclose(chances[0, :, 1], exact, rtol=1e-4)


def test_a_tree_keeps_its_groups_whole_and_else_joins_taxa_that_vary_together(rng):
    common = rng.gamma(2, 10, (50, 3))
    counts = np.repeat(common, 2, axis=1) + rng.uniform(size=(50, 6))

    def clades(groups):
        sides = split_counts(np.eye(6), grow(counts, groups))
        return [set(np.flatnonzero(members)) for members in sides.sum(axis=0).T]

    assert all(pair in clades(()) for pair in ({0, 1}, {2, 3}, {4, 5}))
    given = clades([["A", "a"], ["B"], ["A", "a"], ["B"], ["A"], []])
    assert all(clade in given for clade in ({0, 2}, {0, 2, 4}, {1, 3}))


def test_replicates_of_the_nested_model_follow_its_posterior_predictive_law(rng):
    """The counts of a site, drawn from the model, and their replicates must have one law."""
    predictor, fit = fitted("nested", sites := simulated(30, 1, 4), 5, 10)
    model, point = predictor.generative, sites.climate[:1]
    draws = take(predictor.draws(fit), slice(1)) | {"presence_power": np.full((1, 3), 0.4)}
    every = np.array([one for one in itertools.product(range(4), repeat=4) if sum(one) == 3], float)
    chances = np.exp(model.log_likelihood(draws, every, point, np.ones((len(every), 1), bool)))[0]
    counts = every[rng.choice(len(every), 20_000, p=chances / chances.sum())]
    cells = model.cells(draws, Sites(counts, np.repeat(point, 20_000, axis=0)), np.arange(20_000), rng)
    again = (cells.replicate[0][:, None] == every).all(axis=-1).mean(axis=0)
    # Five binomial standard errors, with room for a count or two in the rarest cells.
    assert (np.abs(again - chances) < 5 * np.sqrt(chances / 20_000) + 1e-4).all()
    assert np.abs(cells.structural_zero[0].mean(axis=0) - cells.zero_probability[0, 0]).max() < 5 * 0.5 / 20_000**0.5
    assert not cells.structural_zero[0][counts > 0].any()


def likelihood_and_slope(model, sites, fit):
    """Written again from the definitions. Both take the surfaces at the sites, as (chain, site, surface)."""
    counts, totals = sites.counts, sites.counts.sum(axis=1, keepdims=True)

    def dirichlet_multinomial(values):
        xi, summed = np.exp(values), np.exp(values).sum(axis=-1, keepdims=True)
        own, shared = gammaln(xi + counts) - gammaln(xi), gammaln(summed) - gammaln(summed + totals)
        slope = xi * (digamma(xi + counts) - digamma(xi) + digamma(summed) - digamma(summed + totals))
        return own.sum(axis=(1, 2)) + shared.sum(axis=(1, 2)), slope

    def split(values):
        (left, right), delta, alpha = split_counts(counts, fit["children"][0]), *(fit[name][0] for name in constants)
        p, q = expit(values), expit(-values)
        logs = gammaln(delta * p + left) + gammaln(delta * q + right) - gammaln(delta + left + right)
        mixed, a, b = np.exp(logs + gammaln(delta) - gammaln(delta * p) - gammaln(delta * q)), p**alpha, q**alpha
        return np.log((a * b * mixed + (left == 0) * (1 - a) * b + (right == 0) * a * (1 - b)) / (a + b - a * b))

    def splits(values):
        at = split(values)
        return at.sum(axis=(1, 2)), (split(values + 1e-6) - at) / 1e-6

    constants = ("precision", "presence_power")
    return dirichlet_multinomial if model == "haslett" else splits


def exact_draws(model, predictor, sites, fit, rng, chains=8, length=130):
    """Hamiltonian Monte Carlo, given κ, δ and α. The approximation sets only its starts and its metric."""
    fields, likelihood = predictor.fields(sites), likelihood_and_slope(model, sites, fit)
    design, eye = fields.design.toarray(), np.eye(fields.nodes)
    priors = fit["smoothness"][:, None, None] * fields.roughness.toarray() + eye / (LEVEL_SD**2 * fields.nodes)
    scales = np.linalg.cholesky(np.linalg.inv(priors + design.T * fit["curvature"].T[:, None] @ design))

    def surfaces(white):
        return fit["mean"] + (scales @ white.transpose(1, 2, 0)).T

    def density(white):
        centred = surfaces(white) - fields.level
        (value, slope), pull = likelihood(design @ (centred + fields.level)), (priors @ centred.T).T
        gradient = scales.swapaxes(1, 2) @ (design.T @ slope - pull).T
        return value - (centred * pull).sum(axis=(1, 2)) / 2, gradient.transpose(2, 0, 1)

    at = rng.standard_normal((chains, *fit["mean"].T.shape))
    (value, gradient), kept, accepted = density(at), [], []
    for _ in range(length):
        first, step = rng.standard_normal(at.shape), rng.uniform(0.1, 0.25)
        new, momentum, (new_value, new_gradient) = at, first, (value, gradient)
        with np.errstate(all="ignore"):
            for _ in range(12):
                momentum = momentum + step / 2 * new_gradient
                new_value, new_gradient = density(new := new + step * momentum)
                momentum = momentum + step / 2 * new_gradient
            moves = np.log(rng.random(chains)) < new_value - value + (first**2 - momentum**2).sum(axis=(1, 2)) / 2
        at[moves], value[moves], gradient[moves] = new[moves], new_value[moves], new_gradient[moves]
        kept.append(surfaces(at))
        accepted.append(moves)
    assert np.mean(accepted) > 0.5
    return np.concatenate(kept[length - 1000 // chains :]).astype(np.float32)


def shifts(first, second, grid):
    """The mean gap between two forecasts' means, in standard deviations, and the mean ratio of those."""
    first, second = (summarise(one.marginals(grid)) for one in (first, second))
    return np.mean(np.abs(first["mean"] - second["mean"]) / second["sd"]), np.mean(first["sd"] / second["sd"])


@BOTH
@CASES
@pytest.mark.slow
def test_the_approximation_agrees_with_an_exact_sampler(model, make, side):
    predictor, fit = fitted(model, sites := make(), side, 1000)
    exact = fit | {"surface": exact_draws(model, predictor, sites, fit, seeded(1))}
    grid, some = even_grid(sites.climate, 60 // sites.climate.shape[1] ** 2 * 2), sites.counts[:30]
    shift, ratio = shifts(*(predictor.predict(one, sites, some, grid) for one in (fit, exact)), grid)
    # The aim is 0.1 sd. The Monte Carlo error of 1000 draws, about 0.02 sd, counts against the approximation.
    assert shift < 0.1 and 0.9 < ratio < 1.1
    at_sites = [predictor.fields(sites).design.toarray() @ one["surface"] for one in (fit, exact)]
    if model == "haslett":  # it approximates the shares, and not the level that all taxa have in common
        at_sites = log_softmax(at_sites, axis=-1)
    assert np.mean(np.abs(at_sites[0].mean(axis=0) - at_sites[1].mean(axis=0)) / at_sites[1].std(axis=0)) < 0.1


@BOTH
@CASES
@pytest.mark.slow
def test_downdating_agrees_with_refits(model, make, side):
    predictor, fit = fitted(model, sites := make(), side)
    grid, chosen = even_grid(sites.climate, 60 // sites.climate.shape[1] ** 2 * 2), np.arange(0, len(sites.counts), 3)
    downdated, kept_in = (
        predictor.leave_out(fit, sites, chosen, grid),
        predictor.predict(fit, sites, sites.counts, grid),
    )
    found, starts = [], [{"children": fit["children"][0]}] if model == "nested" else []
    for row in np.flatnonzero(~downdated.details["failed"]):
        seen, site = sites.without(chosen[[row]]), chosen[[row]]
        refitted = predictor.predict(
            fitted(model, seen, side, number=row + 1, starts=starts)[1], seen, sites.counts[site], grid
        )
        found.append([shifts(one, refitted, grid)[0] for one in (downdated.select([row]), kept_in.select(site))])
    # The aim is 0.1 sd, and the Monte Carlo error of 400 mirrored draws counts against it.
    assert len(found) > 0.7 * len(chosen) and np.mean(found, axis=0)[0] < min(0.1, np.mean(found, axis=0)[1] / 2)
