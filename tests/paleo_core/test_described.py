"""The mathematics of a core's description, against R's packages, against enumeration, and on simulated series."""

import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from paleo_core.analogues import shares
from paleo_core.assemblages import concentrations
from paleo_core.assemblages.diversity import common_count, hill_numbers, rarefied
from paleo_core.assemblages.ordinations import detrended_correspondence, principal_components, principal_curve
from paleo_core.assemblages.rates import rates_of_change
from paleo_core.checks.ordination import residual_lengths
from paleo_core.history import steps
from paleo_core.history.correlation import bin_means, compare, shared_bins
from paleo_core.history.splines import Spline, basis
from paleo_core.history.trends import fit_trend, half_width
from support import DATA, ROOT, needs_data

FROM_R = json.loads((ROOT / "tests" / "stored" / "described.json").read_text())["sets"]


@pytest.fixture(params=[name if name == "simulated" else pytest.param(name, marks=needs_data) for name in FROM_R])
def case(request):
    """The training counts, their variable, the core, and what R found."""
    theirs = FROM_R[request.param]
    if request.param == "simulated":
        taxa, core = (pd.DataFrame(np.loadtxt(theirs[part])) for part in ("taxa", "core"))
        return taxa, np.array(theirs["climate"]), core, theirs
    taxa, climate, core = (
        pd.read_csv(DATA / request.param / f"{part}.csv", index_col=0) for part in ("taxa", "climate", "core")
    )
    core = core.drop(columns=["depth", "age"], errors="ignore").astype(float)
    return taxa.loc[:, taxa.any()], climate[theirs["variable"]].to_numpy(float), core.loc[:, core.any()], theirs


def agree(ours, sampled, within=1e-6):
    np.testing.assert_allclose(ours[sampled["at"]], sampled["values"], rtol=0, atol=within)


def test_components_and_dca_agree_with_r(case):
    *_, core, theirs = case
    components = principal_components(roots := np.sqrt(shares(core.to_numpy())))
    scores = components.samples[:, :2]
    agree(scores * np.sign((scores[theirs["pca"]["at"]] * theirs["pca"]["values"]).sum(axis=0)), theirs["pca"])
    assert components.eigenvalues[:2] == pytest.approx(theirs["pca_shares"])
    detrended = detrended_correspondence(roots)
    agree(detrended.samples, theirs["dca"], 1e-3)  # DECORANA iterates, and stops short of the exact axis
    assert np.ptp(detrended.samples, axis=0) == pytest.approx(theirs["dca_lengths"], abs=1e-3)
    assert detrended.eigenvalues == pytest.approx(theirs["dca_eigenvalues"], abs=1e-4)


def test_the_principal_curve_is_close_to_analogues(case):
    """They have the same freedom but another kind of spline, so they cannot be equal."""
    *_, core, theirs = case
    components = principal_components(roots := np.sqrt(shares(core.to_numpy()))).samples
    curve = principal_curve(components, [components[:, 0], detrended_correspondence(roots).samples[:, 0]])
    assert abs(np.corrcoef(curve.places[theirs["curve"]["at"]], theirs["curve"]["values"])[0, 1]) > 0.99
    assert curve.explained == pytest.approx(theirs["curve_share"], abs=0.01)


def test_richness_and_hills_numbers_agree_with_vegan(case):
    *_, core, theirs = case
    agree(rarefied(core.to_numpy().round(), theirs["rarefied_to"]), theirs["richness"])
    agree(np.transpose(hill_numbers(core.to_numpy())), theirs["hill"])


def test_residual_lengths_agree_with_analogue(case):
    taxa, variable, core, theirs = case
    known = core.reindex(columns=taxa.columns, fill_value=0).to_numpy(float)
    sites, samples = residual_lengths(taxa.to_numpy(float), variable, known)
    agree(sites, theirs["site_lengths"])
    agree(samples, theirs["sample_lengths"])


def test_the_trend_and_its_doubt_agree_with_mgcv(case, rng):
    *_, core, theirs = case
    values = np.sqrt(shares(core.to_numpy()))[:, core.to_numpy().sum(axis=0).argmax()]
    times, members, theirs = np.sqrt(np.arange(1.0, len(values) + 1)), 20_000, theirs["trend"]
    spline = Spline(basis(times, times[0], times[-1], theirs["size"]), values)
    assert spline.variance == pytest.approx(theirs["variance"], rel=1e-3)
    draws = fit_trend(values, np.zeros((len(values), members)), times[:, None], rng).draws[theirs["curve"]["at"]]
    curve, errors = np.transpose(theirs["curve"]["values"])
    errors = errors * stats.t(len(values) - 2).std()  # mgcv takes the scatter as known
    # Five standard errors: of a mean, sd / √n, and of an sd with these tails, under sd / √(1.5 n).
    assert np.abs((draws.mean(axis=1) - curve) / errors).max() < 5 / np.sqrt(members)
    assert draws.std(axis=1) == pytest.approx(errors, rel=5 / np.sqrt(1.5 * members))


