"""Moves that leave the likelihood as it is, so that only the prior decides them.

The data fix products such as scale × coefficient far more tightly than their factors, which
makes ridges that Hamiltonian steps cross quickly and follow slowly.
"""

import math

import numpy as np
from numpy.random import Generator

from paleo_core.latent.posterior import LOADINGS, PRECISION, SHIFT, Problem, blocks, fill_scales
from paleo_core.model import Array
from paleo_core.numerics.jit import inline, kernel, step
from paleo_core.numerics.linear import cholesky, solve_lower, solve_upper
from paleo_core.numerics.special import accept

_METROPOLIS_STEPS = 6


@step
def _draw_log_factor(raw_scale: float, log_sd: float, count: int, squares: float, rng: Generator) -> float:
    """log c, for multiplying a scale by c and dividing by c some standard normal numbers with this sum of squares."""
    current, value = 0.0, -0.5 * (raw_scale**2 + squares)
    for _ in range(_METROPOLIS_STEPS):
        proposed = current + 2.0 * rng.standard_normal() / math.sqrt(2 * count + log_sd**-2)
        moved = -0.5 * ((raw_scale + proposed / log_sd) ** 2 + squares * math.exp(-2 * proposed)) - count * proposed
        if accept(moved - value, rng):
            current, value = proposed, moved
    return current


@step
def _trade(scales: Array, priors: Array, scale: int, first: Array, second: Array, rng: Generator) -> None:
    """Trade a scale against the two-dimensional blocks `first` and `second`."""
    squares = 0.0
    for block in (first, second):
        for i, j in np.ndindex(block.shape):
            squares += block[i, j] ** 2
    log_factor = _draw_log_factor(scales[scale], priors[scale, 1], first.size + second.size, squares, rng)
    scales[scale] += log_factor / priors[scale, 1]
    for block in (first, second):
        for i, j in np.ndindex(block.shape):
            block[i, j] *= math.exp(-log_factor)


@step
def _rescale(parts: tuple[Array, Array, Array, Array], problem: Problem, rng: Generator) -> None:
    """Trade each scale against what it multiplies, and each gradient's loadings against its w and G."""
    scales, rows, shifts, gradients = parts
    priors, none, last = problem.scale_priors, rows[:0, ::-1], 0
    for scale in range(len(scales)):
        if scale != PRECISION and scale != SHIFT:
            first = last
            while last < len(rows) and problem.scale_of_row[last] == scale:
                last += 1
            _trade(scales, priors, scale, rows[first:last, ::-1], none, rng)
    _trade(scales, priors, np.int64(SHIFT), shifts[:, ::-1], none, rng)
    for j in range(gradients.shape[1]):
        _trade(scales, priors, LOADINGS + j, gradients[:, j : j + 1], shifts[:, j : j + 1], rng)


@inline
def _dot(rows: Array, first: int, second: int) -> float:
    value = 0.0
    for k in range(rows.shape[1]):
        value += rows[first, k] * rows[second, k]
    return value


@inline
def _add(rows: Array, into: int, factor: float, row: int) -> None:
    for k in range(rows.shape[1]):
        rows[into, k] += factor * rows[row, k]


@inline
def _turn(rows: Array, first: int, second: int, angle: float, ratio: float) -> None:
    """Rotate two rows, of which the second counts `ratio` times the first."""
    cosine, sine = math.cos(angle), math.sin(angle)
    for k in range(rows.shape[1]):
        a, b = rows[first, k], rows[second, k]
        rows[first, k], rows[second, k] = cosine * a + sine * ratio * b, cosine * b - sine * a / ratio


@step
def _mix_gradients(loadings: Array, scores: Array, scales: Array, rng: Generator) -> None:
    """Shear each pair of gradients by a Gibbs step, and rotate it. `scores` is (gradient, G and w)."""
    for i, j in np.ndindex(len(scores), len(scores)):
        ratio = scales[j] / scales[i]
        if i != j:
            precision = _dot(scores, i, i) + ratio**2 * _dot(loadings, j, j)
            mean = (ratio * _dot(loadings, i, j) - _dot(scores, i, j)) / precision
            shear = mean + rng.standard_normal() / math.sqrt(precision)
            _add(scores, j, shear, i)
            _add(loadings, i, -shear * ratio, j)
        if i < j:
            angle = 0.7 * rng.random() * rng.standard_normal()
            squares = (ratio**2 - 1) * _dot(loadings, j, j) + (ratio**-2 - 1) * _dot(loadings, i, i)
            rise = math.sin(angle) ** 2 * squares + math.sin(2 * angle) * (ratio - 1 / ratio) * _dot(loadings, i, j)
            if accept(-0.5 * rise, rng):
                _turn(loadings, i, j, angle, ratio)
                _turn(scores, i, j, angle, 1.0)


@step
def _shift_gradients(rows: Array, scores: Array, scales: Array, problem: Problem, work: Array, rng: Generator) -> None:
    """Gibbs steps among the ways in which climate can act: through w, through G, or through each taxon's own B."""
    functions, size = problem.functions, problem.functions.shape[1] - 1
    sites, change = len(functions), work[size]
    for a in range(size):
        for b in range(a + 1):
            work[a, b] = problem.gram[1 + a, 1 + b] + (a == b) / scales[SHIFT] ** 2
    cholesky(work, size)
    for j in range(len(scores)):
        loading, score = size + 1 + j, scores[j]
        squares = _dot(rows, loading, loading)
        for b in range(size + 1):  # B against G. The constant has no G, and is traded against the mean of w.
            first, last = (b - 1, b) if b else (size, size + sites)
            ratio = scales[LOADINGS + j] / scales[problem.scale_of_row[b]] * (scales[SHIFT] if b else 1.0)
            precision, pull = last - first + ratio**2 * squares, ratio * _dot(rows, b, loading)
            for i in range(first, last):
                pull -= score[i]
            shift = pull / precision + rng.standard_normal() / math.sqrt(precision)
            for i in range(first, last):
                score[i] += shift
            _add(rows, b, -shift * ratio, loading)
        for b in range(size):  # w against G
            change[b] = score[b] / scales[SHIFT]
        for i, b in np.ndindex(sites, size):
            change[b] -= functions[i, 1 + b] * score[size + i]
        solve_lower(work, change, size)
        for b in range(size):
            change[b] += rng.standard_normal()
        solve_upper(work, change, size)
        for b in range(size):
            score[b] -= change[b] / scales[SHIFT]
        for i, b in np.ndindex(sites, size):
            score[size + i] += functions[i, 1 + b] * change[b]


@kernel
def follow_ridges(vector: Array, problem: Problem, rng: Generator) -> None:
    raw_scales, rows, shifts, gradients = parts = blocks(vector, problem)
    _rescale(parts, problem, rng)
    scales, scores = np.empty(len(raw_scales)), np.empty((gradients.shape[1], len(shifts) + len(gradients)))
    fill_scales(raw_scales, problem, scales)
    tail = vector[len(vector) - scores.size :]
    for i, j in np.ndindex(scores.shape[1], len(scores)):
        scores[j, i] = tail[i * len(scores) + j]
    _shift_gradients(rows, scores, scales, problem, np.empty((len(shifts) + 1, len(shifts))), rng)
    _mix_gradients(rows[len(shifts) + 1 :], scores, scales[LOADINGS:], rng)
    for i, j in np.ndindex(scores.shape[1], len(scores)):
        tail[i * len(scores) + j] = scores[j, i]
