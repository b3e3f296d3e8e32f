"""R's .rda, .RData and .rds files: data frames, matrices and named vectors, also within lists. No R code is run."""

from collections.abc import Iterator

import numpy as np
from rdata.parser import RObject, RObjectType

from paleoflow._codes import Error
from paleoflow._notices import PaleoflowError, Place, row_of
from paleoflow._tables.formats.choosing import tables_called, the_only_table
from paleoflow._tables.formats.r_packing import WORKSPACE, unpacked
from paleoflow._tables.formats.r_parsing import parse
from paleoflow._tables.frame import POSITIONS
from paleoflow._tables.sheet import MOST_UNPACKED_BYTES, Sheet, as_cell, build_sheet, check_size

_NUMBERS = (RObjectType.INT, RObjectType.REAL)
_ATOMIC = (*_NUMBERS, RObjectType.LGL, RObjectType.STR)
_MOST_DEPTH, _NO_INTEGER64 = 3, -(2**63)


def _text(item: RObject) -> str:
    return "NA" if item.value is None else item.value.decode("utf-8")


def _pairs(item: RObject | None) -> Iterator[tuple[str, RObject]]:
    """The entries of a pairlist, as which R stores a workspace and every object's attributes."""
    while item is not None and item.info.type == RObjectType.LIST and item.tag is not None:
        yield _text((item.tag.referenced_object or item.tag).value), item.value[0]
        item = item.value[1]


def _cells(item: RObject | None) -> list:
    """A vector as text and floats. A missing value is NA, as in the CSV file that R would write."""
    if item is None or item.info.type not in _ATOMIC:
        return []
    if item.info.type == RObjectType.STR:
        return [_text(element) for element in item.value]
    attributes, numbers = dict(_pairs(item.attributes)), np.ma.asarray(item.value)
    if "integer64" in _cells(attributes.get("class")):  # whole numbers, in the bits of doubles
        whole = np.ma.getdata(numbers).view(np.int64).tolist()
        return ["NA" if value == _NO_INTEGER64 else as_cell(value) for value in whole]
    values = np.ma.filled(numbers.astype(float), np.nan).tolist()
    labels = ["FALSE", "TRUE"] if item.info.type == RObjectType.LGL else _cells(attributes.get("levels"))
    first = item.info.type != RObjectType.LGL
    return ["NA" if value != value else labels[int(value) - first] if labels else value for value in values]


def _labels(item: RObject | None) -> list[str]:
    return [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in _cells(item)]


def _holds_numbers(item: RObject) -> bool:
    return item.info.type in _NUMBERS and "levels" not in dict(_pairs(item.attributes))


def _length(item: RObject) -> int:
    return len(item.value) if item.info.type in _ATOMIC else 0


def _is_a_list(item: RObject) -> bool:
    return item.info.type == RObjectType.VEC and "data.frame" not in _labels(dict(_pairs(item.attributes)).get("class"))


def _nested(name: str, frame: RObject, depth: int) -> Iterator[tuple[str, RObject, bool]]:
    """The tables in a data frame's list columns. Each is named after its row, by the first column of distinct words."""
    columns = dict(zip(_labels(dict(_pairs(frame.attributes)).get("names")), frame.value, strict=True))
    words = (_labels(column) for column in frame.value if column.info.type in _ATOMIC and not _holds_numbers(column))
    rows = next((labels for labels in words if len(set(labels)) == len(labels)), None)
    for label, column in columns.items():
        if _is_a_list(column) and depth < _MOST_DEPTH:
            for row, cell in zip(rows or range(1, len(column.value) + 1), column.value, strict=False):
                found = _tables("$".join(filter(None, [name, label, str(row)])), cell, depth + 1)
                yield from (entry for entry in found if not entry[2])


def _tables(name: str, item: RObject, depth: int = 0) -> Iterator[tuple[str, RObject, bool]]:
    """Each object that could be a table, with its name as R would write it, and whether it is only a vector."""
    attributes, kind = dict(_pairs(item.attributes)), item.info.type
    if kind == RObjectType.VEC and "data.frame" in _labels(attributes.get("class")):
        nested = list(_nested(name, item, depth))
        if any(map(_holds_numbers, item.value)) or not (name or nested):  # a table of names may be alone in its file
            yield name or ("rows" if nested else ""), item, False
        yield from nested
    elif kind == RObjectType.VEC and depth < _MOST_DEPTH:
        names = _labels(attributes.get("names")) or [""] * len(item.value)
        for number, (label, element) in enumerate(zip(names, item.value, strict=True), start=1):
            yield from _tables("$".join(filter(None, [name, label or str(number)])), element, depth + 1)
    elif kind in _ATOMIC and len(_cells(attributes.get("dim"))) == 2:
        yield name, item, False
    elif _holds_numbers(item) and len(item.value) > 1 and len(_cells(attributes.get("dim"))) < 2:
        yield name, item, True


