"""Columns of a table of sites: climates, coordinates and folds."""

import numpy as np

from paleo_core.model import Array
from paleoflow._codes import Error
from paleoflow._notices import listed, setting
from paleoflow._study.options import Reading
from paleoflow._tables import vocabulary
from paleoflow._tables.frame import Frame
from paleoflow._tables.numbers import first_cell, looks_like_a_code, marked, values_by_code
from paleoflow._tables.sheet import ABSENT, BLANK, TEXT


def read_numbers(frame: Frame, columns: list[int], options: Reading) -> Array:
    """The columns as (site, column), with NaN where a value is missing."""
    body = frame.body
    numeric = [c for c in range(len(frame.header)) if c != frame.name_column or c in columns]
    numeric = [c for c in numeric if c in columns or not (body.kinds[body.codes[:, c]] == TEXT).any()]
    numbers = values_by_code(body.select(columns=numeric), options.decimal)
    cells = body.select(columns=columns)
    absent = np.isin(cells.kinds, (BLANK, ABSENT)) | marked(cells, numbers, [*options.missing, *cells.missing])
    values = np.where(absent, np.nan, numbers)[cells.codes]
    coded = np.column_stack([looks_like_a_code(column) for column in values.T]) & (not options.missing)
    faults = {
        "is not a number": np.isnan(values) & ~absent[cells.codes],
        "is too large": np.abs(values) > 1e30,
        "looks like a code for missing": coded,
    }
    for cause, mask in faults.items():
        if mask.any():
            row, column = first_cell(mask)
            text, name = cells.texts[cells.codes[row, column]][:40], frame.header[columns[column]]
            advice = f"Correct it, or pass {setting('missing', text)} to leave such sites out"
            real = f" ({setting('missing', 'none')} if it is real)" if mask is coded else ""
            raise Error.BAD_VALUE(
                f"'{text}' under '{name}' {cause}. {advice}{real}.",
                cells.place(row, column),
                [{"missing": [text]}] + ([{"missing": ["none"]}] if real else []),
                variable=name,
            )
    return values


def has_coordinates(frame: Frame) -> bool:
    return {"latitude", "longitude"} <= set(map(vocabulary.role_of, frame.header))


def read_coordinates(
    frame: Frame, rows: Array, options: Reading, why: str = "spatial folds need", blanks: bool = False
) -> Array:
    """Latitude and longitude in degrees, as (site, 2)."""
    found = [vocabulary.role_of(name) for name in frame.header]
    if not has_coordinates(frame):
        cause = f"{why} columns of latitude and longitude. It has {listed(frame.header)}."
        raise Error.NO_SUCH_COLUMN(cause, frame.sheet.source, [] if blanks else [{"folds": None}])
    columns = [found.index("latitude"), found.index("longitude")]
    values = read_numbers(frame, columns, options)[rows]
    if (bad := ~(np.abs(values) <= [90, 360]) & ~(np.isnan(values) & blanks)).any():
        row, column = first_cell(bad)
        raise Error.BAD_VALUE("a coordinate in degrees is needed here.", frame.body.place(rows[row], columns[column]))
    return values


def read_labels(frame: Frame, name: str, rows: Array, option: str) -> Array:
    column, body = frame.find(name, option), frame.body
    codes = body.codes[rows, column]
    if (blank := np.isin(body.kinds[codes], (BLANK, ABSENT))).any():
        cause = f"no value under '{name}', which {option} needs."
        raise Error.VALUE_MISSING(cause, body.place(rows[blank.argmax()], column))
    return body.texts[codes]
