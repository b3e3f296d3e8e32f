"""What every sampling verb does around its work: lock a folder, resume or refuse, connect, publish."""

import hashlib
import json
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import xarray as xr

from paleoflow._errors import ResultWarning, warn
from paleoflow._events import emit
from paleoflow._predictors.protocol import Predictor
from paleoflow._report.page import write_report
from paleoflow._runtime.cluster import CHANGED, Execution, connect
from paleoflow._runtime.folder import PRIVATE, Folder, locked
from paleoflow._runtime.graph import Plan, Timings, run_plan
from paleoflow._settings import Settings
from paleoflow._store.chunks import is_whole
from paleoflow._store.presentation import Presentation, presentation_of, store_presentation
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
    presentation: Presentation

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
    attributes |= {"presentation": space.presentation} if space.presentation else {}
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


class Work(NamedTuple):
    """A run that is yet to be made, or to be found finished."""

    name: str  # in events
    planner: Callable[[Workspace], Plan]
    identity: list[Any]  # all that its estimates depend on
    surroundings: str  # a hash of what else its checks do
    tables: list[str]
    presentation: Presentation

    def fingerprints(self) -> tuple[str, str]:
        """Today's, and that of the first release."""
        today = _fingerprint(
            [*self.identity, self.surroundings], lambda one: one.settings.model_dump(exclude_none=True)
        )
        return today, _fingerprint(self.identity, lambda one: one.released_settings)

    def is_in(self, path: Path) -> bool:
        """Whether the folder holds it, finished or not."""
        return Folder(path).record["fingerprint"] in self.fingerprints()


def _show_anew(folder: Folder, presentation: Presentation) -> None:
    """The page comes first, so that a stop between the two leaves it to be made again."""
    tree = open_run(folder.path)
    tree.attrs["presentation"] = json.dumps(presentation)
    with TemporaryDirectory(dir=folder.path / PRIVATE) as scratch:
        write_report(tree, Path(scratch))
        folder.amend(Path(scratch))
    store_presentation(folder.path / STORE, presentation)


def run_session(work: Work, out: Out, execution: Execution) -> xr.DataTree:
    """Run a plan to its end, or find that it has been."""
    execution.check()
    (fingerprint, released), overwrite = work.fingerprints(), execution.overwrite
    with locked(out) as folder:
        if folder.finished and folder.record["fingerprint"] == released and overwrite in (False, CHANGED):
            fingerprint = released
        if is_same := folder.record["fingerprint"] == fingerprint:
            folder.discard(lambda path: path.name.isdecimal() and not is_whole(path))
        overwrite = not is_same if overwrite == CHANGED else bool(overwrite)
        folder.begin(fingerprint, [STORE, "summary.json", "report.html", *work.tables], overwrite)
        if not folder.finished:
            space = Workspace(folder.work, folder.staged, Timings(work.name), out is not None, work.presentation)
            with connect(execution) as client:
                emit("start", run=work.name)
                run_plan(client, work.planner(space), folder.work, space.timings)
            folder.publish()
            emit("finish", run=work.name)
        if presentation_of(tree := open_run(folder.path)) != work.presentation:
            _show_anew(folder, work.presentation)
            tree = open_run(folder.path)
        if out is None:
            in_memory(tree)
    warn(warnings_of(tree), ResultWarning)
    return tree
