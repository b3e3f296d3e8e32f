"""Training sets that are not the user's own: the simulated example, and the published ones."""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from paleoflow._app.choices import change
from paleoflow._app.folder import StudyFolder
from paleoflow._app.uploads import add_cores
from paleoflow._sets import credit
from paleoflow._study.options import Selection
from paleoflow._verbs.demo import VARIABLE, simulated_tables
from paleoflow._verbs.get import get

# West, south, east and north.
REGIONS = {
    "Europe": "-25,35,45,72",
    "Asia": "45,5,180,80",
    "Africa": "-20,-35,55,38",
    "North America": "-170,15,-50,84",
    "South America": "-85,-56,-34,15",
    "Australia and New Zealand": "110,-50,180,-10",
}


_OF_A_SET = ("sheet", "climate_sheet", "taxa_reading", "climate_reading", "lump", "groups", *Selection.model_fields)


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
        return {"name": record["name"], "region": region, "citation": record["citation"], "variables": words}
    return None


def add_example(folder: StudyFolder) -> None:
    tables = simulated_tables()
    files = {f"simulated {name}.csv": tables[name].to_csv().encode() for name in ("taxa", "climate", "core")}
    taxa, climate, core = folder.add_files(files)
    with folder.editing() as values:
        values |= {"taxa": taxa, "climate": climate, "variable": [VARIABLE]}
        add_cores(folder, values, [core])


def add_published(folder: StudyFolder, name: str, region: str) -> bool:
    """With its core, if it has one and the study has none."""
    out = Path("data", f"published-{hashlib.sha256(f'{name} {region}'.encode()).hexdigest()[:6]}")
    record = get(name, folder.path / out, within=REGIONS.get(region))
    with folder.editing() as values:
        values |= {key: (out / f"{key}.csv").as_posix() for key in ("taxa", "climate")}
        for key in _OF_A_SET:
            values.pop(key, None)
        change(values, "variable", "set", list(record["variables"])[:1])
        if (folder.path / out / "core.csv").exists() and not values["cores"]:
            add_cores(folder, values, [(out / "core.csv").as_posix()])
    return True
