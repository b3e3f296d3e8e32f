"""Writing a finished run's files again, from its store."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from paleoflow._analyses.showing import verdicts_of, write_tables
from paleoflow._engine.folder import Folder
from paleoflow._report.page import write_report
from paleoflow._store.opening import stored_run
from paleoflow._store.presentation import Presentation, presentation_of
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import STORE
from paleoflow._store.text_files import write_json
from paleoflow._store.zarr_store import set_attribute


def _relabel_summary(folder: Folder, tree: xr.DataTree) -> None:
    """Its verdicts name the labels and the units."""
    with suppress(FileNotFoundError, ValueError), folder.amending() as scratch:
        if "verdicts" in (summary := json.loads((folder.path / "summary.json").read_bytes())):
            write_json(scratch / "summary.json", summary | {"verdicts": [one._asdict() for one in verdicts_of(tree)]})


def show_anew(folder: Folder, tree: xr.DataTree, presentation: Presentation, has_page: bool) -> xr.DataTree:
    """`tree` is the folder's run. The page comes first, so that a stop between the two leaves it to be made again."""
    is_changed = presentation_of(tree) != presentation
    if is_changed:
        tree.attrs["presentation"] = json.dumps(presentation)
    if has_page:
        with folder.amending() as scratch:
            write_report(tree, scratch, folder.path)
    if is_changed:
        _relabel_summary(folder, tree)
        set_attribute(folder.path / STORE, "presentation", json.dumps(presentation))
    return tree


def show_if_outdated(folder: Folder, tree: xr.DataTree, presentation: Presentation, has_page: bool) -> xr.DataTree:
    had_page = (
        (folder.path / "report.html").exists() if folder.record.is_guessed else "report.html" in folder.record.files
    )
    if presentation_of(tree) == presentation and (had_page or not has_page):
        return tree
    return show_anew(folder, tree, presentation, has_page or had_page)


def write_summary(tree: xr.DataTree, folder: Path, more: Mapping[str, Any] = {}) -> None:
    verdicts = [one._asdict() for one in verdicts_of(tree)]
    write_json(folder / "summary.json", summary_of(tree) | {"verdicts": verdicts} | dict(more))


def restore_missing(folder: Folder) -> None:
    """Any tables, figures and pages that were deleted. The other files stay as they are."""
    if not folder.missing:
        return
    with folder.amending(only_missing=True) as scratch:
        for store in (Path(name).parent for name in folder.record.files if name.endswith(f"{STORE}/zarr.json")):
            if folder.holds(str(store)):
                tree, place = stored_run(folder.path / store), scratch / store.parent
                place.mkdir(exist_ok=True)
                write_tables(tree, place)
                write_summary(tree, place)
                if (store.parent / "report.html").as_posix() in folder.record.files:
                    write_report(tree, place)
