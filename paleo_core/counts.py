"""Counts under a zero-inflated Dirichlet-multinomial: what every model shares."""

import numpy as np
from numpy.random import Generator
from scipy.special import gammaln, softmax

from paleo_core.model import Array


def log_coefficient(counts: Array) -> Array:
    """The log multinomial coefficient of each row."""
    return gammaln(counts.sum(axis=-1) + 1) - gammaln(counts + 1).sum(axis=-1)


def index_pairs(points: Array, wanted: Array) -> tuple[Array, Array, Array]:
    """The points that any sample wants, and for sample i its rows of them, `where[starts[i]:starts[i+1]]`."""
    used = wanted.any(axis=0)
    starts = np.concatenate([[0], np.cumsum(wanted.sum(axis=1))])
    return np.array(points[used], dtype=float, order="C"), starts, np.nonzero(wanted[:, used])[1].copy()


def log_gamma_draws(shape: Array, rng: Generator) -> Array:
    """Logarithms of Gamma(shape) draws, safe for tiny shapes."""
    return np.log(rng.gamma(shape + 1.0)) - rng.standard_exponential(shape.shape) / shape


def draw_counts(log_abundance: Array, structural_zero: Array, totals: Array, rng: Generator) -> Array:
    """Multinomial counts given log λ and z. Fractional totals are met by rescaling whole counts."""
    whole = np.maximum(np.rint(totals), 1).astype(np.int64)
    shares = softmax(np.where(structural_zero, -np.inf, log_abundance), axis=-1)
    return rng.multinomial(whole, shares) * (totals / whole)[..., None]


def draw_structural_zeros(shape: tuple[int, ...], rng: Generator) -> Array:
    """Fair coins, given that a sample holds at least one taxon."""
    zeros = rng.random(shape) < 0.5
    while (empty := zeros.all(axis=-1)).any():
        zeros[empty] = rng.random((empty.sum(), shape[-1])) < 0.5
    return zeros


def simulate_counts(response: Array, totals: Array, zero_inflated: bool, rng: Generator) -> Array:
    """Counts (site, taxon) from the model, given ξ."""
    zeros = draw_structural_zeros(response.shape, rng) if zero_inflated else np.zeros(response.shape, bool)
    return draw_counts(log_gamma_draws(response, rng), zeros, totals, rng)
