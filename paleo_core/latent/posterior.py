"""The latent model's log posterior and its gradient.

Every parameter is a standard normal number times a learned scale, and all lie in one vector.
f = Φ(B + G·L): besides each taxon's own coefficients B, climate moves the gradients themselves
by G, through which rare taxa borrow their response from those that they occur with.
"""

import math
from typing import NamedTuple

import numpy as np

from paleo_core.model import Array
from paleo_core.numerics.jit import inline, kernel, step
from paleo_core.numerics.lanes import WIDTH, Lanes, load, minimum, padded, splat, store, total, where_less
from paleo_core.numerics.special import exp, log, log_rising_and_slope

# The learned scales, each log-normal: (median, sd of the logarithm). Gradient j's median falls as 1/√j.
INTERCEPT, LINEAR, SMOOTH, SHIFT, PRECISION, LOADINGS = range(6)
_SCALE_PRIORS = [(4.0, 0.5), (0.4, 0.7), (0.3, 0.5), (1.0, 0.7), (80.0, 0.6), (1.2, 0.3)]


class Problem(NamedTuple):
    """The data, with each site's present taxa as a run that is padded to whole lanes."""

    functions: Array  # Φ (site, function)
    starts: Array  # (site + 1,)
    taxon: Array  # (entry,)
    counts: Array  # (entry,)
    totals: Array  # (padded site,)
    scale_of_row: Array  # (function + gradient,): which scale each row of B and L has
    scale_priors: Array  # (scale, 2): log median, and log sd
    taxa: int


class Effects(NamedTuple):
    """Parameters on their natural scales."""

    rows: Array  # (function + gradient, padded taxon): B + G·L, then L
    scales: Array  # (scale,)


