"""Compiling kernels before the work starts, so that workers find them in the cache."""

from functools import cache

import numpy as np

from paleo_core.inference.grid import interpolate
from paleo_core.model import Model, Sites, Sweeps
from paleo_core.numerics.sums import log_sum_exp, weighted_sum


def tiny_sites(dims: int) -> Sites:
    rng = np.random.default_rng(0)
    return Sites(rng.integers(1, 9, (12, 3)).astype(float), rng.standard_normal((12, dims)))


@cache
def compile_kernels(model: Model | None, dims: int) -> None:
    """Compile or load the kernels that every density needs, and the model's."""
    sites, rng = tiny_sites(dims), np.random.default_rng(0)
    interpolate(weighted_sum(sites.counts.T, log_sum_exp(-sites.counts.T)), np.ones(1), 0)
    if model is not None:
        _, draws = model.advance(model.start(sites, rng), sites, Sweeps(0, 1, 0, 1), rng)
        model.response(draws, sites.climate)
        model.log_likelihood(draws, sites.counts, sites.climate, np.eye(12, dtype=bool))
