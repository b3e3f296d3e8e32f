"""The stack's members and its error law, against slow or foreign forms of the same mathematics."""

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import logsumexp, softmax
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern
from sklearn.linear_model import Ridge

from paleo_core.analogues import euclidean
from paleo_core.model import Sites
from paleo_core.stack import blend, curves, forest, kriging, trees, trend
from paleo_core.stack.features import embed, standardised
from paleo_core.stack.importance import effects_of_taxa
from support import clear_tables


def peer_process(points, climate, new, noise):
    length = 0.8 * np.sqrt(((points[:, None] - points) ** 2).sum(axis=-1).mean())
    kernel = Matern(np.sqrt(3) * length, nu=1.5) + ConstantKernel(1.0)
    process = GaussianProcessRegressor(kernel, alpha=noise, optimizer=None).fit(points, climate - climate.mean())
    mean, sd = process.predict(new, return_std=True)
    amplitude = process.alpha_ @ (climate - climate.mean()) / len(points)
    return climate.mean() + mean, amplitude * (sd**2 + noise)


def test_exact_and_local_processes_equal_scikit_learns(rng):
    points, new, climate = rng.normal(size=(90, 4)), rng.normal(size=(5, 4)), rng.normal(3, 1, 90)
    np.testing.assert_allclose(kriging._exact(points, climate, new, 0.1), peer_process(points, climate, new, 0.1), 1e-6)
    for sample, found in zip(new, np.transpose(kriging._local(points, climate, new, 0.1)), strict=True):
        near = np.argsort(((points - sample) ** 2).sum(axis=1))[:48]
        np.testing.assert_allclose(found, np.ravel(peer_process(points[near], climate[near], sample[None], 0.1)), 1e-6)


def test_the_process_finds_the_noise_that_made_the_data(rng):
    points = rng.normal(size=(60, 40, 3))
    between = euclidean(points, points)
    covariance = kriging._kernel(between, kriging._length(between)) + 0.05 * np.eye(40)
    climate = (np.linalg.cholesky(covariance) @ rng.normal(size=(60, 40, 1)))[..., 0]
    # 2400 values fix a ratio of variances to about 10%, and the candidates lie a factor of 1.8 apart.
    assert 0.05 / 1.9 < kriging._tune(between, climate)[0] < 0.05 * 1.9


def test_the_pivots_give_the_determinant_and_the_quadratic_form(rng):
    kernels, targets = (roots := rng.normal(size=(3, 9, 5))) @ roots.swapaxes(1, 2), rng.normal(size=(3, 9))
    pivots, noisy = kriging._pivots(kernels, targets), kernels + kriging._NOISES[:, None, None, None] * np.eye(9)
    np.testing.assert_allclose(np.log(pivots).sum(axis=-1), np.linalg.slogdet(noisy)[1], atol=1e-8)
    forms = np.einsum("ps,npst,pt->np", targets, np.linalg.inv(noisy), targets)
    np.testing.assert_allclose((targets**2).sum(axis=1) / pivots[..., 0], forms, 1e-8)


@pytest.mark.parametrize("leaf_size", [1, 3])
def test_the_forest_answers_as_scikit_learns_does_on_average(leaf_size, rng):
    features = rng.normal(size=(400, 96)) * (rng.random((400, 96)) < np.linspace(1, 0.1, 96))
    target, new = (features[:, 0] * features[:, 1] + features[:, 2] + features[:, 90])[:100], features[100:]
    ours = forest.answers(forest.grow(features[:100], target, 300, rng, leaf_size), new)
    peer = ExtraTreesRegressor(300, max_features=32, min_samples_leaf=leaf_size, random_state=rng.integers(2**31))
    theirs = np.transpose([one.predict(new) for one in peer.fit(features[:100], target).estimators_])
    scores = (ours.mean(axis=1) - theirs.mean(axis=1)) / np.sqrt((ours.var(axis=1) + theirs.var(axis=1)) / 300)
    # Equal forests give a mean square of 1. The 300 scores are worth about 100, so its standard error is 0.14.
    assert np.mean(scores**2) < 1 + 4 * 0.14


