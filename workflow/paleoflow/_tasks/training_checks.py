"""The checks of a training set, as tasks."""

from functools import partial
from pathlib import Path

import numpy as np

from paleo_core.checks.neighbours import leave_out_neighbours
from paleo_core.model import Array, Arrays, stream
from paleo_core.transfer.components import randomisation_test
from paleoflow._runtime.checkpoints import load
from paleoflow._runtime.graph import Task
from paleoflow._tasks.job import Job

_LEAST_COMPONENTS = 5  # that are tried


def _space(job: Job, surroundings: Path, summaries: list[Path], a: int) -> Arrays:
    saved, held_out = (
        load(surroundings),
        np.concatenate([load(one, ["calibrated.mean"])["calibrated.mean"] for one in summaries]),
    )
    sites, rng = job.sites._replace(climate=saved["climate"][:, a]), stream(job.predictor.seed, "neighbours")
    return leave_out_neighbours(sites, saved["coordinates"], held_out[:, a], saved["folds"], rng)


def space_tasks(job: Job, surroundings: Path, summaries: list[Path]) -> list[Task]:
    """One for each variable. `summaries` will hold the sites' estimates."""
    return [
        Task("checks", job.work / f"space{a}.npz", partial(_space, job, surroundings, summaries, a), tuple(summaries))
        for a in range(job.predictor.shape.variables)
    ]


def _components(job: Job, surroundings: Path) -> Arrays:
    method, sites, saved = job.predictor.classical, job.sites, load(surroundings)
    assert method is not None
    folds, climate = saved["folds"], saved["climate"]
    errors: Array = np.empty((max(method.options["components"] + 1, _LEAST_COMPONENTS), *climate.shape))
    for held in (folds == fold for fold in np.unique(folds)):
        for number, row in enumerate(errors, 1):
            estimates = method.chosen(components=number).predict(
                sites.counts[~held], climate[~held], sites.counts[held]
            )
            row[held] = estimates - climate[held]
    rng, groups = (
        stream(job.predictor.seed, "components"),
        np.arange(len(folds)) if sites.groups is None else sites.groups,
    )
    p = [randomisation_test(errors[..., a], groups, rng) for a in range(climate.shape[1])]
    return {"rmsep": np.sqrt((errors**2).mean(axis=1)), "p": np.transpose(p)}


def components_tasks(job: Job, surroundings: Path) -> list[Task]:
    """One, if the method has a number of components to choose."""
    has_them = job.predictor.classical is not None and "components" in job.predictor.classical.options
    return [Task("checks", job.work / "components.npz", partial(_components, job, surroundings))] * has_them
