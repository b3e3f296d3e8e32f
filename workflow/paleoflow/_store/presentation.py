"""How a run is shown: its labels, its units, and the credit for its training set. No number depends on it."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import xarray as xr

from paleoflow._codes import Error
from paleoflow._inputs.periods import span_in_years_bp
from paleoflow._names.matching import SYNONYM
from paleoflow._notices import listed
from paleoflow._store.runs import summary_of
from paleoflow._study.options import Figures, Labels, Together, parse_options
from paleoflow._tables.names import by_variable, finder, nearest

# Under "labels" and "units", a text for each variable that has one. Under "credit", the published training set.
# "citations" are the user's own. "figures" holds the choices for figures, beside any "baseline" and "location".
Presentation = dict[str, Any]
TAXA, CURVE = "taxa", "curve"  # what `colour` can name, besides a taxon, a group, a variable or a core


def with_labels(base: Presentation, options: Labels, variables: Sequence[str]) -> Presentation:
    given = {
        "labels": by_variable(options.label, variables, "label"),
        "units": by_variable(options.unit, variables, "unit"),
    }
    merged = base | {key: base.get(key, {}) | texts for key, texts in given.items()}
    merged["all_figures"] = options.all_figures or base.get("all_figures")
    merged["citations"] = options.citation or base.get("citations")
    return {key: value for key, value in merged.items() if value}


def with_figures(base: Presentation, options: Figures) -> Presentation:
    figures = base.get("figures", {}) | {key: one for key, one in options.given(Figures).items() if one not in ({}, [])}
    return base | {"figures": figures} if figures else base


def with_others(base: Presentation, options: Together, core: str, cores: Sequence[str]) -> Presentation:
    """With what joins one core to the other `cores`."""
    found, find = dict(base), finder(cores)
    if options.baseline is not None:
        found["baseline"] = span_in_years_bp(options.baseline, "baseline")
    for name, place in options.location.items():
        if name and find(name) is None:
            cause = f"`location` names '{name}', and the cores are {listed(cores)}."
            raise Error.BAD_SETTING(cause, remedies=[{"location": None}])
        if not name or find(name) == core:
            found["location"] = place
    return found


def presentation_of(tree: xr.DataTree) -> Presentation:
    return json.loads(tree.attrs.get("presentation", "{}"))


def unit_of(tree: xr.DataTree, variable: str) -> str | None:
    return presentation_of(tree).get("units", {}).get(variable) or None


def name_and_unit(tree: xr.DataTree, variable: str) -> tuple[str, str]:
    """For a sentence. A unit in brackets at the end of the name serves, if none was given."""
    label, unit = presentation_of(tree).get("labels", {}).get(variable) or variable, unit_of(tree, variable)
    if (found := re.fullmatch(r"(.+?) *\(([^()]{1,12})\)", label)) and unit in (None, found[2]):
        return found[1], found[2]
    return label, unit or ""


def label_of(tree: xr.DataTree, variable: str) -> str:
    """With the unit."""
    label, unit = presentation_of(tree).get("labels", {}).get(variable) or variable, unit_of(tree, variable)
    return f"{label} ({unit})" if unit and f"({unit})" not in label else label


def credit_of(tree: xr.DataTree) -> str:
    """A sentence, if the training set is a published one."""
    if not (credit := presentation_of(tree).get("credit")):
        return ""
    held = f"The repository that holds it has the licence {credit['licence']}."
    return f"The training set is from {credit['citation']} {held} {credit.get('chosen', '')}".strip()


def check_drawn_names(figures: Mapping[str, Any], taxa: Collection[str], others: Collection[str]) -> None:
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
            cause = f"`{key}` names '{name}', which the run does not have{hint}."
            raise Error.BAD_SETTING(cause, remedies=[{key: None}])


def figure_choices(tree: xr.DataTree) -> dict[str, Any]:
    return presentation_of(tree).get("figures", {})


def chosen_for(figures: Mapping[str, Any], key: str, name: str) -> Any:
    """What `rename` or `colour` gives a name, or None. Case and punctuation do not matter."""
    given = figures.get(key, {})
    return given.get(finder(list(given))(name)) if given else None


def taxa_of(data: xr.Dataset | xr.DataTree) -> list[str]:
    """All the names that a core's diagram knows."""
    return [name for dim in ("core_taxon", "taxon", "unmatched") if dim in data.coords for name in data[dim].values]


def restyled(tree: xr.DataTree, choices: Mapping[str, Any]) -> xr.DataTree:
    """A reconstruction under further choices of labels and for figures. The run itself stays as it is."""
    options = parse_options("report", choices)
    variables = list(summary_of(tree)["variables"])
    shown = tree.copy()
    check_drawn_names(
        options.given(Figures), taxa_of(tree["data"]), [*variables, *figure_choices(tree).get("taxon_group", ())]
    )
    presentation = with_figures(with_labels(presentation_of(tree), options, variables), options)
    shown.attrs = tree.attrs | {"presentation": json.dumps(presentation)}
    return shown


def anomaly_label(core: xr.DataTree, variable: str) -> str:
    name, unit = name_and_unit(core, variable)
    return f"{name} anomaly ({unit})" if unit else f"{name} anomaly"


def asks_for_all(tree: xr.DataTree) -> bool:
    """Whether every figure was asked for. The runs of `infer` agree on that."""
    return any(presentation_of(one).get("all_figures") for one in tree.subtree if "presentation" in one.attrs)


def with_full_names(tree: xr.DataTree) -> dict[str, Any]:
    """A core's choices for figures, in which a code such as AC002A is renamed to the one taxon that it stands for."""
    data, figures = tree["data"], figure_choices(tree)
    if "reason" not in data:
        return figures
    each = zip(*(data[name].values for name in ("core_taxon", "match", "reason")), strict=True)
    codes = {
        name: match for name, match, reason in each if reason == SYNONYM and re.fullmatch(r"[A-Z]+[\d.][A-Z\d.]+", name)
    }
    return figures | {
        "rename": {code: one for code, one in codes.items() if not chosen_for(figures, "rename", code)}
        | figures.get("rename", {})
    }
