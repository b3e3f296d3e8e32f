"""Canonical correspondence analysis (CCA) with one variable, on square roots of shares (ter Braak 1986)."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.spatial import ConvexHull, QhullError

from paleo_core.model import Array
from paleo_core.remembering import remembered
from paleo_core.tables import Table, cells, closed, dense, gram, mapped, moments, powers, proportions, raised

_ROUNDING = 1e-12


class Ordination(NamedTuple):
    """Axis 1 is the variable's, and rises with it. Axis 2 is the strongest gradient among what it leaves."""

    inertia: float
    eigenvalues: Array  # (axis,): λ1 and λ2
    taxa: Array  # (taxon, axis), with a weighted variance of 1

    def place(self, counts: Array) -> Array:
        """Samples as weighted averages of their taxa, which is vegan's scaling 1. They do not move the axes."""
        return closed(powers(counts, 0.5)) @ self.taxa


def _contributions(roots: Table) -> tuple[Table, float, Array, Array]:
    """The table over the roots of its margins, the inertia, and those margins. The trivial axis is left in it."""
    (rows, columns, values), sites, taxa = cells(roots), roots.sum(axis=1), roots.sum(axis=0)
    table = mapped(roots, lambda values: values / np.sqrt(sites[rows] * taxa[columns]))
    return table, max(float((table * table).sum()) - 1, 0), sites / values.sum(), taxa / values.sum()


def _direction(weights: Array, *columns: Array) -> Array:
    """The weighted unit vector of the last column, apart from a constant and the others."""
    centred = np.column_stack([column - weights @ column for column in columns]) * np.sqrt(weights)[:, None]
    basis, triangle = np.linalg.qr(centred)
    return basis[:, -1] * np.sign(triangle[-1, -1])


def _strongest(table: Table, left: Array, right: Array) -> Array:
    """The first right singular vector of `table` less the axes `left @ right`, times its singular value."""
    if is_wide := table.shape[1] > len(left):
        rest = dense(table) - left @ right
    products = rest @ rest.T if is_wide else gram(table) - right.T @ right
    value, vector = eigh(products, subset_by_index=[len(products) - 1] * 2)
    found = vector[:, 0] @ rest if is_wide else vector[:, 0] * np.sqrt(max(value[0], 0))
    return found * np.sign(found[np.abs(found).argmax()])


@remembered
def ordinate(counts: Array, variable: Array) -> Ordination:
    """Every taxon must occur. An axis without variance has scores of 0."""
    table, inertia, sites, taxa = _contributions(powers(counts, 0.5))
    known = (table.T @ (directions := np.column_stack([np.sqrt(sites), _direction(sites, variable)]))).T
    axes = np.column_stack([known[1], _strongest(table, directions, known)])
    eigenvalues = (axes**2).sum(axis=0)
    eigenvalues[eigenvalues < _ROUNDING] = 0
    scores = axes / np.sqrt(np.outer(taxa, np.where(eigenvalues > 0, eigenvalues, np.inf)))
    return Ordination(inertia * (inertia > _ROUNDING), eigenvalues, scores)


def explained_apart_from(roots: Table, variable: Array, *others: Array) -> float:
    """The share of the inertia that the variable explains once any `others` have had their turn: a partial CCA."""
    table, inertia, sites, _ = _contributions(roots)
    return float(((_direction(sites, *others, variable) @ table) ** 2).sum() / max(inertia, _ROUNDING))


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
    means, variances = moments(proportions(counts))
    return len(counts) * means**2 / (variances + means**2)


def residual_lengths(counts: Array, variable: Array, new: Array) -> tuple[Array, Array]:
    """Squared chi-square distances from the variable's axis, of the sites and of `new` samples, as analogue gives them.

    A site is held against the place of its own climate, and a new sample against its weighted average of the taxa's
    scores, over the root of the eigenvalue.
    """
    found, roots = ordinate(counts, variable), powers(counts, 0.5)
    sites, taxa = (roots.sum(axis=axis) / roots.sum() for axis in (1, 0))
    size = np.sqrt(found.eigenvalues[0])
    places = _direction(sites, variable) * size / np.sqrt(sites), found.place(new)[:, 0] / (size or 1)

    def lengths(table: Array, place: Array) -> Array:
        whole = raised(closed(powers(table, 0.5)), 2) @ (1 / taxa) - 1
        return np.maximum(whole - place * (2 * found.place(table)[:, 0] - place), 0)

    return lengths(counts, places[0]), lengths(new, places[1])
