"""The `trials` group of a validation, and what its summary says of it."""

from typing import Any

import numpy as np
import xarray as xr

from paleo_core.model import Array, Arrays, concatenate
from paleo_core.trials import KINDS
from paleoflow._store.data import labels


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
    """The `low` and the `high` end, and the `novel` sites. Any that could not be tried is None."""
    if "trials" not in groups:
        return None
    tried = groups["trials"].isel(tried=groups["trials"]["of_variable"].values == variable)
    found = {"novel": _skill(tried, np.isin(tried["trial"].values, KINDS[2:]))}
    for end, kind in zip(("low", "high"), KINDS, strict=False):
        skill = _skill(tried, rows := tried["trial"].values == kind)
        found[end] = skill and skill | {"change": _change(tried.isel(tried=rows))}
    return found
