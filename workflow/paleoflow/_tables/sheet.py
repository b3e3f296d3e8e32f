"""A rectangle of cells that remembers where each came from. Every format is read into one."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np

from paleo_core.model import Array
from paleoflow._codes import Error
from paleoflow._notices import Notice, Place

MOST_ROWS, MOST_CELLS, MOST_TAXA = 2_000_000, 250_000_000, 20_000
MOST_UNPACKED_BYTES = 2**30
BLANK, NUMBER, ABSENT, TEXT = range(4)
# What people type for a taxon that was seen but not counted.
PRESENCE_MARKS = {"+", "++", "x", "*", "p", "r", "tr", "<1", "present", "true", "false", "#error"}
_NUMBER = re.compile(r"[-+−–]?(\d[\d.,'’ \u00a0\u202f]*|[.,]\d+)([eE][-+]?\d+)?\s?%?", re.ASCII)
_ABSENT = {"na", "n/a", "nan", "#n/a", "null", "none", "nd", "n.d.", "n.a.", "-", "–", "—", "?", "."}
# Invisible marks go, and the wide digits of East Asian keyboards become plain ones.
_PLAINER = str.maketrans(
    "".join(map(chr, [*range(0xFF10, 0xFF1A), 0xFF0E])), "0123456789.", "\ufeff\u200b\u200c\u200d\u200e\u200f\u00ad"
)


def tidy(text: str) -> str:
    return " ".join((text if text.isascii() else text.translate(_PLAINER)).split())


def told_apart(names: Sequence[str], remarks: Sequence[tuple[str, ...]]) -> list[str]:
    """Where a name stands twice, add the remarks that differ, as for the pollen and the stomata of one plant."""
    result = list(names)
    for name in (name for name, times in Counter(names).items() if times > 1 and name):
        places = [place for place, other in enumerate(names) if other == name]
        shared = set.intersection(*(set(remarks[place]) for place in places))
        for place in places:
            if differing := [remark for remark in remarks[place] if remark not in shared]:
                result[place] = f"{name} ({', '.join(differing)})"
    return result


def check_size(source: str, rows: int, columns: int) -> None:
    if max(rows, columns) > MOST_ROWS or rows * columns > MOST_CELLS:
        cause = f"too large, with at least {rows:,} rows and {columns:,} columns. "
        cause += f"The limits are {MOST_ROWS:,} rows or columns and {MOST_CELLS:,} cells."
        raise Error.FILE_TOO_LARGE(cause, source)


def column_letters(column: int) -> str:
    """A spreadsheet's name for a column counted from 0."""
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def cell_of(file: str, row: int, column: int, sheet: str | None = None) -> Place:
    """From a row and a column counted from 0."""
    words = (f"sheet '{sheet}', " if sheet is not None else "") + f"cell {column_letters(column)}{row + 1}"
    return Place(file, sheet, int(row) + 1, int(column) + 1, words)


@dataclass(frozen=True)
class Sheet:
    """Cells are indices into a list of distinct values, so each value is examined once."""

    source: str
    codes: Array  # (row, column); 0 is a blank
    raw: list[Any]  # str as typed, or float where the file itself says number
    texts: Array  # (value,), tidied
    kinds: Array  # (value,): BLANK, NUMBER, ABSENT or TEXT
    place: Callable[[int, int], Place]
    lengths: Array | None = None  # fields in each line of delimited text
    delimiter: str | None = None
    arranged: bool = False  # the format guarantees a header in row 0 and samples in rows
    missing: tuple[str, ...] = ()  # codes for missing that the file declares
    remarks: dict[str, tuple[str, ...]] = field(default_factory=dict)  # for a column's name: its unit and the like
    notes: list[Notice] = field(default_factory=list)
    adds_repeats: bool = False  # columns of one name are known to be parts of one taxon
    title: str = ""  # the words above the header

    @property
    def all_names(self) -> list[str]:
        """Every text by which a setting could name one of its columns."""
        return [*self.texts, *(name for names in self.remarks.values() for name in names)]

    def select(self, rows: Any = slice(None), columns: Any = slice(None)) -> "Sheet":
        down, across = np.arange(self.codes.shape[0])[rows], np.arange(self.codes.shape[1])[columns]
        place, codes = self.place, self.codes[rows][:, columns]
        return replace(self, codes=codes, place=lambda row, column: place(down[row], across[column]), lengths=None)

    def transposed(self) -> "Sheet":
        place = self.place
        return replace(self, codes=self.codes.T, place=lambda row, column: place(column, row), lengths=None)

    def with_cells(self, where: Any, texts: Sequence[str]) -> "Sheet":
        """A copy with other text in some cells."""
        codes, added = self.codes.copy(), build_sheet(self.source, [texts], self.place)
        codes[where] = np.where(added.codes[0], added.codes[0] + len(self.raw), 0)
        texts_and_kinds = {"texts": np.r_[self.texts, added.texts], "kinds": np.r_[self.kinds, added.kinds]}
        return replace(self, codes=codes, raw=self.raw + added.raw, **texts_and_kinds)


def _kind(value: Any, text: str) -> int:
    if not text:
        return BLANK
    if text.casefold() in _ABSENT:
        return ABSENT
    return NUMBER if isinstance(value, float) or _NUMBER.fullmatch(text) else TEXT


def as_cell(value: Any) -> str | float:
    """A value of a workbook or a DataFrame, as text or a number."""
    if isinstance(value, str):
        return value
    if isinstance(value, int | float | np.number) and not isinstance(value, bool):
        if isinstance(value, int | np.integer) and not -(2**53) < int(value) < 2**53:
            return str(value)
        return float(value) if value == value else ""
    return "" if value is None else str(value)


def build_sheet(
    source: str, rows: Iterable[Sequence[Any]], place: Callable[[int, int], Place], **details: Any
) -> Sheet:
    """A sheet from rows of str and float."""
    index: dict[Any, int] = defaultdict(count(1).__next__, {"": 0})
    coded: list[Array] = []
    width = 0
    for row in rows:
        width = max(width, len(row))
        check_size(source, len(coded) + 1, width)
        coded.append(np.fromiter(map(index.__getitem__, row), np.int32, len(row)))
    codes = np.zeros((len(coded), width), dtype=np.int32)
    for number, line in enumerate(coded):
        codes[number, : len(line)] = line
    raw = list(index)
    texts = [tidy(value) if isinstance(value, str) else repr(value).removesuffix(".0") for value in raw]
    kinds = np.array([_kind(*pair) for pair in zip(raw, texts, strict=True)], dtype=np.int8)
    lengths = np.array([len(line) for line in coded]) if details.get("delimiter") else None
    return Sheet(source, codes, raw, np.array(texts, dtype=object), kinds, place, lengths, **details)
