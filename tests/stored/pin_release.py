"""Store what a release promises: small runs of every kind on simulated data, and what they hold.

Run `python pin_release.py COMMIT` with that release installed.
It writes release-COMMIT.tar.xz and .json beside itself.
"""

import hashlib
import json
import os
import shutil
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import paleoflow

SHORT = {"chains": 2, "warmup": 60, "draws": 25, "thin": 1, "site_draws": 100}
PAPER = {"warmup": 200, "draws": 50, "resamples": 10, "steps": 10}
FEW = {"components": 3}


def write_tables(folder, sites=12, taxa=5):
    rng = np.random.default_rng(0)
    optima = rng.uniform(-2.5, 2.5, (taxa, 2))

    def counts(climate, label):
        response = np.exp(-((climate[:, None] - optima) ** 2 / [3, 12]).sum(axis=-1))
        values = rng.multinomial(120, response / response.sum(axis=1, keepdims=True))
        index = pd.Index([f"simulated {label} {i}" for i in range(len(values))], name=label)
        return pd.DataFrame(values, index).add_prefix("taxon ")

    climate = rng.uniform(-2, 2, (sites, 2))
    counts(climate, "site").to_csv(folder / "taxa.csv")
    names = pd.read_csv(folder / "taxa.csv")["site"]
    pd.DataFrame((climate * [1, 100] + [10, 700]).round(2), names, ["T", "P"]).to_csv(folder / "climate.csv")
    core = counts(np.linspace([-1, 1], [1, 0], 6), "sample")
    core.assign(depth=5 * np.arange(6), age=120 * np.arange(6), Unknown=[0, 2, 0, 0, 1, 0]).to_csv(folder / "core.csv")
    ages = pd.DataFrame(rng.gamma(20, 6, (6, 100)).cumsum(axis=0).round() - 120).add_prefix("model ")
    ages.rename_axis("depth").rename(index=lambda row: 5 * row).to_csv(folder / "ages.csv")


def make_first_runs(inputs, out, **where):
    """One run of each kind that 8f9feb4 had, from the tables in `inputs`."""
    tables, core = (inputs / "taxa.csv", inputs / "climate.csv"), inputs / "core.csv"
    config = {"sampler": SHORT, "prior": FEW}
    validations = {
        "one": {"variable": "T", "config": config},
        "two": {"variable": ["T", "P"], "config": config, "folds": 2},
        "latent": {"variable": "T", "config": config, "model": "latent", "folds": 2},
        "paper": {"variable": "T", "config": {"sampler": PAPER, "prior": FEW}, "engine": "paper"},
    }
    for name, options in validations.items():
        paleoflow.validate(*tables, out=out / name, **options, **where)
        paleoflow.reconstruct(out / name, core, out=out / f"{name}-core", classical=name == "one", **where)
    paleoflow.reconstruct(out / "one", core, out=out / "one-smoothed", smooth=True, **where)
    paleoflow.compare(*tables, variable="T", model="dm", folds=2, config=config, out=out / "comparison", **where)
    swept = config | {"sweep": {"concentration": [1, 5]}}
    paleoflow.sweep(*tables, variable="T", config=swept, out=out / "sweep", **where)


def make_second_runs(inputs, out, **where):
    """One run of each kind that d15c05a added."""
    tables, core = (inputs / "taxa.csv", inputs / "climate.csv"), inputs / "core.csv"
    dated, small = {"ages": inputs / "ages.csv", "period": ["0:250", "300:700"]}, {"sampler": {"site_draws": 100}}
    paleoflow.infer(*tables, core, variable="T", classical=True, config=small, out=out / "inferred", **dated, **where)
    paleoflow.reconstruct(out / "inferred", core, smooth=True, out=out / "dated", **dated, **where)
    sampled = {"member": ["dm", "trend"], "config": {"sampler": SHORT, "prior": FEW}}
    validations = {
        "stack": {"variable": ["T", "P"], "model": "stack", "bounds": "P=490:", "folds": 2},
        "sampled": {"variable": "T", "model": "stack", "folds": 2} | sampled,
        "wapls": {"variable": "T", "model": "wapls", "folds": 2},
        "mat": {"variable": "T", "model": "mat", "folds": 2},
    }
    for name, options in validations.items():
        paleoflow.validate(*tables, out=out / name, **{"config": small} | options, **where)
        paleoflow.reconstruct(out / name, core, out=out / f"{name}-core", **where)


STUDY = """taxa = "../taxa.csv"
climate = "../climate.csv"
variable = ["T"]
drop_site = ["simulated site 3"]
period = ["0:250", "300:700"]
baseline = "0:250"
label = { T = "Simulated temperature" }
unit = { T = "°C" }
config = { sampler = { site_draws = 100 } }

[[cores]]
name = "dated"
file = "../core.csv"
ages = "../ages.csv"
smooth = true
location = "60,10"

[[cores]]
name = "anchored"
file = "../core.csv"
today = { T = 9.0 }
location = "61,11"
style = "bars"
"""


