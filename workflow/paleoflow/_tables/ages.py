"""A core's depth and age: which of several columns, in what unit, and whether they agree."""

import re
from typing import NamedTuple

import numpy as np

from paleo_core.model import Array
from paleoflow._codes import Doubt
from paleoflow._notices import Notice
from paleoflow._tables.numbers import is_nines, looks_like_a_code
from paleoflow._tables.roles.clues import one_way
from paleoflow._tables.sheet import ABSENT, BLANK, TEXT, Sheet
from paleoflow._tables.vocabulary import words

BP, KA, AD, B2K, RADIOCARBON = "yr BP", "ka BP", "yr AD", "yr b2k", "14C "
# Years BP are the first number plus the second times the age.
IN_YEARS_BP = {BP: (0, 1), KA: (0, 1e3), AD: (1950, -1), B2K: (-50, 1), "ka b2k": (-50, 1e3), "Ma": (0, 1e6)}
IN_METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0}
_IN_WORDS = {
    BP: "years before 1950",
    KA: "thousands of years before 1950",
    AD: "years AD, negative for BC",
    B2K: "years before 2000",
    "ka b2k": "thousands of years before 2000",
    "Ma": "millions of years",
}
_UNCERTAINTY = re.compile(r"\b(c?errors?|err|sd|se|std|stdev|dev|sigma|σ|ci|range|span|resolution|id|type)\b|uncert")
_LIMIT = re.compile(
    r"\b(top|bottom|bot|base|upper|lower|min\w*|max\w*|young\w*|old\w*|from|to|low|high|lo|hi|start|end)\b"
    r"|^(age(old|young)|(top|bottom)depth)"
)
_END = re.compile(r"\b(top|bottom|bot|base|upper|lower|from|to|start|end|begin)\b")
_LATEST = -90  # in years BP. A series that goes further below zero is one of years BC.
_QUANTILE = re.compile(r"(\d+(?:[.,]\d+)?) ?%|\b[qp] ?(\d+(?:\.\d+)?)", re.IGNORECASE)
_NUMBER = r"-?\d+(?:\.\d+)?"
_TRIPLET = re.compile(rf"({_NUMBER}|-*) ?/ ?({_NUMBER}|-*) ?/ ?({_NUMBER}|-*)")
_WITH_ERROR = re.compile(rf"({_NUMBER}) ?(?:±|\+/?-) ?{_NUMBER}")
_CALENDAR = re.compile(r"(?:(AD|CE|BCE?) ?)?(\d+)(?: ?(AD|CE|BCE?))?", re.IGNORECASE)


class Position(NamedTuple):
    """A column of depths, ages or totals."""

    label: str
    values: Array
    unit: str | None = None  # of an age or a depth, where the table shows it
    limits: tuple[str, ...] = ()  # the two columns, if it is their middle

    def as_coordinate(self) -> tuple[str, Array, dict[str, str]]:
        return "sample", self.values, {"long_name": self.label} | ({"units": self.unit} if self.unit else {})


def as_depths(values: Array) -> Array:
    """Growing downwards. Some people write every depth as a negative number."""
    return -values if not (values > 0).any() else values


def _is_radiocarbon(text: str) -> bool:
    if re.search(r"\b(uncal\w*|un cal\w*|not cal\w*|conventional)\b", text):
        return True
    return not _is_calibrated(text) and bool(re.search(r"\b(14 c|c 14|radiocarbon|rc|rcybp|dated)\b", text))


def _is_calibrated(text: str) -> bool:
    return bool(re.search(r"\b(cal|calib\w*|calendar|cal(bp|age|yr\w*|ka)|varve|b 2 k|ad|ce)\b", text))


def _centrality(name: str) -> int:
    """2 for a central value, 1 for a limit, and 0 for an uncertainty."""
    text, quantile = words(name), _QUANTILE.search(name)
    if _UNCERTAINTY.search(text) or "±" in name or "+/-" in name:
        return 0
    off_centre = quantile and float((quantile[1] or quantile[2]).replace(",", ".")) not in (50, 0.5)
    return 1 if _LIMIT.search(text) or off_centre else 2


def _lies_between(values: Array, others: list[Array]) -> bool:
    def mostly(side: Array) -> bool:
        return bool(side.mean() > 0.9)

    return any(mostly(other < values) for other in others) and any(mostly(other > values) for other in others)


