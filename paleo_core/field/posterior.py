"""The field at any place, with draws.

A draw is a field from the prior, less what the solver makes of simulated cores in that field, plus the estimate. So the
draws also hold whatever the solver's approximation loses. No core can show an error that all of them share, so those
errors are not learned: they are drawn as the runs state them, and passed through the same solver.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from paleo_core.field.binning import MEMBERS
from paleo_core.field.scales import Scales, in_space, in_time
from paleo_core.field.solving import Solver
from paleo_core.inference.density import LEVEL
from paleo_core.model import Array, batches, stream

_WAVES, _BATCH = 100, 200  # in one draw of the prior; places at a time
SDS = float(ndtri((1 + LEVEL) / 2))


def _root(covariance: Array) -> Array:
    """The symmetric one, which does not hang on the signs of the eigenvectors."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def prior_draws(scales: Scales, clock: Array, points: Array, seed: int) -> Array:
    """As (point, age, member). Each is a sum of random waves, so one `seed` gives the same field at any points."""
    rng, shape = stream(seed, "field"), (MEMBERS, 1, _WAVES)
    reach = np.where(rng.random(shape) * (1 + scales.local_ratio) < 1, scales.broad, scales.local)
    paces = rng.standard_normal((MEMBERS, 3, _WAVES)) * np.sqrt(3 / rng.chisquare(3, shape)) / reach
    phases, through_time = 2 * np.pi * rng.random(shape), np.linalg.cholesky(in_time(clock, scales.memory)).T
    sizes = scales.sd * np.sqrt(2 / _WAVES) * rng.standard_normal((MEMBERS, _WAVES, len(clock))) @ through_time
    each = (np.cos(points[some] @ paces + phases) @ sizes for some in batches(np.arange(len(points)), _BATCH))
    return np.concatenate([one.transpose(1, 2, 0) for one in each])


class Curves(NamedTuple):
    """At some places, as (…, age) and (…, age, member)."""

    mean: Array
    errors: Array  # those that more cores would lessen
    shared: Array  # and those that they would not

    def averaged(self, weights: Array) -> "Curves":
        """Over their first axis."""
        return Curves(*(np.tensordot(weights / weights.sum(), one, 1) for one in self))

    def less(self, baseline: Array) -> "Curves":
        """The anomalies. `baseline` (…, age) has the weight of each age."""
        errors = (one - baseline[..., None, :] @ one for one in self[1:])
        return Curves(self.mean - (baseline * self.mean).sum(axis=-1, keepdims=True), *errors)

    @property
    def draws(self) -> Array:
        return (self.mean[..., None] + self.errors + self.shared).astype(np.float32)

    @property
    def sd(self) -> Array:
        return np.sqrt(((self.errors + self.shared) ** 2).mean(axis=-1))

    @property
    def ends(self) -> tuple[Array, Array]:
        """Of the 95% interval."""
        return self.mean - SDS * self.sd, self.mean + SDS * self.sd


class Field(NamedTuple):
    """Only its anomalies have a meaning, since each core has a level of its own."""

    scales: Array
    points: Array  # of the cores
    clock: Array
    patterns: Array  # (core, pattern)
    coefficients: Array  # (pattern, age, column): the columns are the estimate, and then those of the two errors
    seed: Array

    def at(self, points: Array) -> Curves:
        scales = Scales(*self.scales)
        weights = scales.sd**2 * in_space(scales, cdist(points, self.points)) @ self.patterns
        mean, seen, shared = np.split(np.tensordot(weights, self.coefficients, 1), [1, 1 + MEMBERS], axis=2)
        return Curves(mean[..., 0], prior_draws(scales, self.clock, points, int(self.seed)) - seen, shared)


def fit_field(solver: Solver, seed: int) -> Field:
    network, rng, columns = solver.network, stream(seed, "simulated cores"), []
    simulated = prior_draws(solver.scales, network.clock, network.points, seed)
    if solver.of_sets.any():
        simulated += np.tensordot(_root(solver.of_sets), _root(solver.time) @ rng.standard_normal(simulated.shape), 1)
    for core, field, shared in zip(solver.cores, simulated, network.cores.shared, strict=True):
        errors = _root(core.errors) @ rng.standard_normal((len(core.ages), MEMBERS))
        columns.append(np.column_stack([core.values, core.operator @ field + errors, shared[core.ages]]))
    return Field(np.array(solver.scales), network.points, network.clock, *solver.weights(columns), np.array(seed))
