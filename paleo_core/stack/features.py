"""Assemblages as points in a space where distance says something of climate."""

from typing import NamedTuple

import numpy as np

from paleo_core.model import Array
from paleo_core.remembering import remembered
from paleo_core.tables import Table, moments, powers, sample_powers, scaled

_BUMPS, _BUMP_WIDTH = np.linspace(-2, 2, 4), 0.8  # in standard deviations of the climate
_LEAST_RELEVANCE = 0.02


def scale_of(climate: Array) -> float:
    """The standard deviation, which a few sites of one climate must not make zero."""
    return max(float(climate.std()), 1e-6 * (1 + float(np.abs(climate).max())))


def standardised(climate: Array) -> Array:
    return (climate - climate.mean()) / scale_of(climate)


def relevance(values: Table, climate: Array) -> Array:
    """The share of each column's variance that a smooth curve of climate explains. It is 0 for a constant one."""
    curves = np.exp(-0.5 * ((standardised(climate)[:, None] - _BUMPS) / _BUMP_WIDTH) ** 2)
    basis, size, _ = np.linalg.svd(curves - curves.mean(axis=0), full_matrices=False)
    total, explained = len(climate) * moments(values)[1], ((values.T @ basis[:, size > 1e-8]) ** 2).sum(axis=1)
    return np.where(total > 1e-12, explained / np.maximum(total, 1e-12) + _LEAST_RELEVANCE, 0.0)


def most_telling(roots: Table, climate: Array, most: int) -> Array:
    """The positions of the taxa that follow climate and vary most, from the square roots of shares."""
    worth = relevance(roots, climate) * moments(roots)[1] ** 0.25
    return np.argsort(-worth, kind="stable")[: max(min((worth > 0).sum(), most), 1)]


class Space(NamedTuple):
    """Powers of shares, with each taxon stretched by its relevance."""

    power: float
    stretch: Array
    points: Table  # the training sites

    def place(self, new: Array) -> Array:
        return sample_powers(new, self.power) * self.stretch


@remembered
def embed(counts: Array, climate: Array, power: float) -> Space:
    stretch = relevance(table := powers(counts, power), climate) ** 0.25
    return Space(power, stretch, scaled(table, stretch))
