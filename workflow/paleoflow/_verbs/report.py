"""`report`: write a run's page and figures again."""

from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

import xarray as xr

from paleoflow._help import documented
from paleoflow._report.page import write_overview, write_report
from paleoflow._runtime.folder import PRIVATE, locked
from paleoflow._store.reading import open_run
from paleoflow._store.schema import INFERENCE, STORE


@documented("xarray.DataTree: The run.", run="The folder of any finished run.")
def report(run: str | PathLike[str]) -> xr.DataTree:
    """Write a run's report.html and figures again, from its stored results.

    Examples
    --------
    >>> paleoflow.report("demo/reconstruction").attrs["kind"]
    'reconstruction'
    """
    tree, path = open_run(run), Path(run)
    if tree.attrs["kind"] == INFERENCE:
        for name in tree.children:
            report(path / name)
    with (
        locked(path.parent if path.name == STORE else path) as folder,
        TemporaryDirectory(dir=folder.path / PRIVATE) as scratch,
    ):
        if tree.attrs["kind"] == INFERENCE:
            write_overview(tree, folder.path, Path(scratch))
        else:
            write_report(tree, Path(scratch))
        # A run that was copied without its hidden folder has lost the record of these files.
        folder.amend(Path(scratch), adopt=folder.record["state"] == "empty")
    return tree
