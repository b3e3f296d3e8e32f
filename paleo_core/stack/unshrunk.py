"""An estimate that can leave the training range, and is not drawn towards its middle.

Each taxon has a Gaussian response curve, whose optimum may lie beyond the sites. The curves are fitted to a power of
the shares by quasi-likelihood, and inverted under a nearly flat prior. That is averaged with classically deshrunk WA.
"""

import numpy as np
from scipy.special import log_softmax, softmax

from paleo_core.classical import METHODS
from paleo_core.model import Array, Arrays, Parameter, Sites
from paleo_core.stack.features import scale_of, standardised
from paleo_core.tables import closed, moments, powers, times

_POWER, _SHARPNESS = 0.4, 3.0
# Climate is in its standard deviations. The prior of a curve's logarithm: its intercept, slope and curvature.
_PRIOR, _FIRMNESS = np.array([0.0, 0.0, -0.15]), np.array([1e-6, 1.0, 20.0])
_NODES, _PRIOR_SD = np.linspace(-6, 6, 241), 3.0
_STEPS, _RUN_WIDTH = 10, 0.005
_WA, _WA_SHARE, _LEAST_SLOPE = METHODS["WA classical, sqrt"], 0.4, 0.3
ARRAYS = {
    "curves": Parameter(("taxon", "term"), "intercept, slope and curvature of the log response; NaN if never seen"),
    "total": Parameter((), "the count that a sample is worth"),
    "line": Parameter(("line_term",), "intercept and slope of the sites' inverted climates on their true ones"),
}


def _inverted(fitted: Arrays, counts: Array) -> Array:
    seen = ~np.isnan(fitted["curves"][:, 0])
    logs, weights = np.zeros((len(seen), len(_NODES))), powers(counts, _POWER)
    logs[seen] = log_softmax(fitted["curves"][seen] @ np.vander(_NODES, 3, increasing=True).T, axis=0)
    scores = _SHARPNESS * fitted["total"] * times(weights, logs) / (weights @ (1.0 * seen) + 1e-12)[:, None]
    return softmax(scores - 0.5 * (_NODES / _PRIOR_SD) ** 2, axis=1) @ _NODES


def fit(sites: Sites) -> Arrays:
    usual, variances = moments(weights := closed(powers(sites.counts, _POWER)))
    seen, total = usual > 0, 1 / (variances + usual**2).sum()
    by_site = np.vander(climate := standardised(sites.climate), 3, increasing=True)
    sums, curves = total * (weights.T @ by_site)[seen], np.zeros((seen.sum(), 3))
    curves[:, 0] = np.log(total * usual[seen])
    # The expected sums are taken over runs of sites with nearly one climate.
    runs = np.unique((climate / _RUN_WIDTH).round(), return_inverse=True)[1]
    basis = np.vander(np.bincount(runs, climate) / (sizes := np.bincount(runs)), 3, increasing=True)
    products = (basis[:, :, None] * basis[:, None]).reshape(-1, 9)
    for _ in range(_STEPS):  # Newton's, each cut to a length that cannot overshoot far
        means = sizes * np.exp(np.minimum(curves @ basis.T, 5))
        rise = sums - means @ basis - (curves - _PRIOR) * _FIRMNESS
        step = np.linalg.solve((means @ products).reshape(-1, 3, 3) + np.diag(_FIRMNESS), rise[..., None])[..., 0]
        curves += step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
    everything = np.full((sites.counts.shape[1], 3), np.nan)
    everything[seen] = np.minimum(curves, [np.inf, np.inf, 0])
    fitted = {"curves": everything, "total": np.array(total)}
    found = _inverted(fitted, sites.counts)
    return fitted | {"line": np.array([found.mean(), max(found @ climate / len(climate), _LEAST_SLOPE)])}


def estimate(fitted: Arrays, sites: Sites, new: Array) -> Array:
    intercept, slope = fitted["line"]
    curves = sites.climate.mean() + scale_of(sites.climate) * (_inverted(fitted, new) - intercept) / slope
    return (1 - _WA_SHARE) * curves + _WA_SHARE * _WA.predict(sites.counts, sites.climate[:, None], new)[:, 0]
