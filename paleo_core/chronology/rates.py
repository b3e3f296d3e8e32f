"""The prior of the age-depth model, and the ages that it gives between and below the dated depths.

The log of the time that a unit of depth took to form varies down the core as an Ornstein-Uhlenbeck process, whose
spread and memory are learned. The stretch between two dated depths takes the process's mean over it. Those means are
jointly normal, so the sampler needs only the ages at dated depths, and there are no sections to choose. All scales are
relative to the dated span, so the unit of depth does not matter.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from paleo_core.model import Array
from paleo_core.numerics.jit import kernel

SPREADS = np.geomspace(0.3, 3, 10)  # the sd of the log rate
MEMORIES = np.geomspace(0.01, 1, 7)  # the depth over which its correlation falls by e, as a share of the span
# Normal priors, as means and sds: of those two logs, of the log of the years that the span took, and of a hiatus's.
_SPREAD, _MEMORY, _YEARS, _HIATUS = (np.log(1.4), 0.35), (np.log(0.06), 1.0), (np.log(3000), 3.0), (np.log(0.1), 2.0)
_CELLS = 150  # over the dated span, on which the process is drawn


class Nodes(NamedTuple):
    """The depths at which the sampler holds an age, as shares of the dated span. A hiatus is one depth twice."""

    depths: Array

    @property
    def is_hiatus(self) -> Array:
        return np.diff(self.depths) == 0

    @property
    def centre(self) -> Array:
        """The prior mean of the log of the years in each stretch."""
        return _YEARS[0] + np.log(np.where(self.is_hiatus, np.exp(_HIATUS[0]), np.diff(self.depths)))

    def part(self, edges: Array) -> Array:
        """For each stretch between these edges, how many hiatuses lie above it. The process starts afresh at each."""
        return np.searchsorted(self.depths[1:][self.is_hiatus], (edges[1:] + edges[:-1]) / 2)

    def correlation(self, edges: Array, memory: float) -> Array:
        """Of the process's means between these edges with its means between the nodes. Each lies in one or outside."""

        def twice_integrated(gap: Array) -> Array:
            return np.expm1(-np.abs(gap) / memory) + np.abs(gap) / memory

        corners = twice_integrated(edges[:, None] - self.depths)
        areas = np.outer(np.diff(edges), np.diff(self.depths)) / memory**2
        joined = (areas > 0) & (self.part(edges)[:, None] == self.part(self.depths))
        return np.where(joined, -np.diff(np.diff(corners, axis=0), axis=1) / np.where(joined, areas, 1), 0)

    def covariances(self) -> Array:
        """Of the log years in each stretch: (spread, memory, stretch, stretch)."""
        each = np.array([self.correlation(self.depths, memory) for memory in MEMORIES])
        own = np.diag(np.where(self.is_hiatus, _HIATUS[1] ** 2, 1e-6))
        return SPREADS[:, None, None, None] ** 2 * each + own + _YEARS[1] ** 2


def log_prior() -> Array:
    """Of each (spread, memory), up to a constant."""
    spread, memory = ((np.log(grid) - mean) / sd for grid, (mean, sd) in ((SPREADS, _SPREAD), (MEMORIES, _MEMORY)))
    return -(spread[:, None] ** 2 + memory**2) / 2


@kernel
def _wander(noise: Array, keeps: Array) -> None:
    """Turn independent normals (cell, draw) into the process, where each cell `keeps` a share of the one above."""
    for cell in range(1, len(noise)):
        fresh = np.sqrt(1 - keeps[cell] ** 2)
        for draw in range(noise.shape[1]):
            noise[cell, draw] = keeps[cell] * noise[cell - 1, draw] + fresh * noise[cell, draw]


def ages_at(nodes: Nodes, ages: Array, choices: Array, depths: Array, rng: Generator) -> Array:
    """(depth, draw), from the draws (draw, node) of the ages and (draw, 2) of the spread's and the memory's index.

    No depth lies above the first node. One that lies on a hiatus gets the age above it.
    """
    known, bottom = nodes.depths, max(depths.max(), nodes.depths[-1])
    thirds = np.interp(np.arange(0, len(known) - 1, 1 / 3), np.arange(len(known)), known)
    grid = np.linspace(known[0], bottom, int(_CELLS * min(bottom - known[0], 3)) + 2)
    edges = np.unique(np.r_[known, np.setdiff1d(np.r_[thirds, grid].round(9), known.round(9))].clip(known[0], bottom))
    widths, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
    stretch = np.searchsorted(known, middles) - 1  # that holds each cell; one more than the last, below the nodes
    within = np.eye(len(known))[:, stretch]
    averaging = (within * widths / np.maximum(within @ widths, 1e-300)[:, None])[:-1]
    gaps, covariances = np.diff(ages, axis=1).T, nodes.covariances()
    years = np.empty((len(widths), len(ages)))
    for m in np.unique(choices[:, 1]):
        correlation = nodes.correlation(edges, float(MEMORIES[m]))
        keeps = np.r_[0, np.exp(-np.diff(middles) / MEMORIES[m]) * (np.diff(nodes.part(edges)) == 0)]
        for s in np.unique(choices[choices[:, 1] == m, 0]):
            drawn = np.flatnonzero((choices == (s, m)).all(axis=1))
            _wander(free := rng.standard_normal((len(widths), len(drawn))), keeps)
            free, level = SPREADS[s] * free, _YEARS[1] * rng.standard_normal(len(drawn))
            hiatuses = _HIATUS[1] * nodes.is_hiatus[:, None] * rng.standard_normal((len(gaps), len(drawn)))
            # A free draw of the process is moved to agree with the sampled stretches, as in kriging.
            missed = np.log(gaps[:, drawn]) - nodes.centre[:, None] - (averaging @ free + level + hiatuses)
            moved = (SPREADS[s] ** 2 * correlation + _YEARS[1] ** 2) @ np.linalg.solve(covariances[s, m], missed)
            years[:, drawn] = np.exp(_YEARS[0] + level + free + moved) * widths[:, None]
    # The mean of logs is not the log of a mean, so each stretch is scaled to its sampled years.
    totals = within @ years
    years *= np.vstack([gaps / np.maximum(totals[:-1], 1e-300), np.ones(len(ages))])[stretch]
    before = years.cumsum(axis=0) - years
    starts = ages.T[stretch] + before - before[np.searchsorted(stretch, stretch)]
    cell = (np.searchsorted(edges, depths) - 1).clip(0)
    return starts[cell] + years[cell] * ((depths - edges[cell]) / widths[cell])[:, None]
