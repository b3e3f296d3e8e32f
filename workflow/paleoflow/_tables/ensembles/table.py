"""An ensemble as a table: age models in columns or in rows, with or without headings and depths."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from paleo_core.model import Array
from paleoflow._codes import Error
from paleoflow._notices import Notice, Place, listed
from paleoflow._study.options import Reading
from paleoflow._tables.ages import depth_unit, stated_age_unit
from paleoflow._tables.numbers import first_cell, is_nines, values_by_code
from paleoflow._tables.sheet import BLANK, NUMBER, TEXT, Sheet
from paleoflow._tables.vocabulary import DEPTH, role_of, words

_SUMMARY = re.compile(r"\b(w?mean|median|mode|best|q?(min|max)\w*|lower|upper|from|to|young\w*|old\w*|sd|error)\b")
_LEAST_BESIDE_A_SUMMARY = 5  # models. Fewer are its limits, under other names.
# How R names a column after a depth. It numbers nameless columns X1, X2 too, but only Bchron writes Pos1, Pos2.
_NAMED_DEPTH = re.compile(r"(x|d|pos|position|depth)?[ _.]?(\d+(?:\.\d+)?) ?(mm|cm|m)?", re.IGNORECASE)


class Ensemble(NamedTuple):
    source: str
    ages: Array  # (position, model), in the file's unit
    depths: Array | None
    depth_unit: str | None
    age_unit: str | None
    place: Callable[[int, int], Place]  # of an age, in the file
    notes: tuple[Notice, ...] = ()
    slumps: tuple[tuple[float, float], ...] = ()  # the top and the bottom of each
    numbered: bool = False  # its positions are headed 1, 2, 3, which may or may not be depths
    part: str = ""  # of a file that may hold several


def _counts_up(values: Array) -> bool:
    return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _span(values: Array) -> float:
    """How far the numbers usually move from the top of a column to its foot. Headings and depths hardly count."""
    inner = values[1:, 1:] if min(values.shape) > 2 else values
    inner = np.where(is_nines(inner), np.nan, inner)
    columns = [column[~np.isnan(column)] for column in inner.T[:200]]
    return float(np.median([abs(column[-1] - column[0]) if len(column) else 0 for column in columns]))


def _is_no_age_model(column: Array, others: Array) -> bool:
    dated = ~is_nines(column) & ~is_nines(others).all(axis=1)
    others = np.where(is_nines(others), np.nan, others)[dated]
    middle, sd = np.nanmedian(others, axis=1), np.nanstd(others, axis=1)
    return bool((np.abs(column[dated] - middle) > np.maximum(4 * sd, 0.3 * np.abs(middle))).sum() > dated.sum() / 3)


def _depths_in_names(names: Array) -> Array | None:
    found = [one for name in names if (one := _NAMED_DEPTH.fullmatch(name))]
    if len(found) < len(names):
        return None
    depths, prefix = np.array([float(one[2]) for one in found]), (found[0][1] or "").casefold()
    is_said = found[0][3] or prefix not in ("", "x") or (prefix and depths[0] == 0)
    return depths if is_said or not _counts_up(depths) else None


def check_numbers(sheet: Sheet, values: Array) -> None:
    if (faulty := np.isnan(values)).any():
        row, column = first_cell(faulty)
        text = sheet.texts[sheet.codes[row, column]]
        cause = f"{repr(text) if text else 'a blank'} stands where a number is needed."
        raise Error.BAD_VALUE(cause, sheet.place(row, column))


def _body(sheet: Sheet) -> tuple[Sheet, str]:
    """The table without blank lines, titles and footnotes, and the words of those."""
    filled = sheet.kinds[sheet.codes] != BLANK
    sizes, numbers = filled.sum(axis=1), (sheet.kinds[sheet.codes] == NUMBER).sum(axis=1)
    if numbers.sum() < 4 or numbers.max() < 2 or (numbers > 0).sum() < 2:
        cause = "this is no ensemble, which holds several age models for two depths or more. "
        cause += "A single set of ages goes in the core's own table."
        raise Error.NOT_AN_ENSEMBLE(cause, sheet.source)
    first, last = np.flatnonzero(numbers > 1)[[0, -1]]
    above = np.flatnonzero(sizes[:first] >= max(sizes[first] - 1, 2))
    rows = np.r_[above[-1:], first + np.flatnonzero(sizes[first : last + 1])]
    title = " ".join(sheet.texts[sheet.codes[: rows[0]][filled[: rows[0]]]])
    body = sheet.select(rows, filled[rows].any(axis=0))
    # R writes no heading over the names of the rows.
    if len(above) and not body.codes[0, -1] and body.codes[0, :-1].all() and body.codes[1:, -1].all():
        body.codes[0] = np.roll(body.codes[0], 1)
    return body, title


def read_table(sheet: Sheet, options: Reading) -> Ensemble:
    sheet, title = _body(sheet)
    values = values_by_code(sheet, options.decimal)[sheet.codes]
    if _span(values.T) > _span(values):
        sheet, values = sheet.transposed(), values.T
    top, names = sheet.kinds[sheet.codes[0]], np.full(values.shape[1], "", dtype=object)
    numbered = _counts_up(values[0]) or _counts_up(values[0, 1:])
    if numbered or (top[1:] == TEXT).any() or role_of(sheet.texts[sheet.codes[0, 0]]) == DEPTH:
        names, sheet, values = sheet.texts[sheet.codes[0]], sheet.select(slice(1, None)), values[1:]
    named = [column for column, name in enumerate(names) if role_of(name) == DEPTH or words(name) == "position"]
    summaries = [column for column, name in enumerate(names) if _SUMMARY.search(words(name)) or "%" in name]
    models = [column for column in range(len(names)) if column not in {*named, *summaries}]
    while models and np.isnan(values[:, models[-1]]).all():  # a column of remarks
        models.pop()
    # GeoChronR leaves a row empty where the models do not reach.
    if not (dated := ~np.isnan(values[:, models[len(models) // 2 :]]).all(axis=1)).all() and len(models) > 1:
        sheet, values = sheet.select(dated), values[dated]
    depths, heading, counted = None, " ".join(names[named[:1]]), False
    while len(models) > 2:
        first, others = values[:, models[0]], values[:, models[len(models) // 2 :]]
        if (sheet.kinds[sheet.codes[:, models[0]]] == TEXT).mean() > 0.5:
            labels = sheet.texts[sheet.codes[:, models[0]]]
            depths, heading = _depths_in_names(labels), heading or " ".join(labels[:1])
            counted = bool(_NAMED_DEPTH.fullmatch(labels[0]))
        elif _is_no_age_model(first, others) or _counts_up(first) or (names[-1] and not names[models[0]]):
            check_numbers(sheet.select(columns=models[:1]), first[:, None])
            counted = _counts_up(first)
            depths, heading = (depths, heading) if counted else (first, heading or names[models[0]])
        else:
            break
        models.pop(0)
    if len(models) < (_LEAST_BESIDE_A_SUMMARY if summaries else 2) or len(values) < 2:
        raise Error.NOT_AN_ENSEMBLE(
            "this is no ensemble, which holds several age models for two depths or more"
            + (f". {listed(names[summaries])} only summarise one" if summaries else "")
            + ". Give the models themselves, such as Bacon's .out file.",
            sheet.source,
        )
    if named:
        check_numbers(sheet.select(columns=named[:1]), values[:, named[:1]])
        depths = values[:, named[0]]
    check_numbers(sheet := sheet.select(columns=models), values[:, models])
    unit = stated_age_unit(f"{names[models[0]]} {title}")
    numbered = counted and depths is None
    return Ensemble(sheet.source, values[:, models], depths, depth_unit(heading), unit, sheet.place, numbered=numbered)
