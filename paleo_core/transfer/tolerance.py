"""Weighted averaging with tolerance downweighting: a taxon counts for more, the narrower its range."""

import numpy as np

from paleo_core.classical import DESHRINKING, Method, average, optima, ratio, transformed
from paleo_core.model import Array

# A tolerance under this share of the climates' standard deviation is taken to be unknown.
_LEAST_TOLERANCE = 0.01


def tolerances(weights: Array, values: Array) -> Array:
    """Weighted standard deviations (taxon, variable), corrected by Hill's N2. A taxon at one site has 0."""
    within = ratio(weights, weights.sum(axis=0))
    variance = np.maximum(within.T @ values**2 - (within.T @ values) ** 2, 0)
    return np.sqrt(ratio(variance, 1 - 1e-12 - (within**2).sum(axis=0)[:, None]))


def _estimate(training: Array, climate: Array, new: Array, deshrinking: str) -> Array:
    known, centre = training.any(axis=0), climate.mean(axis=0)
    training, new, climate = training[:, known], new[:, known], climate - centre
    found, spread = optima(training, climate), tolerances(training, climate)
    usual = average(((training > 0).sum(axis=0) > 1)[None], spread)
    weights = ratio(1.0, np.where(spread > _LEAST_TOLERANCE * climate.std(axis=0), spread, usual) ** 2, 1.0)
    at_sites, at_new = (ratio(table @ (weights * found), table @ weights) for table in (training, new))
    return centre + DESHRINKING[deshrinking](at_sites, climate)(at_new)


METHOD = Method(
    transformed(_estimate),
    "weighted averaging with tolerance downweighting and {deshrinking} deshrinking, on {transform}",
    "Birks et al. 1990",
    {"deshrinking": "inverse", "transform": "none"},
)
