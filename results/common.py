"""What the measuring scripts share."""

import argparse
import json
import os
import platform
import re
import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import paleoflow

HERE = Path(__file__).parent
VARIABLES = {
    "chironomid62": ["July"],
    "chironomid378": ["July"],
    "diatom167": ["pH"],
    "foram61": ["SumSST"],
    "saltmarsh175": ["SWLI"],
    "pollen7832": ["GDD5", "MTCO"],
}


class Bench:
    """Runs on the real sets. A finished run in the work folder is reused, so scripts share them."""

    def __init__(self, description: str, needs_data: bool = True) -> None:
        parser = argparse.ArgumentParser(description=description)
        if needs_data:
            parser.add_argument("data", type=Path, help="folder of the data sets")
        parser.add_argument("--work", type=Path, default=Path("runs"), help="folder for the runs")
        arguments = parser.parse_args()
        self.data, self.work = getattr(arguments, "data", None), arguments.work
        self.work.mkdir(parents=True, exist_ok=True)
        warnings.simplefilter("ignore", paleoflow.PaleoflowWarning)

    def tables(self, name: str) -> list[Path]:
        return [self.data / name / "taxa.csv", self.data / name / "climate.csv"]

    def run(self, name: str, verb: str = "validate", **options) -> Path:
        out = self.work / re.sub(r"[^\w]+", "-", f"{verb} {name} {options}").strip("-")
        total = 400 if name == "pollen7832" else None
        getattr(paleoflow, verb)(*self.tables(name), variable=VARIABLES[name], total=total, out=out, **options)
        return out


def summary(run: Path) -> dict:
    return json.loads((run / "summary.json").read_text(encoding="utf-8"))


def distances(first: Path, second: Path) -> np.ndarray:
    """Total variation (site, variable) between two runs' marginal densities."""
    ours, theirs = (
        paleoflow.open_run(run)["cross_validation"].to_dataset().drop_vars("draws").load() for run in (first, second)
    )
    (x, density), (other_x, other) = ((own["climate"].values, own["density"].values) for own in (ours, theirs))
    widths, out = ours["cell_width"].values, np.empty(density.shape[:2])
    for i, a in np.ndindex(out.shape):
        out[i, a] = np.abs(density[i, a] - np.interp(x[a], other_x[a], other[i, a], left=0, right=0)) @ widths[a] / 2
    return out


def timed_command(*arguments, **options) -> tuple[float, float]:
    """Wall seconds and peak GB of one paleoflow command, in a new process."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "paleoflow", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed: {command}")
    return time.perf_counter() - start, usage.ru_maxrss / 1e6


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def table(header: list[str], rows: list[list]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *rows])


def met(condition: bool) -> str:
    return "met" if condition else "**missed**"


def write_page(name: str, title: str, *blocks: str) -> None:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    origin = (
        f"Written by `results/{name}.py`, on {os.cpu_count()} cores of {model[1] if model else platform.machine()} "
        "with "
        f"Python {platform.python_version()}. The data sets and their sources are in [README.md](README.md)."
    )
    (HERE / f"{name}.md").write_text("\n\n".join([f"# {title}", origin, *blocks]) + "\n", encoding="utf-8")
