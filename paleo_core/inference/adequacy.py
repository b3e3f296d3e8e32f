"""The adequacy test: discrepancy measures, and their inverse reference distributions."""

from typing import NamedTuple

import numpy as np

from paleo_core.inference.density import LEVEL, Joint
from paleo_core.inference.forecast import Linked
from paleo_core.model import Array


def discrepancies(
    posterior: Joint | Linked, truth: Array, draws: Array, mode: Array, median: Array, unit: Array
) -> dict[str, Array]:
    """One site's term of each measure, at the truth and then at each of `draws` (draw, variable).

    `unit` (variable,) is the length in which the unscaled measures count each variable.
    T1 is equation 15, or 20 for several variables. T2 is 16 or 21. D1 and D1* are S11 and S12.
    """
    values = np.ascontiguousarray(np.vstack([truth, draws]).T)  # NumPy is slow along a short last axis
    scores = values[:, 1:] - values[:, 1:].mean(axis=1, keepdims=True)
    scores /= (sd := np.maximum(np.sqrt(np.einsum("ap,ap->a", scores, scores) / len(draws)), 1e-12 * unit)[:, None])
    variances, axes = np.linalg.eigh(scores @ scores.T / (len(draws) - 1))
    whitener = axes[:, kept := variances > 1e-15 * variances[-1]] / np.sqrt(variances[kept])
    terms: dict[str, Array] = {}
    for suffix, centre in (("", mode), ("_median", median)):
        white, gap = (whitener / sd).T @ (gap := values - centre[:, None]), gap / unit[:, None]
        quadratic = np.einsum("ap,ap->p", white, white)
        if len(truth) == 1:
            terms |= {f"T1{suffix}": np.sqrt(quadratic), f"T1_squared{suffix}": quadratic}
        else:
            terms |= {f"T1{suffix}": quadratic, f"T1_root{suffix}": np.sqrt(quadratic)}
        terms[f"T1_unscaled{suffix}"] = np.sqrt(np.einsum("ap,ap->p", gap, gap))
    log_density, (at_mode, at_median) = np.split(posterior.log_density(np.column_stack([values, mode, median]).T), [-2])
    log_sd = max(log_density[1:].std(), 1e-12)
    return terms | {
        "T2": log_density,
        "T3": terms["T1_squared" if len(truth) == 1 else "T1"],
        "D1": np.abs(log_density - at_median),
        "D1_star": np.abs(log_density - at_median) / log_sd,
        "D2": np.sqrt(np.abs(log_density - at_mode)) / log_sd,
        "D3": np.abs(log_density - at_mode) / log_sd**2,
    }


class Judgement(NamedTuple):
    observed: float
    lower: float
    upper: float
    adequate: bool  # the observed value lies in the reference distribution's HPD interval
    probability: float  # P(|T(X̃) − T(X)| ≤ the 95th percentile of |T(X̃)|)
    adequate_by_probability: bool


def decide(observed: float, reference: Array) -> Judgement:
    """Both decision rules. The reference's standard deviation cancels from the probability rule."""
    ordered = np.sort(reference)
    span = int(np.ceil(LEVEL * len(ordered))) - 1
    first = np.argmin(ordered[span:] - ordered[: len(ordered) - span])
    lower, upper = float(ordered[first]), float(ordered[first + span])
    probability = float(np.mean(np.abs(reference - observed) <= np.quantile(np.abs(reference), LEVEL)))
    return Judgement(float(observed), lower, upper, bool(lower <= observed <= upper), probability, probability > 0.5)
