"""A linear trend in the taxa, much as in WA-PLS, corrected by kriging its residuals at the nearest sites.

Far from every site the correction fades and the trend remains, so this member reaches beyond the training set.
"""

from typing import NamedTuple

import numpy as np

from paleo_core.analogues import nearest, shares, within_patches
from paleo_core.model import Array, Arrays, Sites, batches, spread
from paleo_core.remembering import remembered
from paleo_core.stack.features import embed
from paleo_core.tables import Axes, Table, closed, dense, moments, powers, principal_axes, sample_powers, scaled

_TREND_POWER, _RIDGE = 0.3, 0.03  # the ridge is a share of the largest eigenvalue
_KRIGING_POWER, _NEIGHBOURS = 0.4, 32
_LENGTH, _NOISE = 3.0, 0.03  # in usual distances to a neighbour, and as a share of the signal's variance


class _Trend(NamedTuple):
    intercept: float
    slopes: Array
    residuals: Array
    length: float


@remembered
def _profiles(counts: Array) -> tuple[Table, Array, Axes]:
    """With each taxon's scale, and the axes of the scaled profiles."""
    centre = moments(profiles := closed(powers(counts, _TREND_POWER)))[0]
    # WA's chi-square scaling, softened: unsoftened, one rare taxon can throw a sample far off.
    scale = 1 / np.sqrt(centre + centre[centre > 0].mean())
    return profiles, scale, principal_axes(scaled(profiles, scale))


@remembered
def _trend(counts: Array, climate: Array) -> _Trend:
    (profiles, scale, (axes, squares)), target = _profiles(counts), climate - climate.mean()
    slopes = scale * (axes @ (axes.T @ (scale * (target @ profiles)) / (squares + _RIDGE * squares[:1] + 1e-12)))
    level = (scores := profiles @ slopes).mean()
    scores -= level
    deshrink = scores @ target / (scores @ scores + 1e-300)
    points = embed(counts, climate, _KRIGING_POWER).points
    usual = np.median(nearest(dense(points[spread(len(climate), 200)]), points, _NEIGHBOURS)[1])
    residuals, length = target - deshrink * scores, _LENGTH * np.sqrt(usual) + 1e-9
    return _Trend(climate.mean() - deshrink * level, deshrink * slopes, residuals, length)


def estimate(fitted: Arrays, sites: Sites, new: Array) -> tuple[Array, Array]:
    intercept, slopes, residuals, length = _trend(sites.counts, sites.climate)
    space, parts = embed(sites.counts, sites.climate, _KRIGING_POWER), []
    for some in batches(np.arange(len(new)), 64):
        near, squares = nearest(space.place(new[some]), space.points, _NEIGHBOURS)
        kernel = np.exp(within_patches(space.points, near) / -length) + _NOISE * np.eye(near.shape[1])
        sides = np.stack([residuals[near], np.exp(-np.sqrt(squares) / length)], axis=-1)
        forms = sides.swapaxes(1, 2) @ np.linalg.solve(kernel, sides)
        parts.append([forms[:, 0, 1], forms[:, 0, 0] / near.shape[1] * (1 + _NOISE - forms[:, 1, 1])])
    correction, variance = np.hstack(parts)
    return intercept + shares(sample_powers(new, _TREND_POWER)) @ slopes + correction, np.sqrt(np.maximum(variance, 0))
