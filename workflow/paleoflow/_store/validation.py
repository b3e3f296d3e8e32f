"""The groups of a validation's store, its summary and its table of sites."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.inference.adequacy import decide
from paleo_core.inference.density import MARGINAL_PARTS
from paleo_core.inference.grid import Grid
from paleo_core.model import Array, Arrays, unnest
from paleo_core.units import Units
from paleoflow._statistics.outliers import find_outliers
from paleoflow._statistics.skill import skill
from paleoflow._store.cubes import CALIBRATED, RAW
from paleoflow._store.data import labels

_CUBES = {"draws": ("site", "draw", "variable"), "density": ("site", "variable", "cell")}
_SITE_COLUMNS = ["mean", "median", "mode", "sd", "lower", "upper", "covered"]
_SITE_DIAGNOSTICS = ["pareto_k", "effective_draws", "chain_disagreement", "grid_resolution", "edge_mass", "fit"]


def cell_coordinates(edges: Array) -> dict[str, Any]:
    dims = ("variable", "cell")
    return {"climate": (dims, (edges[:, 1:] + edges[:, :-1]) / 2), "cell_width": (dims, np.diff(edges))}


def site_groups(found: Arrays, sites: Arrays, powers: Array, data: xr.Dataset, grid: Grid) -> dict[str, xr.Dataset]:
    """The groups that hold each site's summaries, and the adequacy test."""
    coords = {"site": data["site"], "variable": data["variable"]} | cell_coordinates(grid.cells(MARGINAL_PARTS)[1])
    groups = {}
    for group in (RAW, CALIBRATED):
        summaries = unnest(found, group)
        summaries |= {"region": labels(summaries["region"]), "observed": data["observed"].values}
        arrays = {name: (_CUBES.get(name, ("site", "variable")), values) for name, values in summaries.items()}
        groups[group] = xr.Dataset(arrays, coords)
    groups[RAW] = groups[RAW].assign({name: ("site", sites[name]) for name in _SITE_DIAGNOSTICS})
    groups[CALIBRATED]["tau"] = ("site", powers)
    terms = unnest(found, "adequacy")
    sums = np.array([values.sum(axis=0) for values in terms.values()])
    adequacy = {"observed": ("measure", sums[:, 0]), "reference": (("measure", "draw"), sums[:, 1:])}
    return groups | {"adequacy": xr.Dataset(adequacy, {"measure": labels(terms)})}


def judge(groups: dict[str, xr.Dataset]) -> dict[str, Any]:
    """The `variables` and `adequacy` of a summary."""

    def scores(group: str, position: int) -> dict[str, Any]:
        variable = groups[group].isel(variable=position)
        return skill(
            variable["observed"].values, {name: variable[name].values for name in ("mean", "covered", "crps", "width")}
        )

    def outliers(position: int) -> dict[str, Any]:
        variable = groups[CALIBRATED].isel(variable=position)
        return find_outliers(list(variable["site"].values), variable["observed"].values, variable["mean"].values)

    test = groups["adequacy"]
    names = groups[RAW]["variable"].values
    return {
        "variables": {
            name: scores(RAW, a) | {"calibrated": scores(CALIBRATED, a), "outliers": outliers(a)}
            for a, name in enumerate(names)
        },
        "adequacy": {
            name: decide(observed, reference)._asdict()
            for name, observed, reference in zip(
                *(test[key].values for key in ("measure", "observed", "reference")), strict=True
            )
        },
    }


def member_means(sites: Arrays, units: Units) -> Array:
    return units.to_user(sites["member_means"].swapaxes(1, 2)).swapaxes(1, 2)


def member_rows(groups: dict[str, xr.Dataset]) -> list[dict[str, Any]]:
    """Each member's weight in the fit to all sites, and its own error on the stack's folds."""
    if "stack" not in groups:
        return []
    stack = groups["stack"]
    rmsep = ((stack["mean"] - groups["data"]["observed"]) ** 2).mean("site") ** 0.5
    return stack[["weight"]].assign(rmsep=rmsep).to_dataframe(["variable", "member"]).reset_index().to_dict("records")


def site_table(groups: dict[str, xr.Dataset]) -> pd.DataFrame:
    raw, calibrated = groups[RAW], groups[CALIBRATED]
    table = raw[["observed", *_SITE_COLUMNS, "pareto_k", "region"]].assign(refitted=raw["fit"] > 0)
    table = table.assign({f"calibrated_{name}": calibrated[name] for name in [*_SITE_COLUMNS, "region"]})
    return table.to_dataframe(["site", "variable"]).reset_index()
