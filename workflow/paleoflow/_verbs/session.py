"""What every sampling verb does around its work: lock a folder, resume or refuse, connect, publish."""

import hashlib
import json
from collections.abc import Callable
from contextlib import ExitStack, suppress
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from paleoflow._errors import PaleoflowError, ResultWarning, warn
from paleoflow._events import emit
from paleoflow._predictors.protocol import Predictor
from paleoflow._report.page import write_report
from paleoflow._report.verdicts import verdicts
from paleoflow._runtime.cluster import CHANGED, Execution, connect
from paleoflow._runtime.folder import Folder, locked
from paleoflow._runtime.graph import Plan, Timings, run_plans
from paleoflow._settings import Settings
from paleoflow._store.chunks import is_whole
from paleoflow._store.presentation import Presentation
from paleoflow._store.reading import in_memory, open_run, open_store, warnings_of
from paleoflow._store.schema import STORE
from paleoflow._store.text_files import plain, write_json
from paleoflow._store.writing import finish_store, write_group
from paleoflow._verbs.showing import show_if_outdated

Out = str | PathLike[str] | None
_AT_ONCE = 32  # runs that share a graph. Each holds a lock, and its inputs in memory.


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
        attributes = finish_store(
            staged / STORE, kind, summary=summary, settings=settings.model_dump(exclude_none=True), **attributes
        )
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes)} | groups)
    if space.renders:
        with timings.stage("report"):  # other kinds have cubes, which only the store holds
            write_report(tree if kind == "reconstruction" else open_store(staged / STORE), staged)
    write_json(
        staged / "summary.json", summary | {"verdicts": [one._asdict() for one in verdicts(tree)]} | timings.summary()
    )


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
    has_page: bool | None = True  # None leaves its page and its presentation to the caller
    is_light: bool = False  # as `run_plans` means it
    is_same_call: Callable[[xr.DataTree], bool] | None = None  # for a run that was made under other defaults

    def fingerprints(self) -> tuple[str, ...]:
        """Today's, and those that the releases gave the same call."""
        whole = [*self.identity, self.surroundings]
        return (
            _fingerprint(whole, lambda one: one.settings.model_dump(exclude_none=True)),
            _fingerprint(whole, lambda one: one.later_settings),
            _fingerprint(self.identity, lambda one: one.released_settings),
        )

    def is_in(self, path: Path) -> bool:
        """Whether the folder holds it, finished or not."""
        if (folder := Folder(path)).record["fingerprint"] in self.fingerprints():
            return True
        with suppress(PaleoflowError):
            return bool(self.is_same_call and folder.finished and self.is_same_call(open_run(path)))
        return False

    def is_finished_in(self, path: Path) -> bool:
        return Folder(path).finished and self.is_in(path)


def _begin(work: Work, folder: Folder, overwrite: bool | str) -> None:
    fingerprint = work.fingerprints()[0]
    if overwrite in (False, CHANGED) and work.is_finished_in(folder.path):
        fingerprint = folder.record["fingerprint"]
    if is_same := folder.record["fingerprint"] == fingerprint:
        folder.discard(lambda path: path.name.isdecimal() and not is_whole(path))
    outputs = [STORE, "summary.json", "report.html", *work.tables]
    folder.begin(fingerprint, outputs, not is_same if overwrite == CHANGED else bool(overwrite))


def _opened(work: Work, folder: Folder, out: Out) -> xr.DataTree:
    tree = open_store(folder.path / STORE)
    if out is None:
        return in_memory(tree)
    return tree if work.has_page is None else show_if_outdated(folder, tree, work.presentation, work.has_page)


def _run_together(works: list[tuple[Work, Out]], execution: Execution) -> list[xr.DataTree]:
    with ExitStack() as stack:
        held, plans = [(work, stack.enter_context(locked(out)), out) for work, out in works], []
        for work, folder, _ in held:
            _begin(work, folder, execution.overwrite)
        if left := [(work, folder, out) for work, folder, out in held if not folder.finished]:
            with connect(execution) as client:
                for work, folder, out in left:
                    emit("start", run=work.name)
                    renders, timings = bool(work.has_page) and out is not None, Timings(work.name)
                    plans.append(
                        (
                            work.planner(Workspace(folder.work, folder.staged, timings, renders, work.presentation)),
                            timings,
                        )
                    )
                run_plans(client, plans, left[0][1].work, all(work.is_light for work, *_ in left))
        for work, folder, _ in left:
            folder.publish()
            emit("finish", run=work.name)
        return [_opened(*one) for one in held]


def run_sessions(works: list[tuple[Work, Out]], execution: Execution) -> list[xr.DataTree]:
    """Run plans to their end, side by side, or find that they have been."""
    execution.check()
    trees = [
        tree
        for first in range(0, len(works), _AT_ONCE)
        for tree in _run_together(works[first : first + _AT_ONCE], execution)
    ]
    warn(dict.fromkeys(one for tree in trees for one in warnings_of(tree)), ResultWarning)
    return trees


def run_session(work: Work, out: Out, execution: Execution) -> xr.DataTree:
    return run_sessions([(work, out)], execution)[0]
