"""How well predictions meet observations."""

import numpy as np

from paleo_core.model import Array, Arrays

_BIAS_SEGMENTS = 10


def maximum_bias(observed: Array, predicted: Array) -> float:
    """The largest absolute mean error among ten equal segments of the gradient."""
    edges = np.linspace(observed.min(), observed.max(), _BIAS_SEGMENTS + 1)
    segment = np.searchsorted(edges[1:-1], observed)
    return float(max(abs((predicted - observed)[segment == number].mean()) for number in np.unique(segment)))


def skill(observed: Array, sites: Arrays) -> dict[str, float]:
    """Statistics of one variable, from each site's `mean`, `covered`, `crps` and `width`."""
    error = sites["mean"] - observed
    return {
        "coverage": float(sites["covered"].mean()),
        "rmsep": float(np.sqrt(np.mean(error**2))),
        "r2": float(np.corrcoef(observed, sites["mean"])[0, 1] ** 2) if np.ptp(sites["mean"]) else 0.0,
        "bias": float(error.mean()),
        "max_bias": maximum_bias(observed, sites["mean"]),
        "crps": float(sites["crps"].mean()),
        "width": float(sites["width"].mean()),
    }
