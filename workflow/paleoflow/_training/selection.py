"""Choosing rows without editing a file: by name, by a condition on a column, or by region."""

import operator
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paleo_core.folds import on_sphere
from paleo_core.model import Array
from paleoflow._codes import Error, Note
from paleoflow._errors import counted, listed
from paleoflow._notice import Notice
from paleoflow._tables.climate import read_coordinates, read_numbers
from paleoflow._tables.frame import Frame
from paleoflow._tables.names import finder, nearest
from paleoflow._tables.options import Reading

NO_CLIMATE = "no-climate"
_EARTH_KM = 6371.0
_CONDITION = re.compile(r"(.+?)\s*(<=|>=|!=|==|=|<|>)\s*(.*)")
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
Numbers = str | Sequence[float] | None


def _numbers(given: Numbers, flag: str, form: str, limits: list[float]) -> list[float]:
    parts = given.replace("−", "-").split(",") if isinstance(given, str) else given
    try:
        values = [float(part) for part in parts or ()]
    except (ValueError, TypeError):
        values = []
    if len(values) != len(limits) or not (np.abs(values) <= limits).all():
        raise Error.BAD_SETTING(
            f"--{flag} '{given}' is not {form}, in degrees with a point for decimals.", remedies=[{flag: None}]
        )
    return values


class Region(NamedTuple):
    within: Numbers = None
    near: Numbers = None
    radius: float | None = None

    @property
    def given(self) -> bool:
        return any(one is not None for one in self)

    def holds(self, latitude: Array, longitude: Array) -> Array:
        """A box may cross the date line: its western edge is then the larger number."""
        inside = np.isfinite(latitude + longitude)
        if self.within is not None:
            west, south, east, north = _numbers(self.within, "within", "WEST,SOUTH,EAST,NORTH", [360, 90, 360, 90])
            if south >= north:
                raise Error.BAD_SETTING(f"--within is WEST,SOUTH,EAST,NORTH, and {south:g} is not south of {north:g}.")
            inside &= (latitude >= south) & (latitude <= north)
            inside &= (east - west >= 360) | ((longitude - west) % 360 <= (east - west) % 360)
        if (self.near is None) != (self.radius is None) or not (self.radius is None or self.radius > 0):
            raise Error.BAD_SETTING("--near LAT,LON and --radius KM go together, and the radius must be above 0.")
        if self.radius is not None:
            centre = on_sphere(*np.array([_numbers(self.near, "near", "LATITUDE,LONGITUDE", [90, 360])]).T)[0]
            inside &= on_sphere(latitude, longitude) @ centre >= np.cos(min(self.radius / _EARTH_KM, np.pi)) - 1e-12
        return inside


class Selection(NamedTuple):
    """As the user gives them."""

    drop_site: str | Sequence[str] | None = None
    where: str | Sequence[str] | None = None
    within: Numbers = None
    near: Numbers = None
    radius: float | None = None
    fossil_rows: str | None = None


def as_list(given: object) -> list[str]:
    return (
        []
        if given is None
        else [str(one) for one in (given if isinstance(given, list | tuple | set | np.ndarray) else [given])]
    )


def meeting(condition: str, frame: Frame, options: Reading, flag: str) -> tuple[Array, str]:
    """The rows that meet a condition such as "depth<5" or "country=Norway,Sweden", and its column."""
    if not (parts := _CONDITION.fullmatch(condition.strip())):
        forms = "COLUMN=VALUE, with =, !=, <, <=, > or >="
        raise Error.BAD_SETTING(
            f"--{flag} '{condition}' is not of the form {forms}.", remedies=[{flag.replace("-", "_"): None}]
        )
    name, sign, value = parts.groups()
    texts = frame.texts(column := frame.find(name, f"--{flag}"))
    if sign in _ORDERS:
        try:
            limit = float(value.replace("−", "-"))
        except ValueError:
            raise Error.BAD_SETTING(
                f"--{flag} '{condition}': '{value}' is not a number with a point for decimals."
            ) from None
        return _ORDERS[sign](read_numbers(frame, [column], options)[:, 0], limit), frame.header[column]
    folded = np.array([text.casefold() for text in texts], dtype=object)
    wanted = [value.casefold()] if value.casefold() in folded else [one.strip() for one in value.casefold().split(",")]
    if absent := [one for one in wanted if one not in folded]:
        cause = (
            f"no row has {listed(absent)} under '{frame.header[column]}', which holds {listed(dict.fromkeys(texts))}."
        )
        raise Error.BAD_SETTING(f"--{flag}: {cause}", frame.sheet.source, column=frame.header[column])
    return np.isin(folded, wanted) != (sign == "!="), frame.header[column]


def _by_name(names: list[str], sites: Frame, notes: list[Notice]) -> Array:
    known = sites.names or [str(row) for row in range(1, len(sites.sheet.codes))]
    find = finder(list(dict.fromkeys(known)))
    for name in names:
        if find(name) is None:
            hint = f" Nearest: {listed(close)}." if (close := nearest(name, known)) else ""
            raise Error.BAD_SETTING(
                f"--drop-site names '{name}', which is no site.{hint}", sites.sheet.source, [{"drop_site": None}]
            )
    found = [str(find(name)) for name in names]
    notes.append(Note.SITES_CHOSEN(f"left out, as asked: {listed(found, 200)}.", sites.sheet.source, sites=found))
    return np.isin(np.array(known, dtype=object), found)


def dropped_rows(selection: Selection, sites: Frame, options: Reading, notes: list[Notice]) -> Array:
    """The rows of the climate table that the user leaves out."""
    dropped = np.zeros(len(sites.sheet.codes) - 1, bool)
    if names := as_list(selection.drop_site):
        dropped |= _by_name(names, sites, notes)
    rest = sites.rows(~dropped)
    tests = {f"'{text}'": meeting(text, rest, options, "where")[0] for text in as_list(selection.where)}
    if (region := Region(selection.within, selection.near, selection.radius)).given:
        places = read_coordinates(rest, np.arange((~dropped).sum()), options, "a region needs", blanks=True)
        tests["the region"] = region.holds(*places.T)
    if tests:
        kept = np.all(list(tests.values()), axis=0)
        text = f"{' and '.join(tests)} kept {kept.sum()} of {counted(len(kept), 'site')}."
        notes.append(Note.SITES_CHOSEN(text, sites.sheet.source))
        dropped[~dropped] = ~kept
    return dropped
