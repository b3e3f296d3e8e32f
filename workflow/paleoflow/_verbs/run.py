"""`run`: do what a study file says."""

import inspect
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

import paleoflow
from paleoflow._help import RUN_OUT, RUN_OVERWRITE
from paleoflow._runtime.cluster import CHANGED, Execution
from paleoflow._runtime.editable import STUDY
from paleoflow._verbs.options import verb
from paleoflow._verbs.session import Out
from paleoflow._verbs.study_file import RECORDED, read_study_file


def open_study(study: str | PathLike[str], whole: bool = True) -> tuple[str, dict[str, Any]]:
    """A study's command and arguments. A folder stands for its study.toml. Unless `whole`, any may be lacking."""
    path = Path(study).expanduser()
    signatures = {name: inspect.signature(getattr(paleoflow, name)).parameters for name in RECORDED}
    required = {
        name: {
            key: whole and one.default is one.empty and "VAR" not in one.kind.name for key, one in parameters.items()
        }
        for name, parameters in signatures.items()
    }
    return read_study_file(path / STUDY if path.is_dir() else path, required)


@verb(
    "xarray.DataTree: What the study's command returns.",
    study="The study.toml that `prepare` wrote, or that of a finished run.",
    out=RUN_OUT,
    overwrite=RUN_OVERWRITE,
)
def run(study: str | PathLike[str], *, out: Out = None, execution: Execution) -> xr.DataTree:
    """Do what a study file says. Results that it outdates are replaced, and the rest are kept.

    Examples
    --------
    With the simulated files that `demo` writes:

    >>> taxa, climate = "demo/simulated/taxa.csv", "demo/simulated/climate.csv"
    >>> july = "Simulated July temperature (°C)"
    >>> _ = paleoflow.prepare(taxa, climate, "demo/simulated/core.csv", variable=july, model="wa", out="study")
    >>> list(paleoflow.run("study/study.toml").children)
    ['validation', 'core']
    """
    command, arguments = open_study(study)
    where = {key: value for key, value in execution._asdict().items() if value is not None}
    if set(where) - {"overwrite"}:
        arguments = {key: value for key, value in arguments.items() if key not in Execution._fields}
    tables = [arguments.pop(key) for key in ("taxa", "climate") if command == "infer"] + arguments.pop("cores")
    arguments |= where | {"overwrite": execution.overwrite or CHANGED} | ({} if out is None else {"out": out})
    return getattr(paleoflow, command)(*tables, **arguments)
