"""The spans of time that ``period`` names."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paleo_core.model import Array
from paleoflow._codes import Doubt, Error, Note
from paleoflow._inputs.core import Core
from paleoflow._inputs.dating import AGE_UNITS
from paleoflow._notices import PaleoflowError, listed
from paleoflow._tables.ages import BP, IN_YEARS_BP, RADIOCARBON, from_years_bp, in_years_bp

_Ends = tuple[float, float, str | None]  # with its unit, if it states one
_UNITS = AGE_UNITS | {"ce": AGE_UNITS["ad"]}
_NUMBER, _UNIT = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)", rf"({'|'.join(_UNITS)})?"
_PERIOD = re.compile(rf"{_NUMBER}{_UNIT}(?::|to|-|–|—|\.\.){_NUMBER}{_UNIT}")
# As people write units and thousands, and the short form of each.
_SPELLINGS = {
    r"(?<=\d),(?=\d{3}(?!\d)(?!.*k))": "",  # in thousands of years, it may be a decimal comma
    r"(cal\.?)?k(a|yrs?)(cal\.?)?(b\.?p\.?)?": "ka",
    r"(cal\.?)?(y(ea)?rs?|a)?(cal\.?)?b\.?p\.?": "bp",
    r"(?<=\d)y(ea)?rs?(?=$|to|\W)": "",
    r"^(ad|ce)(.*\d)$": r"\2\1",
}


class Period(NamedTuple):
    name: str  # as it was typed, with its unit
    low: float  # on the core's own axis, and included
    high: float

    def holds(self, positions: Array) -> Array:
        """Converting a unit must not move a sample out of a period that ends on it."""
        slack = 1e-9 * max(abs(self.low), abs(self.high))
        return (positions >= self.low - slack) & (positions <= self.high + slack)


def _parse(text: str, key: str = "period") -> _Ends:
    short = "".join(text.casefold().replace("−", "-").split())
    for pattern, form in _SPELLINGS.items():
        short = re.sub(pattern, form, short)
    if not (found := _PERIOD.fullmatch(short)) or (found[2] and found[4] and found[2] != found[4]):
        cause = f"`{key}` '{text}' is not a span such as 0-25, 4600 to 5000 cal BP, 8:11.7ka or AD 1850-1950."
        raise Error.BAD_SETTING(cause, remedies=[{key: None}])
    return float(found[1]), float(found[3]), _UNITS.get(found[2] or found[4])


def span_in_years_bp(given: str, key: str) -> list[float]:
    first, last, unit = _parse(given, key)
    return sorted(map(float, in_years_bp(np.array([first, last]), unit or BP)))


def _period(first: float, last: float, unit: str | None, axis: str | None) -> Period:
    """The period in `unit`, on an axis in another. An axis of no known unit keeps the numbers."""
    ends = np.array([first, last])
    if unit != axis:
        ends = from_years_bp(in_years_bp(ends, str(unit)), str(axis))
    return Period(f"{first:.10g} to {last:.10g}" + (f" {unit}" if unit else ""), *map(float, sorted(ends)))


def _is_sound(period: Period, positions: Array) -> bool:
    """Whether most age models put a sample in it, and it does not dwarf the core."""
    held = period.holds(positions).any(axis=0).mean() >= 0.5
    return bool(held and period.high - period.low <= 100 * (np.ptp(positions) or np.inf))


class Scale(NamedTuple):
    """What a period's bare numbers are."""

    role: str
    unit: str | None


def _scale(core: Core) -> Scale:
    role = "age" if "age" in core.positions else "depth"
    return Scale(role, core.positions[role].unit if role in core.positions else None)


def _common_scale(spans: list[_Ends], cores: Sequence[Core], age_unit: str | None) -> Scale:
    """One for all cores: the unit that their calendar ages share, or else years BP. Without such ages, the first axis.

    If the periods suit no core in that unit, years BP and `age_unit` are tried.
    """
    dated = [core for core in cores if _scale(core).role == "age" and _scale(core).unit in IN_YEARS_BP]
    if not dated:
        return min(map(_scale, cores), key=lambda one: (one.role, str(one.unit).startswith(RADIOCARBON)))
    own = {_scale(core).unit for core in dated}
    units = [*(own if len(own) == 1 else ()), BP, AGE_UNITS.get(str(age_unit).casefold(), BP)]

    def suits(bare: str | None, core: Core) -> bool:
        ages = core.positions["age"].values[:, None] if core.age_draws is None else core.age_draws
        periods = (_period(first, last, unit or bare, _scale(core).unit) for first, last, unit in spans)
        return all(_is_sound(period, ages) for period in periods)

    return Scale("age", next((unit for unit in units if any(suits(unit, core) for core in dated)), units[0]))


