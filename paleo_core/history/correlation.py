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


def p_value(ours: Array, theirs: Array, rng: Generator) -> float:
    """Of the product of two centred series, against red noise that is as persistent as the less persistent."""
    ours, theirs = sorted([ours, theirs], key=_persistence, reverse=True)
    kept, noise = _persistence(theirs), rng.standard_normal((_SURROGATES, len(ours)))
    noise[:, 0] /= np.sqrt(max(1 - kept**2, 1e-6))
    for step in range(1, len(ours)):
        noise[:, step] += kept * noise[:, step - 1]
    by_chance = np.abs(_unit(noise) @ ours)
    return float((1 + (by_chance >= abs(ours @ _unit(theirs))).sum()) / (1 + _SURROGATES))


class Likeness(NamedTuple):
    correlations: Array  # (member,)
    p_value: float
    lags: Array  # (lag,): positive where our series changes later
    by_lag: Array  # (lag, member)
    best_lags: Array  # (member,)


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

    def by_lag(rows: Array) -> Array:
        ends = ((max(lag, 0), len(theirs) + min(lag, 0), lag) for lag in range(-most, most + 1))
        return np.array([_unit(rows[:, low - lag : high - lag]) @ _unit(theirs[low:high]) for low, high, lag in ends])

    found, lags = by_lag(ours), np.arange(-most, most + 1) * (edges[1] - edges[0])
    sign = np.sign((means := found.mean(axis=1))[np.abs(means).argmax()])
    return Likeness(
        found[most],
        p_value(_unit(ours).mean(axis=0), theirs, rng),
        lags,
        found,
        lags[(sign * by_lag(blurred)).argmax(axis=0)],
    )
