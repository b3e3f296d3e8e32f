"""The `trials` group of a validation, what its summary says of it, and all its held-out sites as precedents."""

from typing import Any

import numpy as np
import xarray as xr

from paleo_core.analogues import gaps_to_others
from paleo_core.model import Array, Arrays, concatenate, spread
from paleo_core.trials import ENDS, KINDS, NOVEL, REGIONS
from paleoflow._statistics.precedents import Precedents
from paleoflow._store.data import labels

_MOST_SITES = 2000  # of the cross-validation, so that they do not swamp those of the trials


def trials_group(parts: list[Arrays], data: xr.Dataset) -> dict[str, xr.Dataset]:
    """Empty where no trial was made."""
    if not (made := [part for part in parts if part]):
        return {}
    found = concatenate(made)
    names = {"trial": labels(KINDS), "of_variable": data["variable"].values, "of_site": data["site"].values}
    coords = {name: ("tried", labels(values[found.pop(name)])) for name, values in names.items()}
    return {"trials": xr.Dataset({name: ("tried", values) for name, values in found.items()}, coords)}


def _change(trial: xr.Dataset) -> float:
    """The estimated difference between the shifted and the ordinary sites, over the true one."""
    shifted = trial["shifted"].values
    found, true = (
        values[shifted].mean() - values[~shifted].mean() for values in (trial["mean"].values, trial["observed"].values)
    )
    return found / true


def _skill(tried: xr.Dataset, rows: Array) -> dict[str, Any] | None:
    if not (some := tried.isel(tried=rows & tried["shifted"].values)).sizes["tried"]:
        return None
    errors = some["mean"].values - some["observed"].values
    return {
        "sites": len(set(some["of_site"].values)),
        "rmsep": np.sqrt(np.mean(errors**2)),
        "coverage": some["covered"].values.mean(),
    }


def describe_trials(groups: dict[str, xr.Dataset], variable: str) -> dict[str, Any] | None:
    """The `low` and the `high` end, the `novel` sites, and whole `regions`. Any that could not be tried is None."""
    if "trials" not in groups:
        return None
    tried = groups["trials"].isel(tried=groups["trials"]["of_variable"].values == variable)
    kinds = {"novel": NOVEL, "regions": REGIONS}
    found = {name: _skill(tried, np.isin(tried["trial"].values, some)) for name, some in kinds.items()}
    for end, kind in zip(("low", "high"), ENDS, strict=True):
        skill = _skill(tried, rows := tried["trial"].values == kind)
        found[end] = skill and skill | {"change": _change(tried.isel(tried=rows))}
    return found


def precedents_of(validation: xr.DataTree, counts: Array, calibrated: bool) -> list[Precedents]:
    """For each variable. The trials of the ends are left out, since their sites were chosen by the truth."""
    data, held_out = validation["data"], validation["calibrated" if calibrated else "cross_validation"]
    folds, some = data["fold"].values if "fold" in data else np.arange(len(counts)), spread(len(counts), _MOST_SITES)
    distances = gaps_to_others(counts, folds, _MOST_SITES)
    columns = (held_out["mean"] - held_out["observed"], held_out["sd"], held_out["covered"])
    found = [Precedents(distances, *each) for each in zip(*(one.values[some].T for one in columns), strict=True)]
    if not (calibrated and "trials" in validation and "analogue_distance" in validation["trials"]):
        return found
    tried = validation["trials"].to_dataset()
    for a, name in enumerate(data["variable"].values):
        is_unlike = np.isin(tried["trial"].values, NOVEL + REGIONS) & tried["shifted"].values
        one = tried.isel(tried=is_unlike & (tried["of_variable"].values == name))
        more = one["analogue_distance"], one["mean"] - one["observed"], one["sd"], one["covered"]
        found[a] = Precedents(*(np.r_[old, new.values] for old, new in zip(found[a], more, strict=True)))
    return found
