"""Markov chains for the ages at the dated depths, under the prior of `rates.py`.

A date is right within its error and a scatter that the core's radiocarbon dates share, or else it is an outlier.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from paleo_core.chronology.radiocarbon import MEAN_LIFE, MONTHLY_UNTIL, OLDEST, YOUNGEST
from paleo_core.chronology.rates import MEMORIES, SPREADS, Nodes, log_prior
from paleo_core.model import Array, Arrays
from paleo_core.numerics.jit import inline, kernel, step

CALENDAR, AT_LEAST, AT_MOST = -1, -2, -3  # the kinds of date that need no curve
# How well a core's radiocarbon dates keep to their errors is learned, as one of these grades. Each has a scatter in
# radiocarbon years, a share of outliers, and a prior probability.
SCATTERS = np.array([0.0, 25, 50, 80, 120])
OUTLIERS = np.array([0.02, 0.04, 0.08, 0.16, 0.35])
GRADES = np.array([0.1, 0.2, 0.3, 0.25, 0.15])
# Bomb carbon fits only a few years, so under the usual share any date with it would seem likelier to be an outlier.
_BOMB_OUTLIERS = 0.002
OUTLIER_YEARS = 500.0  # the scale of an outlier's miss, which is a Student t with two degrees of freedom


class Dates(NamedTuple):
    """In order of depth. A value is F14C if its date has a curve, and else years before 1950."""

    node: Array
    value: Array
    error: Array
    kind: Array  # the number of its curve, or one of the kinds above
    is_sure: Array  # it cannot be an outlier, as the year of coring cannot
    guess: Array  # its calendar age taken alone, for a start
    reach: Array  # and the sd of that, for the size of a step


class Problem(NamedTuple):
    nodes: Nodes
    dates: Dates
    curves: Array  # (curve, 2, year)
    top: tuple[float, float]  # between which the top's age is even, in the prior


@inline
def _densities(k: int, age: float, grade: int, dates: Dates, curves: Array) -> tuple[float, float]:
    """Of a date's value at this calendar age: with its being sound, and with its being an outlier."""
    value, error, kind = dates.value[k], dates.error[k], dates.kind[k]
    doubt = OUTLIERS[grade if kind > CALENDAR else 0]
    doubt = _BOMB_OUTLIERS if kind > CALENDAR and value - 3 * error > 1 else doubt
    if kind < CALENDAR:
        beyond = math.erfc((value - age if kind == AT_LEAST else age - value) / (error * math.sqrt(2))) / 2
        return (1 - doubt) * beyond, doubt / 2
    miss, variance, years, per_year = value - age, error * error, value - age, 1.0
    if kind != CALENDAR:
        at = min(max(age, YOUNGEST), OLDEST)
        at = 12 * (min(at, MONTHLY_UNTIL) - YOUNGEST) + max(at - MONTHLY_UNTIL, 0)
        cell, along = int(at), at - int(at)
        mean = curves[kind, cell, 0] + along * (curves[kind, cell + 1, 0] - curves[kind, cell, 0])
        miss, per_year = value - mean, value / MEAN_LIFE
        variance += curves[kind, cell, 1] ** 2 + (mean * SCATTERS[grade] / MEAN_LIFE) ** 2
        years = MEAN_LIFE * math.log(value / mean)
    wide = 2 + (years / OUTLIER_YEARS) ** 2
    sound = math.exp(-miss * miss / (2 * variance)) / math.sqrt(2 * math.pi * variance)
    return (1 - doubt) * sound, doubt / (wide * math.sqrt(wide) * OUTLIER_YEARS * per_year)


@inline
def _fit(node: int, age: float, grade: int, dates: Dates, firsts: Array, curves: Array) -> float:
    """The log likelihood of the dates at one node."""
    total = 0.0
    for k in range(firsts[node], firsts[node + 1]):
        if dates.is_sure[k]:
            total -= ((dates.value[k] - age) / dates.error[k]) ** 2 / 2
        else:
            sound, outlier = _densities(k, age, grade, dates, curves)
            total += math.log(sound + outlier)
    return total


