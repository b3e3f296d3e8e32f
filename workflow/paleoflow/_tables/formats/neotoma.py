"""Neotoma's download of a dataset, as a table of its samples and one of its dates."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from paleoflow._codes import Error
from paleoflow._lexicon.words import LABORATORY, tagged
from paleoflow._notices import listed
from paleoflow._tables.vocabulary import group_of, is_laboratory_group

Site = dict[str, Any]
_IN_CALENDAR_YEARS = re.compile(r"top|collection|lead|c[ae]+sium|calibrated|varve|uranium|luminescence", re.IGNORECASE)
_CALENDAR, _RADIOCARBON = "age (cal years BP)", "age (14C years BP)"
# Neotoma's ecological groups, as those of the pollen sum. Any that is not here is "other", as unknown grains are.
_LAND = ("TRSH", "UPHE", "SUCC", "PALM", "MANG", "SEED", "VASC")
_GROUPS = dict.fromkeys(_LAND, "") | dict.fromkeys(("VACR", "PTER", "AQBR", "UPBR", "BRYO"), "spores")
_GROUPS |= {"AQVP": "aquatics", "ALGA": "algae", "FUNG": "fungi"}
_UNITS = ("NISP", "MNI", "percent", "proportion")
_NO_ASSEMBLAGES = ("geochemistry", "geochronologic", "loss-on-ignition", "physical sedimentology", "water chemistry")
_VARIABLE = ["variablename", "ecologicalgroup", "element", "units", "context"]


def is_reply(data: bytes) -> bool:
    return re.match(rb'(\xef\xbb\xbf)?\s*\{\s*"[^"]*"\s*:', data) is not None


@contextmanager
def as_download(source: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise Error.NOT_A_TABLE(f"this is not Neotoma's download of one dataset ({error!r}).", source) from None


def only_site(data: bytes, source: str) -> Site:
    if (reply := json.loads(data)).get("status") == "failure":
        raise Error.NOT_A_TABLE(f"this is Neotoma's report of a failure: {str(reply['data'])[:200]}", source)
    if len(reply["data"]) != 1 or "collectionunit" not in reply["data"][0].get("site", ()):
        raise Error.NOT_A_TABLE("this is not Neotoma's download of one dataset. `get` can fetch that.", source)
    return reply["data"][0]["site"]


def site_location(site: Site) -> list[float] | None:
    """The latitude and longitude of a site of Neotoma's, or the middle of its outline."""
    if not site.get("geography"):
        return None
    points = np.reshape(json.loads(site["geography"])["coordinates"], (-1, 2))
    return ((points.min(axis=0) + points.max(axis=0)) / 2)[::-1].round(5).tolist()


def _chronologies(site: Site) -> list[dict[str, Any]]:
    """The default first."""
    unit = site["collectionunit"]
    each = [
        one["chronology"] for one in unit.get("chronologies") or () if (one.get("chronology") or {}).get("chronologyid")
    ]
    return sorted(
        each, key=lambda one: (one["chronologyid"] != unit.get("defaultchronology"), not one["chronology"]["isdefault"])
    )


def controls(site: Site) -> Iterator[tuple[Any, ...]]:
    """Of a site's default chronology, under their headings. The laboratory's own date comes before the control's."""
    each = [one for one in _chronologies(site) if one.get("chroncontrols")]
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


def citation(site: Site) -> str:
    dataset = site["collectionunit"]["dataset"]
    people = "; ".join(filter(None, (one.get("contactname") for one in dataset.get("datasetpi") or ())))
    what = f"{site['sitename']} {dataset['datasettype']} dataset"
    where = ", ".join(
        filter(None, [dataset.get("database"), f"Neotoma Paleoecology Database, dataset {dataset['datasetid']}"])
    )
    dois = [f"doi:{one}" for one in dataset.get("doi") or () if one]
    return ". ".join(part.rstrip(".") for part in [people, what, where, *dois[:1]] if part) + "."


