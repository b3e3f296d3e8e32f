"""Cells as numbers, with the decimal mark that the table itself proves."""

import math
import re
from collections.abc import Iterable

import numpy as np

from paleo_core.model import Array
from paleoflow._codes import Error
from paleoflow._tables.sheet import NUMBER, Sheet

_SPACING = re.compile(r"(?<=\d)['’ ](?=\d{3}(\D|$))|\s?%$")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_RANGE = re.compile(r"(\d+(?:[.,]\d+)?)(?: ?(?:[-–_]|to) ?(\d+(?:[.,]\d+)?))? ?(?:[cm]?m)?")
_ENOUGH_PROOFS = 10_000


def _plain(text: str) -> str:
    if text.replace(".", "", 1).isdigit():  # nearly every cell
        return text
    return _SPACING.sub("", text).replace("−", "-").replace("–", "-")


def parse(text: str, decimal: str = ".") -> float:
    """The number, or NaN."""
    whole, mark, fraction = _plain(text).partition(decimal)
    grouping = "," if decimal == "." else "."
    if grouping in whole:
        if not _GROUPED[grouping].fullmatch(whole):
            return math.nan
        whole = whole.replace(grouping, "")
    try:
        value = float(f"{whole}.{fraction}" if mark else whole)
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def first_cell(mask: Array) -> tuple[int, int]:
    row, column = np.unravel_index(mask.argmax(), mask.shape)
    return int(row), int(column)


def _decimal_mark(sheet: Sheet, typed: list[int]) -> str:
    """The mark that the most values can only be read with. 1.234 and 1,234 prove nothing."""
    proofs = {".": 0, ",": 0}
    doubtful: dict[str, int] = {}
    for code in typed:
        if proofs["."] + proofs[","] == _ENOUGH_PROOFS:
            break
        text = _plain(sheet.texts[code])
        marks = [mark for mark in text if mark in ".,"]
        if len(marks) == 1 and _GROUPED[marks[0]].fullmatch(text):
            doubtful.setdefault(marks[0], code)
        elif marks:
            repeated = marks.count(marks[-1]) > 1
            proofs[{".": ",", ",": "."}[marks[-1]] if repeated else marks[-1]] += 1
    if any(proofs.values()):
        return max(proofs, key=lambda mark: proofs[mark])
    has_whole = any(re.fullmatch(r"-?[1-9]\d{1,2}", sheet.texts[code]) for code in typed)
    if sheet.delimiter == "," or sheet.delimiter is None or not has_whole:
        doubtful.pop(".", None)
    if doubtful:
        code = next(iter(doubtful.values()))
        cause = f"'{sheet.texts[code]}' may hold a decimal mark or a thousands mark."
        cause += " Pass `decimal=point` or `decimal=comma`."
        raise Error.DECIMAL_MARK(cause, sheet.place(*first_cell(sheet.codes == code)))
    return "."


def values_by_code(sheet: Sheet, decimal: str | None) -> Array:
    """The number for each distinct value in this sheet's cells, NaN where there is none. Index it by `codes`."""
    used = np.zeros(len(sheet.raw), bool)
    used[sheet.codes] = True
    numeric = np.flatnonzero(used & (sheet.kinds == NUMBER)).tolist()
    typed = [code for code in numeric if isinstance(sheet.raw[code], str)]
    mark = {"point": ".", "comma": ","}[decimal] if decimal else _decimal_mark(sheet, typed)
    values = np.full(len(sheet.raw), np.nan)
    values[numeric] = [parse(sheet.texts[c], mark) if isinstance(sheet.raw[c], str) else sheet.raw[c] for c in numeric]
    return np.where(np.isfinite(values), values, np.nan)


def marked(sheet: Sheet, values: Array, codes: Iterable[str]) -> Array:
    """Which distinct values are one of the user's codes, as text or as a number."""
    codes = list(codes)
    return np.isin(sheet.texts, codes) | np.isin(values, [parse(code) for code in codes])


def is_nines(values: Array) -> Array:
    nines = [99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999]
    return np.isin(np.abs(values), nines) & ((values < 0) | (values >= 999))


def looks_like_a_code(values: Array) -> Array:
    """Runs of nines that stand far from every other value, as -999 does."""
    suspect = is_nines(values)
    others = values[~suspect & ~np.isnan(values)]
    if not len(others):
        return suspect & (values < 0)
    low, high = others.min(), others.max()
    return suspect & ((values < low - 0.1 * (high - low)) | (values > high + 5 * (high - low)))


def numbers_within(texts: list[str]) -> Array | None:
    """The one number that varies in labels such as r_012.5, or the middle of ranges such as 10-11 cm."""
    if all(ranges := [_RANGE.fullmatch(text) for text in texts]):
        ends = np.array([[parse((one[k] or one[1]).replace(",", ".")) for k in (1, 2)] for one in ranges if one])
        if (ends[:, 1] >= ends[:, 0]).all() and len(np.unique(ends[:, 0])) > 1:
            return ends.mean(axis=1)
    pieces = [re.split(r"(\d+(?:[.,]\d+)?)", text) for text in texts]
    if len({tuple(parts[::2]) for parts in pieces}) != 1:
        return None
    found = np.array([[parse(part.replace(",", ".")) for part in parts[1::2]] for parts in pieces])
    varying = found[:, np.ptp(found, axis=0) > 0]
    if varying.shape[1] == 1 or (
        varying.shape[1] == 2 and (varying[:, 1] > varying[:, 0]).all() and np.corrcoef(varying.T)[0, 1] > 0.99
    ):
        return varying.mean(axis=1)
    return None
