"""The random walk against enumeration and the exact Gaussian answer; shared errors; averages over time."""

import itertools

import numpy as np
import pytest
from scipy import linalg, stats

from paleo_core.analogues import shares
from paleo_core.history import averages, sharing, trajectories, walk
from paleo_core.inference.density import Marginals, summarise
from paleo_core.model import Sites

CENTRES, WIDTH = np.linspace(-6, 6, 241, retstep=True)


def emissions_of(readings, noise):
    return stats.norm.pdf(CENTRES, np.asarray(readings)[:, None], noise)


def test_marginals_and_trajectories_match_the_kalman_smoother(rng):
    times, readings = np.array([0, 0.1, 1, 1.5, 4, 4.2]), rng.normal(0, 0.7, 6)
    walks, chosen = walk.Walks(np.array([0.5 / WIDTH]), np.zeros(1)), np.zeros(20_000, int)
    masses, cells = walk.smooth(emissions_of(readings, 0.7), np.diff(times), walks, chosen, rng.random((6, 20_000)))
    covariance = np.linalg.inv(np.linalg.inv(1e6 + 0.25 * np.minimum.outer(times, times)) + np.eye(6) / 0.49)
    np.testing.assert_allclose(masses @ CENTRES, covariance @ readings / 0.49, atol=0.005)
    np.testing.assert_allclose(masses @ CENTRES**2 - (masses @ CENTRES) ** 2, np.diag(covariance), rtol=0.01)
    # A covariance's standard error is under 0.003.
    np.testing.assert_allclose(np.cov(CENTRES[cells]), covariance, atol=0.015)


def test_walks_with_jumps_and_reflecting_ends_match_enumeration(rng):
    emissions, gaps, walks = (
        rng.random((3, 4)),
        np.array([0.5, 2]),
        walk.Walks(np.array([0.4, 1.5]), np.array([0.2, 0.0])),
    )
    flow = (np.eye(4, k=1) + np.eye(4, k=-1) - np.diag([1, 2, 2, 1])) / 2
    joints = np.empty((2, 4, 4, 4))
    for number, (step, rate) in enumerate(zip(*walks, strict=True)):
        first, second = (np.exp(-rate * gap) * (linalg.expm(flow * step**2 * gap) - 0.25) + 0.25 for gap in gaps)
        for i, j, k in itertools.product(range(4), repeat=3):
            joints[number, i, j, k] = emissions[[0, 1, 2], [i, j, k]].prod() * first[i, j] * second[j, k] / 4
    evidences = joints.sum(axis=(1, 2, 3))
    np.testing.assert_allclose(sum(term for _, term in walk.filter_forward(emissions, gaps, walks)), np.log(evidences))
    joint = np.tensordot([0.25, 0.75] / evidences, joints, 1)
    masses, cells = walk.smooth(emissions, gaps, walks, np.repeat([0, 1], [20_000, 60_000]), rng.random((3, 80_000)))
    np.testing.assert_allclose(masses, [joint.sum(axis=axes) for axes in ((1, 2), (0, 2), (0, 1))], atol=1e-8)
    seen = np.histogramdd(cells.T, [np.arange(5)] * 3)[0]
    # Five Poisson errors, for 64 paths.
    assert (np.abs(seen - 80_000 * joint) < 5 * np.sqrt(80_000 * joint + 1)).all()


def test_step_size_is_recovered(rng):
    def estimate():
        history = np.cumsum(rng.normal(0, 0.15, 300))
        emissions = emissions_of(history - history.mean() + rng.normal(0, 0.4, 300), 0.4)
        return walk.draw_walks(walk.log_evidences(emissions, np.ones(299), 1 / WIDTH)[None], 50, rng)[0].mean()

    # One history gives the step to about 15%, so six give it to 6%.
    assert np.mean([estimate() for _ in range(6)]) == pytest.approx(0.15, rel=0.3)


def test_held_out_errors_show_the_shares_of_the_gradient_and_of_the_place(rng):
    truth, places = rng.uniform(-1, 1, 2000), np.repeat(np.arange(400), 5)
    errors = np.sqrt(0.9) * truth + np.sqrt(0.7) * (
        np.sqrt(0.5) * (rng.normal(size=400)[places] + rng.normal(size=2000))
    )
    sites = Sites(rng.poisson(9.0, (2000, 4)) + 1.0, truth, places)
    found = sharing.learn_sharing(sites, truth - errors, np.ones(2000), places)
    # From 400 places, the two shares have standard errors of 0.02 and 0.04.
    assert found.gradient == pytest.approx(0.3, abs=0.08) and found.place == pytest.approx(0.5, abs=0.16)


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


def errors_of(roots, means, counting):
    known = sharing.Sharing(gradient=0.0, place=0.0, near=0.1, middle=0.0, spread=1.0)
    return sharing.Errors(known, roots, np.zeros(len(roots)), np.asarray(means, float), np.full(len(roots), counting))


@pytest.mark.parametrize("samples", [6, 1800])
def test_like_samples_share_all_but_counting_noise_and_unlike_ones_nothing(samples, rng):
    errors = errors_of(np.eye(2)[np.arange(samples) * 2 // samples], np.zeros(samples), 0.2)
    draws = trajectories.each_alone(normal_marginals(errors.means), [errors], np.ones((samples, 1, 1)), None, rng).draws
    found = np.corrcoef(draws[[0, 1, 2, -1], :, 0])
    # From 1000 members, correlations of 0.8 and 0 have standard errors of 0.012 and 0.032.
    assert np.abs(found[0, 1:3] - 0.8).max() < 0.05 and abs(found[0, 3]) < 0.13
    np.testing.assert_allclose(np.sort(draws[0, :, 0]), stats.norm.ppf((np.arange(1000) + 0.5) / 1000), atol=0.01)


def test_two_variables_keep_a_joint_shape_that_no_correlation_shows(rng):
    first = rng.normal(size=(3, 1000))
    joint, errors = np.stack([first, np.abs(first)], axis=-1), errors_of(np.ones((3, 1)), np.zeros(3), 0.1)
    draws = trajectories.each_alone(normal_marginals(np.zeros(3), variables=2), [errors] * 2, None, joint, rng).draws
    assert stats.spearmanr(np.abs(draws[0, :, 0]), draws[0, :, 1])[0] > 0.95 and np.corrcoef(draws[..., 0])[0, 1] > 0.85


def test_smoothing_removes_counting_noise_and_leaves_what_is_shared(rng):
    means = rng.normal(0, np.sqrt(0.64), 200)
    errors = errors_of(np.ones((200, 1)), means, 0.64)
    joined = trajectories.smoothed(
        normal_marginals(means), [errors], np.ones((200, 1, 1)), np.arange(200.0), np.ones(1), rng
    )[0]
    found = summarise(joined.marginals)
    # The shared error has an sd of 0.6. A walk over 200 noisy samples adds 0.06 to 0.3 of its own.
    assert 0.6 < np.median(found["sd"]) < 0.68 and found["mean"].std() < 0.25
    assert joined.draws.mean(axis=0).std() == pytest.approx(0.6, abs=0.04)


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
