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

ROOT, RELEASE = HERE.parent, "1c0aba3"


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


def in_turns(bench, rounds, arguments, fresh=False):
    """The median seconds of the last release and of today's code. `fresh` gives each run an empty cache."""
    if not (old := bench.work / RELEASE).exists():
        subprocess.run(["git", "clone", "--quiet", ROOT, old], check=True)
        subprocess.run(["git", "checkout", "--quiet", RELEASE], cwd=old, check=True)
    found = []
    for source in [old, ROOT] * rounds:
        shutil.rmtree(scratch := bench.work / "in turns", ignore_errors=True)
        scratch.mkdir()
        environment = os.environ | {"PYTHONPATH": f"{source}:{source / 'workflow'}"}
        environment |= dict.fromkeys(["PALEOFLOW_CACHE", "MPLCONFIGDIR"] * fresh, str(scratch / "cache"))
        found.append(timed_command(*arguments, cwd=scratch, env=environment)[0])
    return np.median(np.reshape(found, (-1, 2)), axis=0)


@measurement(*EVERYTHING)
def release(bench):
    core, four = (
        bench.data / "chironomid378/core.csv",
        [f"--variable={name}" for name in ("MTCO", "GDD0", "alpha", "MI")],
    )
    infer = ["infer", *bench.tables("chironomid378"), core, "--variable", "July", "--out", "past"]
    in_turns(bench, 1, infer)  # compiles
    found = {
        "`infer` on chironomid378 and its core": in_turns(bench, 5, infer),
        "The same with nothing compiled": in_turns(bench, 3, infer, fresh=True),
    }
    again = {
        "The same again with another label": lambda k: ["--label", f"July=Label {k}"],
        "With another period": lambda k: ["--label", "July=Label 2", "--period", f"0:{1000 + k}", "--overwrite"],
    }
    for name, flags in again.items():
        times = [timed_command(*infer, *flags(k), cwd=bench.work / "in turns")[0] for k in range(3)]
        found[name] = [np.nan, np.median(times)]
    found["`inspect` on that core"] = in_turns(bench, 5, ["inspect", core])
    found["`demo` with nothing compiled"] = in_turns(bench, 1, ["demo", "--out", "demo"], fresh=True)
    scratch = bench.work / "in turns"
    written = [(scratch / "demo" / name / "report.html").stat().st_mtime for name in ("infer", "reconstruction")]
    found["Its first report"] = [np.nan, found["`demo` with nothing compiled"][1] - (written[1] - written[0])]
    bench.run("pollen636", model="stack")  # compiles
    pollen = ["validate", *bench.tables("pollen6458"), "--model", "stack", *four, "--out", "fit"]
    found["The stack on pollen6458 with four variables"] = in_turns(bench, 1, pollen)
    rows = [
        [name, *(f"{value:.{digits}f}".replace("nan", "") for value, digits in [(old, 1), (new, 1), (new / old, 2)])]
        for name, (old, new) in found.items()
    ]
    return {"seconds": table(["Command", f"Release {RELEASE}, s", "Today, s", "Ratio"], rows)}


@measurement(*EVERYTHING)
def commands(bench):
    midges = [*bench.tables("chironomid378"), "--variable", "July"]
    bench.run("foram61", model="latent", folds=2)  # compiles
    long = ["reconstruct", bench.run("chironomid378", model="stack"), *long_core(bench)]
    calls = {
        "Five folds of chironomid378 by the stack": ["validate", *midges, "--folds", "fold", "--model", "stack"],
        "The same by `latent`": ["validate", *midges, "--folds", "fold", "--model", "latent"],
        "A core of 1000 samples, with 1000 simulated age models and two periods": long,
        "The same with `--no-smooth`": [*long, "--no-smooth"],
    }
    found = {name: timed_command(*call, "--overwrite", "--out", bench.work / "timed") for name, call in calls.items()}
    rows = [[name, f"{seconds:.0f}", f"{memory:.2f}"] for name, (seconds, memory) in found.items()]
    return {"seconds": table(["Command", "Seconds", "Peak GB"], rows)}


if __name__ == "__main__":
    measure(globals())
