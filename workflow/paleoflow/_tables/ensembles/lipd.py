"""The ensemble of ages in a LiPD file."""

import io
from typing import Any

import numpy as np
import pandas as pd

from paleo_core.model import Array
from paleoflow._codes import Error, Note
from paleoflow._errors import listed
from paleoflow._notice import Place, row_of
from paleoflow._tables.ages import depth_unit, stated_age_unit
from paleoflow._tables.ensembles.table import Ensemble
from paleoflow._tables.formats.lipd import Lipd, each, opened
from paleoflow._tables.numbers import first_cell


def _positions(column: dict[str, Any]) -> Array:
    return np.array(each(column, "number"), dtype=int) - 1


def _read(file: Lipd, source: str) -> Ensemble:
    chronologies = each(file.metadata, "chronData")
    models = [model for chronology in chronologies for model in each(chronology, "model", "chronModel")]
    if not (tables := [table for model in models for table in each(model, "ensembleTable")]):
        raise Error.NOT_AN_ENSEMBLE("this LiPD file holds no ensemble of ages. GeoChronR can make one.", source)
    name, columns = tables[0]["filename"], tables[0]["columns"]
    depth = next((column for column in columns if "depth" in column["variableName"].casefold()), None)
    age = max((column for column in columns if column is not depth), key=lambda column: len(_positions(column)))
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
    others = [table["filename"] for table in tables[1:]]
    depth = None if depth and depth.get("units") == "unitless" else depth  # it only numbers the samples
    return Ensemble(
        source,
        values[:, : len(ages)],
        values[:, len(ages)] if depth else None,
        depth_unit(str(depth.get("units"))) if depth else None,
        stated_age_unit(str(age.get("units"))),
        place,
        (Note.ENSEMBLE_READ(f"took its first ensemble, {name}, and not {listed(others)}."),) if others else (),
    )


def read_lipd_ensemble(data: bytes, source: str) -> Ensemble:
    with opened(data, source) as file:
        return _read(file, source)
