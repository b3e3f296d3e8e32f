"""The dates of a table, one for each row, as they were written."""

import math
import re
from collections.abc import Mapping
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from paleo_core.chronology.radiocarbon import MEAN_LIFE
from paleoflow._codes import Error, Note
from paleoflow._notices import Notice, PaleoflowError, Place, listed
from paleoflow._study.options import Reading
from paleoflow._tables.ages import AD, BP, IN_YEARS_BP, RADIOCARBON, depth_unit, in_years_bp, stated_age_unit
from paleoflow._tables.dates.columns import Columns, Measure
from paleoflow._tables.numbers import parse, values_by_code
from paleoflow._tables.sheet import ABSENT, BLANK, NUMBER
from paleoflow._tables.vocabulary import words

_N = r"[-−]?\d[\d.,]*(?: \d{3}\b)?"
_DATE = re.compile(rf"(>)? ?(ad |ce |bc )?({_N}) ?(?:(?:±|\+/?-) ?({_N}))? ?(pmc|% ?(?:modern)?|ad|ce|bce?|bp|cal bp)?")
_DEPTHS = re.compile(rf"({_N}) ?(?:[-–—]|to) ?({_N})|({_N}) ?(?:±.*|[cm]?m)")
_YES, _NO = {"y", "yes", "true", "t", "1", "x", "ja", "oui"}, {"n", "no", "false", "f", "0", "nein", "non"}
_TOP = r"\b(top|coretop|surface|collection|coring)\b"
_RECENT = rf"{_TOP}|\b(pb|lead|cs|c[ae]+sium|scps?)\b"
_CALENDAR = (
    rf"{_RECENT}|\b(cal|calib\w*|calendar|tephra|varves?|osl|u th|uranium|histor\w*)\b|luminescence|lamina|^c date"
)
_RADIOCARBON = r"\b(14 c|c 14|carbon 14|radiocarbon|ams|conventional|radiometric|r date)\b"
_LEAD, _NO_VALUE = (
    r"\b(pb|lead|crs)\b",
    re.compile(r"(>? ?modern|post.?bomb|failed|lost|too small|n\.?d\.?)", re.IGNORECASE),
)
_NO_DATE = r"extrapolated|interpolated|guess|core bottom"
_LABORATORY = re.compile(r"[A-Za-z]{1,7}[- ]?\d{3,}")


def _or_above(above: str, own: str) -> str:
    return own or above


class Date(NamedTuple):
    place: Place
    core: str
    name: str
    depth: float
    age: float  # in years before 1950, whether radiocarbon or calendar
    error: float  # one standard deviation; NaN if none is given
    scale: str  # radiocarbon or calendar, or nothing if the table does not show which
    is_limit: bool = False  # it is at least this old
    is_top: bool = False
    curve: str = ""  # as written
    offsets: Mapping[str, tuple[float, float]] = {}  # under delta_r and reservoir, each with its error
    words: str = ""  # on its material and method
    left_out: str = ""  # why, if it is
    is_before_coring: bool = False  # its age counts from the core's top


