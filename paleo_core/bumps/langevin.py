"""A joint move of all of a taxon's continuous parameters, shaped by the local curvature.

With score g and curvature G (the sketch's information, plus the prior's), it proposes
N(θ + h G⁻¹g, h(2 − h) G⁻¹). That is exact for a Gaussian at any h, and follows the narrow ridges
that many sites carve. G is rebuilt at both ends, so nothing is tuned to a number of atoms.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from paleo_core.bumps.atoms import Prior, atom_columns, free_columns
from paleo_core.bumps.taxon import (
    ABSENCES,
    CURRENT,
    DISTINCT,
    EXPOSURE,
    GAIN,
    LOG_LIKELIHOOD,
    LOSS,
    POWER,
    TRIAL,
    WEIGHT,
    Taxon,
    absence,
    begin_trial,
    copy_to_free_slot,
    evaluate,
    keep_trial,
    list_distinct,
    log_prior,
    redirect,
    refresh,
)
from paleo_core.model import Array
from paleo_core.numerics.jit import inline, step
from paleo_core.numerics.lanes import WIDTH, Lanes, load, splat, store, total
from paleo_core.numerics.linear import cholesky, solve_lower, solve_upper
from paleo_core.numerics.special import accept

_TILE = 128  # nodes whose scores fit in the fastest cache together

# Rows of `Geometry.node_scores`, counted from its end.
_INVERSE, _SLOPE, _INFORMATION, _WEIGHT = range(4, 0, -1)


class Geometry(NamedTuple):
    """Working memory for the move. θ lists the shared columns, then each distinct atom's own."""

    node_scores: Array  # (parameter + 4, node of a tile): ∂ log ξ/∂θ, and then the four rows below
    origin: Array  # (variable, lane): μ_β
    factor: Array  # (parameter, parameter): Cholesky factor L of G
    drift: Array  # (parameter,): L⁻¹g
    jump: Array  # (parameter,): θ' − θ
    saved: Array  # (atom, column), to go back to


def allocate_geometry(prior: Prior, columns: int) -> Geometry:
    dims = len(prior.optimum_mean)
    size = prior.components * max(dims, 2) + columns
    shapes = [(size + 4, _TILE), (dims, WIDTH), (size, size), size, size, (prior.components, columns)]
    return Geometry(*(np.zeros(shape) for shape in shapes))  # type: ignore[call-overload]


@inline
def _position(prior: Prior, j: int, column: int) -> int:
    width = atom_columns(prior)
    return column - width if column >= width else free_columns(prior) + (j - 1) * width + column


@inline
def _precision(whitener: Array, prior: Prior, a: int, b: int) -> float:
    value = 0.0
    for c in range(max(a, b), len(prior.optimum_mean)):
        value += whitener[c, a] * whitener[c, b]
    return value


@inline
def _add(scores: Array, position: int, i: int, value: Lanes) -> None:
    store(scores, (position, i), load(scores, (position, i)) + value)


@inline
def _pull(atom: Array, whitener: Array, prior: Prior, points: Array, a: int, i: int) -> Lanes:
    """Row a of Σ⁻¹(x − β)."""
    pull = splat(0.0)
    for b in range(len(prior.optimum_mean)):
        pull += _precision(whitener, prior, a, b) * (load(points, (b, i)) - atom[b])
    return pull


