"""Tasks that turn fossil samples into densities of climate, one by one or joined by a random walk."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator

from paleo_core.inference import smoothing
from paleo_core.inference.climate_prior import ClimatePrior
from paleo_core.inference.conditionals import Conditionals, check_grid, choose_grid, conditionals
from paleo_core.inference.density import MARGINAL_PARTS, jitter, marginals
from paleo_core.inference.grid import Grid
from paleo_core.model import Array, Arrays, Model
from paleoflow._runtime.checkpoints import concatenate, load, stack
from paleoflow._runtime.graph import Task
from paleoflow._sampling.job import (
    TASK_SECONDS,
    batches,
    compile_kernels,
    load_grid,
    load_shared,
    pack_grid,
    stream,
)
from paleoflow._sampling.sites import NODES_A_VARIABLE

MEMBERS = 1000  # at least this many trajectories, shared evenly among the draws of Θ
_TAIL = 1e-5  # the walk's lattice leaves out this much of each sample's own posterior


@dataclass(frozen=True)
class CoreJob:
    """Its folder holds `draws.npz` (Θ) and `inputs.npz` (counts, training climate, and times for a walk)."""

    work: Path
    model: Model
    climate_prior: ClimatePrior
    power: float  # τ
    seed: int
    shape: tuple[int, int, int]  # samples, taxa, variables
    draws: int

    @property
    def inputs(self) -> Arrays:
        return load_shared(self.work / "inputs.npz")

    @property
    def members_a_draw(self) -> int:
        return -(-MEMBERS // self.draws)

    def grid_and_prior(self) -> tuple[Grid, Array]:
        grid = load_grid(self.work / "grid.npz")
        return grid, self.climate_prior.log_density(grid, self.inputs["climate"])


def _choose_grid(job: CoreJob) -> Arrays:
    compile_kernels(job.model, job.shape[2])
    draws = load_shared(job.work / "draws.npz")
    return pack_grid(choose_grid(job.model, draws, job.inputs["counts"], job.climate_prior, job.inputs["climate"]))


def _ranks(job: CoreJob, sample: Conditionals, grid: Grid, log_mass: Array, rng: Generator) -> Array:
    """Each member's climate given its own Θ, as a rank (member, variable) among the members.

    Read off the reported marginal, these ranks keep both that marginal and the error that Θ shares down the core.
    """
    cumulative = np.exp(sample.ratios + log_mass[sample.near]).cumsum(axis=1)
    picked = np.concatenate([np.searchsorted(own, rng.random(job.members_a_draw) * own[-1]) for own in cumulative])
    nodes = np.array(np.unravel_index(np.flatnonzero(sample.near)[picked], grid.shape))
    values = jitter(nodes, grid.climates(np.arange(grid.size + 1) - 0.5), rng)
    return (values.argsort(axis=0).argsort(axis=0) + rng.random(values.shape)) / len(values)


def _samples(job: CoreJob, chosen: Array) -> Arrays:
    compile_kernels(job.model, job.shape[2])
    (grid, log_prior), rows, ratios = job.grid_and_prior(), [], []
    each = conditionals(job.model, load_shared(job.work / "draws.npz"), job.inputs["counts"][chosen], grid, log_prior)
    for number, sample in zip(chosen, each, strict=True):
        # Equal weights: fossil samples do not update Θ.
        ranks = _ranks(job, sample, grid, log_prior + grid.log_volumes, stream(job.seed, "fossil", number))
        rows.append({"log_ratio": sample.mix(np.zeros(job.draws))[0], "near": sample.near, "ranks": ranks})
        ratios.append(sample.ratios.astype(np.float32))
    found = stack(rows)
    log_density = log_prior + job.power * found["log_ratio"]
    marginal = marginals(log_density, grid)
    found["grid_resolution"], found["edge_mass"] = check_grid(log_density, grid)
    found |= {"mass": marginal.mass, "draws": marginal.quantiles(found.pop("ranks"))}
    return found | ({"ratios": np.hstack(ratios)} if "times" in job.inputs else {})


def sample_tasks(job: CoreJob) -> list[Task]:
    """The grid's task, then one for each batch of samples."""
    samples, taxa, dims = job.shape
    grid = Task("grid", job.work / "grid.npz", partial(_choose_grid, job))
    size = min(TASK_SECONDS / (job.draws * NODES_A_VARIABLE**dims * job.model.point_seconds(taxa)), 64, samples / 4)
    return [grid] + [
        Task("samples", job.work / f"samples{chosen[0]}.npz", partial(_samples, job, chosen), (grid.output,))
        for chosen in batches(np.arange(samples), size)
    ]


def _emissions(job: CoreJob, lattice: smoothing.Lattice, log_ratio: Array) -> tuple[Array, Array]:
    """The tempered likelihood at each distinct time, and the gaps between them in mean gaps."""
    times, index = np.unique(job.inputs["times"], return_inverse=True)
    merged = np.zeros((len(times), log_ratio.shape[1]))
    np.add.at(merged, index, job.power * log_ratio)  # samples of one age share one climate
    return np.array([lattice.emission(own) for own in merged]), np.diff(times) / np.diff(times).mean()


def _infer_walks(job: CoreJob, files: list[Path]) -> Arrays:
    grid, log_prior = job.grid_and_prior()
    found = concatenate(load(path, ("log_ratio", "mass")) for path in files)
    cumulative = found["mass"].cumsum(axis=-1)
    first = np.maximum((cumulative < _TAIL).sum(axis=-1).min(axis=0) // MARGINAL_PARTS - 1, 0)
    last = np.minimum((cumulative < 1 - _TAIL).sum(axis=-1).max(axis=0) // MARGINAL_PARTS + 3, grid.size - 1)
    lattice = smoothing.Lattice(grid, first, last, max(2 // grid.dims, 1), log_prior)
    emissions, gaps = _emissions(job, lattice, found["log_ratio"])
    spread = job.inputs["climate"].std(axis=0)
    walks = smoothing.infer_walks(lattice, emissions, gaps, spread, job.draws, stream(job.seed, "walks"))
    return stack(walk._asdict() for walk in walks) | {"first": first, "last": last}


def _smooth(job: CoreJob, files: list[Path], chosen: Array) -> Arrays:
    """Trajectories and summed marginals, for some draws of Θ."""
    (grid, log_prior), walks = job.grid_and_prior(), load(job.work / "walks.npz")
    lattice = smoothing.Lattice(grid, walks["first"], walks["last"], max(4 // grid.dims, 1), log_prior)
    found = concatenate(load(path, ("log_ratio", "near")) for path in files)
    ratios = np.hstack([load(path, ["ratios"])["ratios"][chosen] for path in files])
    index, masses, paths = np.unique(job.inputs["times"], return_inverse=True)[1], [], []
    for draw, own in zip(chosen, ratios, strict=True):
        found["log_ratio"][found["near"]] = own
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
        Task(
            "smoothing",
            job.work / f"paths{chosen[0]}.npz",
            partial(_smooth, job, files, chosen),
            (walks.output,),
        )
        for chosen in batches(np.arange(job.draws), job.draws / 8)
    ]
