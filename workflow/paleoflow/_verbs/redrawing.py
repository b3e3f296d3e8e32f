"""Drawing a finished run again."""

import json
from pathlib import Path

import xarray as xr

from paleoflow._engine.folder import Folder
from paleoflow._report.page import write_report
from paleoflow._store.presentation import Presentation, presentation_of
from paleoflow._store.schema import STORE
from paleoflow._store.zarr_store import set_attribute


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
        set_attribute(folder.path / STORE, "presentation", json.dumps(presentation))
    return tree


def show_if_outdated(folder: Folder, tree: xr.DataTree, presentation: Presentation, has_page: bool) -> xr.DataTree:
    had_page = "report.html" in folder.record["files"]
    if presentation_of(tree) == presentation and (had_page or not has_page):
        return tree
    return show_anew(folder, tree, presentation, has_page or had_page)
