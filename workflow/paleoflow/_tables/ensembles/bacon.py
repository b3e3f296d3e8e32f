"""A run of Bacon (Blaauw and Christen 2011).

A row of its .out file is the top's age, the years to a unit of depth in each section, and two numbers more. The top's
depth and the sections' thickness are not there. They are those that give the ages of Bacon's own summary, _ages.txt.
"""

from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from paleo_core.model import Array, spread
from paleoflow._codes import Error, Note
from paleoflow._tables.ensembles.bacon_summary import WAY_OUT, BaconSummary, read_summary
from paleoflow._tables.ensembles.table import Ensemble, check_numbers
from paleoflow._tables.numbers import first_cell, values_by_code
from paleoflow._tables.sheet import NUMBER, Sheet

# Bacon takes its summary from smoothed histograms. Medians must agree to this share of its 95% range, plus a year.
# The range at a dated top can be far narrower than those histograms show, so half the usual range is the least.
_TOLERANCE = 0.1
_HIATUS, _BOUNDARY, _PLAIN = "a hiatus", "a boundary", "a break"
_BELOW = 1e-6  # a sample at the very depth of a hiatus lies above it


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


def _with_breaks(depths: Array, rows: Array, top: float, thickness: float, breaks: list[float], kind: str) -> Array:
    """The section that holds a break takes the rate of the section below, up to the break.

    Above a hiatus it takes the rate of the section above. Above a boundary it takes up the rest. A model that would
    then reverse is left as it is.
    """
    ages = _ages_at(depths, rows, top, thickness)
    for depth in breaks if kind != _PLAIN else ():
        # Versions of rbacon differ on a break that lies between two sections. It is in the one that took longer.
        sides = np.clip((depth - top + np.array([-_BELOW, _BELOW])) // thickness, 0, rows.shape[1] - 2).astype(int)
        if not 0 < (section := sides[np.median(rows[:, 1 + sides], axis=0).argmax()]) < rows.shape[1] - 2:
            continue
        ends = top + thickness * np.array([section, section + 1])
        upper, lower = _ages_at(ends, rows, top, thickness)
        under = lower - rows[:, section + 2] * (ends[1] - depth)
        over = upper + rows[:, section] * (depth - ends[0]) if kind == _HIATUS else under
        sound = (upper <= over) & (over <= under)
        for part, (start, end), (young, old) in (
            ((depths > ends[0]) & (depths <= depth), (ends[0], depth), (upper, over)),
            ((depths > depth) & (depths <= ends[1]), (depth, ends[1]), (under, lower)),
        ):
            ages[np.ix_(part, sound)] = (young + np.outer((depths[part] - start) / (end - start), old - young))[
                :, sound
            ]
    return ages


def _sections(rows: Array, summary: BaconSummary, tolerances: Array, kind: str) -> tuple[float, float]:
    """The top and the thickness that fit best, as round numbers if those fit nearly as well."""
    some, models, depths = spread(len(summary.depths), 100), rows[spread(len(rows), 500)], summary.depths

    def misfit(values: Array) -> Array:
        found = np.median(_with_breaks(depths[some], models, values[0], values[1], summary.breaks, kind), axis=1)
        return (found - summary.ages[2, some]) / tolerances[some]

    def loss(values: Array) -> float:
        return float(np.mean(misfit(values) ** 2))

    even = np.ptp(depths) / (rows.shape[1] - 1)
    tried = even * 2 ** np.linspace(-1, 4, 41)
    tried = np.unique(
        [*tried, *(float(f"{one:.{digits}g}") for one in even * np.linspace(1, 1.5, 26) for digits in (1, 2))]
    )
    start = min((np.array([top, one]) for top in {depths[0], np.floor(depths[0])} for one in tried), key=loss)
    best = least_squares(misfit, start, bounds=([-np.inf, even / 10], np.inf), x_scale=even).x
    thicknesses = [float(f"{best[1]:.{digits}g}") for digits in (1, 2, 3)]
    tops = [np.floor(depths[0]), depths[0], round(best[0]), round(best[0], 1)]
    rounded = (min((np.array([top, thickness]) for top in tops), key=loss) for thickness in thicknesses)
    top, thickness = next((values for values in rounded if loss(values) < 1.5 * loss(best) + 0.003), best)
    return float(top), float(thickness)


def _fit(rows: Array, summary: BaconSummary, source: str, name: str) -> tuple[float, float, str]:
    """The top, the thickness and the kind of break that give the summary's medians."""
    low, high, medians = summary.ages
    tolerances, fits = _TOLERANCE * np.maximum(ranges := np.abs(high - low), np.median(ranges) / 2) + 1, {}
    for kind in (_HIATUS, _BOUNDARY, _PLAIN) if summary.breaks else (_PLAIN,):
        top, thickness = _sections(rows, summary, tolerances, kind)
        fits[top, thickness, kind] = np.median(
            _with_breaks(summary.depths, rows, top, thickness, summary.breaks, kind), axis=1
        )
    best = min(fits, key=lambda fit: (np.abs(fits[fit] - medians) / tolerances).max())
    if (excess := np.abs(fits[best] - medians) / tolerances).max() > 1:
        worst = excess.argmax()
        raise Error.BACON_UNDETERMINED(
            f"no thickness of sections gives the ages in {name}. The best, {best[1]:.3g}, gives "
            f"{fits[best][worst]:.0f} at depth {summary.depths[worst]:g}, against {medians[worst]:.0f}. The files may "
            f"be of different runs, or the run has a hiatus or a slump that they do not show. {WAY_OUT}",
            source,
        )
    return best


def _true_depths(depths: Array, slumps: list[tuple[float, float]]) -> Array:
    return depths + sum(thick * (depths > place) for place, thick in slumps)


def read_bacon(sheet: Sheet, path: Path) -> Ensemble:
    source, sheet = sheet.source, sheet.select(sheet.codes.any(axis=1), sheet.codes.any(axis=0))
    if sheet.codes.shape[1] < 4 or len(sheet.codes) < 2:
        raise Error.NOT_AN_ENSEMBLE("not a Bacon run, which has many rows of four numbers or more.", source)
    check_numbers(sheet, values := values_by_code(sheet, "point")[sheet.codes])
    if (negative := values[:, 1:-2] < 0).any():
        row, column = first_cell(negative)
        raise Error.AGES_REVERSE("a negative rate of accumulation, so the ages reverse.", sheet.place(row, column + 1))
    rows, beside = values[:, :-2], path.with_name(f"{path.stem}_ages.txt")
    summary = read_summary(beside, source)
    top, thickness, kind = _fit(rows, summary, source, beside.name)
    places, breaks = np.array([place for place, _ in summary.slumps]), np.array(summary.breaks)
    knots = np.unique(
        np.r_[top + thickness * np.arange(rows.shape[1]), summary.depths[[0, -1]], places, breaks, breaks + _BELOW]
    )
    tops = _true_depths(places, summary.slumps)
    bottoms = tops + [thick for _, thick in summary.slumps]
    ages = _with_breaks(np.r_[knots, places], rows, top, thickness, summary.breaks, kind)
    parts = [f"sections of {thickness:.4g} from depth {top:.4g}"]
    parts += [f"a slump from {upper:g} to {lower:g}" for upper, lower in zip(tops, bottoms, strict=True)]
    parts += [f"{kind} at {depth:g}" for depth in _true_depths(breaks, summary.slumps)]
    return Ensemble(
        source,
        ages,
        np.r_[_true_depths(knots, summary.slumps), bottoms],
        None,
        "yr BP",
        lambda _, model: sheet.place(model, 0),
        (Note.ENSEMBLE_READ(f"a Bacon run with {', and '.join(parts)}, which agrees with {beside.name}."),),
        tuple(zip(tops.tolist(), bottoms.tolist(), strict=True)),
    )
