"""How fast the assemblages changed.

The rate at an age is the root mean squared chord distance between the window of time before it and the window after,
less what counting adds. That is a mean over pairs of moments, and not of samples, so closer sampling does not move it.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array

from paleo_core.analogues import shares
from paleo_core.assemblages.ordinations import principal_components
from paleo_core.history.sharing import chord_noise
from paleo_core.history.trends import SURE
from paleo_core.inference.density import LEVEL
from paleo_core.model import Array, spread

_WINDOWS, _STEPS, _MOMENTS = 30, 5, 10  # about so many windows in a core, ages in a window, and moments in one
_MEMBERS, _SHUFFLES, _AXES = 100, 300, 20
_WIDEST_GAP = 2  # in windows. Within a longer gap there is no rate.
MOST_WINDOWS = 400


def window_for(ages: Array) -> float:
    """A round span of time. It follows the core's length, unless the samples are too few for that."""
    wanted = max(np.ptp(ages) / _WINDOWS, float(np.median(np.diff(np.unique(ages)))))
    return float(
        next(one for one in 10 ** np.floor(np.log10(wanted)) * np.array([1, 2, 5, 10]) if one >= wanted * (1 - 1e-9))
    )


def _weights(ages: Array, starts: Array, window: float) -> csr_array:
    """Of each sample in the mean over each window, along straight lines between the samples."""
    order, moments = np.argsort(ages, kind="stable"), starts[:, None] + window * (np.arange(_MOMENTS) + 0.5) / _MOMENTS
    places = np.interp(moments.ravel(), ages[order], np.arange(len(ages)))
    first, rows = np.minimum(places.astype(int), len(ages) - 2), np.repeat(np.arange(len(starts)), _MOMENTS)
    cells = np.r_[first + 1 - places, places - first] / _MOMENTS, (np.r_[rows, rows], order[np.r_[first, first + 1]])
    return csr_array(cells, (len(starts), len(ages)))


def _windows(ages: Array, middles: Array, window: float) -> tuple[csr_array, csr_array]:
    """The weights of the windows on the two sides of each middle."""
    return _weights(ages, middles - window, window), _weights(ages, middles, window)


def _squares(windows: tuple[csr_array, csr_array], roots: Array, noise: Array) -> Array:
    """Between the two sides. A sample is not paired with itself."""
    (young, old), same = windows, windows[0] * windows[1]
    found = 2 - 2 * ((young @ roots) * (old @ roots)).sum(axis=1) - (young + old - 2 * same) @ noise
    return found / np.maximum(1 - same.sum(axis=1), 0.5)


def _recounted(counts: Array, rng: Generator) -> Array:
    found = np.zeros(counts.shape)
    found[counts > 0] = rng.poisson(counts[counts > 0])
    return np.sqrt(shares(np.where(found.any(axis=1, keepdims=True), found, counts)))


def _beyond_noise(contrasts: csr_array, roots: Array, rng: Generator) -> Array:
    """Where two windows' means differ by more than counting and the scatter between samples would make any."""
    points = principal_components(roots).samples[:, :_AXES]
    noise, lengths = np.diff(points, axis=0, append=points[-2:-1]) / np.sqrt(2), (contrasts**2).sum(axis=1) + 1e-12
    shuffled = noise[rng.integers(len(noise), size=(len(noise), _SHUFFLES))] * rng.choice(
        [-1, 1], (len(noise), _SHUFFLES, 1)
    )
    by_chance = ((contrasts @ shuffled.reshape(len(noise), -1)).reshape(len(lengths), _SHUFFLES, -1) ** 2).sum(axis=2)
    return ((contrasts @ points) ** 2).sum(axis=1) / lengths > np.quantile((by_chance.T / lengths).max(axis=1), SURE)


class Rates(NamedTuple):
    ages: Array
    median: Array  # NaN within a long gap
    lower: Array
    upper: Array
    is_peak: Array
    age_lower: Array  # over the age models, of the level that has this median age
    age_upper: Array


def rates_of_change(counts: Array, ages: Array, window: float, rng: Generator) -> Rates | None:
    """The samples are in order, and `ages` are (sample, member). None if the core spans under two windows."""
    usual, step = np.median(ages, axis=1), window / _STEPS
    starts = step * np.arange(np.ceil(usual.min() / step), np.floor((usual.max() - window) / step) + 1)
    if len(starts) <= _STEPS:
        return None
    roots, noise, axis = np.sqrt(shares(counts)), chord_noise(counts), starts[_STEPS:]
    # Each age model is read at the same level of the core. At the same age, an uncertain date would blur every peak.
    each = ages.T[spread(ages.shape[1], _MEMBERS)]
    windows, middles = _windows(usual, axis, window), [np.interp(axis, usual, one) for one in each]
    models = [_windows(*pair, window) for pair in zip(each, middles, strict=True)]
    again = np.array([_squares(windows, _recounted(counts, rng), noise) for _ in range(_MEMBERS)])
    squares = np.resize([_squares(one, roots, noise) for one in models], again.shape) + again - again.mean(axis=0)
    lower, median, upper = np.quantile(np.sqrt(np.maximum(squares, 0)), [(1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2], axis=0)
    after = np.clip(np.searchsorted(ordered := np.sort(usual), axis), 1, len(usual) - 1)
    if (is_in_gap := ordered[after] - ordered[after - 1] > _WIDEST_GAP * window).all():
        return None
    heights = np.pad(np.where(is_in_gap, 0, median), _STEPS)
    is_highest = np.lib.stride_tricks.sliding_window_view(heights, 2 * _STEPS + 1).argmax(axis=1) == _STEPS
    is_real = (
        np.convolve(_beyond_noise(windows[0] - windows[1], roots, rng), np.ones(_STEPS), "full")[_STEPS // 2 :][
            : len(axis)
        ]
        > 0
    )
    is_peak = is_highest & is_real & (lower > np.median(median[~is_in_gap])) & ~is_in_gap
    median, lower, upper = np.where(is_in_gap, np.nan, [median, lower, upper])
    return Rates(axis, median, lower, upper, is_peak, *np.quantile(middles, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0))