class Rows:
    def __init__(self, columns: Columns, options: Reading) -> None:
        self.columns, self.body, self.notes = columns, columns.body, list[Notice]()
        numeric = self.body.select(
            columns=[c for c, role in enumerate(columns.roles) if role not in ("", "id", "core")]
        )
        self.values = values_by_code(numeric, options.decimal)[self.body.codes]
        is_comma = self.body.delimiter == ";" or any(
            re.search(r"\d,\d\d?(?!\d)", text) for text in numeric.texts[numeric.codes].ravel()
        )
        self.mark = "," if options.decimal == "comma" or (is_comma and not options.decimal) else "."
        self.measures, self.depths = columns.measures, self._depth_columns()
        self.depth_unit = next(filter(None, (depth_unit(columns.header[c]) for c in self.depths)), None)

    def _text(self, row: int, column: int) -> str:
        code = self.body.codes[row, column]
        return "" if self.body.kinds[code] in (BLANK, ABSENT) else self.body.texts[code]

    def _fault(self, row: int, column: int, what: str) -> PaleoflowError:
        name = self.columns.header[column]
        cause = f"'{self._text(row, column)}' under '{name}' is not {what}."
        return Error.BAD_VALUE(
            f"{cause} Correct it, or set the column aside with `ignore`.", self.body.place(row, column), []
        )

    def _number(self, row: int, column: int) -> float:
        text = self._text(row, column).lstrip("±+/ ")
        if text and math.isnan(value := self.values[row, column]) and math.isnan(value := parse(text, self.mark)):
            raise self._fault(row, column, "a number")
        return float(value) if text else math.nan

    def _depth(self, row: int, column: int) -> float:
        """The middle of a range."""
        if self.body.kinds[self.body.codes[row, column]] != NUMBER and (
            found := _DEPTHS.fullmatch(self._text(row, column))
        ):
            return float(np.mean([parse(end, self.mark) for end in found.groups() if end]))
        return float(self.values[row, column])

    def _depth_columns(self) -> list[int]:
        """One, or a top and a bottom."""
        each = {c: np.array([self._depth(r, c) for r in range(len(self.values))]) for c in self.columns.of("depth")}
        each = {c: depths for c, depths in each.items() if len(each) == 1 or np.isfinite(depths).mean() > 0.5}
        if len(each) in (2, 3):
            every = np.sort(np.array(list(each.values())), axis=0)
            is_thin = np.nanmedian(every[-1] - every[0]) <= 0.05 * (np.nanmax(every) - np.nanmin(every))
            if is_thin and not any(
                re.search("composite|corrected|adjusted", words(self.columns.header[c])) for c in each
            ):
                return list(each)
        if len(each) != 1:
            names = [self.columns.header[c] for c in each or self.columns.of("depth")]
            cause = f"it is not clear which of {listed(names)} is the depth. Name it with `depth_column`."
            raise Error.DATES_UNCLEAR(cause, self.body.source, [{"depth_column": name} for name in names])
        return list(each)

    def _error(self, row: int, measure: Measure) -> float:
        """From an error, two errors, or two limits. clam has one column of errors for two of ages."""
        shared = [c for one in self.measures for c in one.errors if self.columns.roles[c] == "error"]
        columns = measure.errors or [c for c in shared if not self.columns.scale(c) and measure.scale != "fraction"]
        given = {c: number for c in columns if not math.isnan(number := self._number(row, c))}
        given = {c: one for c, one in given.items() if self.columns.roles[c] == "error"} or given
        if not given:
            return math.nan
        (first, *_), numbers = given, list(given.values())[:2]
        text, is_range = words(self.columns.header[first]), self.columns.roles[first] == "limit"
        is_double = re.search(r"\b(2 (σ|s|sd|sig\w*)|95)\b", text) or (
            is_range and measure.scale == "calendar" and not re.search(r"\b(1 (σ|s)|68)", text)
        )
        if is_range or (len(numbers) == 2 and self._are_limits(measure, list(given)[:2])):
            return abs(numbers[0] - numbers[-1]) / (4 if is_double else 2) or math.nan
        is_pair = re.search(r"plus|minus|old|young|upper|lower|high|low", text)
        return float(np.mean(np.abs(numbers if is_pair else numbers[:1]))) / (2 if is_double else 1)

    def _are_limits(self, measure: Measure, pair: list[int]) -> bool:
        """Whether they lie on either side of the age, whatever their headings say."""
        sides = (self.values[:, pair] - self.values[:, [measure.column]]).prod(axis=1)
        return bool((sides[np.isfinite(sides)] < 0).mean() > 0.8)

    def _measured(self, row: int, measure: Measure, kind: str) -> tuple[float, float, str, bool]:
        """The age in years before 1950, its error, any scale that the column or the cell shows, and if a limit."""
        heading, text = self.columns.header[measure.column], self._text(row, measure.column).casefold()
        if math.isnan(value := self.values[row, measure.column]) and not _DATE.fullmatch(text):
            raise self._fault(row, measure.column, "an age")
        beyond, era, number, own, unit = (_DATE.fullmatch(text) or _DATE.fullmatch("0")).groups("")  # type: ignore[union-attr]
        value = parse(number, self.mark) if math.isnan(value) else value
        error = parse(own, self.mark) if own else self._error(row, measure)
        if measure.scale == "fraction" or unit.startswith(("pmc", "%")):
            per = 100 if unit or re.search(r"pmc|percent|%", heading.casefold()) or value > 2.5 else 1
            if value <= 2 * error:  # it cannot be told from nothing
                return -MEAN_LIFE * math.log(max(value, 0) / per + 2 * error / per), math.nan, "radiocarbon", True
            return -MEAN_LIFE * math.log(value / per), MEAN_LIFE * error / value, "radiocarbon", False
        value = 1 - value if "bc" in era + unit else value
        stated = (
            AD
            if era or unit in ("ad", "ce", "bc", "bce")
            else (stated_age_unit(heading) or BP).removeprefix(RADIOCARBON)
        )
        if kind.startswith("c date") and not (unit or stated_age_unit(heading)):  # as OxCal has it
            stated = AD
        if stated == BP and re.search(_RECENT, kind) and 1700 < value < 2100 and not unit:
            stated = AD
            self.notes.append(
                Note.DATES_READ(f"{value:g} is taken for a year AD.", self.body.place(row, measure.column))
            )
        scale = "calendar" if stated == AD or unit == "cal bp" else measure.scale
        return float(in_years_bp(np.array(value), stated)), error * abs(IN_YEARS_BP[stated][1]), scale, bool(beyond)

    def _is_before_coring(self, row: int, measure: Measure, kind: str) -> bool:
        """Lead-210 ages usually are, unless their heading says otherwise or some are below zero."""
        heading, values = self.columns.header[measure.column], self.values[:, measure.column]
        if re.search(r"\bago\b|before (coring|collection|sampling)", words(heading)):
            return True
        if stated_age_unit(heading) or (values < 0).any() or not values[row] < 300:
            return False
        if re.search(_LEAD, kind):
            cause = (
                "this lead-210 age may count from the year of coring or from 1950. Give "
                f"it as a year AD, or add 'BP' to '{heading}'."
            )
            raise Error.DATES_UNCLEAR(cause, self.body.place(row, measure.column), [])
        return bool(re.search(_LEAD, words(heading)))

    def _measure_of(self, row: int) -> Measure | None:
        """The first that has a value. Words such as 'modern' are none."""
        filled = [one for one in self.measures if self._text(row, one.column)]
        valued = [one for one in filled if not _NO_VALUE.fullmatch(self._text(row, one.column))]
        if filled and not valued:
            text = f"left out a date that is only '{self._text(row, filled[0].column)}'."
            self.notes.append(Note.DATES_READ(text, self.body.place(row, filled[0].column)))
        rivals = [
            one
            for one in valued
            if (one.scale, self.columns.preference(one)) == ("radiocarbon", self.columns.preference(valued[0]))
        ]
        if len({self._text(row, one.column) for one in rivals}) > 1:
            names = [self.columns.header[one.column] for one in rivals]
            cause = f"it is not clear which of {listed(names)} is the age. Name it with `age_column`."
            raise Error.DATES_UNCLEAR(cause, self.body.source, [{"age_column": name} for name in names])
        return next(iter(valued), None)

    def _left_out(self, row: int, kind: str, notes: str) -> str:
        for role, against in (("used", _NO), ("rejected", _YES)):
            for column in self.columns.of(role):
                if (text := self._text(row, column).casefold()) in against or re.match(
                    "reject|exclu|omit|outlier", text
                ):
                    return "the table rejects it"
                if text and text not in _YES | _NO and not re.match("accept|includ|use|ok", text):
                    raise self._fault(row, column, "a yes or a no")
        if re.search(r"^(reject\w*|exclud\w*|omitted|not used)\b|\b(excluded|omitted) from", notes):
            return "its note rejects it"
        return "it is no date" if re.search(_NO_DATE, kind) else ""

    def _offsets(self, row: int) -> dict[str, tuple[float, float]]:
        """One that is no number is infinite, and matters only if it is used."""

        def number(role: str) -> float:
            found = [
                self.values[row, c] if np.isfinite(self.values[row, c]) else math.inf
                for c in self.columns.of(role)
                if self._text(row, c)
            ]
            return float(found[0]) if found else 0.0

        return {role: pair for role in ("delta_r", "reservoir") if any(pair := (number(role), number(f"{role}_error")))}

    def dates(self) -> list[Date]:
        columns, found = self.columns, []
        kinds, materials, notes = map(columns.said, ("type", "material", "notes"))
        has_radiocarbon = any(one.scale in ("radiocarbon", "fraction") for one in self.measures)
        names, cores, curves = (
            [self._text(r, c[0]) if (c := columns.of(role)) else "" for r in range(len(kinds))]
            for role in ("id", "core", "curve")
        )
        # Only radiocarbon dates have reservoirs, and nearly only they have laboratories' codes.
        is_of_a_laboratory = (
            any(words(columns.header[c]).startswith("lab") for c in columns.of("id"))
            or sum(bool(_LABORATORY.match(name)) for name in names) > len(names) / 2
        )
        unsaid = (
            "calendar"
            if has_radiocarbon
            else "radiocarbon"
            if is_of_a_laboratory or columns.of("reservoir") or columns.of("delta_r")
            else ""
        )
        cores = list(accumulate(cores, _or_above))  # a name may stand only in its first row
        for row, (name, kind) in enumerate(zip(names, kinds, strict=True)):
            if (measure := self._measure_of(row)) is None:
                continue
            is_top = bool(
                re.search(_TOP, kind) or re.fullmatch(rf"(core |sediment |lake )?{_TOP}( \d| of core)?", words(name))
            )
            left_out, kind = self._left_out(row, kind, notes[row]), kind + " top" * is_top
            try:
                age, error, scale, is_limit = self._measured(row, measure, kind)
            except PaleoflowError:
                if left_out:
                    continue
                raise
            if scale != "calendar" and measure.scale != "fraction":
                is_calendar = re.search(_CALENDAR, kind) and not re.search(r"\bun ?cal|not cal", kind)
                is_radiocarbon = re.search(_RADIOCARBON, kind) and not has_radiocarbon
                scale = (
                    "calendar"
                    if is_calendar
                    else scale or ("radiocarbon" if is_radiocarbon else "" if kind.strip() else unsaid)
                )
            if not (measure.scale or kind.strip()) and re.search(
                r"\b(tephra|ash)\b", f"{materials[row]} {words(name)}"
            ):
                scale = ""  # such ages are quoted in both kinds of year
            depths = [depth for c in self.depths if not math.isnan(depth := self._depth(row, c))]
            if not (depths or left_out):
                raise self._fault(row, self.depths[0], "a depth")
            place, depth = self.body.place(row, measure.column), (min(depths) + max(depths)) / 2 if depths else math.nan
            said = f"{kind} {materials[row]}"
            found.append(
                Date(
                    place,
                    cores[row],
                    name or f"depth {depth:g}",
                    depth,
                    age,
                    error,
                    scale,
                    is_limit,
                    is_top,
                    curves[row],
                    self._offsets(row),
                    said,
                    left_out,
                    self._is_before_coring(row, measure, kind),
                )
            )
        return found
