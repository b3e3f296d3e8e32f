"""Delimited text."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from paleoflow._codes import Error
from paleoflow._notices import Place, line_of
from paleoflow._study.options import Reading
from paleoflow._tables.formats.archives import full_names, unwrap, without_quality_marks
from paleoflow._tables.sheet import Sheet, build_sheet, check_size

# In order of preference: a comma may also be a decimal mark, and a space part of a name.
_DELIMITERS = "\t;,|"
_SNIFFED_LINES = 400


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    ended = ((line.strip() if delimiter == " " else line) + "\n" for line in lines)
    return csv.reader(ended, delimiter=delimiter, skipinitialspace=True)


def _sniff(lines: list[str]) -> str:
    """The separator that splits the most lines, and splits them alike."""
    sample = [line[:100_000] for line in lines[:_SNIFFED_LINES] if line.strip()]
    if any(",\t" in line for line in sample) and not any(re.search(r"[^,\t]\t+\S", line) for line in sample):
        return ","  # the tabs only line the columns up, as in Bacon's files
    scores = {}
    for delimiter in _DELIMITERS:
        try:
            widths = [len(row) for row in _reader(sample, delimiter) if len(row) > 1]
        except csv.Error:
            continue
        if len(widths) >= max(len(sample) / 4, 1):
            scores[delimiter] = len(widths) + Counter(widths).most_common(1)[0][1] / 4
    if scores:
        best = next(delimiter for delimiter, score in scores.items() if score >= 0.9 * max(scores.values()))
        # Decimal commas in text that spaces separate leave the header without a comma.
        if best != "," or not all(re.search(r"\d,\d+ +\d", line) for line in sample[1:]) or "," in sample[0]:
            return best
    return " " if all(" " in line.strip() for line in sample[-3:]) else ","


def _mend_header(lines: list[str], delimiter: str) -> None:
    """Rewrite a header that has another separator than the data, if that gives it the data's width."""
    numbers = [number for number, line in enumerate(lines[:25_000]) if line.strip()][:_SNIFFED_LINES]
    rows: list[list[str]] = [next(_reader([lines[number][:100_000]], delimiter), []) for number in numbers]
    first = next(
        (j for j, row in enumerate(rows) if sum(bool(re.match(r"[\d.]", cell)) for cell in row) > max(len(row) / 2, 1)),
        0,
    )
    width = len(rows[first]) if rows else 0
    if not first or any(len(row) >= max(width - 1, 2) for row in rows[:first]):
        return
    line = lines[numbers[first - 1]].strip()
    for other in _DELIMITERS + " ":
        fields = next(_reader([re.sub(r"\s", " ", line) if other == " " else line], other))
        if len(fields) in (width, width - 1) and len(fields) > 1:
            lines[numbers[first - 1]] = delimiter.join('"' + field.replace('"', '""') + '"' for field in fields)
            return


def _chosen_delimiter(given: str, source: str) -> str:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(given, given)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        cause = f"the separator must be one character, 'tab' or 'space', not {given!r}."
        raise Error.BAD_SETTING(cause, source, [{"delimiter": None}])
    return delimiter


def read_delimited(text: str, source: str, options: Reading) -> Sheet:
    check_size(source, text.count("\n"), 1)
    (lines, parameters, remarks, missing), given = unwrap(text, source, options.header_row), options.delimiter
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0] if lines else ""):
        lines[0], given = "", given or declared[1]
    start = next((number for number, line in enumerate(lines) if line.strip()), 0)
    sniffed = lines[max(start, (options.header_row or 1) - 1) :]
    delimiter = _chosen_delimiter(given, source) if given else _sniff(sniffed)
    with suppress(csv.Error):  # the reading proper names the line
        _mend_header(lines, delimiter)
    numbers: list[int] = []

    def rows() -> Iterator[list[str]]:
        # Skipped lines stay as empty rows, so that `header_row` counts as the user does.
        reader = _reader(lines, delimiter)
        line = 1
        try:
            for row in reader:
                if reader.line_num > line + 5 or (reader.line_num == len(lines) > line and row[-1].endswith("\n")):
                    raise csv.Error("a quotation mark is never closed")
                numbers.append(line)
                yield full_names(row, parameters) if parameters and line == start + 1 else row
                line = reader.line_num + 1
        except csv.Error as error:
            raise Error.FILE_DAMAGED(f"{error}.", line_of(source, line)) from None

    def place(row: int, column: int) -> Place:
        return line_of(source, numbers[row], column + 1)

    sheet = build_sheet(source, rows(), place, delimiter=delimiter, missing=missing, remarks=remarks)
    return without_quality_marks(sheet) if parameters else sheet
