"""Summaries of, and draws from, densities that are constant within small cells."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter
from scipy.special import gammaln

from paleo_core.inference.grid import Grid, interpolate, interpolate_all
from paleo_core.model import Array
from paleo_core.numerics.jit import kernel
from paleo_core.numerics.sums import log_sum_exp, plain

LEVEL = 0.95
FREEDOM = 5.0  # of the Student t that errors follow, where no model of the counts gives their shape
# Cells between two nodes. The grid resolves every peak, so a cell is about an eighth of one's width or less.
MARGINAL_PARTS = 12
_NEGLIGIBLE = 16.0  # nats under the peak


def log_t(values: Array, centre: Array | float, scale: Array | float, freedom: float = FREEDOM) -> Array:
    constant = gammaln((freedom + 1) / 2) - gammaln(freedom / 2) - np.log(freedom * np.pi) / 2
    return constant - np.log(scale) - (freedom + 1) / 2 * np.log1p(((values - centre) / scale) ** 2 / freedom)


class Marginals(NamedTuple):
    """Each sample's distribution of each variable."""

    mass: Array  # (sample, variable, cell), summing to 1
    edges: Array  # (variable, cell + 1)

    @property
    def centres(self) -> Array:
        return (self.edges[:, 1:] + self.edges[:, :-1]) / 2

    @property
    def density(self) -> Array:
        return self.mass / np.diff(self.edges)

    @property
    def cumulative(self) -> Array:
        """The distribution function at the edges."""
        return np.pad(self.mass.cumsum(axis=-1), [(0, 0), (0, 0), (1, 0)])

    @property
    def mean(self) -> Array:
        return (self.mass * self.centres).sum(axis=-1)

    @property
    def sd(self) -> Array:
        squares = (self.centres - self.mean[..., None]) ** 2 + np.diff(self.edges) ** 2 / 12
        return np.sqrt((self.mass * squares).sum(axis=-1))

    @property
    def median(self) -> Array:
        return self.quantiles(np.full((len(self.mass), 1, len(self.edges)), 0.5))[:, 0]

    def of(self, variable: int) -> "Marginals":
        return Marginals(self.mass[:, [variable]], self.edges[[variable]])

    def levels(self) -> Array:
        """For each cell, the level of the smallest HPD region that reaches its middle."""
        order = np.argsort(-self.density, axis=-1, kind="stable")
        ordered = np.take_along_axis(self.mass, order, axis=-1)
        levels = np.empty_like(ordered)
        np.put_along_axis(levels, order, ordered.cumsum(axis=-1) - ordered / 2, axis=-1)
        return levels

    def below(self, values: Array) -> Array:
        """The probability (sample, variable) of lying below `values` (variable,)."""
        cell, variables = cell_of(self.edges, values), np.arange(len(values))
        part = np.clip((values - self.edges[variables, cell]) / np.diff(self.edges)[variables, cell], 0, 1)
        return np.clip(self.cumulative[:, variables, cell] + part * self.mass[:, variables, cell], 0, 1)

    def quantiles(self, levels: Array) -> Array:
        """Quantiles at `levels` (sample, draw, variable)."""
        cumulative, out = self.cumulative, np.empty(levels.shape)
        for i, a in np.ndindex(self.mass.shape[:2]):
            out[i, :, a] = np.interp(levels[i, :, a], cumulative[i, a], self.edges[a])
        return out


def marginals(log_density: Array, grid: Grid) -> Marginals:
    """The marginals of unnormalised log densities (sample, node)."""
    log_mass = (log_density + grid.log_volumes).reshape(-1, *grid.shape)
    by_variable = (np.moveaxis(log_mass, a + 1, 1).reshape(len(log_mass), grid.size, -1) for a in range(grid.dims))
    on_nodes = np.stack([log_sum_exp(variable) for variable in by_variable], axis=1) - grid.log_widths
    positions, edges = grid.cells(MARGINAL_PARTS)
    fine = interpolate(on_nodes, positions, -1) + np.log(np.diff(edges))
    return Marginals(np.exp(fine - log_sum_exp(fine)[..., None]), edges)


@kernel
def _locate(borders: Array, values: Array, out: Array) -> None:
    """A bisection of all values abreast and without branches, which is five times as quick as NumPy's."""
    span = len(borders) - 1
    while span > 1:
        half = span // 2
        for i in range(len(values)):
            out[i] += half * (borders[out[i] + half] <= values[i])
        span -= half


def locate(borders: Array, values: Array) -> Array:
    """The cell that holds each value, or else the nearest."""
    _locate(plain(borders), plain(np.ravel(values)), found := np.zeros(np.size(values), np.int64))
    return found.reshape(np.shape(values))


def cell_of(edges: Array, values: Array) -> Array:
    """The cells (…, variable) that hold `values` (…, variable)."""
    return np.stack([locate(borders, values[..., a]) for a, borders in enumerate(edges)], axis=-1)


