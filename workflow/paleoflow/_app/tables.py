"""One table as it was read: each column's role, and the cell that a notice is about."""

from bisect import bisect_left
from contextlib import suppress
from typing import Any, NamedTuple

from paleoflow._app.choices import CORE_ROLES
from paleoflow._app.reading import Outcome, Reader, stamp
from paleoflow._inputs.fossils import location_of
from paleoflow._notices import Notice, PaleoflowError, Place
from paleoflow._study.options import OF_CLIMATE, Reading, Study
from paleoflow._tables.files import File
from paleoflow._tables.formats import read_sheet
from paleoflow._tables.frame import Expected
from paleoflow._tables.layout import arrange
from paleoflow._tables.named_columns import POSITION_COLUMNS, only_for
from paleoflow._tables.sheet import NUMBER, Sheet
from paleoflow._verbs.inspect import describe

_SHOWN_VALUES = 5


class Slot(NamedTuple):
    """A table's place in the study."""

    name: str  # its scope
    title: str
    path: str
    options: Reading
    sheet_key: str
    variables: tuple[str, ...] = ()  # that it holds beside the taxa

    @property
    def is_core(self) -> bool:
        return self.name.startswith("core:")

    def sheet(self, file: File, **options: Any) -> Sheet:
        return read_sheet(file, "", self.options.model_copy(update=options), self.sheet_key)


def slots(study: Study) -> dict[str, Slot]:
    of_climate = Reading(sheet=study.climate_sheet, **study.of_climate.model_dump(include=set(OF_CLIMATE)))
    of_taxa = study.of_taxa.but(**dict.fromkeys(POSITION_COLUMNS))
    shared = tuple(study.variable) if study.taxa == study.climate else ()
    found = [
        Slot("taxa", "Modern taxa", study.taxa, of_taxa, "sheet", shared),
        Slot("climate", "Modern climate", study.climate, of_climate, "climate_sheet"),
        *(Slot(f"core:{one.name}", one.name, one.file, one.reading(study), "core_sheet") for one in study.cores),
    ]
    return {one.name: one for one in found if one.path}


class ColumnRole(NamedTuple):
    name: str
    role: str  # the key that would give it this role
    reason: str
    values: list[str]


class TableAsRead(NamedTuple):
    rows: int
    kind: str
    age_unit: str | None
    columns: list[ColumnRole]  # those that are not taxa come first
    numbers: list[str]  # the columns that could be a variable
    sheets: list[str]
    notices: list[Notice]
    location: list[float] | None

    @property
    def taxa(self) -> int:
        return sum(one.role == "keep" for one in self.columns)


def _sheets(slot: Slot, file: File) -> list[str]:
    """The refusal of a sheet that no file has offers those that this one has."""
    try:
        slot.sheet(file, sheet="\0")
    except PaleoflowError as error:
        return [name for remedy in error.notice.remedies if (name := remedy.get(slot.sheet_key))]
    return []


def _read(slot: Slot, file: File) -> TableAsRead:
    sheet = slot.sheet(file)
    options = only_for(sheet.all_names, slot.options.but(ignore=[*slot.options.ignore, *slot.variables]))
    frame = arrange(sheet, options, Expected())
    cells = frame.sheet.texts[frame.sheet.codes[1 : 1 + _SHOWN_VALUES]].T.tolist()
    numeric = frame.sheet.kinds[frame.sheet.codes[1:200]] == NUMBER
    numbers = [name for c, name in enumerate(frame.header) if c != frame.name_column and numeric[:, c].mean() > 0.3]
    found = {} if slot.name == "climate" else describe(frame, options).attrs
    roles = dict.fromkeys(reasons := found.get("reasons", {}), "ignore")
    roles |= {found[key]: key for key in CORE_ROLES if found.get(key)}
    roles |= {} if frame.name_column is None else {frame.header[frame.name_column]: "id_column"}
    usual = "ignore" if slot.name == "climate" else "keep"
    columns = [
        ColumnRole(name, roles.get(name, usual), reasons.get(name, ""), values)
        for name, values in zip(frame.header, cells, strict=True)
    ]
    columns.sort(key=lambda one: one.role == "keep")
    sheets, rows = _sheets(slot, file) if sheet.place(0, 0).sheet else [], len(frame.sheet.codes) - 1
    notices = list(map(Notice.from_dict, found.get("notices", ())))
    location = location_of(frame, options) if slot.is_core else None
    return TableAsRead(rows, found.get("kind", ""), found.get("age_unit"), columns, numbers, sheets, notices, location)


def read_table(reader: Reader, slot: Slot) -> Outcome[TableAsRead]:
    key = slot.sheet_key, slot.variables, slot.path, stamp(slot.path), slot.options.model_dump_json()
    return reader.get(key, lambda: _read(slot, reader.file(slot.path)))


def excerpt(reader: Reader, slot: Slot, place: Place) -> list[tuple[int | None, list[tuple[str, bool]]]]:
    """The first row and those about a cell: each with its number, and its texts with whether they are that cell."""
    if place.row is None or not isinstance(place.column, int):
        return []
    with suppress(PaleoflowError):
        sheet = slot.sheet(reader.file(slot.path))
        rows, columns = sheet.codes.shape
        row = bisect_left(range(rows), place.row, key=lambda one: sheet.place(one, 0).row or 0)
        if row < rows and (column := place.column - 1) < columns and sheet.place(row, column)[:4] == place[:4]:
            across = sorted({0, *range(max(column - 2, 0), min(column + 3, columns))})
            return [
                (sheet.place(r, 0).row, [(sheet.texts[sheet.codes[r, c]], (r, c) == (row, column)) for c in across])
                for r in sorted({0, *range(max(row - 1, 0), min(row + 2, rows))})
            ]
    return []
