"""A core's run with other periods, from the draws that its folder holds."""

import hashlib
import json
import shutil
from typing import Any

import xarray as xr

from paleoflow._analyses.analysis import Found
from paleoflow._analyses.core.periods import ANALYSIS, find_periods
from paleoflow._analyses.count_sums import count_sums
from paleoflow._analyses.given import CoreInputs
from paleoflow._analyses.making import applying
from paleoflow._analyses.showing import plots_of
from paleoflow._codes import comes_first
from paleoflow._engine.folder import Folder
from paleoflow._engine.record import differs
from paleoflow._engine.stamp import code_stamp
from paleoflow._inputs.core import Core
from paleoflow._notices import Notice, PaleoflowError, as_dicts, doubts
from paleoflow._store.opening import stored_run
from paleoflow._store.presentation import presentation_of
from paleoflow._store.runs import settings_of, summary_of
from paleoflow._store.schema import RECONSTRUCTION
from paleoflow._store.text_files import file_names, plain
from paleoflow._verbs.session import Workspace, finish_run


def basis_of(inputs: CoreInputs) -> str:
    """A hash of all that a core's store depends on, but for its periods and its presentation."""
    trained, core, choices = inputs.trained, inputs.core, inputs.choices._replace(periods=[], smooth=None)
    of_core = [
        core.digest(),
        core.own.digest(),
        count_sums(core.notes, core.counts),
        core.percentage_sums,
        file_names({"core": core.source, "ages": core.age_source}),
    ]
    return hashlib.sha256(
        json.dumps(plain([code_stamp(), trained.identity, trained.summary, of_core, choices])).encode()
    ).hexdigest()


def with_notes(core: Core, found: list[Notice]) -> list[dict[str, Any]]:
    """All of a run's notices: those from reading the core and its periods, around what the analyses have `found`."""
    return as_dicts(sorted(doubts(core.notes), key=comes_first, reverse=True) + found + core.notes)


def _kept_figures(old: xr.DataTree, folder: Folder, space: Workspace) -> list[str]:
    """Stage those that the periods do not touch, unless the user has."""
    kept = []
    (space.staged / "figures").mkdir(exist_ok=True)
    for name, plot in plots_of(old).items():
        files = {one: hashed for one, hashed in folder.record.files.items() if one.startswith(f"figures/{name}.")}
        if (
            files
            and not plot.shows_periods
            and all((path := folder.path / one).is_file() and not differs(path, files[one]) for one in files)
        ):
            kept.append(name)
            for one in files:
                shutil.copyfile(folder.path / one, space.staged / one)
    return kept


def _groups_of(run: xr.DataTree) -> dict[str, xr.Dataset]:
    return {name: one.to_dataset() for name, one in run.children.items() if name != ANALYSIS.name}


def periods_from(old: xr.DataTree, inputs: CoreInputs) -> Found | None:
    """The periods that are asked for now. None if the run differs from the `inputs` in more than those."""
    if json.loads(old.attrs.get("basis", "{}")).get("hash") != basis_of(inputs):
        return None
    return find_periods(inputs, _groups_of(old)) if inputs.choices.periods else Found(summary=ANALYSIS.otherwise)


def with_new_periods(inputs: CoreInputs, folder: Folder, space: Workspace) -> bool:
    """Whether the folder's run differs only in its periods, in which case the new one is staged."""
    try:
        old = stored_run(folder.path)
    except PaleoflowError:  # a damaged run is made again
        return False
    if (found := periods_from(old, inputs)) is None:
        return False
    groups = {name: one.compute().drop_encoding() for name, one in _groups_of(old).items()}
    summary = summary_of(old) | dict(found.summary) | {"analyses": [one.name for one in applying(inputs)]}
    summary["notices"] = with_notes(inputs.core, list(map(Notice.from_dict, json.loads(old.attrs["basis"])["notices"])))
    if space.renders and presentation_of(old) == space.presentation:
        space = space._replace(kept=_kept_figures(old, folder, space))
    more = {name: old.attrs[name] for name in ("method_versions", "seed", "input_hash", "training_hash", "basis")}
    finish_run(space, RECONSTRUCTION, groups | dict(found.groups), summary, settings_of(old), **more)
    return True