def summarise(marginal: Marginals, truth: Array | None = None) -> dict[str, Array]:
    """Point estimates and the HPD region, each (sample, variable); with `truth`, how they fare against it.

    `region` marks the cells of the HPD region. `level` is the smallest HPD level that covers the truth.
    """
    mass, centres, widths = marginal.mass, marginal.centres, np.diff(marginal.edges)
    variables, levels = np.arange(len(centres)), marginal.levels()
    region = levels <= LEVEL
    found = {
        "mean": marginal.mean,
        "median": marginal.median,
        "mode": centres[variables, marginal.density.argmax(axis=-1)],
        "sd": marginal.sd,
        "lower": marginal.edges[variables, region.argmax(axis=-1)],
        "upper": marginal.edges[variables, region.shape[-1] - region[..., ::-1].argmax(axis=-1)],
        "width": (region * widths).sum(axis=-1),
        "region": region,
    }
    if truth is not None:
        found["level"] = np.take_along_axis(levels, cell_of(marginal.edges, truth)[..., None], axis=-1)[..., 0]
        found["covered"] = found["level"] <= LEVEL
        past = np.clip((marginal.edges[:, 1:] - truth[..., None]) / widths, 0, 1)
        below = mass.cumsum(axis=-1) - mass / 2
        found["crps"] = ((past * (1 - below) ** 2 + (1 - past) * below**2) * widths).sum(axis=-1)
    return found


def intervals(region: Array, edges: Array) -> Array:
    """The (lower, upper) rows of a region that is marked cell by cell."""
    return edges[np.flatnonzero(np.diff(region, prepend=False, append=False))].reshape(-1, 2)


class Joint(NamedTuple):
    """One sample's distribution of all variables."""

    log_mass: Array  # one axis of cells a variable
    edges: Array  # (variable, cell + 1)

    def log_density(self, values: Array) -> Array:
        """At `values` (point, variable)."""
        cells = cell_of(self.edges, values).T
        widths = np.take_along_axis(np.diff(self.edges), cells, axis=1)
        return self.log_mass[tuple(cells)] - np.log(widths).sum(axis=0)

    def draw(self, count: int, rng: Generator) -> Array:
        """Independent draws (draw, variable)."""
        cumulative = np.exp(self.log_mass).cumsum()
        cells = np.searchsorted(cumulative, rng.random(count) * cumulative[-1])
        return jitter(np.array(np.unravel_index(cells, self.log_mass.shape)), self.edges, rng)


def jitter(cells: Array, edges: Array, rng: Generator) -> Array:
    """Uniform points (draw, variable) within `cells` (variable, draw)."""
    low, high = (np.take_along_axis(edges, cells + shift, axis=1) for shift in (0, 1))
    return rng.uniform(low, high).T


def joint(log_density: Array, grid: Grid, truth: Array) -> Joint:
    """The joint distribution of an unnormalised log density (node,), in a box that holds its mass and `truth`."""
    parts = max(MARGINAL_PARTS // grid.dims**2, 1)
    heavy = np.unravel_index(np.flatnonzero(log_density > log_density.max() - _NEGLIGIBLE), grid.shape)
    inside = np.hstack([heavy, grid.positions(truth[:, None])])
    first, last = np.floor(inside.min(axis=1)) - 1, np.ceil(inside.max(axis=1)) + 1
    length = min((last - first).max(), grid.size - 1)
    borders = np.clip(first, 0, grid.size - 1 - length)[:, None] + np.arange(length * parts + 1) / parts
    edges = grid.climates(borders)
    fine = interpolate_all(log_density.reshape(grid.shape), (borders[:, 1:] + borders[:, :-1]) / 2)
    fine += reduce(np.add.outer, np.log(np.diff(edges)))
    return Joint(fine - log_sum_exp(fine.ravel()), edges)


def total_variation(first: Array, second: Array) -> Array:
    """Between two sets of masses, along the last axis."""
    return np.abs(first - second).sum(axis=-1) / 2


def kernel_density(draws: Array, grid: Grid, log_prior: Array) -> Array:
    """The log density at the nodes, for an engine that gives only MCMC draws (draw, variable).

    Draws are shrunk so that smoothing keeps their variance. The prior counts as one more draw,
    which keeps the logarithm finite.
    """
    positions = grid.positions(draws.T).T
    mean, sd = positions.mean(axis=0), positions.std(axis=0) + 1e-9
    # Silverman's rule, with ten correlated draws counted as one.
    bandwidth = np.maximum(0.9 * sd * (len(draws) / 10) ** (-1 / (grid.dims + 4)), 0.8)
    positions = mean + (positions - mean) * np.sqrt(np.maximum(1 - (bandwidth**2 + 1 / 12) / sd**2, 0.25))
    binned = np.histogramdd(np.clip(positions, 0, grid.size - 1), [np.arange(grid.size + 1) - 0.5] * grid.dims)[0]
    mass = gaussian_filter(binned, bandwidth, truncate=7).ravel() + np.exp(log_prior + grid.log_volumes) + 1e-300
    return np.log(mass / mass.sum()) - grid.log_volumes
