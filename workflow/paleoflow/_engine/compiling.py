"""Compiling kernels before the work starts, so that workers find them in the cache."""

from functools import cache

import numpy as np

from paleo_core.inference.density import locate
from paleo_core.inference.grid import interpolate
from paleo_core.model import Arrays, Model, Sampler, Sites, Sweeps
from paleo_core.numerics.sums import log_sum_exp, weighted_sum


def tiny_sites(dims: int) -> Sites:
    rng = np.random.default_rng(0)
    return Sites(rng.integers(1, 9, (12, 3)).astype(float), rng.standard_normal((12, dims)))


@cache
def compile_kernels() -> None:
    """Compile or load the kernels that every density needs."""
    interpolate(log_sum_exp(tiny_sites(1).counts), locate(np.arange(3.0), np.ones(1)), 0)


def compile_likelihood(model: Model, draws: Arrays, dims: int) -> None:
    """`draws` are for the taxa of `tiny_sites`."""
    sites = tiny_sites(dims)
    weighted_sum(sites.counts, sites.climate[:, 0])
    model.response(draws, sites.climate)
    model.log_likelihood(draws, sites.counts, sites.climate, np.eye(12, dtype=bool))


@cache
def compile_chain(model: Model, sampler: Sampler, dims: int) -> None:
    sites, rng = tiny_sites(dims), np.random.default_rng(0)
    compile_likelihood(model, sampler.advance(sampler.start(sites, rng), sites, Sweeps(0, 1, 0, 1), rng)[1], dims)
