"""The members' weights, and the law of the stack's errors. Both are learned from sites that the members did not see.

The errors follow a Student t, whose scale grows with the members' own doubt and with the distance to analogues.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize, nnls
from scipy.special import ndtri

from paleo_core.analogues import nearest
from paleo_core.inference.density import FREEDOM, log_t
from paleo_core.model import Array, Arrays, Parameter, Sites
from paleo_core.stack.features import scale_of
from paleo_core.tables import powers, sample_powers

_ANALOGUES = 3
# A sample is counted again, to this total, to see how far counting alone moves its estimate.
RECOUNT = 30
# The pull towards equal weights, as a share of the held-out sites' own. It does not fade as the sites grow in number,
# because no number of modern sites shows which member will suit the past.
_EVENNESS = 0.4
# The prior slopes of the log scale, on the members' doubt and on the distance. They weigh as much as so many sites.
_SLOPES, _SLOPE_SITES = (0.8, 0.15), 30.0
_LEAST_SCALE, _MOST_SCALE = 0.04, 1.2  # in standard deviations of the training climates
ARRAYS = {
    "weights": Parameter(("member",), "the member's weight in the estimate"),
    "slopes": Parameter(("term",), "the log scale of the errors: its intercept, and its slopes on doubt and distance"),
    "rmsep": Parameter((), "the estimate's error on the inner folds"),
    "usual_distance": Parameter((), "median squared chord distance from a held-out site to its three analogues"),
    "usual_total": Parameter((), "median count of a training site"),
    "counting_variance": Parameter((), "variance of the estimate, for a count of one"),
    "spread": Parameter((), "standard deviation of the training climates"),
}


class Evidence(NamedTuple):
    """What is known of some samples, for one variable."""

    means: Array  # (sample, member)
    sds: Array  # (sample, member), and zero for a member that gives none
    distances: Array  # (sample,): `analogue_distances`
    totals: Array  # (sample,): how many were counted


class Law(NamedTuple):
    """`ARRAYS` describes its fields."""

    weights: Array
    slopes: Array
    rmsep: Any
    usual_distance: Any
    usual_total: Any
    counting_variance: Any
    spread: Any

    @classmethod
    def of(cls, arrays: Arrays) -> "Law":
        return cls(*(arrays[name] for name in cls._fields))


def analogue_distances(sites: Sites, counts: Array) -> Array:
    """Each sample's mean squared chord distance to its nearest few sites."""
    return nearest(sample_powers(counts, 0.5), powers(sites.counts, 0.5), _ANALOGUES)[1].mean(axis=1)


def choose_weights(errors: Array) -> Array:
    """Least squares on the simplex, drawn towards equal weights, from `errors` (site, member)."""
    members = errors.shape[1]
    # In units of the best member's error, so that a poor member cannot strengthen the pull that keeps it in.
    scaled = errors / (np.sqrt((errors**2).sum(axis=0)).min() + 1e-12)
    # With sum(w) = 1 the loss is |Dw|², and its least value under w ≥ 0 has the direction of this solution.
    design = np.vstack([scaled, np.sqrt(_EVENNESS) * (np.eye(members) - 1 / members)])
    weights = nnls(np.vstack([design, np.ones(members)]), np.r_[np.zeros(len(design)), 1.0])[0]
    return weights / weights.sum()


def _signs(law: Law, evidence: Evidence) -> Array:
    """The logarithms of the doubt and of the distance, as (sample, 2). Their floors keep a zero from ruling."""
    doubt = 0.5 * np.log((evidence.sds / law.rmsep) ** 2 + 1 / 16) @ law.weights
    return np.column_stack([doubt, 0.5 * np.log(evidence.distances / law.usual_distance + 0.1)])


def _counting(law: Law, totals: Array) -> Array:
    """The variance that a small count adds. A large one earns nothing, since the usual total may be a guess."""
    return law.counting_variance * np.maximum(1 / totals - 1 / law.usual_total, 0)


def scales(law: Law, evidence: Evidence) -> Array:
    scale = np.exp(law.slopes[0] + _signs(law, evidence) @ law.slopes[1:])
    variance = np.clip(scale / law.spread, _LEAST_SCALE, _MOST_SCALE) ** 2 * law.spread**2
    return np.sqrt(variance + np.minimum(_counting(law, evidence.totals), law.spread**2))


def _fit_slopes(law: Law, evidence: Evidence, errors: Array) -> Array:
    """The posterior mode. The slope on distance stays above zero, so that an interval always widens with it."""
    signs, counting = _signs(law, evidence), _counting(law, evidence.totals) / law.rmsep**2
    centre, prior = signs.mean(axis=0), np.r_[0.0, _SLOPES]
    design, squares = np.column_stack([np.ones(len(signs)), signs - centre]), (errors / law.rmsep) ** 2
    firmness = np.array([1.0, _SLOPE_SITES, _SLOPE_SITES])

    def loss(slopes: Array) -> tuple[float, Array]:
        variance = (lasting := np.exp(2 * design @ slopes)) + counting
        value = np.log(variance) + (FREEDOM + 1) * np.log1p(squares / variance / FREEDOM)
        rise = (1 - (FREEDOM + 1) * squares / (FREEDOM * variance + squares)) * lasting / variance
        return (value.sum() + firmness @ (slopes - prior) ** 2) / 2, rise @ design + firmness * (slopes - prior)

    limits = [(-6, 2), (0, 2), (_SLOPES[1], 2)]
    slopes = minimize(loss, prior, jac=True, bounds=limits, options={"ftol": 1e-14, "gtol": 1e-8}).x
    return np.r_[np.log(law.rmsep) + slopes[0] - centre @ slopes[1:], slopes[1:]]


def log_density(law: Law, evidence: Evidence, climates: Array) -> Array:
    """At rising `climates`, as (sample, climate).

    An estimate beyond their ends is put on the end. Cut off there, a heavy tail would have a mean that moves inwards
    as the estimate moves outwards.
    """
    centres = np.clip(evidence.means @ law.weights, climates[0], climates[-1])
    return log_t(climates, centres[:, None], scales(law, evidence)[:, None])


def learn(evidence: Evidence, truth: Array, moves: Array, climate: Array) -> Law:
    """From held-out sites. `moves` (recount, member) is how far each member's estimate moved on a recount."""
    weights, spread = choose_weights(evidence.means - truth[:, None]), scale_of(climate)
    errors = evidence.means @ weights - truth
    law = Law(
        weights,
        slopes=np.empty(0),
        rmsep=max(float(np.sqrt(np.mean(errors**2))), 1e-3 * spread),
        usual_distance=float(np.median(evidence.distances)) + 1e-6,
        usual_total=float(np.median(evidence.totals)),
        counting_variance=RECOUNT * float(np.mean((moves @ weights) ** 2)),
        spread=spread,
    )
    return law._replace(slopes=_fit_slopes(law, evidence, errors))


def rank_correlation(errors: Array) -> Array:
    """The correlation of the normal scores of `errors` (variable, site), shrunk so that it always has an inverse."""
    variables, sites = errors.shape
    scores = ndtri((errors.argsort(axis=1).argsort(axis=1) + 0.5) / sites)
    kept = min(sites / (sites + variables), 0.999)
    return kept * np.atleast_2d(np.corrcoef(scores)) + (1 - kept) * np.eye(variables)
