"""Tasks that turn fossil samples into densities of climate, and then into whole histories."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from paleo_core.history import trajectories
from paleo_core.history.sequence import Sequence
from paleo_core.history.sharing import Sharing, paired_recounts
from paleo_core.inference.density import MARGINAL_PARTS, Marginals
from paleo_core.inference.forecast import Forecast
from paleo_core.model import Array, Arrays, Sites, batches, concatenate, nest, stream, take
from paleo_core.remembering import take_rows
from paleoflow._engine.checkpoints import load, load_core, load_shared, load_sites
from paleoflow._engine.graph import Task
from paleoflow._methods.protocol import TASK_SECONDS
from paleoflow._tasks.job import ANCHOR, Fit, Job

# The pairs of recounts that each wave adds. Only a walk needs more than the first.
_PAIRS = (64, 192, 768)
# In sds of a smoothed sample. Ten seeds then span 0.08 on average, and 0.15 less than once in a thousand times.
MOST_SEED_ERROR = 0.025


@dataclass(frozen=True)
class CoreJob(Job):
    """The folder `shared` holds the sites and the fit, and its own holds `core.npz`.

    That has the `counts`, each variable's `sharing`, the `order` in which to take the samples, and for a walk their
    `times`. Any `places` are those of the training sites. `today` is the present climate, or NaN, and `top` its sample.
    """

    power: float  # τ
    seed: int
    draws: int  # at most this many of the fit
    alone: bool  # whether the samples are unrelated, and no sequence
    shared: Path

    @property
    def sites(self) -> Sites:
        return load_sites(self.shared / "sites.npz")

    def fitted(self, fit: Fit) -> Arrays:
        return load_shared(self.shared / "fit.npz")

    @property
    def own_path(self) -> Path:
        """Each sample's own density, before the present climate or a walk is used."""
        return self.work / "own.npz"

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


def _joined(samples: list[Path]) -> Arrays:
    return concatenate(map(load, samples))


def _recounts(wave: int, job: CoreJob, chosen: Array) -> Arrays:
    counts = paired_recounts(job.core["counts"][job.core["order"]], _PAIRS[wave], stream(job.seed, "recounts", wave))
    found = job.predict(counts[chosen]).marginals(job.grid, job.power)
    return {"mean": found.mean, "sd": found.sd, "total": counts[chosen].sum(axis=1)}


def _histories(job: CoreJob, recounts: list[Path], is_last: bool) -> Arrays:
    """Without a walk, and under `smoothed` with one. There are none yet, if that needs more recounts."""
    core, rng, order = job.core, stream(job.seed, "histories"), job.core["order"]
    own, back = take(load(job.own_path, ("mass", "correlation", "joint_draws")), order), order.argsort()
    sequence = Sequence(
        Marginals(own["mass"], job.grid.cells(MARGINAL_PARTS)[1]),
        core["counts"][order],
        own["correlation"],
        [Sharing(*one) for one in core["sharing"]],
        _joined(recounts),
        core["today"],
        int(back[core["top"]]),
        is_one_core=not job.alone,
        is_shaped=job.predictor.can.counts,
    )
    times = core["times"][order] if "times" in core else None
    if (error := 0.0 if times is None else sequence.seed_error(times)) > MOST_SEED_ERROR and not is_last:
        return {}
    found = take(sequence.unsmoothed(own.get("joint_draws"), rng), back)
    if times is None:
        return found
    steadiness = {"seed_error": np.array(error), "recounted_pairs": np.array(len(sequence.recounts["total"]) // 2)}
    return found | nest({"smoothed": take(sequence.smoothed(times, rng), back) | steadiness})


def _predictions(job: CoreJob, name: str, compute: Callable[[CoreJob, Array], Arrays], count: int) -> list[Task]:
    parts = batches(np.arange(count), job.predictor.batch_size(TASK_SECONDS, count / 4, job.draws))
    return [
        Task("samples", job.work / f"{name}{part[0]}.npz", partial(compute, job, part), (job.grid_path,))
        for part in parts
    ]


def core_waves(job: CoreJob) -> Generator[list[Task], None, Path]:
    """Returns the file of the histories.

    A walk depends on the recounts, so more are predicted until the seed hardly matters.
    """
    wave = [Task("grid", job.grid_path, job.choose_grid)]
    wave += (tasks := _predictions(job, "counts", _samples, len(job.core["counts"])))
    samples, recounts = [task.output for task in tasks], list[Path]()
    wave.append(Task("samples", job.own_path, partial(_joined, samples), tuple(samples)))
    for number, pairs in enumerate(_PAIRS):
        wave += (tasks := _predictions(job, f"recounts{number}-", partial(_recounts, number), 2 * pairs))
        recounts = recounts + [task.output for task in tasks]
        path = job.work / f"histories{number}.npz"
        compute = partial(_histories, job, recounts, number == len(_PAIRS) - 1)
        yield [*wave, Task("histories", path, compute, (job.own_path, *recounts))]
        if load(path, ["mass"]):
            break
        wave = []
    return path
