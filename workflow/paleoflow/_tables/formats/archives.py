"""The templates that PANGAEA and NOAA wrap around a table."""

import re
from typing import NamedTuple

import numpy as np

from paleoflow._codes import Error, Note
from paleoflow._notices import counted
from paleoflow._tables.sheet import Sheet, tidy, told_apart
from paleoflow._tables.vocabulary import AGE, RECONSTRUCTED, role_of

_NUMERIC = re.compile(r"[-+]?(\d[\d.]*|\.\d+)(e[-+]?\d+)?|nan?", re.IGNORECASE)
_QUALITY_MARK = re.compile(r"[?*#]-?\d+(\.\d+)?")
# A comment or a ruled line. An error value of a spreadsheet starts with # too, but it is data.
_PASSED_OVER = re.compile(r"#(?!DIV/0!|N/A|(VALUE|REF|NUM|NULL)!|NAME\?)|[-=_*\s]*$")


class PangaeaColumn(NamedTuple):
    """One column of a PANGAEA table."""

    name: str
    short_name: str  # as the header has it
    comments: tuple[str, ...]


class Template(NamedTuple):
    """What a wrapper says of its table."""

    lines: list[str]  # blank, except for the table's, so that they keep their numbers
    parameters: list[PangaeaColumn]
    remarks: dict[str, tuple[str, ...]]
    missing: tuple[str, ...] = ()


def _only(lines: list[str], start: int, end: int) -> list[str]:
    return [""] * start + lines[start:end]


def _parameter(text: str) -> PangaeaColumn:
    described, *details = text.split(" * ")
    short = re.search(r"\s\(((?:[^()]|\([^()]*\))*)\)\s*$", described[:500])
    comments = (re.match(r"(?:COMMENT|METHOD(?:/DEVICE)?): (.*)", detail) for detail in details)
    name = described[: short.start()] if short else described
    return PangaeaColumn(name, short[1] if short else name, tuple(found[1][:100] for found in comments if found))


def _pangaea(lines: list[str]) -> Template:
    """The description may have been through a spreadsheet, and come out with quotes and another separator."""
    end = next((number for number, line in enumerate(lines) if line.lstrip('"').startswith("*/")), -1)
    found: list[PangaeaColumn] = []
    for line in filter(str.strip, lines[: max(end, 0)]):
        if entry := re.match(r'(?:"?Parameter\(s\):"?)[\t,;](.*)' if not found else r'(?:"")?[\t,;](.*)', line):
            found += map(_parameter, filter(None, [entry[1].strip('\t,;" ')]))
        elif found:
            break
    names = told_apart([one.name for one in found], [one.comments for one in found])
    # The unit goes last again, where the reader of counts strips it.
    names = [re.sub(r"^(.*)( \[[#%]\])( \(.*\))$", r"\1\3\2", name) for name in names]
    found = [one._replace(name=name) for one, name in zip(found, names, strict=True)]
    remarks = {one.name: one.comments for one in found if role_of(one.name) == AGE}
    return Template(_only(lines, end + 1, len(lines)), found, remarks)


def full_names(header: list[str], parameters: list[PangaeaColumn]) -> list[str]:
    """PANGAEA's header in full. Short names repeat, so each parameter serves once, in order."""
    waiting: dict[str, list[str]] = {}
    for one in parameters:
        waiting.setdefault(one.short_name.casefold(), []).append(one.name)
    names = []
    for cell in header:
        text = tidy(cell).casefold()
        cuts = (len(text), *(found.start() for found in re.finditer(r" [\[(]", text)))
        short = next((text[:cut] for cut in cuts if waiting.get(text[:cut])), None)
        names.append(cell if short is None else waiting[short].pop(0))
    in_order = [one.name for one in parameters]
    agrees = len(header) == len(in_order) and all(
        name in pair for name, *pair in zip(names, header, in_order, strict=True)
    )
    return in_order if agrees else names


