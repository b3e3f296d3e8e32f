"""The ensemble of a LiPD file: a zip archive, whose .jsonld file says what the columns of its CSV files are."""

import io
import json
import zipfile
import zlib
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from paleo_core.model import Array
from paleoflow._errors import PaleoflowError, listed
from paleoflow._tables.ages import depth_unit, stated_age_unit
from paleoflow._tables.ensembles.table import Ensemble
from paleoflow._tables.numbers import first_cell
from paleoflow._tables.sheet import MOST_UNPACKED_BYTES


def _members(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """By their own names, without the shadows that macOS adds."""
    found = {PurePosixPath(member.filename.replace("\\", "/")).name: member for member in archive.infolist()}
    return {name: member for name, member in found.items() if not name.startswith("._")}


def is_lipd(data: bytes) -> bool:
    try:
        return any(name.endswith(".jsonld") for name in _members(zipfile.ZipFile(io.BytesIO(data))))
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False


def _each(parent: dict[str, Any], *keys: str) -> list[Any]:
    """Older files have other names for a part, and give one item without its list."""
    found: Any = next((parent[key] for key in keys if key in parent), [])
    return found if isinstance(found, list) else [found]


def _positions(column: dict[str, Any]) -> Array:
    return np.array(_each(column, "number"), dtype=int) - 1


def _read(archive: zipfile.ZipFile, source: str) -> Ensemble:
    members = _members(archive)
    if sum(member.file_size for member in members.values()) > MOST_UNPACKED_BYTES:
        raise PaleoflowError(f"{source}: unpacks to more than the limit of 1 GiB.")
    text = archive.read(next(member for name, member in members.items() if name.endswith(".jsonld")))
    chronologies = _each(json.loads(text.decode("utf-8-sig", "replace")), "chronData")
    models = [model for chronology in chronologies for model in _each(chronology, "model", "chronModel")]
    if not (tables := [table for model in models for table in _each(model, "ensembleTable")]):
        raise PaleoflowError(f"{source}: this LiPD file holds no ensemble of ages. GeoChronR can make one.")
    name, columns = tables[0]["filename"], tables[0]["columns"]
    depth = next((column for column in columns if "depth" in column["variableName"].casefold()), None)
    age = max((column for column in columns if column is not depth), key=lambda column: len(_positions(column)))
    cells = pd.read_csv(io.BytesIO(archive.read(members[name])), header=None, low_memory=False)
    values, ages = cells.apply(pd.to_numeric, errors="coerce").to_numpy(float), _positions(age)
    if len(ages) == 1:  # the models then run on to the end of the row
        ages = np.setdiff1d(np.arange(ages[0], values.shape[1]), _positions(depth) if depth else [])
    rows, used = np.flatnonzero(np.isfinite(values[:, ages]).any(axis=1)), np.r_[ages, _positions(depth or {})]

    def place(row: int, model: int) -> str:
        return f"{name}, row {rows[row] + 1}, column {used[model] + 1}"

    if (faulty := ~np.isfinite(values := values[rows][:, used])).any():
        raise PaleoflowError(f"{source}, {place(*first_cell(faulty))}: a number is needed here.")
    if min(len(rows), len(ages)) < 2:
        raise PaleoflowError(f"{source}: {name} does not hold several age models for two depths or more.")
    others = [table["filename"] for table in tables[1:]]
    return Ensemble(
        source,
        values[:, : len(ages)],
        values[:, len(ages)] if depth else None,
        depth_unit(str(depth.get("units"))) if depth else None,
        stated_age_unit(str(age.get("units"))),
        place,
        (f"took its first ensemble, {name}, and not {listed(others)}.",) if others else (),
    )


def read_lipd(data: bytes, source: str) -> Ensemble:
    try:
        return _read(zipfile.ZipFile(io.BytesIO(data)), source)
    except (zipfile.BadZipFile, zlib.error, LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise PaleoflowError(f"{source}: the LiPD file is damaged or incomplete ({error!r}).") from None
