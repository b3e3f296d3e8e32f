"""`export`: a finished run, as one file for a journal or an archive."""

from os import PathLike
from pathlib import Path

import xarray as xr

from paleoflow._analyses.showing import shared_tables
from paleoflow._analyses.together.joining import cores_of
from paleoflow._codes import Error
from paleoflow._engine.checkpoints import write_atomically
from paleoflow._engine.folder import write_fault
from paleoflow._export.contents import Export
from paleoflow._export.lipd import lipd
from paleoflow._export.netcdf import netcdf
from paleoflow._export.noaa import noaa
from paleoflow._export.workbook import plain_workbook, workbook
from paleoflow._notices import ResultWarning, listed, warn
from paleoflow._store.opening import Run, open_run
from paleoflow._store.runs import warnings_of
from paleoflow._store.schema import CHRONOLOGY, DESCRIPTION, FIELD, INFERENCE, VALIDATION
from paleoflow._study.options import Call
from paleoflow._verbs.public import verb

_SUFFIXES = (".xlsx", ".nc", ".lpd", ".txt")


def _runs(tree: xr.DataTree, name: object, suffix: str) -> dict[str, xr.DataTree]:
    """The cores of an inference, or else the run itself, if the format can hold them."""
    kind = tree.attrs.get("kind")
    if kind == INFERENCE:
        cores = cores_of(tree)
        if len(cores) > 1 and suffix != ".xlsx":
            cause = f"{name} holds several cores, and a {suffix} file holds one. Export one of its folders: "
            cause += f"{listed(cores)}."
            raise Error.RUN_UNSUITED(cause)
        return cores
    if kind in (CHRONOLOGY, DESCRIPTION, FIELD):
        other = "take the field.nc in its folder" if kind == FIELD else "export a run of infer"
        if suffix != ".xlsx":
            raise Error.RUN_UNSUITED(f"{name} holds a {kind}. Choose .xlsx, or {other}.")
        return {}
    if kind not in (VALIDATION, "reconstruction"):
        raise Error.RUN_UNSUITED(f"{name} holds a {kind}. Export one of the runs in its folders.")
    if kind == VALIDATION and suffix in (".lpd", ".txt"):
        raise Error.RUN_UNSUITED(
            f"{name} holds a validation, and a {suffix} file is for a core. Export a reconstruction, or choose .xlsx "
            "or .nc."
        )
    return {"": tree}


def _convert(whole: xr.DataTree, runs: dict[str, xr.DataTree], path: Path) -> Export:
    if not runs:
        return plain_workbook(whole)
    tree = next(iter(runs.values()))
    match path.suffix.lower():
        case ".xlsx":
            return workbook(runs, shared_tables(whole) if whole.attrs["kind"] == INFERENCE else {})
        case ".nc":
            return netcdf(tree)
        case ".lpd":
            return lipd(tree, path.stem)
    return noaa(tree)


@verb("list of str: What is left blank in the file, because only you know it.")
def export(run: Run, out: str | PathLike[str], *, options: Call) -> list[str]:
    """Write a run as one file, for a journal or an archive.

    Examples
    --------
    >>> blanks = paleoflow.export("demo/reconstruction", "core.xlsx", overwrite=True)
    >>> len(blanks) > 0
    True
    """
    path = Path(out).expanduser()
    if path.suffix.lower() not in _SUFFIXES:
        cause = f"the file's ending chooses the format, and must be one of {listed(_SUFFIXES)}."
        raise Error.BAD_SETTING(cause, out, [{"out": None}])
    runs = _runs(whole := open_run(run), "This run" if isinstance(run, xr.DataTree) else run, path.suffix.lower())
    try:
        if path.exists() and not options.overwrite:
            cause = f"{out} exists, and may hold what you filled in. Choose another name, or pass `overwrite`."
            raise Error.OUTPUT_EXISTS(cause, file=out)
        data, blanks = _convert(whole, runs, path)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, lambda file: file.write(data))
    except OSError as error:
        cause = write_fault(error, path.parent)
        raise Error.CANNOT_WRITE(
            f"{cause}, then try again." if cause else f"Cannot write {out}: {error.strerror}.", file=out
        ) from None
    warn(dict.fromkeys(line for tree in runs.values() for line in warnings_of(tree)), ResultWarning)
    return blanks
