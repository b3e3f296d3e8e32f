"""A lattice over the modern climates, its random-walk priors, and the confinement of a past climate to it."""

from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from paleo_core.inference.grid import Grid
from paleo_core.model import Array

# Beyond the sites' hull, in lengths of the gradient: where the prior starts to fade, its sd there, the lattice's end.
_MARGIN, _FADE, _BORDER = 0.03, 0.015, 0.08
_DEEPEST = 40.0  # nats by which the prior falls, so that a held-out site outside it still has a score
_DIRECTIONS = 16


class Lattice(NamedTuple):
    ends: Array  # (2, variable)
    side: int

    @classmethod
    def over(cls, climate: Array, side: int) -> "Lattice":
        low, length = _extent(climate)
        return cls(low + np.array([[-_BORDER], [1 + _BORDER]]) * length, side)

    @classmethod
    def of(cls, ends: Array, nodes: int) -> "Lattice":
        return cls(ends, round(nodes ** (1 / ends.shape[1])))

    @property
    def dims(self) -> int:
        return self.ends.shape[1]

    @property
    def nodes(self) -> int:
        return self.side**self.dims

    def corners(self, points: Array) -> tuple[Array, Array]:
        """The nodes about each point, rising, and their weights: each (point, corner). Beyond the lattice, its edge."""
        place = np.clip((points - self.ends[0]) / (self.ends[1] - self.ends[0]), 0, 1) * (self.side - 1)
        first, steps = np.minimum(place.astype(int), self.side - 2), np.array(list(product((0, 1), repeat=self.dims)))
        within = (place - first)[:, None]
        nodes = (first[:, None] + steps) @ self.side ** np.arange(self.dims)[::-1]
        return nodes, np.where(steps, within, 1 - within).prod(axis=-1)

    def design(self, points: Array) -> sparse.csr_array:
        """Takes values at the nodes to the points."""
        nodes, weights = self.corners(points)
        starts = np.arange(len(points) + 1) * nodes.shape[1]
        return sparse.csr_array((weights.ravel(), nodes.ravel(), starts), (len(points), self.nodes))

    def roughness(self, order: int) -> sparse.csr_array:
        """R, such that fᵀRf is the integral of the squared derivatives of this order over a lattice of unit length."""
        total = sparse.csr_array((self.nodes, self.nodes))
        for axes in combinations_with_replacement(range(self.dims), order):
            differences = sparse.csr_array(np.ones((1, 1)))
            for axis in range(self.dims):
                differences = sparse.kron(differences, np.diff(np.eye(self.side), axes.count(axis), axis=0), "csr")
            total += len(set(axes)) * (differences.T @ differences)  # a mixed derivative counts twice
        total.eliminate_zeros()
        return total * float(self.side - 1) ** (2 * order - self.dims)


def _extent(climate: Array) -> tuple[Array, Array]:
    return climate.min(axis=0), np.maximum(np.ptp(climate, axis=0), 1e-3)


def _reaches(points: Array, climate: Array) -> Array:
    """How far each point lies in each of some directions, in lengths of the gradients."""
    angles = np.arange(0, 1, 1 / (2 if climate.shape[1] == 1 else _DIRECTIONS)) * 2 * np.pi
    low, length = _extent(climate)
    return (points - low) / length @ np.array([np.cos(angles), np.sin(angles)])[: climate.shape[1]]


def log_confinement(points: Array, climate: Array) -> Array:
    """0 within the hull of the sites' climates and its margin, and falling steeply beyond."""
    beyond = (_reaches(points, climate) - _reaches(climate, climate).max(axis=0)).max(axis=1)
    return -np.minimum((np.maximum(beyond - _MARGIN, 0) / _FADE) ** 2 / 2, _DEEPEST)


def outermost(climate: Array) -> Array:
    """The sites without which the hull would be smaller."""
    reaches = _reaches(climate, climate)
    second, first = np.sort(reaches, axis=0)[-2:]
    return np.unique(reaches.argmax(axis=0)[first > second + 1e-9])


def even_grid(climate: Array, half: int) -> Grid:
    """All but evenly spaced, out to where the confinement has left nothing."""
    low, length = _extent(climate)
    return Grid(low + length / 2, 4 * length, float(np.arcsinh((0.5 + _MARGIN + 6 * _FADE) / 4)) / half, half)
