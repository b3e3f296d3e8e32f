"""`sweep`: one validation for each setting of α and σ²_x."""

import itertools
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from paleoflow._analyses.sites.chains import unconverged
from paleoflow._codes import Error
from paleoflow._engine.graph import Plan, side_by_side
from paleoflow._inputs.training_set import TrainingSet
from paleoflow._methods.protocol import Predictor
from paleoflow._methods.registry import registered
from paleoflow._notices import as_dicts, warn
from paleoflow._store.cells import cell_posterior, telling_zeros
from paleoflow._store.data import labels
from paleoflow._store.opening import open_run
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import CALIBRATED, RAW
from paleoflow._study.options import Call
from paleoflow._study.settings import Settings, SweepSettings
from paleoflow._verbs.earlier import holds_same_validations
from paleoflow._verbs.modern import build_for, method_settings, read_modern, with_folds, with_unused
from paleoflow._verbs.public import verb
from paleoflow._verbs.session import Work, Workspace, finish_run, run_session
from paleoflow._verbs.study_file import keep_study
from paleoflow._verbs.validate import gathered_warnings, validation_plan


def _join(datasets: list[xr.Dataset], coords: dict[str, Any]) -> xr.Dataset:
    """Along `setting`. Each has its own grid, so `cell` is padded with NaN to the longest."""
    if "cell" in datasets[0].dims:
        longest = max(dataset.sizes["cell"] for dataset in datasets)
        datasets = [dataset.pad(cell=(0, longest - dataset.sizes["cell"])) for dataset in datasets]
    joined = xr.concat(
        [dataset.drop_encoding() for dataset in datasets], "setting", data_vars="all", coords="all", join="exact"
    )
    return joined.assign_coords(coords)


def _in_folders(variants: dict[str, Predictor]) -> dict[str, Predictor]:
    return {f"setting-{number}": one for number, one in enumerate(variants.values(), 1)}


def _plan(training: TrainingSet, base: Settings, variants: dict[str, Predictor], space: Workspace) -> Plan:
    folders = _in_folders(variants)
    yield from side_by_side([validation_plan(training, one, space.within(name)) for name, one in folders.items()])
    runs = [open_run(space.staged / name) for name in folders]
    priors = [predictor.settings.prior.model_dump() for predictor in variants.values()]
    coords = {
        "setting": labels(variants),
        "concentration": ("setting", [prior["concentration"] or np.nan for prior in priors]),
        "climate_variance": ("setting", [prior["climate_variance"][0] for prior in priors]),
    }
    groups = {name: _join([run[name].to_dataset() for run in runs], coords) for name in (RAW, CALIBRATED, "adequacy")}
    model = next(iter(variants.values())).generative
    if model and model.zero_inflated and (cells := telling_zeros(runs[0])):
        sites, taxa = (sorted(set(names)) for names in zip(*cells, strict=True))
        drawn = [cell_posterior(run, sites=sites, taxa=taxa, draws=1000) for run in runs]
        groups["cells"] = _join([posterior[["structural_zero", "counts"]].mean("draw") for posterior in drawn], coords)
    summaries = dict(zip(variants, map(summary_of, runs), strict=True))
    rows = [
        {"setting": name, "folder": folder, "variable": variable}
        | {key: scores[key] for key in scores["calibrated"]}
        | {"calibrated_coverage": scores["calibrated"]["coverage"], "tau": result["tau"]}
        | {f"{measure}_adequate": result["adequacy"][measure]["adequate"] for measure in ("T1", "T2")}
        | {"sites_with_failed_weights": result["diagnostics"]["sites_with_failed_weights"]}
        | {"converged": not unconverged(result["diagnostics"])}
        for folder, (name, result) in zip(folders, summaries.items(), strict=True)
        for variable, scores in result["variables"].items()
    ]
    summary = {
        "model": base.model,
        "engine": base.engine,
        "settings": rows,
        "notices": as_dicts(gathered_warnings(training, dict(zip(variants, runs, strict=True))) + training.notes),
    }
    finish_run(space, "sweep", groups, summary, base, input_hash=training.digest())


@verb("xarray.DataTree: The groups cross_validation, calibrated and adequacy, with a dimension setting.")
def sweep(options: Call) -> xr.DataTree:
    """Validate under each of several priors, to see how much the results depend on them.

    Each setting is also left as a whole run, in a folder of its own.

    Examples
    --------
    With the simulated files that `demo` writes:

    >>> taxa, climate = "demo/simulated/taxa.csv", "demo/simulated/climate.csv"
    >>> july = "Simulated July temperature (°C)"
    >>> priors = {"sweep": {"concentration": [1, 10]}}
    >>> run = paleoflow.sweep(taxa, climate, variable=july, config=priors, out="priors")
    >>> run["adequacy"].sizes["setting"]
    2
    """
    base = registered(given := method_settings(options, options.model))
    if not (swept := base.sweep.model_dump(exclude_none=True)):
        cause = "sweep needs a config with a [sweep] section that lists concentration, climate_variance or both."
        raise Error.BAD_SETTING(cause, remedies=[{"config": None}])
    training, shown = read_modern(options, base)
    variants = {}
    for values in itertools.product(*swept.values()):
        chosen = dict(zip(swept, values, strict=True))
        settings = base.model_copy(update={"prior": base.prior.model_copy(update=chosen), "sweep": SweepSettings()})
        name = ", ".join(f"{'α' if key == 'concentration' else 'σ²ₓ'} = {value:g}" for key, value in chosen.items())
        training, predictor = build_for(training, settings)
        variants[name] = predictor
        if unused := [
            key for key in swept if not predictor.can.counts or getattr(predictor.settings.prior, key) is None
        ]:
            raise Error.MODEL_UNSUITED(f"sweep.{unused[0]} does not apply to the {base.model} model.")
    training = with_folds(with_unused(training, given, [predictor]), predictor)
    warn(training.notes)
    identity = ["sweep", training.digest(), list(variants.values()), training.surroundings.digest()]
    plan = partial(_plan, training, base, variants)
    repeats = partial(holds_same_validations, options.out, training, _in_folders(variants))
    run = run_session(Work("sweep", plan, identity, ["sweep.csv"], shown, repeats=repeats), options.out, options)
    keep_study("sweep", options)
    return run
