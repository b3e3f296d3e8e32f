"""A run of Bacon (Blaauw and Christen 2011).

A row of its .out file is the top's age, the years to a unit of depth in each section, and two numbers more. The top's
depth and the sections' thickness are not there. They are those that give the ages of Bacon's own summary, _ages.txt.
"""

import re
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from paleo_core.model import Array, spread
from paleoflow._errors import PaleoflowError
from paleoflow._tables.ensembles.table import Ensemble, check_numbers
from paleoflow._tables.formats import read_sheet
from paleoflow._tables.numbers import first_cell, values_by_code
from paleoflow._tables.options import Reading
from paleoflow._tables.sheet import NUMBER, Sheet

# Bacon takes its summary from smoothed histograms. Medians must agree to this share of its 95% range, plus a year.
_TOLERANCE = 0.1


def is_bacon(sheet: Sheet, path: Path) -> bool:
    """By its name, or else by its last column but one, a memory between 0 and 1, beside one that is far larger."""
    if path.suffix.casefold() == ".out":
        return True
    codes = sheet.codes[:50]
    if sheet.delimiter != " " or codes.shape[1] < 5 or (sheet.kinds[codes] != NUMBER).any():
        return False
    values = np.abs(values_by_code(sheet.select(slice(50)), "point")[codes])
    return bool((values[:, -2] < 1).all() and (values[:, 1:-2].mean(axis=1) > values[:, -2]).all())


def _ages_at(depths: Array, rows: Array, top: float, thickness: float) -> Array:
    """As (depth, model). The first and the last section run on beyond their ends."""
    sections = rows.shape[1] - 1
    passed = depths[:, None] - top - thickness * np.arange(sections)
    reach = np.full(sections - 1, thickness)
    return rows[:, 0] + np.clip(passed, np.r_[-np.inf, 0 * reach], np.r_[reach, np.inf]) @ rows[:, 1:].T


def _summary(path: Path, source: str) -> Array:
    """Depth, the limits of the 95% range, and the median, as rows. Ages are in years BP."""
    if not path.is_file():
        raise PaleoflowError(
            f"{source}: Bacon's .out file does not give the thickness of its sections, and {path.name}, from which it "
            "is found, is not beside it. Copy that file from Bacon's folder too."
        )
    sheet = read_sheet(path, "", Reading())
    names, wanted = [re.sub(r"[^a-z]", "", name.casefold()) for name in sheet.texts[sheet.codes[0]]], []
    for start in ("depth", "min", "max", "median"):
        wanted += [column for column, name in enumerate(names) if name.startswith(start)][:1]
    table = values_by_code(sheet, "point")[sheet.codes[1:, wanted]]
    table = table[~np.isnan(table).any(axis=1)]
    if len(wanted) < 4 or len(np.unique(table[:, 0])) < 3:
        raise PaleoflowError(
            f"{path}: the thickness of Bacon's sections is found from this file, which needs the columns depth, min, "
            "max and median, at three depths or more."
        )
    table = table[np.argsort(table[:, 0])].T
    return np.vstack([table[0], 1950 - table[1:]]) if table[3, -1] < table[3, 0] else table


def _sections(rows: Array, depths: Array, medians: Array, tolerances: Array) -> tuple[float, float]:
    """The top and the thickness that fit best, as round numbers if those fit nearly as well."""
    some, models = spread(len(depths), 100), rows[spread(len(rows), 500)]

    def misfit(values: Array) -> Array:
        return (np.median(_ages_at(depths[some], models, *values), axis=1) - medians[some]) / tolerances[some]

    def loss(values: Array) -> float:
        return float(np.mean(misfit(values) ** 2))

    even = np.ptp(depths) / (rows.shape[1] - 1)
    start = min((np.array([depths[0], even * ratio]) for ratio in 2 ** np.linspace(-1, 4, 41)), key=loss)
    best = least_squares(misfit, start, bounds=([-np.inf, even / 10], np.inf), x_scale=even).x
    thicknesses = [float(f"{best[1]:.{digits}g}") for digits in (1, 2, 3)]
    tops = [np.floor(depths[0]), depths[0], round(best[0]), round(best[0], 1)]
    rounded = (np.array([top, thickness]) for thickness in thicknesses for top in tops)
    top, thickness = next((values for values in rounded if loss(values) < 1.5 * loss(best) + 0.003), best)
    return float(top), float(thickness)


def read_bacon(sheet: Sheet, path: Path) -> Ensemble:
    source, sheet = sheet.source, sheet.select(sheet.codes.any(axis=1), sheet.codes.any(axis=0))
    if sheet.codes.shape[1] < 4 or len(sheet.codes) < 2:
        raise PaleoflowError(f"{source}: not a Bacon run, which has many rows of four numbers or more.")
    check_numbers(sheet, values := values_by_code(sheet, "point")[sheet.codes])
    if (negative := values[:, 1:-2] < 0).any():
        row, column = first_cell(negative)
        raise sheet.fault(row, column + 1, "a negative rate of accumulation, so the ages reverse.")
    rows, summary = values[:, :-2], path.with_name(f"{path.stem}_ages.txt")
    depths, low, high, medians = _summary(summary, source)
    tolerances = _TOLERANCE * np.abs(high - low) + 1
    top, thickness = _sections(rows, depths, medians, tolerances)
    found = np.median(_ages_at(depths, rows, top, thickness), axis=1)
    if (excess := np.abs(found - medians) / tolerances).max() > 1:
        worst = excess.argmax()
        raise PaleoflowError(
            f"{source}: no thickness of sections gives the ages in {summary.name}. The best, {thickness:.3g}, gives "
            f"{found[worst]:.0f} at depth {depths[worst]:g}, against {medians[worst]:.0f}. The files may be of "
            "different runs. If the run has a hiatus or a slump, save its ages from R with Bacon.Age.d, as a table "
            "with a row for each depth."
        )
    elbows = np.unique(np.r_[top + thickness * np.arange(rows.shape[1]), depths[[0, -1]]])
    note = f"a Bacon run with sections of {thickness:.4g} from depth {top:.4g}, which agrees with {summary.name}."
    ages = _ages_at(elbows, rows, top, thickness)
    return Ensemble(source, ages, elbows, None, "yr BP", lambda _, model: sheet.place(model, 0), (note,))
