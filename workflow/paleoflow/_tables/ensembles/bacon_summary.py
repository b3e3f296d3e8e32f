"""Bacon's summary, _ages.txt, and the slumps, hiatuses and boundaries that show in it.

rbacon reports at regular depths, and adds each such depth twice: as it is, and a hair's breadth below. Up to version 3
it writes true depths, so a slump is a stretch of equal ages. Version 4 writes depths with the slumps taken out, so a
slump is one depth many times over, and its thickness follows from how many.
"""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from paleo_core.model import Array
from paleoflow._codes import Error
from paleoflow._study.options import Reading
from paleoflow._tables.formats import read_sheet
from paleoflow._tables.numbers import values_by_code

WAY_OUT = "In R, save the ages at your samples' depths with sapply(depths, Bacon.Age.d), and give that table."
_HAIR = 2e-3
_SLUMP_ROWS = 4  # its two ends, twice each, and then the regular depths within it


class BaconSummary(NamedTuple):
    """Depths are those of the model, with the slumps taken out."""

    depths: Array
    ages: Array  # (3, depth): the limits of the 95% range, and the median, in years BP
    breaks: list[float]  # hiatuses and boundaries
    slumps: list[tuple[float, float]]  # where each was taken out, and its thickness


def _table(path: Path, source: str) -> Array:
    """Depth, the two limits and the median, as rows."""
    if not path.is_file():
        cause = f"Bacon's .out file does not give the thickness of its sections, and {path.name}, from which it "
        cause += "is found, is not beside it. Copy that file from Bacon's folder too."
        raise Error.BACON_UNDETERMINED(cause, source)
    sheet = read_sheet(path, "", Reading())
    names, wanted = [re.sub(r"[^a-z]|^q", "", name.casefold()) for name in sheet.texts[sheet.codes[0]]], []
    for start in ("depth", "min", "max", "median"):
        wanted += [column for column, name in enumerate(names) if name.startswith(start)][:1]
    table = values_by_code(sheet, "point")[sheet.codes[1:, wanted]]
    table = table[~np.isnan(table).any(axis=1)]
    if len(wanted) < 4 or len(np.unique(table[:, 0])) < 3:
        cause = "the thickness of Bacon's sections is found from this file, which needs the columns depth, min, "
        cause += "max and median, at three depths or more."
        raise Error.BACON_UNDETERMINED(cause, path)
    table = table[np.argsort(table[:, 0], kind="stable")].T
    return np.vstack([table[0], 1950 - table[1:]]) if table[3, -1] < table[3, 0] else table


def _from_settings(path: Path, tops: Array) -> Array | None:
    """The slumps' thicknesses in the core's _settings.txt, if that is beside the run and has these very slumps."""
    settings = path.with_name(re.sub(r"_\d+_ages\.txt$", "_settings.txt", path.name))
    text = settings.read_text("utf-8", "replace") if settings != path and settings.is_file() else ""
    line = re.search(r"^([-\d.\s]*?)#slump", text, re.MULTILINE)
    ends = np.sort([float(number) for number in re.findall(r"-?\d+\.?\d*", line[1] if line else "")])
    if len(ends) != 2 * len(tops):
        return None
    thick = ends[1::2] - ends[::2]
    return thick if np.allclose(ends[::2] - (thick.cumsum() - thick), tops, atol=_HAIR) else None


def _from_spacing(regular: Array, tops: Array, rows: Array) -> Array | None:
    """The thicknesses of slumps that have so many `rows`, if the other depths are evenly spaced around each."""
    parts = np.split(regular, np.searchsorted(regular, tops))
    steps = np.concatenate([np.diff(part) for part in parts])
    if len(steps) < 5 or not all(map(len, parts[1:])):
        return None
    # A hiatus that lies on a regular depth takes its place, and leaves a double step.
    step = np.median(steps)
    if np.isclose(steps, step, rtol=1e-3).mean() < 0.8 or not np.allclose(
        steps / step, np.rint(steps / step), atol=1e-3
    ):
        return None
    above = np.array([top - part[-1] if len(part) else 0 for top, part in zip(tops, parts, strict=False)])
    below = np.array([part[0] for part in parts[1:]]) - tops
    # From the slump's top to the next regular depth, over those within it, and from the last of them to its bottom.
    into, out_of = (step - (gap + _HAIR) % step + _HAIR for gap in (above, below))
    return (into + (rows - _SLUMP_ROWS - 1) * step + out_of).round(4)


def read_summary(path: Path, source: str) -> BaconSummary:
    depths, ages = (table := _table(path, source))[0], table[1:]
    firsts = np.flatnonzero(np.diff(depths, prepend=-np.inf) > _HAIR)
    places, rows = depths[firsts], np.diff(firsts, append=len(depths))
    marks, tops = places[rows == 2].tolist(), places[rows > 2]
    if len(tops):
        thick = _from_settings(path, tops)
        if thick is None and (rows[rows > 2] >= _SLUMP_ROWS).all():
            thick = _from_spacing(places[rows == 1], tops, rows[rows > 2])
        if thick is None or (thick <= 0).any():
            cause = f"depth {tops[0]:g} stands several times, as it does for a slump, but the file does not show "
            cause += f"how thick that is. Copy the core's _settings.txt from Bacon's folder too. Or: {WAY_OUT}"
            raise Error.BACON_UNDETERMINED(cause, path)
        return BaconSummary(depths, ages, marks, list(zip(tops.tolist(), thick.tolist(), strict=True)))
    within = {(top, bottom): ages[:, (depths >= top) & (depths <= bottom)] for top, bottom in pairwise(marks)}
    stretches = [ends for ends, their_ages in within.items() if not np.ptp(their_ages, axis=1).any()]

    def taken_out(values: Any) -> Any:
        return values - sum(np.clip(values - top, 0, bottom - top) for top, bottom in stretches)

    breaks = [taken_out(mark) for mark in marks if not any(mark in ends for ends in stretches)]
    return BaconSummary(taken_out(depths), ages, breaks, [(taken_out(top), bottom - top) for top, bottom in stretches])