def read_periods(given: list[str], core: Core, among: Sequence[Core], age_unit: str | None) -> list[Period]:
    """A core that is `among` several need not reach every period, nor be on their scale."""
    if not (parsed := list({(frozenset(one[:2]), one[2]): one for one in map(_parse, given)}.values())):
        return []
    scale, lenient = _common_scale(parsed, among or [core], age_unit), bool(among)
    try:
        role, (label, values, axis, _) = core.axis("`period`")
    except PaleoflowError as error:
        if not lenient:
            raise
        core.notes.append(Doubt.PERIODS_REFUSED(f"{error} So this core has no means of periods."))
        return []
    positions = values[:, None] if core.age_draws is None else core.age_draws
    convertible, has_unit = role == "age" and axis in IN_YEARS_BP, any(unit for *_, unit in parsed)
    if lenient and has_unit and not convertible and (bare := [text for text in given if not _parse(text)[2]]):
        text = (
            f"this core has no mean of {listed(one for one in given if one not in bare)}: "
            f"'{label}' is not known to be in calendar years."
        )
        core.notes.append(Doubt.PERIODS_REFUSED(text, core.source))
        return read_periods(bare, core, among, age_unit)
    is_radiocarbon = str(axis).startswith(RADIOCARBON)
    if (role, axis, has_unit) == ("age", None, False) and scale == ("age", BP):
        text = f"'{label}' states no unit, and is taken to be in years BP, as the other cores' ages are."
        core.notes.append(Note.AGE_UNIT_ASSUMED(text, core.source))
        scale = Scale(role, axis)
    if not convertible and (has_unit or is_radiocarbon or scale != (role, axis)):
        cause = f"'{label}' is not known to be in the unit of the periods. Give ages with `ages`."
        if is_radiocarbon:
            cause = f"'{label}' is in radiocarbon years, and periods are not. Give its `dates`, or pass `calibrate`."
        elif role == "age" and axis is None:
            cause = f"'{label}' is not known to be in calendar years. Give its unit with `age_unit`, or in its heading."
        if not lenient:
            text = f"`period` cannot be used: {cause}"
            raise Error.AGE_UNIT(
                text,
                core.source,
                [{"calibrate": True}] if is_radiocarbon else [{"age_unit": None}, {"ages": None}],
                column=label,
            )
        core.notes.append(Doubt.PERIODS_REFUSED(f"this core has no means of periods: {cause}", core.source))
        return []
    periods = [_period(first, last, unit or scale.unit, axis) for first, last, unit in parsed]
    middle, is_reread = np.median(positions, axis=1), scale.unit != axis and not all(unit for *_, unit in parsed)
    if lenient and (missed := [one for one in periods if one.holds(positions).any(axis=0).mean() < 0.5]):
        text = f"no samples lie in {listed(one.name for one in missed)}, so this core has no mean there."
        core.notes.append(Note.PERIOD_MISSED(text, core.source))
        periods = [one for one in periods if one not in missed]
    for period in periods:
        if (share := period.holds(positions).any(axis=0).mean()) < 0.5:
            models = f", under {1 - share:.0%} of the age models" if share else ""
            span = f"'{label}' runs from {middle.min():.6g} to {middle.max():.6g} {axis or ''}".rstrip()
            raise Error.PERIOD_EMPTY(f"no samples lie in the period {period.name}{models}. {span}.", core.source)
        if share < 0.99:
            text = f"{1 - share:.0%} of the age models put no sample in the period {period.name}. Its "
            text += "figures come from the others."
            core.notes.append(Note.PERIOD_PARTLY_EMPTY(text, core.source))
    if is_reread and periods:
        text = f"its ages are in {axis}, and the periods are read as '{periods[0].name}'."
        core.notes.append(Note.AGE_UNIT_ASSUMED(text, core.source, [{"period": None}]))
    if role == "depth":
        core.notes.append(Note.DEPTH_FOR_AGE(f"no ages, so the periods are spans of '{label}'.", core.source))
        return [period._replace(name=f"depth {period.name}") for period in periods]
    return periods