def choose(columns: dict[int, tuple[str, tuple[str, ...], Array]], is_age: bool) -> tuple[int | None, dict[int, str]]:
    """The best of several columns, each a name with its remarks and values, and why not each of the others."""
    ranks, centrality = {}, {column: _centrality(name) for column, (name, _, _) in columns.items()}
    most = max((np.isfinite(values).sum() for column, (*_, values) in columns.items() if centrality[column]), default=0)
    for column, (name, remarks, values) in columns.items():
        text, given = words(" ".join([name, *remarks])), values[~np.isnan(values)]
        others = [other for key, (_, _, other) in columns.items() if key != column and centrality[key]]
        ranks[column] = {
            "it holds no numbers": len(given) > 0,
            "it is an uncertainty": centrality[column] > 0,
            "it is a limit": centrality[column] > 1,
            "it is constant": len(np.unique(given)) > 1,
            "it is not calibrated": not (is_age and _is_radiocarbon(text)),
            "it is often blank": len(given) >= 0.6 * most,
            "it does not run one way": one_way(given) > 0.5 * len(given) - 1,
            "it has gaps": len(given) >= 0.9 * len(values),
            "it is not said to be calibrated": is_age and _is_calibrated(text),
            "it is not the central one": 1 not in centrality.values() or _lies_between(values, others),
            "it comes later": -column,
        }
    best = max(ranks, key=lambda column: list(ranks[column].values()), default=None)
    # The top of a slice will do for its depth, but the limit of an age is not its age.
    if best is None or not all(list(ranks[best].values())[: 2 + is_age]):
        return None, {column: next(why for why, good in rank.items() if not good) for column, rank in ranks.items()}
    return best, {
        column: f"{next(why for why in rank if rank[why] < ranks[best][why])}, and '{columns[best][0]}' is taken"
        for column, rank in ranks.items()
        if column != best
    }


def ends_of_slices(columns: dict[int, tuple[str, tuple[str, ...], Array]]) -> list[int]:
    """The two columns that date the top and the bottom of each sample, if there are such."""
    ends = [column for column, (name, _, _) in columns.items() if _END.search(words(name)) and _centrality(name) == 1]
    ends = [c for c in ends if not _is_radiocarbon(words(columns[c][0]))] or ends
    if len(ends) != 2 or len({stated_age_unit(columns[column][0]) for column in ends} - {None}) > 1:
        return []
    gaps = columns[ends[0]][2] - columns[ends[1]][2]
    return ends if max((gaps >= 0).mean(), (gaps <= 0).mean()) > 0.9 else []


def is_year_of_record(years: Array, depths: Array | None) -> bool:
    """Whether these are years of sampling or of publication, which repeat, and follow neither depth nor the rows."""
    given = years[~np.isnan(years)]
    if len(given) < 5 or (given % 1).any() or given.min() < 1800 or given.max() > 2100:
        return False
    distinct = len(np.unique(given)) / len(given)
    if abs(np.sign(np.diff(given)).mean()) > 0.75:  # several cores, each in order
        return False
    if depths is None or len((pairs := _in_depth_order(years, depths))[0]) < 4:
        return distinct <= 0.4 or (distinct < 0.8 and one_way(given) < 0.3 * len(given))
    steps = np.sign(years[pairs[1]] - years[pairs[0]])
    return distinct < 0.8 and abs(steps.mean()) < 0.5


def without_codes(values: Array) -> Array:
    """Depths or ages, with NaN for runs of nines that stand apart from the others or break their order."""
    suspect = is_nines(values)
    rows = np.flatnonzero(~suspect & ~np.isnan(values))
    coded, others = looks_like_a_code(values), values[rows]
    if len(rows) >= 3:
        steps = np.abs(np.diff(others))
        if one_way(others) > 0.7 * len(steps):
            beside = np.interp(np.arange(len(values)), rows, others)
            coded |= suspect & (np.abs(values - beside) > 3 * steps.max())
        coded |= suspect & (values < 0) & (values < others.min()) & (others.min() > _LATEST)
    return np.where(coded, np.nan, values)


def _in_depth_order(ages: Array, depths: Array) -> tuple[Array, Array]:
    """Neighbours as (upper, lower) rows. Several cores may follow one another, each starting again at its top."""
    rows, depths = np.flatnonzero(~np.isnan(ages + depths)), as_depths(depths)
    steps = np.diff(depths[rows])
    if (steps < 0).sum() > (steps > 0).sum():
        rows = rows[::-1]
    if one_way(depths[rows]) < 0:
        rows = rows[np.argsort(depths[rows], kind="stable")]
    deeper = np.diff(depths[rows]) > 0
    return rows[:-1][deeper], rows[1:][deeper]


def stated_age_unit(heading: str) -> str | None:
    text = words(heading)
    thousands = re.search(r"\b(ka|ky|kyrs?|kiloyears?|kabp|calka|thousands?)\b", text)
    prefix = RADIOCARBON if _is_radiocarbon(text) else ""
    if re.search(r"\bb 2 k\b", text):
        return "ka b2k" if thousands else B2K
    if thousands or re.search(r"\bma\b", text):
        return prefix + KA if thousands else "Ma"
    if prefix or re.search(r"bp\b|\bbefore (present|1950)\b", text):
        return prefix + BP
    return AD if re.search(r"\b(ad|ce|agead|agece|yearad|common era)\b", text) else None


