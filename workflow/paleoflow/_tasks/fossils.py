"""Tasks that turn fossil samples into densities of climate, and then into whole histories."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from paleo_core.analogues import shares
from paleo_core.history import trajectories
from paleo_core.history.sharing import Errors, Sharing, chord_noise, counting_shares
from paleo_core.inference.density import MARGINAL_PARTS, Marginals, summarise
from paleo_core.inference.forecast import Forecast
from paleo_core.model import Array, Arrays, batches, concatenate, stream
from paleoflow._predictors.protocol import TASK_SECONDS
from paleoflow._runtime.checkpoints import load
from paleoflow._runtime.graph import Task
from paleoflow._tasks.job import ANCHOR, Job, load_shared

# The pairs of recounts that each wave adds. Only a walk needs more than the first.
PAIRS = (64, 192, 768)
# In sds of a smoothed sample. Ten seeds then span 0.08 on average, and 0.15 less than once in a thousand times.
MOST_SEED_ERROR = 0.025
_SHIFT = 2.0


@dataclass(frozen=True)
class CoreJob(Job):
    """Its folder also holds the anchor's fit, and `core.npz`.

    That has the `counts`, pairs of `recounts`, each variable's `sharing`, the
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
    roots, noise, means = np.sqrt(shares(counts)), chord_noise(counts), summarise(marginals)["mean"]

    def errors(shift: float = 0.0) -> list[Errors]:
        recounted = core["recounts"][: len(again["mean"])].sum(axis=1)
        counting = counting_shares(again["mean"], again["sd"], recounted, counts.sum(axis=1), shift)
        return [
            Errors(Sharing(*one), roots, noise, means[:, a], counting[:, a]) for a, one in enumerate(core["sharing"])
        ]

    alone, back = (
        trajectories.each_alone(marginals, errors(), found["correlation"], found.get("joint_draws"), rng),
        order.argsort(),
    )
    saved = {"draws": alone.draws[back], "counting": alone.counting[back].astype(np.float32)}
    if "times" not in core:
        return saved
    walk = found["correlation"], core["times"][order], job.sites.climate.std(axis=0), rng
    joined, steps, rates = trajectories.smoothed(marginals, errors(), *walk)
    moved = [trajectories.smoothed(marginals, errors(shift), *walk)[0].marginals for shift in (-_SHIFT, _SHIFT)]
    by_sample = {"mass": joined.marginals.mass, "draws": joined.draws, "counting": joined.counting.astype(np.float32)}
    return (
        saved
        | {f"smoothed.{name}": values[back] for name, values in by_sample.items()}
        | {"step_sd": steps, "jump_rate": rates, "recounted_pairs": np.array(len(again["mean"]) // 2)}
        | {"seed_error": np.array(trajectories.seed_error(joined.marginals, moved, _SHIFT))}
    )


def _predictions(job: CoreJob, name: str, compute: Callable[[CoreJob, Array], Arrays], rows: Array) -> list[Task]:
    parts = batches(rows, job.predictor.batch_size(TASK_SECONDS, len(rows) / 4, job.draws))
    return [
        Task("samples", job.work / f"{name}{part[0]}.npz", partial(compute, job, part), (job.grid_path,))
        for part in parts
    ]


def core_waves(job: CoreJob, beside: list[Task]) -> Generator[list[Task], None, tuple[list[Path], Path]]:
    """Returns the files of the samples' densities, and that of the histories. `beside` joins the first wave.

    A walk depends on the recounts, so more are predicted until the seed hardly matters.
    """
    wave = [Task("grid", job.grid_path, partial(job.choose_grid, job.work / "core.npz"))]
    wave += (tasks := _predictions(job, "counts", _samples, np.arange(len(job.core["counts"]))))
    samples, recounts = [task.output for task in tasks], list[Path]()
    for first, last in pairwise(2 * np.cumsum([0, *PAIRS])):
        wave += (tasks := _predictions(job, "recounts", _recounts, np.arange(first, last)))
        recounts = recounts + [task.output for task in tasks]
        path = job.work / f"histories{first}.npz"
        yield [
            *wave,
            Task("histories", path, partial(_histories, job, samples, recounts), (*samples, *recounts)),
            *beside,
        ]
        if load(path, ["seed_error"]).get("seed_error", 0) <= MOST_SEED_ERROR:
            break
        wave, beside = [], []
    return samples, path
