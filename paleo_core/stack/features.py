"""Assemblages as points in a space where distance says something of climate."""

import numpy as np

from paleo_core.analogues import shares
from paleo_core.model import Array

_BUMPS, _BUMP_WIDTH = np.linspace(-2, 2, 4), 0.8  # in standard deviations of the climate
_LEAST_RELEVANCE = 0.02


def scale_of(climate: Array) -> float:
    """The standard deviation, which a few sites of one climate must not make zero."""
    return max(float(climate.std()), 1e-6 * (1 + float(np.abs(climate).max())))


def standardised(climate: Array) -> Array:
    return (climate - climate.mean()) / scale_of(climate)


def relevance(values: Array, climate: Array) -> Array:
    """The share of each column's variance that a smooth curve of climate explains. It is 0 for a constant one."""
    curves = np.exp(-0.5 * ((standardised(climate)[:, None] - _BUMPS) / _BUMP_WIDTH) ** 2)
    basis, size, _ = np.linalg.svd(curves - curves.mean(axis=0), full_matrices=False)
    centred = values - values.mean(axis=0)
    total = (centred**2).sum(axis=0)
    explained = ((basis[:, size > 1e-8].T @ centred) ** 2).sum(axis=0)
    return np.where(total > 1e-12, explained / np.maximum(total, 1e-12) + _LEAST_RELEVANCE, 0.0)


def most_telling(roots: Array, climate: Array, most: int) -> Array:
    """The positions of the taxa that follow climate and vary most, from the square roots of shares."""
    worth = relevance(roots, climate) * np.sqrt(roots.std(axis=0))
    return np.argsort(-worth, kind="stable")[: max(min((worth > 0).sum(), most), 1)]


def embed(counts: Array, climate: Array, new: Array, power: float) -> tuple[Array, Array]:
    """The training and the new samples as centred powers of shares, with each taxon stretched by its relevance."""
    training, other = shares(counts) ** power, shares(new) ** power
    stretch, centre = relevance(training, climate) ** 0.25, training.mean(axis=0)
    return (training - centre) * stretch, (other - centre) * stretch


def distances(first: Array, second: Array) -> Array:
    """Euclidean, between the rows of the last two axes."""
    squares = (first**2).sum(axis=-1)[..., None] + (second**2).sum(axis=-1)[..., None, :]
    found = squares - 2 * first @ second.swapaxes(-1, -2)
    # The root would turn the rounding error of equal rows into a distance.
    return np.sqrt(np.where(found > 1e-12 * squares, found, 0.0))
