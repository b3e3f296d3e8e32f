"""Finished runs of an earlier release, in the folder that a call writes to.

Their hashes and defaults are not today's, so a run is known by what it stored. Only `overwrite` replaces one, since a
difference may come from paleoflow itself, and the user may have published its numbers.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from paleoflow._codes import Error
from paleoflow._engine.folder import Folder
from paleoflow._inputs.choices import Choices
from paleoflow._inputs.core import Core
from paleoflow._inputs.training_set import TrainingSet
from paleoflow._methods.protocol import Predictor
from paleoflow._notices import PaleoflowError
from paleoflow._store.migration import todays_settings
from paleoflow._store.opening import stored_run
from paleoflow._store.runs import is_outdated, settings_of, summary_of
from paleoflow._store.schema import FORMAT_VERSION, INFERENCE, STORE, VALIDATION


def earlier_run(path: Path) -> xr.DataTree | None:
    with suppress(PaleoflowError):
        if Folder(path).finished and (run := stored_run(path)).attrs["kind"] != INFERENCE:
            return run if run.attrs["format_version"] < FORMAT_VERSION or is_outdated(run) else None
    return None


def refusal(path: Path) -> PaleoflowError:
    return Error.OUTPUT_EXISTS(
        f"{path} holds a run of an earlier paleoflow, which this call would not repeat. Choose another folder, or pass "
        "`overwrite` to make it all again.",
        file=path,
    )


def is_same_validation(training: TrainingSet, predictor: Predictor, run: xr.DataTree) -> bool:
    """Apart from what its release chose unasked: each fold's sites, the members, and settings that it lacked."""
    if run.attrs["kind"] != VALIDATION:
        return False
    stored, asked = todays_settings(run).model_dump(), predictor.settings.model_dump()
    for section in ("prior", "sampler"):
        asked[section] = {key: None if one is None else asked[section][key] for key, one in stored[section].items()}
    if "fold" in run["data"] and not isinstance(predictor.settings.folds, str):
        training = replace(training, folds=run["data"]["fold"].values)
    has_same_surroundings = run.attrs["surroundings_hash"] in ("", training.surroundings.digest())
    return stored == asked and run.attrs["input_hash"] == training.digest() and has_same_surroundings


def is_of_core(fit: xr.DataTree, core: Core, run: xr.DataTree) -> bool:
    """Whether it reconstructs this core, as it is read today, from this fit."""
    hashes = run.attrs["input_hash"], run.attrs.get("training_hash")
    return hashes == (core.digest(), fit.attrs["input_hash"]) and settings_of(run) == settings_of(fit)


def has_choices(choices: Choices, run: xr.DataTree) -> bool:
    """No earlier release smoothed a core unasked."""
    summary = summary_of(run)
    ends = zip(run["periods"]["start"].values, run["periods"]["end"].values, strict=True) if "periods" in run else ()
    return (
        (summary["calibrated"], summary["alone"]) == (choices.calibrated, choices.alone)
        and choices.against is choices.window is choices.bootstrap is None
        and (run.attrs["seed"], "classical" in run) == (choices.seed, choices.classical)
        and summary["smoothed_along"] == (choices.along if choices.smooth else None)
        and list(ends)[: len(choices.periods)] == [(period.low, period.high) for period in choices.periods]
        and len({row["period"] for row in summary["periods"]}) == len(choices.periods)
        and {name: one["today"]["value"] for name, one in summary["variables"].items() if one["today"]}
        == (choices.today.values if choices.today else {})
    )


def holds_same_validations(out: Any, training: TrainingSet, inner: Mapping[str, Predictor], run: xr.DataTree) -> bool:
    """Whether a comparison or a sweep holds these validations, by the names of their folders, and no others."""
    stores = {store.parent.name: store for store in Path(out).expanduser().glob(f"*/{STORE}")}
    return set(stores) == set(inner) and all(
        is_same_validation(training, inner[name], stored_run(stores[name])) for name in inner
    )
