"""The members' weights, and the law of the stack's errors. Both are learned from sites that the members did not see.

The density is a mixture of three parts: a Student t about the estimate; a kernel density of the analogues' climates,
which can have several modes; and a small part further from the middle of the gradient, where every member pulls.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize, nnls
from scipy.special import gammaln, ndtri, softmax

from paleo_core.analogues import nearest
from paleo_core.model import Array, Arrays, Parameter, Sites
from paleo_core.numerics.sums import log_sum_exp
from paleo_core.stack.features import scale_of
from paleo_core.tables import powers, sample_powers

ANALOGUES = 16
# A sample is counted again, to this total, to see how far counting alone moves its estimate.
RECOUNT = 30
_FREEDOM = 5.0
# Each prior weighs as much as this many sites.
_WEIGHT_SITES, _SLOPE_SITES, _SHARE_SITES, _PULL_SITES = 20.0, 30.0, 20.0, 200.0
# Prior slopes of the log scale: on the members' disagreement, the analogues' spread, their distance, and, shared out
# by weight, each member's own log sd. The least slope on distance makes sure that regions widen with it.
_SLOPES, _MEMBERS_SLOPE, _LEAST_DISTANCE_SLOPE = (0.12, 0.15, 0.15), 0.8, 0.1
_ANALOGUE_SHARE, _OUTWARD_SHARE, _FOCUS_SD = 0.3, 0.07, 0.4
# In units of a sample's scale: how far from the estimate analogues count, their least bandwidth, and the outward step.
_WINDOW, _BANDWIDTH, _OUTWARD_STEP = 1.4, 0.3, 2.0
_LEAST_SCALE, _MOST_SCALE = 0.04, 1.2  # in standard deviations of the training climates
_SIGNS = ("disagreement_slope", "scatter_slope", "distance_slope")
ARRAYS = {
    "weights": Parameter(("member",), "the member's weight in the estimate"),
    "log_scale": Parameter((), "intercept of the log of the errors' scale"),
    "disagreement_slope": Parameter((), "its slope on the members' disagreement"),
    "scatter_slope": Parameter((), "its slope on the scatter of the analogues' climates"),
    "distance_slope": Parameter((), "its slope on the distance to the analogues"),
    "member_slopes": Parameter(("member",), "its slope on the member's own log sd"),
    "rmsep": Parameter((), "the estimate's error on the inner folds"),
    "usual_distance": Parameter((), "median squared chord distance from a held-out site to its three analogues"),
    "usual_total": Parameter((), "median count of a training site"),
    "counting_variance": Parameter((), "variance of the estimate, for a count of one"),
    "analogue_share": Parameter((), "the analogues' share of the density"),
    "focus": Parameter((), "1 leans on the nearest analogues and those near the estimate; 0 takes all alike"),
    "middle": Parameter((), "median of the training climates"),
    "spread": Parameter((), "standard deviation of the training climates"),
    "pull": Parameter((), "share of the analogues' pull on the mean that the central part takes back"),
}


class Evidence(NamedTuple):
    """What is known of some samples, for one variable."""

    means: Array  # (sample, member)
    sds: Array  # (sample, member)
    analogues: Array  # (sample, analogue): their climates, nearest first
    distances: Array  # (sample, analogue): squared chord
    totals: Array  # (sample,): how many were counted


class Law(NamedTuple):
    """`ARRAYS` describes its fields."""

    weights: Array
    slopes: Array  # (4 + member,): the log scale's intercept, then its slopes
    rmsep: float
    usual_distance: float
    usual_total: float
    counting_variance: float
    analogue_share: float
    focus: float
    middle: float
    spread: float
    pull: float = 0.0

    def named(self) -> Arrays:
        """As `ARRAYS` describes them."""
        intercept, *slopes = self.slopes[:4]
        fields = self._asdict() | {"log_scale": intercept, "member_slopes": self.slopes[4:]}
        fields |= dict(zip(_SIGNS, slopes, strict=True))
        return {name: np.asarray(fields[name]) for name in ARRAYS}

    @classmethod
    def from_named(cls, arrays: Arrays) -> "Law":
        slopes = np.hstack([arrays[name] for name in ("log_scale", *_SIGNS, "member_slopes")])
        fields: dict[str, Any] = {name: arrays[name] for name in cls._fields if name != "slopes"}
        return cls(slopes=slopes, **fields)


def find_analogues(sites: Sites, counts: Array) -> tuple[Array, Array]:
    """The nearest sites, and their distances, each (sample, `ANALOGUES`). A set of fewer repeats its farthest."""
    found = nearest(sample_powers(counts, 0.5), powers(sites.counts, 0.5), ANALOGUES)
    near, distance = (np.pad(one, [(0, 0), (0, ANALOGUES - one.shape[1])], "edge") for one in found)
    return near, distance


def choose_weights(errors: Array) -> Array:
    """Least squares on the simplex, drawn towards equal weights, from `errors` (site, member)."""
    members = errors.shape[1]
    equal = np.full(members, 1 / members)
    # In units of the best member's error, so that a poor member cannot strengthen the pull that keeps it in.
    scaled, pull = errors / (np.sqrt((errors**2).mean(axis=0)).min() + 1e-12), np.sqrt(_WEIGHT_SITES)
    # With sum(w) = 1 the loss is |Dw|², and its least value under w ≥ 0 has the direction of this solution.
    design = np.vstack([scaled, pull * (np.eye(members) - equal[:, None])]) / np.sqrt(len(errors))
    weights = nnls(np.vstack([design, np.ones(members)]), np.r_[np.zeros(len(design)), 1.0])[0]
    return weights / weights.sum()


def log_t(values: Array, centre: Array | float, scale: Array | float, freedom: float = _FREEDOM) -> Array:
    constant = gammaln((freedom + 1) / 2) - gammaln(freedom / 2) - np.log(freedom * np.pi) / 2
    return constant - np.log(scale) - (freedom + 1) / 2 * np.log1p(((values - centre) / scale) ** 2 / freedom)


def _closeness(distances: Array) -> Array:
    """Log weights of the analogues. They fall by 2 from the nearest to the middle one."""
    beyond = distances - distances[:, :1]
    return -2 * beyond / (beyond[:, [ANALOGUES // 2 - 1]] + 1e-9)


def _signs(law: Law, evidence: Evidence) -> Array:
    """Signs of a large error (sample, sign), as logarithms."""
    estimate = (evidence.means @ law.weights)[:, None]
    disagreement = ((evidence.means - estimate) ** 2).mean(axis=1)
    scatter = (softmax(_closeness(evidence.distances), axis=1) * (evidence.analogues - estimate) ** 2).sum(axis=1)
    logs = 0.5 * np.log(np.column_stack([disagreement, scatter, evidence.sds**2]) / law.rmsep**2 + 1 / 16)
    distance = 0.5 * np.log(evidence.distances[:, :3].mean(axis=1) / law.usual_distance + 0.1)
    return np.column_stack([logs[:, :2], distance, logs[:, 2:]])


def _counting(law: Law, totals: Array) -> Array:
    """The variance that a small count adds. A large one earns nothing, since the usual total may be a guess."""
    return law.counting_variance * np.maximum(1 / totals - 1 / law.usual_total, 0)


def scales(law: Law, evidence: Evidence) -> Array:
    scale = np.exp(law.slopes[0] + _signs(law, evidence) @ law.slopes[1:])
    variance = np.clip(scale / law.spread, _LEAST_SCALE, _MOST_SCALE) ** 2 * law.spread**2
    return np.sqrt(variance + np.minimum(_counting(law, evidence.totals), law.spread**2))


def _fit_slopes(law: Law, evidence: Evidence, errors: Array) -> Array:
    signs, counting = _signs(law, evidence), _counting(law, evidence.totals) / law.rmsep**2
    centre, prior = signs.mean(axis=0), np.r_[0.0, _SLOPES, _MEMBERS_SLOPE * law.weights]
    design, squares = np.column_stack([np.ones(len(signs)), signs - centre]), (errors / law.rmsep) ** 2
    firmness = np.r_[1.0, np.full(len(centre), _SLOPE_SITES)]

    def loss(slopes: Array) -> tuple[float, Array]:
        variance = (lasting := np.exp(2 * design @ slopes)) + counting
        value = np.log(variance) + (_FREEDOM + 1) * np.log1p(squares / variance / _FREEDOM)
        rise = (1 - (_FREEDOM + 1) * squares / (_FREEDOM * variance + squares)) * lasting / variance
        return (value.sum() + firmness @ (slopes - prior) ** 2) / 2, rise @ design + firmness * (slopes - prior)

    limits = [(-6, 2), (0, 1), (0, 1), (_LEAST_DISTANCE_SLOPE, 1), *[(0, 1)] * len(law.weights)]
    slopes = minimize(loss, prior, jac=True, bounds=limits, options={"ftol": 1e-14, "gtol": 1e-8}).x
    return np.r_[np.log(law.rmsep) + slopes[0] - centre @ slopes[1:], slopes[1:]]


def _within_clusters(values: Array, weights: Array) -> Array:
    """The variance of each row that is left once it is cut in two at the best place."""
    order = np.argsort(values, axis=1)
    values, weights = (np.take_along_axis(one, order, axis=1) for one in (values, weights))
    centred = values - (weights * values).sum(axis=1, keepdims=True)
    below, moment = weights.cumsum(axis=1)[:, :-1], (weights * centred).cumsum(axis=1)[:, :-1]
    between = (moment**2 / (np.abs(below * (1 - below)) + 1e-9)).max(axis=1)
    return np.maximum((weights * centred**2).sum(axis=1) - between, 0)


def _analogue_weights(law: Law, evidence: Evidence, estimate: Array, scale: Array) -> tuple[Array, Array]:
    """The weights (sample, analogue), and how far their part would move the mean (sample, 1)."""
    leaning = _closeness(evidence.distances) + log_t(evidence.analogues, estimate, _WINDOW * scale)
    weights = softmax(law.focus * leaning, axis=1)
    return weights, law.analogue_share * (weights * (evidence.analogues - estimate)).sum(axis=1, keepdims=True)


class _Mixture(NamedTuple):
    """Each is (sample, 1), apart from the analogues' `weights`."""

    centre: Array
    scale: Array
    weights: Array
    variance: Array  # of an analogue's kernel
    outward: Array
    reach: Array  # the outward part's scale


