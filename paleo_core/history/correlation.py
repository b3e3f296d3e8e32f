"""How closely two uneven series go together, over age models, and whether their persistence alone could give that."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from paleo_core.model import Array

LEAST_BINS, _MOST_BINS, _SURROGATES = 8, 200, 2000
_LONGEST_LAG = 1 / 6  # of the span that they share


def bin_means(ages: Array, values: Array, edges: Array) -> Array:
    """Of the line through the points, which goes on level beyond them."""
    order = np.argsort(ages, kind="stable")
    knots = np.union1d(ages, edges)
    heights = np.interp(knots, ages[order], values[order])
    areas = np.r_[0, np.cumsum(np.diff(knots) * (heights[1:] + heights[:-1]) / 2)]
    return np.diff(areas[np.searchsorted(knots, edges)]) / np.diff(edges)


def shared_bins(first: Array, second: Array) -> Array:
    """Edges over the span of both, no closer than the points of the sparser. There are none if that has too few."""
    low, high = max(first.min(), second.min()), min(first.max(), second.max())
    count = min(len(np.unique(ages[(ages >= low) & (ages <= high)])) for ages in (first, second))
    return np.linspace(low, high, min(count, _MOST_BINS) + 1) if count >= LEAST_BINS else np.zeros(0)


def _unit(rows: Array) -> Array:
    centred = rows - rows.mean(axis=-1, keepdims=True)
    return centred / (np.linalg.norm(centred, axis=-1, keepdims=True) + 1e-300)


def _persistence(series: Array) -> float:
    """The autocorrelation at one step, without the bias of a short series (Kendall 1954)."""
    count, found = len(series), float(_unit(series[1:]) @ _unit(series[:-1]))
    return float(np.clip((count * found + 1) / (count - 3), -0.99, 1))


def _by_lag(ours: Array, theirs: Array, most: int) -> Array:
    """The correlations (lag, …) of series that lie along the last axis, from a lag of −`most` bins to +`most`."""
    ends = ((max(lag, 0), ours.shape[-1] + min(lag, 0), lag) for lag in range(-most, most + 1))
    return np.array([_unit(ours[..., low - lag : high - lag]) @ _unit(theirs[low:high]) for low, high, lag in ends])


def p_values(ours: Array, theirs: Array, most: int, rng: Generator) -> tuple[float, float]:
    """At no lag, and at the best. Red noise stands in for the less persistent series."""
    ours, theirs = sorted([ours, theirs], key=_persistence, reverse=True)
    kept, noise = _persistence(theirs), rng.standard_normal((_SURROGATES, len(ours)))
    noise[:, 0] /= np.sqrt(max(1 - kept**2, 1e-6))
    for step in range(1, len(ours)):
        noise[:, step] += kept * noise[:, step - 1]
    each = np.abs(_by_lag(np.vstack([theirs, noise]), ours, most))
    at_none, at_best = (float(np.mean(one >= one[0])) for one in (each[most], each.max(axis=0)))
    return at_none, at_best


class Likeness(NamedTuple):
    correlations: Array  # (member,)
    p_value: float
    lagged_p_value: float  # it allows for the search among the lags
    longest_lag: float
    best_lags: Array  # (member,): positive where our series changes later
    lagged_correlation: float


def compare(
    values: Array, errors: Array, ages: Array, other_ages: Array, other: Array, edges: Array, rng: Generator
) -> Likeness:
    """`errors` and `ages` are (sample, member). The values hold such errors already, so they blur only the lag."""
    ages = np.broadcast_to(ages, errors.shape)
    ours, blurred = (
        np.array([bin_means(*pair, edges) for pair in zip(ages.T, each.T, strict=True)])
        for each in (np.broadcast_to(values[:, None], errors.shape), values[:, None] + errors)
    )
    theirs, most = bin_means(other_ages, other, edges), max(int(_LONGEST_LAG * (len(edges) - 1)), 1)
    found, lags = _by_lag(ours, theirs, most), np.arange(-most, most + 1) * (edges[1] - edges[0])
    best = (means := found.mean(axis=1))[np.abs(means).argmax()]
    best_lags = lags[(np.sign(best) * _by_lag(blurred, theirs, most)).argmax(axis=0)]
    return Likeness(found[most], *p_values(_unit(ours).mean(axis=0), theirs, most, rng), lags[-1], best_lags, best)
