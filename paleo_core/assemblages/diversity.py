"""Richness and evenness, of counts (sample, taxon)."""

import numpy as np
from scipy.special import entr, gammaln

from paleo_core.analogues import shares
from paleo_core.model import Array

_POOREST = 0.25  # of the median count


def common_count(counts: Array) -> int:
    """The smallest count sum, but not that of a sample so poor that it would blunt all the others."""
    sums = counts.sum(axis=1)
    return max(int(sums[sums >= _POOREST * np.median(sums)].min() + 1e-9), 1)


def rarefied(counts: Array, size: int) -> Array:
    """The taxa expected among so many specimens (Hurlbert 1971), or NaN for a sample of fewer."""
    sums = counts.sum(axis=1, keepdims=True)
    others, whole = np.maximum(sums - counts, size), np.maximum(sums, size)
    missed = np.exp(gammaln(others + 1) - gammaln(others - size + 1) - gammaln(whole + 1) + gammaln(whole - size + 1))
    found = ((counts > 0) * (1 - missed * (sums - counts >= size - 1e-9))).sum(axis=1)
    return np.where(sums[:, 0] >= size - 1e-9, found, np.nan)


def hill_numbers(counts: Array) -> tuple[Array, Array, Array]:
    """The taxa that are present, common and very common (Hill 1973)."""
    parts = shares(counts)
    return np.count_nonzero(counts, axis=1), np.exp(entr(parts).sum(axis=1)), 1 / (parts**2).sum(axis=1)