@pytest.mark.parametrize("leaf_size", [1, 4])
def test_a_leaf_holds_the_mean_of_its_sites_and_enough_of_them(leaf_size, rng):
    features, target = rng.normal(size=(70, 19)), rng.normal(size=70)
    for answers in forest.answers(forest.grow(features, target, 5, rng, leaf_size), features).T:
        values, leaves, sizes = np.unique(answers, return_inverse=True, return_counts=True)
        np.testing.assert_allclose(np.bincount(leaves, target) / sizes, values, atol=1e-6)
        assert leaf_size <= sizes.min() and (sizes.max() == 1 or leaf_size > 1)


@pytest.mark.parametrize("taxa", [3, 40])
def test_the_trees_summaries_leave_out_each_group(taxa, rng):
    groups = np.r_[np.zeros(12, int), 1, 1, np.arange(2, 12)]
    roots, climate = rng.random((24, taxa)) * (rng.random((24, taxa)) < 0.7) + np.eye(1, taxa), rng.normal(size=24)
    centred = roots - roots.mean(axis=0)
    linear, averages = (
        trees._ridge(roots, climate[:, None], groups)[1],
        trees._weighted_averages(roots, climate, groups)[1],
    )
    design, penalty = np.c_[centred, np.ones(24)], np.diag([*[(centred**2).sum() / 24] * taxa, 0.1])
    for site, group in enumerate(groups):
        rest = groups != group
        slopes = np.linalg.solve(design[rest].T @ design[rest] + penalty, design[rest].T @ climate[rest])
        known = roots[rest].any(axis=0)
        optima = climate[rest] @ roots[rest][:, known] / roots[rest][:, known].sum(axis=0)
        assert linear[site, 0] == pytest.approx(design[site] @ slopes)
        assert averages[site] == pytest.approx(np.average(optima, weights=roots[site, known]), abs=1e-6)


def whitened(sites, new, x, nodes):
    space = embed(sites.counts, sites.climate, 0.27)
    points, new = (one - space.points.mean(axis=0) for one in (space.points, space.place(new)))
    design, at_nodes = (curves._basis(one, np.arange(nodes[0], nodes[-1] + 1.1 / 4, 1.1 / 2)) for one in (x, nodes))
    fitted = Ridge(2.0, fit_intercept=False).fit(design, points)
    covariance = (residuals := points - fitted.predict(design)).T @ residuals / len(x)
    sphere = 0.5 * (covariance**2).sum() / np.trace(covariance) + 0.002 * points.var(axis=0).sum()
    root = np.linalg.cholesky(np.linalg.inv(covariance + sphere * np.eye(len(covariance))))
    return residuals @ root, fitted.predict(at_nodes) @ root, new @ root


@pytest.mark.parametrize("count", [8, 40])
@pytest.mark.parametrize("sharp", [False, True])
def test_inverted_curves_equal_the_sum_over_sites_written_out(sharp, count):
    taxa, climate = (table.to_numpy() for table in clear_tables(count + 6))
    sites, new = Sites(taxa[:count], climate[:count, 0]), taxa[count:]
    x = standardised(sites.climate)
    nodes = np.linspace(x.min() - 1, x.max() + 1, 50)
    residuals, means, samples = whitened(sites, new, x, nodes)
    squares = np.sort(((residuals[:, None] - residuals) ** 2).sum(axis=-1))
    gap = np.clip(np.sqrt(squares[:, 1:3].mean() / squares.mean()), 0.1, 0.8)
    rho, bandwidth, sharpness = (1 - 0.45 * gap, 0.05 + 0.15 * gap, 1.5 / gap) if sharp else (0.5, 0.3, 1.4)
    misfit = ((samples[:, None, None] - means[:, None] - rho * residuals) ** 2).sum(axis=-1)
    nearness = np.exp(-0.5 * ((nodes[:, None] - x) / bandwidth) ** 2) + 0.003
    mass = softmax(logsumexp(np.log(nearness) - sharpness / 2 * misfit, axis=-1), axis=1)
    expected = sites.climate.mean() + sites.climate.std() * mass @ nodes
    np.testing.assert_allclose(curves.estimate(sharp, {}, sites, new)[0], expected, atol=1e-8)


