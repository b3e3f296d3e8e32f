"""The graph that predicts every site without its climate: the anchor, the sites that it leaves out, and refits."""

from collections.abc import Generator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from paleo_core.folds import spread_over_gradient
from paleo_core.model import Array, Arrays, batches, concatenate, stack
from paleoflow._engine.checkpoints import load
from paleoflow._engine.graph import Task
from paleoflow._methods.crossing import fit_now
from paleoflow._methods.protocol import TASK_SECONDS
from paleoflow._tasks.fits import fit_tasks
from paleoflow._tasks.job import ANCHOR, Fit, Job

_MOST_REFITS = 10
_QUICK_SITES, _QUICK_HELD = 30_000, 500  # in all the fits of one task, and held out by any one of them
# Failed sites are held out together up to this share of all sites, which barely weakens a fit.
_GROUP_SHARE = 0.05
# What a predictor may say of a site, and what stands where it does not.
_DETAILS = dict.fromkeys(("pareto_k", "pareto_k_limit", "effective_draws", "chain_disagreement"), np.nan) | {
    "failed": False
}


class Predictions(NamedTuple):
    """Where each site's density lies, and what is known of it."""

    files: list[Path]
    sites: Arrays  # in site order: its details and scores, its `fit`, and `file`, an index into `files`
    fits: list[Fit]  # those that left a diagnosis
    job: Job  # with the predictor as far as it was lengthened


def _predict(job: Job, fit: Fit, chosen: Array, fitted: Arrays | None = None) -> Arrays:
    predictor, sites, grid = job.ready(), job.sites, job.grid
    if fit == ANCHOR:
        forecast = predictor.leave_out(job.fitted(fit), sites, chosen, grid)
    else:
        forecast = predictor.predict(
            job.fitted(fit) if fitted is None else fitted, job.seen_by(fit), sites.counts[chosen], grid
        )
    unknown = {name: np.full(len(chosen), value) for name, value in _DETAILS.items()}
    scores = forecast.scores(grid, sites.climate[chosen])
    return unknown | forecast.pack() | forecast.check(grid) | {"site": chosen, "scores": scores}


def _site_tasks(job: Job, fit: Fit) -> list[Task]:
    """Tasks for the sites that a fit holds out; for the anchor, all of them."""
    sites, stage = job.predictor.shape.sites, "sites" if fit == ANCHOR else "refits"
    size, after = job.predictor.batch_size(TASK_SECONDS / 2, sites / 8), (job.grid_path, job.diagnosis_path(fit))
    return [
        Task(stage, job.path(fit, f"sites{chosen[0]}"), partial(_predict, job, fit, chosen), after)
        for chosen in batches(np.array(fit.held_out or range(sites)), size)
    ]


def _clear(job: Job, fit: Fit) -> Arrays:
    """A refit is spent once its sites are predicted, and many refits would fill a disk."""
    for path in [*job.path(fit, "").parent.glob("strand*"), job.path(fit, "fit")]:
        path.unlink(missing_ok=True)
    return {}


def _refit_tasks(job: Job, fit: Fit) -> list[Task]:
    predictions = _site_tasks(job, fit)
    outputs = tuple(task.output for task in predictions)
    fitting = [] if all(path.exists() for path in outputs) else fit_tasks(job, fit)
    return [*fitting, *predictions, Task("refits", job.path(fit, "cleared"), partial(_clear, job, fit), outputs)]


def _refit_at_once(job: Job, fits: list[Fit]) -> Arrays:
    """Unlike those of one fit, these sites each have a prior and a correlation of their own."""
    parts = []
    for fit in fits:
        found = _predict(job, fit, np.array(fit.held_out), fit_now(job.ready(), job.seen_by(fit), fit.number).fit)
        own = {name: found[name] for name in ("log_prior", "correlation")} | {"fit": np.array(fit.number)}
        parts.append(found | stack([own] * len(fit.held_out)))
    return concatenate(parts)


def _quick_tasks(job: Job, fits: list[Fit]) -> list[Task]:
    parts = batches(np.arange(len(fits)), min(_QUICK_SITES / job.predictor.shape.sites, len(fits) / 2))
    return [
        Task(
            "refits",
            job.work / f"refits{some[0]}.npz",
            partial(_refit_at_once, job, [fits[k] for k in some]),
            (job.grid_path,),
        )
        for some in parts
    ]


def _read(tasks: list[Task], fit: Fit, files: list[Path]) -> list[Arrays]:
    """What the tasks found of their sites, by this fit unless they name others. Their files are added to `files`."""
    parts = []
    for task in tasks:
        part = load(task.output, ["site", "fit", "scores", "grid_resolution", "edge_mass", "member_means", *_DETAILS])
        parts.append(stack([{"file": len(files), "fit": fit.number}] * len(part["site"])) | part)
        files.append(task.output)
    return parts


def _settle(job: Job) -> Generator[list[Task], None, Job]:
    """The anchor, in a wave for each round that its chains need."""
    while True:
        yield fit_tasks(job, ANCHOR)
        if (longer := job.predictor.lengthened(load(job.diagnosis_path(ANCHOR)))) is None:
            return job
        job = replace(job, predictor=longer)


def cross_validate(job: Job, folds: Array | None) -> Generator[list[Task], None, Predictions]:
    """Waves of tasks. Without `folds` (site,), the anchor leaves each site out, and only its failures are refitted."""
    wave = []
    if job.predictor.anchor_first:
        job = yield from _settle(job)
    else:
        wave = fit_tasks(job, ANCHOR)
    wave.append(Task("grid", job.grid_path, job.choose_grid, (job.diagnosis_path(ANCHOR),)))
    files: list[Path] = []
    count, parts = job.predictor.shape.sites, []
    held = np.arange(count)
    if folds is None:
        yield wave + _site_tasks(job, ANCHOR)
        wave, parts = [], [concatenate(_read(_site_tasks(job, ANCHOR), ANCHOR, files))]
        held = np.flatnonzero(parts[0]["failed"])
        groups = int(np.clip(np.ceil(len(held) / max(int(_GROUP_SHARE * count), 1)), 1, _MOST_REFITS))
        folds = spread_over_gradient(job.sites.climate[held], groups)
    fits = [Fit(int(fold) + 1, tuple(held[folds == fold].tolist())) for fold in np.unique(folds)]
    if job.predictor.can.classical and all(len(fit.held_out) <= _QUICK_HELD for fit in fits):
        yield wave + (tasks := _quick_tasks(job, fits))
        rows, fits = concatenate(parts + _read(tasks, ANCHOR, files)), []
    else:
        yield wave + [task for fit in fits for task in _refit_tasks(job, fit)]
        rows = concatenate(parts + [one for fit in fits for one in _read(_site_tasks(job, fit), fit, files)])
    latest = np.zeros(count, dtype=int)
    np.maximum.at(latest, rows["site"], np.arange(len(rows["site"])))
    # A refitted site keeps the k that called for its refit.
    weights = {name: part[name] for part in parts for name in ("pareto_k", "pareto_k_limit")}
    return Predictions(files, {name: values[latest] for name, values in rows.items()} | weights, [ANCHOR, *fits], job)
