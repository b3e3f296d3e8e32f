"""Stop the driver at seeded moments, resume, and compare the draws with an undisturbed run's."""

import shutil
import signal
import subprocess
import time

import numpy as np
import psutil

import paleoflow
from common import PRODUCT, command, measure, measurement, simulate_table, summary, table

KILLS, SITES, LARGE_SITES = 20, 150, 78_320
# So few draws fail the weights of some sites, which puts a refit in the run.
CONFIG = "[sampler]\nwarmup = 1000\nimportance_draws = 48\n"
# The last of these files that a stopped run holds tells how far it had come.
STAGES = {
    "anchor or sites": ".paleoflow",
    "refits": ".paleoflow/*/fit1",
    "statistics": ".paleoflow/*/cubes.npz",
    "report": ".paleoflow/*/staged/figures",
    "finished": "summary.json",
}


def start(arguments, out):
    process = subprocess.Popen(
        command("validate", *arguments, "--out", out), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    wait_for(process, out, ".paleoflow")
    return process


def wait_for(process, out, pattern):
    while not any(out.glob(pattern)):
        if process.poll():
            raise SystemExit(f"Failed: {process.args}")
        time.sleep(0.01)


def stage_of(out):
    return [stage for stage, pattern in STAGES.items() if any(out.glob(pattern))][-1]


def kill_and_resume(folder):
    """A row for each kill."""
    arguments = [*simulate_table(folder, SITES), "--config", folder / "config.toml"]
    (folder / "config.toml").write_text(CONFIG)
    for out in ("compiling", "undisturbed"):
        start(arguments, folder / out).wait()
    seconds = summary(folder / "undisturbed")["seconds"]["total"]
    expected, rows = paleoflow.open_run(folder / "undisturbed"), []
    for number, moment in enumerate(np.sort(seconds * np.random.default_rng(0).random(KILLS))):
        out = folder / f"killed-{number}"
        with start(arguments, out) as process:
            time.sleep(moment)
            process.kill()
        stage = stage_of(out)
        start(arguments, out).wait()
        rows.append((stage, paleoflow.open_run(out).identical(expected)))
    return rows


def seconds_to_stop(arguments, out, number):
    """From a signal, sent early in the chains' second tasks, until the driver has gone."""
    with start(arguments, out) as process:
        wait_for(process, out, ".paleoflow/*/fit0/strand0-step*")
        time.sleep(0.2)
        began, children = time.perf_counter(), psutil.Process(process.pid).children(recursive=True)
        process.send_signal(number)
    if process.returncode != 128 + number or any(child.is_running() for child in children):
        raise SystemExit(f"{number.name} did not stop the run cleanly.")
    return time.perf_counter() - began


@measurement(f"{PRODUCT}/_engine", f"{PRODUCT}/_tasks")
def kills(bench):
    folder = bench.work / "resume"
    shutil.rmtree(folder, ignore_errors=True)
    rows, stops = kill_and_resume(folder), []
    for sites in (SITES, LARGE_SITES):
        arguments = simulate_table(folder / f"stop-{sites}", sites)
        times = [
            seconds_to_stop(arguments, folder / f"{number.name}-{sites}", number)
            for number in (signal.SIGINT, signal.SIGTERM)
        ]
        stops.append([f"{sites:,}", *(f"{seconds:.1f}" for seconds in times)])
    stages = [[stage, len(same), sum(same)] for stage in STAGES if (same := [r[1] for r in rows if r[0] == stage])]
    return {
        "resumed": table(["Killed during", "Kills", "Identical"], stages),
        "stopped": table(["Simulated sites", "Ctrl-C", "SIGTERM"], stops),
    }


if __name__ == "__main__":
    measure(globals(), needs_data=False)
