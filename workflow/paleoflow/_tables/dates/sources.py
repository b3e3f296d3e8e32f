"""The cells of a table of dates: from a LiPD file's chronology, from Neotoma's controls, or from any other table."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from paleoflow._codes import Error
from paleoflow._notices import row_of
from paleoflow._study.options import Reading
from paleoflow._tables.files import File
from paleoflow._tables.formats import read_sheet
from paleoflow._tables.formats.lipd import is_lipd, location_in, read_lipd
from paleoflow._tables.sheet import Sheet, as_cell, build_sheet

Location = list[float] | None
_IN_CALENDAR_YEARS = re.compile(r"top|collection|lead|c[ae]+sium|calibrated|varve|uranium|luminescence", re.IGNORECASE)


def site_location(site: dict[str, Any]) -> Location:
    """The latitude and longitude of a site of Neotoma's, or the middle of its outline."""
    if not site.get("geography"):
        return None
    points = np.reshape(json.loads(site["geography"])["coordinates"], (-1, 2))
    return ((points.min(axis=0) + points.max(axis=0)) / 2)[::-1].round(5).tolist()


def controls(site: dict[str, Any]) -> Iterator[tuple[Any, ...]]:
    """Of a site's default chronology, under their headings. The laboratory's own date comes before the control's."""
    unit = site["collectionunit"]
    each = [one["chronology"] for one in unit["chronologies"] if one["chronology"].get("chroncontrols")]
    each.sort(
        key=lambda one: (one["chronologyid"] != unit.get("defaultchronology"), not one["chronology"]["isdefault"])
    )
    yield "lab id", "depth (cm)", "age", "error", "type", "material"
    for one in each[0]["chroncontrols"] if each else ():
        scale, kind, lab = (
            each[0]["chronology"]["modelagetype"] or "",
            one["chroncontroltype"] or "",
            one.get("geochron") or {},
        )
        age, ends = one["chroncontrolage"], [one["agelimitolder"], one["agelimityounger"]]
        error = None if None in ends else abs(ends[0] - ends[1]) / 2 or None
        if lab.get("geochronage") is not None and (lab.get("agetype") or "").startswith("Radiocarbon"):
            age, error, kind = (
                f"{'>' * bool(lab.get('infinite'))}{lab['geochronage']}",
                lab["geochronerrorolder"],
                "Radiocarbon",
            )
        elif age is None or one["depth"] is None:
            continue
        elif not re.match(r"Radiocarbon(?!, calib)", kind):
            # Any other control is in its chronology's years, which may be uncalibrated.
            is_radiocarbon = scale.startswith("Radiocarbon") and not _IN_CALENDAR_YEARS.search(kind)
            age = 1950 - age if "AD" in scale else age
            kind += ", uncalibrated radiocarbon years" if is_radiocarbon else ", calendar years"
        yield (
            lab.get("labnumber") or one["chroncontroltype"],
            one["depth"],
            age,
            error,
            kind,
            lab.get("geochronmaterialdated"),
        )


def _from_neotoma(data: bytes, source: str) -> tuple[Sheet, Location]:
    try:
        [site] = [one["site"] for one in json.loads(data)["data"]]
        rows, location = [list(map(as_cell, row)) for row in dict.fromkeys(controls(site))], site_location(site)
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise Error.NOT_A_TABLE(f"this is not Neotoma's download of one dataset ({error!r}).", source) from None
    return build_sheet(source, rows, lambda row, column: row_of(source, row, str(rows[0][column]))), location


def cells_of(file: File, options: Reading) -> tuple[Sheet, Location]:
    """With the core's latitude and longitude, if the file has them."""
    if isinstance(data := file.content, bytes) and is_lipd(data):
        return read_lipd(data, file.name, options.sheet, "sheet", "chron"), location_in(data, file.name)
    if isinstance(data, bytes) and re.match(rb'(\xef\xbb\xbf)?\s*\{\s*"', data):
        return _from_neotoma(data, file.name)
    return read_sheet(file, "", options), None
