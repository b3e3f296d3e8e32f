"""Training sets that are not the user's own: the simulated example, and the published ones."""

import hashlib
from functools import partial
from pathlib import Path

from paleoflow._app.choices import add_file, change
from paleoflow._app.folder import StudyFolder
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


def add_example(folder: StudyFolder) -> None:
    tables = simulated_tables()
    files = {f"simulated {name}.csv": partial(tables[name].to_csv) for name in ("taxa", "climate", "core")}
    taxa, climate, core = folder.add_files(files)
    with folder.editing() as values:
        values |= {"taxa": taxa, "climate": climate, "variable": [VARIABLE]}
        add_file(values, "cores", [core], None)


def add_published(folder: StudyFolder, name: str, region: str) -> bool:
    """With its core, if it has one and the study has none."""
    out = Path("data", f"published-{hashlib.sha256(f'{name} {region}'.encode()).hexdigest()[:6]}")
    record = get(name, folder.path / out, within=REGIONS.get(region))
    with folder.editing() as values:
        values |= {key: (out / f"{key}.csv").as_posix() for key in ("taxa", "climate")}
        for key in ("sheet", "climate_sheet", "drop_site", "where", "within", "lump"):  # they were of another set
            values.pop(key, None)
        change(values, "variable", "set", list(record["variables"])[:1])
        if (folder.path / out / "core.csv").exists() and not values["cores"]:
            add_file(values, "cores", [(out / "core.csv").as_posix()], None)
    return True