def test_rarefaction_is_the_mean_over_every_subsample():
    specimens = np.repeat(np.arange(5), counts := np.array([5, 3, 1, 0, 2]))
    expected = np.mean([len(set(some)) for some in combinations(specimens, 4)])
    assert rarefied(np.array([counts, [1, 1, 1, 0, 0]], float), 4) == pytest.approx([expected, np.nan], nan_ok=True)
    assert common_count(np.array([[300.0], [280], [12], [310]])) == 280


def test_a_band_holds_the_whole_curve_at_once(rng):
    # At ten independent points, Šidák's rule gives its width. The quantile's sd is 0.005, and that of each sd 0.006.
    widths = half_width(rng.standard_normal((10, 100_000)))
    assert widths == pytest.approx(stats.norm.isf((1 - 0.95**0.1) / 2), abs=0.035)


def test_a_rise_is_forwards_in_time_and_shared_errors_can_make_it_unsure(rng):
    ages = np.linspace(0, 10_000, 60)[:, None]
    values = -ages[:, 0] / 5000 + rng.normal(0, 0.1, 60)
    trend = fit_trend(values, np.zeros((60, 500)), ages, rng)
    assert trend.slopes.mean() == pytest.approx(1 / 5000, rel=0.2) and trend.stretches()  # its sd is under 4%
    level, tilt = rng.normal(0, 5, (1, 500)) + 0 * ages, rng.normal(0, 5, 500) * ages / 10_000
    assert fit_trend(values, level, ages, rng).stretches()
    assert not fit_trend(values, tilt, ages, rng).stretches()


def test_the_evidence_of_a_step_is_that_of_a_dense_normal_model(rng):
    count, size = 14, 6
    splines, values = basis(np.sort(rng.random(count)), 0, 1, size), rng.normal(size=count) + 3 * (np.arange(count) < 6)
    values -= values.mean()
    by_gap, smooth, flat = steps._evidence(splines, values, size)
    contrasts = np.linalg.svd(np.ones((1, count)))[2][1:]  # the level has a flat prior, and so has the log of the sd

    def dense(prior, step):
        covariance = np.eye(count) + splines @ np.linalg.inv(prior + 1) @ splines.T + np.outer(step, step)
        covariance, seen = contrasts @ covariance @ contrasts.T, contrasts @ values
        return np.linalg.det(covariance) ** -0.5 * (seen @ np.linalg.solve(covariance, seen)) ** (-(count - 1) / 2)

    priors, chances = steps._curves(size, 0)
    each = np.array([[dense(one, 3.0 * (np.arange(count) < gap)) for one in priors] for gap in range(count)])
    assert by_gap - flat == pytest.approx(np.log(each[1:] @ np.exp(chances) / each[0, 0]), abs=1e-4)
    assert smooth - flat == pytest.approx(np.log(each[0, 1:].mean() / each[0, 0]), abs=1e-4)


def test_a_step_has_its_sign_and_the_doubt_of_its_ages(rng):
    ages = np.arange(60.0)[:, None] * 100
    values, errors = 5.0 * (ages[:, 0] < 2050) + rng.normal(0, 0.2, 60), np.zeros((60, 2000))
    step = steps.find_steps(values, errors, ages, rng)[0]
    assert step.ages.min() >= 2000 and step.ages.max() <= 2100 and step.abrupt > 0.99
    assert step.sizes.mean() == pytest.approx(5, abs=5 * step.sizes.std())
    blurred = steps.find_steps(values, errors, ages + rng.normal(0, 300, 2000), rng)[0]
    assert blurred.ages.std() == pytest.approx(300, rel=0.1)  # the sd of that sd is 1.6%


def test_flat_series_seldom_have_a_trend_or_a_step(rng):
    found, errors = 0, np.zeros((40, 500))
    for _ in range(200):
        series = rng.normal(size=40), errors, np.sort(rng.random((40, 1)), axis=0), rng
        found += bool(fit_trend(*series).stretches() or steps.find_steps(*series))
    assert found <= stats.binom.isf(0.001, 200, 0.03)  # each of the two tests is at about 1%


def two_assemblages(ages, total, rng):
    """They change places at an age of 5000. The chord distance between them is √0.8."""
    return rng.multinomial(total, np.where(ages[:, None] < 5000, [0.9, 0.1], [0.1, 0.9])).astype(float)


@pytest.mark.parametrize("spacing", [20, 100])
def test_a_sudden_change_has_its_chord_distance_however_closely_it_was_sampled(spacing, rng):
    ages = np.arange(spacing / 2, 10_000, spacing)
    found = rates_of_change(two_assemblages(ages, 10**6, rng), ages[:, None], 1000, rng)
    assert found.ages[found.is_peak] == [5000]
    assert found.median.max() == pytest.approx(np.sqrt(0.8), abs=0.01)  # counting adds an sd under 0.001


