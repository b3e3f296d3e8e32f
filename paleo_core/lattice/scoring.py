"""Log likelihoods that are sums of one function of each surface. The functions are tabulated, sample by sample."""

import math

import numpy as np

from paleo_core.counts import index_pairs, log_coefficient
from paleo_core.lattice.lattice import Lattice
from paleo_core.model import Array, Arrays, Parameter
from paleo_core.numerics.jit import kernel

LIMIT, _STEPS = 20.0, 8  # a surface is cut off at ±LIMIT, and a table has this many steps to its unit
VALUES = np.arange(-LIMIT * _STEPS - 1, LIMIT * _STEPS + 3) / _STEPS
ENDS = {"lattice_ends": Parameter(("end", "variable"), "first and last climate of the lattice", "location")}


def lattice_of(draws: Arrays) -> Lattice:
    """The draws of one fit share it."""
    return Lattice.of(draws["lattice_ends"][0], draws["surface"].shape[1])


def surfaces_at(draws: Arrays, points: Array) -> Array:
    """As (draw, point, surface)."""
    design = lattice_of(draws).design(points)
    return np.clip([design @ one for one in draws["surface"]], -LIMIT, LIMIT)


@kernel
def _sum_tables(
    surfaces: Array,
    corners: Array,
    weights: Array,
    starts: Array,
    where: Array,
    first: Array,
    columns: Array,
    tables: Array,
) -> Array:
    """Sample i wants the points `where[starts[i]:starts[i+1]]`, and has the tables `first[i]:first[i+1]`."""
    count = surfaces.shape[2]
    out, at, totalled = np.empty((len(surfaces), len(where))), np.empty((len(corners), count + 1)), False
    for column in columns:
        totalled = totalled or column == count
    for d in range(len(surfaces)):
        for p in range(len(corners)):
            total = 0.0
            for s in range(count):
                value = 0.0
                for c in range(corners.shape[1]):
                    value += weights[p, c] * surfaces[d, corners[p, c], s]
                at[p, s] = min(max(value, -LIMIT), LIMIT)
                if totalled:
                    total += math.exp(at[p, s])
            at[p, count] = min(math.log(total), LIMIT) if totalled else 0.0
        for i in range(len(starts) - 1):
            for pair in range(starts[i], starts[i + 1]):
                total = 0.0
                for row in range(first[i], first[i + 1]):
                    place = (at[where[pair], columns[row]] + LIMIT) * _STEPS
                    j = int(place)
                    a, b, c, e = tables[row, j], tables[row, j + 1], tables[row, j + 2], tables[row, j + 3]
                    t, bend, twist = place - j, 0.5 * (a + c) - b, (e - a + 3 * (b - c)) * (1 / 6)
                    total += b + t * (c - b + (t - 1) * (bend + (t + 1) * twist))  # Newton's cubic through the four
                out[d, pair] = total
    return out


def score(draws: Arrays, counts: Array, points: Array, wanted: Array, active: Array, tables: Array) -> Array:
    """As `Model.log_likelihood`. `tables` has a row over `VALUES` for each true cell of `active` (sample, surface).

    A further column of `active` stands for the logarithm of the summed exponentials of the surfaces.
    """
    points, starts, where = index_pairs(points, wanted)
    first, columns = np.r_[0, active.sum(axis=1).cumsum()], np.nonzero(active)[1].copy()
    surfaces = np.array(draws["surface"], np.float32, order="C", copy=None)
    found = _sum_tables(surfaces, *lattice_of(draws).corners(points), starts, where, first, columns, tables)
    return found + np.repeat(log_coefficient(counts), np.diff(starts))