def make_third_runs(inputs, out, **where):
    """One run of each kind that 1c0aba3 added, and a study with its results."""
    tables, core = (inputs / "taxa.csv", inputs / "climate.csv"), inputs / "core.csv"
    small = {"sampler": {"site_draws": 100}}
    if not (study := inputs / "study" / "study.toml").exists():
        study.parent.mkdir()
        study.write_text(STUDY, encoding="utf-8")
    paleoflow.run(study, out=out / "study" / "results", **where)
    paleoflow.reconstruct(out / "study" / "results", core, alone=True, out=out / "alone", **where)
    validations = {
        "stack": {"variable": ["T", "P"], "model": "stack", "bounds": "P=490:", "member": ["default", "wapls"]},
        "lumped": {"variable": "T", "model": "wa-tol", "lump": {"both": ["taxon 0", "taxon 1"]}},
        "fxtwa-pls": {"variable": "T", "model": "fxtwa-pls", "components": 1},
        "haslett": {"variable": "T", "model": "haslett", "config": small | {"prior": {"lattice": 10}}},
        "nested": {"variable": "T", "model": "nested", "config": small | {"prior": {"lattice": 10}}},
    }
    for name, options in validations.items():
        paleoflow.validate(*tables, out=out / name, **{"config": small, "folds": 2} | options, **where)
        paleoflow.reconstruct(out / name, core, out=out / f"{name}-core", **where)


# For each release, the size of its tables and its runs.
RELEASES = {
    "8f9feb4": ({}, make_first_runs),
    "d15c05a": ({"sites": 30, "taxa": 8}, make_second_runs),
    "1c0aba3": ({"sites": 30, "taxa": 8}, make_third_runs),
}
# The run of a release whose exports are pinned.
EXPORTED = {"d15c05a": "dated", "1c0aba3": "study/results/dated"}


def _keys(value, prefix=""):
    if isinstance(value, list):
        return {key for item in value for key in _keys(item, prefix)}
    if not isinstance(value, dict):
        return set()
    return {key for name, item in value.items() for key in (prefix + name, *_keys(item, f"{prefix}{name}."))}


def outputs(run):
    """A run's files, the columns of its tables, the keys of its summary, and the arrays of its store."""
    tree, summary = paleoflow.open_run(run), json.loads((run / "summary.json").read_text(encoding="utf-8"))
    stages = {name: {"total": summary[name].get("total")} for name in ("seconds", "task_cpu_seconds")}
    return {
        "files": sorted(path.name for path in run.iterdir() if not path.name.startswith(".")),
        "columns": {path.name: list(pd.read_csv(path)) for path in sorted(run.glob("*.csv"))},
        "summary": sorted(_keys(summary | stages)),
        "attributes": sorted(tree.attrs),
        "arrays": sorted(f"{group}/{name} {a.dims}" for group in tree for name, a in tree[group].variables.items()),
    }


def exported(run, folder):
    """The sheets, columns and variables of a reconstruction's exports."""
    for suffix in ("xlsx", "nc", "txt", "lpd"):
        paleoflow.export(run, folder / f"core.{suffix}")
    with zipfile.ZipFile(folder / "core.lpd") as archive, xr.open_dataset(folder / "core.nc") as cube:
        table = json.loads(archive.read("bag/data/metadata.jsonld"))["paleoData"][0]["measurementTable"][0]
        found = {"nc": sorted(cube.variables), "lpd": [column["variableName"] for column in table["columns"]]}
    book = pd.read_excel(folder / "core.xlsx", None, engine="openpyxl")
    found |= {f"xlsx {name}": list(sheet) for name, sheet in book.items()}
    return found | {"txt": list(pd.read_csv(folder / "core.txt", sep="\t", comment="#"))}


def digests(run):
    """A hash of each array of the store, as `open_run` gives it."""
    tree = paleoflow.open_run(run)
    return {
        f"{group}/{name}": hashlib.sha256(json.dumps(array.values.tolist()).encode()).hexdigest()[:8]
        for group in tree
        for name, array in tree[group].variables.items()
    }


def main(commit):
    warnings.simplefilter("ignore", paleoflow.PaleoflowWarning)
    target = Path(__file__).resolve().with_name(f"release-{commit}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        os.chdir(folder)  # so that the notes in the runs name no other folder
        size, make_runs = RELEASES[commit]
        write_tables(Path(), **size)
        make_runs(Path(), Path())
        runs = {path.parent.as_posix(): path.parent for path in sorted(Path().rglob("draws.zarr"))}
        pinned = {
            "outputs": {name: outputs(run) for name, run in runs.items()},
            "digests": {name: digests(run) for name, run in runs.items()},
        }
        if commit in EXPORTED:
            with tempfile.TemporaryDirectory() as exports:
                pinned["exports"] = exported(folder / EXPORTED[commit], Path(exports))
        # A report is made again from the store, and pictures would be most of the archive.
        for path in [*folder.rglob("figures/*"), *folder.rglob("report.html")]:
            path.write_bytes(b"")
        shutil.make_archive(str(target), "xztar", folder)
    target.with_suffix(".json").write_text(json.dumps(pinned, separators=(",", ":")) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1])