@pytest.mark.parametrize("count", [10, 30])
def test_the_trend_and_its_kriged_residuals_equal_scikit_learns(count):
    """Ten sites are fewer than the taxa, and thirty are more. Either way, every site is a neighbour."""
    taxa, climate = (table.to_numpy() for table in clear_tables(count + 5))
    sites, x = Sites(taxa[:count], climate[:count, 0]), climate[:count, 0]
    profiles = taxa**0.3 / (taxa**0.3).sum(axis=1, keepdims=True)
    centre = profiles[:count].mean(axis=0)
    scaled = (profiles - centre) / np.sqrt(centre + 1 / (centre > 0).sum())
    scores = Ridge(0.03 * np.linalg.norm(scaled[:count], 2) ** 2).fit(scaled[:count], x).predict(scaled)
    linear = np.polyval(np.polyfit(scores[:count], x, 1), scores)
    points, new = (space := embed(sites.counts, x, 0.4)).points, space.place(taxa[count:])
    length = 3 * np.sqrt(np.median(((points[:, None] - points) ** 2).sum(axis=-1)))
    process = GaussianProcessRegressor(Matern(length, nu=0.5), alpha=0.03, optimizer=None)
    expected = linear[count:] + process.fit(points, x - linear[:count]).predict(new)
    np.testing.assert_allclose(trend.estimate({}, sites, taxa[count:])[0], expected, atol=1e-6)


def test_weights_are_the_constrained_optimum_and_drop_a_poor_member(rng):
    errors = rng.normal(size=(200, 1)) + rng.normal(size=(200, 4)) * [0.5, 1, 1, 1]
    errors[:, 3] += 30 * errors[:, 0]

    def loss(weights):
        return ((errors @ weights) ** 2).mean() / (errors**2).mean(axis=0).min() + 0.4 * ((weights - 0.25) ** 2).sum()

    whole = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    best = optimize.minimize(loss, np.eye(4)[0], bounds=[(0, 1)] * 4, constraints=whole, tol=1e-13).x
    np.testing.assert_allclose(blend.choose_weights(errors), best, atol=1e-4)
    assert best[3] < 1e-6 and best[0] > best[1]


def test_the_law_learns_which_errors_are_large_and_is_a_density(rng):
    truth, sd = rng.normal(0, 3, 1500), np.exp(rng.uniform(-1, 1, 1500))
    means = (truth + sd * stats.t.rvs(5, size=1500, random_state=rng))[:, None]
    evidence = blend.Evidence(means, sd[:, None], rng.uniform(1, 2, 1500), np.full(1500, 300.0))
    law = blend.learn(evidence, truth, np.ones((9, 1)), truth)
    scale = blend.scales(law, evidence)
    # The log scale of 750 errors has a standard error of 0.033. The law's floor on each sd flattens it by up to 0.1.
    for half in (sd < 1, sd > 1):
        assert abs(np.log(scale / sd)[half].mean()) < 0.1 + 4 * 0.033
    assert np.corrcoef(scale, sd)[0, 1] > 0.9
    climates, some = np.linspace(-150, 150, 6001), blend.Evidence(*(values[:20] for values in evidence))
    np.testing.assert_allclose(np.exp(blend.log_density(law, some, climates)).sum(axis=1) * 0.05, 1, atol=1e-4)


def test_the_law_learns_that_errors_grow_with_distance_and_keeps_its_centre_within_limits(rng):
    truth, distances = rng.normal(0, 30, 3000), np.exp(rng.uniform(0, 2, 3000))
    means = (truth + np.sqrt(distances) * stats.t.rvs(5, size=3000, random_state=rng))[:, None]
    evidence = blend.Evidence(means, np.zeros((3000, 1)), distances, np.full(3000, 300.0))
    law = blend.learn(evidence, truth, np.ones((9, 1)), truth)
    # The slope has a standard error of 0.06. The prior and the floor on the distance each move it by under 0.1.
    assert law.slopes[2] == pytest.approx(1, abs=0.34)
    far = blend.Evidence(np.array([[0.0], [-5], [-50]]), np.zeros((3, 1)), np.ones(3), np.full(3, 300.0))
    assert np.ptp(blend.log_density(law, far, np.linspace(0, 9, 10)), axis=0).max() == 0


def test_a_taxons_effect_is_what_striking_it_changes(rng):
    counts = rng.poisson(5.0, (18, 4)) + np.array([1.0, 1, 0, 0])
    counts[:9, 2] = 0
    found = effects_of_taxa(counts, lambda new: (new > 0) @ np.array([[2.0], [0], [-4], [0]]))
    np.testing.assert_allclose(found["effect"][:, 0], [2, 0, -4, 0])
    np.testing.assert_allclose(found["importance"][:, 0], [2, 0, 4 * np.sqrt((counts[:, 2] > 0).mean()), 0])
