"""A netCDF file in the manner of the CF conventions. Its classic format opens everywhere, and SciPy writes it."""

from typing import Any

import numpy as np
import xarray as xr

from paleoflow._export.contents import (
    Column,
    Export,
    core_columns,
    date_columns,
    estimate_columns,
    notes,
    short_names,
    unknowns,
)
from paleoflow._store.presentation import unit_of
from paleoflow._store.runs import software, summary_of
from paleoflow._tables.ages import unit_in_words

# CF's units have no word for "before present", so the long name says it.
_DURATIONS = {"yr": "year", "ka": "1000 year", "Ma": "1000000 year"}


def _variable(dims: str | tuple[str, ...], column: Column) -> tuple[Any, ...]:
    attrs = {"long_name": column.description} | ({"units": column.units} if column.units else {})
    words = (column.units or "").split() * (column.what == "age")
    if duration := next((unit for word, unit in _DURATIONS.items() if word in words), None):
        attrs = {"long_name": f"{column.description}, in {unit_in_words(column.units)}", "units": duration}
    return dims, column.values, attrs


def _core(tree: xr.DataTree) -> xr.Dataset:
    result, names = tree["reconstruction"], short_names(tree)
    found = {column.name: _variable("sample", column) for column in core_columns(tree, names)}
    found["sample_name"] = found.pop("sample")
    histories = [
        Column(f"{short}_draws", name, "each draw is one history", result["draws"].values[..., a], unit_of(tree, name))
        for a, (name, short) in enumerate(names.items())
    ]
    if "age_draws" in result:
        ages, unit = result["age_draws"].values, result["age"].attrs["units"]
        histories.append(Column("age_draws", "age", "the age model of each history", ages, unit))
    found |= {column.name: _variable(("sample", "draw"), column) for column in histories}
    if "by_age" in tree:
        steps = tree["by_age"]["age"]
        found["by_age"] = _variable("by_age", Column("", "age", "in round steps", steps.values, steps.attrs["units"]))
        for column in estimate_columns(tree, "by_age", names):
            central = column.detail.replace("highest posterior density region", "central interval")
            found[f"by_age_{column.name}"] = _variable("by_age", column._replace(detail=central))
    dataset = xr.Dataset(found)
    if "depth" in dataset:
        dataset["depth"].attrs["positive"] = "down"
    return dataset.set_coords([name for name in ("sample_name", "depth", "age") if name in found])


def _sites(tree: xr.DataTree) -> xr.Dataset:
    data, columns = tree["data"], estimate_columns(tree, "calibrated", short_names(tree))
    columns += [
        Column(f"{short}_observed", name, "observed", data["observed"].values[:, a], unit_of(tree, name))
        for a, (name, short) in enumerate(short_names(tree).items())
    ]
    coords = {"site_name": ("site", data["site"].values, {"long_name": "site name"})}
    for name, unit in (("latitude", "degrees_north"), ("longitude", "degrees_east")):
        if name in data:
            coords[f"site_{name}"] = "site", data[name].values, {"standard_name": name, "units": unit}
    return xr.Dataset({column.name: _variable("site", column) for column in columns}, coords)


def netcdf(tree: xr.DataTree) -> Export:
    is_core, blanks = "reconstruction" in tree, ["the institution", *unknowns(tree)]
    dataset, what = _core(tree) if is_core else _sites(tree), "Reconstruction" if is_core else "Cross-validation"
    for one in date_columns(tree) if "dates" in tree else ():
        dataset[f"date_{one.name}"] = "date", one.values, {"long_name": one.description}
    dataset.attrs = {
        "Conventions": "CF-1.8",
        "title": f"{what} of {', '.join(short_names(tree))}",
        "source": f"{software(tree)}, model {summary_of(tree)['model']}",
        "history": "Written by paleoflow export",
        **notes(tree),
        "settings": tree.attrs["settings"],
        "input_hash": tree.attrs["input_hash"],
        "left_blank": "; ".join(blanks),
    }
    complete = {
        name: {"_FillValue": None}
        for name, variable in dataset.variables.items()
        if variable.dtype.kind == "f" and not np.isnan(variable.values).any()
    }
    return Export(bytes(dataset.to_netcdf(engine="scipy", encoding=complete)), blanks)
