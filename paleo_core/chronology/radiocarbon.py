"""Calibration curves, and the calendar age of one date. Radiocarbon is held as F14C, in which its errors are normal."""

from typing import NamedTuple

import numpy as np

from paleo_core.model import Array

MEAN_LIFE = 8033  # Libby's, which defines a radiocarbon age
# Curves are held by the month since 1940, for the bomb peak, and by the year before that. Years are before 1950.
YOUNGEST, MONTHLY_UNTIL, OLDEST = -100, 10, 55_000
YEARS = np.r_[np.arange(12 * YOUNGEST, 12 * MONTHLY_UNTIL) / 12, np.arange(MONTHLY_UNTIL, OLDEST + 2)]


def as_f14c(age: Array | float, error: Array | float) -> tuple[Array, Array]:
    fraction = np.exp(-np.asarray(age) / MEAN_LIFE)
    return fraction, fraction * error / MEAN_LIFE


def as_age(fraction: Array | float, error: Array | float) -> tuple[Array, Array]:
    return -MEAN_LIFE * np.log(fraction), MEAN_LIFE * np.asarray(error) / fraction


def curve_from(table: Array) -> Array:
    """F14C and its error at `YEARS`, (2, year), from rows of a calendar age, a radiocarbon age and its error.

    Past either end it stays level, so a date there says only that it lies past that end.
    """
    years, ages, errors = table[np.argsort(table[:, 0])].T
    return np.array(as_f14c(np.interp(YEARS, years, ages), np.interp(YEARS, years, errors)))


def mixed(first: Array, second: Array, share: float) -> Array:
    """Carbon of which this `share` is from the second. The curves rest on the same data, so their errors add."""
    return (1 - share) * first + share * second


class Calibrated(NamedTuple):
    years: Array
    mass: Array  # of each year's cell; it sums to 1

    def quantiles(self, levels: list[float]) -> Array:
        return np.interp(levels, self.mass.cumsum() - self.mass / 2, self.years)

    def ranges(self, level: float = 0.95) -> list[tuple[float, float, float]]:
        """The likeliest stretches that together hold `level`: the ends of each, and its share."""
        order = np.argsort(-self.mass / np.gradient(self.years), kind="stable")
        inside = np.zeros(len(order) + 2, bool)
        inside[1 + order[: 1 + np.searchsorted(self.mass[order].cumsum(), level)]] = True
        ends = np.flatnonzero(np.diff(inside)).reshape(-1, 2)
        return [(self.years[a], self.years[b - 1], self.mass[a:b].sum()) for a, b in ends]


def calibrate(fraction: float, error: float, curve: Array) -> Calibrated:
    """With an even prior over calendar years. Only a date that may hold bomb carbon can be younger than 1950."""
    used = (YEARS >= 0) | (fraction + 2 * error > 1)
    variance = error**2 + curve[1, used] ** 2
    misfit = (fraction - curve[0, used]) ** 2 / variance
    mass = np.exp((misfit.min() - misfit) / 2) / np.sqrt(variance) * np.gradient(YEARS)[used]
    first, last = np.flatnonzero(mass > 1e-7 * mass.max())[[0, -1]]
    kept = slice(max(first - 1, 0), last + 2)
    return Calibrated(YEARS[used][kept], mass[kept] / mass[kept].sum())
