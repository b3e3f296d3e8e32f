"""The gradient of the latent model's log posterior, in single precision and with rough functions.

It only steers Hamiltonian trajectories, whose ends the exact likelihood judges. So its error costs no exactness.
"""

from typing import NamedTuple

import numpy as np

from paleo_core.latent.posterior import PRECISION, SHIFT, Problem, blocks, fill_scales
from paleo_core.model import Array
from paleo_core.numerics.jit import inline, kernel, step
from paleo_core.numerics.lanes import SINGLES_WIDTH, aligned, load, splat_single, store, total, where_less
from paleo_core.numerics.special import single_exp, single_log, single_pull

TILE = 4  # sites that share each load of a row. The three products are written out for four.
_ETA, _WEIGHT, _RISE = range(3)


class Memory(NamedTuple):
    scales: Array  # (scale,)
    rows: Array  # (function + gradient, padded taxon): B + G·L, then L
    row_slopes: Array  # likewise
    covariates: Array  # (tile, function + gradient, site of a tile): Φ, then w
    counts: Array  # (padded site, padded taxon)
    occupied: Array  # (padded site, block of taxa): whether it holds a count
    totals: Array  # (padded site,)
    is_taxon: Array  # (padded taxon,)
    planes: Array  # (3, site of a tile, padded taxon)


def _padded(values: Array) -> Array:
    return aligned(np.pad(values, [(0, -length % SINGLES_WIDTH) for length in values.shape]))


def allocate(problem: Problem) -> Memory:
    counts, rows = _padded(problem.counts), len(problem.scale_of_row)
    covariates = np.zeros((len(counts), rows), np.float32)
    covariates[: len(problem.counts), : problem.functions.shape[1]] = problem.functions
    return Memory(
        np.empty(len(problem.scale_priors)),
        aligned(np.zeros((rows, counts.shape[1]))),
        aligned(np.zeros((rows, counts.shape[1]))),
        covariates.reshape(-1, TILE, rows).swapaxes(1, 2).copy(),
        counts,
        counts.reshape(len(counts), -1, SINGLES_WIDTH).max(axis=-1) > 0,
        counts.sum(axis=1),
        _padded(np.ones(problem.counts.shape[1])),
        aligned(np.zeros((3, TILE, counts.shape[1]))),
    )


@inline
def _add_row(rows: Array, into: int, factor: float, row: int) -> None:
    for k in range(0, rows.shape[1], SINGLES_WIDTH):
        store(rows, (into, k), load(rows, (into, k)) + factor * load(rows, (row, k)))


@inline
def _dot_rows(first: Array, row: int, second: Array, other: int) -> float:
    value = splat_single(0.0)
    for k in range(0, first.shape[1], SINGLES_WIDTH):
        value += load(first, (row, k)) * load(second, (other, k))
    return total(value)


@inline
def _predict(rows: Array, covariates: Array, etas: Array) -> None:
    """etas ← covariatesᵀ · rows."""
    for k in range(0, rows.shape[1], SINGLES_WIDTH):
        a = b = c = d = splat_single(0.0)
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
    for k in range(0, row_slopes.shape[1], SINGLES_WIDTH):
        a, b, c, d = load(slopes, (0, k)), load(slopes, (1, k)), load(slopes, (2, k)), load(slopes, (3, k))
        for row in range(len(row_slopes)):
            value = load(row_slopes, (row, k)) + covariates[row, 0] * a + covariates[row, 1] * b
            store(row_slopes, (row, k), value + covariates[row, 2] * c + covariates[row, 3] * d)


@inline
def _project(slopes: Array, rows: Array, row: int) -> tuple[float, float, float, float]:
    a = b = c = d = splat_single(0.0)
    for k in range(0, rows.shape[1], SINGLES_WIDTH):
        effect = load(rows, (row, k))
        a, b = a + effect * load(slopes, (0, k)), b + effect * load(slopes, (1, k))
        c, d = c + effect * load(slopes, (2, k)), d + effect * load(slopes, (3, k))
    return total(a), total(b), total(c), total(d)


