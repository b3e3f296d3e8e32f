"""`validate`: fit a model to a training set, and cross-validate it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from distributed import Client

from paleo_core.inference.calibration import best_power, cross_fitted_powers
from paleo_core.model import Sites
from paleoflow._errors import warn
from paleoflow._runtime.checkpoints import concatenate, load, once
from paleoflow._runtime.cluster import Workers
from paleoflow._runtime.graph import Plan, Timings
from paleoflow._sampling.chains import chain_draws
from paleoflow._sampling.job import ANCHOR, Job, Lengths, load_grid
from paleoflow._sampling.models import build_climate_prior, build_model, resolve
from paleoflow._sampling.plan import cross_validate
from paleoflow._settings import Config, Settings, load_settings
from paleoflow._statistics.diagnostics import diagnose, warnings_for
from paleoflow._statistics.site_summaries import summary_tasks
from paleoflow._store import validation
from paleoflow._store.schema import STORE
from paleoflow._store.text_files import write_csv
from paleoflow._tables.formats import Source
from paleoflow._tables.options import reading_options
from paleoflow._training.folds import spread_over_gradient
from paleoflow._training.training_set import TrainingSet, read_training_set
from paleoflow._training.units import Units
from paleoflow._verbs.session import Out, finish_run, run_session

# Folds for a model that importance weights cannot serve.
_DEFAULT_FOLDS = 10


def validation_plan(training: TrainingSet, settings: Settings, work: Path, staged: Path, timings: Timings) -> Plan:
    """The waves of one validation, which leave a whole run in `staged`. The settings are resolved."""
    for folder in (work, staged):
        folder.mkdir(parents=True, exist_ok=True)
    units, store = Units.fit(training.climate, settings.standardise), staged / STORE
    once(work / "sites.npz", Sites(training.counts, units.to_model(training.climate))._asdict)
    lengths = Lengths(**settings.sampler.model_dump(exclude_none=True))
    shape = (len(training.sites), len(training.taxa), len(training.variables))
    job = Job(work, build_model(settings), build_climate_prior(settings), lengths, settings.seed, shape)

    with timings.stage("compile"):
        job.ready_model()
    predictions = yield from cross_validate(job, training.folds)
    scores = predictions.sites["scores"]
    powers = cross_fitted_powers(scores, np.arange(len(scores)) if training.folds is None else training.folds)
    tasks = summary_tasks(job, units, store, predictions, powers)
    yield tasks

    data, grid = validation.data_group(training, units), load_grid(job.grid_path).rescaled(*units)
    fits = [load(job.path(fit, "diagnosis")) for fit in predictions.fits]
    found = concatenate(load(task.output) for task in tasks[1:])
    groups = {"data": data} | validation.site_groups(found, predictions.sites, powers, data, grid)
    groups |= validation.posterior_groups(
        job.model, units.convert_draws(job.model, chain_draws(job, ANCHOR)), data, fits[0]
    )
    write_csv(staged / "sites.csv", validation.site_table(groups))
    diagnostics = diagnose(predictions.sites, fits)
    summary = {
        "model": settings.model,
        "engine": settings.engine,
        "n_sites": len(training.sites),
        "n_taxa": len(training.taxa),
        "folds": None if training.folds is None else training.folds.max() + 1,
        **validation.judge(groups),
        "tau": best_power(scores.sum(axis=0)),
        "diagnostics": diagnostics,
        "notes": training.notes,
        "warnings": warnings_for(diagnostics, settings),
    }
    finish_run(
        staged,
        "validation",
        groups,
        summary,
        settings,
        timings,
        seed=settings.seed,
        input_hash=training.digest(),
    )


def prepare(training: TrainingSet, settings: Settings) -> tuple[TrainingSet, Settings]:
    """Resolve the settings, and give folds to a model that needs them."""
    settings = resolve(settings, len(training.sites), len(training.taxa), len(training.variables))
    if training.folds is None and not build_model(settings).reweights:
        note = (
            f"Importance weights cannot serve the {settings.model} model, so it is refitted in {_DEFAULT_FOLDS} folds."
        )
        warn([note])
        folds = spread_over_gradient(training.climate, _DEFAULT_FOLDS)
        training = replace(training, folds=folds, notes=[*training.notes, note])
    return training, settings


def read_inputs(
    taxa: Source, climate: Source, variable: str | Sequence[str], settings: Settings, reading: dict[str, Any]
) -> TrainingSet:
    training = read_training_set(taxa, climate, variable, reading_options(reading), settings.total, settings.folds)
    warn(training.notes)
    return training


def validate(
    taxa: Source,
    climate: Source,
    *,
    variable: str | Sequence[str],
    out: Out = None,
    model: str | None = None,
    engine: str | None = None,
    total: float | None = None,
    folds: int | str | None = None,
    seed: int | None = None,
    config: Config = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: Config = None,
    client: Client | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **reading: Any,
) -> xr.DataTree:
    """Fit a model to modern sites, predict each site's climate without it, and judge the predictions.

    `taxa` and `climate` are paths, DataFrames or xarray objects, and may be one table. `variable`
    names one or two columns of climate. The run is written to the folder `out`, and the same call
    continues it; without `out` it is returned in memory. The other arguments are the flags of
    `paleoflow validate` (docs/reference.md), and `client` is a Dask client to use.
    """
    settings = load_settings(config, model=model, engine=engine, total=total, folds=folds, seed=seed)
    training, settings = prepare(read_inputs(taxa, climate, variable, settings, reading), settings)
    identity = ["validation", training.digest(), settings.model_dump(exclude_none=True)]
    where = Workers(workers, scheduler, cluster, client)
    return run_session(
        partial(validation_plan, training, settings), identity, ["sites.csv"], out, where, overwrite, progress
    )
