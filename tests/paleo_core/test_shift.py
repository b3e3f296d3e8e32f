"""The stack's allowance for novel and extreme samples, the trials' splits, and conditioning on the present."""

import numpy as np
import pytest
from scipy import optimize, stats

from paleo_core import trials
from paleo_core.analogues import shares
from paleo_core.history import today, trajectories
from paleo_core.history.sharing import Errors, Sharing, Unlike, chord_noise
from paleo_core.inference.density import Marginals, summarise
from paleo_core.model import Shape, Sites
from paleo_core.stack import company, robust, shift, unshrunk
from paleo_core.stack.company import Company, Samples
from paleo_core.stack.features import standardised
from paleoflow._predictors.crossing import fit_now
from paleoflow._predictors.registry import build
from paleoflow._settings import Settings
from support import SEED, clear_tables

TAXA, CLIMATE = (table.to_numpy(float) for table in clear_tables(200))
IN_CORE = (CLIMATE[:, 0] > 1.2) | (np.arange(200) % 5 == 0)
COUNTS, SITES = TAXA[IN_CORE], Sites(TAXA[~IN_CORE], CLIMATE[~IN_CORE])


@pytest.fixture(scope="module")
def standing():
    predictor = build(Settings(model="stack", seed=SEED), Shape(*SITES.counts.shape, 1))
    fit = fit_now(predictor, SITES).fit
    return predictor.standings(fit, SITES, predictor.details(fit, SITES, COUNTS))[0]


def some(samples, rows):
    return Samples(*(values[rows] for values in samples))


def test_the_moments_are_those_of_the_densities(standing):
    climates, step = np.linspace(-60, 60, 24_001, retstep=True)
    mixture = shift.Mixture.of(standing.samples, shift.sums(shift.COEFFICIENTS, standing.signs(COUNTS)))
    pairs = [
        (standing.usual(climates), standing.samples[:2]),
        (mixture.log_density(standing.usual, climates), mixture.moments()),
    ]
    assert np.exp(mixture.log_shares[2]).max() > 0.2  # so the outer part is tested too
    for logs, (mean, sd) in pairs:
        mass = np.exp(logs) * step
        np.testing.assert_allclose(mass.sum(axis=1), 1, atol=1e-5)
        np.testing.assert_allclose(mass @ climates, mean, atol=1e-4)
        np.testing.assert_allclose(np.sqrt(mass @ climates**2 - mean**2), sd, rtol=1e-3)


@pytest.mark.parametrize("copies", [1, 30])
def test_one_assemblage_is_no_company_however_often_it_stands(standing, copies):
    rows = np.full(copies, standing.samples.mean.argmax())
    samples = some(standing.samples, rows)
    for found, expected in zip(
        Company.in_core(standing.modern, samples, COUNTS[rows]), Company.alone(samples), strict=True
    ):
        np.testing.assert_allclose(found, expected, atol=1e-6)


def test_repeats_and_the_order_of_samples_change_nothing(standing, rng):
    rows = rng.permutation(np.tile(np.arange(len(COUNTS)), 3))
    once = Company.in_core(standing.modern, standing.samples, COUNTS)
    thrice = Company.in_core(standing.modern, some(standing.samples, rows), COUNTS[rows])
    assert once.crowding[1].min() > 0.3 > once.crowding[0].max()
    for found, expected in zip(thrice, once, strict=True):
        np.testing.assert_allclose(found, expected[..., rows], atol=1e-6)


def test_a_very_long_core_keeps_the_company_of_its_distinct_samples(standing, monkeypatch):
    monkeypatch.setattr(company, "_MOST_SAMPLES", 2 * len(COUNTS))
    rows = np.tile(np.arange(len(COUNTS)), 4)
    found = Company.in_core(standing.modern, some(standing.samples, rows), COUNTS[rows])
    np.testing.assert_allclose(
        found.crowding, Company.in_core(standing.modern, standing.samples, COUNTS).crowding[:, rows], atol=1e-6
    )


def test_the_two_ends_are_treated_alike(standing):
    modern, samples = standing.modern, standing.samples
    turned = {name: getattr(modern, name)[::-1] for name in ("edge", "rim", "rim_share", "rim_unshrunk")}
    negated = {name: -getattr(samples, name) for name in ("mean", "equal", "robust", "unshrunk")}
    mirror = standing._replace(modern=modern._replace(**turned), samples=samples._replace(**negated))
    (mean, sd), (other_mean, other_sd) = (
        shift.Mixture.of(one.samples, shift.sums(shift.COEFFICIENTS, one.signs(COUNTS))).moments()
        for one in (standing, mirror)
    )
    np.testing.assert_allclose([mean, sd], [-other_mean, other_sd], atol=1e-9)