@inline
def _differentiate(memory: Memory, first: int, precision: float) -> float:
    """Replace a tile's η by the derivatives in η. Return the derivative in log φ of Σ log Γ(ξ+y)/Γ(ξ)."""
    planes, width, whole_pull = memory.planes, len(memory.is_taxon), 0.0
    for site in range(TILE):
        for k in range(0, width, SINGLES_WIDTH):
            eta = load(planes, (_ETA, site, k))
            e = single_exp(eta)
            weight = where_less(e, 0.01, e * (1.0 - 0.5 * e), where_less(eta, 30.0, single_log(1.0 + e), eta))
            store(planes, (_WEIGHT, site, k), weight)
            store(planes, (_RISE, site, k), load(memory.is_taxon, k) * e / (1.0 + e))
    for site in range(TILE):
        mass = pulls = splat_single(0.0)
        for k in range(0, width, SINGLES_WIDTH):
            mass += load(planes, (_WEIGHT, site, k)) * load(memory.is_taxon, k)
        unit = np.float32(1.0) / total(mass)
        for k in range(0, width, SINGLES_WIDTH):
            slope = splat_single(0.0)
            if memory.occupied[first + site, k // SINGLES_WIDTH]:
                weight = load(planes, (_WEIGHT, site, k))
                pull = single_pull(precision * unit * weight, load(memory.counts, (first + site, k)))
                slope, pulls = pull / weight, pulls + pull
            store(planes, (_ETA, site, k), slope)
        whole_pull, shared = whole_pull + total(pulls), total(pulls) * unit
        for k in range(0, width, SINGLES_WIDTH):
            store(planes, (_ETA, site, k), (load(planes, (_ETA, site, k)) - shared) * load(planes, (_RISE, site, k)))
    return whole_pull


@step
def _all_sites(memory: Memory, gradients: Array, gradient_slopes: Array) -> float:
    """Fill the slopes in the rows and in w. Return that in log φ."""
    rows, precision, etas, pull = memory.rows, memory.scales[PRECISION], memory.planes[_ETA], 0.0
    functions = len(rows) - gradients.shape[1]
    for first in range(0, len(gradients), TILE):
        covariates, filled = memory.covariates[first // TILE], min(TILE, len(gradients) - first)
        for index in range(filled):
            for j in range(gradients.shape[1]):
                covariates[functions + j, index] = gradients[first + index, j]
        _predict(rows, covariates, etas)
        pull += _differentiate(memory, first, precision)
        for j in range(gradients.shape[1]):
            slopes = _project(etas, rows, functions + j)
            for index in range(filled):
                gradient_slopes[first + index, j] = slopes[index]
        _accumulate(memory.row_slopes, covariates, etas)
    for i in range(0, len(memory.totals), SINGLES_WIDTH):
        pull -= total(single_pull(splat_single(precision), load(memory.totals, i)))
    return pull


@kernel
def fill_slopes(vector: Array, problem: Problem, memory: Memory, gradient: Array) -> None:
    scales, rows, row_slopes = memory.scales, memory.rows, memory.row_slopes
    raw_scales, raw_rows, shifts, gradients = blocks(vector, problem)
    scale_slopes, raw_slopes, shift_slopes, gradient_slopes = blocks(gradient, problem)
    fill_scales(raw_scales, problem, scales)
    for row in range(len(rows)):
        scale = scales[problem.scale_of_row[row]]
        for k in range(raw_rows.shape[1]):
            rows[row, k], row_slopes[row, k] = scale * raw_rows[row, k], 0.0
    for b, j in np.ndindex(shifts.shape):
        _add_row(rows, 1 + b, scales[SHIFT] * shifts[b, j], len(shifts) + 1 + j)
    pull = _all_sites(memory, gradients, gradient_slopes)
    for j in range(len(scale_slopes)):
        scale_slopes[j] = pull if j == PRECISION else 0.0
    for b, j in np.ndindex(shifts.shape):
        loading = len(shifts) + 1 + j
        shift_slopes[b, j] = scales[SHIFT] * _dot_rows(row_slopes, 1 + b, rows, loading)
        scale_slopes[SHIFT] += shift_slopes[b, j] * shifts[b, j]
        _add_row(row_slopes, loading, scales[SHIFT] * shifts[b, j], 1 + b)
    for row in range(len(raw_rows)):
        scale, summed = scales[problem.scale_of_row[row]], 0.0
        for k in range(raw_rows.shape[1]):
            raw_slopes[row, k] = scale * row_slopes[row, k]
            summed += raw_slopes[row, k] * raw_rows[row, k]
        scale_slopes[problem.scale_of_row[row]] += summed
    for j in range(len(scale_slopes)):
        scale_slopes[j] *= problem.scale_priors[j, 1]
    for j in range(len(vector)):
        gradient[j] -= vector[j]