def _mixture(law: Law, evidence: Evidence) -> _Mixture:
    estimate, scale = (evidence.means @ law.weights)[:, None], scales(law, evidence)[:, None]
    weights, pulled = _analogue_weights(law, evidence, estimate, scale)
    estimate = estimate - law.pull * pulled / (1 - law.analogue_share)
    variance = _within_clusters(evidence.analogues, weights)[:, None] / 2 + (_BANDWIDTH * scale) ** 2
    variance = np.maximum(variance, (_LEAST_SCALE * law.spread) ** 2)
    reach = np.sqrt(scale * max(law.rmsep, _LEAST_SCALE * law.spread))
    outward = estimate + _OUTWARD_STEP * reach * np.tanh(1.5 * (estimate - law.middle) / law.spread)
    return _Mixture(estimate, scale, weights, variance, outward, reach)


def _parts(law: Law, evidence: Evidence, climates: Array) -> list[Array]:
    """The log densities (sample, climate) of the central, the analogues' and the outward part."""
    centre, scale, weights, variance, outward, reach = _mixture(law, evidence)
    kernels = -0.5 * (climates[..., None] - evidence.analogues[:, None]) ** 2 / variance[..., None]
    analogues = log_sum_exp(kernels + np.log(weights + 1e-300)[:, None]) - 0.5 * np.log(2 * np.pi * variance)
    return [log_t(climates, centre, scale), analogues, log_t(climates, outward, reach)]


