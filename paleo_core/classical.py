"""The classical transfer functions: weighted averaging (WA), WA-PLS and modern analogues (MAT).

Each takes training abundances (site, taxon), one climate variable (site,) and new abundances,
and returns the new samples' estimates.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import lsq_linear

from paleo_core.analogues import nearest, shares
from paleo_core.model import Array

_SPLINES = 10


def _average(weights: Array, values: Array, fallback: float = 0.0) -> Array:
    """Row-wise weighted means, with `fallback` for a row that has no weight."""
    sums = weights.sum(axis=1)
    return np.divide(weights @ values, sums, out=np.full(len(sums), fallback), where=sums > 0)


def _inverse(scores: Array, climate: Array, new: Array) -> Array:
    slope = np.cov(scores, climate)[0, 1] / max(scores.var(ddof=1), 1e-300)
    return climate.mean() + slope * (new - scores.mean())


def _classical(scores: Array, climate: Array, new: Array) -> Array:
    covariance = np.cov(scores, climate)[0, 1]
    return climate.mean() + (new - scores.mean()) * (climate.var(ddof=1) / covariance if covariance > 0 else 0.0)


def _monotonic(scores: Array, climate: Array, new: Array) -> Array:
    """An increasing penalised spline, as smooth as generalised cross-validation asks, and linear beyond the data."""
    low, high = scores.min(), scores.max()
    if high - low <= 1e-9 * np.ptp(climate):
        return np.full(len(new), climate.mean())
    knots = (np.arange(_SPLINES + 4) - 3) / (_SPLINES - 3)
    basis = BSpline.design_matrix((scores - low) / (high - low), knots, 3, extrapolate=True).toarray()
    penalty, centred = np.diff(np.eye(_SPLINES), 2, axis=0), climate - climate.mean()

    def criterion(weight: float) -> float:
        inverse = np.linalg.pinv(basis.T @ basis + weight * penalty.T @ penalty)
        residual = centred - basis @ (inverse @ (basis.T @ centred))
        return residual @ residual / max(len(scores) - np.trace(inverse @ basis.T @ basis), 1e-9) ** 2

    weight = min(np.logspace(-2, 5, 29), key=criterion)
    rises = np.tril(np.ones((_SPLINES, _SPLINES)))
    design = np.vstack([basis, np.sqrt(weight) * penalty]) @ rises
    bounds = np.r_[-np.inf, np.zeros(_SPLINES - 1)], np.inf
    spline = BSpline(knots, rises @ lsq_linear(design, np.r_[centred, np.zeros(len(penalty))], bounds, "bvls").x, 3)
    position = (new - low) / (high - low)
    inside = np.clip(position, 0, 1)
    return climate.mean() + spline(inside) + spline(inside, 1) * (position - inside)


def weighted_averaging(training: Array, climate: Array, new: Array, deshrink: Callable[..., Array]) -> Array:
    known = training.any(axis=0)
    optima = _average(training[:, known].T, climate)
    return deshrink(_average(training[:, known], optima), climate, _average(new[:, known], optima, climate.mean()))


def wapls(training: Array, climate: Array, new: Array, components: int) -> Array:
    """ter Braak and Juggins (1993), with the final inverse regression that rioja applies."""
    known = training.any(axis=0)
    training, weights = training[:, known], training.sum(axis=1) / training.sum()
    residual, coefficients = climate - weights @ climate, np.zeros(known.sum())
    earlier: list[tuple[Array, Array]] = []
    for _ in range(components):
        optima = _average(training.T, residual)
        scores = _average(training, optima)
        for old_optima, old_scores in earlier:
            overlap = weights @ (scores * old_scores)
            optima, scores = optima - overlap * old_optima, scores - overlap * old_scores
        if (norm := np.sqrt(weights @ scores**2)) <= 1e-10 * climate.std():
            break
        earlier.append((optima / norm, scores / norm))
        slope = weights @ (residual * scores) / norm**2
        residual, coefficients = residual - slope * scores, coefficients + slope * optima
    return _inverse(_average(training, coefficients), climate, _average(new[:, known], coefficients))


def modern_analogues(training: Array, climate: Array, new: Array, count: int, weighted: bool) -> Array:
    indices, distances = nearest(new, training, count)
    # Perfect analogues share all the weight.
    weights = 1 / np.maximum(distances, 1e-30) if weighted else np.ones_like(distances)
    return (weights * climate[indices]).sum(axis=1) / weights.sum(axis=1)


class Method(NamedTuple):
    estimate: Callable[[Array, Array, Array], Array]
    square_root: bool
    description: str

    def predict(self, counts: Array, climate: Array, new_counts: Array) -> Array:
        """Estimates (sample, variable), from counts and climates (site, variable)."""
        training, new = (shares(table) ** (0.5 if self.square_root else 1) for table in (counts, new_counts))
        return np.column_stack([self.estimate(training, variable, new) for variable in climate.T])


_ESTIMATORS: dict[str, tuple[Callable[[Array, Array, Array], Array], str]] = {
    "WA inverse": (partial(weighted_averaging, deshrink=_inverse), "weighted averaging with inverse deshrinking"),
    "WA classical": (partial(weighted_averaging, deshrink=_classical), "weighted averaging with classical deshrinking"),
    "WA monotonic": (partial(weighted_averaging, deshrink=_monotonic), "weighted averaging with monotonic deshrinking"),
    "WA-PLS 2": (partial(wapls, components=2), "WA-PLS with two components"),
    "WA-PLS 3": (partial(wapls, components=3), "WA-PLS with three components"),
    "MAT 5 mean": (partial(modern_analogues, count=5, weighted=False), "the mean of five modern analogues"),
    "MAT 5 weighted": (partial(modern_analogues, count=5, weighted=True), "the weighted mean of five modern analogues"),
    "MAT 10 weighted": (
        partial(modern_analogues, count=10, weighted=True),
        "the weighted mean of ten modern analogues",
    ),
}
METHODS = {
    name + suffix: Method(estimate, bool(suffix), f"{words}, on {'square roots of ' * bool(suffix)}proportions")
    for name, (estimate, words) in _ESTIMATORS.items()
    for suffix in ("", ", sqrt")
}
