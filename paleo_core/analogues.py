"""Distances between assemblages."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from paleo_core.model import Array

_BLOCK_VALUES = 4_000_000


def shares(counts: Array) -> Array:
    return counts / counts.sum(axis=-1, keepdims=True)


def nearest(queries: Array, references: Array, count: int) -> tuple[Array, Array]:
    """For each row, the `count` nearest references and their squared Euclidean distances, nearest first.

    On square roots of shares, this is the squared chord distance.
    """
    count, norms = min(count, len(references)), (references**2).sum(axis=1)
    indices, distances = [], []
    for block in np.array_split(queries, min(-(-len(queries) * len(references) // _BLOCK_VALUES), len(queries))):
        close = np.argpartition(norms - 2 * block @ references.T, count - 1, axis=1)[:, :count]
        exact = ((block[:, None] - references[close]) ** 2).sum(axis=-1)
        order = np.lexsort((close, exact))
        indices.append(np.take_along_axis(close, order, axis=1))
        distances.append(np.take_along_axis(exact, order, axis=1))
    return np.concatenate(indices), np.concatenate(distances)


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


def closest(queries: Array, references: Array, count: int, distance: str) -> tuple[Array, Array]:
    """As `nearest`, for rows of shares and any of the `DISTANCES`."""
    _, term, power, rooted = DISTANCES[distance]
    if term is None:
        indices, found = nearest(queries**power, references**power, count)
    else:
        every = np.array([term(query, references).sum(axis=1) for query in queries]).clip(0)
        indices = every.argsort(axis=1, kind="stable")[:, :count]
        found = np.take_along_axis(every, indices, axis=1)
    return indices, np.sqrt(found) if rooted else found
