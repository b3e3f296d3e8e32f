"""The smoother, on simulated curves. A sample's sd is 1 throughout."""

import numpy as np
import pytest
from scipy import stats

from paleo_core.analogues import shares
from paleo_core.history.smoothing import Smoother
from paleo_core.inference.density import Marginals

EDGES, TIMES = np.linspace(-25, 25, 1001), np.arange(100.0)


def densities(means, edges=EDGES, sd=1.0):
    return Marginals(shares(np.diff(stats.norm.cdf(edges, np.asarray(means)[:, None], sd)))[:, None], edges[None])


def smoother(means, counting=0.05, times=TIMES):
    return Smoother(densities(means), np.full(len(means), counting), times[: len(means)])


@pytest.mark.parametrize("noise", [0.4, 0.9])
def test_it_removes_most_of_a_small_or_a_large_noise_from_a_slow_curve(noise, rng):
    history = np.sin(TIMES / 15)
    errors = [smoother(rng.normal(history, noise)).means - history for _ in range(8)]
    # The best running mean leaves 0.3 to 0.35 of the noise. Eight curves give that to about 0.02.
    assert np.sqrt(np.mean(np.square(errors))) < 0.5 * noise


@pytest.mark.parametrize(("first", "last", "size"), [(50, 100, 3.0), (50, 53, -4.0), (50, 51, 6.0)])
def test_a_step_or_a_large_short_event_stays_sharp(first, last, size, rng):
    history = size * ((first <= TIMES) & (last > TIMES))
    means = np.mean([smoother(rng.normal(history, 0.4)).means for _ in range(8)], axis=0)
    # The noise of one sample, over eight curves, is 0.14.
    assert means[first] - means[first - 1] == pytest.approx(size, abs=0.6)


def test_a_slow_change_of_one_sd_keeps_its_size():
    own = 0.5 * np.tanh((TIMES[:40] - 20) / 6)
    means = smoother(own).means
    assert means[25:].mean() - means[:15].mean() == pytest.approx(own[25:].mean() - own[:15].mean(), rel=0.05)


def test_swings_far_beyond_the_error_are_left(rng):
    means = rng.normal(0, 6, 100)
    assert np.std(smoother(means).means - means) < 0.6


def test_a_restless_older_half_does_not_move_the_youngest_quarter(rng):
    means = np.r_[rng.normal(0, 0.4, 50), np.cumsum(rng.normal(0, 1.5, 50)).clip(-15, 15)]
    assert np.abs(smoother(means).means[:25] - smoother(means[:50]).means[:25]).max() < 0.15


def test_only_counting_noise_leaves_the_band(rng):
    found = smoother(rng.normal(0, 0.8, 100), counting=0.64)
    # What lasts has an sd of 0.6. A walk over 100 noisy samples adds 0.08 to 0.3 of its own.
    assert 0.6 < np.median(found.sds) < 0.68 and found.means.std() < 0.25
    np.testing.assert_allclose(found.marginals().sd[:, 0], found.sds, rtol=0.01)
    np.testing.assert_allclose(found.marginals().mean[:, 0], found.means, atol=0.01)


def test_a_limit_is_kept_and_does_not_push_the_curve_inwards_twice():
    own = densities(np.zeros(30), np.linspace(0, 25, 501))
    found = Smoother(own, np.full(30, 0.05), TIMES[:30]).marginals()
    np.testing.assert_allclose(found.mean, own.mean, atol=0.02)
    np.testing.assert_array_equal(found.edges, own.edges)


def test_neighbours_choose_between_the_two_modes_of_a_shaped_density():
    own = densities(np.full(21, 3.0), sd=0.5)
    own.mass[10] = (own.mass[10] + densities([-9.0], sd=0.5).mass[0]) / 2
    assert Smoother(own, np.full(21, 0.05), TIMES[:21], is_shaped=True).means[10] == pytest.approx(3, abs=0.3)


def test_the_unit_and_the_direction_of_time_do_not_matter(rng):
    means, times = rng.normal(np.linspace(0, 4, 40), 0.5), np.cumsum(rng.exponential(1, 40))
    found = smoother(means, times=times).means
    np.testing.assert_allclose(smoother(means, times=1000 * times + 7).means, found, atol=1e-6)
    # A gap takes the regime of the sample after it, so the two directions differ a little.
    np.testing.assert_allclose(smoother(means[::-1], times=-times[::-1]).means[::-1], found, atol=0.05)