def without_quality_marks(sheet: Sheet) -> Sheet:
    """PANGAEA puts ? before a questionable value, and * or # before others. One marked / is invalid, and stays text."""
    marked = np.array([bool(_QUALITY_MARK.fullmatch(text)) for text in sheet.texts])[sheet.codes]
    if not marked.any():
        return sheet
    texts = sheet.texts[sheet.codes[marked]]
    first = sheet.place(*np.argwhere(marked)[0])
    which = f"{counted(len(texts), 'cell')}, such as '{texts[0]}' at {first}"
    text = f"values carry quality marks, and are read without them: {which}."
    sheet.notes.append(Note.QUALITY_MARKS(text, **first._asdict()))
    return sheet.with_cells(marked, [text[1:] for text in texts])


class _Block(NamedTuple):
    """The lines of one table."""

    header: int  # the last line of words above the numbers
    end: int
    rows: int


def _holds_data(line: str, previous: str) -> bool:
    """Whether a line is mostly numbers, or has some and is divided as the line of data before it."""
    fields = re.findall(r"[^\s,;\"]+", line[:400])
    numbers = sum(bool(_NUMERIC.fullmatch(field)) for field in fields)
    alike = any(line.count(mark) == previous.count(mark) > 1 for mark in "\t;")
    return len(fields) > 1 and numbers >= (1 if alike else 0.5 * len(fields))


def _blocks(lines: list[str], start: int) -> list[_Block]:
    found: list[_Block] = []
    words, previous = start, ""
    for number, line in enumerate(lines[start:], start):
        if not line:
            continue
        if not _holds_data(line, previous):
            words, previous = number, ""
            continue
        if previous:
            found[-1] = _Block(found[-1].header, number + 1, found[-1].rows + 1)
        else:
            found.append(_Block(words, number + 1, 1))
        previous = line
    return [block for block in found if block.rows > 1]


def _remarks(described: str) -> tuple[str, ...]:
    """A variable's fields are what, material, error, units, season and archive, then some more."""
    fields = [field.strip() for field in described.split(",")]
    return (*filter(None, fields[:4:3]), *(field for field in fields[5:6] if field == RECONSTRUCTED))


def _noaa(lines: list[str], source: str, header_row: int | None) -> Template:
    """Prose may lack its #, and so may a table of dates. The table wanted follows the heading "Data"."""
    declared = (re.match(r"#?\s*Missing[ _]Values?:\s*([^\s,;]+)", line, re.IGNORECASE) for line in lines[:5000])
    missing = tuple(found[1] for found in declared if found)
    variables = (re.match(r"##\s*([^\t]+?)(?:\t|\s\s)\s*(.*)", line) for line in lines[:25_000])
    remarks = {found[1]: _remarks(found[2]) for found in variables if found}
    headings = [number for number, line in enumerate(lines) if re.match(r"#?\s*data\s*:?[\s,;]*$", line[:200], re.I)]
    bare = ["" if _PASSED_OVER.match(line) else line for line in lines]
    blocks = _blocks(bare, 0 if header_row or not headings else headings[-1] + 1)
    if header_row:
        first, end = 0, next((block.end for block in blocks if block.end > header_row), len(bare))
    elif len(blocks) > 1:
        choices = "; ".join(f"{header + 1} for '{tidy(bare[header])[:50]}'" for header, _, _ in blocks)
        cause = f"holds several tables. Choose one with `header_row`: {choices}."
        raise Error.SEVERAL_TABLES(cause, source, [{"header_row": block.header + 1} for block in blocks])
    else:  # the table starts after the last comment or gap above its header
        first = blocks[0].header if blocks else max((number for number, line in enumerate(bare) if line), default=0)
        while first and bare[first - 1]:
            first -= 1
        end = blocks[0].end if blocks and not lines[0].startswith("#") else len(bare)
    return Template(_only(bare, first, end), [], remarks, missing)


def unwrap(text: str, source: str, header_row: int | None) -> Template:
    lines, head = text.split("\n"), text[:3000].lstrip()
    if head.startswith("/*") or "/* DATA DESCRIPTION" in head:
        return _pangaea(lines)
    if re.search("NOAA|World Data", head) and (head.startswith("#") or "NAME OF DATA SET" in head.upper()):
        return _noaa(lines, source, header_row)
    return Template(lines, [], {})
