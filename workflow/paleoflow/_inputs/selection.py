"""Choosing rows without editing a file: by name, by a condition on a column, or by region."""

import operator
import re

import numpy as np

from paleo_core.choosing import apart_from, kilometres, spearman
from paleo_core.model import Array
from paleoflow._codes import Error, Note
from paleoflow._notices import Notice, counted, listed
from paleoflow._study.options import Reading, Selection
from paleoflow._tables.climate import read_coordinates, read_numbers
from paleoflow._tables.frame import Frame
from paleoflow._tables.names import finder, nearest

NO_CLIMATE = "no-climate"
_LEAST_PAIRS = 10
_CONDITION = re.compile(r"(.+?)\s*(<=|>=|!=|==|=|<|>)\s*(.*)")
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def has_region(selection: Selection) -> bool:
    if (selection.near is None) != (selection.radius is None):
        raise Error.BAD_SETTING("`near` and `radius` go together.")
    if (box := selection.within) and box[1] >= box[3]:
        raise Error.BAD_SETTING(f"`within` is west, south, east and north, and {box[1]:g} is not south of {box[3]:g}.")
    return bool(selection.within or selection.near)


def in_region(selection: Selection, latitude: Array, longitude: Array) -> Array:
    """A box may cross the date line: its western edge is then the larger number."""
    inside = np.isfinite(latitude + longitude)
    if selection.within:
        west, south, east, north = selection.within
        inside &= (latitude >= south) & (latitude <= north)
        inside &= (east - west >= 360) | ((longitude - west) % 360 <= (east - west) % 360)
    if selection.radius:
        inside &= (
            kilometres(np.column_stack([latitude, longitude]), np.array(selection.near)) <= selection.radius + 1e-3
        )
    return inside


def meeting(condition: str, frame: Frame, options: Reading, key: str) -> tuple[Array, str]:
    """The rows that meet a condition such as "depth<5" or "country=Norway,Sweden", and its column."""
    if not (parts := _CONDITION.fullmatch(condition.strip())):
        forms = "COLUMN=VALUE, with =, !=, <, <=, > or >="
        raise Error.BAD_SETTING(f"`{key}` '{condition}' is not of the form {forms}.", remedies=[{key: None}])
    name, sign, value = parts.groups()
    texts = frame.texts(column := frame.find(name, f"`{key}`"))
    if sign in _ORDERS:
        try:
            limit = float(value.replace("−", "-"))
        except ValueError:
            cause = f"`{key}` '{condition}': '{value}' is not a number with a point for decimals."
            raise Error.BAD_SETTING(cause) from None
        return _ORDERS[sign](read_numbers(frame, [column], options)[:, 0], limit), frame.header[column]
    folded = np.array([text.casefold() for text in texts], dtype=object)
    wanted = [value.casefold()] if value.casefold() in folded else [one.strip() for one in value.casefold().split(",")]
    if absent := [one for one in wanted if one not in folded]:
        cause = (
            f"no row has {listed(absent)} under '{frame.header[column]}', which holds {listed(dict.fromkeys(texts))}."
        )
        raise Error.BAD_SETTING(f"`{key}`: {cause}", frame.sheet.source, column=frame.header[column])
    return np.isin(folded, wanted) != (sign == "!="), frame.header[column]


def _by_name(names: list[str], sites: Frame, notes: list[Notice]) -> Array:
    known = sites.names or [str(row) for row in range(1, len(sites.sheet.codes))]
    find = finder(list(dict.fromkeys(known)))
    for name in names:
        if find(name) is None:
            hint = f" Nearest: {listed(close)}." if (close := nearest(name, known)) else ""
            cause = f"`drop_site` names '{name}', which is no site.{hint}"
            raise Error.BAD_SETTING(cause, sites.sheet.source, [{"drop_site": None}])
    found = [str(find(name)) for name in names]
    notes.append(Note.SITES_CHOSEN(f"left out, as asked: {listed(found, 200)}.", sites.sheet.source, sites=found))
    return np.isin(np.array(known, dtype=object), found)


def dropped_rows(selection: Selection, sites: Frame, options: Reading, notes: list[Notice]) -> Array:
    """The rows of the climate table that the user leaves out."""
    dropped = np.zeros(len(sites.sheet.codes) - 1, bool)
    if selection.drop_site:
        dropped |= _by_name(selection.drop_site, sites, notes)
    rest = sites.rows(~dropped)
    tests = {f"'{text}'": meeting(text, rest, options, "where")[0] for text in selection.where}
    if has_region(selection):
        places = read_coordinates(rest, np.arange((~dropped).sum()), options, "a region needs", blanks=True)
        tests["the region"] = in_region(selection, *places.T)
    if tests:
        kept = np.all(list(tests.values()), axis=0)
        text = f"{' and '.join(tests)} kept {kept.sum()} of {counted(len(kept), 'site')}."
        notes.append(Note.SITES_CHOSEN(text, sites.sheet.source))
        dropped[~dropped] = ~kept
    return dropped


def weakening(name: str, sites: Frame, rows: Array, variable: Array, options: Reading, notes: list[Notice]) -> Array:
    """Which of these rows of the climate table `apart` keeps. Those that lack the other measurement stay."""
    other = read_numbers(sites, [sites.find(name, "`apart`")], options)[rows, 0]
    kept, known = np.ones(len(rows), bool), ~np.isnan(other)
    variable, other = variable[known], other[known]
    if known.sum() < _LEAST_PAIRS or not np.ptp(other) or abs(before := spearman(variable, other)) > 0.9999:
        cause = (
            f"`apart` cannot be '{name}'. Name a column other than the variable, that varies over {_LEAST_PAIRS} sites."
        )
        raise Error.BAD_SETTING(cause, sites.sheet.source, [{"apart": None}])
    kept[known] = some = apart_from(variable, other)
    text = f"`apart` kept {kept.sum()} of {counted(len(kept), 'site')}. The rank correlation with '{name}' was "
    notes.append(
        Note.SITES_APART(
            f"{text}{before:+.2f}, and is {spearman(variable[some], other[some]):+.2f}.", sites.sheet.source
        )
    )
    return kept
