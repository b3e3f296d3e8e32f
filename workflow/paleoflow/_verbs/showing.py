"""Drawing a finished run again."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from paleoflow._report.page import write_report
from paleoflow._runtime.folder import Folder, locked
from paleoflow._runtime.helpers import is_any_idle, meanwhile
from paleoflow._store.presentation import Presentation, presentation_of, store_presentation
from paleoflow._store.reading import open_store
from paleoflow._store.schema import STORE
from paleoflow._store.text_files import write_json


def show_anew(folder: Folder, tree: xr.DataTree, presentation: Presentation, has_page: bool) -> xr.DataTree:
    """`tree` is the folder's run. The page comes first, so that a stop between the two leaves it to be made again."""
    is_changed = presentation_of(tree) != presentation
    if is_changed:
        tree.attrs["presentation"] = json.dumps(presentation)
    if has_page:
        with folder.scratch() as scratch:
            write_report(tree, Path(scratch))
            # A run that was copied without its hidden folder has lost the record of these files.
            folder.amend(Path(scratch), adopt=folder.record["state"] == "empty")
    if is_changed:
        store_presentation(folder.path / STORE, presentation)
    return tree


def _is_outdated(folder: Folder, tree: xr.DataTree, presentation: Presentation, has_page: bool) -> bool:
    return presentation_of(tree) != presentation or (has_page and "report.html" not in folder.record["files"])


def show_if_outdated(folder: Folder, tree: xr.DataTree, presentation: Presentation, has_page: bool) -> xr.DataTree:
    if not _is_outdated(folder, tree, presentation, has_page):
        return tree
    return show_anew(folder, tree, presentation, has_page or "report.html" in folder.record["files"])


def _show(path: Path, presentation: Presentation) -> None:
    with locked(path) as folder, folder.scratch() as scratch:
        start, processor = time.time(), time.thread_time()
        show_anew(folder, open_store(folder.path / STORE), presentation, has_page=True)
        summary = json.loads((folder.path / "summary.json").read_bytes())
        summary["seconds"].setdefault("report", round(time.time() - start, 3))
        summary["task_cpu_seconds"].setdefault("report", round(time.thread_time() - processor, 3))
        write_json(Path(scratch, "summary.json"), summary)
        folder.amend(Path(scratch))


@contextmanager
def shown_meanwhile(path: Path, tree: xr.DataTree, presentation: Presentation) -> Iterator[None]:
    """A helper draws the run, if need be, while the command goes on."""
    if not _is_outdated(Folder(path), tree, presentation, has_page=True):
        yield
        return
    if presentation_of(tree) != presentation:
        tree.attrs["presentation"] = json.dumps(presentation)
    was_drawn = meanwhile(_show, path, presentation) if is_any_idle() else bool
    yield
    if not was_drawn():
        _show(path, presentation)
