"""The forms in which a user can give a value, each with its one parser."""

import re
from collections.abc import Callable, Mapping
from os import PathLike
from typing import Annotated, Any, NamedTuple, TypeGuard

from pydantic import AfterValidator, BeforeValidator


class Form(NamedTuple):
    """How the front ends offer a kind of value."""

    kind: type  # str, int, float, bool, list, dict, or PathLike for a file
    word: str  # that stands for it in the terminal's help
    in_python: str = ""  # what a function's help adds


def is_mapping(given: object) -> TypeGuard[Mapping[str, Any]]:
    """An xarray dataset is one too, but stands for a table."""
    return isinstance(given, Mapping) and not hasattr(given, "dims")


def as_list(given: Any) -> list[Any]:
    return [] if given is None else list(given) if isinstance(given, list | tuple | set) else [given]


def as_texts(given: Any) -> list[str]:
    """Two numbers stand for a span, as in 0:2000."""
    return [":".join(map(str, one)) if isinstance(one, list | tuple) else str(one) for one in as_list(given)]


def as_pairs(given: Any) -> list[tuple[str, Any]]:
    """From a mapping, or from texts of the form NAME=VALUE. A value that stands alone has an empty name."""
    if is_mapping(given):
        return [(str(name), value) for name, value in given.items()]
    parts = (text.partition("=") if "=" in text else ("", "", text) for text in as_texts(given))
    return [(name.strip(), value.strip()) for name, _, value in parts]


def _named(given: Any) -> list[tuple[str, Any]]:
    if any(not name or value == "" for name, value in as_pairs(given)):
        raise ValueError("it needs a name, then =, and then a value")
    return as_pairs(given)


def _named_once(given: Any) -> dict[str, Any]:
    if len(found := dict(pairs := _named(given))) < len(pairs):
        raise ValueError("each needs a name of its own")
    return found


def as_groups(given: Any) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name, taxa in _named(given):
        each = taxa.split(";") if isinstance(taxa, str) else as_texts(taxa)
        groups[name] = [*groups.get(name, ()), *filter(None, map(str.strip, each))]
    return groups


def _settings(given: Any) -> dict[str, Any]:
    """From a mapping, or from texts of the form KEY=VALUE. A key that is repeated gets a list."""
    found: dict[str, Any] = {}
    for name, value in _named(given) if given and not is_mapping(given) else dict(given or {}).items():
        key = name.replace("-", "_")
        found[key] = [*as_list(found[key]), value] if key in found else value
    return found


def _variants(given: Any) -> dict[str, dict[str, Any]]:
    """A name that stands alone is a method's."""
    if is_mapping(given):
        return {str(name): _settings({"model": own} if isinstance(own, str) else own) for name, own in given.items()}
    parts = (text.partition(":") for text in as_texts(given))
    # A ';' also parts the taxa of a lump, so only one that a key follows starts a setting.
    return {name.strip(): _settings(re.split(r";(?=\s*[\w-]+\s*=)", own or f"model={name}")) for name, _, own in parts}


def _number(given: Any) -> float:
    try:
        return float(str(given).replace("−", "-"))
    except ValueError:
        raise ValueError(f"'{given}' is not a number with a point for decimals, and no unit") from None


def _numbers(what: str, *limits: tuple[float, float]) -> Callable[[Any], list[float]]:
    def parse(given: Any) -> list[float]:
        values = list(map(_number, re.split("[x×,]", given) if isinstance(given, str) else as_list(given)))
        if len(values) != len(limits) or not all(a <= one <= b for one, (a, b) in zip(values, limits, strict=True)):
            raise ValueError(f"it should be {what}")
        return values

    return parse


def _from_compass(given: Any) -> Any:
    """A place such as 57°14′N 3°43′W, or one without its comma, as two numbers. Anything else stays as it is."""
    one = r"(\d[\d.]*)\s*[°º]?\s*(?:(\d[\d.]*)\s*['′’]\s*)?(?:(\d[\d.]*)\s*(?:[\"″”]|'')\s*)?"
    if isinstance(given, str) and re.fullmatch(r"\s*-?\d+(\.\d+)?[\s;]+-?\d+(\.\d+)?\s*", given):
        return re.split(r"[\s;]+", given.strip())
    if not (isinstance(given, str) and (found := re.fullmatch(rf"\s*{one}([NS])[\s,;]*{one}([EW])\s*", given.upper()))):
        return given
    halves = found.groups("0")[:4], found.groups("0")[4:]
    return [
        (-1 if side in "SW" else 1) * sum(float(part) / 60**k for k, part in enumerate(parts))
        for *parts, side in halves
    ]


def _as_place(given: Any) -> list[float]:
    try:
        return _numbers("", _LATITUDE, _LONGITUDE)(_from_compass(given))
    except ValueError:
        raise ValueError("it should be a latitude and a longitude in degrees, such as 57.24,-3.71") from None


def _spans(given: Any) -> list[str]:
    is_one_pair = all(isinstance(one, int | float) for one in as_list(given))
    return as_texts([given] if is_one_pair and as_list(given) else given)


def _bounds(given: Any) -> list[str]:
    if not is_mapping(given):
        return as_texts(given)
    return [
        f"{name}={':'.join('' if end is None else str(end) for end in as_list(ends))}" for name, ends in given.items()
    ]


def _folds(given: Any) -> int | str:
    folds = int(given) if isinstance(given, str) and given.isdecimal() else given
    if not (isinstance(folds, str) or (type(folds) is int and folds >= 2)):
        raise ValueError("it should be a whole number of 2 or more, a column, each or spatial")
    return folds


