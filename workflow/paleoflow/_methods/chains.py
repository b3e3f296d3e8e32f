"""What is asked of Markov chains and of importance weights, before either is trusted."""

import numpy as np

from paleo_core.inference.convergence import rhat_and_ess
from paleo_core.inference.weights import LEAST_EFFECTIVE_DRAWS
from paleo_core.model import Array, Arrays, Model, count_draws, pool

# Responses are diagnosed at the sites that stand at these ranks of each variable.
_CHECKED_RANKS = (0.1, 0.3, 0.5, 0.7, 0.9)
RHAT_LIMIT, LEAST_ESS = 1.05, 100


def checked_climates(climate: Array) -> Array:
    ranks = (np.array(_CHECKED_RANKS) * (len(climate) - 1)).round().astype(int)
    return climate[np.argsort(climate, axis=0, kind="stable")[ranks].T.ravel()]


def diagnose_chains(model: Model, draws: Arrays, climate: Array) -> Arrays:
    """Rank-normalised split R-hat and bulk ESS of what the data identify. `draws` is (chain, draw, …).

    `shortfalls` (taxon,) say how many times longer the chains must run, for each taxon to come within the limits.
    """
    pooled = pool(draws)
    response = model.response(pooled, checked_climates(climate))
    values = np.column_stack([response.reshape(count_draws(pooled), -1), pooled["log_likelihood"]]).reshape(
        *draws["log_likelihood"].shape, -1
    )
    if len(values) == 1:
        values = values[0, : values.shape[1] // 2 * 2].reshape(2, -1, values.shape[2])
    # A response that sits on the floor of `exp` in every draw is constant, and has no R-hat.
    varies, shortfalls = np.ptp(values, axis=(0, 1)) > 0, np.zeros(values.shape[2])
    rhat, ess = rhat_and_ess(values[..., varies])
    shortfalls[varies] = shortfall(rhat, ess)
    return {"rhat": rhat, "ess": ess, "shortfalls": shortfalls[:-1].reshape(response.shape[1:]).max(axis=0)}


def shortfall(rhat: Array, ess: Array) -> Array:
    """Above 1 where a limit is passed. R-hat² − 1 falls in proportion to the length of the chains."""
    return np.fmax((np.minimum(rhat, 10) ** 2 - 1) / (RHAT_LIMIT**2 - 1), LEAST_ESS / ess)


def smooth_weights(log_weights: Array) -> tuple[Array, float]:
    """Pareto-smoothed log weights, and the shape k of their tail."""
    if len(log_weights) < LEAST_EFFECTIVE_DRAWS:
        return log_weights, np.inf  # too few to have a tail, or to be trusted
    if np.ptp(np.sort(log_weights)[-len(log_weights) // 5 :]) < 1e-9:
        return log_weights, 0.0  # equal weights have no tail to fit
    from arviz_stats.base import array_stats  # it takes most of a second, and few models need it

    with np.errstate(all="ignore"):
        smoothed, k = array_stats.psislw(-log_weights)  # it expects log likelihoods, and negates them
    if not (np.isfinite(k) and np.isfinite(smoothed).all()):
        return log_weights, np.inf
    if smoothed[log_weights.argmax()] < smoothed[log_weights.argmin()]:
        raise RuntimeError("This version of arviz-stats has changed the sign convention of psislw.")
    return smoothed, float(k)
