"""What every sampling verb does around its work: lock a folder, resume or refuse, connect, publish."""

import hashlib
import json
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from paleoflow._errors import ResultWarning, warn
from paleoflow._events import emit
from paleoflow._predictors.protocol import Predictor
from paleoflow._report.page import write_report
from paleoflow._runtime.cluster import Execution, connect
from paleoflow._runtime.folder import locked
from paleoflow._runtime.graph import Plan, Timings, run_plan
from paleoflow._settings import Settings
from paleoflow._store.chunks import is_whole
from paleoflow._store.reading import in_memory, open_run, warnings_of
from paleoflow._store.schema import STORE
from paleoflow._store.text_files import plain, write_json
from paleoflow._store.writing import finish_store, write_group

Out = str | PathLike[str] | None


class Workspace(NamedTuple):
    work: Path  # for checkpoints
    staged: Path  # for results
    timings: Timings
    renders: bool  # whether anyone will see its figures and its page

    def within(self, name: str) -> "Workspace":
        return self._replace(work=self.work / name, staged=self.staged / name)


def finish_run(
    space: Workspace,
    kind: str,
    groups: dict[str, xr.Dataset],
    summary: dict[str, Any],
    settings: Settings,
    **attributes: Any,
) -> None:
    """Complete the staged store, then write the report and the summary beside it."""
    summary, staged, timings = plain(summary), space.staged, space.timings
    with timings.stage("store"):
        for name, group in groups.items():
            write_group(staged / STORE, name, group)
        finish_store(
            staged / STORE, kind, summary=summary, settings=settings.model_dump(exclude_none=True), **attributes
        )
    if space.renders:
        with timings.stage("report"):
            write_report(open_run(staged), staged)
    write_json(staged / "summary.json", summary | timings.summary())


def _fingerprint(identity: list[Any], describe: Callable[[Predictor], dict[str, Any]]) -> str:
    return hashlib.sha256(json.dumps(identity, sort_keys=True, default=describe).encode()).hexdigest()[:20]


def run_session(
    name: str,
    planner: Callable[[Workspace], Plan],
    identity: list[Any],
    surroundings: str,
    tables: list[str],
    out: Out,
    execution: Execution,
) -> xr.DataTree:
    """Run a plan to its end, or find that it has been.

    Events call it `name`. `identity` is all that its estimates depend on, and `surroundings` is a hash of what else
    its checks do.
    """
    execution.check()
    fingerprint = _fingerprint(
        [*identity, surroundings], lambda predictor: predictor.settings.model_dump(exclude_none=True)
    )
    with locked(out) as folder:
        released = _fingerprint(identity, lambda predictor: predictor.released_settings)
        if folder.finished and folder.record["fingerprint"] == released and not execution.overwrite:
            fingerprint = released
        if folder.record["fingerprint"] == fingerprint:
            folder.discard(lambda path: path.name.isdecimal() and not is_whole(path))
        folder.begin(fingerprint, [STORE, "summary.json", "report.html", *tables], execution.overwrite)
        if not folder.finished:
            space = Workspace(folder.work, folder.staged, Timings(name), out is not None)
            with connect(execution) as client:
                emit("start", run=name)
                run_plan(client, planner(space), folder.work, space.timings)
            folder.publish()
            emit("finish", run=name)
        tree = open_run(folder.path)
        if out is None:
            in_memory(tree)
    warn(warnings_of(tree), ResultWarning)
    return tree
