"""Tasks that turn fossil samples into densities of climate, one by one or joined by a random walk."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from paleo_core.inference import smoothing
from paleo_core.inference.density import MARGINAL_PARTS
from paleo_core.model import Array, Arrays, batches, concatenate, stack, stream
from paleoflow._predictors.protocol import TASK_SECONDS
from paleoflow._runtime.checkpoints import load
from paleoflow._runtime.graph import Task
from paleoflow._tasks.job import ANCHOR, Job, load_shared

MEMBERS = 1000  # at least this many trajectories, shared evenly among the draws of the fit
_TAIL = 1e-5  # the walk's lattice leaves out this much of each sample's posterior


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

    def lattice(self, first: Array, last: Array, parts: int) -> smoothing.Lattice:
        grid = self.grid
        return smoothing.Lattice(
            grid, first, last, max(parts // grid.dims, 1), self.predictor.log_prior(self.sites, grid)
        )


def _samples(job: CoreJob, chosen: Array) -> Arrays:
    grid, rngs = job.grid, [stream(job.seed, "fossil", number) for number in chosen]
    members = job.draws * job.members_a_draw
    forecast = job.ready().ensemble(job.fitted(ANCHOR), job.sites, job.core["counts"][chosen], grid, members, rngs)
    marginal, prior = forecast.marginals(grid, job.power), forecast.marginals(grid, 0.0)
    found = {"mass": marginal.mass, "prior": prior.mass[:1], "draws": marginal.quantiles(forecast.details["ranks"])}
    for_a_walk = forecast.details | {"log_ratio": forecast.joint_ratio()} if "times" in job.core else {}
    return for_a_walk | found | forecast.check(grid, job.power)


def sample_tasks(job: CoreJob, samples: int) -> list[Task]:
    """The grid's task, then one for each batch of samples."""
    size = min(TASK_SECONDS / job.predictor.sample_seconds(job.draws), 64, samples / 4)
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


def _infer_walks(job: CoreJob, files: list[Path]) -> Arrays:
    found = concatenate(load(path, ("log_ratio", "mass")) for path in files)
    cumulative = found["mass"].cumsum(axis=-1)
    first = np.maximum((cumulative < _TAIL).sum(axis=-1).min(axis=0) // MARGINAL_PARTS - 1, 0)
    last = np.minimum((cumulative < 1 - _TAIL).sum(axis=-1).max(axis=0) // MARGINAL_PARTS + 3, job.grid.size - 1)
    lattice, spread = job.lattice(first, last, 2), job.sites.climate.std(axis=0)
    emissions, gaps = _emissions(job, lattice, found["log_ratio"])
    walks = smoothing.infer_walks(lattice, emissions, gaps, spread, job.draws, stream(job.seed, "walks"))
    return stack(walk._asdict() for walk in walks) | {"first": first, "last": last}


def _smooth(job: CoreJob, files: list[Path], chosen: Array) -> Arrays:
    """Trajectories and summed marginals, for some draws of the fit."""
    walks, found = load(job.work / "walks.npz"), concatenate(load(path, ("log_ratio", "near")) for path in files)
    lattice, index = job.lattice(walks["first"], walks["last"], 4), np.unique(job.core["times"], return_inverse=True)[1]
    by_draw = [load(path, ["ratios"])["ratios"][chosen] for path in files if "near" in found]
    masses, paths = [], []
    for position, draw in enumerate(chosen):
        if by_draw:
            found["log_ratio"][found["near"]] = np.concatenate([ratios[position] for ratios in by_draw])
        walk = smoothing.Walk(walks["step_sd"][draw], walks["jump_rate"][draw])
        emissions, gaps = _emissions(job, lattice, found["log_ratio"])
        filtered, _ = smoothing.filter_forward(lattice, emissions, gaps, walk)
        masses.append(smoothing.smooth_marginals(lattice, filtered, emissions, gaps, walk))
        rng = stream(job.seed, "paths", draw)
        paths.append(smoothing.sample_backward(lattice, filtered, gaps, walk, job.members_a_draw, rng))
    mass = lattice.widen(np.mean(masses, axis=0)).mass * len(chosen) / job.draws
    return {"mass": mass[index], "draws": np.concatenate(paths, axis=1)[index]}


def smoothing_tasks(job: CoreJob, files: list[Path]) -> list[Task]:
    """The task that infers the walk, then one for each batch of draws."""
    walks = Task("smoothing", job.work / "walks.npz", partial(_infer_walks, job, files), tuple(files))
    return [walks] + [
        Task("smoothing", job.work / f"paths{chosen[0]}.npz", partial(_smooth, job, files, chosen), (walks.output,))
        for chosen in batches(np.arange(job.draws), job.draws / 8)
    ]
