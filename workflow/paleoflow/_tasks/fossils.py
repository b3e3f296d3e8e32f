"""Tasks that turn fossil samples into densities of climate, one by one or joined by a random walk."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator

from paleo_core.inference import smoothing
from paleo_core.inference.density import MARGINAL_PARTS
from paleo_core.model import Array, Arrays, batches, concatenate, stack, stream
from paleoflow._predictors.protocol import TASK_SECONDS
from paleoflow._runtime.checkpoints import load
from paleoflow._runtime.graph import Task
from paleoflow._tasks.job import ANCHOR, Job, load_shared

MEMBERS = 1000  # at least this many trajectories, shared evenly among the draws of the fit
_TAIL = 1e-5  # the walk's lattice leaves out this much of each sample's posterior
_MOST_CELLS = 400  # along a variable, in a lattice that is finer than the grid


@dataclass(frozen=True)
class CoreJob(Job):
    """Its folder also holds the anchor's fit, and `core.npz`: the counts, and the times for a walk."""

    power: float  # τ
    seed: int
    draws: int  # of the fit

    @property
    def core(self) -> Arrays:
        return load_shared(self.work / "core.npz")

    @property
    def members_a_draw(self) -> int:
        return -(-MEMBERS // self.draws)

    @property
    def blocks(self) -> int:
        """How many walks there are: one for all variables where the density is joint, and otherwise one for each."""
        return 1 if self.predictor.joint else self.predictor.shape.variables

    def lattice(self, block: int, first: Array, last: Array, parts: int) -> smoothing.Lattice:
        grid = self.grid.blocks(self.blocks)[block]
        parts = max(min(parts // grid.dims, _MOST_CELLS // int((last - first).max())), 1)
        return smoothing.Lattice(grid, first, last, parts, self.predictor.log_prior(self.sites, grid))


def _samples(job: CoreJob, chosen: Array) -> Arrays:
    grid, rngs = job.grid, [stream(job.seed, "fossil", number) for number in chosen]
    members = job.draws * job.members_a_draw
    forecast = job.ready().ensemble(job.fitted(ANCHOR), job.sites, job.core["counts"][chosen], grid, members, rngs)
    marginal, prior = forecast.marginals(grid, job.power), forecast.marginals(grid, 0.0)
    found = {"mass": marginal.mass, "prior": prior.mass[:1], "draws": marginal.quantiles(forecast.details["ranks"])}
    for_a_walk = forecast.details | {"log_ratio": forecast.log_ratio} if "times" in job.core else {}
    return for_a_walk | found | forecast.check(grid, job.power)


def sample_tasks(job: CoreJob, samples: int) -> list[Task]:
    """The grid's task, then one for each batch of samples."""
    size = job.predictor.batch_size(TASK_SECONDS, samples / 4, job.draws)
    return [Task("grid", job.grid_path, partial(job.choose_grid, job.work / "core.npz"))] + [
        Task("samples", job.work / f"samples{chosen[0]}.npz", partial(_samples, job, chosen), (job.grid_path,))
        for chosen in batches(np.arange(samples), size)
    ]


def _emissions(job: CoreJob, lattice: smoothing.Lattice, log_ratio: Array) -> tuple[Array, Array]:
    """The tempered likelihood at each distinct time, and the gaps between them in mean gaps."""
    times, index = np.unique(job.core["times"], return_inverse=True)
    merged = np.zeros((len(times), log_ratio.shape[1]))
    np.add.at(merged, index, job.power * log_ratio)  # samples of one age share one climate
    return np.array(list(map(lattice.emission, merged))), np.diff(times) / np.diff(times).mean()


def _walks_path(job: CoreJob, block: int) -> Path:
    return job.work / f"walks{block}.npz"


def _random(job: CoreJob, stage: str, block: int, *numbers: int) -> Generator:
    return stream(job.seed, f"{stage}{block or ''}", *numbers)


def _infer_walks(job: CoreJob, files: list[Path], block: int) -> Arrays:
    found = concatenate(load(path, ("log_ratio", "mass")) for path in files)
    variables = np.split(np.arange(job.grid.dims), job.blocks)[block]
    cumulative = found["mass"][:, variables].cumsum(axis=-1)
    first = np.maximum((cumulative < _TAIL).sum(axis=-1).min(axis=0) // MARGINAL_PARTS - 1, 0)
    last = np.minimum((cumulative < 1 - _TAIL).sum(axis=-1).max(axis=0) // MARGINAL_PARTS + 3, job.grid.size - 1)
    lattice, spread = job.lattice(block, first, last, 2), job.sites.climate.std(axis=0)[variables]
    emissions, gaps = _emissions(job, lattice, found["log_ratio"][:, block])
    walks = smoothing.infer_walks(lattice, emissions, gaps, spread, job.draws, _random(job, "walks", block))
    return stack(walk._asdict() for walk in walks) | {"first": first, "last": last}


def _smooth_block(job: CoreJob, files: list[Path], chosen: Array, block: int) -> tuple[Array, Array]:
    walks, found = load(_walks_path(job, block)), concatenate(load(path, ("log_ratio", "near")) for path in files)
    lattice, log_ratio = job.lattice(block, walks["first"], walks["last"], 4), found["log_ratio"][:, block]
    by_draw = [load(path, ["ratios"])["ratios"][chosen] for path in files if "near" in found]
    masses, paths = [], []
    for position, draw in enumerate(chosen):
        if by_draw:
            log_ratio[found["near"]] = np.concatenate([ratios[position] for ratios in by_draw])
        walk = smoothing.Walk(walks["step_sd"][draw], walks["jump_rate"][draw])
        emissions, gaps = _emissions(job, lattice, log_ratio)
        filtered, _ = smoothing.filter_forward(lattice, emissions, gaps, walk)
        masses.append(smoothing.smooth_marginals(lattice, filtered, emissions, gaps, walk))
        rng = _random(job, "paths", block, draw)
        paths.append(smoothing.sample_backward(lattice, filtered, gaps, walk, job.members_a_draw, rng))
    return lattice.widen(np.mean(masses, axis=0)).mass * len(chosen) / job.draws, np.concatenate(paths, axis=1)


def _smooth(job: CoreJob, files: list[Path], chosen: Array) -> Arrays:
    """Trajectories and summed marginals, for some draws of the fit."""
    masses, paths = zip(*(_smooth_block(job, files, chosen, block) for block in range(job.blocks)), strict=True)
    index = np.unique(job.core["times"], return_inverse=True)[1]
    return {"mass": np.hstack(masses)[index], "draws": np.dstack(paths)[index]}


def smoothing_tasks(job: CoreJob, files: list[Path]) -> tuple[list[Task], list[Task]]:
    """The tasks that infer each walk, and one for each batch of draws."""
    walks = [
        Task("smoothing", _walks_path(job, block), partial(_infer_walks, job, files, block), tuple(files))
        for block in range(job.blocks)
    ]
    after = tuple(task.output for task in walks)
    return walks, [
        Task("smoothing", job.work / f"paths{chosen[0]}.npz", partial(_smooth, job, files, chosen), after)
        for chosen in batches(np.arange(job.draws), job.draws / 8)
    ]
