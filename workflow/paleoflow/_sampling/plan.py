"""The graph of one validation: anchor, sites, refits, summaries."""

from collections.abc import Generator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from paleo_core.model import Array, Arrays
from paleo_core.published.model import PublishedModel
from paleoflow._runtime.checkpoints import concatenate, load
from paleoflow._runtime.graph import Task
from paleoflow._sampling.chains import fit_tasks
from paleoflow._sampling.job import ANCHOR, Fit, Job
from paleoflow._sampling.published_sites import published_tasks
from paleoflow._sampling.sites import grid_task, site_tasks, weights_fail
from paleoflow._training.folds import spread_over_gradient

_MOST_REFITS = 10
# Failed sites are held out together up to this share of all sites, which barely weakens a fit.
_GROUP_SHARE = 0.05
_SITE_FIELDS = (
    "site",
    "scores",
    "pareto_k",
    "effective_draws",
    "chain_disagreement",
    "grid_resolution",
    "edge_mass",
)


class Predictions(NamedTuple):
    """Where each site's density lies, and what is known of it."""

    files: list[Path]
    sites: Arrays  # in site order: the `_SITE_FIELDS`, `fit`, and `file`, an index into `files`
    fits: list[Fit]


def _clear(job: Job, fit: Fit) -> Arrays:
    """A refit's draws are spent once its sites are predicted, and many refits would fill a disk."""
    folder = job.path(fit, "").parent
    for path in [*folder.glob("chain*"), job.path(fit, "used")]:
        path.unlink(missing_ok=True)
    return {}


def _refit_tasks(job: Job, fit: Fit) -> list[Task]:
    predictions = site_tasks(job, fit)
    outputs = tuple(task.output for task in predictions)
    chains = [] if all(path.exists() for path in outputs) else fit_tasks(job, fit)
    return [
        *chains,
        *predictions,
        Task("refits", job.path(fit, "cleared"), partial(_clear, job, fit), outputs),
    ]


def _fits(sites: Array, group: Array) -> list[Fit]:
    return [Fit(int(label) + 1, tuple(sites[group == label].tolist())) for label in np.unique(group)]


def _read(files: list[Path], first: int, fit: Fit) -> Arrays:
    parts = [load(path, _SITE_FIELDS) for path in files]
    index = np.repeat(first + np.arange(len(files)), [len(part["site"]) for part in parts])
    return concatenate(parts) | {"file": index, "fit": np.full(len(index), fit.number)}


def cross_validate(job: Job, folds: Array | None) -> Generator[list[Task], None, Predictions]:
    """Waves of tasks that predict every site without its climate. `folds` (site,) forgoes reweighting."""
    count = job.shape[0]
    anchor = [*fit_tasks(job, ANCHOR), grid_task(job)]
    files: list[Path] = []
    parts: list[Arrays] = []
    if folds is None and isinstance(job.model, PublishedModel):
        # The paper never refits, however its weights fare.
        prepare, resampled = published_tasks(job, job.model)
        yield fit_tasks(job, ANCHOR) + prepare + resampled
        files = [task.output for task in resampled]
        return Predictions(files, _read(files, 0, ANCHOR), [ANCHOR])
    if folds is None:
        reweighted = site_tasks(job, ANCHOR)
        yield anchor + reweighted
        anchor, files = [], [task.output for task in reweighted]
        parts.append(_read(files, 0, ANCHOR))
        failed = np.flatnonzero(weights_fail(parts[0]["pareto_k"], parts[0]["effective_draws"]))
        groups = int(np.clip(np.ceil(len(failed) / max(int(_GROUP_SHARE * count), 1)), 1, _MOST_REFITS))
        fits = _fits(failed, spread_over_gradient(job.sites.climate[failed], groups))
    else:
        fits = _fits(np.arange(count), folds)
    yield anchor + [task for fit in fits for task in _refit_tasks(job, fit)]
    for fit in fits:
        own = [task.output for task in site_tasks(job, fit)]
        parts.append(_read(own, len(files), fit))
        files += own
    rows = concatenate(parts)
    latest = np.zeros(count, dtype=int)
    np.maximum.at(latest, rows["site"], np.arange(len(rows["site"])))
    sites = {name: values[latest] for name, values in rows.items()}
    if folds is None:  # a refitted site keeps the k that called for its refit
        sites["pareto_k"] = parts[0]["pareto_k"]
    return Predictions(files, sites, [ANCHOR, *fits])
