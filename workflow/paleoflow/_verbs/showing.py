"""Drawing a finished run again."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

import xarray as xr

from paleoflow._report.page import write_report
from paleoflow._runtime.folder import PRIVATE, Folder
from paleoflow._store.presentation import Presentation, presentation_of, store_presentation
from paleoflow._store.reading import open_run
from paleoflow._store.schema import STORE


def show_anew(folder: Folder, presentation: Presentation, has_page: bool) -> xr.DataTree:
    """The page comes first, so that a stop between the two leaves it to be made again."""
    tree = open_run(folder.path)
    is_changed = presentation_of(tree) != presentation
    if is_changed:
        tree.attrs["presentation"] = json.dumps(presentation)
    if has_page:
        with TemporaryDirectory(dir=folder.path / PRIVATE) as scratch:
            write_report(tree, Path(scratch))
            # A run that was copied without its hidden folder has lost the record of these files.
            folder.amend(Path(scratch), adopt=folder.record["state"] == "empty")
    if is_changed:
        store_presentation(folder.path / STORE, presentation)
    return tree
