"""The groups and the table that hold the checks of a whole core."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.checks.ordination import outside
from paleo_core.model import Array, Arrays
from paleoflow._statistics.core_checks import check_taxa, place_core
from paleoflow._store.data import labels
from paleoflow._training.core import Core

_TAXON_COLUMNS = ["core_max", "training_max", "occurrences", "n2", "poorly_known"]


def check_groups(training: xr.Dataset, counts: Array, core: Core, tests: list[Arrays]) -> dict[str, xr.Dataset]:
    """`training` is the `data` group of the validation, and `counts` its frozen counts."""
    climate = training["observed"].values
    taxa, placed = check_taxa(counts, climate, core), place_core(counts, climate, core)
    variable = {"variable": labels(training["variable"].values)}
    beyond = [outside(*pair) for pair in zip(placed["sample_scores"], placed["site_scores"], strict=True)]
    groups = {
        "taxa": xr.Dataset(
            {name: (("taxon", "variable")[: values.ndim], values) for name, values in taxa.items()},
            variable | {"taxon": labels([*training["taxon"].values, *core.unmatched])},
        ),
        "ordination": xr.Dataset(
            {
                "site_scores": (("variable", "site", "axis"), placed["site_scores"]),
                "sample_scores": (("variable", "sample", "axis"), placed["sample_scores"]),
                "axis_share": (("variable", "axis"), placed["axis_share"]),
                "outside_sites": (("variable", "sample"), np.array(beyond)),
                "observed": (("site", "variable"), climate),
            },
            variable | {"site": labels(training["site"].values), "sample": labels(core.samples), "axis": [1, 2]},
        ),
    }
    if tests:
        random = (("variable", "random_variable"), np.array([test["random"] for test in tests]))
        groups["significance"] = xr.Dataset({"random_explained": random}, variable)
    return groups


def taxon_table(taxa: xr.Dataset) -> pd.DataFrame:
    """The core's taxa, the most abundant first."""
    table = taxa[_TAXON_COLUMNS].to_dataframe().reset_index()
    for a, name in enumerate(taxa["variable"].values):
        table[f"optimum_{name}"] = taxa["optimum"].values[:, a]
    return table[table["core_max"] > 0].sort_values("core_max", ascending=False, kind="stable")


def describe_taxa(taxa: xr.Dataset, core: Core) -> dict[str, Any]:
    poor = taxa["poorly_known"].values
    return {
        "poorly_known": list(taxon_table(taxa).query("poorly_known")["taxon"]),
        "poorly_known_share_max": core.shares[:, poor].sum(axis=1).max(),
        "taxa": taxon_table(taxa)[["taxon", *_TAXON_COLUMNS]].to_dict("records"),
    }


def describe_place(ordination: xr.Dataset, a: int) -> dict[str, Any]:
    return {
        "samples_outside": ordination["outside_sites"].values[a].sum(),
        "axis_shares": ordination["axis_share"].values[a],
    }
