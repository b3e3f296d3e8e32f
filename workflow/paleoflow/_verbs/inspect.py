"""`inspect`: what the reader makes of a file."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from paleoflow._codes import Note
from paleoflow._notices import as_dicts, listed
from paleoflow._study.options import Call, Reading
from paleoflow._tables.assemblages import MOST_SUM, Assemblages, as_counts
from paleoflow._tables.columns import IGNORED, NAMES, WORDS, Columns
from paleoflow._tables.files import Source
from paleoflow._tables.formats import read_sheet
from paleoflow._tables.frame import Expected, Frame
from paleoflow._tables.layout import arrange
from paleoflow._tables.reader import MEASURED, Known, find_columns, read_assemblages
from paleoflow._tables.vocabulary import AGE, DEPTH, TOTAL
from paleoflow._verbs.public import verb

if TYPE_CHECKING:
    import xarray as xr

_COORDINATES = {TOTAL: "total", AGE: "age", DEPTH: "depth"}


class Described(NamedTuple):
    attrs: dict[str, Any]
    columns: Columns
    table: Assemblages | None  # None for a table of climates


def _measurements(frame: Frame, found: Columns) -> tuple[dict[str, Any], dict[str, Any]]:
    """The variables and the coordinates."""
    unread = {c for c, clue in found.aside.items() if clue.role in (NAMES, WORDS, IGNORED)}
    columns = [c for c in range(len(frame.header)) if c not in unread]
    coords = {"column": np.array(frame.header, dtype=object)[columns]}
    coords |= {"sample": np.array(frame.names, dtype=object)} if frame.names else {}
    return {"measurement": (("sample", "column"), found.known[frame.body.codes[:, columns]])}, coords


@verb(
    "xarray.Dataset: `abundance` (sample, taxon), with `depth`, `age` and `total` where the table has them. A table "
    "of climates has `measurement` (sample, column) instead. The attributes say how it was read."
)
def inspect(options: Call) -> "xr.Dataset":
    """Read a table as every other function would, and return its numbers as they were written.

    Examples
    --------
    >>> core = paleoflow.inspect("demo/simulated/core.csv")
    >>> core.attrs["taxa"], core.attrs["kind"], core.attrs["age_column"]
    (52, 'counts', 'age (years BP)')
    """
    import xarray as xr

    attrs, columns, table = describe(frame := lay_out(options.file, options), options)
    if table is None:
        return xr.Dataset(*_measurements(frame, columns), attrs)
    coords = {"sample": np.array(table.samples, dtype=object), "taxon": np.array(table.taxa, dtype=object)}
    described = {_COORDINATES[role]: column.as_coordinate() for role, column in table.described.items()}
    return xr.Dataset({"abundance": (("sample", "taxon"), table.values)}, coords | described, attrs)


def lay_out(file: Source, options: Reading) -> Frame:
    return arrange(read_sheet(file, "the table", options), options, Expected())


def describe(frame: Frame, options: Reading) -> Described:
    found = find_columns(frame, options, Known())
    attrs: dict[str, Any] = {"samples": len(frame.sheet.codes) - 1, "taxa": 0, "sum": 0.0, "kind": "climate"}
    attrs |= dict.fromkeys(["total_column", "age_column", "depth_column", "age_unit"]) | {"taxa_names": []}
    if found.measured and not options.kind:
        reasons = dict.fromkeys(frame.header, "a measurement: the table holds no taxa")
        reasons |= {frame.header[column]: f"{clue.role}: {clue.reason}" for column, clue in found.aside.items()}
        text = f"{MEASURED} Choose among them with `variable`. If they are taxa, pass `kind`."
        note = Note.CLIMATE_TABLE(text, frame.sheet.source)
        attrs |= {"other_columns": frame.header, "reasons": reasons, "notices": as_dicts([note])}
        return Described(attrs, found, None)
    table = read_assemblages(frame, options, Known(), found)
    notes = list(table.notes)
    if table.values.sum(axis=1).max() > MOST_SUM:
        text = "the sums are too large for counts. Other verbs will need `total`."
        notes.append(Note.SUMS_TOO_LARGE(text, table.source))
    else:
        notes += as_counts(table, options, None)[2]
    taxa = np.array(table.taxa, dtype=object)
    if (never := ~table.values.any(axis=0)).any():
        text = f"taxa that never occur, which a fit leaves out: {listed(taxa[never], 200)}."
        notes.append(Note.TAXA_LEFT_OUT(text, table.source, taxa=taxa[never]))
    attrs |= {f"{_COORDINATES[role]}_column": column.label for role, column in table.described.items()}
    attrs |= {
        "samples": len(table.samples),
        "taxa": len(taxa),
        "sum": round(float(table.values.sum()), 6),
        "kind": table.kind,
        "age_unit": table.described[AGE].unit if AGE in table.described else None,
        "taxa_names": table.taxa,
        "other_columns": list(table.other_columns),
        "reasons": table.other_columns,
        "notices": as_dicts(notes),
    }
    return Described(attrs, found, table)
