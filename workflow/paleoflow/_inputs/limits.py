"""The limits that a variable has unasked: those of its published set, or those that its name makes plain."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from paleo_core.model import Array
from paleoflow._codes import Note
from paleoflow._notices import Notice, setting
from paleoflow._tables.names import match

Ends = tuple[float, float]


class Kind(NamedTuple):
    words: str
    name: str  # a pattern, for a name in small letters with spaces between its words
    ends: Ends


_FROM_ZERO = 0.0, np.inf
_SEASON = "(?:sum|summer|win|winter|ann|annual|mean|total|tot)?"
# The first that suits both the name and the values is taken.
_KINDS = (
    # Sea water freezes at about −1.9 °C, and the warmest gulfs reach about 35 °C.
    Kind("a sea temperature in °C", r"\bsst|sst\b|\b(sea|ocean) ?(surface|water|bottom)? ?temp", (-2.0, 36.0)),
    Kind("a relative amount", r"% (of|[a-z]* ?range)\b|\b(sat|saturation|do|o 2|oxygen)\b.*%|% ?sat", _FROM_ZERO),
    Kind("a percentage", r"%|\b(percent|percentage|per cent|pct|loi)\b|tree ?cover", (0.0, 100.0)),
    Kind("degree days", r"gdd|degree ?days?", _FROM_ZERO),
    Kind(
        "precipitation",
        rf"precip|rainfall|\b{_SEASON}(rain|prec|prcp|ppt)\b"
        r"|\b(map|tap|ann ?p|p ?ann|p ?(jja|djf|sum|win|jan|jul)|bio 1[23467])\b",
        _FROM_ZERO,
    ),
    Kind(
        "a concentration",
        r"concentration|salinity|conductivity|phosph|nitrogen|nitrate|chlorophyll|oxygen|\b(tp|tn|total [pn]"
        r"|doc|toc|chl ?a?|sss|conc|cond|ppm|ppb|psu)\b|\b([mnuμ]?(g|mol)|[muμ]m) ?(/|per)? ?l\b",
        _FROM_ZERO,
    ),
)
# These have other limits than the variable itself. So may alkalinity, which can be negative.
_DERIVED = (
    r"\blog|\b(ln|lg|l 10|d 18|d 13|z|pc|pca)\b|anom|delta|δ|diff|change|resid|score|scaled|standard|minus|isotop"
    r"|\b(ssta|d sst|d 2|pet|seasonality|amplitude|gradient|balance)\b|(?<!tidal )\brange"
)
_SLACK = 0.02  # of the values' range. Maps of climate pass a limit by a little, which then moves to hold them.


def _spaced(name: str) -> str:
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", name)
    return " ".join(re.findall(r"[^\W_]+|[%/]", parted.casefold()))


def _kinds_of(name: str) -> list[Kind]:
    text = _spaced(name)
    return [] if re.search(_DERIVED, text) else [kind for kind in _KINDS if re.search(kind.name, text)]


def _holding(ends: Ends, values: Array) -> Ends | None:
    """None if the values show that they are something else, such as logarithms or degrees Fahrenheit."""
    low, high = min(ends[0], values.min()), max(ends[1], values.max())
    slack = _SLACK * np.ptp(values)
    return (low, high) if low >= ends[0] - slack and high <= ends[1] + slack else None


def in_words(low: float, high: float) -> str:
    ends = ([f"below {low:g}"] if np.isfinite(low) else []) + ([f"above {high:g}"] if np.isfinite(high) else [])
    return " or ".join(ends).replace("-", "−")


def with_limits(
    variables: Sequence[str], climate: Array, bounds: Array, given: Sequence[str], published: Mapping[str, Ends]
) -> tuple[Array, list[Notice]]:
    """The `bounds` (2, variable), with the limits of each variable that no `given` text of `bounds` names."""
    bounds, notes = bounds.copy(), []
    named = [a for text in given for a in match([text.rpartition("=")[0]], list(variables)).values()]
    for a, name in enumerate(variables):
        reasons = [(f"'{name}' has limits in its published set", published[name])] if name in published else []
        reasons += [(f"'{name}' is taken as {kind.words}", kind.ends) for kind in _kinds_of(name)]
        suited = [(why, held) for why, ends in reasons if (held := _holding(ends, climate[:, a]))]
        if suited and a not in named and np.isinf(bounds[:, a]).all():
            why, bounds[:, a] = suited[0]
            lifted = f"{name}=:"
            text = f"{why}, so no estimate goes {in_words(*bounds[:, a])}. {setting('bounds', lifted)} lifts that."
            notes.append(Note.LIMITS_ASSUMED(text, remedies=[{"bounds": [lifted]}], variable=name))
    return bounds, notes