@step
def _pull(sums: Array, logs: Array, pull: Array) -> float:
    """The precision times the centred `logs`, and their quadratic form. `sums` holds the precision's rows, summed."""
    pull[:] = 0
    for row in range(len(logs)):
        for k in range(len(logs)):
            pull[k] += (sums[row + 1, k] - sums[row, k]) * logs[row]
    total = 0.0
    for k in range(len(logs)):
        total += pull[k] * logs[k]
    return total


@inline
def _length(most: int, rng: Generator) -> int:
    """From 1 to `most`, and mostly short."""
    return int((most + 1.0) ** (rng.random() ** 3))


@step
def _slide(
    ages: Array,
    fits: Array,
    logs: Array,
    pull: Array,
    trial: Array,
    sums: Array,
    reach: Array,
    top: tuple[float, float],
    grade: int,
    dates: Dates,
    firsts: Array,
    curves: Array,
    rng: Generator,
) -> None:
    """Move a block of nodes in time, and stretch those on either side of it as far as two that stay.

    Where a side runs out at the core's end, it moves with the block.
    """
    count = len(ages)
    size = _length(count, rng)
    first = int(rng.random() * (count + size - 1)) - size + 1
    first, last = max(first, 0), min(first + size, count) - 1
    above, below = first - _length(count, rng), last + _length(count, rng)
    first, above = (0, 0) if above < 0 else (first, above)
    last, below = (count - 1, count - 1) if below >= count else (last, below)
    upper, lower = ages[first] - ages[above], ages[below] - ages[last]
    # The size of the step rests only on what the step leaves unchanged, so the proposal is symmetric.
    scale = reach[first + int(rng.random() * (last - first + 1))] * 3 / math.sqrt(last - first + 1.0)
    scale *= math.exp(rng.standard_normal())
    shift = rng.standard_normal() * (min(scale, (upper + lower) / 2) if upper and lower else scale)
    grows, shrinks = 1 + shift / upper if upper else 1.0, 1 - shift / lower if lower else 1.0
    if grows <= 0 or shrinks <= 0 or (not upper and not top[0] <= ages[0] + shift <= top[1]):
        return
    up, down = math.log(grows), math.log(shrinks)
    # The prior is of logs. Of its Jacobian and that of the stretching, one factor for each side remains.
    gain = -up - down
    for start, end, change in ((above, first, up), (last, below, down)):
        for k in range(start, end):
            moved = up * (sums[first, k] - sums[above, k]) + down * (sums[below, k] - sums[last, k])
            gain -= change * (pull[k] + moved / 2)
    start, end = above + (upper > 0), below + (lower == 0)
    for k in range(start, end):
        share = (ages[k] - ages[above]) / upper if k < first else (ages[below] - ages[k]) / lower if k > last else 1.0
        trial[0, k] = ages[k] + shift * share
        trial[1, k] = _fit(k, trial[0, k], grade, dates, firsts, curves)
        gain += trial[1, k] - fits[k]
    if gain < -rng.standard_exponential():
        return
    for k in range(start, end):
        ages[k], fits[k] = trial[0, k], trial[1, k]
    for k in range(count - 1):
        logs[k] += up * (above <= k < first) + down * (last <= k < below)
        pull[k] += up * (sums[first, k] - sums[above, k]) + down * (sums[below, k] - sums[last, k])


