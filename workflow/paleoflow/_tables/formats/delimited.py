"""Delimited text, also inside the templates of PANGAEA and NOAA."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from paleoflow._errors import PaleoflowError
from paleoflow._tables.options import Reading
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


def _pangaea(lines: list[str]) -> tuple[int, list[str]]:
    """Where the table starts, and its columns' full names: the header itself holds abbreviations."""
    end = next((number for number, line in enumerate(lines) if line.startswith("*/")), -1)
    names: list[str] = []
    for line in lines[: max(end, 0)]:
        if names and not line.startswith("\t"):
            break
        if names or line.startswith("Parameter(s):"):
            described = line.partition("\t")[2].split(" * ")[0]
            names.append(re.sub(r"\s\((?:[^()]|\([^()]*\))*\)\s*$", "", described[:500]))
    return end + 1, names


def _noaa(lines: list[str]) -> tuple[int, tuple[str, ...]]:
    """Where the table starts, and the declared code for missing. Prose in the template may lack its #."""
    start = 1 + max(number for number, line in enumerate(lines) if line.startswith("#"))
    declared = [re.match(r"#\s*Missing[ _]Values?:\s*(\S+)", line, re.IGNORECASE) for line in lines[:start]]
    return start, tuple(found[1] for found in declared if found)


def _chosen_delimiter(given: str, source: str) -> str:
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(given, given)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise PaleoflowError(f"{source}: the separator must be one character, 'tab' or 'space', not {given!r}.")
    return delimiter


def read_delimited(text: str, source: str, options: Reading) -> Sheet:
    check_size(source, text.count("\n"), 1)
    lines, start, given = text.split("\n"), 0, options.delimiter
    full_names: list[str] = []
    missing: tuple[str, ...] = ()
    if text.startswith("/*"):
        start, full_names = _pangaea(lines)
    elif text.startswith("#") and re.search("NOAA|World Data", text[:3000]):
        start, missing = _noaa(lines)
    elif declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0]):
        start, given = 1, given or declared[1]
    delimiter = _chosen_delimiter(given, source) if given else _sniff(lines[start:])
    numbers: list[int] = []

    def rows() -> Iterator[list[str]]:
        # Skipped lines stay as empty rows, so that --header-row counts as the user does.
        reader = _reader(("" if number < start else line for number, line in enumerate(lines)), delimiter)
        line = 1
        try:
            for row in reader:
                if reader.line_num > line + 5 or (reader.line_num == len(lines) > line and row[-1].endswith("\n")):
                    raise csv.Error("a quotation mark is never closed")
                numbers.append(line)
                is_header = line == start + 1 and len(row) == len(full_names) == len(set(full_names))
                yield full_names if is_header else row
                line = reader.line_num + 1
        except csv.Error as error:
            raise PaleoflowError(f"{source}, line {line}: {error}.") from None

    def place(row: int, column: int) -> str:
        return f"line {numbers[row]}, column {column + 1}"

    return build_sheet(source, rows(), place, delimiter=delimiter, missing=missing)
