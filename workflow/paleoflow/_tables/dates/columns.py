"""The headings of a table of dates, and what each column holds."""

import re
from typing import NamedTuple

import numpy as np

from paleoflow._codes import Error
from paleoflow._notices import listed
from paleoflow._study.options import Reading
from paleoflow._tables.names import finder
from paleoflow._tables.sheet import BLANK, NUMBER, TEXT, Sheet
from paleoflow._tables.vocabulary import words

_ERROR = r"\b(err\w*|fehler|s ?d|sds|se|std\w*|dstd|sig\w*|σ|rsig|pm)\b|uncert|\w+(err|error|sd)\b"
_RADIOCARBON = r"\b(14 c|c 14|radiocarbon|rc(?:ybp)?\b|uncal|conventional|cra\b)"
_CALENDAR = r"\b(cal|calib\w*|calbp|calendar|calage|ad|ce|b 2 k|varves?|pb|lead)\b"
_FRACTION = r"\b(pmc|f 14 c|fm|modern|fmodern)\b"
# The first that a heading matches is its role.
_ROLES = {
    "": r"\b13 c|\b[dδ] 1[34]\b|delta 1[34]|^t [ab]\b|thick|prob|weight|^calib\w* method|water|elev|altit|submit",
    "corrected": r"rese?r?voir corrected|corrected for (the )?reservoir",
    "curve": r"^cc\b|curves?\b",
    "rejected": r"\b(reject\w*|exclud\w*|omit\w*|outliers?|ignored?)\b",
    "used": r"\b(includ\w*|used?|accept\w*|keep)\b",
    "delta_r": r"\b(dr|delta r\w*|deltar|δr|δ r|dstd|d r|d std)\b",
    "reservoir": r"\b(rese?r?voir\w*|offset|res age)\b",
    "notes": r"notes?\b|comment|remark",
    "core": r"^(core|site|lake|entity)( ?(id|name|code))?$",
    "latitude": r"^lat(itude)?\b",
    "material": r"material|source|species|taxon|fraction dated",
    "id": r"\b(lab\w*|id|\w*(date|sample)id|code|name)\b|^(sample|probe)$",
    "type": r"\b(type|kind|method|scale)\b|meth\b|type\b",
    "depth": r"depth|tiefe|prof[ou]nd|^z$|\bpositions?\b|^(top|bottom|base)( c?m)?$",
    "error": _ERROR,
    "limit": r"\b(min\w*|max\w*|young\w*|old\w*|lower|upper|from|to|range)\b|limit",
    "fraction": _FRACTION,
    "age": rf"\b(c?ages?|alter|âge|edad|date|(age|date|yrs?)?bp|years?|yrs?|ka)\b|{_RADIOCARBON}|{_CALENDAR}",
}


class Measure(NamedTuple):
    """A column of ages or of fractions, and the columns that give its error."""

    column: int
    scale: str  # radiocarbon, fraction or calendar, or nothing if its heading does not say
    errors: list[int]


class Columns(NamedTuple):
    body: Sheet
    header: list[str]
    roles: list[str]

    def of(self, role: str) -> list[int]:
        return [column for column, own in enumerate(self.roles) if own == role]

    def texts(self, column: int) -> list[str]:
        return list(self.body.texts[self.body.codes[:, column]])

    def said(self, role: str) -> list[str]:
        """Each row's words in the columns of this role."""
        return [" ".join(map(words, self.body.texts[row[self.of(role)]])) for row in self.body.codes]

    def scale(self, column: int) -> str:
        text = words(self.header[column])
        if re.search(_FRACTION, text):
            return "fraction"
        is_calendar = re.search(_CALENDAR, text) and not re.search(r"\b(un|not) cal", text)
        return "calendar" if is_calendar else "radiocarbon" if re.search(_RADIOCARBON, text) else ""

    def preference(self, measure: Measure) -> int:
        """A conventional age is corrected for δ13C, and a measured one is not."""
        text = words(self.header[measure.column])
        return -bool(re.search("conventional|normali[sz]ed", text)) + bool(re.search("measured|uncorrected", text))

    @property
    def measures(self) -> list[Measure]:
        """In the order in which a row's value is sought. An error belongs to the column that it names, or follows."""
        found = [Measure(c, self.scale(c), []) for c in sorted(self.of("age") + self.of("fraction"))]
        for c in self.of("error") + self.of("limit") if found else ():
            named = [one for one in found if one.scale == self.scale(c) != ""] or found
            if self.scale(c) != "calendar" or named[0].scale == "calendar":
                ([one for one in named if one.column < c] or named[:1])[-1].errors.append(c)
        order = ["radiocarbon", "fraction", "", "calendar"]
        return sorted(found, key=lambda one: (order.index(one.scale), self.preference(one), not one.errors))


