"""`validate`: fit a model to a training set, and cross-validate it."""

from functools import partial
from itertools import chain

import numpy as np
import xarray as xr

from paleo_core.inference.calibration import best_power, cross_fitted_powers
from paleoflow._analyses.count_sums import count_sums
from paleoflow._analyses.given import SitesInputs, SitesRun
from paleoflow._analyses.making import analyse, analysis_tasks, table_files
from paleoflow._codes import Doubt
from paleoflow._engine.checkpoints import once
from paleoflow._engine.graph import Plan
from paleoflow._engine.threads import interruptibly
from paleoflow._inputs.training_set import TrainingSet
from paleoflow._methods.protocol import Predictor
from paleoflow._methods.registry import check_members
from paleoflow._notices import Notice, as_dicts, doubts, from_run, warn
from paleoflow._store.data import data_group
from paleoflow._store.presentation import Presentation
from paleoflow._store.runs import warnings_of
from paleoflow._store.schema import VALIDATION
from paleoflow._store.text_files import file_names
from paleoflow._study.options import Call
from paleoflow._tasks.fits import strand_outputs
from paleoflow._tasks.held_out import cross_validate
from paleoflow._tasks.job import ANCHOR, Job
from paleoflow._tasks.summaries import site_summaries, summary_tasks
from paleoflow._verbs.earlier import is_same_validation
from paleoflow._verbs.modern import fitted_with, method_settings, read_modern
from paleoflow._verbs.public import verb
from paleoflow._verbs.session import Work, Workspace, finish_run, run_session
from paleoflow._verbs.study_file import keep_study


def validation_plan(training: TrainingSet, predictor: Predictor, space: Workspace) -> Plan:
    """The waves of one validation, which leave a whole run staged."""
    work, staged, timings, *_ = space
    for folder in (work, staged):
        folder.mkdir(parents=True, exist_ok=True)
    settings = predictor.settings
    units = training.units(settings.standardise)
    job = Job(work, predictor, units)
    once(work / "sites.npz", training.as_sites(units)._asdict)
    with timings.stage("compile"):
        interruptibly(predictor.prepare)
    predictions = yield from cross_validate(job, training.folds)
    job, predictor, scores = predictions.job, predictions.job.predictor, predictions.sites["scores"]
    settings = predictor.settings  # it may have chosen some for itself
    powers, power = np.ones(len(scores)), np.array(1.0)
    if predictor.is_tempered(job.grid):
        powers = cross_fitted_powers(scores, np.arange(len(scores)) if training.folds is None else training.folds)
        power = best_power(scores.sum(axis=0))
    yield (summing_up := summary_tasks(job, predictions, powers))
    groups = {"data": (data := data_group(training, units))}
    groups |= predictor.groups(job.fitted(ANCHOR), strand_outputs(job, ANCHOR), data, units)
    summary = {
        "model": settings.model,
        "engine": settings.engine,
        "n_sites": len(training.sites),
        "n_taxa": len(training.taxa),
        "folds": None if training.folds is None else training.folds.max() + 1,
        "variables": {name: {"bounds": training.bounds[:, a]} for a, name in enumerate(training.variables)},
        "tau": power,
        "count_sums": count_sums(training.notes, training.counts),
        "sources": file_names(training.sources),
    }
    by_site = site_summaries([task.output for task in summing_up])
    run = SitesRun(training, predictor, job, predictions, powers, by_site, groups, summary)
    yield list(chain(*analysis_tasks(run).values()))
    summary["notices"] = as_dicts(training.notes + analyse(run))
    hashes = {"input_hash": training.digest(), "surroundings_hash": training.surroundings.digest()}
    finish_run(space, VALIDATION, groups, summary, settings, **hashes)


def gathered_warnings(training: TrainingSet, runs: dict[str, xr.DataTree]) -> list[Notice]:
    """Of several validations of one training set: the training set's once, and each run's under its name."""
    each = {name: warnings_of(run) for name, run in runs.items()}
    common = doubts(training.notes) + [one for one in next(iter(each.values())) if one.code == Doubt.CONFOUNDED.code]
    return common + [one for name in each for one in from_run(name, (one for one in each[name] if one not in common))]


def validation_work(training: TrainingSet, predictor: Predictor, presentation: Presentation) -> Work:
    identity = [VALIDATION, training.digest(), predictor, training.surroundings.digest()]
    plan, repeats = partial(validation_plan, training, predictor), partial(is_same_validation, training, predictor)
    return Work(
        VALIDATION, plan, identity, table_files(SitesInputs(training, predictor)), presentation, repeats=repeats
    )


@verb("xarray.DataTree: The run, with the groups that docs/exploring.md lists. `reconstruct` takes it.")
def validate(options: Call) -> xr.DataTree:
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
    check_members(options.member, [settings := method_settings(options, options.model)])
    training, shown = read_modern(options, settings)
    training, predictor = fitted_with(training, settings)
    warn(training.notes)
    run = run_session(validation_work(training, predictor, shown), options.out, options)
    keep_study("validate", options)
    return run
