"""The latent model's parameters and its likelihood.

Every parameter is a standard normal number times a learned scale, and all lie in one vector.
f = Φ(B + G·L): besides each taxon's own coefficients B, climate moves the gradients themselves
by G, through which rare taxa borrow their response from those that they occur with.
"""

import math
from typing import NamedTuple

import numpy as np

from paleo_core.model import Array
from paleo_core.numerics.jit import inline, kernel
from paleo_core.numerics.lanes import WIDTH, Lanes, load, minimum, padded, splat, store, total, where_less
from paleo_core.numerics.special import exp, log, log_rising
from paleo_core.numerics.sums import plain

# The learned scales, each log-normal: (median, sd of the logarithm). Gradient j's median falls as 1/√j.
INTERCEPT, LINEAR, SMOOTH, SHIFT, PRECISION, LOADINGS = range(6)
_SCALE_PRIORS = [(4.0, 0.5), (0.4, 0.7), (0.3, 0.5), (1.0, 0.7), (80.0, 0.6), (1.2, 0.3)]


class Problem(NamedTuple):
    counts: Array  # (site, taxon)
    functions: Array  # Φ (site, function)
    gram: Array  # ΦᵀΦ
    scale_of_row: Array  # (function + gradient,): which scale each row of B and L has
    scale_priors: Array  # (scale, 2): log median, and log sd


class Effects(NamedTuple):
    """Parameters on their natural scales."""

    rows: Array  # (function + gradient, padded taxon): B + G·L, then L
    scales: Array  # (scale,)


def pose(counts: Array, functions: Array, dims: int, gradients: int) -> Problem:
    kinds = np.repeat([INTERCEPT, LINEAR, SMOOTH], [1, dims, functions.shape[1] - 1 - dims])
    median, log_sd = _SCALE_PRIORS[LOADINGS]
    priors = np.array(_SCALE_PRIORS[:LOADINGS] + [(median / math.sqrt(j + 1), log_sd) for j in range(gradients)])
    priors[:, 0] = np.log(priors[:, 0])
    scale_of_row = np.r_[kinds, LOADINGS + np.arange(gradients)]
    return Problem(plain(counts), plain(functions), np.einsum("sa,sb->ab", functions, functions), scale_of_row, priors)


def vector_size(problem: Problem) -> int:
    (sites, functions), rows = problem.functions.shape, len(problem.scale_of_row)
    return len(problem.scale_priors) + rows * problem.counts.shape[1] + (functions - 1 + sites) * (rows - functions)


@kernel
def blocks(vector: Array, problem: Problem) -> tuple[Array, Array, Array, Array]:
    """Views of the vector: the scales, B over L, G (without the constant's row), and w."""
    (sites, functions), rows = problem.functions.shape, len(problem.scale_of_row)
    a = len(problem.scale_priors)
    b = a + rows * problem.counts.shape[1]
    c = b + (functions - 1) * (rows - functions)
    return (
        vector[:a],
        vector[a:b].reshape(rows, problem.counts.shape[1]),
        vector[b:c].reshape(functions - 1, rows - functions),
        vector[c:].reshape(sites, rows - functions),
    )


@inline
def fill_scales(raw_scales: Array, problem: Problem, scales: Array) -> None:
    for j in range(len(scales)):
        scales[j] = math.exp(problem.scale_priors[j, 0] + problem.scale_priors[j, 1] * raw_scales[j])


@kernel
def effects(vector: Array, problem: Problem) -> Effects:
    raw_scales, raw_rows, shifts, _ = blocks(vector, problem)
    scales, rows = np.empty(len(raw_scales)), np.zeros((len(raw_rows), padded(problem.counts.shape[1])))
    fill_scales(raw_scales, problem, scales)
    for row in range(len(rows)):
        for k in range(problem.counts.shape[1]):
            rows[row, k] = scales[problem.scale_of_row[row]] * raw_rows[row, k]
    for b, j in np.ndindex(shifts.shape):
        _add_row(rows, 1 + b, scales[SHIFT] * shifts[b, j], rows, len(shifts) + 1 + j)
    return Effects(rows, scales)


@inline
def _add_row(target: Array, into: int, factor: float, source: Array, row: int) -> None:
    for k in range(0, target.shape[1], WIDTH):
        store(target, (into, k), load(target, (into, k)) + factor * load(source, (row, k)))


@inline
def softplus(eta: Lanes) -> tuple[Lanes, Lanes]:
    """log(1 + e^η), and its derivative."""
    e = exp(minimum(eta, 40.0))
    return where_less(e, 1e-6, e * (1.0 - 0.5 * e), where_less(eta, 40.0, log(1.0 + e), eta)), e / (1.0 + e)


@kernel
def log_likelihood(vector: Array, problem: Problem) -> float:
    """Up to a constant."""
    (rows, scales), gradients = effects(vector, problem), blocks(vector, problem)[3]
    (sites, functions), taxa = problem.functions.shape, problem.counts.shape[1]
    weights = np.empty((1, rows.shape[1]))
    present = np.ones((2, rows.shape[1]))
    value = 0.0
    precision = scales[PRECISION]
    for site in range(sites):
        for k in range(0, rows.shape[1], WIDTH):
            eta = splat(0.0)
            for row in range(functions):
                eta += problem.functions[site, row] * load(rows, (row, k))
            for j in range(gradients.shape[1]):
                eta += gradients[site, j] * load(rows, (functions + j, k))
            store(weights, (0, k), softplus(eta)[0])
        found, mass, size = 0, 0.0, 0.0
        for k in range(taxa):
            count = problem.counts[site, k]
            present[0, found], present[1, found] = weights[0, k], count
            found, mass, size = found + (count > 0), mass + weights[0, k], size + count
        for k in range(found, padded(found)):
            present[1, k] = 0.0
        for k in range(0, found, WIDTH):
            value += total(log_rising(precision / mass * load(present, (0, k)), load(present, (1, k))))
        value -= math.lgamma(precision + size) - math.lgamma(precision)
    return value
