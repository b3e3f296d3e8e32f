"""The one form in which every method gives its answer: densities of climate, and joint draws from them."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr, ndtr, ndtri

from paleo_core.inference.calibration import log_scores
from paleo_core.inference.conditionals import check_grid
from paleo_core.inference.density import Joint, Marginals, joint, locate, marginals
from paleo_core.inference.grid import Grid
from paleo_core.model import Array, Arrays, take

_NEAREST = 0.25  # of its sd, by which a mean keeps off a bound. Any nearer, and its interval would miss too often.


def _through(values: Array, borders: Array, others: Array) -> tuple[Array, Array]:
    """Linear interpolation from `borders` to `others`, and the cells of the values."""
    low, width = borders[cell := locate(borders, values)], np.maximum(np.diff(borders), 1e-300)[cell]
    return others[cell] + np.diff(others)[cell] * np.minimum(np.maximum(values - low, 0), width) / width, cell


class Linked:
    """One sample's distribution of all variables, as their marginals joined by a Gaussian copula."""

    def __init__(self, parts: list[Joint], correlation: Array) -> None:
        self.edges, self.correlation = [part.edges[0] for part in parts], correlation
        self.cumulative = [np.concatenate([[0], np.exp(part.log_mass).cumsum()]) for part in parts]
        self.heights = [part.log_mass - np.log(np.diff(part.edges[0])) for part in parts]

    def log_density(self, values: Array) -> Array:
        """At `values` (point, variable)."""
        levels, cells = zip(*map(_through, values.T, self.edges, self.cumulative), strict=True)
        z, precision = ndtri(np.clip(levels, 1e-12, 1 - 1e-12)), np.linalg.inv(self.correlation)
        copula = (np.linalg.slogdet(precision)[1] - np.einsum("ap,ap->p", z, precision @ z - z)) / 2
        return copula + sum(map(np.take, self.heights, cells))

    def draw(self, count: int, rng: Generator) -> Array:
        """Independent draws (draw, variable)."""
        levels = copula_levels(self.correlation, count, rng)
        return np.transpose([values for values, _ in map(_through, levels.T, self.cumulative, self.edges)])


def _centres(means: Array, low: Array, high: Array) -> Array:
    """Where unit normals must lie to have these means once they are cut off."""
    margin = _NEAREST * np.minimum(high - low, 1)
    means = np.clip(means, low + margin, high - margin)
    under, over = means - 2 / margin, means + 2 / margin
    for _ in range(30):
        middle = (under + over) / 2
        is_under = _cut_mean(low - middle, high - middle) + middle < means
        under, over = np.where(is_under, middle, under), np.where(is_under, over, middle)
    return (under + over) / 2


def _cut_mean(low: Array, high: Array) -> Array:
    """The mean of a standard normal between these ends. Its far tail is exact only on the left."""
    side = np.where(low > -high, -1, 1)
    far, near = np.sort([side * low, side * high], axis=0)
    mass = log_ndtr(near) + np.log1p(-np.exp(log_ndtr(far) - log_ndtr(near)))
    return side * (np.exp(-(far**2) / 2 - mass) - np.exp(-(near**2) / 2 - mass)) / np.sqrt(2 * np.pi)


def copula_levels(correlation: Array, count: int, rng: Generator) -> Array:
    """Uniform draws (draw, variable) whose normal scores have this correlation."""
    return ndtr(rng.standard_normal((count, len(correlation))) @ np.linalg.cholesky(correlation).T)


class Forecast(NamedTuple):
    """Densities for some samples, as log p(x | y) − log p(x) at the nodes of a grid.

    The variables make either one block, on their joint grid, or a block each, joined by `correlation`. Calibration
    raises the ratio to a power. A method that has no prior gives a flat one.
    """

    log_ratio: Array  # (sample, block, node)
    log_prior: Array  # (sample, block, node)
    correlation: Array  # (sample, block, block)
    details: Arrays  # whatever else the method knows of each sample, as (sample, …)

    @classmethod
    def on_joint_grid(cls, log_ratio: Array, log_prior: Array, details: Arrays) -> "Forecast":
        """From `log_ratio` (sample, node) and `log_prior` (node,)."""
        ratio = log_ratio[:, None]
        return cls(ratio, np.broadcast_to(log_prior, ratio.shape), np.ones((len(ratio), 1, 1)), details)

    @classmethod
    def normal(cls, means: Array, covariance: Array, grid: Grid) -> "Forecast":
        """Normal errors about `means` (sample, variable), which stay the means where the grid has bounds."""
        sd = np.sqrt(np.diag(covariance))
        if grid.bounded.any():
            means = sd * _centres(means / sd, grid.low / sd, grid.high / sd)
        ratio = -0.5 * ((grid.axes - means[..., None]) / sd[:, None]) ** 2
        # Variables whose errors are all but the same must still have a joint density.
        correlation = 0.999 * covariance / np.outer(sd, sd) + 0.001 * np.eye(len(sd))
        return cls(ratio, np.zeros(ratio.shape), np.tile(correlation, (len(means), 1, 1)), {})

    def select(self, samples: Array) -> "Forecast":
        return Forecast(
            self.log_ratio[samples], self.log_prior[samples], self.correlation[samples], take(self.details, samples)
        )

    def pack(self) -> Arrays:
        """As plain arrays, to be saved. The samples of one forecast share their prior and correlation."""
        shared = {"log_prior": self.log_prior[0], "correlation": self.correlation[0]}
        return self.details | shared | {"log_ratio": self.log_ratio.astype(np.float32)}

    def _by_block(self, grid: Grid, power: float | Array) -> list[tuple[Array, Grid]]:
        tempered = self.log_prior + np.reshape(power, (-1, 1, 1)) * self.log_ratio
        return list(zip(tempered.swapaxes(0, 1), grid.blocks(tempered.shape[1]), strict=True))

    def marginals(self, grid: Grid, power: float | Array = 1.0) -> Marginals:
        masses, edges = zip(*(marginals(*block) for block in self._by_block(grid, power)), strict=True)
        return Marginals(np.hstack(masses), np.vstack(edges))

    def joint(self, sample: int, grid: Grid, truth: Array) -> Joint | Linked:
        """One sample's raw distribution, in a box that also holds `truth`."""
        log_density, count = self.log_prior[sample] + self.log_ratio[sample], self.log_ratio.shape[1]
        parts = [joint(*block) for block in zip(log_density, grid.blocks(count), np.split(truth, count), strict=True)]
        return parts[0] if count == 1 else Linked(parts, self.correlation[sample])

    def scores(self, grid: Grid, truth: Array) -> Array:
        """The log density of `truth` (sample, variable) under each candidate power, as (sample, candidate)."""
        count = self.log_ratio.shape[1]
        return np.sum(
            [
                [log_scores(self.log_ratio[i, b], self.log_prior[i, b], block, x) for i, x in enumerate(part)]
                for b, (block, part) in enumerate(zip(grid.blocks(count), np.hsplit(truth, count), strict=True))
            ],
            axis=0,
        )

    def check(self, grid: Grid, power: float = 1.0) -> Arrays:
        """How well the grid holds each sample's density."""
        resolution, edge_mass = zip(*(check_grid(*block) for block in self._by_block(grid, power)), strict=True)
        return {"grid_resolution": np.min(resolution, axis=0), "edge_mass": np.max(edge_mass, axis=0)}
