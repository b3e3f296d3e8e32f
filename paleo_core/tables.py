"""A training set's proportions, and their algebra. A large table is mostly zeros, and is held without them.

A `Table` is dense or sparse, as (site, taxon), and no result depends on which.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from paleo_core.model import Array
from paleo_core.remembering import frozen, remembered

Table = Any
_MOST_DENSE_CELLS, _FEW_COLUMNS = 200_000, 5


def is_sparse(table: Table) -> bool:
    return not isinstance(table, np.ndarray)


def dense(table: Table) -> Array:
    return table.toarray() if is_sparse(table) else table


def _with_values(table: Table, values: Array) -> Table:
    return frozen(scipy.sparse.csr_array((values, table.indices, table.indptr), table.shape))


def scaled(table: Table, taxa: Array) -> Table:
    """Each column times its factor."""
    return _with_values(table, table.data * taxa[table.indices]) if is_sparse(table) else frozen(table * taxa)


def closed(table: Table) -> Table:
    """With rows that sum to 1."""
    if is_sparse(table):
        return _with_values(table, table.data / np.repeat(table.sum(axis=1), np.diff(table.indptr)))
    return frozen(table / table.sum(axis=1, keepdims=True))


def summed(table: Table, members: Array) -> Table:
    """New columns, each the sum of those that `members` (taxon, column) marks."""
    return table @ (scipy.sparse.csr_array(members) if is_sparse(table) else members)


def mapped(table: Table, function: Callable[[Array], Array]) -> Table:
    """`function` is given the values of the `cells`. Zeros stay."""
    if is_sparse(table):
        return _with_values(table, function(table.data))
    found, present = np.zeros(table.shape), table != 0
    found[present] = function(table[present])
    return frozen(found)


@remembered
def proportions(counts: Array) -> Table:
    if counts.size <= _MOST_DENSE_CELLS:
        return closed(counts)
    places = np.flatnonzero(counts != 0)
    starts = np.searchsorted(places, np.arange(len(counts) + 1) * counts.shape[1])
    cells = counts.take(places).astype(float), (places % counts.shape[1]).astype(np.int32), starts.astype(np.int32)
    return closed(scipy.sparse.csr_array(cells, counts.shape))


@remembered
def raised(table: Table, power: float) -> Table:
    if power in (0.5, 1) and not is_sparse(table):  # these take less time than finding the zeros does
        return frozen(table**power)
    return mapped(table, lambda values: values**power)


def powers(counts: Array, power: float) -> Table:
    """Of the proportions."""
    return raised(proportions(counts), power)


def sample_powers(counts: Array, power: float) -> Array:
    """The same for new samples, which are always dense."""
    return mapped(closed(counts), lambda values: values**power)


def cells(table: Table) -> tuple[Array, Array, Array]:
    """The sites, the taxa and the values of all that is not zero."""
    if is_sparse(table):
        return np.repeat(np.arange(table.shape[0]), np.diff(table.indptr)), table.indices, table.data
    sites, taxa = np.nonzero(table)
    return sites, taxa, table[sites, taxa]


@remembered
def moments(table: Table) -> tuple[Array, Array]:
    """Each column's mean and variance."""
    (count, width), (_, taxa, values) = table.shape, cells(table)
    means, zeros = np.bincount(taxa, values, width) / count, count - np.bincount(taxa, minlength=width)
    return means, (np.bincount(taxa, (values - means[taxa]) ** 2, width) + zeros * means**2) / count


def gram(table: Table) -> Array:
    """Sums of the columns' products."""
    return dense(table.T @ table)


@remembered
def _by_taxon(table: Table) -> Table:
    return table.T.tocsr()


def transposed(table: Table) -> Table:
    return _by_taxon(table) if is_sparse(table) else table.T


def times(table: Table, columns: Array) -> Array:
    """`table @ columns`."""
    if not is_sparse(table) or columns.shape[1] < _FEW_COLUMNS:
        return table @ columns
    from paleo_core.numerics.sparse import multiply  # `--help` lists the methods, and must not wait for numba

    return multiply(table, columns)


def quadratic_forms(table: Table, matrix: Array) -> Array:
    """xᵀ · matrix · x of each row."""
    if not is_sparse(table):
        return ((table @ matrix) * table).sum(axis=1)
    from paleo_core.numerics.sparse import forms

    return forms(table, matrix)


@remembered
def scatter(table: Table) -> Array:
    """Sums of the products of the centred columns, as (taxon, taxon)."""
    means = moments(table)[0]
    if is_sparse(table):
        return gram(table) - table.shape[0] * np.outer(means, means)
    return (centred := table - means).T @ centred


class Axes(NamedTuple):
    """Principal axes, the strongest first, without those that hold no variance."""

    directions: Array  # (taxon, axis)
    squares: Array  # (axis,): the sum of the sites' squared scores


@remembered
def principal_axes(table: Table) -> Axes:
    """From the smaller of the two Gram matrices."""
    (means, variances), count = moments(table), table.shape[0]
    varying = np.flatnonzero(variances)
    if is_wide := len(varying) > count:
        centred = dense(table)[:, varying] - means[varying]
    squares, vectors = np.linalg.eigh(centred @ centred.T if is_wide else scatter(table)[np.ix_(varying, varying)])
    kept = np.flatnonzero(squares > 1e-11 * squares.max(initial=1e-9))[::-1]
    directions = np.zeros((table.shape[1], len(kept)))
    directions[varying] = centred.T @ vectors[:, kept] / np.sqrt(squares[kept]) if is_wide else vectors[:, kept]
    return Axes(directions, squares[kept])
