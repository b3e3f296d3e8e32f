"""What an age-depth model is given: one core's dates with their curves, and its hiatuses, slumps and top."""

import hashlib
import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from paleo_core.chronology import sampler
from paleo_core.chronology.layout import Dated
from paleo_core.chronology.radiocarbon import as_age, as_f14c, calibrate
from paleo_core.model import Array
from paleoflow._codes import Doubt, Error, Note
from paleoflow._inputs.curves import CALENDAR, Curve, curves_for, offset_of, seems_marine
from paleoflow._notices import Notice, Place, listed
from paleoflow._study.options import Dating
from paleoflow._tables.dates.rows import Date
from paleoflow._tables.dates.table import DateTable
from paleoflow._tables.names import finder

VERSION, MOST_DATES = 1, 400  # the version rises with any change that would move the ages
# In years. No core is younger than the first. A date that lacks an error is given one of the others.
_YOUNGEST, _ERROR_OF_A_TOP, _ERROR_OF_A_DATE = -80.0, 10.0, 100.0
_END_OF_CURVES = 50_000  # in radiocarbon years
AS_DEPTH = "14C year"  # the unit of depth where samples' radiocarbon ages stand for their depths
Curves = Callable[[Curve], Array]


class CoreDates(NamedTuple):
    source: str
    table: pd.DataFrame  # every date as it was read, in order of depth
    every: Dated  # with a row for each of those
    depth_unit: str | None
    seed: int
    notes: list[Notice]

    @property
    def used(self) -> Dated:
        kept = self.table["used"].to_numpy()
        return self.every._replace(**{name: getattr(self.every, name)[kept] for name in Dated._fields[:5]})

    def reaching(self, depths: Array) -> "CoreDates":
        """So that its model can date these depths."""
        return self._replace(every=self.every._replace(top=float(min(depths.min(), self.used.depth[0]))))

    def digest(self) -> str:
        """Of all that the draws depend on."""
        digest = hashlib.sha256(f"{VERSION} {self.seed}".encode())
        for values in self.used:
            digest.update(np.asarray(values, "<f4").tobytes() + b"|")
        return digest.hexdigest()[:20]


def _top(given: Dating, source: str) -> list[Date]:
    """A bare number is years before 1950, unless it can be the year of coring."""
    if given.top is None:
        return []
    text = "".join(given.top.casefold().replace("−", "-").split())
    if not (found := re.fullmatch(r"(ad|ce)?(-?\d+\.?\d*)(?:(?:±|\+-|,)(\d+\.?\d*))?(ad|ce|(?:cal)?bp)?", text)):
        raise Error.BAD_SETTING(
            f"`top` '{given.top}' is not a year such as 2015, or an age such as '-65 BP'.", remedies=[{"top": None}]
        )
    value, unit = float(found[2]), found[1] or found[4]
    age = 1950 - value if unit in ("ad", "ce") or (not unit and 1900 < value < 2100) else value
    return [Date(Place(source), "", "top", given.top_depth or 0, age, float(found[3] or 2), CALENDAR, is_top=True)]


def _finder(table: DateTable) -> Callable[[str], str | None]:
    return finder([date.name for dates in table.cores.values() for date in dates])


def _slumps(given: Dating) -> Array:
    found = [re.fullmatch(r"(\d+\.?\d*) ?(?::|-|–|to) ?(\d+\.?\d*)", text.strip()) for text in given.slump]
    ends = np.array(sorted(sorted(map(float, one.groups())) for one in found if one)).reshape(-1, 2)
    if len(ends) < len(found) or (np.diff(ends.ravel()) < 0).any():
        raise Error.BAD_SETTING(
            "Each `slump` is two depths, as in 120:135, and none may overlap.", remedies=[{"slump": None}]
        )
    return ends


def _chosen(table: DateTable, core: str, given: Dating, slumps: Array) -> list[Date]:
    """`keep_date` brings back one that the table rejects."""
    dates, find = table.cores[core], _finder(table)
    dropped, kept = (set(map(find, names)) for names in (given.drop_date, given.keep_date))

    def why(date: Date) -> str:
        if date.name in dropped:
            return "left out as asked"
        if ((slumps[:, 0] < date.depth) & (date.depth < slumps[:, 1])).any():
            return "it lies within a slump"
        return "the top was given" if date.is_top and given.top else "" if date.name in kept else date.left_out

    return [date._replace(left_out=why(date)) for date in dates if not math.isnan(date.depth)]


