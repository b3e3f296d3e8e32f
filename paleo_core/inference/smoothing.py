"""A random walk through a core, by forward filtering and backward sampling on a lattice of cells.

Over a gap Δ each variable diffuses with variance σ²Δ. With probability 1 − e^(−rate·Δ) the climate
instead jumps to a fresh draw from its prior, which is what lets an abrupt step survive.
"""

from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.linalg import eigh_tridiagonal

from paleo_core.inference.density import MARGINAL_PARTS, Marginals, jitter
from paleo_core.inference.grid import Grid, interpolate, interpolate_all
from paleo_core.model import Array

# Candidates for σ, in training standard deviations, and for the rate of jumps. Both count time in mean gaps.
STEP_SIZES = 2.0 ** np.arange(-9, 1.1, 0.5)
JUMP_RATES = np.array([3e-4, 3e-3, 0.015, 0.06, 0.2])
_CHAIN_STEPS, _CHAIN_WARMUP = 1200, 200


class Walk(NamedTuple):
    step_sd: Array  # σ (variable,)
    jump_rate: float


class Lattice:
    """Cells between the nodes `first` and `last` (variable,), `parts` to a gap, with the diffusion on them."""

    def __init__(self, grid: Grid, first: Array, last: Array, parts: int, log_prior: Array) -> None:
        self.grid, self.parts = grid, parts
        length = int((last - first).max())
        self.first = np.minimum(first, grid.size - 1 - length)
        borders = self.first[:, None] + np.arange(length * parts + 1) / parts
        self.positions, self.edges = (borders[:, 1:] + borders[:, :-1]) / 2, grid.climates(borders)
        self.modes = [self._diagonalise(borders) for borders in self.edges]
        prior = self.emission(log_prior) * reduce(np.multiply.outer, np.diff(self.edges))
        self.prior = prior / prior.sum()

    @staticmethod
    def _diagonalise(edges: Array) -> tuple[Array, Array, Array]:
        """(L, λ, R), such that L·e^(λ·variance)·R is the matrix of transitions."""
        widths = np.diff(edges)
        flow, root = 1 / (widths[1:] + widths[:-1]), np.sqrt(widths)
        rates, vectors = eigh_tridiagonal(-(np.r_[0, flow] + np.r_[flow, 0]) / widths, flow / (root[1:] * root[:-1]))
        return vectors / root[:, None], np.minimum(rates, 0), vectors.T * root

    def emission(self, log_values: Array) -> Array:
        """Log values at the nodes, as values in the cells with a peak of 1."""
        fine = interpolate_all(log_values.reshape(self.grid.shape), self.positions)
        return np.exp(np.maximum(fine - fine.max(), -200))

    def diffuse(self, values: Array, variances: Array, forward: bool) -> Array:
        for (left, rates, right), variance in zip(self.modes, variances, strict=True):
            into, back = (left, right) if forward else (right.T, left.T)
            values = (np.moveaxis(values, 0, -1) @ into * np.exp(rates * variance)) @ back
        return np.maximum(values, 0)

    def widen(self, masses: Array) -> Marginals:
        """Masses (time, variable, cell) on the grid's usual cells."""
        centres, edges = self.grid.cells(MARGINAL_PARTS)
        log_density = np.log(masses / np.diff(self.edges) + 1e-30)
        fine = np.zeros((*masses.shape[:2], len(centres)))
        for a, first in enumerate(self.first):
            positions = (centres - first) * self.parts - 0.5
            inside = (positions > -0.5) & (positions < masses.shape[-1] - 0.5)
            fine[:, a, inside] = (
                np.exp(interpolate(log_density[:, a], positions[inside], -1)) * np.diff(edges[a])[inside]
            )
        return Marginals(fine / fine.sum(axis=-1, keepdims=True), edges)


def _jump_chances(gaps: Array, walk: Walk) -> Array:
    # The floor keeps every step possible, above the rounding error of the diffusion.
    return np.maximum(-np.expm1(-walk.jump_rate * gaps), 1e-10)


def filter_forward(lattice: Lattice, emissions: Array, gaps: Array, walk: Walk) -> tuple[Array, float]:
    """p(x_t | y_1…t) for emissions (time, cells…), and the log evidence."""
    filtered, log_evidence, jumps = np.empty_like(emissions), 0.0, _jump_chances(gaps, walk)
    predicted = lattice.prior
    for t, emission in enumerate(emissions):
        if t:
            diffused = lattice.diffuse(filtered[t - 1], walk.step_sd**2 * gaps[t - 1], forward=True)
            predicted = (1 - jumps[t - 1]) * diffused + jumps[t - 1] * lattice.prior
        filtered[t] = predicted * emission
        log_evidence += np.log(total := filtered[t].sum())
        filtered[t] /= total
    return filtered, log_evidence


