"""The classical transfer functions: weighted averaging (WA), WA-PLS and modern analogues (MAT).

Each takes training abundances (site, taxon), climates (site, variable) and new abundances, and returns the new
samples' estimates (sample, variable). Each variable is fitted on its own.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy  # it loads a part when that is first used, so `--help` can list the methods without waiting

from paleo_core.analogues import nearest, shares
from paleo_core.model import Array

_SPLINES = 10


def _ratio(above: Array, below: Array, fallback: Array | float = 0.0) -> Array:
    return np.where(below > 0, above / np.where(below > 0, below, 1), fallback)


def _average(weights: Array, values: Array, fallback: Array | float = 0.0) -> Array:
    """Row-wise weighted means, with `fallback` for a row that has no weight."""
    return _ratio(weights @ values, weights.sum(axis=1, keepdims=True), fallback)


def optima(training: Array, climate: Array) -> Array:
    """Each taxon's weighted average of the climates, as (taxon, variable)."""
    return _average(training.T, climate)


def _inverse(scores: Array, climate: Array, new: Array, kept: Array | None = None) -> Array:
    kept = np.ones((len(scores), 1)) if kept is None else kept
    centre, mean = ((kept * values).sum(axis=0) / kept.sum(axis=0) for values in (scores, climate))
    centred = kept * (scores - centre)
    return mean + (new - centre) * _ratio((centred * (climate - mean)).sum(axis=0), (centred**2).sum(axis=0))


def _classical(scores: Array, climate: Array, new: Array) -> Array:
    centre, mean = scores.mean(axis=0), climate.mean(axis=0)
    return mean + (new - centre) * _ratio(climate.var(axis=0), ((scores - centre) * (climate - mean)).mean(axis=0))


def _monotonic(scores: Array, climate: Array, new: Array) -> Array:
    return np.column_stack([_spline(*columns) for columns in zip(scores.T, climate.T, new.T, strict=True)])


def _spline(scores: Array, climate: Array, new: Array) -> Array:
    """An increasing penalised spline, as smooth as generalised cross-validation asks, and linear beyond the data."""
    low, high = scores.min(), scores.max()
    if high - low <= 1e-9 * np.ptp(climate):
        return np.full(len(new), climate.mean())
    knots = (np.arange(_SPLINES + 4) - 3) / (_SPLINES - 3)
    basis = scipy.interpolate.BSpline.design_matrix((scores - low) / (high - low), knots, 3, extrapolate=True).toarray()
    penalty, centred = np.diff(np.eye(_SPLINES), 2, axis=0), climate - climate.mean()

    def criterion(weight: float) -> float:
        inverse = np.linalg.pinv(basis.T @ basis + weight * penalty.T @ penalty)
        residual = centred - basis @ (inverse @ (basis.T @ centred))
        return residual @ residual / max(len(scores) - np.trace(inverse @ basis.T @ basis), 1e-9) ** 2

    weight = min(np.logspace(-2, 5, 29), key=criterion)
    rises = np.tril(np.ones((_SPLINES, _SPLINES)))
    design = np.vstack([basis, np.sqrt(weight) * penalty]) @ rises
    bounds = np.r_[-np.inf, np.zeros(_SPLINES - 1)], np.inf
    steps = scipy.optimize.lsq_linear(design, np.r_[centred, np.zeros(len(penalty))], bounds, "bvls").x
    spline = scipy.interpolate.BSpline(knots, rises @ steps, 3)
    position = (new - low) / (high - low)
    inside = np.clip(position, 0, 1)
    return climate.mean() + spline(inside) + spline(inside, 1) * (position - inside)


def weighted_averaging(training: Array, climate: Array, new: Array, deshrink: Callable[..., Array]) -> Array:
    known = training.any(axis=0)
    found = optima(training[:, known], climate)
    return deshrink(_average(training[:, known], found), climate, _average(new[:, known], found, climate.mean(axis=0)))


def wapls(training: Array, climate: Array, new: Array, components: int, kept: Array | None = None) -> Array:
    """ter Braak and Juggins (1993), with the final inverse regression that rioja applies.

    `kept` (site, fit) makes many fits of one variable at once, each on the sites where it is 1.
    """
    kept = np.ones((len(training), 1)) if kept is None else kept
    site_sums, taxon_sums = training.sum(axis=1, keepdims=True), training.T @ kept
    weights = kept * site_sums / taxon_sums.sum(axis=0)

    def mean(values: Array) -> Array:
        return (weights * values).sum(axis=0)

    residual = climate - mean(climate)
    coefficients, fitted = np.zeros((training.shape[1], 1)), np.zeros((len(training), 1))
    earlier: list[tuple[Array, Array]] = []
    for _ in range(components):
        taxa = _ratio(training.T @ (kept * residual), taxon_sums)
        scores = _ratio(training @ taxa, site_sums)
        for old_taxa, old_scores in earlier:
            overlap = mean(scores * old_scores)
            taxa, scores = taxa - overlap * old_taxa, scores - overlap * old_scores
        norm = np.sqrt(mean(scores**2))
        norm[norm <= 1e-10 * climate.std(axis=0)] = np.inf  # nothing is left to fit, so the component is empty
        taxa, scores = taxa / norm, scores / norm
        earlier.append((taxa, scores))
        slope = mean(residual * scores)
        residual, fitted, coefficients = residual - slope * scores, fitted + slope * scores, coefficients + slope * taxa
    return _inverse(fitted, climate, _ratio(new @ coefficients, new @ (taxon_sums > 0)), kept)


def mean_of_analogues(climate: Array, indices: Array, distances: Array) -> Array:
    """Weighted by 1/distance, so that perfect analogues share all the weight."""
    weights = 1 / np.maximum(distances, 1e-30)
    return np.einsum("sk,skv->sv", weights / weights.sum(axis=1, keepdims=True), climate[indices])


def modern_analogues(training: Array, climate: Array, new: Array, count: int, weighted: bool) -> Array:
    indices, distances = nearest(new, training, count)
    return mean_of_analogues(climate, indices, distances if weighted else np.ones_like(distances))


class Method(NamedTuple):
    estimate: Callable[[Array, Array, Array], Array]
    square_root: bool
    description: str
    source: str

    def predict(self, counts: Array, climate: Array, new_counts: Array) -> Array:
        """Estimates (sample, variable), from counts and climates (site, variable)."""
        training, new = (shares(table) ** (0.5 if self.square_root else 1) for table in (counts, new_counts))
        return self.estimate(training, climate, new)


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
_SOURCES = {"WA": "Birks et al. 1990", "WA-PLS": "ter Braak and Juggins 1993", "MAT": "Overpeck et al. 1985"}
METHODS = {
    name + suffix: Method(
        estimate, bool(suffix), f"{words}, on {'square roots of ' * bool(suffix)}proportions", _SOURCES[name.split()[0]]
    )
    for name, (estimate, words) in _ESTIMATORS.items()
    for suffix in ("", ", sqrt")
}
