"""What else the climate table says of the sites. No fit uses it, and the checks do."""

import hashlib
import json
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from paleo_core.model import Array
from paleoflow._codes import Note
from paleoflow._notices import Notice, PaleoflowError
from paleoflow._study.options import Reading
from paleoflow._tables import vocabulary
from paleoflow._tables.climate import has_coordinates, read_coordinates
from paleoflow._tables.columns import column_values, known_numbers
from paleoflow._tables.frame import Frame
from paleoflow._tables.numbers import values_by_code
from paleoflow._tables.sheet import NUMBER, TEXT

_LEAST_VALUES = 10
_NOT_MEASURED = (vocabulary.LATITUDE, vocabulary.LONGITUDE, vocabulary.KEY, vocabulary.LABEL, vocabulary.TOTAL)


class Surroundings(NamedTuple):
    coordinates: Array | None  # (site, 2): latitude and longitude
    names: list[str]
    values: Array  # (site, column): the other measurements, with NaN where there is none

    def digest(self) -> str:
        digest = hashlib.sha256(json.dumps(self.names).encode())
        for values in (self.coordinates, self.values):
            digest.update(b"" if values is None else np.nan_to_num(values, nan=1e300).astype("<f8").tobytes())
        return digest.hexdigest()


def _coordinates(table: Frame, rows: Array, options: Reading, notes: list[Notice]) -> Array | None:
    if not has_coordinates(table):
        return None
    try:
        return read_coordinates(table, rows, options)
    except PaleoflowError as error:
        text = f"The coordinates are not used, so nothing is checked for spatial autocorrelation. {error}"
        notes.append(Note.CHECK_SKIPPED(text, **error.notice.place._asdict()))
        return None


def _measurements(table: Frame, rows: Array, columns: list[int], options: Reading) -> dict[int, Array]:
    """The columns that hold numbers and vary, unless they only count the rows."""
    kinds = table.body.kinds[table.body.codes]
    numeric = np.flatnonzero((kinds == NUMBER).sum(axis=0) > (kinds == TEXT).sum(axis=0)).tolist()
    numbers = values_by_code(table.body.select(columns=[c for c in numeric if c != table.name_column]), options.decimal)
    known, found = known_numbers(table, numbers, options), {}
    for column in sorted(set(columns) & set(numeric)):
        values = column_values(table, known, column)
        given = values[rows][~np.isnan(values[rows])]
        if len(given) >= _LEAST_VALUES and np.ptp(given) > 0 and not (np.diff(values) == 1).all():
            found[column] = values[rows]
    return found


def read_surroundings(
    table: Frame, rows: Array, taken: Iterable[str | None], options: Reading, notes: list[Notice]
) -> Surroundings:
    """`rows` are the sites' rows in the table of climates. `taken` names its columns that have another use."""
    used, found = {"", *taken}, {}
    columns = [
        column
        for column, name in enumerate(table.header)
        if column != table.name_column and name not in used and vocabulary.role_of(name) not in _NOT_MEASURED
    ]
    try:
        found = _measurements(table, rows, columns, options) if columns else {}
    except PaleoflowError as error:
        text = f"The other columns are not checked for confounding. {error}"
        notes.append(Note.CHECK_SKIPPED(text, **error.notice.place._asdict()))
    values = np.array(list(found.values())).reshape(len(found), len(rows)).T
    return Surroundings(_coordinates(table, rows, options, notes), [table.header[column] for column in found], values)
