"""The groups of a reconstruction's store, and its tables."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.classical import METHODS
from paleo_core.inference.density import Marginals
from paleo_core.model import Array
from paleo_core.units import Units
from paleoflow._statistics.regions import summarise_with_regions
from paleoflow._store.data import labels, sample_coordinates
from paleoflow._store.unlike import ANOMALIES
from paleoflow._store.validation import cell_coordinates
from paleoflow._training.core import Core

_ESTIMATES = ["mean", "median", "mode", "sd", "lower", "upper"]
_CHECKS = [
    *("region", "analogue", "analogue_distance", "analogue_percentile", "unknown_share", "rare_share"),
    *("misfit", "misfit_percentile", "outside_range", "mostly_prior"),
]


def estimates_group(core: Core, variables: Array, marginal: Marginals, draws: Array | None = None) -> xr.Dataset:
    """From marginals and any draws (sample, draw, variable) in the user's units."""
    found = summarise_with_regions(marginal)
    found["region"] = labels(found["region"])
    cubes: dict[str, Any] = {name: (("sample", "variable"), values) for name, values in found.items()}
    cubes["density"] = (("sample", "variable", "cell"), marginal.density.astype(np.float32))
    if draws is not None:
        cubes["draws"] = (("sample", "draw", "variable"), draws.astype(np.float32))
    return xr.Dataset(
        cubes, sample_coordinates(core) | {"variable": labels(variables)} | cell_coordinates(marginal.edges)
    )


def classical_group(core: Core, data: xr.Dataset, units: Units) -> xr.Dataset:
    """Every classical method's estimates, within the variables' limits."""
    estimates = [
        method.predict(data["counts"].values, data["observed"].values, core.counts) for method in METHODS.values()
    ]
    coords = sample_coordinates(core) | {"estimator": labels(METHODS), "variable": labels(data["variable"].values)}
    return xr.Dataset(
        {"estimate": (("estimator", "sample", "variable"), np.clip(estimates, units.low, units.high))}, coords
    )


def reconstruction_table(groups: dict[str, xr.Dataset]) -> pd.DataFrame:
    result = groups["reconstruction"].reset_coords()
    blank = {role: xr.full_like(result["misfit"], np.nan) for role in ("depth", "age") if role not in result}
    table = result.assign(blank)[[*_ESTIMATES, "depth", "age", *_CHECKS]]
    if "unsmoothed" in groups:
        alone = groups["unsmoothed"].reset_coords()
        table = table.assign({f"unsmoothed_{name}": alone[name] for name in ("mean", "lower", "upper")})
    if "classical" in groups:
        table = table.assign(groups["classical"].reset_coords()["estimate"].to_dataset("estimator"))
    last = [name for name in ("counting_share", "zone") if name in result]
    later = ["case", "case_rmsep", "probability_beyond", "at_least", "at_most", *ANOMALIES]
    table = table.assign(result[last + [name for name in later if name in result]])
    if "alone" in groups:
        own = groups["alone"].reset_coords()
        table = table.assign({f"alone_{name}": own[name] for name in ("mean", "median", "lower", "upper")})
    return table.to_dataframe(["sample", "variable"]).reset_index()


def unmatched_table(data: xr.Dataset) -> pd.DataFrame:
    table = pd.DataFrame(data["unmatched_share"].values, columns=data["unmatched"].values)
    table.insert(0, "sample", data["sample"].values, allow_duplicates=True)
    return table
