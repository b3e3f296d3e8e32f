"""The random walk against enumeration and the exact Gaussian answer; shared errors; today; averages over time."""

import itertools

import numpy as np
import pytest
from scipy import linalg, stats

from paleo_core.analogues import shares
from paleo_core.history import averages, sharing, today, trajectories, walk
from paleo_core.history.change import clearest_change
from paleo_core.inference.density import Marginals, summarise
from support import clear_tables

CENTRES, WIDTH = np.linspace(-6, 6, 241, retstep=True)


def emissions_of(readings, noise):
    return stats.norm.pdf(CENTRES, np.asarray(readings)[:, None], noise)


def walked(emissions, gaps, chosen, members, rng):
    filtered = walk.filter_forward(emissions, gaps, chosen)
    return walk.masses(filtered, emissions, gaps, chosen), walk.draw_paths(filtered, gaps, chosen, members, rng)


def test_marginals_and_trajectories_match_the_kalman_smoother(rng):
    times, readings = np.array([0, 0.1, 1, 1.5, 4, 4.2]), rng.normal(0, 0.7, 6)
    steady = walk.Walk(np.array([0.5 / WIDTH]), 0.0)
    masses, cells = walked(emissions_of(readings, 0.7)[:, None], np.diff(times), steady, 20_000, rng)
    covariance = np.linalg.inv(np.linalg.inv(1e6 + 0.25 * np.minimum.outer(times, times)) + np.eye(6) / 0.49)
    np.testing.assert_allclose(masses @ CENTRES, covariance @ readings / 0.49, atol=0.005)
    np.testing.assert_allclose(masses @ CENTRES**2 - (masses @ CENTRES) ** 2, np.diag(covariance), rtol=0.01)
    # A covariance's standard error is under 0.003.
    np.testing.assert_allclose(np.cov(CENTRES[cells]), covariance, atol=0.015)


def test_a_walk_with_regimes_jumps_and_reflecting_ends_matches_enumeration(rng):
    emissions, gaps, paces, change = rng.random((3, 2, 4)) ** 3, np.array([0.5, 2]), np.array([0.2, 1.5]), 0.3
    flow = (np.eye(4, k=1) + np.eye(4, k=-1) - np.diag([1, 2, 2, 1])) / 2
    moves = np.array([[(1 - change) * linalg.expm(flow * one**2 * gap) + change / 4 for one in paces] for gap in gaps])
    switches, joint = (1 - change) * np.eye(2) + change / 2, np.zeros((4, 4, 4))
    for (r, s, t), (i, j, k) in itertools.product(itertools.product(range(2), repeat=3), np.ndindex(4, 4, 4)):
        prior = switches[r, s] * switches[s, t] * moves[0, s, i, j] * moves[1, t, j, k]
        joint[i, j, k] += prior * emissions[[0, 1, 2], [r, s, t], [i, j, k]].prod()
    joint /= joint.sum()
    masses, cells = walked(emissions, gaps, walk.Walk(paces, change), 80_000, rng)
    np.testing.assert_allclose(masses, [joint.sum(axis=axes) for axes in ((1, 2), (0, 2), (0, 1))], atol=1e-8)
    seen = np.histogramdd(cells.T, [np.arange(5)] * 3)[0]
    # Five Poisson errors, for 64 paths.
    assert (np.abs(seen - 80_000 * joint) < 5 * np.sqrt(80_000 * joint + 1)).all()


def test_held_out_errors_show_the_share_of_the_gradient_and_how_far_sites_lie_apart(rng):
    truth, counts = rng.uniform(-1, 1, 2000), rng.poisson(9.0, (2000, 4)) + 1.0
    errors = np.sqrt(0.9) * truth + np.sqrt(0.7) * rng.normal(size=2000)
    found = sharing.learn_sharing(truth, truth - errors, np.ones(2000), sharing.between_sites(counts))
    roots = np.sqrt(shares(counts))
    # From 2000 sites, the share has a standard error of 0.017.
    assert found.gradient == pytest.approx(0.3, abs=0.07)
    assert found.near == pytest.approx(sharing._NEAR * np.mean(2 - 2 * roots @ roots.T), abs=2e-6)


