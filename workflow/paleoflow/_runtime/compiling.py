"""Compiling kernels one process at a time, since concurrent writes can corrupt numba's cache."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache

import filelock
import numpy as np

from paleo_core.inference.grid import interpolate
from paleo_core.model import Model, Sites, Sweeps
from paleo_core.numerics.jit import cache_folder
from paleo_core.numerics.sums import log_sum_exp, weighted_sum

_COMPILING = threading.Lock()


@contextmanager
def compiling() -> Iterator[None]:
    folder = cache_folder()
    with _COMPILING, filelock.FileLock(folder / "lock") if folder else nullcontext():
        yield


def tiny_sites(dims: int) -> Sites:
    rng = np.random.default_rng(0)
    return Sites(rng.integers(1, 9, (12, 3)).astype(float), rng.standard_normal((12, dims)))


@cache
def compile_kernels(model: Model | None, dims: int) -> None:
    """Compile or load the kernels that every density needs, and the model's."""
    sites, rng = tiny_sites(dims), np.random.default_rng(0)
    with compiling():
        interpolate(weighted_sum(sites.counts.T, log_sum_exp(-sites.counts.T)), np.ones(1), 0)
        if model is not None:
            _, draws = model.advance(model.start(sites, rng), sites, Sweeps(0, 1, 0, 1), rng)
            model.response(draws, sites.climate)
            model.log_likelihood(draws, sites.counts, sites.climate, np.eye(12, dtype=bool))
