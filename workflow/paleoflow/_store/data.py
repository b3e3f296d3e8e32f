"""The input as it was understood, which is the `data` group of a store."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.analogues import shares
from paleo_core.model import Array
from paleo_core.units import Units
from paleoflow._inputs.core import Core
from paleoflow._inputs.training_set import TrainingSet
from paleoflow._names.given import CHECK, LUMPED, SHARED, as_cell, check_of
from paleoflow._names.matching import REMAINDER
from paleoflow._names.taxa import Taxa
from paleoflow._store.text_files import for_excel
from paleoflow._tables.ages import as_depths


def labels(names: Any) -> Array:
    """Text as an array of objects, which zarr stores as UTF-8 of any length."""
    return names.astype(object) if isinstance(names, np.ndarray) else np.array(list(map(str, names)), dtype=object)


def data_group(training: TrainingSet, units: Units) -> xr.Dataset:
    variables: dict[str, Any] = {
        "counts": (("site", "taxon"), training.counts),
        "observed": (("site", "variable"), training.climate),
        "offset": ("variable", units.offset),
        "factor": ("variable", units.factor),
        "lower_bound": ("variable", training.bounds[0]),
        "upper_bound": ("variable", training.bounds[1]),
        "group": ("site", training.groups),
    }
    if training.named_groups is not None:
        variables["place"] = ("site", training.named_groups)
    if training.folds is not None:
        variables["fold"] = ("site", training.folds)
    if (coordinates := training.surroundings.coordinates) is not None:
        variables |= {"latitude": ("site", coordinates[:, 0]), "longitude": ("site", coordinates[:, 1])}
    fitted_as, means, left_out, also_called = training.named
    variables["fitted_as"] = "table_taxon", labels([*fitted_as.values(), *[""] * len(left_out)])
    variables["table_share"] = "table_taxon", np.r_[list(means.values()), np.zeros(len(left_out))]
    names = {"site": training.sites, "taxon": training.taxa, "variable": training.variables}
    names["table_taxon"] = [*fitted_as, *left_out]
    if also_called:
        variables["also_called"] = "table_taxon", labels(also_called.get(name, "") for name in names["table_taxon"])
    return xr.Dataset(variables, {dim: labels(along) for dim, along in names.items()})


def taxa_in(data: xr.Dataset) -> Taxa:
    """Of a validation's `data`."""
    rows = list(zip(*(data[name].values.tolist() for name in ("table_taxon", "fitted_as", "table_share")), strict=True))
    others = zip(rows, data["also_called"].values.tolist(), strict=True) if "also_called" in data else ()
    return Taxa(
        {name: lump for name, lump, _ in rows if lump},
        {name: share for name, lump, share in rows if lump},
        [name for name, lump, _ in rows if not lump],
        {name: other for (name, *_), other in others if other},
    )


def sample_coordinates(core: Core) -> dict[str, Any]:
    positions = {role: column.as_coordinate() for role, column in core.positions.items()}
    return {"sample": labels(core.samples)} | positions


def core_group(core: Core, taxa: Array | list[str]) -> xr.Dataset:
    unmatched, (matches, groups, own, counted_as, values, kind, *_) = core.shares[:, len(taxa) :], core.own
    texts = {
        "match": [as_cell(one) for one in matches.values()],
        "reason": [one.reason for one in matches.values()],
        "candidates": [LUMPED.join(one.candidates) for one in matches.values()],
        "taxon_group": [groups.get(name, "") for name in matches],
        "counted_as": counted_as,
    }
    variables: dict[str, Any] = {
        "counts": (("sample", "taxon"), core.counts),
        "unmatched_share": (("sample", "unmatched"), unmatched),
        "core_share": (("sample", "core_taxon"), own),
        "core_value": (("sample", "core_taxon"), values, {"kind": kind}),
        "in_sum": ("core_taxon", core.own.in_sum),
        **{name: ("core_taxon", labels(values)) for name, values in texts.items()},
    }
    names = {"taxon": labels(taxa), "unmatched": labels(core.unmatched), "core_taxon": labels(matches)}
    return xr.Dataset(variables, sample_coordinates(core) | names)


def matches_table(data: xr.Dataset) -> pd.DataFrame:
    """The taxa that occur in a core, the largest first."""
    own = data["core_share"].values
    table = pd.DataFrame(
        {"taxon": data["core_taxon"].values, "share": own.mean(axis=0).round(6)}
        | {name: data[name].values for name in ("match", "reason", "candidates", "counted_as")}
        | {"group": data["taxon_group"].values, "largest_share": own.max(axis=0).round(6)}
    )
    return table[own.any(axis=0)].sort_values("share", ascending=False, kind="stable")


def editable_matches(data: xr.Dataset, core: str) -> pd.DataFrame:
    """A count that a finished fit had to share out stays shared, so that a study gives the same numbers again."""
    table = matches_table(data)
    automatic = table["match"].where(table["reason"] == REMAINDER, table["match"].str.replace(SHARED, LUMPED))
    return table.assign(core=core, **{CHECK: automatic.map(check_of)})


def matches_text(cores: Mapping[str, xr.Dataset]) -> bytes:
    table = pd.concat([editable_matches(data, name) for name, data in cores.items()])
    return for_excel(table if len(cores) > 1 else table.drop(columns="core"))


def cell_coordinates(edges: Array) -> dict[str, Any]:
    dims = ("variable", "cell")
    return {"climate": (dims, (edges[:, 1:] + edges[:, :-1]) / 2), "cell_width": (dims, np.diff(edges))}


def whole_shares(data: xr.Dataset) -> Array:
    """Shares of the sum: the training taxa, then the unmatched."""
    unmatched = data["unmatched_share"].values
    return np.hstack([shares(data["counts"].values) * (1 - unmatched.sum(axis=1, keepdims=True)), unmatched])


def downwards(data: xr.Dataset, role: str) -> Array | None:
    """Depths or ages, signed so that they grow down the core. None unless every sample has one."""
    if role not in data.coords or data[role].isnull().any():
        return None
    heading = data[role].attrs.get("units") or data[role].attrs["long_name"]
    calendar = role == "age" and re.search(r"(?<![a-z])(ad|ce)(?![a-z])", heading.lower())
    return as_depths(data[role].values) if role == "depth" else data[role].values * (-1 if calendar else 1)
