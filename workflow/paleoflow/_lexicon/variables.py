"""Which columns of a climate table measure the same thing, by their names."""

import re

_MONTHS = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
_MONTH = re.compile(rf"\b[tp]?({'|'.join(f'{name[:3]}(?:{name[3:]}|t)?' for name in _MONTHS)})\b")
_SUMMER_MONTHS, _WINTER_MONTHS = _MONTHS[4:9], (*_MONTHS[:3], *_MONTHS[10:])
_MOISTURE = re.compile(
    rf"\b(precip\w*|prec|rain\w*|map|pann|annp|mi|alpha|moisture|p({'|'.join(name[:3] for name in _MONTHS)}|jja|djf))\b"
)
_WARMTH = re.compile(r"\b(temp\w*|t(ann|ave|mean|max|min|jja|djf)|mat|maat|mt(co|wa|cm|wm)|gdd|(sum|win)? ?sst|air)\b")
_SUMMER = re.compile(r"\b(summer|sum|warm\w*|mtw[am]|gdd|tmax)\b")
_WINTER = re.compile(r"\b(winter|win|cold\w*|mtc[om]|tmin)\b")
_ONLY_A_TIME = re.compile(
    rf"((mean|av(era)?ge?|t|c|deg|\d+|sum(mer)?|win(ter)?|spring|autumn|annual|t?jja|t?djf|{_MONTH.pattern})( |$))+"
)


def _meaning(name: str, is_southern: bool) -> tuple[str | None, int]:
    """What is measured, and when: 1 in summer, −1 in winter, and otherwise 0. A bare month is its temperature."""
    text = " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).casefold()))
    is_warmth = _WARMTH.search(text) or _ONLY_A_TIME.fullmatch(text)
    what = "moisture" if _MOISTURE.search(text) else "warmth" if is_warmth else None
    if month := _MONTH.search(text.replace("jja", "jul").replace("djf", "jan")):
        summer, winter = (month[1][:3] in [one[:3] for one in each] for each in (_SUMMER_MONTHS, _WINTER_MONTHS))
        return what, (summer - winter) * (-1 if is_southern else 1)
    return what, bool(_SUMMER.search(text)) - bool(_WINTER.search(text))


def are_kin(first: str, second: str, is_southern: bool = False) -> bool:
    """As July is with June, or with the year that holds it. Summer and winter are two variables."""
    (ours, when), (theirs, then) = _meaning(first, is_southern), _meaning(second, is_southern)
    return ours is not None and ours == theirs and when * then >= 0