def _from_1950(dates: list[Date]) -> list[Date]:
    """Ages that count from the year of coring are calendar ages, once that year is known."""
    top = next((one for one in dates if one.is_top and not (one.is_before_coring or one.left_out)), None)
    for date in (one for one in dates if one.is_before_coring and top is None):
        cause = "these ages seem to count from the year of coring. Give that as `top`, or add 'BP' to their heading."
        raise Error.DATES_UNCLEAR(cause, date.place, [{"top": None}])
    return [
        one._replace(age=one.age + top.age, scale=CALENDAR) if one.is_before_coring and top else one for one in dates
    ]


def _with_error(date: Date, curve: Curve, notes: list[Notice]) -> Date:
    if curve.first != CALENDAR and 0 < date.error < 3 and 0 < date.age < 200 and not date.left_out:
        cause = (
            f"{date.age:g} ± {date.error:g} is hardly a radiocarbon age in "
            "years. Write 'pMC' after it if it is that, or "
        )
        raise Error.DATES_UNCLEAR(cause + "give the unit in the heading, as in '14C age (ka)'.", date.place, [])
    if date.error > 0 or date.is_limit:
        return date
    assumed = (
        _ERROR_OF_A_TOP
        if date.is_top or (curve.first == CALENDAR and date.age < 0)
        else max(_ERROR_OF_A_DATE, 0.02 * date.age)
    )
    if not date.left_out:
        code = Note.DATES_READ if assumed == _ERROR_OF_A_TOP else Doubt.DATE_WITHOUT_ERROR
        notes.append(code(f"'{date.name}' has no error, and is given ±{assumed:.0f} years.", date.place))
    return date._replace(error=assumed)


def _for_the_model(
    date: Date, curve: Array | None, number: int, offset: tuple[float, float]
) -> tuple[float, float, int]:
    """Its value, error and kind. Past either end of its curve, a date is only a limit."""
    if curve is None:
        return (
            date.age,
            date.error if date.error > 0 else _ERROR_OF_A_DATE,
            sampler.AT_LEAST if date.is_limit else sampler.CALENDAR,
        )
    age, error = date.age - offset[0], math.hypot(0 if date.is_limit else date.error, offset[1])
    if date.is_limit or age + 2 * error > _END_OF_CURVES:
        fraction, its_own = as_f14c(least := min(age - 2 * error, _END_OF_CURVES), 0.01 * least)
        return calibrate(float(fraction), float(its_own), curve).quantiles([0.16])[0], 0.02 * least, sampler.AT_LEAST
    youngest, its_error = as_age(*curve[:, curve[0].argmax()])
    if age < youngest - 2 * math.hypot(error, its_error):
        return 0.0, 30.0, sampler.AT_MOST
    return *map(float, as_f14c(age, error)), number  # type: ignore[return-value]


def _check(dates: list[Date], source: str, hiatuses: Array) -> None:
    depths = sorted({one.depth for one in dates if not one.left_out})
    if sum(not (one.left_out or one.is_limit) for one in dates) < 2 or len(depths) < 2:
        cause = f"an age model needs dates at two depths or more, and {len(depths)} can be used. The `top` can be one."
        raise Error.TOO_FEW_DATES(cause, source, [{"top": None}])
    if len(depths) > MOST_DATES:
        raise Error.FILE_TOO_LARGE(f"a core can have dates at {MOST_DATES} depths, and this has {len(depths)}.", source)
    for depth in hiatuses[(hiatuses <= depths[0]) | (hiatuses >= depths[-1])]:
        cause = (
            f"a `hiatus` needs dates above and below it, and {depth:g} is not between {depths[0]:g} and {depths[-1]:g}."
        )
        raise Error.BAD_SETTING(cause, source, [{"hiatus": None}])


