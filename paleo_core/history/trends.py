"""When a series changed: its trend and slope, and the stretches in which it surely moved.

A series has `values` at the samples, and errors (sample, member) that samples share. The scatter of the values about
their trend is a further error. Ages are (sample, member) too, and grow down the core.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from paleo_core.history.splines import Spline, basis
from paleo_core.inference.density import LEVEL
from paleo_core.model import Array, batches

LEAST_SAMPLES = 8
# A core is searched for trends, steps and peaks. Each must pass this level, so that all three seldom give a false one.
SURE = 0.99
_MOST_KNOTS, _POINTS = 30, 200


def size_for(ages: Array) -> int:
    return int(np.clip(len(np.unique(ages)) // 2, 4, _MOST_KNOTS))


def half_width(draws: Array, level: float = LEVEL) -> Array:
    """Of the band about the mean that holds this share of the curves (point, member) everywhere at once."""
    sds = draws.std(axis=1) + 1e-300
    return sds * np.quantile((np.abs(draws - draws.mean(axis=1, keepdims=True)) / sds[:, None]).max(axis=0), level)


class Trend(NamedTuple):
    ages: Array  # (point,)
    draws: Array  # (point, member)

    @property
    def slopes(self) -> Array:
        """Forwards in time."""
        return -np.gradient(self.draws, self.ages, axis=0)

    def stretches(self) -> list[tuple[int, int]]:
        """The first and last points of each run in which the slope's band leaves out zero, and somewhere `SURE`ly."""
        means = (slopes := self.slopes).mean(axis=1)
        sides, is_sure = np.sign(means) * (np.abs(means) > half_width(slopes)), np.abs(means) > half_width(slopes, SURE)
        runs = np.split(np.arange(len(sides)), np.flatnonzero(np.diff(sides)) + 1)
        return [(run[0], run[-1]) for run in runs if len(run) > 1 and is_sure[run].any()]


def fit_trend(values: Array, errors: Array, ages: Array, rng: Generator) -> Trend:
    """Each member is the spline through the values and its own errors, at its own ages, with the doubt of that fit."""
    usual, members = np.median(ages, axis=1), max(errors.shape[1], ages.shape[1])
    span = usual.min(), usual.max(), size_for(usual)
    spline, axis = Spline(basis(usual, *span), values - values.mean()), np.linspace(span[0], span[1], _POINTS)
    precision, each = spline.precision(spline.log_penalty), (values[:, None] + errors).T
    if ages.shape[1] == 1:
        weights = np.linalg.solve(precision, spline.design.T @ each.T)
    else:
        penalty, parts = precision - spline.gram, []
        for some in batches(np.arange(members), 50_000 / len(values)):
            own = basis(ages.T[some], *span).swapaxes(1, 2)
            parts.append(np.linalg.solve(own @ own.swapaxes(1, 2) + penalty, own @ each[some, :, None])[..., 0])
        weights = np.vstack(parts).T
    # The scatter is itself estimated, which gives the doubt a Student t's tails.
    scales = np.sqrt(spline.variance * spline.freedom / rng.chisquare(spline.freedom, members))
    doubt = np.linalg.solve(np.linalg.cholesky(precision).T, rng.standard_normal((span[2], members))) * scales
    # Beyond a member's own first and last age its spline would run on without data, so there it keeps its end's value.
    ends = np.abs(axis[:, None, None] - np.quantile(ages, [0, 1], axis=0)).argmin(axis=0)
    points = np.clip(np.arange(_POINTS)[:, None], *ends)
    return Trend(axis, np.take_along_axis(basis(axis, *span) @ (weights + doubt), points, axis=0))
