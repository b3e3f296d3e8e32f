"""A normal approximation to the posterior of surfaces on a lattice, each with a banded precision matrix.

It is Laplace's, with one change. A site's slope and curvature are averaged over the approximation itself, and not taken
at its peak. Zero counts skew a posterior, and this moves the centre from its mode towards its mean.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.random import Generator
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.linalg.lapack import dtbtrs

from paleo_core.lattice.lattice import Lattice
from paleo_core.model import Array, Parameter
from paleo_core.numerics.jit import kernel

POINTS, MASSES = hermegauss(7)[0], hermegauss(7)[1] / np.sqrt(2 * np.pi)
LEVEL_SD = 4.0  # of a surface's mean, which the random walk leaves free
# A fit has settled when a round moves no site's value by more than this share of its standard deviation.
SETTLED, _MOST_ROUNDS = 0.002, 300
_LONGEST_STEP, _PRIOR_FREEDOM = 1.0, 2.0
# From each site's mean and standard deviation (site, surface) to its slope and minus its curvature.
Slopes = Callable[[Array, Array], tuple[Array, Array]]


def by_quadrature(values: Array, sd: Array) -> tuple[Array, Array]:
    """The mean slope and minus the mean curvature of a function, from its `values` at mean + sd × `POINTS` (Stein)."""
    return values @ (MASSES * POINTS) / sd, values @ (MASSES * (1 - POINTS**2)) / sd**2


@kernel
def _inverse_within_band(factor: Array) -> Array:
    """Takahashi's recursion. Row j of both holds the entries (j, j), (j + 1, j) and so on."""
    size, width = factor.shape
    inverse, sums = np.zeros((size + width, width)), np.zeros(width)
    for j in range(size - 1, -1, -1):
        column = factor[j]
        for k in range(width):
            sums[k] = 0.0
        for k in range(1, width):
            row, own = inverse[j + k], column[k]
            total = row[0] * own
            for e in range(1, width - k):
                total += row[e] * column[k + e]
                sums[k + e] += row[e] * own
            sums[k] += total
        diagonal = 1 / column[0]
        for k in range(1, width):
            inverse[j, k] = -sums[k] / column[0]
            diagonal -= column[k] * inverse[j, k]
        inverse[j, 0] = diagonal / column[0]
    return inverse[:size]


class Approximation(NamedTuple):
    mean: Array
    smoothness: Array
    slope: Array
    curvature: Array
    unsettled: Array


ARRAYS = {
    "mean": Parameter(("node", "field"), "centre of the normal approximation"),
    "smoothness": Parameter(("field",), "precision of the random walk (κ)"),
    "slope": Parameter(("fitted_site", "field"), "mean slope of a site's log likelihood"),
    "curvature": Parameter(("fitted_site", "field"), "minus its mean curvature, or 0"),
    "unsettled": Parameter(("field",), "the last round's largest move, in standard deviations"),
}


