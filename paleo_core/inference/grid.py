"""The grid of climates on which likelihoods are computed, and interpolation between its nodes.

Nodes are close among the training climates and spread out towards the prior's far tails. A log
likelihood is smooth even where the density is sharp, so it is what gets interpolated.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from paleo_core.model import Array


@dataclass(frozen=True)
class Grid:
    """Node j of variable a lies at centre[a] + stretch[a] · sinh(step · (j − half)), for j from 0 to 2·half."""

    centre: Array
    stretch: Array
    step: float
    half: int

    @property
    def dims(self) -> int:
        return len(self.centre)

    @property
    def size(self) -> int:
        return 2 * self.half + 1

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size,) * self.dims

    def climates(self, positions: Array) -> Array:
        """The climates (variable, position) at fractional node numbers."""
        return self.centre[:, None] + self.stretch[:, None] * np.sinh(self.step * (positions - self.half))

    def positions(self, climates: Array) -> Array:
        """The inverse of `climates`."""
        return self.half + np.arcsinh((climates - self.centre[:, None]) / self.stretch[:, None]) / self.step

    @property
    def axes(self) -> Array:
        return self.climates(np.arange(self.size))

    @property
    def points(self) -> Array:
        """Every node, as (node, variable) in C order."""
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(-1, self.dims)

    @property
    def log_widths(self) -> Array:
        """Log trapezoid weights (variable, position)."""
        slope = np.cosh(self.step * (np.arange(self.size) - self.half))
        return np.log(self.stretch[:, None] * self.step * slope)

    @property
    def log_volumes(self) -> Array:
        return reduce(np.add.outer, self.log_widths).ravel()

    def cells(self, parts: int) -> tuple[Array, Array]:
        """Each gap cut into `parts`: the cells' centres as node numbers, and their edges (variable, edge)."""
        edges = np.arange((self.size - 1) * parts + 1) / parts
        return (edges[1:] + edges[:-1]) / 2, self.climates(edges)

    def halved(self) -> "Grid":
        """Every other node. `half` must be even."""
        return replace(self, step=2 * self.step, half=self.half // 2)

    def rescaled(self, offset: Array, factor: Array) -> "Grid":
        """The same nodes in other units."""
        return replace(self, centre=offset + factor * self.centre, stretch=factor * self.stretch)


def interpolate(values: Array, positions: Array, axis: int) -> Array:
    """Cubic interpolation of log values along one axis, at fractional indices."""
    size = values.shape[axis]
    first = np.clip(np.floor(positions).astype(int) - 1, 0, size - 4)
    t = np.expand_dims(positions - first, tuple(range(1, values.ndim - axis % values.ndim)))
    a, b, c, d = (values.take(first + j, axis) for j in range(4))
    cubic = (t - 2) * (t - 3) * (t / 2) * b - (t - 1) * (t - 3) * (t / 2) * c
    cubic += (t - 1) * (t - 2) * (t / 6) * d - (t - 1) * (t - 2) * ((t - 3) / 6) * a
    # Beside a cliff a cubic overshoots, and would invent a mode.
    return np.minimum(cubic, np.maximum(np.maximum(a, b), np.maximum(c, d)) + 1.0)


def interpolate_all(values: Array, positions: Array) -> Array:
    """`interpolate` along each of the last axes, with `positions` as (variable, position)."""
    for axis, own in enumerate(positions, start=values.ndim - len(positions)):
        values = interpolate(values, own, axis)
    return values


def log_sum_exp(values: Array, axis: int | tuple[int, ...] = -1) -> Array:
    """As SciPy's, for finite values, and several times faster on the small arrays met here."""
    peak = values.max(axis=axis, keepdims=True)
    return np.log(np.exp(values - peak).sum(axis=axis)) + peak.squeeze(axis)
