"""Tasks that turn fossil samples into densities of climate, and then into whole histories."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from paleo_core.analogues import shares
from paleo_core.history import today, trajectories
from paleo_core.history.sharing import Errors, Sharing, Unlike, chord_noise, counting_shares
from paleo_core.inference.density import MARGINAL_PARTS, Marginals
from paleo_core.inference.forecast import Forecast
from paleo_core.model import Array, Arrays, Sites, batches, concatenate, nest, stream, take, unnest
from paleo_core.remembering import take_rows
from paleoflow._predictors.protocol import TASK_SECONDS
from paleoflow._runtime.checkpoints import load, load_core, load_shared, load_sites
from paleoflow._runtime.graph import Task
from paleoflow._tasks.job import ANCHOR, Fit, Job

# The pairs of recounts that each wave adds. Only a walk needs more than the first.
PAIRS = (64, 192, 768)
# In sds of a smoothed sample. Ten seeds then span 0.08 on average, and 0.15 less than once in a thousand times.
MOST_SEED_ERROR = 0.025
_SHIFT = 2.0


@dataclass(frozen=True)
class CoreJob(Job):
    """The folder `shared` holds the sites and the fit, and its own holds `core.npz`.

    That has the `counts`, pairs of `recounts`, each variable's `sharing`, the
    `order` in which to take the samples, and for a walk their `times`. Any `places` are those of the training sites.
    `today` is the present climate, or NaN, and `top` its sample.
    """

    power: float  # τ
    seed: int
    draws: int  # at most this many of the fit
    alone: bool  # whether no sample may inform another
    shared: Path

    @property
    def sites(self) -> Sites:
        return load_sites(self.shared / "sites.npz")

    def fitted(self, fit: Fit) -> Arrays:
        return load_shared(self.shared / "fit.npz")

    @property
    def is_whole(self) -> bool:
        return self.predictor.weighs_cores and not self.alone

    @property
    def whole_path(self) -> Path:
        """The densities of the core as a whole, before the present climate or a walk is used."""
        return self.work / "whole.npz"

    @property
    def core(self) -> Arrays:
        return load_core(self.work / "core.npz")

    @property
    def to_predict(self) -> Array:
        return self.core["counts"]

    def predict(self, counts: Array) -> Forecast:
        return self.ready().predict(self.fitted(ANCHOR), self.sites, counts, self.grid)


def _samples(job: CoreJob, chosen: Array) -> Arrays:
    grid, forecast = job.grid, job.predict(take_rows(job.core["counts"], chosen))
    marginal, prior = forecast.marginals(grid, job.power), forecast.marginals(grid, 0.0)
    found = {"mass": marginal.mass, "prior": prior.mass[:1], "correlation": forecast.correlation}
    if forecast.correlation.shape[1] < grid.dims:
        calibrated, medians = forecast._replace(log_ratio=job.power * forecast.log_ratio), marginal.median
        draws = [
            calibrated.joint(i, grid, medians[i]).draw(trajectories.MEMBERS, stream(job.seed, "fossil", number))
            for i, number in enumerate(chosen)
        ]
        found |= {"joint_draws": np.array(draws), "correlation": trajectories.correlation_of(np.array(draws))}
    return found | forecast.check(grid, job.power) | nest({"details": forecast.details})


def _whole(job: CoreJob, samples: list[Path]) -> Arrays:
    """Any `details` are the predictor's, and `alone` is each sample's own mass."""
    found = concatenate(map(load, samples))
    if not job.is_whole:
        return found
    grid, fit, order = job.grid, job.fitted(ANCHOR), job.core["order"]
    details, counts = take(unnest(found, "details"), order), job.core["counts"][order]
    forecast = job.ready().together(fit, job.sites, details, counts, grid).select(order.argsort())
    whole = {"mass": forecast.marginals(grid, job.power).mass, "alone": found["mass"]} | forecast.check(grid, job.power)
    return found | whole | nest({"details": forecast.details})


def _recounts(job: CoreJob, chosen: Array) -> Arrays:
    found = job.predict(job.core["recounts"][chosen]).marginals(job.grid, job.power)
    return {"mean": found.mean, "sd": found.sd}


def _errors(job: CoreJob, found: Arrays, again: Arrays, shift: float) -> list[Errors]:
    """In `order`. `again` are the recounts' estimates, and `shift` is as in `counting_shares`."""
    core, edges = job.core, job.grid.cells(MARGINAL_PARTS)[1]
    counts, whole = core["counts"][core["order"]], Marginals(found["mass"], edges)
    recounted = core["recounts"][: len(again["mean"])].sum(axis=1)
    counting = counting_shares(again["mean"], again["sd"], recounted, counts.sum(axis=1), shift)
    if "alone" in found:  # the recounts were predicted alone, and what the core adds is not counting noise
        counting = counting * np.minimum(Marginals(found["alone"], edges).sd / whole.sd, 1) ** 2
    roots, noise, errors = np.sqrt(shares(counts)), chord_noise(counts), []
    for a, (sharing, means) in enumerate(zip((Sharing(*one) for one in core["sharing"]), whole.mean.T, strict=True)):
        own = found.get("details.unlike_share")
        errors.append(
            Errors(
                sharing,
                roots,
                noise,
                means,
                counting[:, a],
                None if own is None else Unlike.of(own[:, a], means, sharing),
            )
        )
    return errors