def test_the_response_curves_maximise_their_penalised_likelihood():
    one = SITES._replace(climate=SITES.climate[:, 0])
    fitted, basis = unshrunk.fit(one), np.vander(standardised(one.climate), 3, increasing=True)
    for curve, values in zip(fitted["curves"], fitted["total"] * shares(shares(one.counts) ** 0.4).T, strict=True):

        def loss(terms, values=values):
            return (
                (np.exp(basis @ terms) - values * (basis @ terms)).sum()
                + terms[1] ** 2 / 2
                + 10 * (terms[2] + 0.15) ** 2
            )

        best = optimize.minimize(loss, np.zeros(3)).x
        np.testing.assert_allclose(curve, np.minimum(best, [np.inf, np.inf, 0]), atol=1e-3)


def test_only_the_unshrunk_guide_leaves_the_training_range(rng):
    one, far = SITES._replace(climate=SITES.climate[:, 0]), TAXA[CLIMATE[:, 0] > 1.7]
    free, held = unshrunk.estimate(unshrunk.fit(one), one, far), robust.estimate(robust.fit(one, rng), one, far)
    assert np.median(free) > one.climate.max() > held.max() and held.min() > np.median(one.climate)


def test_the_trials_splits(rng):
    climate = CLIMATE[:, 0].round(1)
    top, rim = trials.highest(climate, 0.15), trials.rim(climate)
    assert climate[top].min() > climate[~top].max() and 15 < top.sum() <= 30
    assert (
        rim.sum() == 25
        and climate[rim].max() <= climate[~rim].max()
        and climate[rim].min() >= np.quantile(climate, 0.74)
    )
    bloom = rng.exponential(40, 200)
    scores = trials.other_gradients(np.c_[TAXA, bloom], climate)[0]
    assert np.corrcoef(scores, bloom)[0, 1] > 0.7 and abs(np.corrcoef(scores, climate)[0, 1]) < 1e-8
    for kind in trials.KINDS:
        seen, core, shifted = trials.make_trial(Sites(TAXA, climate, np.arange(200) // 2), kind)
        assert sorted([*seen, *core]) == list(range(200)) and not set(seen // 2) & set(core[~shifted] // 2)
        assert trials.make_trial(Sites(TAXA[:12], climate[:12]), kind) is None


def test_conditioning_on_the_present_matches_histories_that_were_weighted_by_it(rng, monkeypatch):
    monkeypatch.setattr(trajectories, "MEMBERS", 40_000)
    counts, edges = TAXA[[0, 0, 1, 2, 3]], np.linspace(-6, 12, 721)
    means = np.array([0.0, 0.1, 0.5, 1, 2])
    mass = shares(np.diff(stats.skewnorm.cdf(edges, 3, means[:, None])))
    sharing, marginals = Sharing(0.5, 0.5, 0.2, 0.0, 1.0), Marginals(mass[:, None], edges[None])
    errors = Errors(
        sharing,
        np.sqrt(shares(counts)),
        chord_noise(counts),
        means,
        np.full(5, 0.2),
        Unlike.of(np.linspace(0, 0.4, 5), means, sharing),
    )

    def draws(marginals, errors):
        return trajectories.each_alone(marginals, [errors], np.ones((5, 1, 1)), None, rng).draws[..., 0]

    before, level = draws(marginals, errors), today.level_of(1.7, mass[0], edges)
    scores = stats.norm.ppf(stats.skewnorm.cdf(before[0], 3))
    weights = shares(stats.norm.pdf(stats.norm.ppf(level), scores, np.sqrt(0.1)))
    told = Marginals(today.conditioned_mass(mass, errors, 0, level)[:, None], edges[None])
    found, after, expected = (
        summarise(told),
        draws(told, today.conditioned_errors(errors, 0)),
        np.cov(before, aweights=weights),
    )
    # The weights leave some 8000 effective draws: errors of 0.007 in a mean, 0.8% in an sd and 0.011 in a correlation.
    assert 1 / (weights @ weights) > 7000 and (found["mean"][:, 0] > before.mean(axis=1) + 0.08).all()
    np.testing.assert_allclose(found["mean"][:, 0], before @ weights, atol=0.03)
    np.testing.assert_allclose(found["sd"][:, 0], sds := np.sqrt(np.diag(expected)), rtol=0.04)
    np.testing.assert_allclose(np.corrcoef(after[1:]), (expected / np.outer(sds, sds))[1:, 1:], atol=0.05)
