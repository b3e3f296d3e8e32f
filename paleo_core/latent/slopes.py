"""The gradient of the latent model's log posterior, in single precision and with rough functions.

It only steers Hamiltonian trajectories, whose ends the exact likelihood judges. So its error costs no exactness.
A site's slope in η is −c · softplus′(η) wherever a taxon is absent, with one c for the site. Only the cells that hold a
count need more, so a rare taxon costs little beyond the three matrix products.
"""

from typing import NamedTuple

import numpy as np

from paleo_core.latent.posterior import PRECISION, SHIFT, Problem, blocks, fill_scales
from paleo_core.model import Array
from paleo_core.numerics.jit import inline, kernel, step
from paleo_core.numerics.lanes import SINGLES_WIDTH, Lanes, aligned, load, splat_single, store, total
from paleo_core.numerics.special import single_pull, single_softplus

_TILE = 4  # sites that share each load of a row. The three products are written out for four.
_TILES = 4  # tiles that use a block of the rows while it is in the processor's nearest cache
_GROUP = _TILE * _TILES
_FAR_BELOW = -60.0


class Memory(NamedTuple):
    """Taxa lie in blocks of sixteen lanes, and sites in groups of tiles."""

    scales: Array  # (scale,)
    rows: Array  # (block, function + gradient, lane): B + G·L, then L
    row_slopes: Array  # likewise
    floors: Array  # (block, lane): added to η, which puts the lanes without a taxon out of play
    covariates: Array  # (group, tile, function + gradient, site of a tile): Φ, then w
    scaled: Array  # one group's covariates, times −c
    weights: Array  # (tile, block, site of a tile, lane): softplus(η)
    rises: Array  # likewise: its derivative, which becomes the slope over −c
    masses: Array  # (site of a group, lane): sums of the weights
    factors: Array  # (site of a group,): −c
    starts: Array  # (padded site + 1,): where each site's cells begin. Some of its zeros fill the last lanes.
    places: Array  # (cell,): its index among its group's weights
    counts: Array  # (cell,)
    listed: Array  # (cell of a group,): its weight, and then the slope of its own term in that weight
    totals: Array  # (padded site,)


def allocate(problem: Problem) -> Memory:
    counts = np.pad(problem.counts, [(0, -length % SINGLES_WIDTH) for length in problem.counts.shape])
    rows, count = len(problem.scale_of_row), counts.shape[1] // SINGLES_WIDTH
    covariates = np.zeros((len(counts), rows), np.float32)
    covariates[: len(problem.counts), : problem.functions.shape[1]] = problem.functions
    present, planes = (counts > 0).sum(axis=1), (_TILES, count, _TILE, SINGLES_WIDTH)
    spare = (counts == 0) & (np.cumsum(counts == 0, axis=1) <= (-present % SINGLES_WIDTH)[:, None])
    sites, taxa = np.nonzero((counts > 0) | spare)
    starts = np.searchsorted(sites, np.arange(len(counts) + 1))
    where = sites // _TILE % _TILES, taxa // SINGLES_WIDTH, sites % _TILE, taxa % SINGLES_WIDTH
    return Memory(
        np.empty(len(problem.scale_priors)),
        aligned(np.zeros((count, rows, SINGLES_WIDTH))),
        aligned(np.zeros((count, rows, SINGLES_WIDTH))),
        aligned(_FAR_BELOW * (np.arange(counts.shape[1]) >= problem.counts.shape[1]).reshape(count, -1)),
        covariates.reshape(-1, _TILES, _TILE, rows).swapaxes(2, 3).copy(),
        np.zeros((_TILES, rows, _TILE), np.float32),
        aligned(np.zeros(planes)),
        aligned(np.zeros(planes)),
        aligned(np.zeros((_GROUP, SINGLES_WIDTH))),
        np.zeros(_GROUP, np.float32),
        starts,
        np.ravel_multi_index(where, planes).astype(np.uint32),
        aligned(counts[sites, taxa]),
        aligned(np.zeros(np.diff(starts[::_GROUP]).max())),
        aligned(counts.sum(axis=1)),
    )


