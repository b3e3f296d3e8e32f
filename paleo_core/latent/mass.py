"""The mass matrix of the latent model's trajectories: a block for each taxon and each site, and a diagonal elsewhere.

The blocks are the expected curvature of the log posterior, which Laplace's method would use.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from paleo_core.latent.posterior import PRECISION, SHIFT, Problem, blocks, effects
from paleo_core.model import Array, batches
from paleo_core.numerics.jit import step
from paleo_core.numerics.lanes import SINGLES_WIDTH, aligned, load, splat_single, store

_SITES_AT_ONCE = 1024


class Blocks(NamedTuple):
    roots: Array  # (block, size, size): Cholesky factors C
    inverses: Array  # (sixteen blocks, size, size, lane), in singles
    buffer: Array  # (2, size, lane), in singles


def _outer(values: Array) -> Array:
    return (values[:, :, None] * values[:, None]).reshape(len(values), -1)


def likelihood_curvatures(rows: Array, precision: float, gradients: Array, problem: Problem) -> tuple[Array, Array]:
    """In each taxon's natural `rows` (taxon, row, row), and in each site's w (site, gradient, gradient)."""
    count = gradients.shape[1]
    by_taxon, by_site, loadings = np.zeros(len(rows) ** 2), [], rows[-count:].T
    for some in batches(np.arange(len(gradients)), _SITES_AT_ONCE):
        covariates, totals = (
            np.c_[problem.functions[some], gradients[some]],
            problem.counts[some].sum(axis=1, keepdims=True),
        )
        weights = np.logaddexp(0, np.maximum(covariates @ rows, -100))
        response, relative = precision * weights / weights.sum(axis=1, keepdims=True), -np.expm1(-weights) / weights
        # As in `laplace`, but a taxon that makes most of a count says less: its share can hardly change.
        rare, common = np.log1p(totals / precision), totals / (totals + precision)
        information = response * (common + (rare - common) / (1 + 1.6 * response))
        summed = information.sum(axis=1, keepdims=True)
        by_taxon = by_taxon + (information * relative**2 * (1 - 0.9 * information / summed)).T @ _outer(covariates)
        mean = (information * relative) @ loadings
        by_site.append((information * relative**2) @ _outer(loadings) - _outer(mean) / summed)
    return by_taxon.reshape(-1, len(rows), len(rows)), np.vstack(by_site).reshape(-1, count, count)


def curvatures(vector: Array, problem: Problem) -> tuple[Array, Array]:
    """The same of the posterior, in the vector's own terms."""
    (rows, scales), (_, _, shifts, gradients) = effects(vector, problem), blocks(vector, problem)
    by_taxon, by_site = likelihood_curvatures(rows[:, : problem.counts.shape[1]], scales[PRECISION], gradients, problem)
    to_natural, functions = np.eye(len(rows)), len(shifts) + 1
    to_natural[1:functions, functions:] = scales[SHIFT] * shifts
    to_natural *= scales[problem.scale_of_row]
    return to_natural.T @ by_taxon @ to_natural + np.eye(len(rows)), by_site + np.eye(gradients.shape[1])


def factorise(matrices: Array) -> Blocks:
    size, spare = matrices.shape[1], -len(matrices) % SINGLES_WIDTH
    inverses = np.pad(np.linalg.inv(matrices), [(0, spare), (0, 0), (0, 0)]).reshape(-1, SINGLES_WIDTH, size, size)
    buffer = aligned(np.zeros((2, size, SINGLES_WIDTH)))
    return Blocks(np.linalg.cholesky(matrices), aligned(np.moveaxis(inverses, 1, -1)), buffer)


@step
def draw_momenta(mass: Blocks, momenta: Array, rng: Generator) -> float:
    """Fill `momenta` (block, size) with Cz, and return their energy."""
    energy = 0.0
    for block in range(len(momenta)):
        for a in range(momenta.shape[1]):
            momenta[block, a] = 0.0
        for b in range(momenta.shape[1]):
            noise = rng.standard_normal()
            energy += 0.5 * noise * noise
            for a in range(b, momenta.shape[1]):
                momenta[block, a] += mass.roots[block, a, b] * noise
    return energy


@step
def spend_momenta(mass: Blocks, momenta: Array) -> float:
    """Their energy. They are overwritten."""
    energy = 0.0
    for block in range(len(momenta)):
        for a in range(momenta.shape[1]):
            value = momenta[block, a]
            for b in range(a):
                value -= mass.roots[block, a, b] * momenta[block, b]
            momenta[block, a] = value / mass.roots[block, a, a]
            energy += 0.5 * momenta[block, a] ** 2
    return energy


@step
def drift(mass: Blocks, momenta: Array, time: float, positions: Array) -> None:
    """Any odd function of the momenta keeps a trajectory reversible, so singles will do."""
    size, buffer = momenta.shape[1], mass.buffer
    for first in range(0, len(momenta), SINGLES_WIDTH):
        filled, inverse = min(SINGLES_WIDTH, len(momenta) - first), mass.inverses[first // SINGLES_WIDTH]
        for a in range(size):
            for index in range(filled):
                buffer[0, a, index] = momenta[first + index, a]
        for a in range(size):
            velocity = splat_single(0.0)
            for b in range(size):
                velocity += load(inverse, (a, b, 0)) * load(buffer, (0, b, 0))
            store(buffer, (1, a, 0), velocity)
        for a in range(size):
            for index in range(filled):
                positions[first + index, a] += time * buffer[1, a, index]
