"""Abrupt steps in a series, against all the smooth curves that could stand in for one. `trends` explains the arguments.

Each curve is a spline with a normal prior, in sds of the scatter. So its weights, a step's size and that sd are all
integrated out exactly, and what is left is a sum over the kinds of curve and the gaps between the samples.
"""

from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logsumexp, softmax

from paleo_core.history.splines import Spline, basis, roughness
from paleo_core.history.trends import size_for
from paleo_core.model import Array

_STEP_SD, _RISE_SDS = 3.0, (3.0, 30.0)  # of a step, and of a curve's rise from one end to the other
_LOG_PENALTIES = np.arange(-5, 14, 2)
_FLAT = 1e8  # a penalty that leaves nothing
_OVER_FLAT = 50  # how much likelier than no change at all a step must be
# A step is kept if it is likelier than a smooth change. After the first, the odds must be far better.
_LEAST_ODDS, _LATER_ODDS = 1, 10
_LEAST_SIDE, _MOST_STEPS = 3, 4
_VAGUEST = 0.4  # of the samples: a change that cannot be placed within so many is no step
_DIP = 6  # a fall in the log likelihood that parts two changes


class Step(NamedTuple):
    ages: Array  # (member,)
    sizes: Array  # (member,): the younger side, less the older
    abrupt: float  # the probability of a step, where a smooth change was as likely beforehand


def _curves(size: int, steps: int) -> tuple[Array, Array]:
    """The prior precision and the log probability of each kind. The first is flat, and has half of the probability."""
    rise = np.linspace(-1, 1, size)
    rise = np.outer(rise, rise) * 4 / (rise @ rise) ** 2
    each = [_FLAT * (roughness(size) + rise)]
    each += [np.exp(log) * roughness(size) + rise / sd**2 for log in _LOG_PENALTIES for sd in _RISE_SDS]
    precisions = np.pad(np.array(each), [(0, 0), (0, steps), (0, steps)])
    precisions[:, size:, size:] = np.eye(steps) / _RISE_SDS[1] ** 2
    return precisions, np.log(np.r_[0.5, np.full(len(each) - 1, 0.5 / (len(each) - 1))])


def _evidence(design: Array, values: Array, size: int) -> tuple[Array, Array, float]:
    """Log likelihoods: of a further step in each gap, of none, and of no change beside the steps in the `design`."""
    priors, chances = _curves(size, design.shape[1] - size)
    posteriors, level = priors + design.T @ design, np.arange(design.shape[1]) < size
    sums = design.cumsum(axis=0)
    solved = np.linalg.solve(posteriors, np.column_stack([values @ design, sums[:-1].T])[None])
    residuals, half = values - solved[..., 0] @ design.T, (len(values) - 1) / 2
    squares = np.maximum(residuals @ values, 1e-12 * values @ values)
    without = (
        np.linalg.slogdet(priors + np.outer(level, level))[1] - np.linalg.slogdet(posteriors)[1]
    ) / 2 - half * np.log(squares)
    lengths = np.maximum(np.arange(1, len(values)) - np.einsum("gk,pkg->pg", sums[:-1], solved[..., 1:]), 0)
    left = 1 - residuals.cumsum(axis=1)[:, :-1] ** 2 / (lengths + _STEP_SD**-2) / squares[:, None]
    gains = -np.log1p(_STEP_SD**2 * lengths) / 2 - half * np.log(np.maximum(left, 1e-12))
    # A flat curve is no rival of a step, so the smooth changes have all the probability of that side.
    return (
        logsumexp((without + chances)[:, None] + gains, axis=0),
        logsumexp(without[1:] + chances[1:]) + np.log(2),
        without[0],
    )


def find_steps(values: Array, errors: Array, ages: Array, rng: Generator) -> list[Step]:
    """One at a time. The samples are in order of age."""
    usual, count, members = np.median(ages, axis=1), len(values), max(errors.shape[1], ages.shape[1])
    splines, values = basis(usual, usual.min(), usual.max(), size := size_for(usual)), values - values.mean()
    gaps, found = list[int](), list[tuple[Array, float]]()
    columns: Array = np.zeros((count, 0))
    while len(gaps) < _MOST_STEPS:
        is_open = (np.abs(np.arange(count - 1)[:, None] - [-1, count - 1, *gaps]) >= _LEAST_SIDE).all(axis=1)
        if not (is_open := is_open & (np.diff(usual) > 0)).any():
            break
        by_gap, smooth, flat = _evidence(np.hstack([splines, columns]), values, size)
        stepped = logsumexp(by_gap := np.where(is_open, by_gap, -np.inf)) - np.log(is_open.sum())
        if stepped - flat < np.log(_OVER_FLAT) or stepped - smooth < np.log(_LATER_ODDS if gaps else _LEAST_ODDS):
            break
        # Another change, further off, may fit almost as well. Its dates are not this one's.
        is_beside = (dips := np.cumsum(by_gap < by_gap.max() - _DIP)) == dips[by_gap.argmax()]
        chances = softmax(np.where(is_beside, by_gap, -np.inf))
        if np.ptp(np.searchsorted(chances.cumsum(), [0.025, 0.975])) > _VAGUEST * count:
            break
        gaps.append(int(by_gap.argmax()))
        found.append((chances, float(expit(stepped - smooth))))
        columns = np.arange(count)[:, None] <= np.array(gaps)
    if not gaps:
        return []
    inverse = np.linalg.inv((spline := Spline(splines, values, columns)).precision(spline.log_penalty))
    # The curve goes on through a step, which in a long gap can be most of the change.
    across, weights = -np.diff(spline.design, axis=0)[gaps], inverse @ spline.design.T
    doubts = np.sqrt(spline.variance * np.diag(across @ inverse @ across.T))[:, None]
    sizes = across @ weights @ (values[:, None] + errors) + doubts * rng.standard_normal((len(gaps), members))
    is_seen = (across @ weights @ values) / (weights @ values)[size:] > 0.5
    ages, every, steps = np.broadcast_to(ages, (count, members)), np.arange(members), []
    for (chances, abrupt), drawn in compress(zip(found, sizes, strict=True), is_seen):
        gap = rng.choice(len(chances), members, p=chances)
        when = ages[gap, every] + rng.random(members) * (ages[gap + 1, every] - ages[gap, every])
        steps.append(Step(when, drawn, abrupt))
    return steps
