"""Densities, calibration and the adequacy test, against distributions that are known exactly."""

import numpy as np
import pytest
from scipy import stats

from paleo_core.inference.adequacy import decide, discrepancies
from paleo_core.inference.calibration import best_power, cross_fitted_powers, log_scores
from paleo_core.inference.climate_prior import ClimatePrior
from paleo_core.inference.conditionals import check_grid, choose_grid, first_grid
from paleo_core.inference.density import intervals, joint, kernel_density, marginals, summarise
from paleo_core.inference.forecast import Forecast
from paleo_core.inference.weights import pareto_limit, weights_fail

PRIOR = ClimatePrior((0.0,), (10.0,), None, False)
CLIMATE = np.array([[-1.7], [1.7]])
GRID = first_grid(PRIOR, CLIMATE, 0.2)
X = GRID.points[:, 0]


def even_normals(count, dims, rng):
    """Normal draws from a scrambled Sobol' sequence. Their averages have almost no Monte Carlo error."""
    return stats.qmc.MultivariateNormalQMC(np.zeros(dims), rng=rng).random(count)


def test_summaries_of_a_normal():
    found = summarise(marginals(stats.norm.logpdf(X, 1.0, 0.5)[None], GRID), np.array([[1.6]]))
    z = 1.2
    crps = 0.5 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    expected = {"mean": 1, "median": 1, "sd": 0.5, "crps": crps}
    assert {name: found[name].item() for name in expected} == pytest.approx(expected, abs=2e-3)
    expected = {"mode": 1, "lower": 0.02, "upper": 1.98, "level": 2 * stats.norm.cdf(z) - 1}
    assert {name: found[name].item() for name in expected} == pytest.approx(expected, abs=0.025)


def test_a_region_of_two_intervals_does_not_cover_its_gap():
    marginal = marginals(np.logaddexp(stats.norm.logpdf(X, -3, 0.6), stats.norm.logpdf(X, 3, 0.6))[None], GRID)
    found = summarise(marginal, np.array([[0.0]]))
    np.testing.assert_allclose(
        intervals(found["region"][0, 0], marginal.edges[0]), [[-4.18, -1.82], [1.82, 4.18]], atol=0.05
    )
    assert found["lower"] < 0 < found["upper"] and not found["covered"]
    assert found["width"].item() == pytest.approx(4.70, abs=0.06)


@pytest.mark.parametrize("dims", [2, 3])
def test_joint_draws_and_marginals_in_several_variables(dims, rng):
    grid = first_grid(ClimatePrior((0.0,) * dims, (1.0,) * dims, None, False), rng.standard_normal((50, dims)), 0.3)
    normal = stats.multivariate_normal(np.arange(dims) / 2, 0.25 * np.eye(dims) + 0.2)
    log_density = normal.logpdf(grid.points)
    draws = joint(log_density, grid, np.zeros(dims)).draw(40_000, rng)  # a covariance's standard error is 0.003
    np.testing.assert_allclose(np.cov(draws.T), normal.cov, atol=0.02)
    np.testing.assert_allclose(summarise(marginals(log_density[None], grid))["mean"][0], normal.mean, atol=2e-3)


def test_grid_check_sees_sharp_peaks_and_lost_tails():
    densities = np.array([stats.norm.logpdf(X, *normal) for normal in [(0, 1), (0, 0.05), (17, 3)]])
    resolution, edge_mass = check_grid(densities, GRID)
    assert resolution[0] > 2 and resolution[1] < 0.2
    assert edge_mass[0] < 1e-10 and edge_mass[2] > 0.05


@pytest.mark.parametrize(("centre", "sd"), [(0.3, 0.02), (25.0, 0.5)])
def test_grid_adapts_to_narrow_and_to_distant_posteriors(centre, sd):
    class Known:
        def log_likelihood(self, draws, counts, points, wanted):
            return stats.norm.logpdf(points.T, centre, sd)

    grid = choose_grid(Known(), {"log_likelihood": np.zeros(1)}, np.ones((1, 2)), PRIOR, CLIMATE)
    resolution, edge_mass = check_grid(stats.norm.logpdf(grid.points.T, centre, sd), grid)
    assert resolution > 0.6 and edge_mass < 1e-4


def test_kernel_density_keeps_the_variance(rng):
    grid = first_grid(PRIOR, CLIMATE, 0.06)
    log_density = kernel_density(1 + 0.7 * even_normals(8192, 1, rng), grid, PRIOR.log_density(grid, CLIMATE))
    assert summarise(marginals(log_density[None], grid))["sd"].item() == pytest.approx(0.7, rel=0.02)


