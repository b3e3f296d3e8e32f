"""The store's format version, its fixed names, and what its common arrays mean. An analysis describes its own."""

from typing import Any

import numpy as np
import xarray as xr

from paleo_core.model import Array

FORMAT_VERSION, READABLE = 3, (1, 2, 3)
STORE = "draws.zarr"
# The folder of `infer` has no store of its own. It holds a run in each subfolder that its summary.json lists.
INFERENCE, VALIDATION, RECONSTRUCTION = "inference", "validation", "reconstruction"
CHRONOLOGY, DESCRIPTION, FIELD = "chronology", "description", "field"
VARIANTS = "variants"  # the subfolder of `infer` that holds each variant's runs
RAW, CALIBRATED = "cross_validation", "calibrated"  # the groups of a validation's densities, without and with τ
ORDINARY, NOVEL, BELOW, ABOVE = CASES = "ordinary", "novel", "below range", "above range"  # of a fossil sample
FAST_FORM = "fast form"  # among the methods of the spatial check

DESCRIPTIONS = {
    "counts": "counts that the model saw, after any scaling to a total",
    "observed": "observed value",
    "offset": "user's units = offset + factor × model's units",
    "factor": "user's units = offset + factor × model's units",
    "lower_bound": "the least that the variable can be",
    "upper_bound": "the most that the variable can be",
    "group": "sites with one label are held out together when a method tunes itself",
    "draws": "draws of climate",
    "density": "posterior density at `climate`",
    "climate": "centre of a cell of the climate grid",
    "cell_width": "width of a cell of the climate grid",
    "mean": "posterior mean",
    "median": "posterior median",
    "mode": "highest point of the marginal density",
    "sd": "posterior standard deviation",
    "lower": "lowest point of the 95% HPD region",
    "upper": "highest point of the 95% HPD region",
    "region": "the intervals of the 95% HPD region",
    "width": "summed length of the 95% HPD region's intervals",
    "grid_resolution": "standard deviation of the density's peak, in node spacings",
    "edge_mass": "probability on the outermost nodes of the grid",
    "place": "sites with one label have one value of `groups`",
    "unmatched_share": "share of the count in a taxon that the training set lacks",
    "fitted_as": "the fitted taxon that holds this one of the training table: itself, its lump, or none",
    "table_share": "the taxon's mean share at the training sites",
    "core_share": "share of the sum, under the core's own names",
    "core_value": "the number as the core's table gives it",
    "in_sum": "whether the taxon is part of the sum",
    "also_called": "its other name in a published training set, such as its code",
    "match": "the training table's taxa that it stands for, as in matches.csv",
    "reason": "why it has that match, or none",
    "candidates": "training taxa that it may stand for, which were not used",
    "taxon_group": "its group, such as spores or aquatics",
    "counted_as": "the fitted taxon that takes its count, or most of it",
}


Summary = dict[str, Any]  # a run's summary.json, or a part of it
Groups = dict[str, xr.Dataset]  # those of its store, by name


def is_beyond(case: Array) -> Array:
    return np.isin(case, [BELOW, ABOVE])
