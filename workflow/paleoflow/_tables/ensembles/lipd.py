"""The ensemble of ages in a LiPD file."""

import io
from typing import Any

import numpy as np
import pandas as pd

from paleo_core.model import Array
from paleoflow._codes import Error
from paleoflow._notices import Place, row_of
from paleoflow._tables.ages import depth_unit, stated_age_unit
from paleoflow._tables.ensembles.table import Ensemble
from paleoflow._tables.formats.lipd import Lipd, each, opened
from paleoflow._tables.numbers import first_cell
from paleoflow._tables.vocabulary import AGE, DEPTH, role_of


def _positions(column: dict[str, Any]) -> Array:
    return np.array(each(column, "number"), dtype=int) - 1


def _tables(file: Lipd) -> list[dict[str, Any]]:
    """Those of the age models, and any table of measurements that has a column of many ages."""
    chronologies, parts = each(file.metadata, "chronData"), each(file.metadata, "paleoData")
    models = [model for chronology in chronologies for model in each(chronology, "model", "chronModel")]
    keys = "measurementTable", "paleoMeasurementTable", "chronMeasurementTable"
    measured = [table for part in parts + chronologies for table in each(part, *keys)]
    return [table for model in models for table in each(model, "ensembleTable")] + [
        table for table in measured if any(len(_positions(one)) > 1 for one in _columns_of(table, AGE))
    ]


def _columns_of(table: dict[str, Any], role: str) -> list[dict[str, Any]]:
    return [column for column in table["columns"] if role_of(str(column["variableName"])) == role]


def _read(file: Lipd, table: dict[str, Any], source: str) -> Ensemble:
    name, columns, depths = table["filename"], table["columns"], _columns_of(table, DEPTH)
    age = max(
        _columns_of(table, AGE) or [one for one in columns if one not in depths], key=lambda one: len(_positions(one))
    )
    # Beside the models, a table of two columns has their depths under any name.
    depth = next(iter(depths or [one for one in columns if one is not age and len(columns) == 2]), None)
    cells = pd.read_csv(io.StringIO(file.text(name)), header=None, low_memory=False)
    values, ages = cells.apply(pd.to_numeric, errors="coerce").to_numpy(float), _positions(age)
    if len(ages) == 1:  # the models then run on to the end of the row
        ages = np.setdiff1d(np.arange(ages[0], values.shape[1]), _positions(depth) if depth else [])
    rows, used = np.flatnonzero(np.isfinite(values[:, ages]).any(axis=1)), np.r_[ages, _positions(depth or {})]

    def place(row: int, model: int) -> Place:
        return row_of(source, rows[row] + 1, used[model] + 1, name)

    if (faulty := ~np.isfinite(values := values[rows][:, used])).any():
        raise Error.BAD_VALUE("a number is needed here.", place(*first_cell(faulty)))
    if min(len(rows), len(ages)) < 2:
        raise Error.NOT_AN_ENSEMBLE(f"{name} does not hold several age models for two depths or more.", source)
    unit = stated_age_unit(str(age.get("units")))
    found = Ensemble(source, values[:, : len(ages)], None, None, unit, place, part=name)
    if not depth or depth.get("units") == "unitless":  # such a column only numbers the samples
        return found
    return found._replace(depths=values[:, len(ages)], depth_unit=depth_unit(str(depth.get("units"))))


def read_lipd_ensembles(data: bytes, source: str) -> list[Ensemble]:
    with opened(data, source) as file:
        if not (tables := _tables(file)):
            raise Error.NOT_AN_ENSEMBLE("this LiPD file holds no ensemble of ages. GeoChronR can make one.", source)
        return [_read(file, table, source) for table in tables]