def _ages(site: Site) -> dict[str, list[float | None]]:
    """Of one chronology, under a heading that says which years they are. Calendar ages come before radiocarbon ones."""
    samples, found = site["collectionunit"]["dataset"]["samples"], dict[tuple[bool, Any], list]()
    for row, sample in enumerate(samples):
        for one in (one for one in sample.get("ages") or () if one.get("age") is not None):
            kind = one.get("agetype") or ""
            if re.match("Radiocarbon|Calibrated|Calendar|Varve", kind):
                ages = found.setdefault((kind.startswith("Radiocarbon"), one["chronologyid"]), [None] * len(samples))
                ages[row] = 1950 - one["age"] if "AD" in kind else one["age"]
    order = {one["chronologyid"]: place for place, one in enumerate(_chronologies(site))}
    best = sorted(found, key=lambda key: (None in found[key], key[0], order.get(key[1], len(order))))
    return {_RADIOCARBON if key[0] else _CALENDAR: found[key] for key in best[:1]}


def _heading(name: str, group: str, element: str, units: str, context: str, counted_in: str, is_pollen: bool) -> str:
    """It ends in its group, wherever paleoflow would not know that from the name."""
    if is_laboratory_group(group) or units != counted_in:
        return tagged(f"{name}, {element} ({units})", LABORATORY)
    if context or (is_pollen and group in _LAND and "pollen" not in element):
        return tagged(f"{name}, {context or element}", "other")
    ours = _GROUPS.get(group, "other") if is_pollen else ""
    if ours in ("spores", "aquatics") and not re.search("pollen|spore", element):
        return tagged(f"{name}, {element}", "other")
    return tagged(name, ours) if ours and ours != group_of(name) else name


def variables_of(site: Site, source: str) -> pd.DataFrame:
    """Each value, with its `row` and its `column` in the table of samples."""
    dataset = site["collectionunit"]["dataset"]
    each = (one | {"row": row} for row, sample in enumerate(dataset["samples"]) for one in sample.get("datum") or ())
    values = pd.DataFrame(each, columns=[*_VARIABLE, "value", "row"]).dropna(subset=["variablename", "value"])
    values = values.fillna("").astype({"value": float})
    units = values["units"][~values["ecologicalgroup"].map(is_laboratory_group).astype(bool)]
    if not (usable := units[units.isin(_UNITS)]).size or dataset["datasettype"] in _NO_ASSEMBLAGES:
        held = f", and its values are in {listed(units.unique())}" if units.size else ""
        cause = (
            f"this dataset of {site['sitename']} holds no counts of taxa. Its type is '{dataset['datasettype']}'{held}."
        )
        raise Error.NOT_A_TABLE(cause, source)
    how = usable.mode()[0], dataset["datasettype"].startswith("pollen")
    headings = {one: _heading(*one, *how) for one in set(values[_VARIABLE].itertuples(False, None))}  # type: ignore[call-arg]
    return values.assign(column=[headings[one] for one in values[_VARIABLE].itertuples(False, None)])


def samples_of(site: Site, source: str) -> pd.DataFrame:
    """From the top down. A taxon that a sample does not list is absent, and a laboratory value is unknown."""
    samples, values = site["collectionunit"]["dataset"]["samples"], variables_of(site, source)
    table = values.pivot_table("value", "row", "column", "sum").reindex(range(len(samples)))
    laboratory = [name for name in table if name.endswith(tagged("", LABORATORY))]
    about: dict[str, Any] = {"depth (cm)": [one.get("depth") for one in samples], **_ages(site)}
    about |= dict(zip(("latitude", "longitude"), site_location(site) or (), strict=False))
    described = pd.DataFrame(about, table.index, dtype=float).dropna(axis=1, how="all")
    table = described.join(table.drop(columns=laboratory).fillna(0)).join(table[laboratory])
    table = table.set_axis(pd.Index([f"S{one['sampleid']}" for one in samples], name="sample"))
    table = table.sort_values(list(described.columns[:1]), kind="stable")
    return table.assign(citation=[citation(site)] + [""] * (len(table) - 1))