def test_calibration_recovers_the_overconfidence(rng):
    truth, errors = even_normals(2048, 2, rng).T * [[10**0.5], [1]]
    log_prior = PRIOR.log_density(GRID, CLIMATE)
    claims = stats.norm.logpdf(X, (truth + errors)[:, None], 0.5)
    scores = np.array([log_scores(claim, log_prior, GRID, x[None]) for claim, x in zip(claims, truth, strict=True)])
    assert best_power(scores.sum(axis=0)) == pytest.approx(0.25, rel=0.1)
    groups, spoiled = np.arange(2048) % 3, scores.copy()
    spoiled[groups == 0] = 30 * np.arange(scores.shape[1])
    before, after = cross_fitted_powers(scores, groups), cross_fitted_powers(spoiled, groups)
    assert after[0] == pytest.approx(before[0]) and after[1] == 1


@pytest.mark.parametrize(("claimed_sd", "adequate"), [(1.0, True), (0.7, False), (1.5, False)])
@pytest.mark.parametrize("dims", [1, 2])
def test_adequacy_rejects_posteriors_that_are_too_narrow_or_too_wide(claimed_sd, adequate, dims, rng):
    grid = first_grid(ClimatePrior((0.0,) * dims, (3.0,) * dims, None, False), rng.standard_normal((50, dims)), 0.3)
    log_density, centre = stats.norm.logpdf(grid.points, 0, claimed_sd).sum(axis=1), np.zeros(dims)
    sums = {}
    for truth in even_normals(256, dims, rng):  # with independent ones, each measure would reject once in twenty
        posterior = joint(log_density, grid, truth)
        for name, terms in discrepancies(
            posterior, truth, posterior.draw(1000, rng), centre, centre, np.ones(dims)
        ).items():
            sums[name] = sums.get(name, 0) + terms
    assert {name: decide(values[0], values[1:]).adequate for name, values in sums.items()} == dict.fromkeys(
        sums, adequate
    )


def test_measures_have_their_formulae(rng):
    posterior = joint(stats.norm.logpdf(X, 0, 2), GRID, np.array([3.0]))
    terms = discrepancies(posterior, np.array([3.0]), posterior.draw(400_000, rng), np.zeros(1), np.ones(1), np.ones(1))
    log_sd, drop = 0.5**0.5, 9 / 8
    expected = {
        "T1": 1.5,
        "T1_median": 1,
        "T1_squared": 2.25,
        "T1_squared_median": 1,
        "T1_unscaled": 3,
        "T1_unscaled_median": 2,
    }
    expected |= {
        "T2": stats.norm.logpdf(3, 0, 2),
        "T3": 2.25,
        "D1": 1,
        "D1_star": 1 / log_sd,
        "D2": drop**0.5 / log_sd,
        "D3": drop / log_sd**2,
    }
    # The noisiest is D3, through a variance of χ² values, whose standard error is √(14 / 400,000) = 0.6%.
    assert {name: values[0] for name, values in terms.items()} == pytest.approx(expected, rel=0.03)


def test_probability_rule(rng):
    reference = rng.normal(50, 5, 2000)
    assert decide(70, reference).adequate_by_probability and not decide(70, reference).adequate
    assert not decide(120, reference).adequate_by_probability


def test_the_limit_on_pareto_k_falls_with_the_number_of_draws():
    assert [pareto_limit(draws) for draws in (100, 1000, 10_000)] == pytest.approx([0.5, 2 / 3, 0.7])
    assert weights_fail(np.zeros(100), 0.6) and not weights_fail(np.zeros(1000), 0.6)
    assert weights_fail(np.r_[9.0, np.zeros(999)], 0.1)


def test_linked_marginals_are_the_normal_that_they_stand_for(rng):
    grid = first_grid(ClimatePrior((0.0, 0.0), (1.0, 1.0), None, False), rng.standard_normal((50, 2)), 0.2)
    normal = stats.multivariate_normal([0.5, -1], [[0.4, -0.3], [-0.3, 0.6]])
    linked = Forecast.normal(normal.mean[None], normal.cov, grid).joint(0, grid, np.zeros(2))
    draws = linked.draw(40_000, rng)  # a covariance's standard error is at most 0.005
    np.testing.assert_allclose(np.cov(draws.T), normal.cov, atol=0.02)
    assert np.median(np.abs(linked.log_density(draws) - normal.logpdf(draws))) < 0.02
