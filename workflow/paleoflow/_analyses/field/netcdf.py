"""field.nc, which follows the CF conventions."""

from pathlib import Path

import numpy as np
import xarray as xr

from paleoflow._analyses.field.gathering import years
from paleoflow._notices import counted
from paleoflow._store.data import labels
from paleoflow._store.presentation import name_and_unit
from paleoflow._store.runs import software, summary_of
from paleoflow._store.schema import FIELD

_COORDINATES = {
    # CF has no calendar that runs backwards, so an age is a duration.
    "age": {"long_name": "age, in calendar years before 1950", "units": "year"},
    "latitude": {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north", "axis": "Y"},
    "longitude": {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east", "axis": "X"},
}
_UDUNITS = {"°C": "degC", "ºC": "degC", "%": "percent", "": "1"}


def field_as_netcdf(run: xr.DataTree) -> bytes:
    summary, field = summary_of(run), run[FIELD].to_dataset().drop_vars("draws").drop_encoding().load().copy()
    names = dict(
        zip(field["variable"].values, (name_and_unit(run, one) for one in field["variable"].values), strict=True)
    )
    units = {_UDUNITS.get(unit, unit) for _, unit in names.values()}
    for key in ("anomaly", "lower", "upper"):
        field[key].attrs = {"long_name": field[key].attrs["description"]} | (
            {"units": min(units)} if len(units) == 1 else {}
        )
    field["anomaly"].attrs["ancillary_variables"] = "lower upper known"
    flags = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "no_core_is_near known"}
    field["known"] = (
        field["known"]
        .astype(np.int8)
        .drop_attrs(deep=False)
        .assign_attrs(long_name="whether a core that covers this age is near", **flags)
    )
    field["unit"] = "variable", labels(unit for _, unit in names.values()), {"long_name": "unit of each variable"}
    field["variable"].attrs = {"long_name": "name of each variable"}
    for name, attributes in _COORDINATES.items():
        field[name].attrs = dict(attributes)
        if name != "age":
            field[name].attrs["bounds"] = f"{name}_bounds"
            edges = field[name].values[:, None] + summary["grid"] * np.array([-0.5, 0.5])
            field[f"{name}_bounds"] = (name, "side"), np.clip(edges, -90, 90) if name == "latitude" else edges
    field.attrs = {
        "Conventions": "CF-1.8",
        "title": f"Anomalies of {', '.join(label for label, _ in names.values())}",
        "source": f"{software(run)}, from {counted(summary['n_cores'], 'core')}",
        "history": "Written by paleoflow combine",
        "comment": f"Anomalies are from the mean of {years(summary['baseline'])}. Each value is for its cell's centre. "
        "Use it only where known is 1.",
    }
    whole = {name: {"_FillValue": None} for name, one in field.variables.items() if one.dtype.kind == "f"}
    return bytes(field.to_netcdf(engine="scipy", encoding=whole))


def write_netcdf(run: xr.DataTree, folder: Path) -> None:
    (folder / "field.nc").write_bytes(field_as_netcdf(run))