def core_dates(
    table: DateTable, core: str, given: Dating, latitude: float | None, seed: int, load: Curves
) -> CoreDates:
    slumps, hiatuses, notes = _slumps(given), np.unique(given.hiatus), list(table.notes)
    dates = sorted([*_chosen(table, core, given, slumps), *_top(given, table.source)], key=lambda one: one.depth)
    dates = _from_1950(dates)
    if all(one.depth <= 0 for one in dates):
        raise Error.DATES_UNCLEAR("its depths are negative. Give them as they grow downwards.", table.source, [])
    latitude = table.latitudes.get(core) if latitude is None else latitude
    curves = curves_for(dates, given, latitude, table.hinted)
    if not any(one.error > 0 for one in table.cores[core]):
        raise Error.DATES_UNCLEAR("no date has an error. Head their column 'error'.", table.source, [])
    dates = [_with_error(date, curve, notes) for date, curve in zip(dates, curves, strict=True)]
    _check(dates, table.source, hiatuses)
    distinct = list(dict.fromkeys(one for one in curves if one.first != CALENDAR))
    offsets = [offset_of(*pair, given, any(one.sea for one in distinct)) for pair in zip(dates, curves, strict=True)]
    arrays = {one: load(one) for one in distinct}
    each = (
        _for_the_model(date, arrays.get(curve), [*distinct, curve].index(curve), offset)
        for date, curve, offset in zip(dates, curves, offsets, strict=True)
    )
    value, error, kind = map(np.array, zip(*each, strict=True))
    rows = pd.DataFrame(
        [
            (
                one.name,
                float(one.depth),
                one.age,
                one.error,
                str(curve),
                *map(float, offset),
                not one.left_out,
                one.left_out,
            )
            for one, curve, offset in zip(dates, curves, offsets, strict=True)
        ],
        columns=["id", "depth", "age", "error", "curve", "offset", "offset_error", "used", "remark"],
    )
    for which, words in ((sampler.AT_LEAST, "a least age"), (sampler.AT_MOST, "a greatest age")):
        if len(limits := rows["id"][(kind == which) & rows["used"]]):
            rows.loc[limits.index, "remark"] = f"only {words}"
            notes.append(
                Doubt.DATE_IS_A_LIMIT(
                    f"{listed(limits)}: past an end of the curve, or given as a limit, and so only {words}.",
                    table.source,
                )
            )
    if distinct and not (given.curve or any(one.curve for one in dates)):
        why = "as no location or curve is given" if latitude is None else "to suit the core's latitude"
        notes.append(Note.CURVE_ASSUMED(f"calibrated with {distinct[0]}, {why}.", table.source))
    if any(curve.sea and not offset[1] for curve, offset in zip(curves, offsets, strict=True)):
        notes.append(
            Doubt.NO_DELTA_R(
                (
                    "its marine dates have no local reservoir offset with an error, so the "
                    "ages seem surer than they are. Give `delta_r`."
                ),
                table.source,
            )
        )
    each_one = zip(dates, curves, offsets, strict=True)
    if seeming := [
        one.name
        for one, curve, offset in each_one
        if seems_marine(one) and curve in distinct and not (curve.sea or offset[0] > 250 or one.left_out)
    ]:
        text = f"{listed(seeming, 4)} may be marine, or from hard water, but have no such curve or reservoir age."
        notes.append(Doubt.NO_DELTA_R(text, table.source, [{"curve": None}]))
    is_sure = np.array([one.is_top and own == sampler.CALENDAR for one, own in zip(dates, kind, strict=True)])
    youngest = float((value - 3 * error)[kind == sampler.CALENDAR].min(initial=_YOUNGEST))
    depth = rows["depth"].to_numpy()
    stacked = np.array([*arrays.values()] or [np.ones((2, 2))])
    every = Dated(
        depth,
        value,
        error,
        kind,
        is_sure,
        stacked,
        float(depth[rows["used"]].min()),
        youngest,
        hiatuses.astype(float),
        slumps,
    )
    return CoreDates(table.source, rows, every, table.depth_unit, seed, notes)


def check_named(table: DateTable, given: Dating) -> None:
    find = _finder(table)
    for key in ("drop_date", "keep_date"):
        for name in (name for name in getattr(given, key) if find(name) is None):
            raise Error.BAD_SETTING(
                f"`{key}` names '{name}', which is no date of this table.", table.source, [{key: None}]
            )
