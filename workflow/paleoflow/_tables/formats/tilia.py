"""Tilia's XML files: taxa in rows, samples in columns, and rows marked # for ages and the like."""

from defusedxml import DefusedXmlException, ElementTree

from paleoflow._codes import Error
from paleoflow._notices import Place
from paleoflow._tables.sheet import Sheet, build_sheet, cell_of, check_size
from paleoflow._tables.vocabulary import is_laboratory_group

_DEPTH_ROW, _NAME_ROW = 1, 2
_CODE, _NAME, _ELEMENT, _UNITS, _GROUP, _FIRST_SAMPLE = 1, 2, 3, 4, 7, 8


def _parse(text: str, source: str) -> tuple[dict[tuple[int, int], str], dict[str, str]]:
    """The data sheet's cells, and the unit of each chronology, by its code in lower case."""
    try:
        root = ElementTree.fromstring(text.lstrip())
        pages = root.findall("SpreadSheetBook/SpreadSheet")
        if not pages:
            cause = "XML or HTML, but not a Tilia file with a data sheet. Save it as CSV or .xlsx."
            raise Error.NOT_A_TABLE(cause, source)
        models = root.findall("AgeModels/AgeModel")
        units = {f"#chron{model.findtext('ChronNumber')}": model.findtext("AgeUnits") or "" for model in models}
        cells = [(cell, column) for column in pages[0].findall("Col") for cell in column.findall("cell")]
        places = [(int(cell.get("row")), int(column.get("ID"))) for cell, column in cells]
        texts = [(cell.findtext("value") or cell.findtext("text") or "").strip() for cell, _ in cells]
        return dict(zip(places, texts, strict=True)), units
    except DefusedXmlException:
        cause = "declares XML entities, which Tilia never writes and which are unsafe."
        raise Error.FILE_DAMAGED(cause, source) from None
    except ElementTree.ParseError as error:
        raise Error.FILE_DAMAGED(f"not well-formed XML ({error}).", source) from None
    except (TypeError, ValueError):
        raise Error.FILE_DAMAGED("a column or a cell of the Tilia sheet lacks its number.", source) from None


def read_tilia(text: str, source: str) -> Sheet:
    written, units = _parse(text, source)
    cells = {where: value for where, value in written.items() if value}
    rows = [_NAME_ROW, _DEPTH_ROW, *sorted({row for row, _ in cells if row > _NAME_ROW})]
    columns = sorted({column for _, column in cells if column >= _FIRST_SAMPLE})
    check_size(source, len(rows), len(columns))
    names = [cells.get((row, _NAME)) or cells.get((row, _CODE), "") for row in rows]
    header, remarks = ["sample", "depth"], {}
    for row, name in zip(rows[2:], names[2:], strict=True):
        code = cells.get((row, _CODE), "")
        if code.lower().startswith("#chron") and "." not in code:
            name = f"{name} ({code})" if name in header else name
            remarks[name] = (f"age: {name}", cells.get((row, _UNITS)) or units.get(code.lower(), ""))
        elif code.startswith("#"):
            name = f"{code} {name}"
        elif is_laboratory_group(cells.get((row, _GROUP), "")):
            name = f"#{name}"
        elif names.count(name) > 1 and (row, _ELEMENT) in cells:
            name = f"{name} ({cells[row, _ELEMENT]})"
        header.append(name)

    def place(sample: int, position: int) -> Place:
        column = columns[sample - 1] if sample else _NAME
        return cell_of(source, rows[position] - 1, min(column, 10**9) - 1)

    for number, column in enumerate(columns, start=1):  # few files name their samples
        cells.setdefault((_NAME_ROW, column), str(number))
    body = ([cells.get((row, column), "") for row in rows] for column in columns)
    return build_sheet(source, [header, *body], place, arranged=True, remarks=remarks)
