"""The field's posterior, on the strongest products of a pattern in space and a pattern in time.

With their number fixed, the cost grows in step with the cores. What the weaker products would give a core joins its own
errors. A small network keeps them all, and is solved exactly.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, helmert, solve_triangular
from scipy.spatial.distance import cdist

from paleo_core.field.scales import Network, Scales, Values, in_space, in_time, of_sets
from paleo_core.model import Array, batches

RANK = 2500
_BATCH = 100  # cores


class Core(NamedTuple):
    ages: Array  # those of the axis at which it has a value
    values: Array
    operator: Array  # (value, age)
    errors: Array  # the covariance of its own
    whitener: Array  # (value - 1, value): it takes the level out, and leaves errors that are independent, of sd 1


class HeldOut(NamedTuple):
    """A core's values, less their mean, as the other cores predict them."""

    errors: Array  # the core's, less the prediction
    covariance: Array


class Solver:
    def __init__(self, network: Network, scales: Scales, rank: int = RANK) -> None:
        self.network, self.scales = network, scales
        field = scales.sd**2 * in_space(scales, cdist(network.points, network.points))
        self.of_sets = field * scales.sets_ratio * of_sets(network.sets, np.arange(len(field)))
        self.time, whole = in_time(network.clock, scales.memory), field + self.of_sets
        (self.strengths, self.in_space), (of_time, self.in_time) = np.linalg.eigh(whole), np.linalg.eigh(self.time)
        products = np.outer(self.strengths * (self.strengths > 1e-9 * self.strengths[-1]), of_time)
        kept = np.argsort(-products, axis=None, kind="stable")[: min(rank, (products > 0).sum())]
        self.pairs, self.sizes = np.unravel_index(kept, products.shape), np.sqrt(products.flat[kept])
        products.flat[kept] = 0
        left_out = self.in_space**2 @ np.maximum(products, 0)
        self.cores = [self._core(number, one) for number, one in enumerate(left_out)]
        precision = np.eye(len(kept))
        for some in batches(np.arange(len(self.cores)), _BATCH):
            design = self._design(some)
            precision += design.T @ design
        self.root = cholesky(precision, lower=True)

    def _core(self, number: int, left_out: Array) -> Core:
        own = Values(self.network, np.array([number]))
        errors, seen, contrasts = own.errors(self.scales), own.operator @ self.in_time, helmert(len(own.values))
        root = np.linalg.cholesky(contrasts @ (errors + seen * left_out @ seen.T) @ contrasts.T)
        return Core(own.ages, own.values, own.operator, errors, np.linalg.solve(root, contrasts))

    def _design(self, some: Array) -> Array:
        """What each kept product gives the whitened values of these cores."""
        space, time = self.pairs
        return np.vstack(
            [
                (self.cores[k].whitener @ self.cores[k].operator @ self.in_time)[:, time]
                * (self.in_space[k, space] * self.sizes)
                for k in some
            ]
        )

    def _coefficients(self, values: list[Array]) -> Array:
        """The posterior means (product, …) of the products, given these (value, …) in place of each core's values."""
        each = (
            self._design(some).T @ np.concatenate([self.cores[k].whitener @ values[k] for k in some])
            for some in batches(np.arange(len(self.cores)), _BATCH)
        )
        return cho_solve((self.root, True), sum(each))

    def weights(self, values: list[Array]) -> tuple[Array, Array]:
        """As (core, pattern) and (pattern, age, column). Times a place's covariances, they give its estimate."""
        (space, time), coefficients = self.pairs, self._coefficients(values)
        used, space = np.unique(space, return_inverse=True)
        found = np.zeros((len(used), len(self.time), coefficients.shape[1]))
        found[space, time] = coefficients * self.sizes[:, None]
        return self.in_space[:, used] / self.strengths[used], self.in_time @ found

    def held_out(self, *labellings: Array) -> list[list[HeldOut]]:
        """For each labelling, each core as predicted without all of its label. The first has the largest groups."""
        coefficients = self._coefficients([one.values for one in self.cores])
        found: list[dict[int, HeldOut]] = [{} for _ in labellings]
        for label in np.unique(labellings[0]):
            design = self._design(cores := np.flatnonzero(labellings[0] == label))
            owners = np.repeat(cores, [len(self.cores[k].whitener) for k in cores])
            misses = (
                np.concatenate([self.cores[k].whitener @ self.cores[k].values for k in cores]) - design @ coefficients
            )
            spread = solve_triangular(self.root, design.T, lower=True, check_finite=False)
            precision = np.eye(len(design)) - spread.T @ spread
            for labels, each in zip(labellings, found, strict=True):
                for rows in (labels[owners] == one for one in np.unique(labels[cores])):
                    covariance = np.linalg.inv(precision[rows][:, rows])
                    for k in np.unique(owners[rows]):
                        own, back = owners[rows] == k, np.linalg.pinv(self.cores[k].whitener)
                        errors, block = covariance[own] @ misses[rows], covariance[own][:, own]
                        each[k] = HeldOut(back @ errors, back @ block @ back.T)
        return [[each[k] for k in range(len(self.cores))] for each in found]
