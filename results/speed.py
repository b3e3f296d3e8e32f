"""How long whole commands take, on an otherwise idle machine. `first-run` also draws the tutorial's figure."""

import os
import re
import shutil
import subprocess
import sys
import time

import numpy as np
import pandas as pd

from common import EVERYTHING, HERE, measure, measurement, table, timed_command

ROOT, ROUNDS = HERE.parent, 5
IN_R = """
library(paleoflow)
ik <- lapply(commandArgs(TRUE)[-1], read.csv, row.names = 1)
seconds <- function(call) system.time(suppressWarnings(suppressMessages(call)))[["elapsed"]]
for (options in list(list(model = "wapls", folds = "each"), list(model = "stack"))) {
  times <- replicate(1 + as.integer(commandArgs(TRUE)[1]), c(
    seconds(fit <- do.call(validate, c(list(ik[[1]], ik[[2]], variable = "SumSST"), options))),
    seconds(predict(fit, ik[[3]]))
  ))
  cat(apply(times[, -1], 1, median), "")
}
"""


def printed(page):
    return re.findall(r"^paleoflow (?:demo|infer)\b.*", (ROOT / page).read_text(encoding="utf-8"), re.MULTILINE)


@measurement(*EVERYTHING)
def first_run(bench):
    folder = bench.work / "first run"
    shutil.rmtree(folder, ignore_errors=True)
    subprocess.run([sys.executable, "-m", "venv", folder / ".venv"], check=True)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment |= {"PATH": f"{folder / '.venv/bin'}:{os.environ['PATH']}", "PALEOFLOW_CACHE": str(folder / "kernels")}
    environment["PALEOFLOW_MIRROR"] = str(bench.data / "sources")

    def seconds(line, where=folder):
        start = time.perf_counter()
        subprocess.run(line, shell=True, cwd=where, env=environment, check=True, capture_output=True)
        return time.perf_counter() - start

    install = seconds("pip install .", ROOT)
    demo, infer = map(seconds, printed("README.md"))
    seconds("paleoflow get diatoms-swap --out swap")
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
    midges, core = [*bench.tables("chironomid378"), "--variable", "July"], bench.data / "chironomid378/core.csv"
    bench.run("foram61", model="latent", folds=2)  # compiles
    long, infer = (
        ["reconstruct", bench.run("chironomid378", model="stack"), *long_core(bench)],
        ["infer", *midges, core],
    )
    out, found = ["--overwrite", "--out", bench.work / "timed"], {}
    for k in range(ROUNDS):
        turns = {
            "`infer` on chironomid378 and its core": [*infer, *out],
            "The same again, with a new period": [*infer, *out, "--period", f"0:{1000 + k}"],
            "`report` on that, with a new label": ["report", out[-1], "--label", f"Label {k}"],
            "`report --all-figures`": ["report", out[-1], "--all-figures"],
            "`inspect` on that core": ["inspect", core],
        }
        shutil.rmtree(out[-1], ignore_errors=True)
        for name, call in turns.items():
            found.setdefault(name, []).append(timed_command(*call))
    for name, call in {
        "Five folds of chironomid378 by `latent`": ["validate", *midges, "--folds", "fold", "--model", "latent"],
        "A core of 1000 samples, with 1000 simulated age models and two periods": long,
    }.items():
        shutil.rmtree(out[-1])
        found[name] = [timed_command(*call, *out)]
    rows = [[name, *(f"{one:.1f}" for one in np.median(each, axis=0))] for name, each in found.items()]
    return {"seconds": table(["Command", "Seconds", "Peak GB"], rows)}


@measurement(*EVERYTHING)
def from_r(bench):
    subprocess.run(["R", "CMD", "INSTALL", "-l", bench.work, ROOT / "workflow/r"], check=True, capture_output=True)
    (script := bench.work / "timed.R").write_text(IN_R)
    environment = os.environ | {"R_LIBS": str(bench.work), "PALEOFLOW_PROGRAM": shutil.which("paleoflow")}
    line = ["Rscript", script, str(ROUNDS), *bench.tables("foram61"), bench.data / "foram61/core.csv"]
    seconds = [f"{float(one):.2f}" for one in subprocess.check_output(line, env=environment).split()]
    rows = [["WA-PLS, leaving each site out", *seconds[:2]], ["The stack", *seconds[2:]]]
    return {"seconds": table(["Method", "`validate`, s", "`predict`, s"], rows)}


if __name__ == "__main__":
    measure(globals())
