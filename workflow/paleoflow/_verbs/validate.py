"""`validate`: fit a model to a training set, and cross-validate it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from distributed import Client

from paleo_core.folds import spread_over_gradient
from paleo_core.inference.calibration import best_power, cross_fitted_powers
from paleo_core.model import Arrays, concatenate
from paleoflow._errors import doubts, warn
from paleoflow._help import documented
from paleoflow._predictors.protocol import Predictor
from paleoflow._predictors.registry import build, check_members
from paleoflow._runtime.checkpoints import load, once
from paleoflow._runtime.cluster import Execution
from paleoflow._runtime.graph import Plan, Task, Timings
from paleoflow._runtime.threads import interruptibly
from paleoflow._settings import Bounds, Config, Settings, load_settings
from paleoflow._statistics.diagnostics import diagnose, warnings_for
from paleoflow._statistics.outliers import outlier_warnings
from paleoflow._statistics.training_checks import check_training, confounding_warnings, describe_checks
from paleoflow._store import validation
from paleoflow._store.cubes import summary_tasks
from paleoflow._store.schema import STORE
from paleoflow._store.text_files import file_names, write_csv
from paleoflow._tables.formats import Source
from paleoflow._tables.options import reading_options
from paleoflow._tasks.fits import lane_outputs
from paleoflow._tasks.held_out import cross_validate
from paleoflow._tasks.job import ANCHOR, Job
from paleoflow._training.holding_out import check_folds, twin_notes
from paleoflow._training.training_set import TrainingSet, read_training_set
from paleoflow._verbs.session import Out, finish_run, run_session


def _check(job: Job, path: Path) -> Arrays:
    saved = load(path)
    climate, others = saved["climate"], saved["others"]
    return check_training(job.sites.counts, climate, others, saved.get("coordinates"), job.predictor.seed)


def _checking_task(job: Job, training: TrainingSet) -> Task:
    coordinates, _, others = training.surroundings
    arrays = {"climate": training.climate, "others": others}
    once(
        path := job.work / "surroundings.npz",
        dict,
        arrays | ({} if coordinates is None else {"coordinates": coordinates}),
    )
    return Task("checks", job.work / "checks.npz", partial(_check, job, path))


def validation_plan(training: TrainingSet, predictor: Predictor, work: Path, staged: Path, timings: Timings) -> Plan:
    """The waves of one validation, which leave a whole run in `staged`."""
    for folder in (work, staged):
        folder.mkdir(parents=True, exist_ok=True)
    settings, store = predictor.settings, staged / STORE
    units = training.units(settings.standardise)
    job = Job(work, predictor, units)
    once(work / "sites.npz", training.as_sites(units)._asdict)
    with timings.stage("compile"):
        interruptibly(predictor.prepare)
    predictions = yield from cross_validate(job, training.folds)
    job, predictor, scores = predictions.job, predictions.job.predictor, predictions.sites["scores"]
    powers, power = np.ones(len(scores)), np.array(1.0)
    if predictor.tempered:
        powers = cross_fitted_powers(scores, np.arange(len(scores)) if training.folds is None else training.folds)
        power = best_power(scores.sum(axis=0))
    tasks, checking = summary_tasks(job, store, predictions, powers), _checking_task(job, training)
    yield [checking, *tasks]

    data, grid = validation.data_group(training, units), job.grid.rescaled(*units)
    fits = [load(job.diagnosis_path(fit)) for fit in predictions.fits]
    found = concatenate(load(task.output) for task in tasks[1:])
    groups = {"data": data} | validation.site_groups(found, predictions.sites, powers, data, grid)
    groups |= predictor.groups(job.fitted(ANCHOR), lane_outputs(job, ANCHOR), data, units)
    if "member_means" in predictions.sites:
        groups["stack"]["mean"] = ("site", "variable", "member"), validation.member_means(predictions.sites, units)
    write_csv(staged / "sites.csv", validation.site_table(groups))
    diagnostics = diagnose(predictions.sites, fits) | predictor.diagnostics()
    diagnostics["stacked_chains"] = len(job.fitted(ANCHOR).get("chain_weight", ()))
    judged = validation.judge(groups)
    checks = describe_checks(load(checking.output), training.variables, training.surroundings.names)
    judged["variables"] = {name: scores | checks[name] for name, scores in judged["variables"].items()}
    summary = {
        "model": settings.model,
        "engine": settings.engine,
        "n_sites": len(training.sites),
        "n_taxa": len(training.taxa),
        "folds": None if training.folds is None else training.folds.max() + 1,
        **judged,
        "tau": power,
        "members": validation.member_rows(groups),
        "diagnostics": diagnostics,
        "sources": file_names(training.sources),
        "notes": training.notes,
        "warnings": doubts(training.notes)
        + outlier_warnings(judged["variables"])
        + warnings_for(diagnostics, predictor)
        + confounding_warnings(checks),
    }
    hashes = {"input_hash": training.digest(), "surroundings_hash": training.surroundings.digest()}
    finish_run(staged, "validation", groups, summary, settings, timings, seed=settings.seed, **hashes)


def with_folds(training: TrainingSet, predictor: Predictor) -> TrainingSet:
    """The training set, with folds if it has none and the predictor needs them."""
    grouped, model = training.named_groups is not None, predictor.settings.model
    if training.folds is not None or (predictor.leaves_out and not grouped):
        return training
    folds = spread_over_gradient(training.climate, predictor.default_folds, training.groups)
    check_folds(folds, "Keeping groups and twins together")
    why = "Importance weights cannot hold out groups" if predictor.leaves_out else f"{model} has no importance weights"
    notes = [f"{why}, so it is refitted in {folds.max() + 1} folds."] if predictor.generative else []
    if not grouped:
        notes += twin_notes(training.groups)
    warn(notes)
    return replace(training, folds=folds, notes=[*training.notes, *notes])


def read_inputs(
    taxa: Source, climate: Source, variable: str | Sequence[str], settings: Settings, reading: dict[str, Any]
) -> TrainingSet:
    training = read_training_set(taxa, climate, variable, reading_options(reading), settings)
    warn(training.notes)
    return training


def run_validation(training: TrainingSet, predictor: Predictor, out: Out, execution: Execution) -> xr.DataTree:
    training = with_folds(training, predictor)
    identity = ["validation", training.digest(), predictor]
    return run_session(
        partial(validation_plan, training, predictor),
        identity,
        training.surroundings.digest(),
        ["sites.csv"],
        out,
        execution,
    )


@documented("xarray.DataTree: The run, with the groups that docs/exploring.md lists. `reconstruct` takes it.")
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
    groups: str | None = None,
    bounds: Bounds = None,
    member: str | Sequence[str] | None = None,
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

    Examples
    --------
    With the simulated files that `demo` writes:

    >>> taxa, climate = "demo/simulated/taxa.csv", "demo/simulated/climate.csv"
    >>> july = "Simulated July temperature (°C)"
    >>> fit = paleoflow.validate(taxa, climate, variable=july, model="wapls")
    >>> fit["calibrated"]["mean"].to_pandas().shape
    (62, 1)
    """
    chosen = {"total": total, "folds": folds, "groups": groups, "bounds": bounds, "members": member, "seed": seed}
    settings = load_settings(config, model=model, engine=engine, **chosen)
    check_members(member, [settings])
    training = read_inputs(taxa, climate, variable, settings, reading)
    execution = Execution(workers, scheduler, cluster, client, overwrite, progress)
    return run_validation(training, build(settings, training.shape), out, execution)
