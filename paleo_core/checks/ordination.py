"""Canonical correspondence analysis (CCA) with one variable, on square roots of shares (ter Braak 1986)."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.spatial import ConvexHull, QhullError

from paleo_core.analogues import shares
from paleo_core.model import Array

_ROUNDING = 1e-12


class Ordination(NamedTuple):
    """Axis 1 is the variable's, and rises with it. Axis 2 is the strongest gradient among what it leaves."""

    inertia: float
    eigenvalues: Array  # (axis,): λ1 and λ2
    taxa: Array  # (taxon, axis), with a weighted variance of 1

    def place(self, counts: Array) -> Array:
        """Samples as weighted averages of their taxa, which is vegan's scaling 1. They do not move the axes."""
        return shares(np.sqrt(counts)) @ self.taxa


def _contributions(counts: Array) -> tuple[Array, Array, Array]:
    """The table whose sum of squares is the inertia, and the weights of its sites and taxa."""
    table = np.sqrt(shares(counts))
    table /= table.sum()
    sites, taxa = table.sum(axis=1), table.sum(axis=0)
    expected = np.outer(sites, taxa)
    return (table - expected) / np.sqrt(expected), sites, taxa


def _direction(weights: Array, *columns: Array) -> Array:
    """The weighted unit vector of the last column, apart from a constant and the others."""
    centred = np.column_stack([column - weights @ column for column in columns]) * np.sqrt(weights)[:, None]
    basis, triangle = np.linalg.qr(centred)
    return basis[:, -1] * np.sign(triangle[-1, -1])


def _strongest(table: Array) -> Array:
    """The first right singular vector times its singular value, from the smaller of the two Gram matrices."""
    wide = table.shape[1] > len(table)
    gram = table @ table.T if wide else table.T @ table
    value, vector = eigh(gram, subset_by_index=[len(gram) - 1] * 2)
    found = vector[:, 0] @ table if wide else vector[:, 0] * np.sqrt(max(value[0], 0))
    return found * np.sign(found[np.abs(found).argmax()])


def ordinate(counts: Array, variable: Array) -> Ordination:
    """Every taxon must occur. An axis without variance has scores of 0."""
    table, sites, taxa = _contributions(counts)
    direction = _direction(sites, variable)
    fitted = direction @ table
    axes = np.column_stack([fitted, _strongest(table - np.outer(direction, fitted))])
    eigenvalues = (axes**2).sum(axis=0)
    eigenvalues[eigenvalues < _ROUNDING] = 0
    scores = axes / np.sqrt(np.outer(taxa, np.where(eigenvalues > 0, eigenvalues, np.inf)))
    return Ordination(float((table**2).sum()), eigenvalues, scores)


def explained_apart_from(counts: Array, variable: Array, *others: Array) -> float:
    """The share of the inertia that the variable explains once any `others` have had their turn: a partial CCA."""
    table, sites, _ = _contributions(counts[:, counts.any(axis=0)])
    return float(((_direction(sites, *others, variable) @ table) ** 2).sum() / max((table**2).sum(), _ROUNDING))


def outside(points: Array, cloud: Array) -> Array:
    """Which points lie outside the convex hull of a cloud in the plane."""
    slack = 1e-9 * np.ptp(cloud)
    try:
        sides = ConvexHull(cloud).equations
    except QhullError:  # the cloud is a line
        return ((points < cloud.min(axis=0) - slack) | (points > cloud.max(axis=0) + slack)).any(axis=1)
    return (points @ sides[:, :2].T + sides[:, 2] > slack).any(axis=1)


def effective_occurrences(counts: Array) -> Array:
    """Hill's N2 of each taxon's shares over the sites."""
    table = shares(counts)
    return table.sum(axis=0) ** 2 / (table**2).sum(axis=0)
