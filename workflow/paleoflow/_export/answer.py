"""A run as plain values at full precision, for programs such as the R package. docs/notices.md gives the form."""

from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from paleoflow._analyses.showing import lines_of, results_of, shared_tables, tables_of, variant_lines, verdicts_of
from paleoflow._analyses.together.joining import cores_of
from paleoflow._codes import Doubt
from paleoflow._drawing.timeline import marks, timeline
from paleoflow._report.page import shown_warnings
from paleoflow._store.presentation import label_of
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import INFERENCE, VALIDATION


def columns(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A list, since a user's name may repeat one of ours. The type is given, for columns that are all blank."""
    kinds = {"f": "number", "i": "number", "u": "number", "b": "logical"}
    return [
        {"name": name, "type": kinds.get(one.dtype.kind, "text"), "values": one.tolist()} for name, one in table.items()
    ]


def _tables(run: xr.DataTree) -> dict[str, Any]:
    return {table.name: columns(rows) for table, rows in tables_of(run).items()}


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
    summary = summary_of(tree)
    found = {
        "kind": tree.attrs["kind"],
        "lines": lines_of(tree),
        "results": results_of(tree),
        "verdicts": [one._asdict() for one in verdicts_of(tree)],
        "warnings": [one.as_dict() for one in shown_warnings(tree)],
        "labels": {name: label_of(tree, name) for name in summary.get("variables", ())},
        "summary": summary,
        "tables": _tables(tree),
    }
    if "reconstruction" in tree:
        found |= {"histories": _draws(tree["reconstruction"], stem), "timeline": _timeline(tree)}
    return found


def answer(tree: xr.DataTree, folder: Path) -> dict[str, Any]:
    """The files of any draws are written in `folder`."""
    if tree.attrs["kind"] != INFERENCE:
        return _one(tree, folder / "0")
    summary, cores = summary_of(tree), cores_of(tree)
    return {
        "kind": INFERENCE,
        "lines": (lines_of(tree) if len(cores) > 1 else []) + variant_lines(tree),
        "warnings": [Doubt.CORE_REFUSED(text).as_dict() for text in summary["refused"].values()],
        "tables": {name: columns(rows) for name, rows in shared_tables(tree).items()},
        VALIDATION: _one(tree[VALIDATION], folder / "0"),
        "cores": {name: _one(core, folder / str(number)) for number, (name, core) in enumerate(cores.items(), 1)},
    }
