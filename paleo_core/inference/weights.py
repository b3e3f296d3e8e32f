"""Importance weights over draws, held as logarithms."""

import numpy as np
from scipy.optimize import brentq

from paleo_core.model import Array


def effective_size(log_weights: Array) -> float:
    """Kish's effective number of draws."""
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights**2).sum())


def flatten(log_weights: Array, least: float) -> Array:
    """Raise the weights to the largest power, at most 1, that leaves `least` effective draws."""
    least = min(least, 0.75 * len(log_weights))
    if effective_size(log_weights) >= least:
        return log_weights
    return log_weights * brentq(lambda power: effective_size(power * log_weights) - least, 0, 1)