class Fields:
    """Surfaces at these sites' climates, each a random walk of this order about `level`."""

    def __init__(self, lattice: Lattice, climate: Array, order: int, level: float) -> None:
        self.nodes, self.level, self.design = lattice.nodes, level, lattice.design(climate)
        self.roughness, self.rank = lattice.roughness(order), lattice.nodes - 1 - (order - 1) * lattice.dims
        # The prior's guess of 1/κ, by which a surface strays from a level or a plane by one or two units.
        self.guess, self.ridge = (9.0, 400.0)[order - 1], 1 / (LEVEL_SD**2 * lattice.nodes)
        corners, weights = lattice.corners(climate)
        low, high = np.array(list(combinations_with_replacement(range(corners.shape[1]), 2))).T
        lower, gaps = sparse.tril(self.roughness, format="coo"), corners[:, high] - corners[:, low]
        self.width = 1 + max(gaps.max(), (lower.row - lower.col).max())
        self.rough_band = np.zeros((self.nodes, self.width))
        self.rough_band[lower.col, lower.row - lower.col] = lower.data
        # Takes a weight at each site to the entries of a band.
        entries, starts = corners[:, low] * self.width + gaps, np.arange(len(climate) + 1) * len(low)
        values, shape = (weights[:, low] * weights[:, high]).ravel(), (len(climate), self.rough_band.size)
        self.pairs = sparse.csr_array((values, entries.ravel(), starts), shape)

    def factor(self, smoothness: Array, curvature: Array) -> Array:
        """The Cholesky factor of all the surfaces' precision, in LAPACK's lower band form."""
        band = smoothness[:, None] * self.rough_band.ravel() + curvature.T @ self.pairs
        band = band.reshape(-1, self.width)
        band[:, 0] += self.ridge
        return cholesky_banded(band.T, overwrite_ab=True, lower=True, check_finite=False)

    def _solve(self, factor: Array, sides: Array) -> Array:
        """For `sides` (node, surface)."""
        return cho_solve_banded((factor, True), sides.T.ravel(), check_finite=False).reshape(-1, self.nodes).T

    def spreads(self, factor: Array) -> tuple[Array, Array]:
        """The variance at each site (site, surface), and the trace of R Σ (surface,)."""
        inverse = _inverse_within_band(np.ascontiguousarray(factor.T))
        inverse[:, 1:] *= 2  # each stands for its mirror image too
        inverse = inverse.reshape(-1, self.rough_band.size)
        return self.pairs @ inverse.T, inverse @ self.rough_band.ravel()

    def fit(self, slopes: Slopes, start: Array, smoothness: Array | None = None) -> Approximation:
        """From a level `start` (surface,). Without `smoothness`, that is fitted too, by Fellner and Schall's update."""
        mean, kappa = np.tile(start, (self.nodes, 1)), np.full(len(start), 1 / self.guess)
        at_sites, kappa = self.design @ mean, kappa if smoothness is None else smoothness
        sd, curvature = np.full(at_sites.shape, 0.1), np.zeros(at_sites.shape)
        pace, onward, last = np.ones(len(start)), np.zeros(len(start)), np.zeros(mean.shape)
        for _ in range(_MOST_ROUNDS):
            slope, bend = slopes(at_sites, sd)
            curvature = curvature + pace * (bend.clip(0) - curvature)
            factor = self.factor(kappa, curvature)
            pull = self.design.T @ slope - kappa * (self.roughness @ mean) - self.ridge * (mean - self.level)
            step = self._solve(factor, pull)
            # A surface that swings to and fro takes shorter steps, and one that creeps along a ridge gathers speed.
            swung, moved = (pull * last).sum(axis=0) < 0, self.design @ step
            pace, onward = np.clip(np.where(swung, 0.6 * pace, 1.2 * pace), 0.1, 1), np.where(swung, 0, onward + 1)
            last = pace * step + np.maximum(1 - 4 / (onward + 1), 0) * last
            last *= _LONGEST_STEP / np.maximum(np.abs(self.design @ last).max(axis=0), _LONGEST_STEP)
            mean = mean + last
            (variance, trace), at_sites = self.spreads(factor), self.design @ mean
            unsettled, sd = ((np.abs(moved) + np.abs(variance**0.5 - sd)) / variance**0.5).max(axis=0), variance**0.5
            if unsettled.max() < SETTLED:
                break
            if smoothness is None:
                energy = (mean * (self.roughness @ mean)).sum(axis=0) + _PRIOR_FREEDOM * self.guess
                kappa = kappa * (((self.rank - kappa * trace).clip(0) + _PRIOR_FREEDOM) / energy / kappa) ** pace
        return Approximation(mean, kappa, slope, curvature, unsettled)

    def draw(self, found: Approximation, count: int, rng: Generator) -> Array:
        """As (draw, node, surface). The second half mirrors the first, which steadies every mean."""
        factor = self.factor(found.smoothness, found.curvature)
        noise = dtbtrs(factor, rng.standard_normal((-(-count // 2), factor.shape[1])).T, "L", "T")[0]
        noise = noise.T.reshape(noise.shape[1], -1, self.nodes).swapaxes(1, 2)
        return (found.mean + np.concatenate([noise, -noise])[:count]).astype(np.float32, order="C")

    def downdater(self, found: Approximation, draws: Array) -> Callable[[int], tuple[Array, float]]:
        """From a site to the `draws` as if it had not been seen, and to the greatest share of a precision that it gave.

        Taking a site's term from the approximation changes the precision by a matrix of rank one.
        """
        factor = self.factor(found.smoothness, found.curvature)

        def without(site: int) -> tuple[Array, float]:
            row = self.design[[site]]
            reach = self._solve(factor, np.tile(row.toarray().T, len(found.smoothness)))
            variance, leverage = (row @ reach)[0], (row @ reach)[0] * found.curvature[site]
            kept = np.maximum(1 - leverage, 1e-3)
            strays = row.data @ (draws[:, row.indices] - found.mean[row.indices])
            moves = strays / variance * (kept**-0.5 - 1) - found.slope[site] / kept
            return draws + moves.astype(np.float32)[:, None] * reach.astype(np.float32), float(leverage.max())

        return without
