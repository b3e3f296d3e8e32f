"""The grid of climates on which likelihoods are computed, and interpolation between its nodes.

Nodes are close among the training climates and spread out towards the prior's far tails. A log
likelihood is smooth even where the density is sharp, so it is what gets interpolated.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from paleo_core.model import Array
from paleo_core.numerics.jit import kernel
from paleo_core.numerics.sums import plain


@dataclass(frozen=True)
class Grid:
    """Node j of variable a lies at centre[a] + stretch[a] · sinh(step · (j − half)), for j from 0 to 2·half.

    Where that would pass a bound, the nodes close up so that the last lies on it. Every density is cut off there.
    """

    centre: Array
    stretch: Array
    step: float
    half: int
    low: Array | float = -np.inf
    high: Array | float = np.inf

    @property
    def dims(self) -> int:
        return len(self.centre)

    @property
    def size(self) -> int:
        return 2 * self.half + 1

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size,) * self.dims

    @cached_property
    def _reach(self) -> Array:
        """Where the first and the last node lie (variable, 2), as shares of an unbounded grid's reach: −1 to 1."""
        scaled = np.transpose([(bound - self.centre) / self.stretch for bound in (self.low, self.high)])
        return np.clip(np.arcsinh(scaled) / (self.step * self.half), -1, 1)

    @property
    def bounded(self) -> Array:
        """Whether the first and the last node (variable, 2) lie on a bound."""
        return np.abs(self._reach) < 1

    @cached_property
    def _spacing(self) -> tuple[Array, Array]:
        """The middle node and the step, each (variable, 1), before the sinh."""
        return self._reach.mean(axis=1)[:, None] * self.step * self.half, np.diff(self._reach) / 2 * self.step

    def climates(self, positions: Array) -> Array:
        """The climates (variable, position) at fractional node numbers."""
        middle, step = self._spacing
        values = self.centre[:, None] + self.stretch[:, None] * np.sinh(middle + step * (positions - self.half))
        return np.clip(values.T, self.low, self.high).T

    def positions(self, climates: Array) -> Array:
        """The inverse of `climates`."""
        middle, step = self._spacing
        return self.half + (np.arcsinh((climates - self.centre[:, None]) / self.stretch[:, None]) - middle) / step

    @property
    def axes(self) -> Array:
        return self.climates(np.arange(self.size))

    @cached_property
    def points(self) -> Array:
        """Every node, as (node, variable) in C order."""
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(-1, self.dims)

    @cached_property
    def log_widths(self) -> Array:
        """Log trapezoid weights (variable, position)."""
        middle, step = self._spacing
        widths = self.stretch[:, None] * step * np.cosh(middle + step * (np.arange(self.size) - self.half))
        widths[:, [0, -1]] /= 1 + self.bounded
        return np.log(widths)

    @cached_property
    def log_volumes(self) -> Array:
        return reduce(np.add.outer, self.log_widths).ravel()

    def cells(self, parts: int) -> tuple[Array, Array]:
        """Each gap cut into `parts`: the cells' centres as node numbers, and their edges (variable, edge)."""
        edges = np.arange((self.size - 1) * parts + 1) / parts
        return (edges[1:] + edges[:-1]) / 2, self.climates(edges)

    def blocks(self, count: int) -> list["Grid"]:
        """The grid itself, or one for each variable."""
        if count == 1:
            return [self]
        return self._each

    @cached_property
    def _each(self) -> list["Grid"]:
        each = np.array(np.broadcast_arrays(self.centre, self.stretch, self.low, self.high)).T[..., None]
        return [Grid(centre, stretch, self.step, self.half, low, high) for centre, stretch, low, high in each]

    def halved(self) -> "Grid":
        """Every other node. `half` must be even."""
        return replace(self, step=2 * self.step, half=self.half // 2)

    def rescaled(self, offset: Array, factor: Array, low: Array | float, high: Array | float) -> "Grid":
        """The same nodes in other units. The bounds are given in those, so that rounding cannot cross them."""
        return Grid(offset + factor * self.centre, factor * self.stretch, self.step, self.half, low, high)


@kernel
def _interpolate(values: Array, positions: Array) -> Array:
    """Along the middle of three axes."""
    before, size, after = values.shape
    out = np.empty((before, len(positions), after))
    for j, position in enumerate(positions):
        first = min(max(math.floor(position) - 1, 0), size - 4)
        t = position - first
        wa, wb = -(t - 1) * (t - 2) * (t - 3) / 6, t * (t - 2) * (t - 3) / 2
        wc, wd = -t * (t - 1) * (t - 3) / 2, t * (t - 1) * (t - 2) / 6
        for i in range(before):
            for k in range(after):
                a = values[i, first, k]
                b = values[i, first + 1, k]
                c = values[i, first + 2, k]
                d = values[i, first + 3, k]
                # Beside a cliff a cubic overshoots, and would invent a mode.
                out[i, j, k] = min(wa * a + wb * b + wc * c + wd * d, max(a, b, c, d) + 1.0)
    return out


def interpolate(values: Array, positions: Array, axis: int) -> Array:
    """Cubic interpolation of log values along one axis, at fractional indices."""
    axis %= values.ndim
    before, after = values.shape[:axis], values.shape[axis + 1 :]
    flat = plain(values).reshape(math.prod(before), values.shape[axis], math.prod(after))
    return _interpolate(flat, plain(positions)).reshape(*before, len(positions), *after)


def interpolate_all(values: Array, positions: Array) -> Array:
    """`interpolate` along each of the last axes, with `positions` as (variable, position)."""
    for axis, indices in enumerate(positions, start=values.ndim - len(positions)):
        values = interpolate(values, indices, axis)
    return values
