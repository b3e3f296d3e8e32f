"""The user's choices for figures, and for showing several cores together. No sample's estimate depends on them."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import xarray as xr

from paleoflow._codes import Error
from paleoflow._errors import PaleoflowError, listed
from paleoflow._store.presentation import Presentation, Showing, presentation_of
from paleoflow._tables.names import finder, nearest
from paleoflow._training.periods import span_in_years_bp

Pairs: TypeAlias = str | Sequence[str] | Mapping[str, Any] | None
Size: TypeAlias = str | Sequence[float] | None
TAXA, CURVE = "taxa", "curve"  # what --colour can name, besides a taxon, a group, a variable or a core
CHOICES = {
    "style": ("silhouettes", "bars", "lines"),
    "axis": ("age", "depth"),
    "second_axis": ("age", "depth", "none"),
    "oldest": ("left", "right"),
}


def _fault(key: str, cause: str) -> PaleoflowError:
    return Error.BAD_SETTING(f"--{key.replace('_', '-')} {cause}.", remedies=[{key: None}])


def _pairs(given: Pairs, key: str, form: str) -> dict[str, Any]:
    if isinstance(given, Mapping):
        return {str(name): value for name, value in given.items()}
    found = {}
    for text in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        name, _, value = str(text).partition("=")
        if not (name.strip() and value.strip()):
            raise _fault(key, f"'{text}' is not of the form {form}")
        found[name.strip()] = value.strip()
    return found


def _numbers(given: object, key: str, form: str, limits: Sequence[tuple[float, float]]) -> list[float]:
    try:
        values = [float(one) for one in (given if isinstance(given, list | tuple) else re.split("[x×,]", str(given)))]
    except (TypeError, ValueError):
        values = []
    if len(values) != len(limits) or not all(
        low <= one <= high for one, (low, high) in zip(values, limits, strict=True)
    ):
        raise _fault(key, f"must be {form}, not '{given}'")
    return values


def _colours(given: Pairs) -> dict[str, str]:
    if not (found := _pairs(given, "colour", "NAME=COLOUR")):
        return {}
    from matplotlib.colors import is_color_like, to_hex

    for colour in found.values():
        if not is_color_like(colour):
            raise _fault("colour", f"'{colour}' is not known. Give a name such as darkgreen, or a code such as #0072b2")
    return {name: to_hex(colour) for name, colour in found.items()}


class Drawing(NamedTuple):
    """As the user gives them."""

    rename: Pairs = None
    show_taxon: str | Sequence[str] | None = None
    taxon_group: Pairs = None
    exaggerate: float | None = None
    style: str | None = None
    colour: Pairs = None
    zones: int | None = None
    axis: str | None = None
    second_axis: str | None = None
    oldest: str | None = None
    size: Size = None
    diagram_size: Size = None
    font: str | None = None

    def parsed(self) -> dict[str, Any]:
        """Those that were given, as plain values."""
        found = {key: value for key, value in self._asdict().items() if value is not None}
        for key in set(found) & set(CHOICES):
            if found[key] not in CHOICES[key]:
                raise _fault(key, f"'{found[key]}' is not possible. Choose among {listed(CHOICES[key])}")
        for key in {"size", "diagram_size"} & set(found):
            found[key] = _numbers(found[key], key, "a width and a height in mm, as in 180x120", [(40, 1500)] * 2)
        for key in {"exaggerate", "zones"} & set(found):
            found[key] = _numbers(found[key], key, "a number from 0 to 100", [(0, 100)])[0]
        shown = [self.show_taxon] if isinstance(self.show_taxon, str) else self.show_taxon or ()
        groups = _pairs(self.taxon_group, "taxon_group", "GROUP=TAXON;TAXON")
        found |= {
            "rename": {old: str(new) for old, new in _pairs(self.rename, "rename", "NAME=TEXT").items()},
            "show_taxon": list(dict.fromkeys(map(str, shown))),
            "taxon_group": {
                name: [str(one).strip() for one in (each.split(";") if isinstance(each, str) else each) if one]
                for name, each in groups.items()
            },
            "colour": _colours(self.colour),
        }
        return {key: value for key, value in found.items() if value not in ({}, [])}

    def over(self, base: Presentation) -> Presentation:
        return base | {"figures": figures} if (figures := base.get("figures", {}) | self.parsed()) else base


def check_names(figures: Mapping[str, Any], taxa: Collection[str], others: Collection[str]) -> None:
    """A name must be that of a taxon of some core, or where that can be, of one of the `others`."""
    groups = figures.get("taxon_group", {})
    named = {
        "show_taxon": (figures.get("show_taxon", ()), []),
        "taxon_group": ([name for members in groups.values() for name in members], []),
        "rename": (figures.get("rename", ()), list(others)),
        "colour": (figures.get("colour", ()), [*others, *groups, TAXA, CURVE]),
    }
    for key, (names, further) in named.items():
        if not names:
            continue
        find = finder(known := list(dict.fromkeys([*taxa, *further])))
        for name in (name for name in names if find(name) is None):
            hint = f". Nearest: {listed(close)}" if (close := nearest(name, known)) else ""
            raise _fault(key, f"names '{name}', which the run does not have{hint}")


class Together(NamedTuple):
    """As the user gives them."""

    baseline: str | Sequence[float] | None = None
    location: Pairs = None
    all_pages: bool = False

    def over(self, base: Presentation, core: str, cores: Sequence[str]) -> Presentation:
        """For one of the `cores`."""
        found, find = dict(base), finder(cores)
        if self.baseline is not None:
            found["baseline"] = span_in_years_bp(self.baseline, "baseline")
        for name, place in _pairs(self.location, "location", "CORE=LAT,LON").items():
            if find(name) is None:
                raise _fault("location", f"names '{name}', and the cores are {listed(cores)}")
            if find(name) == core:
                found["location"] = _numbers(place, "location", "a latitude and a longitude", [(-90, 90), (-180, 360)])
        return found


def figures_of(tree: xr.DataTree) -> dict[str, Any]:
    return presentation_of(tree).get("figures", {})


def chosen_for(figures: Mapping[str, Any], key: str, name: str) -> Any:
    """What `rename` or `colour` gives a name, or None. Case and punctuation do not matter."""
    given = figures.get(key, {})
    return given.get(finder(list(given))(name)) if given else None


def taxa_of(data: xr.Dataset | xr.DataTree) -> list[str]:
    """All the names that a core's diagram knows."""
    return [name for dim in ("core_taxon", "taxon", "unmatched") if dim in data.coords for name in data[dim].values]


def restyled(tree: xr.DataTree, options: Mapping[str, Any]) -> xr.DataTree:
    """A reconstruction under further choices of `Showing` and `Drawing`. The run itself stays as it is."""
    if not options:
        return tree
    if unknown := set(options) - {*Showing._fields, *Drawing._fields}:
        raise Error.BAD_SETTING(
            f"unknown key {listed(unknown)}. Known: {listed([*Showing._fields, *Drawing._fields], 30)}."
        )
    showing = Showing(**{key: value for key, value in options.items() if key in Showing._fields})
    drawing = Drawing(**{key: value for key, value in options.items() if key in Drawing._fields})
    variables, shown = list(tree["reconstruction"]["variable"].values), tree.copy()
    check_names(drawing.parsed(), taxa_of(tree["data"]), [*variables, *figures_of(tree).get("taxon_group", ())])
    presentation = drawing.over(showing.over(presentation_of(tree), variables))
    shown.attrs = tree.attrs | {"presentation": json.dumps(presentation)}
    return shown
