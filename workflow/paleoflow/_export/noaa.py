"""The text template of NOAA's World Data Service for Paleoclimatology."""

from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from paleoflow._export.contents import Column, Export, core_columns, date_columns, notes, short_names, unknowns
from paleoflow._store.runs import software
from paleoflow._store.text_files import csv_text
from paleoflow._tables.vocabulary import RECONSTRUCTED

_RULE = "#" + "-" * 20
_PUBLICATION = (
    "Authors Published_Date_or_Year Published_Title Journal_Name Volume Edition Issue Pages Report_Number DOI "
    "Online_Resource Full_Citation Abstract"
)
_SITE = (
    "Site_Name Location Country Northernmost_Latitude Southernmost_Latitude Easternmost_Longitude "
    "Westernmost_Longitude Elevation"
)
_COMPONENTS = "what, material, error, units, seasonality, archive, detail, method, C or N, additional information"


def _line(text: str) -> str:
    return " ".join(text.split())


def _blank(fields: str) -> dict[str, str]:
    return dict.fromkeys(fields.split(), "")


def _variable(column: Column) -> str:
    units = "dimensionless" if column.units == "1" else column.units
    kind = "C" if column.values.dtype == object else "N"
    archive = "" if column.name.partition("_")[0] in ("depth", "age", "sample") else RECONSTRUCTED
    parts = [column.what, "", column.error, units or "", "", archive, "", "", kind, column.detail]
    return f"## {column.name}\t" + ",".join(_line(part.replace(",", ";")) for part in parts)


def _collection(columns: list[Column]) -> dict[str, str]:
    fields = _blank("Collection_Name Earliest_Year Most_Recent_Year Time_Unit Core_Length Notes")
    if ages := next((column for column in columns if column.name == "age" and column.units), None):
        ends = np.nanmax(ages.values), np.nanmin(ages.values)
        oldest, youngest = ends[::-1] if str(ages.units).endswith("AD") else ends
        fields |= {
            "Earliest_Year": f"{oldest:.6g}",
            "Most_Recent_Year": f"{youngest:.6g}",
            "Time_Unit": str(ages.units),
        }
    return fields


def _dates(tree: xr.DataTree) -> str:
    """As a table within the comments."""
    columns = date_columns(tree)
    rows = zip(*(one.values for one in columns), strict=True)
    cells = ([" ".join(one.split()) if isinstance(one, str) else f"{one:.6g}" for one in row] for row in rows)
    return "".join("\n# " + "\t".join(row) for row in ([one.name for one in columns], *cells))


def noaa(tree: xr.DataTree) -> Export:
    columns = core_columns(tree, short_names(tree))
    blanks = [
        "the study's name, date and DOI",
        "the funding",
        *["the chronology's description"] * ("dates" not in tree),
        *unknowns(tree),
    ]
    words = notes(tree) | {"left blank": "; ".join(blanks)}
    sections = {
        "Contribution_Date": _blank("Date"),
        "File_Last_Modified_Date": {"Date": date.today().isoformat()},
        "Title": _blank("Study_Name"),
        "Investigators": _blank("Investigators"),
        "Description_Notes_and_Keywords": {"Description": f"Written by {software(tree)}."},
        "Publication": _blank(_PUBLICATION),
        "Funding_Agency": _blank("Funding_Agency_Name Grant"),
        "Site_Information": _blank(_SITE),
        "Data_Collection": _collection(columns),
        "Chronology_Information": {"Chronology": _dates(tree) if "dates" in tree else ""},
    }
    lines = ["#", _RULE, "# World Data Service for Paleoclimatology, Boulder", "# NOAA Paleoclimatology Program", _RULE]
    lines += ["# Template Version 3.0", "# Encoding: UTF-8", "#", "# Online_Resource: ", "# Original_Source_URL: "]
    lines += ["#", "# Archive: Climate Reconstructions", "#", "# Dataset DOI: ", "#", "# Parameter_Keywords: ", _RULE]
    for heading, fields in sections.items():
        lines += [f"# {heading}", *(f"#   {name}: {value}" for name, value in fields.items())]
        if "Description" in fields:
            lines += [f"#     {name.capitalize()}: {_line(text)}" for name, text in words.items()]
        lines.append(_RULE)
    lines += ["# Variables", "#", f"# Short name, a tab, then 10 components: {_COMPONENTS}", "#"]
    lines += [*map(_variable, columns), "#", _RULE, "# Data:", "# Missing_Values: NaN", "#"]
    table = pd.DataFrame({column.name: column.values for column in columns})
    table["sample"] = table["sample"].map(_line)
    return Export(("\n".join(lines) + "\n" + csv_text(table, sep="\t", na_rep="NaN")).encode(), blanks)
