"""Distances between assemblages."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from paleo_core.model import Array, batches, spread
from paleo_core.remembering import remembered
from paleo_core.tables import Table, dense, is_sparse, powers, raised, times

_BLOCK_VALUES = 250_000


def shares(counts: Array) -> Array:
    return counts / counts.sum(axis=-1, keepdims=True)


@remembered
def _index(references: Table) -> Any:
    from paleo_core.numerics.sparse import Index

    return Index(references.T.tocsr())


def _unordered(queries: Array, references: Table, count: int) -> tuple[Array, Array]:
    if is_sparse(references):
        from paleo_core.numerics.sparse import squares  # `--help` must not wait for numba

        return (close := _index(references).search(queries, count)), squares(references, queries, close)
    norms, indices, distances = np.einsum("sk,sk->s", references, references), [], []
    for block in batches(queries, _BLOCK_VALUES / len(references)):
        scores = -2 * block @ references.T
        scores += norms
        indices.append(close := np.argpartition(scores, count - 1, axis=1)[:, :count])
        found = np.take_along_axis(scores, close, axis=1) + (own := np.einsum("qk,qk->q", block, block)[:, None])
        rows, columns = np.nonzero(found <= 1e-4 * own)  # rounding matters here, and equal rows must give 0
        found[rows, columns] = ((block[rows] - references[close[rows, columns]]) ** 2).sum(axis=1)
        distances.append(found)
    return np.concatenate(indices), np.concatenate(distances)


def nearest(queries: Array, references: Table, count: int) -> tuple[Array, Array]:
    """For each row, the `count` nearest references and their squared Euclidean distances, nearest first.

    On square roots of shares, this is the squared chord distance.
    """
    close, exact = _unordered(queries, references, min(count, references.shape[0]))
    order = np.lexsort((close, exact))
    return np.take_along_axis(close, order, axis=1), np.take_along_axis(exact, order, axis=1)


def euclidean(first: Table, second: Table) -> Array:
    """Distances between the rows of the last two axes."""
    is_one = first is second
    if first.ndim == 3:
        products = first @ second.swapaxes(1, 2)
    else:
        products = dense(first @ second.T) if is_sparse(second) else times(first, second.T)
    if is_one:
        own = other = np.diagonal(products, 0, -2, -1)
    else:
        own, other = ((one * one).sum(axis=-1) for one in (first, second))
    squares = own[..., None] + other[..., None, :]
    found = squares - 2 * products
    found *= found > 1e-12 * squares  # the root would turn the rounding error of equal rows into a distance
    return np.sqrt(found, out=found)


def within_patches(table: Table, near: Array) -> Array:
    """Distances (patch, site, site) among the sites of each patch (patch, site)."""
    if is_sparse(table):
        from paleo_core.numerics.sparse import gather

        return euclidean(points := gather(table, near), points)
    return euclidean(points := table[near], points)


@remembered
def gaps_to_others(counts: Array, groups: Array, most: int) -> Array:
    """The squared chord distance from each of some evenly spaced sites to the nearest outside its own group."""
    roots, gaps = powers(counts, 0.5), []
    for some in batches(spread(len(counts), most), 64):
        products = times(roots, dense(roots[some]).T) * (groups[:, None] != groups[some])
        gaps.append(np.maximum(2 - 2 * products.max(axis=0), 0))
    return np.concatenate(gaps)


def _chi_square(first: Array, second: Array) -> Array:
    return (first - second) ** 2 / np.maximum(first + second, 1e-300)


def _information(first: Array, second: Array) -> Array:
    middle = np.maximum(first + second, 1e-300) / 2
    return sum(one * np.log2(np.maximum(one, 1e-300) / middle) for one in (first, second))  # type: ignore[return-value]


class Distance(NamedTuple):
    """A sum over the taxa, or its square root."""

    words: str
    term: Callable[[Array, Array], Array] | None = None  # by default, the squared difference of a power of the shares
    power: float = 1
    rooted: bool = False


DISTANCES = {
    "squared-chord": Distance("squared chord distance", power=0.5),
    "chord": Distance("chord (Hellinger) distance", power=0.5, rooted=True),
    "squared-euclidean": Distance("squared Euclidean distance"),
    "euclidean": Distance("Euclidean distance", rooted=True),
    "squared-chi-square": Distance("squared χ² distance", _chi_square),
    "chi-square": Distance("χ² distance", _chi_square, rooted=True),
    "bray-curtis": Distance("Bray–Curtis dissimilarity", lambda first, second: np.abs(first - second) / 2),
    "manhattan": Distance("Manhattan distance", lambda first, second: np.abs(first - second)),
    "information": Distance("the information statistic", _information),
}


def closest(queries: Array, references: Table, count: int, distance: str) -> tuple[Array, Array]:
    """As `nearest`, for rows of shares and any of the `DISTANCES`."""
    _, term, power, rooted = DISTANCES[distance]
    if term is None:
        indices, found = nearest(queries**power, raised(references, power), count)
    else:
        references = dense(references)
        every = np.array([term(query, references).sum(axis=1) for query in queries]).clip(0)
        indices = every.argsort(axis=1, kind="stable")[:, :count]
        found = np.take_along_axis(every, indices, axis=1)
    return indices, np.sqrt(found) if rooted else found
