"""Distances between assemblages."""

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
