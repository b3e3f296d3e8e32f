"""The input as it was understood, which is the `data` group of a store."""

from typing import Any

import numpy as np
import xarray as xr

from paleo_core.model import Array
from paleo_core.units import Units
from paleoflow._training.core import Core
from paleoflow._training.training_set import TrainingSet


def labels(names: Any) -> Array:
    """Text as an array of objects, which zarr stores as UTF-8 of any length."""
    return np.asarray(names).astype(object) if isinstance(names, np.ndarray) else np.array(list(names), dtype=object)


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
    names = {"site": training.sites, "taxon": training.taxa, "variable": training.variables}
    return xr.Dataset(variables, {dim: labels(along) for dim, along in names.items()})


def sample_coordinates(core: Core) -> dict[str, Any]:
    positions = {role: column.as_coordinate() for role, column in core.positions.items()}
    return {"sample": labels(core.samples)} | positions


def core_group(core: Core, taxa: Array | list[str]) -> xr.Dataset:
    unmatched = core.shares[:, len(taxa) :]
    variables = {"counts": (("sample", "taxon"), core.counts), "unmatched_share": (("sample", "unmatched"), unmatched)}
    return xr.Dataset(
        variables, sample_coordinates(core) | {"taxon": labels(taxa), "unmatched": labels(core.unmatched)}
    )