def _with_error(given: Any) -> list[Any]:
    parts = re.split(r"±|\+/?-|,", given) if isinstance(given, str) else as_list(given)
    return [*parts, 0] if len(parts) == 1 else parts


def _by_core(given: Any) -> dict[str, Any]:
    """A place that stands alone is that of every core."""
    is_one = bool(as_list(given)) and all(isinstance(one, int | float) for one in as_list(given))
    return {"": given} if is_one else dict(as_pairs(given))


def _colour(given: str) -> str:
    from matplotlib.colors import is_color_like, to_hex

    if not is_color_like(given):
        raise ValueError("it should be a name such as darkgreen, or a code such as #0072b2")
    return to_hex(given)


_LATITUDE, _LONGITUDE, _MM = (-90, 90), (-360, 360), (40, 1500)
_SEVERAL, _MAPPING = "A list gives several.", "Also a list of those, or a mapping."
_with_names = BeforeValidator(lambda given: dict(_named(given)))
_by_variable = BeforeValidator(lambda given: dict(as_pairs(given)))
_offset = BeforeValidator(
    lambda given: _numbers("an offset and its error, as in 150,40", (-1e4, 1e5), (0, 1e4))(_with_error(given))
)
_place = BeforeValidator(_as_place)
_box = BeforeValidator(_numbers("west, south, east and north, in degrees", *[_LONGITUDE, _LATITUDE] * 2))
_size = BeforeValidator(_numbers("a width and a height in mm, as in 180x120", _MM, _MM))

File = Annotated[Any, Form(PathLike, "FILE")]
Table = Annotated[Any, Form(PathLike, "FILE", "A path, an open file, bytes, a DataFrame or an xarray object.")]
TableOrMapping = Annotated[Any, Form(PathLike, "FILE", "Also a DataFrame, or a mapping.")]
FileOrMapping = Annotated[Any, Form(PathLike, "FILE", "Also a mapping.")]
Texts = Annotated[list[str], BeforeValidator(as_texts), Form(list, "TEXT", _SEVERAL)]
Folds = Annotated[int | str | None, BeforeValidator(_folds), Form(str, "HOW")]
Bounds = Annotated[
    list[str] | None,
    BeforeValidator(_bounds),
    Form(list, "NAME=LOW:HIGH", 'As NAME=LOW:HIGH, a list of those, or a mapping such as {"GDD5": (0, None)}.'),
]
Spans = Annotated[list[str], BeforeValidator(_spans), Form(list, "FROM:TO", "Also two numbers, or a list of spans.")]
Span = Annotated[
    str | None, BeforeValidator(lambda given: as_texts([given])[0]), Form(str, "FROM:TO", "Also two numbers.")
]
Offset = Annotated[list[float] | None, _offset, Form(str, "YEARS,ERROR", "Also two numbers.")]
Depths = Annotated[
    list[Annotated[float, BeforeValidator(_number)]], BeforeValidator(as_list), Form(list, "DEPTH", _SEVERAL)
]
Point = Annotated[list[float] | None, _place, Form(str, "LAT,LON", "Also two numbers.")]
Box = Annotated[list[float] | None, _box, Form(str, "W,S,E,N", "Also four numbers.")]
Size = Annotated[list[float] | None, _size, Form(str, "WxH", "Also two numbers.")]
TextByVariable = Annotated[dict[str, str], _by_variable, Form(dict, "NAME=TEXT", f"As NAME=TEXT. {_MAPPING}")]
NumberByVariable = Annotated[
    dict[str, Annotated[float, BeforeValidator(_number)]],
    _by_variable,
    Form(dict, "NAME=VALUE", f"As NAME=VALUE. {_MAPPING}"),
]
Names = Annotated[dict[str, str], _with_names, Form(dict, "NAME=TEXT", f"As NAME=TEXT. {_MAPPING}")]
Colours = Annotated[
    dict[str, Annotated[str, AfterValidator(_colour)]],
    _with_names,
    Form(dict, "NAME=COLOUR", f"As NAME=COLOUR. {_MAPPING}"),
]
Places = Annotated[
    dict[str, Annotated[list[float], _place]],
    BeforeValidator(_by_core),
    Form(dict, "CORE=LAT,LON", f"As LAT,LON or CORE=LAT,LON. {_MAPPING}"),
]
Points = Annotated[
    dict[str, Annotated[list[float], _place]],
    BeforeValidator(_named_once),
    Form(dict, "NAME=LAT,LON", f"As NAME=LAT,LON. {_MAPPING}"),
]
Boxes = Annotated[
    dict[str, Annotated[list[float], _box]],
    BeforeValidator(_named_once),
    Form(dict, "NAME=W,S,E,N", f"As NAME=W,S,E,N. {_MAPPING}"),
]
TaxaByName = Annotated[
    dict[str, list[str]], BeforeValidator(as_groups), Form(dict, "NAME=TAXA", f"As NAME=TAXON;TAXON. {_MAPPING}")
]
Settings = Annotated[dict[str, Any], BeforeValidator(_settings), Form(dict, "KEY=VALUE", f"As KEY=VALUE. {_MAPPING}")]
Variants = Annotated[
    dict[str, dict[str, Any]],
    BeforeValidator(_variants),
    Form(dict, "VARIANT", "A list gives several. Also a mapping from each one's name to its own settings."),
]
