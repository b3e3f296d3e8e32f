"""A LiPD file: a zipped BagIt folder, whose metadata say what the columns of its CSV files are."""

import hashlib
import io
import json
import re
import zipfile
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from paleoflow._export.contents import Column, Export, core_columns, date_columns, notes, short_names, unknowns
from paleoflow._store.presentation import unit_of
from paleoflow._store.runs import software
from paleoflow._store.text_files import csv_text
from paleoflow._tables.ages import AD

# LiPD's tools take any column with such a word in its name for the time or the depth, in place of the real one.
_AXIS_WORDS = re.compile("age|year|yr|bp|depth|distance", re.IGNORECASE)
_RENAMED = {
    "sample": "sampleID",
    "age_lower": "chronology_lower",
    "age_upper": "chronology_upper",
    "analogue_distance": "analogue_dissimilarity",
}


class _Tables:
    """The CSV files so far, by name."""

    def __init__(self, identity: str) -> None:
        self.identity, self.files = identity, dict[str, bytes]()

    def add(self, name: str, columns: list[Column]) -> dict[str, Any]:
        """Write a table, and return its metadata. The values of an ensemble have a column for each member."""
        blocks, described, count = [pd.DataFrame(column.values) for column in columns], [], 0
        for column, block in zip(columns, blocks, strict=True):
            numbers, count = list(range(count + 1, count + 1 + block.shape[1])), count + block.shape[1]
            described.append(
                {
                    "number": numbers if column.values.ndim > 1 else numbers[0],
                    "variableName": "year" if column.units == AD else _RENAMED.get(column.name, column.name),
                    "description": column.description,
                    "TSid": "PF" + hashlib.sha256(f"{self.identity} {name} {column.name}".encode()).hexdigest()[:16],
                }
                | ({"units": "unitless" if column.units == "1" else column.units} if column.units else {})
            )
        table = pd.concat(blocks, axis=1, ignore_index=True)
        self.files[f"{name}.csv"] = csv_text(table, header=False, na_rep="nan").encode()
        return {"tableName": name, "filename": f"{name}.csv", "missingValue": "nan", "columns": described}


def _bag(payload: dict[str, bytes]) -> bytes:
    files = {f"data/{name}": data for name, data in payload.items()}
    sums = "".join(f"{hashlib.md5(data, usedforsecurity=False).hexdigest()}  {name}\n" for name, data in files.items())
    files["manifest-md5.txt"] = sums.encode()
    files["bagit.txt"] = b"BagIt-Version: 0.97\nTag-File-Character-Encoding: UTF-8\n"
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(f"bag/{name}", data)
    return file.getvalue()


def lipd(tree: xr.DataTree, name: str) -> Export:
    names = {
        variable: f"variable_{number}" if _AXIS_WORDS.search(short) else short
        for number, (variable, short) in enumerate(short_names(tree).items(), 1)
    }
    result, columns, blanks = tree["reconstruction"], core_columns(tree, names), unknowns(tree)
    tables = _Tables(hashlib.sha256(result["draws"].values.tobytes()).hexdigest())
    # LiPD's tools pass over an ensemble unless the name of one of its columns holds "depth".
    rows = Column(
        "depthIndex", "row of the measurement table", "not a depth", 1 + np.arange(result.sizes["sample"]), "1"
    )
    where = next((one for one in columns if one.name == "depth" and not np.isnan(one.values).any()), rows)
    columns += [rows] if where is rows else []
    climates = []
    for a, (variable, short) in enumerate(names.items()):
        draws, unit = result["draws"].values[..., a], unit_of(tree, variable)
        histories = Column(short, variable, "each member is one history", draws, unit)
        climates.append(tables.add(f"paleo0model0ensemble{a}", [where, histories]))
    words = notes(tree) | {"left blank": "; ".join(blanks)}
    metadata: dict[str, Any] = {
        "dataSetName": name,
        "datasetId": f"PF{tables.identity[:18]}",
        "lipdVersion": 1.3,
        "createdBy": software(tree),
        "notes": " ".join(f"{heading.capitalize()}: {text}" for heading, text in words.items()),
        # pylipd's queries pass over a file that has no place at all.
        "geo": {"type": "Feature", "geometry": {"type": "Point", "coordinates": []}, "properties": {"siteName": ""}},
        "paleoData": [
            {"measurementTable": [tables.add("paleo0measurement0", columns)], "model": [{"ensembleTable": climates}]}
        ],
    }
    if "age_draws" in result:
        detail = "each member goes with the same member of the climate ensembles"
        ages = Column("ageEnsemble", "age", detail, result["age_draws"].values, result["age"].attrs["units"])
        metadata["chronData"] = [{"model": [{"ensembleTable": [tables.add("chron0model0ensemble0", [where, ages])]}]}]
    if "dates" in tree:
        metadata["chronData"][0]["measurementTable"] = [tables.add("chron0measurement0", date_columns(tree))]
    return Export(_bag({"metadata.jsonld": json.dumps(metadata, indent=1).encode()} | tables.files), blanks)
