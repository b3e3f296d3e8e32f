"""`compare`: paleoflow's models and the classical methods, on the same folds."""

from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from paleo_core.model import Arrays, Sites, stack, stream
from paleo_core.units import Units
from paleoflow._analyses.comparison import methods_table, recommend, score_held_out, score_methods
from paleoflow._analyses.sites.skill import SCORED
from paleoflow._codes import Note
from paleoflow._engine.checkpoints import load, load_shared, once
from paleoflow._engine.graph import Plan, Task, side_by_side
from paleoflow._inputs.training_set import TrainingSet
from paleoflow._methods.protocol import Predictor
from paleoflow._methods.registry import BASELINES, MODELS, build, check_members, models_that
from paleoflow._notices import as_dicts, warn
from paleoflow._store.data import labels
from paleoflow._store.opening import open_run
from paleoflow._store.runs import versions_in
from paleoflow._study.options import Call
from paleoflow._study.settings import Settings
from paleoflow._study.values import as_list
from paleoflow._verbs.earlier import holds_same_validations
from paleoflow._verbs.modern import build_for, method_settings, read_modern, with_unused
from paleoflow._verbs.public import verb
from paleoflow._verbs.session import Work, Workspace, finish_run, run_session
from paleoflow._verbs.study_file import keep_study
from paleoflow._verbs.validate import gathered_warnings, validation_plan

_DEFAULT_FOLDS = 5


def _score_baseline(predictor: Predictor, units: Units, path: Path) -> Arrays:
    saved = dict(load_shared(path))
    folds = saved.pop("folds")
    return score_held_out(predictor, Sites(**saved), folds, units)


def _plan(training: TrainingSet, models: dict[str, Predictor], space: Workspace) -> Plan:
    """Each of `models` leaves a whole run. The baselines are only scored."""
    assert training.folds is not None
    work, staged = space.work, space.staged
    data, base = work / "training.npz", next(iter(models.values())).settings
    units = training.units(standardise=True)
    once(data, (training.as_sites(units)._asdict() | {"folds": training.folds}).copy)
    baselines = [
        build(Settings(model=name, seed=base.seed), training.shape) for name in BASELINES if name not in models
    ]
    tasks = [
        Task("classical", work / f"baseline{number}.npz", partial(_score_baseline, predictor, units, data))
        for number, predictor in enumerate(baselines)
    ]
    plans = [validation_plan(training, model, space.within(name)) for name, model in models.items()]
    yield from side_by_side([*plans, iter([tasks])])

    runs = {name: open_run(staged / name) for name in models}
    names = [*models, *(one.settings.model for one in baselines)]
    calibrated = [{name: run["calibrated"][name].values for name in SCORED} for run in runs.values()]
    fields = stack(calibrated + [load(task.output) for task in tasks])
    arrays: dict[str, Any] = {name: (("estimator", "site", "variable"), values) for name, values in fields.items()}
    arrays |= {"observed": (("site", "variable"), training.climate), "fold": ("site", training.folds)}
    coords = {"estimator": labels(names), "site": labels(training.sites), "variable": labels(training.variables)}
    predictions = xr.Dataset(arrays, coords | {"classical": ("estimator", [name in BASELINES for name in names])})
    scores = score_methods(predictions, stream(base.seed, "bootstrap"))
    summary = {
        "n_sites": len(training.sites),
        "n_taxa": len(training.taxa),
        "folds": training.folds.max() + 1,
        "recommended": recommend(scores, list(models)),
        "methods": methods_table(scores).to_dict("records"),
        "notices": as_dicts(gathered_warnings(training, runs) + training.notes),
    }
    groups = {"predictions": predictions, "scores": scores}
    versions = {name: version for run in runs.values() for name, version in versions_in(run).items()}
    attributes = {"input_hash": training.digest(), "method_versions": versions}
    finish_run(space, "comparison", groups, summary, base, **attributes)


@verb("xarray.DataTree: The groups scores and predictions, by estimator.")
def compare(options: Call) -> xr.DataTree:
    """Cross-validate paleoflow's models and WA, WA-PLS and MAT on the same folds, five by default.

    Each model is also left as a whole run, in a folder of its name, ready for `reconstruct`.

    Examples
    --------
    With the simulated files that `demo` writes:

    >>> taxa, climate = "demo/simulated/taxa.csv", "demo/simulated/climate.csv"
    >>> july = "Simulated July temperature (°C)"
    >>> run = paleoflow.compare(taxa, climate, variable=july, model="dm", out="methods")
    >>> rmsep = run["scores"]["rmsep"].to_pandas()
    >>> "dm" in rmsep.index and "WA inverse" in rmsep.index
    True
    """
    study = options.but(folds=method_settings(options, None).folds or _DEFAULT_FOLDS)
    asked = [method_settings(study, name) for name in as_list(study.model) or models_that(lambda can: can.compared)]
    check_members(study.member, asked)
    training, shown = read_modern(study, asked[0])
    number = len(training.variables)
    if not study.model and (able := [one for one in asked if MODELS[one.model].can.takes(number)]) != asked:
        text = f"Only the stack and the classical methods take {number} variables at once."
        training.notes.append(Note.MODELS_SKIPPED(text))
        asked = able
    models = {}
    for one in asked:
        training, predictor = build_for(training, one)
        models[predictor.settings.model] = predictor
    training = with_unused(training, asked[0], list(models.values()))
    warn(training.notes)
    identity = ["comparison", training.digest(), list(models.values()), training.surroundings.digest()]
    plan, repeats = partial(_plan, training, models), partial(holds_same_validations, options.out, training, models)
    work = Work("comparison", plan, identity, ["comparison.csv"], shown, repeats=repeats)
    run = run_session(work, options.out, options)
    keep_study("compare", options)
    return run