def test_counting_noise_is_the_multinomials(rng):
    """The estimate is the share of the first taxon, whose variance is p(1 − p) / n."""
    counts = np.tile([[40.0, 60.0], [160.0, 240.0]], (8, 1))
    recounts = sharing.paired_recounts(counts[:1], 1280, rng)
    found = sharing.counting_shares(
        shares(recounts)[:, :1], np.full((len(recounts), 1), 0.1), recounts.sum(axis=1), counts.sum(axis=1)
    )
    # 1280 pairs give a variance to 4%.
    assert found[0, 0] == pytest.approx(0.24, rel=0.16) and found[1, 0] < found[0, 0] / 3


def test_the_noise_of_a_chord_is_that_of_many_recounts(rng):
    counts = np.array([[1, 2, 7, 0, 40, 150], [0, 0, 0, 0, 3, 17], [300, 1, 0, 29, 31, 900.0]])
    roots = np.sqrt(shares(rng.multinomial(counts.sum(axis=1).astype(int), shares(counts), (40_000, 3)).reshape(-1, 6)))
    # A variance from 40,000 recounts has a standard error under 1%, and the limit for large counts is within 2%.
    np.testing.assert_allclose(
        sharing.chord_noise(counts), 1.25 * roots.reshape(-1, 3, 6).var(axis=0).sum(axis=1), rtol=0.05
    )


def normal_marginals(means, sd=1.0, variables=1):
    edges = np.linspace(-9, 9, 361)
    mass = np.diff(stats.norm.cdf(edges, np.asarray(means, float)[:, None], sd))
    return Marginals(np.repeat(mass[:, None], variables, axis=1), np.tile(edges, (variables, 1)))


def errors_of(roots, means, counting, in_sequence=True):
    known, means = sharing.Sharing(gradient=0.0, near=0.1, middle=0.0, spread=1.0), np.asarray(means, float)
    return sharing.Errors(known, roots, np.zeros(len(roots)), means, np.full(len(roots), counting), in_sequence)


def draws_of(marginals, errors, rng, joint=None):
    noise = rng.standard_normal((len(errors), len(marginals.mass), trajectories.MEMBERS))
    return trajectories.draw_histories(marginals, errors, noise, np.ones((len(noise[0]), 1, 1)), joint, rng).draws


