"""Stop the driver at seeded moments, resume, and compare the draws with an undisturbed run's."""

import shutil
import signal
import subprocess
import time

import numpy as np
import psutil

import paleoflow
from common import Bench, command, met, simulate_table, summary, table, write_page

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
    """The undisturbed run's seconds, and a row for each kill."""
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
    return seconds, rows


def seconds_to_stop(arguments, out, number):
    """From a signal, sent early in the chains' second tasks, until the driver has gone."""
    with start(arguments, out) as process:
        wait_for(process, out, ".paleoflow/*/fit0/lane0-step*")
        time.sleep(0.2)
        began, children = time.perf_counter(), psutil.Process(process.pid).children(recursive=True)
        process.send_signal(number)
    if process.returncode != 128 + number or any(child.is_running() for child in children):
        raise SystemExit(f"{number.name} did not stop the run cleanly.")
    return time.perf_counter() - began


def main():
    folder = Bench(__doc__, needs_data=False).work / "resume"
    shutil.rmtree(folder, ignore_errors=True)
    seconds, rows = kill_and_resume(folder)
    same, stops = sum(row[1] for row in rows), []
    for sites in (SITES, LARGE_SITES):
        arguments = simulate_table(folder / f"stop-{sites}", sites)
        times = [
            seconds_to_stop(arguments, folder / f"{number.name}-{sites}", number)
            for number in (signal.SIGINT, signal.SIGTERM)
        ]
        stops.append([f"{sites:,}", *(f"{seconds:.1f}" for seconds in times)])
    write_page(
        "resume",
        "Stopping and resuming",
        f"A run on {SITES} simulated sites takes {seconds:.1f} s, and refits "
        f"{summary(folder / 'undisturbed')['diagnostics']['refitted_sites']} of them. Its driver got SIGKILL at "
        f"{KILLS} seeded moments, and the same command was given again each time. The whole store was "
        f"identical to an undisturbed run's **{same} times of {KILLS}** ({met(same == KILLS)}).",
        table(
            ["Killed during", "Kills", "Identical"],
            [
                [stage, len(times), sum(times)]
                for stage in STAGES
                if (times := [row[1] for row in rows if row[0] == stage])
            ],
        ),
        "Seconds from a signal, sent during the anchor chains, until the driver has gone:",
        table(["Simulated sites", "Ctrl-C", "SIGTERM"], stops),
    )


if __name__ == "__main__":
    main()
