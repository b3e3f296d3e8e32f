"""How long whole commands take, on an otherwise idle machine. `first-run` also draws the manual's two figures."""

import os
import re
import shutil
import subprocess
import sys
import time

import numpy as np
import pandas as pd

from common import EVERYTHING, HERE, measure, measurement, table, timed_command

ROOT = HERE.parent


def printed(page):
    return re.findall(r"^paleoflow (?:demo|infer)\b.*", (ROOT / page).read_text(encoding="utf-8"), re.MULTILINE)


@measurement(*EVERYTHING)
def first_run(bench):
    folder = bench.work / "first run"
    shutil.rmtree(folder, ignore_errors=True)
    subprocess.run([sys.executable, "-m", "venv", folder / ".venv"], check=True)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment |= {"PATH": f"{folder / '.venv/bin'}:{os.environ['PATH']}", "PALEOFLOW_CACHE": str(folder / "kernels")}

    def seconds(line, where=folder):
        start = time.perf_counter()
        subprocess.run(line, shell=True, cwd=where, env=environment, check=True, capture_output=True)
        return time.perf_counter() - start

    install = seconds("pip install .", ROOT)
    demo, infer = map(seconds, printed("README.md"))
    for name in ("taxa.csv", "core.csv"):
        shutil.copy(bench.data / "diatom167" / name, folder)
    climate = pd.read_csv(bench.data / "diatom167/climate.csv", dtype=str)
    climate[["site", "pH"]].to_csv(folder / "climate.csv", index=False)
    tutorial = seconds(printed("docs/tutorial.md")[0])
    shutil.copy(folder / "loch/core/figures/periods.png", ROOT / "docs/tutorial.png")
    times = {
        "`pip install .`, which depends on the network": install,
        "`paleoflow demo`, with its compiling": demo,
        "The README's `infer`": infer,
        "The tutorial's `infer`": tutorial,
    }
    return {"seconds": table(["Command", "Seconds"], [[name, f"{value:.0f}"] for name, value in times.items()])}


def long_core(bench):
    """The arguments for 1000 of chironomid378's assemblages, with 1000 simulated age models and two periods."""
    taxa, core, ages = (
        pd.read_csv(bench.tables("chironomid378")[0], index_col=0),
        *(bench.work / name for name in ("long.csv", "ages.csv")),
    )
    taxa.sample(1000, replace=True, random_state=0).assign(depth=np.arange(1000)).to_csv(core, index=False)
    models = np.random.default_rng(0).gamma(2, 5, (1000, 1000)).cumsum(axis=0).round(2)
    pd.DataFrame(models).add_prefix("model").to_csv(ages, index_label="depth")
    return [core, "--ages", ages, "--period", "0:2000", "--period", "6000:8000"]


@measurement(*EVERYTHING)
def commands(bench):
    midges, (taxa, climate) = [*bench.tables("chironomid378"), "--variable", "July"], bench.tables("pollen6458")
    four = ["--model", "stack", *(f"--variable={name}" for name in ("MTCO", "GDD0", "alpha", "MI"))]
    pd.read_csv(taxa).iloc[::10].to_csv(tenth := bench.work / "tenth.csv", index=False)
    bench.run("foram61", model="latent", folds=2)  # compiles
    long = ["reconstruct", bench.run("chironomid378", model="stack"), *long_core(bench)]
    calls = {
        "`infer` on chironomid378 and its core": ["infer", *midges, bench.data / "chironomid378" / "core.csv"],
        "Five folds of chironomid378 by the stack": ["validate", *midges, "--folds", "fold", "--model", "stack"],
        "The same by `latent`": ["validate", *midges, "--folds", "fold", "--model", "latent"],
        "The stack on pollen6458 with four variables": ["validate", taxa, climate, *four],
        "The same on a tenth of its sites": ["validate", tenth, climate, *four],
        "A core of 1000 samples, with 1000 simulated age models and two periods": long,
        "The same with `--smooth`": [*long, "--smooth"],
    }
    found = {name: timed_command(*call, "--overwrite", "--out", bench.work / "timed") for name, call in calls.items()}
    rows = [[name, f"{seconds:.0f}", f"{memory:.2f}"] for name, (seconds, memory) in found.items()]
    return {"seconds": table(["Command", "Seconds", "Peak GB"], rows)}


if __name__ == "__main__":
    measure(globals())