@inline
def _add_row(rows: Array, into: int, factor: float, row: int) -> None:
    for block in range(len(rows)):
        store(rows, (block, into, 0), load(rows, (block, into, 0)) + factor * load(rows, (block, row, 0)))


@inline
def _dot_rows(first: Array, row: int, second: Array, other: int) -> float:
    value = splat_single(0.0)
    for block in range(len(first)):
        value += load(first, (block, row, 0)) * load(second, (block, other, 0))
    return total(value)


@inline
def _weigh(memory: Memory, tile: int, block: int, site: int, eta: Lanes) -> None:
    weight, rise = single_softplus(eta)
    store(memory.weights, (tile, block, site, 0), weight)
    store(memory.rises, (tile, block, site, 0), rise)
    store(memory.masses, (tile * _TILE + site, 0), load(memory.masses, (tile * _TILE + site, 0)) + weight)


@inline
def _predict(memory: Memory, covariates: Array) -> None:
    """The weights of η = covariatesᵀ · rows."""
    rows = memory.rows
    for site in range(_GROUP):
        store(memory.masses, (site, 0), splat_single(0.0))
    for block in range(len(rows)):
        for tile in range(_TILES):
            a = b = c = d = load(memory.floors, (block, 0))
            for row in range(rows.shape[1]):
                effect = load(rows, (block, row, 0))
                a, b = a + covariates[tile, row, 0] * effect, b + covariates[tile, row, 1] * effect
                c, d = c + covariates[tile, row, 2] * effect, d + covariates[tile, row, 3] * effect
            _weigh(memory, tile, block, 0, a)
            _weigh(memory, tile, block, 1, b)
            _weigh(memory, tile, block, 2, c)
            _weigh(memory, tile, block, 3, d)


@inline
def _differentiate(memory: Memory, weights: Array, rises: Array, first: int) -> float:
    """Find a group's factors, and its slopes over them. Return the derivative in log φ of Σ log Γ(ξ+y)/Γ(ξ)."""
    starts, listed, whole_pull = memory.starts[first:], memory.listed, 0.0
    places, counts = memory.places[starts[0] : starts[_GROUP]], memory.counts[starts[0] :]
    for cell in range(len(places)):
        listed[cell] = weights[places[cell]]
    for site in range(_GROUP):
        begin, end, pulls = starts[site] - starts[0], starts[site + 1] - starts[0], splat_single(0.0)
        unit = np.float32(1.0) / total(load(memory.masses, (site, 0)))
        for cell in range(begin, end, SINGLES_WIDTH):
            weight = load(listed, cell)
            pull = single_pull(memory.scales[PRECISION] * unit * weight, load(counts, cell))
            store(listed, cell, pull / weight)
            pulls += pull
        whole_pull, memory.factors[site] = whole_pull + total(pulls), -total(pulls) * unit
    for site in range(_GROUP):
        inverse = np.float32(1.0) / memory.factors[site]
        for cell in range(starts[site] - starts[0], starts[site + 1] - starts[0], SINGLES_WIDTH):
            store(listed, cell, 1.0 + inverse * load(listed, cell))
    for cell in range(len(places)):
        rises[places[cell]] *= listed[cell]
    return whole_pull


@inline
def _project(slopes: Array, rows: Array, row: int) -> tuple[float, float, float, float]:
    a = b = c = d = splat_single(0.0)
    for block in range(len(rows)):
        effect = load(rows, (block, row, 0))
        a, b = a + effect * load(slopes, (block, 0, 0)), b + effect * load(slopes, (block, 1, 0))
        c, d = c + effect * load(slopes, (block, 2, 0)), d + effect * load(slopes, (block, 3, 0))
    return total(a), total(b), total(c), total(d)


@inline
def _accumulate(row_slopes: Array, covariates: Array, slopes: Array) -> None:
    """row_slopes += covariates · slopes."""
    for block in range(len(row_slopes)):
        for tile in range(_TILES):
            a, b = load(slopes, (tile, block, 0, 0)), load(slopes, (tile, block, 1, 0))
            c, d = load(slopes, (tile, block, 2, 0)), load(slopes, (tile, block, 3, 0))
            for row in range(row_slopes.shape[1]):
                value = load(row_slopes, (block, row, 0)) + covariates[tile, row, 0] * a + covariates[tile, row, 1] * b
                store(row_slopes, (block, row, 0), value + covariates[tile, row, 2] * c + covariates[tile, row, 3] * d)


