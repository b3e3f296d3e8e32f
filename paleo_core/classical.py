"""The classical transfer functions: weighted averaging (WA), WA-PLS and modern analogues (MAT).

Each takes training abundances (site, taxon), climates (site, variable) and new abundances, and returns the new
samples' estimates (sample, variable). Each variable is fitted on its own.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy  # it loads a part when that is first used, so `--help` can list the methods without waiting

from paleo_core.analogues import DISTANCES, closest, shares
from paleo_core.model import Array
from paleo_core.remembering import remembered
from paleo_core.tables import Table, moments, proportions, raised, times, transposed

Estimator = Callable[..., Array]
Rule = Callable[[Array], Array]
TRANSFORMS = {"none": 1, "sqrt": 0.5}  # as powers
_SPLINES = 10
_NUMBERS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")


def ratio(above: Array | float, below: Array, fallback: Array | float = 0.0) -> Array:
    return np.where(below > 0, above / np.where(below > 0, below, 1), fallback)


def average(weights: Table, values: Array, fallback: Array | float = 0.0) -> Array:
    """Row-wise weighted means, with `fallback` for a row that has no weight."""
    return ratio(weights @ values, weights.sum(axis=1)[:, None], fallback)


def optima(training: Table, climate: Array) -> Array:
    """Each taxon's weighted average of the climates, as (taxon, variable)."""
    return average(training.T, climate)


def _inverse(scores: Array, climate: Array, kept: Array | None = None) -> Rule:
    kept = np.ones((len(scores), 1)) if kept is None else kept
    centre, mean = ((kept * values).sum(axis=0) / kept.sum(axis=0) for values in (scores, climate))
    centred = kept * (scores - centre)
    slope = ratio((centred * (climate - mean)).sum(axis=0), (centred**2).sum(axis=0))
    return lambda new: mean + (new - centre) * slope


def _classical(scores: Array, climate: Array) -> Rule:
    centre, mean = scores.mean(axis=0), climate.mean(axis=0)
    slope = ratio(climate.var(axis=0), ((scores - centre) * (climate - mean)).mean(axis=0))
    return lambda new: mean + (new - centre) * slope


def _monotonic(scores: Array, climate: Array) -> Rule:
    splines = [_spline(*columns) for columns in zip(scores.T, climate.T, strict=True)]
    return lambda new: np.column_stack([spline(column) for spline, column in zip(splines, new.T, strict=True)])


def _spline(scores: Array, climate: Array) -> Rule:
    """An increasing penalised spline, as smooth as generalised cross-validation asks, and linear beyond the data."""
    low, high, mean = scores.min(), scores.max(), climate.mean()
    if high - low <= 1e-9 * np.ptp(climate):
        return lambda new: np.full(len(new), mean)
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

    def rule(new: Array) -> Array:
        inside = np.clip(position := (new - low) / (high - low), 0, 1)
        return mean + spline(inside) + spline(inside, 1) * (position - inside)

    return rule


# Each takes the sites' scores and climates, and gives the rule from new scores to climates.
DESHRINKING: dict[str, Callable[..., Rule]] = {"inverse": _inverse, "classical": _classical, "monotonic": _monotonic}


@remembered
def _fit_wa(training: Table, climate: Array, deshrinking: str) -> Rule:
    known, found, mean = moments(training)[0] > 0, optima(training, climate), climate.mean(axis=0)
    deshrink = DESHRINKING[deshrinking](average(training, found), climate)
    return lambda new: deshrink(average(new[:, known], found[known], mean))


def weighted_averaging(training: Table, climate: Array, new: Array, deshrinking: str) -> Array:
    return _fit_wa(training, climate, deshrinking)(new)


def fit_wapls(training: Table, climate: Array, components: int, kept: Array | None = None) -> Rule:
    """ter Braak and Juggins (1993), with the final inverse regression that rioja applies.

    `kept` (site, fit) makes many fits of one variable at once, each on the sites where it is 1.
    """
    kept, by_taxon = np.ones((len(climate), 1)) if kept is None else kept, transposed(training)
    site_sums, taxon_sums = training.sum(axis=1)[:, None], times(by_taxon, kept)
    weights = kept * site_sums / taxon_sums.sum(axis=0)

    def mean(*factors: Array) -> Array:
        return np.einsum(",".join(["sf"] * (1 + len(factors))) + "->f", *np.broadcast_arrays(weights, *factors))

    residual = climate - mean(climate)
    coefficients, fitted = np.zeros((training.shape[1], 1)), np.zeros((len(climate), 1))
    earlier: list[tuple[Array, Array]] = []
    for _ in range(components):
        taxa = ratio(times(by_taxon, kept * residual), taxon_sums)
        scores = times(training, taxa) * ratio(1.0, site_sums)
        for old_taxa, old_scores in earlier:
            overlap = mean(scores, old_scores)
            taxa, scores = taxa - overlap * old_taxa, scores - overlap * old_scores
        norm = np.sqrt(mean(scores, scores))
        norm[norm <= 1e-10 * climate.std(axis=0)] = np.inf  # nothing is left to fit, so the component is empty
        taxa, scores = taxa / norm, scores / norm
        earlier.append((taxa, scores))
        part = (slope := mean(residual, scores)) * scores
        residual, fitted, coefficients = residual - part, fitted + part, coefficients + slope * taxa
    deshrink, known = _inverse(fitted, climate, kept), taxon_sums > 0
    return lambda new: deshrink(ratio(new @ coefficients, new @ known))


