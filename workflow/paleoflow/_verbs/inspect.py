"""`inspect`: what the reader makes of a file."""

from typing import Any

import numpy as np
import xarray as xr

from paleoflow._errors import listed
from paleoflow._tables.assemblages import MOST_SUM, as_counts, read_assemblages
from paleoflow._tables.columns import holds_climate
from paleoflow._tables.formats import Source, read_sheet
from paleoflow._tables.layout import Expected, arrange
from paleoflow._tables.options import reading_options


def inspect(file: Source, **reading: Any) -> xr.Dataset:
    """Read a table of assemblages as every other verb would, and return it as written.

    The dataset holds `abundance` (sample, taxon), with `depth`, `age` and `total` where the table
    has them. Its attributes are `samples`, `taxa`, `sum`, `kind`, `other_columns` and `warnings`.
    Keyword arguments are the reading options of docs/files.md.
    """
    options = reading_options(reading)
    frame = arrange(read_sheet(file, "the table", options), options, Expected())
    if not options.keep and holds_climate(frame):
        note = f"{frame.sheet.source}: its columns look like measurements, not taxa. Choose among them with --variable."
        shape = {"samples": len(frame.sheet.codes) - 1, "taxa": 0, "sum": 0.0}
        return xr.Dataset(attrs=shape | {"kind": "climate", "other_columns": frame.header, "warnings": [note]})
    table = read_assemblages(frame, options)
    notes = list(table.notes)
    if table.values.sum(axis=1).max() > MOST_SUM:
        notes.append(f"{table.source}: the sums are too large for counts. Other verbs will need --total.")
    else:
        notes += as_counts(table, options, None)[2]
    taxa = np.array(table.taxa, dtype=object)
    if (never := ~table.values.any(axis=0)).any():
        notes.append(f"{table.source}: taxa that never occur, which a fit leaves out: {listed(taxa[never], 200)}.")
    coords: dict[str, Any] = {"sample": np.array(table.samples, dtype=object), "taxon": taxa}
    for role, (label, values) in table.described.items():
        coords[role.removeprefix("a ")] = ("sample", values, {"long_name": label})
    attrs = {
        "samples": len(table.samples),
        "taxa": len(taxa),
        "sum": round(float(table.values.sum()), 6),
        "kind": table.kind,
        "other_columns": list(table.other_columns),
        "warnings": notes,
    }
    return xr.Dataset({"abundance": (("sample", "taxon"), table.values)}, coords, attrs)
