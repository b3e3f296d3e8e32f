"""What every sampling verb does around its work: lock a folder, resume or refuse, connect, publish."""

import hashlib
import json
from collections.abc import Callable, Collection
from contextlib import ExitStack
from functools import cache
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from paleoflow import __version__
from paleoflow._analyses.making import describe_arrays
from paleoflow._analyses.showing import write_tables
from paleoflow._engine.cluster import connect
from paleoflow._engine.folder import Folder, locked
from paleoflow._engine.graph import Plan, Timings, run_plans
from paleoflow._engine.record import record_of
from paleoflow._methods.registry import versions_of
from paleoflow._notices import ResultWarning, emit, warn
from paleoflow._report.page import write_report
from paleoflow._store.migration import migrated
from paleoflow._store.opening import in_memory
from paleoflow._store.presentation import Presentation
from paleoflow._store.runs import warnings_of
from paleoflow._store.schema import FORMAT_VERSION, STORE
from paleoflow._store.text_files import plain
from paleoflow._store.zarr_store import is_intact, open_store, save_store
from paleoflow._study.options import Execution, Overwrite
from paleoflow._study.settings import Settings
from paleoflow._verbs.earlier import earlier_run, refusal
from paleoflow._verbs.redrawing import restore_missing, show_if_outdated, write_summary

Out = str | PathLike[str] | None
_AT_ONCE = 32  # runs that share a graph. Each holds a lock, and its inputs in memory.


class Workspace(NamedTuple):
    work: Path  # for checkpoints
    staged: Path  # for results
    timings: Timings
    renders: bool  # whether anyone will see its figures and its page
    presentation: Presentation
    is_scratch: bool = False  # whether only `open_run` will read its store
    earlier: Path | None = None  # the folder that it is for, whose figures it draws too
    kept: Collection[str] = ()  # figures that are staged already

    def within(self, name: str) -> "Workspace":
        return self._replace(
            work=self.work / name, staged=self.staged / name, earlier=self.earlier and self.earlier / name
        )


def finish_run(
    space: Workspace,
    kind: str,
    groups: dict[str, xr.Dataset],
    summary: dict[str, Any],
    settings: Settings | dict[str, Any],
    **more: Any,
) -> None:
    """Write the staged store, with `more` attributes, and its tables, report and summary beside it."""
    summary, staged, timings = plain(summary), space.staged, space.timings
    attributes = {"kind": kind, "format_version": FORMAT_VERSION, "versions": _versions(), "summary": summary}
    said = settings if isinstance(settings, dict) else settings.model_dump(exclude_none=True)
    attributes |= {"settings": said, "seed": said["seed"]}
    attributes |= {"method_versions": versions_of(settings) if isinstance(settings, Settings) else {}}
    attributes |= {"presentation": space.presentation} | more
    # As JSON text, so that the tree can be saved as netCDF.
    attributes = {key: json.dumps(value) if isinstance(value, dict) else value for key, value in attributes.items()}
    with timings.stage("store"):
        describe_arrays(groups)
        save_store(staged / STORE, groups, attributes, space.is_scratch)
        write_tables(tree := open_store(staged / STORE), staged)
    if space.renders:
        with timings.stage("report"):
            write_report(tree, staged, space.earlier, space.kept)
    write_summary(tree, staged, timings.summary())


@cache
def _versions() -> dict[str, str]:
    libraries = ("numba", "numpy", "scipy", "xarray", "zarr", "dask")
    return {"paleoflow": __version__} | {name: version(name) for name in libraries}


