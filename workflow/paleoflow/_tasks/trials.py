"""A validation's trials: refits that must reconstruct cores of sites unlike those that they saw."""

from functools import partial
from pathlib import Path

import numpy as np

from paleo_core.analogues import nearest
from paleo_core.inference.density import summarise
from paleo_core.model import Arrays, Shape, Sites
from paleo_core.remembering import frozen
from paleo_core.tables import powers, sample_powers
from paleo_core.trials import KINDS, REGIONS, make_trial
from paleo_core.units import Units
from paleoflow._predictors.crossing import fit_now
from paleoflow._predictors.registry import build
from paleoflow._runtime.checkpoints import load
from paleoflow._runtime.graph import Task
from paleoflow._tasks.job import Job

_FIRST_FIT = 10**6  # beyond any fold's number, so that the random streams differ


def _try(job: Job, surroundings: Path, a: int, kind: str, power: float) -> Arrays:
    """In the user's units. It is empty where the training set is too small."""
    sites, coordinates = job.sites, load(surroundings, ["coordinates"]).get("coordinates")
    if (trial := make_trial(sites._replace(climate=sites.climate[:, a]), kind, coordinates)) is None:
        return {}
    columns = list(range(sites.climate.shape[1])) if job.predictor.models_counts else [a]
    units = Units(*(np.broadcast_to(one, sites.climate.shape[1:])[columns] for one in job.units))
    groups, truth = None if sites.groups is None else sites.groups[trial.seen], sites.climate[trial.core][:, columns]
    seen, counts = (
        Sites(frozen(sites.counts[trial.seen]), sites.climate[trial.seen][:, columns], groups),
        sites.counts[trial.core],
    )
    predictor = build(job.predictor.settings, Shape(len(trial.seen), counts.shape[1], len(columns)))
    fit = fit_now(predictor, seen, _FIRST_FIT + KINDS.index(kind)).fit
    grid = units.bound(predictor.choose_grid(fit, seen, counts))
    found = summarise(predictor.predict(fit, seen, counts, grid).marginals(grid, power), truth)
    climates = {name: units.to_user(found[name]) for name in ("mean", "lower", "upper")} | {
        "observed": units.to_user(truth)
    }
    further = {"covered": found["covered"], "sd": found["sd"] * units.factor}
    own = {name: values[:, columns.index(a)] for name, values in (climates | further).items()}
    labels = {"of_variable": np.full(len(counts), a), "trial": np.full(len(counts), KINDS.index(kind))}
    distances = nearest(sample_powers(counts, 0.5), powers(seen.counts, 0.5), 1)[1][:, 0]
    return own | labels | {"of_site": trial.core, "shifted": trial.shifted, "analogue_distance": distances}


def trial_tasks(job: Job, surroundings: Path, has_coordinates: bool, power: float) -> list[Task]:
    wanted = job.predictor.settings.trials
    variables = range(job.predictor.shape.variables * (not job.predictor.models_counts if wanted is None else wanted))
    return [
        Task("trials", job.work / f"trial{a}-{number}.npz", partial(_try, job, surroundings, a, kind, power))
        for a in variables
        for number, kind in enumerate(KINDS)
        if has_coordinates or kind not in REGIONS
    ]
