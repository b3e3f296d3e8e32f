"""Moves that leave the likelihood as it is, so that only the prior decides them.

The data fix products such as scale × coefficient far more tightly than their factors, which
makes ridges that Hamiltonian steps cross quickly and follow slowly.
"""

import math

import numpy as np
from numpy.random import Generator

from paleo_core.latent.posterior import LOADINGS, PRECISION, SHIFT, Problem, blocks
from paleo_core.model import Array
from paleo_core.numerics.jit import kernel, step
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


@kernel
def rescale(vector: Array, problem: Problem, rng: Generator) -> None:
    """Trade each scale against what it multiplies, and each gradient's loadings against its w and G."""
    scales, rows, shifts, gradients = blocks(vector, problem)
    priors, none = problem.scale_priors, rows[:0, ::-1]
    for scale in range(len(scales)):
        if scale != PRECISION and scale != SHIFT:
            members = np.flatnonzero(problem.scale_of_row == scale)
            _trade(scales, priors, scale, rows[members[0] : members[-1] + 1, ::-1], none, rng)
    _trade(scales, priors, np.int64(SHIFT), shifts[:, ::-1], none, rng)
    for j in range(gradients.shape[1]):
        _trade(scales, priors, LOADINGS + j, gradients[:, j : j + 1], shifts[:, j : j + 1], rng)
