"""What the measuring scripts share."""

import argparse
import json
import os
import platform
import re
import shutil
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import paleoflow
from paleoflow._predictors.simulation import Simulation

HERE = Path(__file__).parent
VARIABLES = {
    "chironomid54": ["VWHO"],
    "foram61": ["SumSST"],
    "chironomid62": ["July"],
    "pollen152": ["tmean_07"],
    "diatom155": ["log10_TP"],
    "diatom167": ["pH"],
    "saltmarsh175": ["SWLI"],
    "diatom349": ["sqrt_salinity"],
    "chironomid378": ["July"],
    "pollen636": ["mat"],
    "testate978": ["WTD"],
    "foram1247": ["SST"],
    "pollen6458": ["MTCO"],
    "pollen7832": ["GDD5", "MTCO"],
}
TOTALS = {"pollen7832": 400}
LARGE_SETS = ("pollen6458", "pollen7832")
FIRST_RELEASE = "8f9feb4"


class Bench:
    """Runs on the real sets. A finished run in the work folder is reused, so scripts share them."""

    def __init__(self, description: str, needs_data: bool = True) -> None:
        parser = argparse.ArgumentParser(description=description)
        if needs_data:
            parser.add_argument("data", type=Path, help="folder of the data sets")
        parser.add_argument("--work", type=Path, default=Path("runs"), help="folder for the runs")
        arguments = parser.parse_args()
        self.data, self.work = arguments.data.resolve() if needs_data else None, arguments.work.resolve()
        self.work.mkdir(parents=True, exist_ok=True)
        warnings.simplefilter("ignore", paleoflow.PaleoflowWarning)

    def tables(self, name: str) -> list[Path]:
        return [self.data / name / "taxa.csv", self.data / name / "climate.csv"]

    def run(self, name: str, verb: str = "validate", **options) -> Path:
        out = self.work / re.sub(r"[^\w]+", "-", f"{verb} {name} {options}").strip("-")
        call = getattr(paleoflow, verb)
        call(*self.tables(name), variable=VARIABLES[name], total=TOTALS.get(name), out=out, **options)
        return out

    def released(self) -> dict:
        """The options that make `timed_command` run the first release, which git supplies."""
        folder = self.work / FIRST_RELEASE
        if not folder.exists():
            archive = folder.with_suffix(".zip")
            subprocess.run(["git", "archive", "--output", archive, FIRST_RELEASE], cwd=HERE.parent, check=True)
            shutil.unpack_archive(archive, folder)
        return {"cwd": folder, "env": os.environ | {"PYTHONPATH": f"{folder}{os.pathsep}{folder / 'workflow'}"}}


def summary(run: Path) -> dict:
    return json.loads((run / "summary.json").read_text(encoding="utf-8"))


def seconds_of(run: Path) -> float:
    seconds = summary(run)["seconds"]
    return seconds["total"] - seconds["compile"]


def distances(first: xr.Dataset, second: xr.Dataset) -> np.ndarray:
    """Total variation (site, variable) between two runs' marginal densities, which may lie on different grids."""
    (x, density), (other_x, other) = ((run["climate"].values, run["density"].values) for run in (first, second))
    widths, out = first["cell_width"].values, np.empty(density.shape[:2])
    for i, a in np.ndindex(out.shape):
        out[i, a] = np.abs(density[i, a] - np.interp(x[a], other_x[a], other[i, a], left=0, right=0)) @ widths[a] / 2
    return out


def held_out(run: Path) -> xr.Dataset:
    return paleoflow.open_run(run)["cross_validation"].to_dataset()


def simulate_table(folder: Path, sites: int) -> list:
    """Write a simulated table with pollen7832's 14 taxa and two variables. Return the arguments that read it."""
    rng, path = np.random.default_rng(0), folder / "table.csv"
    simulation = Simulation(14, 2, rng)
    climate = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], sites)
    folder.mkdir(parents=True, exist_ok=True)
    simulation.count(climate, 400, "site").assign(A=climate[:, 0].round(4), B=climate[:, 1].round(4)).to_csv(path)
    return [path, path, "--variable", "A", "--variable", "B"]


def command(*arguments) -> list[str]:
    return [sys.executable, "-m", "paleoflow", *map(str, arguments)]


def timed_command(*arguments, **options) -> tuple[float, float]:
    """Wall seconds and peak GB of one paleoflow command, in a new process."""
    start = time.perf_counter()
    with subprocess.Popen(
        command(*arguments), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed: {process.args}")
    return time.perf_counter() - start, usage.ru_maxrss / 1e6


def table(header: list[str], rows: list[list]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *rows])


def met(condition: bool) -> str:
    return "met" if condition else "**missed**"


def write_page(name: str, title: str, *blocks: str) -> None:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    origin = (
        f"Written by `results/{name}.py`, on {os.cpu_count()} cores of {model[1] if model else platform.machine()} "
        f"with Python {platform.python_version()}. The data sets and their sources are in [README.md](README.md)."
    )
    (HERE / f"{name}.md").write_text("\n\n".join([f"# {title}", origin, *blocks]) + "\n", encoding="utf-8")
