"""How a run is shown: its labels, its units, and the credit for its training set. No number depends on it."""

import json
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import xarray as xr

from paleoflow._training.by_variable import ByVariable, by_variable

# Under "labels" and "units", a text for each variable that has one. Under "credit", the published training set.
# "citations" are the user's own. drawing.py adds "figures", "baseline" and "location".
Presentation = dict[str, Any]


class Showing(NamedTuple):
    """As the user gives them."""

    label: ByVariable = None
    unit: ByVariable = None
    citation: str | Sequence[str] | None = None

    def over(self, base: Presentation, variables: Sequence[str]) -> Presentation:
        given = {
            "labels": by_variable(self.label, variables, "label"),
            "units": by_variable(self.unit, variables, "unit"),
        }
        merged = base | {key: base.get(key, {}) | texts for key, texts in given.items()}
        if self.citation:
            merged["citations"] = [self.citation] if isinstance(self.citation, str) else list(map(str, self.citation))
        return {key: value for key, value in merged.items() if value}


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
    return f"The training set is from {credit['citation']} {held}"