def smooth_marginals(lattice: Lattice, filtered: Array, emissions: Array, gaps: Array, walk: Walk) -> Array:
    """The masses (time, variable, cell) given all samples."""
    dims, jumps = lattice.grid.dims, _jump_chances(gaps, walk)
    masses, later = np.empty((len(filtered), dims, filtered.shape[1])), np.ones_like(lattice.prior)
    for t in reversed(range(len(filtered))):
        joint = filtered[t] * later
        masses[t] = [joint.sum(axis=tuple(set(range(dims)) - {a})) / joint.sum() for a in range(dims)]
        if t:
            ahead = emissions[t] * later
            diffused = lattice.diffuse(ahead, walk.step_sd**2 * gaps[t - 1], forward=False)
            later = (1 - jumps[t - 1]) * diffused + jumps[t - 1] * (ahead * lattice.prior).sum()
            later /= later.max()
    return masses


def _pick(weights: Array, rng: Generator) -> Array:
    """One index for each row of weights."""
    cumulative = weights.cumsum(axis=1)
    return (cumulative < rng.random(len(weights))[:, None] * cumulative[:, -1:]).sum(axis=1)


def _pick_cells(filtered: Array, factors: list[Array], rng: Generator) -> Array:
    """Cells (variable, member) in proportion to filtered × Π factors, each factor being (member, cell)."""
    remaining, picked = np.broadcast_to(filtered, (len(factors[0]), *filtered.shape)), []
    for a, factor in enumerate(factors):
        weights = remaining
        for later in reversed(factors[a + 1 :]):
            weights = np.einsum("m...c,mc->m...", weights, later)
        picked.append(_pick(weights * factor, rng))
        remaining = remaining[np.arange(len(factor)), picked[-1]]
    return np.array(picked)


def sample_backward(lattice: Lattice, filtered: Array, gaps: Array, walk: Walk, members: int, rng: Generator) -> Array:
    """Joint trajectories (time, member, variable)."""
    dims, jumps, free = lattice.grid.dims, _jump_chances(gaps, walk), np.ones((members, filtered.shape[1]))
    paths, cells = np.empty((len(filtered), members, dims)), _pick_cells(filtered[-1], [free] * dims, rng)
    paths[-1] = jitter(cells, lattice.edges, rng)
    for t in reversed(range(len(gaps))):
        variances = walk.step_sd**2 * gaps[t]
        stayed = (1 - jumps[t]) * lattice.diffuse(filtered[t], variances, forward=True)[tuple(cells)]
        leapt = jumps[t] * lattice.prior[tuple(cells)]
        jumped = (rng.random(members) * (stayed + leapt) < leapt)[:, None]
        factors = [
            np.where(jumped, free, np.maximum((right[:, later].T * np.exp(rates * variance)) @ left.T, 0))
            for (left, rates, right), later, variance in zip(lattice.modes, cells, variances, strict=True)
        ]
        cells = _pick_cells(filtered[t], factors, rng)
        paths[t] = jitter(cells, lattice.edges, rng)
    return paths


def infer_walks(
    lattice: Lattice, emissions: Array, gaps: Array, spread: Array, count: int, rng: Generator
) -> list[Walk]:
    """Draws of the walk's parameters, by Metropolis steps among the candidates. `spread` is the training sd."""
    sizes = [len(STEP_SIZES)] * len(spread) + [len(JUMP_RATES)]

    def walk(index: tuple[int, ...]) -> Walk:
        return Walk(STEP_SIZES[list(index[:-1])] * spread, JUMP_RATES[index[-1]])

    @cache
    def log_posterior(index: tuple[int, ...]) -> float:
        if not all(0 <= position < size for position, size in zip(index, sizes, strict=True)):
            return -np.inf
        # σ is uniform. Uniform in log σ would pile up on a flat history, and give bands that are too narrow.
        return filter_forward(lattice, emissions, gaps, walk(index))[1] + np.log(walk(index).step_sd).sum()

    chain = [tuple(2 * size // 3 for size in sizes)]
    for _ in range(_CHAIN_STEPS):
        proposed = list(chain[-1])
        proposed[rng.integers(len(sizes))] += int(rng.choice([-1, 1]))
        gain = log_posterior(tuple(proposed)) - log_posterior(chain[-1])
        chain.append(tuple(proposed) if gain > -rng.standard_exponential() else chain[-1])
    return [walk(chain[step]) for step in np.linspace(_CHAIN_WARMUP, _CHAIN_STEPS, count).astype(int)]