@pytest.mark.parametrize("in_sequence", [True, False])
@pytest.mark.parametrize("samples", [6, 1800])
def test_like_samples_share_their_lasting_error_and_unlike_ones_only_a_drift(samples, in_sequence, rng):
    errors = errors_of(np.eye(2)[np.arange(samples) * 2 // samples], np.zeros(samples), 0.2, in_sequence)
    draws, chosen = draws_of(normal_marginals(errors.means), [errors], rng), np.array([2, samples // 2, samples - 1])
    drift = 0.2 * in_sequence * np.exp(-chosen / (samples / 4))
    # From 1000 members, correlations of 0.64 and 0 have standard errors of 0.019 and 0.032. In the long core, a
    # sample may copy another's draws, drift and all.
    found = np.corrcoef(draws[[0, *chosen], :, 0])[0, 1:] - 0.8 * (0.8 * (chosen == 2) + drift)
    assert -0.08 < found[0] < 0.08 + 0.16 * (samples > 1500 and not in_sequence) and np.abs(found[1:]).max() < 0.13
    np.testing.assert_allclose(np.sort(draws[0, :, 0]), stats.norm.ppf((np.arange(1000) + 0.5) / 1000), atol=0.01)


def test_two_variables_keep_a_joint_shape_that_no_correlation_shows(rng):
    first = rng.normal(size=(3, 1000))
    joint, errors = np.stack([first, np.abs(first)], axis=-1), errors_of(np.ones((3, 1)), np.zeros(3), 0.1)
    draws = draws_of(normal_marginals(np.zeros(3), variables=2), [errors] * 2, rng, joint)
    assert stats.spearmanr(np.abs(draws[0, :, 0]), draws[0, :, 1])[0] > 0.95
    # From 1000 members, a correlation of 0.77 has a standard error of 0.013.
    assert np.corrcoef(draws[..., 0])[0, 1] == pytest.approx(0.9 * (0.8 + 0.2 * np.exp(-4 / 3)), abs=0.055)


def test_conditioning_on_the_present_matches_histories_that_were_weighted_by_it(rng, monkeypatch):
    monkeypatch.setattr(trajectories, "MEMBERS", 40_000)
    counts, edges = clear_tables(4)[0].to_numpy(float)[[0, 0, 1, 2, 3]], np.linspace(-6, 12, 721)
    means = np.array([0.0, 0.1, 0.5, 1, 2])
    mass = shares(np.diff(stats.skewnorm.cdf(edges, 3, means[:, None])))
    known, marginals = sharing.Sharing(0.5, 2.0, 0.0, 1.0), Marginals(mass[:, None], edges[None])
    errors = sharing.Errors(known, np.sqrt(shares(counts)), sharing.chord_noise(counts), means, np.full(5, 0.2))
    before, level = draws_of(marginals, [errors], rng)[..., 0], today.level_of(1.7, mass[0], edges)
    scores = stats.norm.ppf(stats.skewnorm.cdf(before[0], 3))
    weights = shares(stats.norm.pdf(stats.norm.ppf(level), scores, np.sqrt(0.1)))
    told = Marginals(today.conditioned_mass(mass, errors, 0, level)[:, None], edges[None])
    after = draws_of(told, [today.conditioned_errors(errors, 0)], rng)[..., 0]
    found, expected = summarise(told), np.cov(before, aweights=weights)
    # The weights leave some 8000 effective draws: errors of 0.007 in a mean, 0.8% in an sd and 0.011 in a correlation.
    assert 1 / (weights @ weights) > 7000 and (found["mean"][:, 0] > before.mean(axis=1) + 0.08).all()
    np.testing.assert_allclose(found["mean"][:, 0], before @ weights, atol=0.03)
    np.testing.assert_allclose(found["sd"][:, 0], sds := np.sqrt(np.diag(expected)), rtol=0.04)
    np.testing.assert_allclose(np.corrcoef(after[1:]), (expected / np.outer(sds, sds))[1:, 1:], atol=0.05)


def test_the_clearest_change_is_an_episode_and_not_one_wild_and_unsure_sample(rng):
    means, sds = np.where((np.arange(32) >= 20) & (np.arange(32) < 26), -3.0, 0.0), np.full(32, 0.5)
    means[3], sds[3] = 8, 10
    change = clearest_change(rng.normal(means[:, None], sds[:, None], (32, 1000)))
    assert change.is_clear and change.second == slice(20, 26) and change.first.start >= 4
    # The mean of 1000 draws with an sd of 0.24 has an error of 0.008.
    assert change.draws.mean() == pytest.approx(-3, abs=0.04)


def test_errors_alone_seldom_make_a_clear_change(rng):
    cores = (rng.normal(rng.normal(size=(12, 1)), 1, (12, 500)) for _ in range(400))
    # 400 cores give a rate of 5% to within 1.1%.
    assert np.mean([clearest_change(draws).is_clear for draws in cores]) == pytest.approx(0.05, abs=0.044)


def test_sources_of_uncertainty_are_the_variances_that_were_put_in(rng):
    """Climate rises by 1 in 100 years, so an error of 200 years is one of 2."""
    true_ages = np.arange(0, 5000, 50.0)
    counting, lasting = rng.normal(0, 1, (100, 2000, 1)), rng.normal(0, 1.5, (2000, 1))
    parts = averages.with_parts(true_ages[:, None, None] / 100 + counting + lasting, counting)
    ages = true_ages[:, None] + 50 * np.rint(rng.normal(0, 4, 2000))
    found = averages.describe(averages.at_ages(parts, ages, np.array([2000.0, 3000.0])))
    # A variance from 2000 members has a standard error of 3.2%, and a mean one of 0.06.
    for source, variance in zip(averages.SOURCES, (1, 2.25, 4), strict=True):
        np.testing.assert_allclose(found[f"{source}_share"], variance / 7.25, rtol=0.15)
    np.testing.assert_allclose(found["mean"][:, 0], [20, 30], atol=0.25)
    assert np.isnan(averages.at_ages(parts, ages, np.array([-5000.0]))).all()