@inline
def _add_bump_scores(taxon: Taxon, prior: Prior, scores: Array, j: int, points: Array, first: int, length: int) -> None:
    """Add weight · ∂ log N(x; β, Σ)/∂θ for distinct atom j. The weights are the last row of `scores`."""
    dims, slot = len(prior.optimum_mean), taxon.slots[DISTINCT, j]
    atom, whitener = taxon.atoms[slot], taxon.whiteners[slot]
    for i in range(0, length, WIDTH):
        weight = load(scores, (len(scores) - _WEIGHT, i))
        for a in range(dims):
            pull = _pull(atom, whitener, prior, points, a, first + i)
            gap = load(points, (a, first + i)) - atom[a]
            for b in range(a):  # without the factor γ_a γ_b, which `measure` supplies once
                change = pull * _pull(atom, whitener, prior, points, b, first + i) - _precision(whitener, prior, a, b)
                _add(scores, _position(prior, j, 2 * dims + a * (a - 1) // 2 + b), i, weight * change)
            _add(scores, _position(prior, j, a), i, weight * pull)
            _add(scores, _position(prior, j, dims + a), i, weight * (pull * gap - 1.0))


@inline
def _fill_tile(taxon: Taxon, prior: Prior, scores: Array, found: int, first: int, length: int) -> None:
    """The scores of `length` nodes from `first` on, added to `scores`."""
    nodes, slots, dims, end = taxon.nodes, taxon.slots, len(prior.optimum_mean), len(scores)
    for i in range(0, length, WIDTH):
        response = splat(0.0)
        for j in range(found):
            response += slots[WEIGHT, j] * load(taxon.bumps, (slots[DISTINCT, j], first + i))
        gain, loss = load(nodes, (dims + GAIN, first + i)), load(nodes, (dims + LOSS, first + i)) * response
        loss -= (
            load(nodes, (dims + ABSENCES, first + i)) * absence(load(nodes, (dims + EXPOSURE, first + i)) * response)[1]
        )
        store(scores, (end - _INVERSE, i), 1.0 / response)
        store(scores, (end - _SLOPE, i), gain - loss)
        store(scores, (end - _INFORMATION, i), 0.5 * (gain + loss))
        if prior.log_height_sd > 0:
            store(scores, (_position(prior, 0, free_columns(prior) - 1), i), splat(1.0))
    for j in range(found):
        for i in range(0, length, WIDTH):
            bump = slots[WEIGHT, j] * load(taxon.bumps, (slots[DISTINCT, j], first + i))
            store(scores, (end - _WEIGHT, i), load(scores, (end - _INVERSE, i)) * bump)
        _add_bump_scores(taxon, prior, scores, j, nodes, first, length)


@step
def _sum_node_scores(taxon: Taxon, prior: Prior, geometry: Geometry, found: int, size: int) -> None:
    curvature, score, scores, power = geometry.factor, geometry.drift, geometry.node_scores, taxon.numbers[POWER]
    for first in range(0, taxon.nodes.shape[1], _TILE):
        length, end = min(_TILE, taxon.nodes.shape[1] - first), len(scores)
        for p in range(size):
            for i in range(0, length, WIDTH):
                store(scores, (p, i), splat(0.0))
        _fill_tile(taxon, prior, scores, found, first, length)
        for p in range(size):
            product = splat(0.0)
            for i in range(0, length, WIDTH):
                product += load(scores, (p, i)) * load(scores, (end - _SLOPE, i))
                store(scores, (end - _WEIGHT, i), load(scores, (p, i)) * load(scores, (end - _INFORMATION, i)))
            score[p] = power * total(product) + (score[p] if first else 0.0)
            for q in range(p + 1):
                product = splat(0.0)
                for i in range(0, length, WIDTH):
                    product += load(scores, (end - _WEIGHT, i)) * load(scores, (q, i))
                curvature[p, q] = power * total(product) + (curvature[p, q] if first else 0.0)


@step
def measure(taxon: Taxon, prior: Prior, geometry: Geometry, which: int) -> float:
    """Fill `factor` and `drift` for the CURRENT or the TRIAL atoms. Return log |L|."""
    dims, found = len(prior.optimum_mean), list_distinct(taxon, prior, which)
    size = free_columns(prior) + (found - 1) * atom_columns(prior)
    curvature, score = geometry.factor, geometry.drift
    _sum_node_scores(taxon, prior, geometry, found, size)
    for p in range(size):
        store(geometry.node_scores, (p, 0), splat(0.0))
    for j in range(found):  # G₀'s normal factor is the bump itself, at x = μ_β
        slot = taxon.slots[DISTINCT, j]
        for a in range(dims):
            store(geometry.origin, (a, 0), splat(prior.optimum_mean[a]))
            for b in range(a + 1):
                precision = _precision(taxon.whiteners[slot], prior, a, b)
                curvature[_position(prior, j, a), _position(prior, j, b)] += precision
            p = _position(prior, j, dims + a)
            curvature[p, p] += 2.0
            if dims == 1 or j == 0:
                order = 1.0 if dims == 1 else 2.0  # the inverse-gamma prior is on γ or on γ²
                pull = prior.tolerance_scale * math.exp(-order * taxon.atoms[slot, dims + a])
                score[p] += order * (pull - prior.tolerance_shape)
                curvature[p, p] += order * order * prior.tolerance_shape
        store(geometry.node_scores, (len(geometry.node_scores) - _WEIGHT, 0), splat(1.0))
        _add_bump_scores(taxon, prior, geometry.node_scores, j, geometry.origin, np.int64(0), np.int64(WIDTH))
    for p in range(size):
        score[p] += geometry.node_scores[p, 0]
    atom = taxon.atoms[taxon.slots[DISTINCT, 0]]
    for a in range(dims):
        for b in range(a):
            column = 2 * dims + a * (a - 1) // 2 + b
            p, factor = _position(prior, 0, column), math.exp(atom[dims + a] + atom[dims + b])
            score[p] *= factor
            for q in range(size):
                curvature[max(p, q), min(p, q)] *= factor * factor if q == p else factor
            curvature[p, p] += 3.0 + found / (1.0 - atom[column] ** 2) ** 2
    if prior.log_height_sd > 0:
        p = _position(prior, 0, free_columns(prior) - 1)
        score[p] -= (atom[-1] - prior.log_height_mean) / prior.log_height_sd**2
        curvature[p, p] += prior.log_height_sd**-2
    log_determinant = cholesky(curvature, size)
    solve_lower(curvature, score, size)
    return log_determinant


@step
def try_jump(taxon: Taxon, prior: Prior, jump: Array, factor: float) -> bool:
    """Make the TRIAL θ + factor · jump. False if its covariance is invalid."""
    begin_trial(taxon, prior)
    for j in range(list_distinct(taxon, prior, CURRENT)):
        old = taxon.slots[DISTINCT, j]
        new = copy_to_free_slot(taxon, old)
        for column in range(free_columns(prior)):
            taxon.atoms[new, column] += factor * jump[_position(prior, j, column)]
        if not refresh(taxon, prior, new):
            return False
        redirect(taxon, prior, old, new)
    return True


@step
def langevin_move(taxon: Taxon, prior: Prior, geometry: Geometry, scale: float, rng: Generator) -> bool:
    """One move, with a step h of about `scale`²."""
    h = min(scale * scale * math.exp(0.5 * rng.standard_normal()), 1.0)
    variance, jump = h * (2.0 - h), geometry.jump
    log_ratio = -log_prior(taxon, prior, CURRENT) - measure(taxon, prior, geometry, CURRENT)
    found = list_distinct(taxon, prior, CURRENT)
    size = free_columns(prior) + (found - 1) * atom_columns(prior)
    for p in range(size):
        noise = rng.standard_normal()
        jump[p] = h * geometry.drift[p] + math.sqrt(variance) * noise
        log_ratio += 0.5 * noise * noise
    solve_upper(geometry.factor, jump, size)
    if not try_jump(taxon, prior, jump, 1.0):
        return False
    value = evaluate(taxon, prior, TRIAL)
    log_ratio += taxon.numbers[POWER] * (value - taxon.numbers[LOG_LIKELIHOOD])
    log_ratio += log_prior(taxon, prior, TRIAL) + measure(taxon, prior, geometry, TRIAL)
    for p in range(size):
        back = h * geometry.drift[p]
        for q in range(p, size):
            back += geometry.factor[q, p] * jump[q]
        log_ratio -= 0.5 * back * back / variance
    accepted = math.isfinite(log_ratio) and accept(log_ratio, rng)
    if accepted:
        keep_trial(taxon, prior, value)
    return accepted
