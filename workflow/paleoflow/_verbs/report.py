"""`report`: write a run's page and figures, again or for the first time."""

from pathlib import Path
from tempfile import TemporaryDirectory

import xarray as xr

from paleoflow._codes import Error
from paleoflow._help import documented
from paleoflow._report.page import write_overview, write_report
from paleoflow._runtime.folder import PRIVATE, locked
from paleoflow._store.reading import Run, open_run
from paleoflow._store.schema import INFERENCE, STORE
from paleoflow._verbs.session import Out

_PAGE_ALONE = "report"


def _in_place(tree: xr.DataTree, path: Path) -> None:
    if tree.attrs["kind"] == INFERENCE:
        for name, child in tree.children.items():
            _in_place(child, path / name)
    with locked(path) as folder, TemporaryDirectory(dir=folder.path / PRIVATE) as scratch:
        if tree.attrs["kind"] == INFERENCE:
            write_overview(tree, folder.path, Path(scratch))
        else:
            write_report(tree, Path(scratch))
        # A run that was copied without its hidden folder has lost the record of these files.
        folder.amend(Path(scratch), adopt=folder.record["state"] == "empty")


def _elsewhere(tree: xr.DataTree, out: Out) -> None:
    with locked(out) as folder:
        if folder.record["fingerprint"] not in (None, _PAGE_ALONE):
            raise Error.FOLDER_UNSUITED(f"{out} holds a run. Give the report a folder of its own.", file=out)
        folder.begin(_PAGE_ALONE, ["report.html"], overwrite=True)
        if tree.attrs["kind"] == INFERENCE:
            for name, child in tree.children.items():
                (folder.staged / name).mkdir(exist_ok=True)
                write_report(child, folder.staged / name)
            write_overview(tree, folder.staged, folder.staged)
        else:
            write_report(tree, folder.staged)
        folder.publish()


@documented("xarray.DataTree: The run.", out="Folder for the page and figures. The default is the run's own.")
def report(run: Run, out: Out = None) -> xr.DataTree:
    """Write a run's report.html and figures, from its results. A run in memory needs `out`.

    Examples
    --------
    >>> paleoflow.report("demo/reconstruction").attrs["kind"]
    'reconstruction'
    """
    tree = open_run(run)
    own = None if isinstance(run, xr.DataTree) else Path(run).expanduser().resolve()
    own = own.parent if own and own.name == STORE else own
    if own and (out is None or Path(out).expanduser().resolve() == own):
        _in_place(tree, own)
    elif out is None:
        raise Error.BAD_SETTING("Give out=, a folder for the report of this run.", remedies=[{"out": None}])
    else:
        _elsewhere(tree, out)
    return tree
