"""LiPD files: a zip archive, whose .jsonld file says what the columns of its CSV files are."""

import csv
import io
import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

from paleoflow._codes import Error
from paleoflow._notices import Place, row_of
from paleoflow._tables.formats.choosing import tables_called, the_only_table
from paleoflow._tables.sheet import MOST_UNPACKED_BYTES, Sheet, build_sheet, told_apart
from paleoflow._tables.vocabulary import RECONSTRUCTED

_DAMAGE = (zipfile.BadZipFile, zlib.error, csv.Error, LookupError, ValueError, TypeError, AttributeError, RuntimeError)


def _members(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """By their own names, without the shadows that macOS adds."""
    found = {PurePosixPath(member.filename.replace("\\", "/")).name: member for member in archive.infolist()}
    return {name: member for name, member in found.items() if not name.startswith("._")}


def is_lipd(data: bytes) -> bool:
    try:
        return any(name.endswith(".jsonld") for name in _members(zipfile.ZipFile(io.BytesIO(data))))
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False


def each(parent: dict[str, Any], *keys: str) -> list[Any]:
    """Older files have other names for a part, and give one item without its list."""
    found: Any = next((parent[key] for key in keys if key in parent), [])
    return found if isinstance(found, list) else [found]


class Lipd:
    def __init__(self, data: bytes, source: str) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        self._members = _members(self._archive)
        if sum(member.file_size for member in self._members.values()) > MOST_UNPACKED_BYTES:
            raise Error.FILE_TOO_LARGE("unpacks to more than the limit of 1 GiB.", source)
        self.metadata = json.loads(self.text(next(name for name in self._members if name.endswith(".jsonld"))))

    def text(self, name: str) -> str:
        return self._archive.read(self._members[name]).decode("utf-8-sig", "replace")


@contextmanager
def opened(data: bytes, source: str) -> Iterator[Lipd]:
    """Whatever the file lacks while it is being read counts as damage."""
    try:
        yield Lipd(data, source)
    except _DAMAGE as error:
        raise Error.FILE_DAMAGED(f"the LiPD file is damaged or incomplete ({error!r}).", source) from None


def _choose(tables: list[dict[str, Any]], source: str, wanted: str | None, setting: str | None) -> dict[str, Any]:
    if not tables:
        raise Error.TABLE_EMPTY("this LiPD file holds no table of measurements.", source)
    files = [str(table["filename"]) for table in tables]
    names = told_apart([str(table.get("tableName") or table["filename"]) for table in tables], list(zip(files)))
    wanted = names[files.index(wanted)] if wanted in files else wanted
    found = names if wanted is None else tables_called(wanted, names)
    return tables[names.index(the_only_table(found, names, source, wanted, setting))]


def _remarks(column: dict[str, Any]) -> tuple[str, ...]:
    inferred = str(column.get("variableType", "")).casefold() == "inferred" or "inferredVariableType" in column
    units = (str(column["units"]),) if column.get("units") else ()
    is_position = str(column["variableName"]).casefold() in ("age", "year", "depth")
    return (*units, RECONSTRUCTED) if inferred and not is_position else units


def read_lipd(data: bytes, source: str, wanted: str | None, setting: str | None, kind: str = "paleo") -> Sheet:
    """A measurement table of the palaeo data, or of the chronology. What the file marks as missing is a blank."""
    with opened(data, source) as file:
        parts = each(file.metadata, f"{kind}Data")
        tables = [table for part in parts for table in each(part, "measurementTable", f"{kind}MeasurementTable")]
        table = _choose(tables, source, wanted, setting)
        single = [(int(each(one, "number")[0]), one) for one in table["columns"] if len(each(one, "number")) == 1]
        numbers, columns = zip(*sorted(single, key=lambda pair: pair[0]), strict=True)
        header = [str(one["variableName"]) for one in columns]
        missing = {"nan", "na", str(table.get("missingValue", "nan")).casefold()}
        lines = filter(None, csv.reader(io.StringIO(file.text(table["filename"]), newline="")))
        rows = [["" if line[k - 1].strip().casefold() in missing else line[k - 1] for k in numbers] for line in lines]
        remarks = {name: _remarks(column) for name, column in zip(header, columns, strict=True)}

    def place(row: int, column: int) -> Place:
        return row_of(source, row, header[column], table["filename"])

    return build_sheet(source, [header, *rows[rows[:1] == [header] :]], place, remarks=remarks)


def location_in(data: bytes, source: str) -> list[float] | None:
    with opened(data, source) as file:
        point = file.metadata.get("geo", {}).get("geometry", {}).get("coordinates", [])[:2]
    return point[::-1] if len(point) == 2 and all(isinstance(one, int | float) for one in point) else None
