"""Importance weights over draws, held as logarithms."""

import numpy as np

from paleo_core.model import Array

LEAST_EFFECTIVE_DRAWS = 25.0


def effective_size(log_weights: Array) -> float:
    """Kish's effective number of draws."""
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights**2).sum())


def pareto_limit(draws: int) -> float:
    """The largest Pareto k that this many draws can bear (Vehtari, Simpson, Gelman, Yao and Gabry 2024)."""
    return min(0.7, 1 - 1 / float(np.log10(draws)))


def weights_fail(log_weights: Array, pareto_k: float) -> bool:
    return pareto_k > pareto_limit(len(log_weights)) or effective_size(log_weights) < LEAST_EFFECTIVE_DRAWS
