"""A rectangle of cells that remembers where each came from. Every format is read into one."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from paleo_core.model import Array
from paleoflow._errors import PaleoflowError

MOST_ROWS, MOST_CELLS, MOST_TAXA = 2_000_000, 250_000_000, 20_000
BLANK, NUMBER, ABSENT, TEXT = range(4)
_NUMBER = re.compile(r"[-+−–]?(\d[\d.,'’ \u00a0\u202f]*|[.,]\d+)([eE][-+]?\d+)?\s?%?", re.ASCII)
_ABSENT = {"na", "n/a", "nan", "#n/a", "null", "none", "nd", "n.d.", "n.a.", "-", "–", "—", "?", "."}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u00ad"))


def tidy(text: str) -> str:
    return " ".join(text.translate(_INVISIBLE).split())


def check_size(source: str, rows: int, columns: int) -> None:
    if max(rows, columns) > MOST_ROWS or rows * columns > MOST_CELLS:
        raise PaleoflowError(
            f"{source}: too large, with at least {rows:,} rows and {columns:,} columns. "
            f"The limits are {MOST_ROWS:,} rows or columns and {MOST_CELLS:,} cells."
        )


def column_letters(column: int) -> str:
    """A spreadsheet's name for a column counted from 0."""
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


@dataclass(frozen=True)
class Sheet:
    """Cells are indices into a list of distinct values, so each value is examined once."""

    source: str
    codes: Array  # (row, column); 0 is a blank
    raw: list[Any]  # str as typed, or float where the file itself says number
    texts: Array  # (value,), tidied
    kinds: Array  # (value,): BLANK, NUMBER, ABSENT or TEXT
    place: Callable[[int, int], str]
    lengths: Array | None = None  # fields in each line of delimited text
    delimiter: str | None = None
    arranged: bool = False  # the format guarantees a header in row 0 and samples in rows
    missing: tuple[str, ...] = ()  # codes for missing that the file declares
    notes: list[str] = field(default_factory=list)

    def select(self, rows: Any = slice(None), columns: Any = slice(None)) -> "Sheet":
        down, across = np.arange(self.codes.shape[0])[rows], np.arange(self.codes.shape[1])[columns]
        place = self.place
        return replace(
            self,
            codes=self.codes[rows][:, columns],
            place=lambda row, column: place(down[row], across[column]),
            lengths=None,
        )

    def transposed(self) -> "Sheet":
        place = self.place
        return replace(self, codes=self.codes.T, place=lambda row, column: place(column, row), lengths=None)

    def fault(self, row: int, column: int, cause: str) -> PaleoflowError:
        return PaleoflowError(f"{self.source}, {self.place(row, column)}: {cause}")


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


def build_sheet(source: str, rows: Iterable[Sequence[Any]], place: Callable[[int, int], str], **details: Any) -> Sheet:
    """A sheet from rows of str and float."""
    index: dict[Any, int] = {"": 0}
    coded: list[Array] = []
    width = 0
    for row in rows:
        width = max(width, len(row))
        check_size(source, len(coded) + 1, width)
        coded.append(np.array([index.setdefault(cell, len(index)) for cell in row], dtype=np.int32))
    codes = np.zeros((len(coded), width), dtype=np.int32)
    for number, own in enumerate(coded):
        codes[number, : len(own)] = own
    raw = list(index)
    texts = [tidy(value) if isinstance(value, str) else repr(value).removesuffix(".0") for value in raw]
    kinds = np.array([_kind(*pair) for pair in zip(raw, texts, strict=True)], dtype=np.int8)
    lengths = np.array([len(own) for own in coded]) if details.get("delimiter") else None
    return Sheet(source, codes, raw, np.array(texts, dtype=object), kinds, place, lengths, **details)
