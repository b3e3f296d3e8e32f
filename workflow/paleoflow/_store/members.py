"""The `members` group of a stack's reconstruction, and how the stack stands to the classical methods."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.model import Arrays
from paleo_core.units import Units
from paleoflow._store.data import labels, sample_coordinates
from paleoflow._tasks.dissent import NOTABLE
from paleoflow._training.core import Core

_LEAST_PART, _MOST_NAMED = 0.1, 3  # a taxon or a member is named if it makes this share of the gap


def members_group(core: Core, stack: xr.Dataset, details: Arrays, dissent: Arrays, units: Units) -> xr.Dataset:
    """`stack` is the validation's group."""
    means, dims = np.moveaxis(details["member_means"], -1, 0), ("sample", "variable")
    classical = units.to_user(dissent["classical"])
    cubes = {
        "mean": (("member", *dims), units.to_user(means)),
        "weight": (("variable", "member"), stack["weight"].values),
        "stack_mean": (dims, units.to_user(dissent["stack"])),
        "classical_lowest": (dims, classical.min(axis=0)),
        "classical_median": (dims, np.median(classical, axis=0)),
        "classical_highest": (dims, classical.max(axis=0)),
    }
    names = {"member": labels(stack["member"].values), "variable": labels(stack["variable"].values)}
    return xr.Dataset(cubes, sample_coordinates(core) | names)


def members_table(group: xr.Dataset) -> pd.DataFrame:
    plain = group.reset_coords()
    table = plain.drop_vars(["mean", "weight", "member"]).assign(plain["mean"].to_dataset("member"))
    first = [name for name in ("depth", "age") if name in table]
    return (
        table[[*first, *(name for name in table if name not in first)]]
        .to_dataframe(["sample", "variable"])
        .reset_index()
    )


def _largest(parts: dict[str, float], gap: float) -> list[dict[str, Any]]:
    ranked = sorted(parts.items(), key=lambda pair: -pair[1] / gap)[:_MOST_NAMED]
    return [{"name": name, "effect": part} for name, part in ranked if part / gap >= _LEAST_PART]


def describe_dissent(group: xr.Dataset, dissent: Arrays, a: int, taxa: list[str], factor: float) -> dict[str, Any]:
    """Where many samples lie on one side, the `gap` to the classical median there, and the parts of it.

    The `shift` is the part that no member makes: that of cutting the densities off at the variable's limits.
    """
    side, one = dissent["side"][:, a], group.isel(variable=a)
    found: dict[str, Any] = {"above": (side > 0).sum(), "below": (side < 0).sum(), "gap": None}
    if (rows := side == dissent["commoner"][a]).mean() < NOTABLE:
        return found
    some = one.isel(sample=rows)
    gap = float((some["stack_mean"] - some["classical_median"]).mean())
    parts = (some["mean"] - some["classical_median"]).mean("sample") * some["weight"]
    return found | {
        "gap": gap,
        "members": _largest(parts.to_pandas().to_dict(), gap),
        "shift": gap - float(parts.sum()),
        "taxa": _largest(dict(zip(taxa, dissent["by_taxon"][:, a] * factor, strict=True)), gap),
    }
