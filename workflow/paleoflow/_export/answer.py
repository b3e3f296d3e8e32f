"""A run as plain values at full precision, for programs such as the R package. docs/notices.md gives the form."""

from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from paleoflow._codes import Doubt
from paleoflow._report.page import joined_opening, opening, shown_warnings
from paleoflow._report.verdicts import verdicts
from paleoflow._store.presentation import label_of
from paleoflow._store.reconstruction import reconstruction_table
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import INFERENCE, VALIDATION
from paleoflow._store.through_time import by_age_table, periods_table
from paleoflow._store.together import join_cores, joined_tables
from paleoflow._store.validation import site_table
from paleoflow.plots._timeline import marks, timeline


def columns(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A list, since a user's name may repeat one of ours. The type is given, for columns that are all blank."""
    kinds = {"f": "number", "i": "number", "u": "number", "b": "logical"}
    return [
        {"name": name, "type": kinds.get(one.dtype.kind, "text"), "values": one.tolist()} for name, one in table.items()
    ]


def _tables(tree: xr.DataTree) -> dict[str, pd.DataFrame]:
    groups = {name: group.to_dataset() for name, group in tree.children.items()}
    if tree.attrs["kind"] == VALIDATION:
        return {"sites": site_table(groups)}
    if "reconstruction" not in groups:
        return {}
    others = {"periods": periods_table, "by_age": by_age_table}
    found = {name: table(groups[name]) for name, table in others.items() if name in groups}
    return {"reconstruction": reconstruction_table(groups)} | found


def _draws(result: xr.DataTree, stem: Path) -> dict[str, Any]:
    """Little-endian doubles, with the draws changing fastest, and then the samples."""
    cubes = {name: result[name] for name in ("draws", "age_draws") if name in result}
    files = {name: stem.with_name(f"{stem.name}-{name}.bin") for name in cubes}
    for name, cube in cubes.items():
        cube.transpose(..., "sample", "draw").values.astype("<f8").tofile(files[name])
    names = {dim: result[dim].values for dim in ("sample", "variable")}
    return {name: path.name for name, path in files.items()} | names | {"count": result.sizes["draw"]}


def _timeline(tree: xr.DataTree) -> dict[str, Any]:
    line = timeline(tree)
    marked = {name: marks(tree, line.data.sel(variable=name)) for name in line.data["variable"].values}
    axis = {"sample": line.data["sample"].values, "time": line.time, "label": line.label}
    return axis | {"is_reversed": bool(line.is_reversed), "marks": marked}


def _one(tree: xr.DataTree, stem: Path) -> dict[str, Any]:
    summary, (headline, lines) = summary_of(tree), opening(tree)
    found = {
        "kind": tree.attrs["kind"],
        "lines": [headline, *lines],
        "verdicts": [one._asdict() for one in verdicts(tree)],
        "warnings": [one.as_dict() for one in shown_warnings(tree)],
        "labels": {name: label_of(tree, name) for name in summary.get("variables", ())},
        "summary": summary,
        "tables": {name: columns(table) for name, table in _tables(tree).items()},
    }
    if "reconstruction" in tree:
        found |= {"histories": _draws(tree["reconstruction"], stem), "timeline": _timeline(tree)}
    return found


def answer(tree: xr.DataTree, folder: Path) -> dict[str, Any]:
    """The files of any draws are written in `folder`."""
    if tree.attrs["kind"] != INFERENCE:
        return _one(tree, folder / "0")
    summary = summary_of(tree)
    cores, lines, tables = {name: tree[name] for name in summary["cores"]}, list[str](), {}
    if len(cores) > 1:
        headline, others = joined_opening(cores, joined := join_cores(tree))
        lines, tables = [headline, *others], joined_tables(joined)
    return {
        "kind": INFERENCE,
        "lines": lines,
        "warnings": [Doubt.CORE_REFUSED(text).as_dict() for text in summary["refused"].values()],
        "tables": {name: columns(table) for name, table in tables.items()},
        VALIDATION: _one(tree[VALIDATION], folder / "0"),
        "cores": {name: _one(core, folder / str(number)) for number, (name, core) in enumerate(cores.items(), 1)},
    }
