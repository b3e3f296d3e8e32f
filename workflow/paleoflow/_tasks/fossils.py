"""Tasks that turn fossil samples into densities of climate, and then into whole histories."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from paleo_core.history import trajectories
from paleo_core.history.sharing import Errors, Sharing, chord_noise, counting_shares
from paleo_core.inference.density import MARGINAL_PARTS, Marginals, summarise
from paleo_core.inference.forecast import Forecast
from paleo_core.model import Array, Arrays, batches, concatenate, stream
from paleoflow._predictors.protocol import TASK_SECONDS
from paleoflow._runtime.checkpoints import load
from paleoflow._runtime.graph import Task
from paleoflow._tasks.job import ANCHOR, Job, load_shared


@dataclass(frozen=True)
class CoreJob(Job):
    """Its folder also holds the anchor's fit, and `core.npz`.

    That has the `counts`, their `shares` with any unknown taxa, pairs of `recounts`, each variable's `sharing`, the
    `order` in which to take the samples, and for a walk their `times`. Any `places` are those of the training sites.
    """

    power: float  # τ
    seed: int
    draws: int  # at most this many of the fit

    @property
    def core(self) -> Arrays:
        return load_shared(self.work / "core.npz")

    def predict(self, counts: Array) -> Forecast:
        return self.ready().predict(self.fitted(ANCHOR), self.sites, counts, self.grid)


def _samples(job: CoreJob, chosen: Array) -> Arrays:
    grid, forecast = job.grid, job.predict(job.core["counts"][chosen])
    marginal, prior = forecast.marginals(grid, job.power), forecast.marginals(grid, 0.0)
    found = {"mass": marginal.mass, "prior": prior.mass[:1], "correlation": forecast.correlation}
    if forecast.correlation.shape[1] < grid.dims:
        calibrated, medians = forecast._replace(log_ratio=job.power * forecast.log_ratio), summarise(marginal)["median"]
        draws = [
            calibrated.joint(i, grid, medians[i]).draw(trajectories.MEMBERS, stream(job.seed, "fossil", number))
            for i, number in enumerate(chosen)
        ]
        found |= {"joint_draws": np.array(draws), "correlation": trajectories.correlation_of(np.array(draws))}
    return found | forecast.check(grid, job.power)


def _recounts(job: CoreJob, chosen: Array) -> Arrays:
    found = summarise(job.predict(job.core["recounts"][chosen]).marginals(job.grid, job.power))
    return {name: found[name] for name in ("mean", "sd")}


def _histories(job: CoreJob, samples: list[Path], recounts: list[Path]) -> Arrays:
    """Of each sample alone, and under `smoothed` of a walk."""
    core, rng, order = job.core, stream(job.seed, "histories"), job.core["order"]
    found = concatenate(load(path, ("mass", "correlation", "joint_draws")) for path in samples)
    found, counts = {name: values[order] for name, values in found.items()}, core["counts"][order]
    marginals, again = Marginals(found["mass"], job.grid.cells(MARGINAL_PARTS)[1]), concatenate(map(load, recounts))
    counting = counting_shares(again["mean"], again["sd"], core["recounts"].sum(axis=1), counts.sum(axis=1))
    roots, noise, means = np.sqrt(core["shares"][order]), chord_noise(counts, rng), summarise(marginals)["mean"]
    errors = [
        Errors(Sharing(*sharing), roots, noise, means[:, a], counting[:, a])
        for a, sharing in enumerate(core["sharing"])
    ]
    alone, back = (
        trajectories.each_alone(marginals, errors, found["correlation"], found.get("joint_draws"), rng),
        order.argsort(),
    )
    saved = {"draws": alone.draws[back], "counting": alone.counting[back].astype(np.float32)}
    if "times" not in core:
        return saved
    spreads = job.sites.climate.std(axis=0)
    joined, steps, rates = trajectories.smoothed(
        marginals, errors, found["correlation"], core["times"][order], spreads, rng
    )
    by_sample = {"mass": joined.marginals.mass, "draws": joined.draws, "counting": joined.counting.astype(np.float32)}
    return (
        saved
        | {f"smoothed.{name}": values[back] for name, values in by_sample.items()}
        | {"step_sd": steps, "jump_rate": rates}
    )


def core_tasks(job: CoreJob) -> tuple[list[Task], list[Path]]:
    """The tasks, of which the histories' is the last, and the files of the samples' densities."""
    tasks, files = [Task("grid", job.grid_path, partial(job.choose_grid, job.work / "core.npz"))], []
    for name, compute in (("counts", _samples), ("recounts", _recounts)):
        size = job.predictor.batch_size(TASK_SECONDS, len(job.core[name]) / 4, job.draws)
        parts = {job.work / f"{name}{part[0]}.npz": part for part in batches(np.arange(len(job.core[name])), size)}
        tasks += [Task("samples", path, partial(compute, job, part), (job.grid_path,)) for path, part in parts.items()]
        files.append(list(parts))
    last = Task("histories", job.work / "histories.npz", partial(_histories, job, *files), (*files[0], *files[1]))
    return [*tasks, last], files[0]
