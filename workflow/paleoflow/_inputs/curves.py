"""Which calibration curve, and which reservoir offset, a date takes. Where that is unclear, it is refused."""

import math
import re
from typing import NamedTuple

from paleoflow._codes import Error
from paleoflow._notices import listed
from paleoflow._study.options import Dating
from paleoflow._tables.dates.rows import Date

NORTH, MARINE, SOUTH, CALENDAR = "intcal20", "marine20", "shcal20", "calendar"
TITLES = {NORTH: "IntCal20", MARINE: "Marine20", SOUTH: "SHCal20"}
# As Bacon and Bchron write them. An earlier atmospheric curve gives way to today's.
_WRITTEN = {"0": CALENDAR, "normal": CALENDAR, "none": CALENDAR, "1": NORTH, "2": MARINE, "3": SOUTH}
_WRITTEN |= {"intcal": NORTH, "intcal09": NORTH, "intcal13": NORTH, "shcal": SOUTH, "shcal13": SOUTH, "marine": MARINE}
_OF_THE_SEA = (
    r"marine|foram|(?<!nut)(?<!nut "
    r")shell|mollus|bivalv|coral|plankt|benthic|ruber|globi|globo|bulloides|pachyderma|sacculifer"
)
_OF_THE_LAND = r"terrestrial|\b(lea(f|ves)|wood|twigs?|charcoal|peat|seeds?|needles?|moss|bark|pollen)\b|nut ?shell"
_TROPICS = -15, 5  # the latitudes between which the hemispheres' air mixes


class Curve(NamedTuple):
    first: str
    second: str = ""
    share: float = 0.0  # of the second
    zone: str = "NH1"  # of the post-bomb curves

    @property
    def sea(self) -> float:
        """The share of its carbon that is marine."""
        return (self.first == MARINE) * (1 - self.share) + (self.second == MARINE) * self.share

    def __str__(self) -> str:
        return TITLES.get(self.first, self.first) + (
            f" with {self.share:.0%} {TITLES[self.second]}" if self.share else ""
        )


def seems_marine(date: Date) -> bool:
    return bool(re.search(_OF_THE_SEA, date.words))


def curve_named(text: str) -> Curve | None:
    """As in intcal20, or intcal20+marine20:0.3 for a mixture with that share of the second."""
    text = "".join(text.casefold().split())
    if (name := _WRITTEN.get(text, text)) in (*TITLES, CALENDAR):
        return Curve(name)
    found = re.fullmatch(r"({0})\+({0})(?::(0?\.\d+))?".format("|".join(TITLES)), text)
    return found and Curve(found[1], found[2], float(found[3] or 0.5))


def asked_curve(text: str | None) -> Curve | None:
    if text is not None and curve_named(text) is None:
        cause = (
            f"`curve` cannot be '{text}'. Give {listed([*TITLES, CALENDAR])}, "
            f"or a mixture such as {NORTH}+{MARINE}:0.3."
        )
        raise Error.BAD_SETTING(cause, remedies=[{"curve": name} for name in TITLES])
    return None if text is None else curve_named(text)


def _zone(curve: Curve, latitude: float | None) -> str:
    """The zones differ by a year or two at most, so a rough one serves."""
    if latitude is None:
        return "SH1-2" if SOUTH in curve[:2] else "NH1"
    return (
        "NH1"
        if latitude > 40
        else "NH2"
        if latitude > 20
        else "NH3"
        if latitude > 0
        else "SH3"
        if latitude > -20
        else "SH1-2"
    )


def _unasked(date: Date, latitude: float | None, hinted: str) -> Curve:
    if not date.scale:
        cause = (
            f"it is not clear whether the age of '{date.name}' is calibrated. If the ages are radiocarbon ages, give "
        )
        cause += (
            "their `curve`. If they are calendar years, give `curve=calendar`. If they "
            "differ, say 14C or calendar in a column 'type'."
        )
        raise Error.DATES_UNCLEAR(cause, date.place, [{"curve": name} for name in (*TITLES, CALENDAR)])
    of_sea = seems_marine(date) or date.offsets.get("delta_r", [0])[0] or hinted.startswith("marine")
    if date.curve or of_sea or (hinted and latitude is None):
        why = f"names the curve '{date.curve}'" if date.curve else "may be marine" if of_sea else "may be southern"
        cause = (
            f"it is not clear which curve applies: '{date.name}' {why}. Give `curve`, or if the dates differ, add a "
        )
        cause += f"column 'curve'. With {MARINE}, give the local offset for that curve as `delta_r`."
        raise Error.DATES_UNCLEAR(cause, date.place, [{"curve": name} for name in TITLES])
    if latitude is None or latitude > _TROPICS[1]:
        return Curve(NORTH)
    return Curve(SOUTH) if latitude < _TROPICS[0] else Curve(NORTH, SOUTH, 0.5)


def curves_for(dates: list[Date], given: Dating, latitude: float | None, hinted: str) -> list[Curve]:
    """The setting overrules a table that names one curve, and fills the gaps of one that names several."""
    asked, written = asked_curve(given.curve), [curve_named(one.curve) for one in dates]
    is_overruled = (
        asked and asked.first != CALENDAR and len({one for one in written if one and one.first != CALENDAR}) < 2
    )
    found = []
    for date, own in zip(dates, written, strict=True):
        if (own and own.first == CALENDAR) or (not own and date.scale == CALENDAR):
            curve = Curve(CALENDAR)
        elif date.left_out and not (own or asked) and not date.scale:
            curve = Curve(NORTH)
        else:
            curve = (asked if is_overruled else own or asked) or _unasked(
                date._replace(words="") if date.left_out else date, latitude, hinted
            )
        if (
            curve.sea and not (own and own.sea) and re.search(_OF_THE_LAND, date.words)
        ):  # the setting was for the others
            curve = _unasked(date._replace(words="", offsets={}, curve="", scale="radiocarbon"), latitude, "")
        found.append(curve._replace(zone=given.bomb_zone or _zone(curve, latitude)))
    return found


def offset_of(date: Date, curve: Curve, given: Dating, has_sea: bool) -> tuple[float, float]:
    """What is taken from its radiocarbon age, and the error of that. A marine curve holds the ocean's own reservoir."""
    if curve.first == CALENDAR:
        return 0, 0
    if has_sea and not curve.sea:  # the setting is for the marine dates, where a core has both kinds
        given = given.but(delta_r=None)
    whole, local = (date.offsets.get(name) for name in ("reservoir", "delta_r"))
    if given.delta_r is None and not date.left_out:
        if whole and (curve.sea or local):
            cause = (
                f"'{date.name}' has a reservoir age of {whole[0]:g}, which may be the whole of it or the local offset "
            )
            cause += f"(ΔR). Give the offset for {TITLES[MARINE]} as `delta_r`, or head its column 'delta R'."
            cause += "" if local else f" To take off the whole reservoir age, give `curve={NORTH}`."
            raise Error.DATES_UNCLEAR(cause, date.place, [{"delta_r": None}])
        if not all(map(math.isfinite, whole or local or ())):
            raise Error.BAD_VALUE(
                f"the reservoir offset of '{date.name}' is not a number.", date.place, [{"delta_r": None}]
            )
    offset, error = (one if math.isfinite(one) else 0 for one in given.delta_r or whole or local or (0, 0))
    return offset * (curve.sea or 1), error * (curve.sea or 1)
