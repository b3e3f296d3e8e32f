"""Telling taxa from the other columns of a table of counts."""

import re
from collections.abc import Collection

import numpy as np

from paleo_core.model import Array
from paleoflow._errors import listed
from paleoflow._tables import roles
from paleoflow._tables.layout import Frame
from paleoflow._tables.options import Reading
from paleoflow._tables.sheet import BLANK, NUMBER, TEXT

NAMES, TOTAL = "sample names", "a total"
# A column of these is a taxon marked as present, not a column of text.
_PRESENCE_MARKS = {"+", "++", "x", "*", "p", "r", "tr", "<1", "present", "true", "false", "#error"}


def by_name(frame: Frame, options: Reading, climate_columns: Collection[str]) -> dict[int, str]:
    """Columns that flags, names or text set aside, each with the reason. The user's choices come first."""
    sheet, aside = frame.sheet, {}
    chosen = {"total_column": TOTAL, "depth_column": "depth", "age_column": "age"}
    for option, role in chosen.items():
        if (name := getattr(options, option)) is not None:
            aside[frame.find(name, "--" + option.replace("_", "-"))] = role
    for name in options.ignore:
        repeats = [column for column, own in enumerate(frame.header) if own == name]
        aside |= dict.fromkeys(repeats or [frame.find(name, "--ignore")], "ignored")
    if frame.name_column is not None:
        aside.setdefault(frame.name_column, NAMES)
    kept = {frame.find(name, "--keep") for name in options.keep}
    is_zero = (sheet.kinds == BLANK) | np.array([not text.strip("0.,% ") for text in sheet.texts])
    for column, name in enumerate(frame.header):
        if column in aside or column in kept:
            continue
        codes = sheet.codes[1:, column]
        kinds = sheet.kinds[codes]
        texts = {text.casefold() for text in sheet.texts[np.unique(codes[kinds == TEXT])]} - _PRESENCE_MARKS
        if any(re.fullmatch(r"[^\w\s]?0 ?[^\d\s]{0,6}", text) for text in texts):  # counts with a unit typed after them
            texts = set()
        if guess := roles.role_of(name, never_zero=not is_zero[codes].any()):
            aside[column] = guess
        elif name in climate_columns:
            aside[column] = "also in the climate table"
        elif roles.names_samples(name) and not is_zero[codes].any():
            aside[column] = "a label"
        elif (kinds == TEXT).sum() > (kinds == NUMBER).sum() and texts - {*map(str.casefold, options.zero)}:
            aside[column] = "text"
        elif not name and column == 0:
            aside[column] = "row numbers"
        elif not name:
            raise sheet.fault(0, column, "this column holds numbers but has no name. Name it, or pass --ignore ''.")
    return aside


def holds_climate(frame: Frame) -> bool:
    """Whether most numeric columns are measurements, by their names or by negative values."""
    sheet, measured = frame.sheet, []
    negative = np.array([text.startswith(("-", "−")) for text in sheet.texts]) & (sheet.kinds == NUMBER)
    for column, name in enumerate(frame.header):
        codes = sheet.codes[1:, column]
        if column != frame.name_column and (sheet.kinds[codes] == NUMBER).any():
            signed = len(np.unique(codes[negative[codes]])) > 2
            measured.append(signed or roles.role_of(name, never_zero="0" not in sheet.texts[codes]) is not None)
    return bool(measured) and measured.count(False) <= len(measured) / 4


def _near(sums: Array, target: Array | float, tolerance: float) -> bool:
    return bool(np.mean(np.abs(sums - target) <= tolerance) >= 0.9)


def by_value(values: Array, names: list[str], kept: Collection[str]) -> dict[int, str]:
    """Columns of (sample, column) whose values give them away, whatever they are called."""
    aside: dict[int, str] = {}
    if len(values) < 5 or values.shape[1] < 3:
        return aside
    sums = values.sum(axis=1)
    fractional = (values * 4 % 1 != 0).mean(axis=0)
    # Twice, since a total shows only once the other intruders are out of the sum.
    for column in 2 * np.flatnonzero((values != 0).mean(axis=0) > 0.85).tolist():
        own, steps = values[:, column], np.diff(values[:, column])
        rest = sums - own
        if names[column] in kept or column in aside:
            continue
        if _near(rest, own, 0.01 * np.median(own) + 0.5 * (own % 1 == 0).all()) and np.median(own) > 0.9:
            aside[column] = TOTAL
        elif column == 0 and len(own) >= 10 and ((steps > 0).all() or (steps < 0).all()):
            aside[column] = "a running number, depth or age"
        elif fractional[column] > 0.6 and (fractional > 0).sum() <= values.any(axis=0).sum() / 4:
            aside[column] = "a measurement among whole counts"
        elif any(_near(rest, scale, 0.005 * scale) and np.median(own) > 0.03 * scale for scale in (1, 100, 1000)):
            aside[column] = "outside the sum that the other columns make"
        else:
            continue
        sums = rest
    return aside


def doubts(taxa: list[str]) -> list[str]:
    """Notes on columns that are kept as taxa but often are not."""
    markers = [name for name in taxa if roles.words(name) in ("lycopodium", "lycopodium spores", "lyco")]
    subtotals = [name for name in taxa if {"total", "sum"} & set(roles.words(name).split())]
    return [
        f"{listed(names)} taken as a taxon. If it is {what}, pass --ignore with its name."
        for names, what in ((markers, "an added marker"), (subtotals, "a subtotal"))
        if names
    ]