_remembered_wapls = remembered(fit_wapls)


def wapls(training: Table, climate: Array, new: Array, components: int) -> Array:
    return _remembered_wapls(training, climate, components)(new)


def mean_of_analogues(climate: Array, indices: Array, distances: Array) -> Array:
    """Weighted by 1/distance, so that perfect analogues share all the weight."""
    weights = 1 / np.maximum(distances, 1e-30)
    return np.einsum("sk,skv->sv", weights / weights.sum(axis=1, keepdims=True), climate[indices])


def modern_analogues(
    training: Table, climate: Array, new: Array, analogues: int, distance: str, weighted: bool = True
) -> Array:
    indices, distances = closest(new, training, analogues, distance)
    return mean_of_analogues(climate, indices, distances if weighted else np.ones_like(distances))


def _on_powers(estimate: Estimator, training: Table, climate: Array, new: Array, transform: str, **rest: Any) -> Array:
    return estimate(raised(training, TRANSFORMS[transform]), climate, new ** TRANSFORMS[transform], **rest)


def transformed(estimate: Estimator) -> Estimator:
    """With the further option `transform`."""
    return partial(_on_powers, estimate)


def _in_turn(estimate: Estimator, training: Array, climate: Array, new: Array, **rest: Any) -> Array:
    found = np.tile(climate.mean(axis=0), (len(new), 1))
    for a in np.flatnonzero(np.ptp(climate, axis=0)):
        column = climate[:, a]
        found[:, a] += column.std() * estimate(training, (column - column.mean()) / column.std(), new, **rest)
    return found


def each_variable(estimate: Estimator) -> Estimator:
    """From a function of one climate (site,), which has a mean of 0 and a standard deviation of 1."""
    return partial(_in_turn, estimate)


def _in_words(option: str, value: Any) -> str:
    if option in ("components", "analogues"):
        number = _NUMBERS[value - 1] if value <= len(_NUMBERS) else value
        return f"{number} {'modern ' * (option == 'analogues')}{option[: -1 if value == 1 else None]}"
    if option == "transform":
        return ("square roots of " if value == "sqrt" else "") + "proportions"
    return DISTANCES[value].words if option == "distance" else value


class Method(NamedTuple):
    estimate: Estimator  # on proportions
    words: str  # with a field for each option
    source: str
    options: Mapping[str, Any] = {}  # what the user may choose, and its default
    quick: bool = True  # whether it fits a thousand variables at once in about a second
    sparse: bool = False  # whether it takes a sparse training set

    @property
    def description(self) -> str:
        return self.words.format(**{option: _in_words(option, value) for option, value in self.options.items()})

    def chosen(self, **given: Any) -> "Method":
        """Options that it lacks, or that are None, are passed over."""
        options = {option: given.get(option) or default for option, default in self.options.items()}
        return self._replace(options=options, quick=self.quick and options.get("deshrinking") != "monotonic")

    def fixed(self, **given: Any) -> "Method":
        """With no choice left."""
        one = self.chosen(**given)
        return one._replace(estimate=partial(one.estimate, **one.options), words=one.description, options={})

    def predict(self, counts: Array, climate: Array, new_counts: Array) -> Array:
        """Estimates (sample, variable), from counts and climates (site, variable)."""
        training = proportions(counts) if self.sparse else shares(counts)
        return self.estimate(training, climate, shares(new_counts), **self.options)


WA = Method(
    transformed(weighted_averaging),
    "weighted averaging with {deshrinking} deshrinking, on {transform}",
    "Birks et al. 1990",
    {"deshrinking": "inverse", "transform": "sqrt"},
    sparse=True,
)
WAPLS = Method(
    transformed(wapls),
    "WA-PLS with {components}, on {transform}",
    "ter Braak and Juggins 1993",
    {"components": 2, "transform": "sqrt"},
    sparse=True,
)
MAT = Method(
    modern_analogues,
    "the weighted mean of {analogues} by {distance}",
    "Overpeck et al. 1985",
    {"analogues": 5, "distance": "squared-chord"},
    sparse=True,
)
_PLAIN_MAT = MAT._replace(estimate=partial(modern_analogues, weighted=False), words=MAT.words.replace("weighted ", ""))
_EIGHT = {
    **{f"WA {how}": WA.chosen(deshrinking=how) for how in DESHRINKING},
    **{f"WA-PLS {number}": WAPLS.chosen(components=number) for number in (2, 3)},
    "MAT 5 mean": _PLAIN_MAT,
    **{f"MAT {number} weighted": MAT.chosen(analogues=number) for number in (5, 10)},
}
# The 16 classical variants. Every published ratio is to the best of them, so they stay as they are.
METHODS = {
    name + suffix: method.fixed(transform=transform, distance=distance)
    for name, method in _EIGHT.items()
    for suffix, transform, distance in (("", "none", "squared-euclidean"), (", sqrt", "sqrt", "squared-chord"))
}