def _columns(
    name: str, item: RObject, source: str, is_column: bool = False
) -> tuple[list[str], list[tuple[str, list]]]:
    """The names of the rows, if it has any, and the named columns. scale() makes a matrix of one `is_column`."""
    attributes = dict(_pairs(item.attributes))
    if item.info.type == RObjectType.VEC:
        check_size(source, max(map(_length, item.value)), len(item.value))
        named = [
            pair for pair in zip(_labels(attributes.get("names")), item.value, strict=True) if not _is_a_list(pair[1])
        ]
        rows = _labels(attributes.get("row.names"))
        # R writes the row names 1 to n as the pair (NA, −n).
        automatic = attributes["row.names"].info.type != RObjectType.STR and rows[:1] == ["NA"]
        return [] if automatic else rows, [
            pair for label, column in named for pair in _columns(label, column, source, True)[1]
        ]
    if len(shape := _cells(attributes.get("dim"))) != 2:
        check_size(source, _length(item), 1)
        # tapply() gives an array of one dimension, which keeps its names as a matrix does.
        names = attributes["dimnames"].value[0] if len(shape) == 1 and "dimnames" in attributes else None
        return _labels(names or attributes.get("names")), [(name, _cells(item))]
    height, width = map(int, shape)
    check_size(source, height, width)
    rows, header = map(_labels, attributes["dimnames"].value) if "dimnames" in attributes else ([], [])
    cells = _cells(item)
    header = [name] if width == 1 and is_column else header or [f"V{number + 1}" for number in range(width)]
    return rows, [(label, cells[k * height : (k + 1) * height]) for k, label in enumerate(header)]


def _choose(
    found: list[tuple[str, RObject, bool]], source: str, wanted: str | None, setting: str | None
) -> tuple[str, RObject]:
    if not found:
        raise Error.TABLE_EMPTY("holds no data frame, matrix or vector of numbers. Save one from R.", source)
    # A shell would take a $ for its own, so the parts of a list are offered with a slash.
    names = [name.replace("$", "/") for name, _, _ in found]
    if wanted is None:  # a vector cannot be the counts, but it may well be the climate
        tables = [name for name, (*_, is_vector) in zip(names, found, strict=True) if not is_vector]
        chosen = tables if tables and setting in ("sheet", "core_sheet") else names
    else:
        path = wanted.replace("$", "/")
        chosen = [path] if path in names else [name for name in names if name.endswith(f"/{path}")]
        chosen = chosen or tables_called(path, names) or [name for name in names if name.startswith(f"{path}/")]
    if len(chosen) > 1 and len(set(short := [name.rpartition("/")[2] for name in chosen])) == len(chosen):
        chosen = short
    return found[names.index(the_only_table(chosen, names, source, wanted, setting))][:2]


def read_r_data(data: bytes, source: str, wanted: str | None, setting: str | None) -> Sheet:
    """The object asked for, or else the only table."""
    try:
        data = unpacked(data, MOST_UNPACKED_BYTES + 1)
        if len(data) > MOST_UNPACKED_BYTES:
            raise Error.FILE_TOO_LARGE("unpacks to more than the limit of 1 GiB. Save the table by itself.", source)
        root = parse(data, source)
        objects = _pairs(root) if WORKSPACE.match(data) else [("", root)]
        name, item = _choose([entry for pair in objects for entry in _tables(*pair)], source, wanted, setting)
        rows, columns = _columns(name.rpartition("$")[2] or "value", item, source)
    except PaleoflowError:
        raise
    except Exception as error:  # the library checks its input with assertions, and by failing
        cause = f"the R file is damaged, or holds an object that cannot be read ({error!r:.100})"
        raise Error.FILE_DAMAGED(f"{cause}. In R, save the table by itself with write.csv().", source) from None
    height = max((len(cells) for _, cells in columns), default=0)
    columns = ([("", rows)] if rows else []) + [(label, cells) for label, cells in columns if len(cells) == height]
    header, within = [label for label, _ in columns], f"object '{name}'" if name else None
    body = zip(*(cells for _, cells in columns), strict=False)
    own = dict(_pairs(item.attributes)).get("row.names")
    remarks = {"": (POSITIONS,)} if rows and own is not None and own.info.type != RObjectType.STR else {}

    def place(row: int, column: int) -> Place:
        return row_of(source, row, header[column], name or None, within)

    return build_sheet(source, [header, *body], place, remarks=remarks)