def depth_unit(heading: str) -> str | None:
    found = re.search(
        r"\b(?:depth)?(?:(mm|millimet\w+)|(cm|cmbsf|cmblf|centimet\w+)|m|mbsf|mcd|met[er]{2}s?)\b", words(heading)
    )
    return found and ("mm" if found[1] else "cm" if found[2] else "m")


def in_years_bp(ages: Array, unit: str) -> Array:
    return IN_YEARS_BP[unit][0] + IN_YEARS_BP[unit][1] * ages


def from_years_bp(years: Array, unit: str) -> Array:
    return (years - IN_YEARS_BP[unit][0]) / IN_YEARS_BP[unit][1]


def age_unit(name: str, remarks: tuple[str, ...], ages: Array, depths: Array | None) -> str | None:
    """What the name or the remarks state. Years of the calendar also show by falling with depth."""
    if stated := stated_age_unit(heading := " ".join([name, *remarks])):
        return stated
    text = words(heading)
    if 1700 < np.nanmax(ages) < 2100:
        if depths is None:
            return AD if re.search(r"\b(year|date|jahr)\b", text) and np.nanmin(ages) > 1000 else None
        upper, lower = _in_depth_order(ages, depths)
        return AD if (ages[lower] < ages[upper]).sum() > 0.8 * len(upper) else None
    return None


def unit_in_words(unit: str | None) -> str:
    if unit is None:
        return "a unit that the table does not state"
    scale = _IN_WORDS[unit.removeprefix(RADIOCARBON)]
    return f"uncalibrated radiocarbon {scale}" if unit.startswith(RADIOCARBON) else scale


def order_notes(age: Position, depth: Position) -> list[Notice]:
    """A note where deeper samples are younger."""
    upper, lower = _in_depth_order(age.values, depth.values)
    older = np.sign(age.values[lower] - age.values[upper]) * (-1 if age.unit == AD else 1)
    wrong = np.flatnonzero(older < 0)
    # Modern sites have depths and ages too, but in no order at all.
    if not len(wrong) or (one_way(depth.values[~np.isnan(depth.values)]) < 0 and len(wrong) > 0.25 * len(older)):
        return []
    rows = upper[wrong[0]], lower[wrong[0]]
    example = " but ".join(f"{age.values[row]:.10g} at {depth.values[row]:.10g}" for row in rows)
    more = f", and likewise at {len(wrong) - 1} more depths" if len(wrong) > 1 else ""
    is_year = len(wrong) == 1 and age.unit != AD and 1900 < age.values[rows[0]] < 2100 and wrong[0] == 0
    hint = " Is the first a year of the calendar?" if is_year else ""
    text = f"ages are out of order with depth: '{age.label}' is {example}{more}.{hint}"
    return [Doubt.AGES_OUT_OF_ORDER(text, column=age.label)]


def _written(texts: list[str]) -> tuple[list[str], str] | None:
    """Ages that are written as older/age/younger, with an error, or with AD and BC: the numbers, and a remark."""
    if all(triplets := [_TRIPLET.fullmatch(text) for text in texts]):
        given = [[float(part) for part in found.groups() if part.strip("-")] for found in triplets if found]
        ordered = all(parts in (sorted(parts), sorted(parts, reverse=True)) for parts in given)
        could_be_dates = all(len(parts) == 3 and 1 <= parts[1] <= 31 for parts in given)
        if ordered and not could_be_dates:
            return [found[2] if found[2].strip("-") else "" for found in triplets if found], "age"
    if all(errors := [_WITH_ERROR.fullmatch(text) for text in texts]):
        return [found[1] for found in errors if found], "with an error"
    years = [_CALENDAR.fullmatch(text) for text in texts]
    if all(years):
        eras = [(found[1] or found[3] or "").upper() for found in years if found]
        numbers = [f"{'-' * era.startswith('B')}{found[2]}" for found, era in zip(years, eras, strict=True) if found]
        return numbers, "years AD"
    return None


def with_written_ages(sheet: Sheet, named_ages: list[bool]) -> Sheet:
    """Turn ages that are written as text into numbers. Only triplets need no name to say that they are ages."""
    for column in np.flatnonzero((sheet.kinds[sheet.codes[1:100]] == TEXT).any(axis=0)).tolist():
        codes = sheet.codes[:, column]
        rows = 1 + np.flatnonzero(~np.isin(sheet.kinds[codes[1:]], (BLANK, ABSENT)))
        if not (named_ages[column] or _TRIPLET.fullmatch(sheet.texts[codes[rows[0]]])):
            continue
        if found := _written(list(sheet.texts[codes[rows]])):
            name = sheet.texts[codes[0]]
            sheet = sheet.with_cells((rows, column), found[0])
            sheet.remarks[name] = (*sheet.remarks.get(name, ()), found[1])
    return sheet