def _given_today(job: CoreJob, mass: Array, errors: list[Errors]) -> tuple[Marginals, list[Errors]]:
    """Both, with what the present climate says. They are in `order`."""
    mass, errors, edges = mass.copy(), errors.copy(), job.grid.cells(MARGINAL_PARTS)[1]
    for a in np.flatnonzero(np.isfinite(job.core["today"])):
        top = int(np.flatnonzero(job.core["order"] == job.core["top"])[0])
        if today.is_plausible(level := today.level_of(job.core["today"][a], mass[top, a], edges[a])):
            mass[:, a] = today.conditioned_mass(mass[:, a], errors[a], top, level)
            errors[a] = today.conditioned_errors(errors[a], top)
    return Marginals(mass, edges), errors


def _histories(job: CoreJob, recounts: list[Path]) -> Arrays:
    """Without a walk, and under `smoothed` with one."""
    core, rng, order = job.core, stream(job.seed, "histories"), job.core["order"]
    found = take(load(job.whole_path, ("mass", "alone", "correlation", "joint_draws", "details.unlike_share")), order)
    again = concatenate(map(load, recounts))

    def inputs(shift: float = 0.0) -> tuple[Marginals, list[Errors]]:
        return _given_today(job, found["mass"], _errors(job, found, again, shift))

    alone, back = (
        trajectories.each_alone(*inputs(), found["correlation"], found.get("joint_draws"), rng),
        order.argsort(),
    )
    saved = {
        "mass": alone.marginals.mass[back],
        "draws": alone.draws[back],
        "counting": alone.counting[back].astype(np.float32),
    }
    if "times" not in core:
        return saved

    def walked(shift: float) -> tuple[trajectories.Histories, Array, Array]:
        spreads = job.sites.climate.std(axis=0)
        return trajectories.smoothed(*inputs(shift), found["correlation"], core["times"][order], spreads, rng)

    joined, steps, rates = walked(0.0)
    moved = [walked(shift)[0].marginals for shift in (-_SHIFT, _SHIFT)]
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


def core_waves(job: CoreJob, beside: list[Task]) -> Generator[list[Task], None, Path]:
    """Returns the file of the histories. `beside` joins the first wave.

    A walk depends on the recounts, so more are predicted until the seed hardly matters.
    """
    wave = [Task("grid", job.grid_path, job.choose_grid)]
    wave += (tasks := _predictions(job, "counts", _samples, np.arange(len(job.core["counts"]))))
    samples, recounts = [task.output for task in tasks], list[Path]()
    wave.append(Task("samples", job.whole_path, partial(_whole, job, samples), tuple(samples)))
    for first, last in pairwise(2 * np.cumsum([0, *PAIRS])):
        wave += (tasks := _predictions(job, "recounts", _recounts, np.arange(first, last)))
        recounts = recounts + [task.output for task in tasks]
        path = job.work / f"histories{first}.npz"
        yield [*wave, Task("histories", path, partial(_histories, job, recounts), (job.whole_path, *recounts)), *beside]
        if load(path, ["seed_error"]).get("seed_error", 0) <= MOST_SEED_ERROR:
            break
        wave, beside = [], []
    return path