def test_counting_noise_is_no_change_and_a_gap_has_no_rate(rng):
    ages = np.r_[np.arange(0.0, 20_000, 25), np.arange(23_000, 30_000, 25)]
    counts = rng.multinomial(100, np.full(10, 0.1), len(ages)).astype(float)
    found = rates_of_change(counts, ages[:, None], 500, rng)
    assert (np.isnan(found.median) == ((found.ages > 19_975) & (found.ages <= 23_000))).all()
    # Two such samples lie 0.22 apart. Over 40 samples, the square of that has an sd of 0.0035, which is 0.06².
    assert np.nanmedian(found.median) < 0.06


def test_a_bin_holds_the_mean_of_the_line_through_the_points():
    found = bin_means(np.array([3.0, 1, 2]), np.array([0.0, 0, 4]), np.array([0, 1, 1.5, 3]))
    assert found == pytest.approx([0, 1, 3.5 / 1.5])


def test_a_core_that_changes_later_has_a_positive_lag(rng):
    ages, record = np.arange(0.0, 10_000, 100), np.convolve(rng.normal(size=107), np.ones(5), "valid")
    edges = shared_bins(ages, ages)
    # What the record shows at an age, the core shows 300 years later, which is at a younger age.
    found = compare(record[3:], np.zeros((100, 5)), ages[:, None], ages, record[:100], edges, rng)
    assert found.best_lags == pytest.approx(3 * (edges[1] - edges[0]))


def test_unrelated_red_noise_is_called_correlated_at_the_stated_level(rng):
    ages, trials = np.arange(80.0), 400
    series = rng.normal(size=(2 * trials, 180))
    for step in range(1, 180):
        series[:, step] += 0.8 * series[:, step - 1]
    pairs, edges = series[:, 100:].reshape(trials, 2, 80), shared_bins(ages, ages)
    found = sum(compare(a, np.zeros((80, 1)), ages[:, None], ages, b, edges, rng).p_value < 0.05 for a, b in pairs)
    low, high = stats.binom.interval(0.999, trials, 0.05)
    assert low <= found <= high < sum(stats.pearsonr(a, b).pvalue < 0.05 for a, b in pairs)


def test_a_ratio_to_markers_has_the_binomial_interval():
    found = concentrations.per_marker(np.array([300.0, 0, 5]), np.array([80.0, 80, 0]))
    for column, count in enumerate([300, 0]):
        ends = np.array(stats.binomtest(count, count + 80).proportion_ci())
        assert found[:, column] == pytest.approx([count / 80, *(ends / (1 - ends))])
    assert np.isnan(found[:, 2]).all()


def test_intervals_of_concentration_hold_the_truth(rng):
    trials, truth = 20_000, 50_000
    added = 10_000 * np.exp(rng.normal(0, 0.1, trials))
    ratios = concentrations.per_marker(rng.poisson(truth / 100, trials), rng.poisson(added / 100))
    _, lower, upper = concentrations.scaled(ratios, np.array(10_000), 0.1)
    # The sd of this share is 0.0015. An exact interval for counts is a little wide, by up to 0.012 at 100 of them.
    assert 0.944 < np.mean((lower < truth) & (truth < upper)) < 0.968


def test_a_rise_that_pauses_in_a_gap_is_no_fall(rng):
    ages = np.r_[np.arange(0.0, 4000, 100), np.arange(7000, 11_000, 100)]
    values = -0.3 * np.arange(80) + rng.normal(0, 0.3, 80)
    assert all(one.sizes.mean() > 0 for one in steps.find_steps(values, np.zeros((80, 500)), ages[:, None], rng))


def test_an_uncertain_date_does_not_flatten_a_peak(rng):
    ages = np.arange(50.0, 10_000, 100)
    shifts = stats.norm(0, 800).ppf(np.arange(0.005, 1, 0.01))
    found = rates_of_change(two_assemblages(ages, 10**6, rng), ages[:, None] + shifts, 200, rng)
    assert found.ages[found.is_peak] == pytest.approx([5000]) and found.median.max() > 0.8
    assert found.age_upper - found.age_lower == pytest.approx(np.ptp(np.quantile(shifts, [0.025, 0.975])))


def test_a_trend_is_not_carried_beyond_the_ages_that_a_model_reaches(rng):
    values, depths = np.linspace(0, 1, 40) + 0.01 * rng.standard_normal(40), np.arange(40.0)
    trend = fit_trend(values, np.zeros((40, 200)), np.outer(depths, np.geomspace(30, 300, 200)), rng)
    # The model with the youngest ages would reach over 3 by the others' oldest. The scatter's sd is 0.01.
    assert trend.draws.max() < values.max() + 0.05