def _role(heading: str) -> str:
    text = words(heading)
    role = next((role for role, pattern in _ROLES.items() if re.search(pattern, text)), "")
    is_error = bool(re.search(_ERROR, text))
    if role in ("delta_r", "reservoir") and is_error:
        return f"{role}_error"
    # "14C age ± error" heads the ages themselves, and "±" alone their errors.
    if re.search(r"±|\+/?-", heading) and role in ("", "error", "age", "fraction"):
        before = _role(re.split(r"±|\+/?-", heading)[0])
        return (
            before
            if before in ("age", "fraction") and role == "error"
            else "error"
            if role != "age"
            else "age or error"
        )
    return "" if role == "depth" and is_error else role


def _header_row(sheet: Sheet, options: Reading) -> int:
    """Titles may stand above it."""
    for row, texts in enumerate(sheet.texts[sheet.codes[:30]]):
        roles = {_role(text) for text in texts}
        has_depth = "depth" in roles or options.depth_column in list(texts)
        if has_depth and (roles & {"age", "fraction", "age or error"} or options.age_column in list(texts)):
            return row
    first = listed(filter(None, sheet.texts[sheet.codes[0]]), 20) if sheet.codes.size else "nothing"
    cause = f"a table of dates needs headings for a depth and an age. Its first row has {first}. "
    raise Error.DATES_UNCLEAR(cause + "Name them with `depth_column` and `age_column`.", sheet.source, [])


def _has_numbers(sheet: Sheet, codes: np.ndarray) -> bool:
    """Units such as 14C a and 1σ are none."""
    number = r"[<>~±]? ?[-−]?\d[\d.,]*($| ?([-–—±+*]|to |pmc|%$|ad|ce|bp|cal| \d))|(ad|ce) ?\d"
    return any(re.match(number, text, re.IGNORECASE) for text in sheet.texts[codes])


def columns_of(sheet: Sheet, options: Reading) -> Columns:
    row = _header_row(sheet, options)
    names = list(sheet.texts[sheet.codes[row]])
    header = [" ".join([name, *sheet.remarks.get(name, ())]) for name in names]
    kinds = sheet.kinds[sheet.codes]
    if len(kinds) > row + 1 and not (kinds[row + 1] == NUMBER).any() and not _has_numbers(sheet, sheet.codes[row + 1]):
        row += 1
        header = [f"{name} {unit}".strip() for name, unit in zip(header, sheet.texts[sheet.codes[row]], strict=True)]
    filled = (kinds != BLANK).sum(axis=1) > 1  # one cell alone is a subheading or a footnote
    filled &= ~np.isin([text.casefold() for text in sheet.texts], ["total", "sum", "mean"])[sheet.codes].any(axis=1)
    body, roles = sheet.select(np.flatnonzero(filled & (np.arange(len(kinds)) > row))), list(map(_role, header))
    for column, role in enumerate(roles):
        if role == "age or error":
            roles[column] = "age" if any(body.kinds[body.codes[:, column]] == TEXT) else "error"
        elif role in ("age", "fraction", "error", "limit") and not (
            _has_numbers(body, cells := body.codes[:, column]) or NUMBER in body.kinds[cells]
        ):
            roles[column] = ""
    chosen = {"depth_column": "depth", "age_column": "age"}
    asked = [*((key, getattr(options, key)) for key in chosen), *(("ignore", name) for name in options.ignore)]
    for key, name in (pair for pair in asked if pair[1] is not None):
        if (found := finder(names)(name)) is None:
            raise Error.NO_SUCH_COLUMN(f"no column '{name}' for `{key}`. It has {listed(names, 30)}.", sheet.source, [])
        if key == "age_column" and roles[names.index(found)] == "corrected":  # its reservoir is off already
            roles = ["" if role.startswith(("reservoir", "delta_r")) else role for role in roles]
        others = ("age", "fraction") if key == "age_column" else (chosen.get(key),)
        roles = ["" if role in others else role for role in roles]
        roles[names.index(found)] = chosen.get(key, "")
    return Columns(body, header, roles)
