"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import reduce

from defusedxml import ElementTree
from python_calamine import CalamineWorkbook

from paleoflow._codes import Error
from paleoflow._notices import PaleoflowError
from paleoflow._tables.formats.choosing import tables_called, the_only_table
from paleoflow._tables.sheet import MOST_UNPACKED_BYTES, NUMBER, Sheet, as_cell, build_sheet, cell_of, check_size

Broken = dict[str, set[tuple[int, int]]]  # for each sheet, (row, column) of cells that hold no true value
_REFERENCE = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]{1,7})(\d{1,10})["']""")
# The workbook library gives a blank, which means zero, for an error value or a formula that was never computed.
_BROKEN = re.compile(
    _REFERENCE.pattern + rb"""(?:[^>]*\bt=["']e["']|[^>]*(?<!t="str")><f[^<]*(?:</f>|/>)(?:<v ?/>|<v></v>)?</c>)"""
)


def _column(letters: bytes) -> int:
    return reduce(lambda number, letter: number * 26 + letter - 64, letters.upper(), 0)


def _pieces(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """A member in pieces that overlap by more than one cell."""
    with archive.open(name) as file:
        tail = b""
        while piece := file.read(1 << 22):
            yield tail + piece
            tail = piece[-2000:]


def _scan_excel(archive: zipfile.ZipFile, source: str) -> Broken:
    """Check each sheet's extent, which the library would allocate in full. Return its broken cells."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target") for link in links}
    broken: Broken = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet"):
        target = targets[next(value for key, value in sheet.items() if key.endswith("}id"))]
        cells = broken.setdefault(sheet.get("name"), set())
        rows = columns = 0
        for piece in _pieces(archive, target[1:] if target.startswith("/") else f"xl/{target}"):
            # Cells that are only formatted close themselves, and take no room.
            if found := _REFERENCE.findall(re.sub(rb"<c [^>]*/>", b"", piece)):
                letters, numbers = zip(*found, strict=True)
                rows, columns = max(rows, *map(int, set(numbers))), max(columns, *map(_column, set(letters)))
            check_size(source, rows, columns)
            cells.update((int(number) - 1, _column(letters) - 1) for letters, number in _BROKEN.findall(piece))
    return broken


def _scan_open_document(archive: zipfile.ZipFile, source: str) -> Broken:
    """Check the extent that repeated rows and cells would unfold to. Return each sheet's broken cells."""
    row = column = widest = 0
    filled = False
    broken: Broken = {}
    cells: set[tuple[int, int]] = set()
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        tag = element.tag.rpartition("}")[2]
        repeats = next((int(value) for key, value in element.items() if key.endswith("-repeated")), 1)
        if tag.endswith("table-cell"):
            kinds = [value for key, value in element.items() if key.endswith("value-type")]
            if "error" in kinds:
                cells.add((row, column))
            column += repeats
            if len(element) or kinds:
                widest, filled = max(widest, column), True
        elif tag == "table-row":
            row += repeats
            if filled:
                check_size(source, row, widest)
            column, filled = 0, False
            element.clear()
        elif tag == "table":
            broken[next(value for key, value in element.items() if key.endswith("}name"))] = cells
            row, widest, cells = 0, 0, set()
    return broken


def _scan(data: bytes, source: str) -> Broken:
    if not data.startswith(b"PK"):  # the old binary format cannot pass 65,536 rows by 256 columns
        return {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise Error.FILE_TOO_LARGE("unpacks to more than the limit of 1 GiB. Save the sheet as CSV.", source)
        if "xl/workbook.xml" in archive.namelist():
            return _scan_excel(archive, source)
        if "content.xml" not in archive.namelist():
            raise Error.NOT_A_TABLE("a zip archive, but not an .xlsx or .ods workbook. Unpack or re-save it.", source)
        return _scan_open_document(archive, source)


def _read(workbook: CalamineWorkbook, name: str, source: str, broken: set[tuple[int, int]]) -> Sheet:
    rows = [list(map(as_cell, row)) for row in workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)]
    for row, column in broken:
        if row < len(rows) and column < len(rows[row]) and rows[row][column] in ("", 0):
            rows[row][column] = "#ERROR"
    return build_sheet(source, rows, lambda row, column: cell_of(source, row, column, name))


def read_workbook(data: bytes, source: str, wanted: str | None, setting: str | None) -> Sheet:
    """The sheet asked for, or else the only one that holds a table of numbers."""
    try:
        broken = _scan(data, source)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = workbook.sheet_names
        if wanted is not None:
            names = [the_only_table(tables_called(wanted, names), names, source, wanted, setting)]
        sheets = {name: _read(workbook, name, source, broken.get(name, set())) for name in names}
    except PaleoflowError:
        raise
    except BaseException as error:
        # A panic in the library's Rust code is no Exception, but nor is a request to stop.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise Error.FILE_DAMAGED(f"the workbook is damaged, encrypted or unsafe ({error!r}).", source) from None
    tables = [name for name, sheet in sheets.items() if (sheet.kinds[sheet.codes] == NUMBER).sum() > 1]
    if not sheets:
        raise Error.TABLE_EMPTY("the workbook has no sheets.", source)
    return sheets[the_only_table(tables or names[:1], names, source, wanted, setting)]
