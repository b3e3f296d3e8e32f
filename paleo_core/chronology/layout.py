"""From a core's dates, hiatuses and slumps to the sampler's problem, and from its draws back to ages at depths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from paleo_core.chronology.radiocarbon import Calibrated, calibrate
from paleo_core.chronology.rates import Nodes, ages_at
from paleo_core.chronology.sampler import CALENDAR, Dates, Problem
from paleo_core.model import Array, Arrays

_DIGITS = 5  # depths that differ by less than this share of the span are one


class Dated(NamedTuple):
    """A core's dates, in order of depth, with the fields that `Dates` explains."""

    depth: Array
    value: Array
    error: Array
    kind: Array
    is_sure: Array
    curves: Array
    top: float  # the least depth at which an age is wanted
    youngest: float  # that the core can be
    hiatuses: Array
    slumps: Array  # (slump, 2): each one's top and bottom

    def alone(self, k: int) -> Calibrated:
        """One date's calendar age. A limit is given as if it were a date."""
        if self.kind[k] > CALENDAR:
            return calibrate(self.value[k], self.error[k], self.curves[self.kind[k]])
        mass = np.exp(-((sds := np.linspace(-5, 5, 401)) ** 2) / 2)
        return Calibrated(self.value[k] + self.error[k] * sds, mass / mass.sum())

    def scaled(self, depths: Sequence[float] | Array) -> Array:
        """Without the slumps, and with the dates from 0 to 1."""
        every = np.r_[self.depth[[0, -1]], depths]
        every -= sum(np.clip(every - top, 0, bottom - top) for top, bottom in self.slumps)
        return ((every[2:] - every[0]) / (every[1] - every[0])).round(_DIGITS)

    @property
    def nodes(self) -> Nodes:
        breaks = np.unique(self.scaled(self.hiatuses))
        return Nodes(np.sort(np.r_[np.unique(np.r_[self.scaled([self.top, *self.depth]), breaks]), breaks]))

    def problem(self) -> Problem:
        """A date on a hiatus belongs above it."""
        low, middle, high = np.array([self.alone(k).quantiles([0.16, 0.5, 0.84]) for k in range(len(self.depth))]).T
        node = np.searchsorted((nodes := self.nodes).depths, self.scaled(self.depth))
        dates = Dates(node, self.value, self.error, self.kind, self.is_sure, middle, (high - low) / 2)
        return Problem(nodes, dates, self.curves, (float(self.youngest), np.inf))

    def ages(self, draws: Arrays, depths: Array, rng: Generator) -> Array:
        """(depth, draw)"""
        return ages_at(self.nodes, draws["ages"], draws["choices"][:, :2], self.scaled(depths), rng)
