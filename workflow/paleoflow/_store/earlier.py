"""What is added to the runs of earlier releases as they are opened. Their files are not changed."""

import json
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from paleo_core.model import Array, Arrays
from paleoflow._codes import Doubt, Note
from paleoflow._notice import Notice, told
from paleoflow._predictors.registry import DEFAULT_MEMBERS
from paleoflow._settings import Settings
from paleoflow._store.schema import VALIDATION
from paleoflow._training.limits import with_limits

# As those releases stored them, whatever is said today.
_UNCONVERGED, _INHERITED = "The chains have not converged", "From the validation: "
_FIVE_MEMBERS = ("gp", "trees", "curves", "neighbours", "trend")  # the default of the stack's first two versions


def _coded(text: str) -> Notice:
    code = Doubt.NOT_CONVERGED if _UNCONVERGED in text else Doubt.EARLIER_WARNING
    return code(text, run=VALIDATION if text.startswith(_INHERITED) else None)


def with_notices(summary: dict[str, Any]) -> dict[str, Any]:
    """Up to d15c05a, a summary had only the texts."""
    if "notices" in summary:
        return summary
    return summary | told(list(map(Note.EARLIER_NOTE, summary["notes"])), list(map(_coded, summary["warnings"])))


def _passes_limits(tree: xr.DataTree) -> bool:
    """Whether any interval reaches beyond the limits that its variable has unasked today."""
    result, given = tree["reconstruction"], json.loads(tree.attrs["settings"]).get("bounds", [])
    known = np.array([result[name].values for name in ("training_lower", "training_upper")])
    low, high = with_limits(
        list(result["variable"].values), known, np.full(known.shape, np.inf) * [[-1], [1]], given, {}
    )[0]
    return bool((result["lower"].values < low).any() or (result["upper"].values > high).any())


def _faults(tree: xr.DataTree, summary: dict[str, Any]) -> Iterator[str]:
    if "variables" not in summary:
        wrong = "means of several samples' draws"
        wrong = "the smoothed bands, and any mean of several samples," if summary["smoothed_along"] else wrong
        yield f"took the samples' errors as independent. So {wrong} are far too certain"
    elif "smoothing" not in summary and summary["smoothed_along"]:
        yield "smoothed it in a way that can change with the seed"
    if "smoothing" not in summary and "classical" in tree and tree["data"].sizes["unmatched"]:
        yield "let taxa that the training set lacks move the classical estimates"
    is_unlimited = not any("bounds" in one for one in summary.get("variables", {}).values())
    if is_unlimited and "training_lower" in tree["reconstruction"] and _passes_limits(tree):
        yield "gave it values that the variable cannot have"


def mended_since(tree: xr.DataTree, summary: dict[str, Any]) -> list[Notice]:
    """What the release that made this run got wrong in it."""
    made = "An earlier paleoflow made this reconstruction, and {}. Run the command again with --overwrite."
    faults = _faults(tree, summary) if tree.attrs["kind"] == "reconstruction" else ()
    return [Doubt.MENDED_SINCE(made.format(fault)) for fault in faults]


def with_todays_members(stored: Settings) -> Settings:
    """The settings that the same call has today, where it took the stack's default members."""
    if not set(_FIVE_MEMBERS) <= set(members := stored.members or []):
        return stored
    each = (DEFAULT_MEMBERS if name in _FIVE_MEMBERS else [name] for name in members)
    return stored.model_copy(update={"members": list(dict.fromkeys(chain(*each)))})


def _parts(name: str, values: Array) -> Arrays:
    match name:
        case "process":
            return {"power": np.array([0.3, 0.7]), "noise": values[0], "weight": values[1]}
        case "nodes":
            return dict(zip(("feature", "below", "above"), values.T, strict=True))
        case "by_taxon":
            return {"centre": values[:, 0], "optimum": values[:, 1], "slopes": values[:, 2:6], "axes": values[:, 6:]}
    return {{"values": "value", "firsts": "root"}.get(name, name): values}


def unpacked(fit: Arrays) -> Arrays:
    """Format 1 packed several arrays into one, by position."""
    return {
        prefix + dot + part: values
        for key, packed in fit.items()
        for prefix, dot, name in [key.rpartition(".")]
        for part, values in _parts(name, packed).items()
    }