@kernel
def _run(
    ages: Array,
    choice: Array,
    dates: Dates,
    curves: Array,
    top: tuple[float, float],
    centre: Array,
    sums: Array,
    weights: Array,
    reach: Array,
    draws: int,
    thin: int,
    rng: Generator,
) -> tuple[Array, Array, Array]:
    """`choice` is the index of the spread, the memory and the grade. `weights` are the logs of the first two's."""
    count, firsts = len(ages), np.searchsorted(dates.node, np.arange(len(ages) + 1))
    kept, choices, outlying = np.empty((draws, count)), np.empty((draws, 3), np.int64), np.zeros(len(dates.node))
    fits, logs, pull, other = np.empty(count), np.empty(count - 1), np.empty(count - 1), np.empty(count - 1)
    trial = np.empty((2, count))
    spread, memory, grade = choice[0], choice[1], choice[2]
    for k in range(count):
        fits[k] = _fit(k, ages[k], grade, dates, firsts, curves)
    for sweep in range(draws * thin):
        for k in range(count - 1):
            logs[k] = math.log(ages[k + 1] - ages[k]) - centre[k]
        now = weights[spread, memory] - _pull(sums[spread, memory], logs, pull) / 2
        s, m = spread + int(3 * rng.random()) - 1, memory + int(3 * rng.random()) - 1
        if 0 <= s < len(SPREADS) and 0 <= m < len(MEMORIES):
            gain = weights[s, m] - _pull(sums[s, m], logs, other) / 2 - now
            if gain > -rng.standard_exponential():
                spread, memory, pull, other = s, m, other, pull
        s = grade + (1 if rng.random() < 0.5 else -1)
        if 0 <= s < len(GRADES):
            gain = math.log(GRADES[s] / GRADES[grade])
            for k in range(count):
                trial[1, k] = _fit(k, ages[k], s, dates, firsts, curves)
                gain += trial[1, k] - fits[k]
            if gain > -rng.standard_exponential():
                grade, fits[:] = s, trial[1]
        precision = sums[spread, memory]
        for _ in range(count):
            _slide(ages, fits, logs, pull, trial, precision, reach, top, grade, dates, firsts, curves, rng)
        if (sweep + 1) % thin == 0:
            kept[sweep // thin] = ages
            choices[sweep // thin] = spread, memory, grade
            for k in np.flatnonzero(~dates.is_sure):
                sound, outlier = _densities(k, ages[dates.node[k]], grade, dates, curves)
                outlying[k] += outlier / (sound + outlier)
    return kept, choices, outlying / draws


def start(problem: Problem, rng: Generator) -> Arrays:
    """Near the dates, and in order. Each chain has its own start, so that modes which they cannot leave will show."""
    depths, dates = problem.nodes.depths, problem.dates
    guesses = np.sort(
        np.interp(depths, depths[dates.node], dates.guess + dates.reach * rng.standard_normal(len(dates.node)))
    )
    rate = max(np.ptp(guesses), dates.reach.mean()) / 10
    ages = np.r_[0, np.maximum(np.diff(guesses), rate * np.diff(depths).clip(1e-3)).cumsum()]
    choice = np.array([len(SPREADS) // 2, len(MEMORIES) // 2, len(GRADES) - 1])
    return {"ages": (ages + np.clip(guesses[0], *problem.top))[None], "choices": choice[None]}


def advance(problem: Problem, last: Arrays, draws: int, thin: int, rng: Generator) -> Arrays:
    """From the end of the `last` draws: the next `ages` (draw, node), `choices` (draw, 3) and `outlying` (date)."""
    nodes, dates, curves, top = problem
    covariances = nodes.covariances()
    sums = np.pad(np.linalg.inv(covariances).cumsum(axis=2), [(0, 0), (0, 0), (1, 0), (0, 0)])
    weights = log_prior() - np.linalg.slogdet(covariances)[1] / 2
    # A node without a date is as unsure as the time between its neighbours.
    reach = np.full(len(nodes.depths), np.ptp(dates.guess) / len(nodes.depths) + dates.reach.mean())
    reach[dates.node] = dates.reach
    state = last["ages"][-1].copy(), last["choices"][-1]
    fixed = np.ascontiguousarray(curves.swapaxes(1, 2)), top, nodes.centre, sums, weights, reach
    return dict(zip(("ages", "choices", "outlying"), _run(*state, dates, *fixed, draws, thin, rng), strict=True))
