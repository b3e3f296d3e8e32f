"""WA-PLS in which narrow taxa count for more, and so do sites whose climate is rare in the training set.

It is the second version of the method, which also weighs the sites when it finds each taxon's optimum.
"""

import numpy as np

from paleo_core.classical import Method, each_variable, optima, ratio, transformed
from paleo_core.model import Array
from paleo_core.transfer.tolerance import tolerances

_BINS = 10  # over the gradient
# Huber's limit in standard deviations, and when to stop: those of rlm in R's MASS.
_HUBER, _STEPS, _SETTLED = 1.345, 20, 1e-4
# In the climates' standard deviations. A taxon whose sites all have one value would take all the weight.
_LEAST_TOLERANCE = 1e-6


def _rarity(values: Array, width: float) -> Array:
    """One over the number of sites in each one's bin. A bin holds its upper edge."""
    count = max(round(np.ptp(values) / width), 1)
    bins = np.clip(np.ceil(ratio(values - values.min(), np.ptp(values)) * count - 1e-7) - 1, 0, count - 1).astype(int)
    return 1 / np.bincount(bins)[bins]


def _robust_regression(design: Array, target: Array) -> Array:
    coefficients = np.linalg.lstsq(design, target)[0]
    for _ in range(_STEPS):
        residuals = target - design @ coefficients
        if not (scale := np.median(np.abs(residuals)) / 0.6745):
            break
        roots = np.sqrt(_HUBER * scale / np.maximum(np.abs(residuals), _HUBER * scale))
        before, coefficients = coefficients, np.linalg.lstsq(design * roots[:, None], target * roots)[0]
        if np.linalg.norm(design @ (coefficients - before)) <= _SETTLED * np.linalg.norm(residuals):
            break
    return coefficients


def _estimate(training: Array, climate: Array, new: Array, components: int) -> Array:
    tables, width, residuals = (training, new), np.ptp(climate) / _BINS, climate
    designs, roots = [np.ones((len(table), 1)) for table in tables], np.sqrt(_rarity(climate, width))
    for _ in range(components):
        weights = training * _rarity(residuals, width)[:, None]
        spread = tolerances(weights, residuals[:, None])
        sharpness = ratio(1.0, spread**2 * (spread > _LEAST_TOLERANCE))
        pulls = sharpness * optima(weights, residuals[:, None])
        scores = (ratio(table @ pulls, table @ sharpness) for table in tables)
        designs = [np.hstack(pair) for pair in zip(designs, scores, strict=True)]
        coefficients = _robust_regression(designs[0] * roots[:, None], climate * roots)
        residuals = climate - designs[0] @ coefficients
    return designs[1] @ coefficients


METHOD = Method(
    transformed(each_variable(_estimate)),
    "tolerance-weighted WA-PLS with {components} and a correction for the frequency of climates, on {transform}",
    "Liu et al. 2020",
    {"components": 2, "transform": "none"},
    quick=False,
)
