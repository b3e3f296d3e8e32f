"""What the measuring scripts share."""

import argparse
import json
import re
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from inspect import isfunction
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

import paleoflow
import records
from paleoflow._methods.simulation import Simulation
from projection import LABELS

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
# What the figures of several measurements depend on.
PRODUCT = "workflow/paleoflow"
JUDGING = ("paleo_core/inference", "paleo_core/folds.py", f"{PRODUCT}/_methods", f"{PRODUCT}/_inputs/training_set.py")
STACK = ("paleo_core/stack", "paleo_core/classical.py", *JUDGING)
BUMPS = ("paleo_core/bumps", *JUDGING)
LATENT = "paleo_core/latent"
EVERYTHING = ("paleo_core", PRODUCT)


class Bench:
    """Runs on the real sets. A finished run in the work folder is reused, so scripts share them."""

    def __init__(self, data: Path | None, work: Path) -> None:
        self.data, self.work = data, work
        work.mkdir(parents=True, exist_ok=True)

    def tables(self, name: str) -> list[Path]:
        return [self.data / name / "taxa.csv", self.data / name / "climate.csv"]

    def run(self, name: str, verb: str = "validate", **options) -> Path:
        out = self.work / re.sub(r"[^\w]+", "-", f"{verb} {name} {options}").strip("-")
        call = getattr(paleoflow, verb)
        call(*self.tables(name), variable=VARIABLES[name], total=TOTALS.get(name), out=out, **options)
        return out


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


def timed(line: list, **options) -> tuple[float, float]:
    """Wall seconds, and the peak GB of the process together with its helpers."""
    start, peak = time.perf_counter(), 0
    with psutil.Popen(list(map(str, line)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(one.memory_info().rss for one in [process, *process.children()]))
                process.wait(0.2)
    if process.returncode:
        raise SystemExit(f"Failed: {process.args}")
    return time.perf_counter() - start, peak / 1e9


def timed_command(*arguments, **options) -> tuple[float, float]:
    return timed(command(*arguments), **options)


def projected_command(folder: Path, *arguments) -> tuple[float, float, list[list[str]]]:
    """As `timed_command`, and the table of its projection to many workers."""
    cost = timed([sys.executable, HERE / "projection.py", path := folder / "projection.json", *arguments])
    found = json.loads(path.read_text())
    return *cost, table(["Part", "Seconds"], [[label, f"{found[key]:.0f}"] for key, label in LABELS.items()])


def table(header: list[str], rows: list[list]) -> list[list[str]]:
    return [list(map(str, row)) for row in [header, *rows]]


def measurement(*sources: str) -> Callable:
    """Mark a function from a `Bench` to its tables by name, with the files and folders that decide their figures."""

    def mark(function):
        function.sources = list(sources)
        return function

    return mark


def measure(script: dict, needs_data: bool = True) -> None:
    """Make a script's measurements, save their records, and render the pages. `script` is its globals."""
    found = {name.replace("_", "-"): one for name, one in script.items() if isfunction(one) and hasattr(one, "sources")}
    parser = argparse.ArgumentParser(description=script["__doc__"])
    if needs_data:
        parser.add_argument("data", type=Path, help="folder of the data sets")
    parser.add_argument("--only", action="append", choices=found, help="make only this measurement")
    parser.add_argument("--work", type=Path, default=Path("runs"), help="folder for the runs")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", paleoflow.PaleoflowWarning)
    for name in arguments.only or found:
        origin = records.origin(found[name].sources)
        bench = Bench(arguments.data.resolve() if needs_data else None, arguments.work.resolve() / origin["commit"])
        records.save(f"{Path(script['__file__']).stem}-{name}", origin | {"tables": found[name](bench)})
        records.render()