def _shares_of_parts(law: Law) -> Array:
    return np.r_[(1 - _OUTWARD_SHARE) * np.array([1 - law.analogue_share, law.analogue_share]), _OUTWARD_SHARE]


def log_density(law: Law, evidence: Evidence, climates: Array) -> Array:
    """At `climates` (climate,) or (sample, climate), as (sample, climate)."""
    parts = np.stack(_parts(law, evidence, np.atleast_2d(climates)), axis=-1)
    return log_sum_exp(parts, np.log(_shares_of_parts(law)))


def moments(law: Law, evidence: Evidence) -> tuple[Array, Array]:
    """The mean and the standard deviation of each sample's density."""
    centre, scale, weights, variance, outward, reach = _mixture(law, evidence)
    (central, by_analogues, outer), of_t = _shares_of_parts(law), _FREEDOM / (_FREEDOM - 2)
    mass = np.hstack([np.tile([central, outer], (len(centre), 1)), by_analogues * weights])
    places = np.hstack([centre, outward, evidence.analogues])
    variances = np.hstack([of_t * scale**2, of_t * reach**2, np.broadcast_to(variance, weights.shape)])
    mean = (mass * places).sum(axis=1)
    return mean, np.sqrt((mass * (variances + (places - mean[:, None]) ** 2)).sum(axis=1))