class Work(NamedTuple):
    """A run that is yet to be made, or to be found finished."""

    name: str  # in events
    planner: Callable[[Workspace], Plan]
    identity: list[Any]  # all that its results depend on
    tables: list[str]
    presentation: Presentation
    has_page: bool = True
    # Whether a run of an earlier release is of this very call, and whether it differs only by the user's own choices.
    repeats: Callable[[xr.DataTree], bool] = lambda run: False
    supersedes: Callable[[xr.DataTree], bool] = lambda run: False
    # It stages the run from the one that the folder holds, if it can, and says whether it did.
    revise: Callable[[Folder, Workspace], bool] = lambda folder, space: False

    @property
    def fingerprint(self) -> str:
        text = json.dumps(self.identity, sort_keys=True, default=lambda one: one.settings.model_dump(exclude_none=True))
        return hashlib.sha256(text.encode()).hexdigest()[:20]

    def is_in(self, path: Path) -> bool:
        """Whether these are the folder's results."""
        if record_of(path).fingerprint == self.fingerprint:
            return True
        return (run := earlier_run(path)) is not None and self.repeats(run)

    def is_finished_in(self, path: Path) -> bool:
        return Folder(path).finished and self.is_in(path)

    def check_earlier(self, path: Path) -> None:
        """Refuse to take the place of an earlier release's run."""
        if not self.is_in(path) and (run := earlier_run(path)) is not None and not self.supersedes(run):
            raise refusal(path)


def _begin(work: Work, folder: Folder, overwrite: Overwrite) -> bool:
    """Whether there is work to do."""
    fingerprint = work.fingerprint
    if overwrite is not True:
        work.check_earlier(folder.path)
        fingerprint = str(folder.record.fingerprint) if work.is_finished_in(folder.path) else fingerprint
    folder.check(fingerprint, [STORE, "summary.json", "report.html", *work.tables], bool(overwrite))
    if folder.record.fingerprint == fingerprint and overwrite is not True:
        folder.discard(lambda path: path.name.isdecimal() and not is_intact(path))
        if folder.finished:
            folder.settle()
            return False
    folder.begin(fingerprint, resuming=True)
    folder.mark_outdated()
    return not folder.is_sealed


def _opened(work: Work, folder: Folder, out: Out) -> xr.DataTree:
    tree = migrated(open_store(folder.path / STORE))
    if out is None:
        return in_memory(tree)
    restore_missing(folder)
    return show_if_outdated(folder, tree, work.presentation, work.has_page)


def _run_together(works: list[tuple[Work, Out]], execution: Execution, within: Folder | None) -> list[xr.DataTree]:
    works = [(work if execution.with_report else work._replace(has_page=False), out) for work, out in works]
    with ExitStack() as stack:
        held, plans = [(work, stack.enter_context(locked(out)), out) for work, out in works], []
        if left := [(work, folder, out) for work, folder, out in held if _begin(work, folder, execution.overwrite)]:
            if within:
                within.mark_outdated()
            for work, folder, out in left:
                emit("start", run=work.name)
                renders, timings = work.has_page and out is not None, Timings(work.name)
                space = Workspace(
                    folder.work,
                    folder.staged,
                    timings,
                    renders,
                    work.presentation,
                    is_scratch=not execution.with_report,
                    earlier=folder.path,
                )
                if not (folder.finished and folder.record.fingerprint != folder.pending and work.revise(folder, space)):
                    plans.append((work.planner(space), timings))
            if plans:
                with connect(execution) as client:
                    run_plans(client, plans, left[0][1].work)
        for _, folder, _ in left:
            folder.seal()
        for _, folder, _ in held if not (within and within.finished) else ():
            folder.publish(restoring=execution.overwrite is True)
        for work, _, _ in left:
            emit("finish", run=work.name)
        return [_opened(work, folder.newest, out) for work, folder, out in held]


def run_sessions(
    works: list[tuple[Work, Out]], execution: Execution, within: Folder | None = None
) -> list[xr.DataTree]:
    """Run plans to their end, side by side, or find that they have been.

    If they lie `within` a folder that has results, they stay sealed, for the caller to publish all at once.
    """
    batches = (works[first : first + _AT_ONCE] for first in range(0, len(works), _AT_ONCE))
    trees = [tree for some in batches for tree in _run_together(some, execution, within)]
    warn(dict.fromkeys(one for tree in trees for one in warnings_of(tree)), ResultWarning)
    return trees


def run_session(work: Work, out: Out, execution: Execution, within: Folder | None = None) -> xr.DataTree:
    return run_sessions([(work, out)], execution, within)[0]