def pose(counts: Array, functions: Array, dims: int, gradients: int) -> Problem:
    present = (counts > 0).sum(axis=1)
    starts = np.r_[0, np.cumsum(-(-present // WIDTH) * WIDTH)]
    rows, columns = np.nonzero(counts)
    entry = starts[rows] + np.arange(len(rows)) - np.repeat(np.cumsum(present) - present, present)
    taxon, values = np.zeros(starts[-1], dtype=np.int64), np.zeros(starts[-1])
    taxon[entry], values[entry] = columns, counts[rows, columns]
    kinds = np.repeat([INTERCEPT, LINEAR, SMOOTH], [1, dims, functions.shape[1] - 1 - dims])
    median, log_sd = _SCALE_PRIORS[LOADINGS]
    priors = np.array(_SCALE_PRIORS[:LOADINGS] + [(median / math.sqrt(j + 1), log_sd) for j in range(gradients)])
    priors[:, 0] = np.log(priors[:, 0])
    totals = np.pad(counts.sum(axis=1), (0, -len(counts) % WIDTH))
    scale_of_row = np.r_[kinds, LOADINGS + np.arange(gradients)]
    return Problem(
        np.ascontiguousarray(functions), starts, taxon, values, totals, scale_of_row, priors, counts.shape[1]
    )


def vector_size(problem: Problem) -> int:
    (sites, functions), rows = problem.functions.shape, len(problem.scale_of_row)
    return len(problem.scale_priors) + rows * problem.taxa + (functions - 1 + sites) * (rows - functions)


@kernel
def blocks(vector: Array, problem: Problem) -> tuple[Array, Array, Array, Array]:
    """Views of the vector: the scales, B over L, G (without the constant's row), and w."""
    (sites, functions), rows = problem.functions.shape, len(problem.scale_of_row)
    a = len(problem.scale_priors)
    b = a + rows * problem.taxa
    c = b + (functions - 1) * (rows - functions)
    return (
        vector[:a],
        vector[a:b].reshape(rows, problem.taxa),
        vector[b:c].reshape(functions - 1, rows - functions),
        vector[c:].reshape(sites, rows - functions),
    )


@kernel
def effects(vector: Array, problem: Problem) -> Effects:
    raw_scales, raw_rows, shifts, _ = blocks(vector, problem)
    scales, rows = np.empty(len(raw_scales)), np.zeros((len(raw_rows), padded(problem.taxa)))
    for j in range(len(scales)):
        scales[j] = math.exp(problem.scale_priors[j, 0] + problem.scale_priors[j, 1] * raw_scales[j])
    for row in range(len(rows)):
        for k in range(problem.taxa):
            rows[row, k] = scales[problem.scale_of_row[row]] * raw_rows[row, k]
    for b, j in np.ndindex(shifts.shape):
        _add_row(rows, 1 + b, scales[SHIFT] * shifts[b, j], rows, len(shifts) + 1 + j)
    return Effects(rows, scales)


@inline
def _add_row(target: Array, into: int, factor: float, source: Array, row: int) -> None:
    for k in range(0, target.shape[1], WIDTH):
        store(target, (into, k), load(target, (into, k)) + factor * load(source, (row, k)))


@inline
def _dot_rows(first: Array, row: int, second: Array, other: int) -> float:
    value = splat(0.0)
    for k in range(0, first.shape[1], WIDTH):
        value += load(first, (row, k)) * load(second, (other, k))
    return total(value)


@inline
def softplus(eta: Lanes) -> tuple[Lanes, Lanes]:
    """log(1 + e^η), and its derivative."""
    e = exp(minimum(eta, 40.0))
    return where_less(e, 1e-6, e * (1.0 - 0.5 * e), where_less(eta, 40.0, log(1.0 + e), eta)), e / (1.0 + e)


# Planes of a tile's working memory (plane, site, padded taxon), and the columns of the last.
_WEIGHT, _RISE, _GATHERED, _IS_TAXON, _NUMBERS = range(5)
_UNIT, _PULL = range(2)
_TILE = 4  # sites that share each load of a row; `_predict` and `_accumulate` are written out for four


@inline
def _predict(rows: Array, covariates: Array, etas: Array) -> None:
    """etas ← covariatesᵀ · rows."""
    for k in range(0, rows.shape[1], WIDTH):
        a = b = c = d = splat(0.0)
        for row in range(len(rows)):
            effect = load(rows, (row, k))
            a, b = a + covariates[row, 0] * effect, b + covariates[row, 1] * effect
            c, d = c + covariates[row, 2] * effect, d + covariates[row, 3] * effect
        store(etas, (0, k), a)
        store(etas, (1, k), b)
        store(etas, (2, k), c)
        store(etas, (3, k), d)


@inline
def _accumulate(row_slopes: Array, covariates: Array, slopes: Array) -> None:
    """row_slopes += covariates · slopes."""
    for k in range(0, row_slopes.shape[1], WIDTH):
        a, b, c, d = load(slopes, (0, k)), load(slopes, (1, k)), load(slopes, (2, k)), load(slopes, (3, k))
        for row in range(len(row_slopes)):
            value = load(row_slopes, (row, k)) + covariates[row, 0] * a + covariates[row, 1] * b
            store(row_slopes, (row, k), value + covariates[row, 2] * c + covariates[row, 3] * d)


@inline
def _tile(
    problem: Problem, first: int, filled: int, etas: Array, precision: float, memory: Array
) -> tuple[Lanes, Lanes]:
    """Σ log Γ(ξ+y)/Γ(ξ) over a tile's sites, and its derivative in log φ. `etas` becomes the derivatives in η.

    Each phase passes over all the sites, whose long chains of arithmetic the processor can then overlap.
    """
    starts, width = problem.starts, etas.shape[1]
    for site in range(filled):
        sums = splat(0.0)
        for k in range(0, width, WIDTH):
            weight, rise = softplus(load(etas, (site, k)))
            store(memory, (_WEIGHT, site, k), weight)
            store(memory, (_RISE, site, k), rise * load(memory, (_IS_TAXON, 0, k)))
            sums += weight * load(memory, (_IS_TAXON, 0, k))
        memory[_NUMBERS, site, _UNIT] = 1.0 / total(sums)
    for site in range(filled):
        for entry in range(starts[first + site], starts[first + site + 1]):
            memory[_GATHERED, site, entry - starts[first + site]] = memory[_WEIGHT, site, problem.taxon[entry]]
    value = pull = splat(0.0)
    for site in range(filled):
        start, factor, site_pull = starts[first + site], precision * memory[_NUMBERS, site, _UNIT], splat(0.0)
        for entry in range(start, starts[first + site + 1], WIDTH):
            response = factor * load(memory, (_GATHERED, site, entry - start))
            term, slope = log_rising_and_slope(response, load(problem.counts, entry))
            value, site_pull = value + term, site_pull + slope * response
            store(memory, (_GATHERED, site, entry - start), slope * factor)
        memory[_NUMBERS, site, _PULL], pull = total(site_pull), pull + site_pull
    for site in range(filled):
        shared = -memory[_NUMBERS, site, _PULL] * memory[_NUMBERS, site, _UNIT]
        for k in range(0, width, WIDTH):
            store(etas, (site, k), shared * load(memory, (_RISE, site, k)))
        for entry in range(starts[first + site], starts[first + site + 1]):
            k = problem.taxon[entry]
            etas[site, k] += memory[_GATHERED, site, entry - starts[first + site]] * memory[_RISE, site, k]
    return value, pull


@step
def _all_sites(
    problem: Problem, found: Effects, gradients: Array, slopes: tuple[Array, Array], memory: tuple[Array, Array, Array]
) -> tuple[float, float]:
    """The log likelihood and its derivative in log φ. `slopes` takes those in the rows and in w."""
    (row_slopes, gradient_slopes), (site, covariates, etas) = slopes, memory
    rows, precision, functions = found.rows, found.scales[PRECISION], problem.functions.shape[1]
    value = pull = 0.0
    for first in range(0, len(gradients), _TILE):
        filled = min(_TILE, len(gradients) - first)
        for index in range(filled):
            for row in range(functions):
                covariates[row, index] = problem.functions[first + index, row]
            for j in range(gradients.shape[1]):
                covariates[functions + j, index] = gradients[first + index, j]
        for index, row in np.ndindex(_TILE - filled, len(rows)):
            covariates[row, filled + index] = 0.0
        _predict(rows, covariates, etas)
        term, shared = _tile(problem, first, filled, etas, precision, site)
        value, pull = value + total(term), pull + total(shared)
        for index in range(filled):
            for j in range(gradients.shape[1]):
                gradient_slopes[first + index, j] = _dot_rows(etas, index, rows, functions + j)
        _accumulate(row_slopes, covariates, etas)
    for i in range(0, len(problem.totals), WIDTH):
        term, slope = log_rising_and_slope(splat(precision), load(problem.totals, i))
        value, pull = value - total(term), pull - precision * total(slope)
    return value, pull


@kernel
def log_likelihood(vector: Array, problem: Problem, gradient: Array) -> float:
    """The log likelihood, up to a constant. `gradient` takes that of the log posterior."""
    found = effects(vector, problem)
    _, raw_rows, shifts, gradients = blocks(vector, problem)
    scale_slopes, raw_slopes, shift_slopes, gradient_slopes = blocks(gradient, problem)
    row_slopes, site = np.zeros(found.rows.shape), np.zeros((5, _TILE, found.rows.shape[1]))
    for k in range(problem.taxa):
        site[_IS_TAXON, 0, k] = 1.0
    memory = site, np.empty((len(raw_rows), _TILE)), np.empty((_TILE, site.shape[2]))
    value, pull = _all_sites(problem, found, gradients, (row_slopes, gradient_slopes), memory)
    for j in range(len(scale_slopes)):
        scale_slopes[j] = pull if j == PRECISION else 0.0
    for b, j in np.ndindex(shifts.shape):
        loading = len(shifts) + 1 + j
        shift_slopes[b, j] = found.scales[SHIFT] * _dot_rows(row_slopes, 1 + b, found.rows, loading)
        scale_slopes[SHIFT] += shift_slopes[b, j] * shifts[b, j]
        _add_row(row_slopes, loading, found.scales[SHIFT] * shifts[b, j], row_slopes, 1 + b)
    for row in range(len(raw_rows)):
        scale = problem.scale_of_row[row]
        for k in range(problem.taxa):
            raw_slopes[row, k] = found.scales[scale] * row_slopes[row, k]
            scale_slopes[scale] += raw_slopes[row, k] * raw_rows[row, k]
    for j in range(len(scale_slopes)):
        scale_slopes[j] *= problem.scale_priors[j, 1]
    for j in range(len(vector)):
        gradient[j] -= vector[j]
    return value
