"""What every task of one validation needs to know, and its random streams."""

import threading
import zlib
from dataclasses import asdict, dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import filelock
import numpy as np
from numpy.random import Generator

from paleo_core.inference.climate_prior import ClimatePrior
from paleo_core.inference.grid import Grid, interpolate
from paleo_core.model import Array, Arrays, Model, Sites, Sweeps
from paleo_core.numerics.jit import cache_folder
from paleo_core.numerics.sums import log_sum_exp, weighted_sum
from paleo_core.published.model import PublishedModel
from paleoflow._runtime.checkpoints import load, stack

# Tasks are cut to about this long, which bounds what a stop loses and how long it takes.
TASK_SECONDS = 1.0


class Lengths(NamedTuple):
    """Resolved run lengths."""

    chains: int
    warmup: int
    draws: int
    thin: int
    importance_draws: int
    site_draws: int
    resamples: int = 0
    steps: int = 0


class Fit(NamedTuple):
    """One fit of the model. Number 0 is the anchor, which holds no site out."""

    number: int
    held_out: tuple[int, ...] = ()


ANCHOR = Fit(0)


def stream(seed: int, stage: str, *numbers: int) -> Generator:
    """A random stream that depends on what is being done, never on where or when."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(zlib.crc32(stage.encode()), *numbers)))


@lru_cache(maxsize=4)
def load_shared(path: Path) -> Arrays:
    """A checkpoint that many tasks read. Its path holds the run's fingerprint, so it cannot go stale."""
    return load(path)


def pack_grid(grid: Grid) -> Arrays:
    return {name: np.asarray(value) for name, value in asdict(grid).items()}


def load_grid(path: Path) -> Grid:
    saved = load(path)
    return Grid(saved["centre"], saved["stretch"], float(saved["step"]), int(saved["half"]))


_COMPILING = threading.Lock()


@cache
def _compile(model: Model, dims: int) -> None:
    rng = np.random.default_rng(0)
    sites = Sites(rng.integers(1, 9, (12, 3)).astype(float), rng.standard_normal((12, dims)))
    state, draws = model.advance(model.start(sites, rng), sites, Sweeps(0, 1, 0, 1), rng)
    if isinstance(model, PublishedModel) and model.resamples:
        model.draw_site(model.pool_resamples(stack([state]), stack([draws])), sites, 0, 1, rng)
    interpolate(weighted_sum(sites.counts.T, log_sum_exp(-sites.counts.T)), np.ones(1), 0)
    model.response(draws, sites.climate)
    model.log_likelihood(draws, sites.counts, sites.climate, np.eye(12, dtype=bool))


def compile_kernels(model: Model, dims: int) -> None:
    """Compile or load the model's kernels, one process at a time: concurrent writes can corrupt numba's cache."""
    folder = cache_folder()
    with _COMPILING, filelock.FileLock(folder / "lock") if folder else threading.Lock():
        _compile(model, dims)


@dataclass(frozen=True)
class Job:
    work: Path
    model: Model
    climate_prior: ClimatePrior
    lengths: Lengths
    seed: int
    shape: tuple[int, int, int]  # sites, taxa, variables

    @property
    def sites(self) -> Sites:
        return Sites(**load_shared(self.work / "sites.npz"))

    @property
    def grid_path(self) -> Path:
        return self.work / "grid.npz"

    def path(self, fit: Fit, name: str) -> Path:
        return self.work / f"fit{fit.number}" / f"{name}.npz"

    def seen_by(self, fit: Fit) -> Sites:
        """The fit's training data."""
        if not fit.held_out:
            return self.sites
        return Sites(*(np.delete(values, fit.held_out, axis=0) for values in self.sites))

    def chains(self, fit: Fit) -> int:
        """A refit serves few sites, so it runs the two chains that a diagnosis needs."""
        return self.lengths.chains if fit == ANCHOR else min(self.lengths.chains, 2)

    def ready_model(self) -> Model:
        compile_kernels(self.model, self.shape[2])
        return self.model


def batches(indices: Array, size: float) -> list[Array]:
    """Consecutive runs of about equal length, none longer than `size` (but at least 1)."""
    return np.array_split(indices, -(-len(indices) // max(int(size), 1))) if len(indices) else []