def _fit_analogues(law: Law, evidence: Evidence, truth: Array) -> Law:
    """The law with the posterior means of the analogues' share and focus."""
    share, focus = np.linspace(0.02, 0.9, 45), np.linspace(0, 1.5, 7)
    central, analogues, _ = np.swapaxes([_parts(law._replace(focus=f), evidence, truth[:, None]) for f in focus], 0, 1)
    scores = np.logaddexp(central + np.log1p(-share), analogues + np.log(share)).sum(axis=1)
    scores += _SHARE_SITES * (_ANALOGUE_SHARE * np.log(share) + (1 - _ANALOGUE_SHARE) * np.log1p(-share))
    mass = softmax(scores - 0.5 * ((focus[:, None] - 1) / _FOCUS_SD) ** 2)
    return law._replace(analogue_share=float(mass.sum(axis=0) @ share), focus=float(mass.sum(axis=1) @ focus))


def _fit_pull(law: Law, evidence: Evidence, errors: Array) -> Law:
    """Analogues can give the density its best shape, and yet draw its mean from the better, weighted estimate."""
    estimate, scale = (evidence.means @ law.weights)[:, None], scales(law, evidence)[:, None]
    pulled = _analogue_weights(law, evidence, estimate, scale)[1][:, 0]
    firmness = pulled @ pulled * (1 + _PULL_SITES / len(pulled)) + 1e-300
    return law._replace(pull=float(np.clip((errors + pulled) @ pulled / firmness, 0, 1)))


def learn(evidence: Evidence, truth: Array, shifts: Array, climate: Array) -> Law:
    """From held-out sites. `shifts` (recount, member) is how far each member's estimate moved on a recount."""
    weights, spread = choose_weights(evidence.means - truth[:, None]), scale_of(climate)
    errors = evidence.means @ weights - truth
    law = Law(
        weights,
        slopes=np.empty(0),
        rmsep=max(float(np.sqrt(np.mean(errors**2))), 1e-3 * spread),
        usual_distance=float(np.median(evidence.distances[:, :3].mean(axis=1))) + 1e-6,
        usual_total=float(np.median(evidence.totals)),
        counting_variance=RECOUNT * float(np.mean((shifts @ weights) ** 2)),
        analogue_share=_ANALOGUE_SHARE,
        focus=1.0,
        middle=float(np.median(climate)),
        spread=spread,
    )
    law = _fit_analogues(law._replace(slopes=_fit_slopes(law, evidence, errors)), evidence, truth)
    return _fit_pull(law, evidence, errors)


def rank_correlation(errors: Array) -> Array:
    """The correlation of the normal scores of `errors` (variable, site), shrunk so that it always has an inverse."""
    variables, sites = errors.shape
    scores = ndtri((errors.argsort(axis=1).argsort(axis=1) + 0.5) / sites)
    kept = min(sites / (sites + variables), 0.999)
    return kept * np.atleast_2d(np.corrcoef(scores)) + (1 - kept) * np.eye(variables)
