"""`get` for Neotoma's datasets: their counts and their dates, as tables that `infer` reads."""

import re
from typing import Any

import pandas as pd

from paleoflow._codes import Error
from paleoflow._lexicon.words import LABORATORY, tag_of
from paleoflow._notices import PaleoflowError, listed
from paleoflow._sets.neotoma import download, search
from paleoflow._sets.suggesting import sets_for
from paleoflow._tables.formats.neotoma import (
    Site,
    as_download,
    citation,
    controls,
    samples_of,
    site_location,
    variables_of,
)

PREFIX = "neotoma:"
_LEAST_DATES, _MOST_LISTED = 2, 20
_LICENCE = "CC BY 4.0"
_GROUPS = {
    "column": "column",
    "variablename": "name",
    "ecologicalgroup": "group",
    "element": "element",
    "units": "units",
}


def numbers_in(text: str) -> list[int]:
    """None, unless it holds only the numbers of datasets."""
    text = text.casefold().removeprefix(PREFIX)
    return (
        list(dict.fromkeys(map(int, re.findall(r"\d+", text))))
        if re.fullmatch(r"[ ,]*(\d{1,9}\b[ ,;]*)+", text)
        else []
    )


def _no_number(text: str) -> PaleoflowError:
    """For a name, it lists the numbers."""
    found = search(text)[0][:_MOST_LISTED] if re.search(r"[^\W\d_]", text) else []
    named = "; ".join(f"{one.number} ({one.site}, {one.kind})" for one in found)
    hint = f" These have that name: {named}." if found else ""
    return Error.BAD_SETTING(
        f"Give the number of a dataset, as in neotoma:1001, or several with commas.{hint}", remedies=[]
    )


def _tables(site: Site, source: str) -> dict[str, pd.DataFrame]:
    tables = {"core": samples_of(site, source)}
    tables["groups"] = (
        variables_of(site, source)[list(_GROUPS)].drop_duplicates().rename(columns=_GROUPS).set_index("column")
    )
    header, *rows = dict.fromkeys(controls(site))
    dates = pd.DataFrame(rows, columns=header).set_index(header[0])
    can_be_dated = dates[header[1]].nunique() >= _LEAST_DATES and header[1] in tables["core"]
    return tables | ({"dates": dates} if can_be_dated else {})


def _joined(each: dict[str, dict[str, pd.DataFrame]], part: str) -> pd.DataFrame:
    """A taxon that a core does not list is absent from it."""
    tables = {name: one[part] for name, one in each.items() if part in one}
    if len(each) == 1 or part == "groups":
        return pd.concat(tables.values()).pipe(
            lambda table: table[~table.index.duplicated()].sort_index() if part == "groups" else table
        )
    table = pd.concat(one.assign(core=name)[["core", *one]] for name, one in tables.items())
    counted = {name for one in each.values() for name in one["groups"].index if tag_of(name) != LABORATORY}
    table = table[[name for name in table if name not in counted] + sorted(counted.intersection(table))]
    return table.fillna(dict.fromkeys(counted, 0))


def from_neotoma(name: str) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """The tables, and their record. Several datasets share each table, whose column `core` tells them apart."""
    each, cores = dict[str, dict[str, pd.DataFrame]](), list[dict[str, Any]]()
    if not (numbers := numbers_in(name)):
        raise _no_number(name[len(PREFIX) :].strip())
    for number in numbers:
        with as_download(source := f"{PREFIX}{number}"):
            site = download(number)
            each[label := f"{site['sitename']} {number}"] = tables = _tables(site, source)
            about = {"name": label, "number": number, "location": site_location(site), "citation": citation(site)}
            about["kind"] = site["collectionunit"]["dataset"]["datasettype"]
        ages = next((column for column in tables["core"] if column.startswith("age (")), "")
        cores.append(about | {"samples": len(tables["core"]), "ages": ages, "dates": len(tables.get("dates", ()))})
    if len(kinds := sorted({one["kind"] for one in cores})) > 1:
        raise Error.BAD_SETTING(
            f"Datasets of {listed(kinds)} cannot share a table. Get each kind into its own folder.", remedies=[]
        )
    if len({one["ages"] for one in cores} - {""}) > 1:  # two columns of ages could be taken for one another
        for one in (one for one in cores if "14C" in one["ages"]):
            each[one["name"]]["core"].pop(one["ages"])
            one |= {
                "ages": "",
                "remark": "Its own ages are left out, since they are in radiocarbon years and others' are not.",
            }
    tables = {
        part: _joined(each, part) for part in ("core", "dates", "groups") if any(part in one for one in each.values())
    }
    taxa = [column for column in tables["groups"].index if not tag_of(column)]
    record = {"name": name, "cores": cores, "citation": " ".join(one["citation"] for one in cores), "licence": _LICENCE}
    return tables, record | {"sets": sets_for(taxa, cores[0]["location"])}