@step
def _all_sites(memory: Memory, flat: tuple[Array, Array], gradients: Array, gradient_slopes: Array) -> float:
    """Fill the slopes in the rows and in w. Return that in log φ."""
    rows, pull = memory.rows, 0.0
    functions = rows.shape[1] - gradients.shape[1]
    for first in range(0, len(gradients), _GROUP):
        covariates, filled = memory.covariates[first // _GROUP], min(_GROUP, len(gradients) - first)
        some, their_slopes = gradients[first:], gradient_slopes[first:]
        for site in range(filled):
            for j in range(gradients.shape[1]):
                covariates[site // _TILE, functions + j, site % _TILE] = some[site, j]
        _predict(memory, covariates)
        pull += _differentiate(memory, flat[0], flat[1], first)
        for tile in range(_TILES):
            factors = memory.factors[tile * _TILE :]
            for j in range(gradients.shape[1]):
                slopes = _project(memory.rises[tile], rows, functions + j)
                for site in range(min(_TILE, filled - tile * _TILE)):
                    their_slopes[tile * _TILE + site, j] = factors[site] * slopes[site]
            for row in range(rows.shape[1]):
                for site in range(_TILE):
                    memory.scaled[tile, row, site] = factors[site] * covariates[tile, row, site]
        _accumulate(memory.row_slopes, memory.scaled, memory.rises)
        pull -= total(single_pull(splat_single(memory.scales[PRECISION]), load(memory.totals, first)))
    return pull


@kernel
def fill_slopes(vector: Array, problem: Problem, memory: Memory, gradient: Array) -> None:
    scales, rows, row_slopes = memory.scales, memory.rows, memory.row_slopes
    raw_scales, raw_rows, shifts, gradients = blocks(vector, problem)
    scale_slopes, raw_slopes, shift_slopes, gradient_slopes = blocks(gradient, problem)
    fill_scales(raw_scales, problem, scales)
    for row in range(len(raw_rows)):
        scale = scales[problem.scale_of_row[row]]
        for k in range(raw_rows.shape[1]):
            rows[k // SINGLES_WIDTH, row, k % SINGLES_WIDTH] = scale * raw_rows[row, k]
        for block in range(len(rows)):
            store(row_slopes, (block, row, 0), splat_single(0.0))
    for b, j in np.ndindex(shifts.shape):
        _add_row(rows, 1 + b, scales[SHIFT] * shifts[b, j], len(shifts) + 1 + j)
    pull = _all_sites(memory, (memory.weights.ravel(), memory.rises.ravel()), gradients, gradient_slopes)
    for j in range(len(scale_slopes)):
        scale_slopes[j] = pull if j == PRECISION else 0.0
    for b, j in np.ndindex(shifts.shape):
        loading = len(shifts) + 1 + j
        shift_slopes[b, j] = scales[SHIFT] * _dot_rows(row_slopes, 1 + b, rows, loading)
        scale_slopes[SHIFT] += shift_slopes[b, j] * shifts[b, j]
        _add_row(row_slopes, loading, scales[SHIFT] * shifts[b, j], 1 + b)
    for row in range(len(raw_rows)):
        scale = scales[problem.scale_of_row[row]]
        for k in range(raw_rows.shape[1]):
            raw_slopes[row, k] = scale * row_slopes[k // SINGLES_WIDTH, row, k % SINGLES_WIDTH]
        summed = 0.0
        for k in range(raw_rows.shape[1]):
            summed += raw_slopes[row, k] * raw_rows[row, k]
        scale_slopes[problem.scale_of_row[row]] += summed
    for j in range(len(scale_slopes)):
        scale_slopes[j] *= problem.scale_priors[j, 1]
    for j in range(len(vector)):
        gradient[j] -= vector[j]
