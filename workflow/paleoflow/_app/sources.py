"""Data that are not the user's own: the simulated example, the published sets, and Neotoma's cores."""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from paleoflow._app.choices import change
from paleoflow._app.folder import StudyFolder, folder_name, unused_name
from paleoflow._app.scopes import core_name
from paleoflow._app.uploads import add_cores
from paleoflow._notices import listed
from paleoflow._sets import credit
from paleoflow._sets.catalogue import CONTINENTS
from paleoflow._study.options import CHANGED, Reading, Selection, Study, options_of
from paleoflow._study.values import as_list
from paleoflow._verbs.demo import VARIABLE, simulated_tables
from paleoflow._verbs.from_neotoma import PREFIX
from paleoflow._verbs.get import get
from paleoflow._verbs.variants import other_sites

REGIONS = {name: ",".join(map(str, box)) for name, box in CONTINENTS.items()}
_OF_A_SET = ("sheet", "climate_sheet", "taxa_reading", "climate_reading", "lump", "groups", *Selection.model_fields)


_OF_CORES = (set(Reading.model_fields) & set(options_of("get"))) | {"location", "core_column"}


def published_set(taxa: str | None) -> dict[str, Any] | None:
    """The name, region and citation of the set whose table of taxa this is, and the words for its variables."""
    with suppress(*credit.NO_RECORD):
        record = credit.record_beside(taxa or "")
        box = ",".join(f"{side:g}" for side in record.get("within") or ())
        region = next((name for name, one in REGIONS.items() if one == box), box and f"within {box}")
        region = f"within {record['radius']:g} km of {record['near']}" if record.get("near") else region
        meanings = {
            name: ", ".join(filter(None, [one["label"], one["unit"]])) for name, one in record["variables"].items()
        }
        words = {name: text if text.startswith(f"{name},") else f"{text} ({name})" for name, text in meanings.items()}
        region = f"chosen for {listed(chosen['cores'])}" if (chosen := record.get("chosen")) else region
        about = {"name": record["name"], "region": region, "citation": record["citation"], "variables": words}
        return about | {"chosen": chosen, "sites": record.get("sites")}
    return None


def add_example(folder: StudyFolder) -> None:
    tables = simulated_tables()
    files = {f"simulated {name}.csv": tables[name].to_csv().encode() for name in ("taxa", "climate", "core")}
    taxa, climate, core = folder.add_files(files)
    with folder.editing() as values:
        values |= {"taxa": taxa, "climate": climate, "variable": [VARIABLE]}
        add_cores(folder, values, [core])


def _place_for(kind: str, *parts: object) -> Path:
    return Path("data", f"{kind}-{hashlib.sha256(' '.join(map(str, parts)).encode()).hexdigest()[:6]}")


def _take_set(folder: StudyFolder, out: Path, variables: list[str]) -> None:
    """With its core, if it has one and the study has none. The variables stay if the set has them."""
    with folder.editing() as values:
        old = other_sites(values.get("taxa"), folder.path).values()
        values["variant"] = {name: own for name, own in values.get("variant", {}).items() if own not in old}
        values |= {key: (out / f"{key}.csv").as_posix() for key in ("taxa", "climate")}
        for key in _OF_A_SET:
            values.pop(key, None)
        kept = [name for name in as_list(values.get("variable")) if name in variables]
        change(values, "variable", "set", kept or variables[:1])
        if (folder.path / out / "core.csv").exists() and not values["cores"]:
            add_cores(folder, values, [(out / "core.csv").as_posix()])


def add_published(folder: StudyFolder, name: str, region: str) -> bool:
    record = get(name, folder.path / (out := _place_for("published", name, region)), within=REGIONS.get(region))
    _take_set(folder, out, list(record["variables"]))
    return True


def add_chosen(folder: StudyFolder, name: str) -> bool:
    """The sites of that set that suit the study's cores."""
    study = folder.study_of(folder.values)
    options = {key: one for key, one in study.given(Study).items() if key in _OF_CORES} | {"sheet": study.core_sheet}
    out = _place_for("chosen", name, options, folder.values["cores"])
    record = get(name, folder.path / out, for_core=list(study.cores), overwrite=CHANGED, **options)
    _take_set(folder, out, list(record["variables"]))
    return True


def add_from_neotoma(folder: StudyFolder, numbers: list[int]) -> bool:
    """Each as a core with its dates. A study without a training set gets the one that suits the first."""
    suited: list[str] = []
    for number in numbers:
        record = get(f"{PREFIX}{number}", folder.path / (out := Path("data", f"neotoma-{number}")), overwrite=CHANGED)
        [about], file = record["cores"], (out / "core.csv").as_posix()
        ages: dict[str, Any] = {"dates": (out / "dates.csv").as_posix()} if about["dates"] else {}
        ages = ages or ({"calibrate": True} if "14C" in about["ages"] else {})
        suited += record["sets"] if about["location"] else []
        with folder.editing() as values:
            if file not in [core.get("file") for core in values["cores"]]:
                name = unused_name(folder_name(about["name"]), map(core_name, values["cores"]))
                values["cores"].append({"name": name, "file": file} | ages)
    return "taxa" in folder.values or not suited or add_chosen(folder, suited[0])
