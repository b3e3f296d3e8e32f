"""Time, memory and disk on simulated sets of pollen7832's shape and of ten times its sites."""

import shutil
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from common import BUMPS, PRODUCT, measure, measurement, simulate_table, summary, table, timed_command
from paleoflow._engine.cluster import connect
from paleoflow._engine.graph import Task, Timings, run_plans
from paleoflow._study.options import Execution

SITES, EMPTY_TASKS = 7832, 3000
STAGES = ("anchor", "grid", "sites", "refits")


class Measured(NamedTuple):
    memory: float  # GB, as are the next two
    peak_disk: float
    disk: float
    summary: dict


def gigabytes_in(folder):
    return sum(path.stat().st_size for path in folder.rglob("*")) / 1e9


@contextmanager
def watching(folder):
    """A list that gains its GB every few seconds."""
    seen, done = [0], threading.Event()

    def watch():
        while not done.wait(5):
            with suppress(FileNotFoundError):  # checkpoints come and go
                seen.append(gigabytes_in(folder))

    threading.Thread(target=watch, daemon=True).start()
    yield seen
    done.set()


def validate(bench, sites):
    folder = bench.work / f"scale-{sites}"
    shutil.rmtree(folder, ignore_errors=True)
    arguments = simulate_table(folder, sites)
    with watching(folder / "run") as seen:
        memory = timed_command("validate", *arguments, "--out", folder / "run")[1]
    return Measured(memory, max(seen), gigabytes_in(folder / "run"), summary(folder / "run"))


def tasks_a_second(bench):
    """How fast tasks that compute nothing pass through the scheduler and leave their checkpoints."""
    with tempfile.TemporaryDirectory(dir=bench.work) as scratch, connect(Execution()) as client:
        work, start = Path(scratch).resolve(), time.perf_counter()
        tasks = [Task("empty", work / f"{number}.npz", dict) for number in range(EMPTY_TASKS)]
        run_plans(client, [(iter([tasks]), Timings())], work)
        return EMPTY_TASKS / (time.perf_counter() - start)


def growth_table(runs):
    rows = [[f"{stage}, s", *(run.summary["seconds"].get(stage, 0) for run in runs)] for stage in STAGES]
    labels = ["peak memory, GB", "disk at its fullest, GB", "finished folder, GB"]
    rows += [[label, *(run[j] for run in runs)] for j, label in enumerate(labels)]
    return table(
        ["", *(f"{run.summary['n_sites']:,} sites" for run in runs), "Ratio"],
        [
            [
                label,
                *(f"{value:.{2 if 'GB' in label else 1}f}" for value in cells),
                f"{cells[1] / cells[0]:.1f}" if cells[0] else "",
            ]
            for label, *cells in rows
        ],
    )


def quality_table(runs):
    rows = []
    for run in runs:
        found, covered = (
            run.summary["diagnostics"],
            (scores["coverage"] for scores in run.summary["variables"].values()),
        )
        rows.append(
            [
                f"{run.summary['n_sites']:,}",
                ", ".join(f"{share:.1%}" for share in covered),
                f"{found['refitted_sites']} in {found['refits']}",
                f"{found['rhat_max']:.2f}",
                f"{found['chain_disagreement_median']:.3f}",
            ]
        )
    return table(["Sites", "Raw coverage", "Refitted sites, in groups", "R-hat", "Median chain disagreement"], rows)


@measurement(*BUMPS, f"{PRODUCT}/_engine", f"{PRODUCT}/_tasks")
def growth(bench):
    validate(bench, 100)  # compiles
    rate, runs = tasks_a_second(bench), [validate(bench, SITES), validate(bench, 10 * SITES)]
    return {
        "stages": growth_table(runs),
        "quality": quality_table(runs),
        "scheduler": table(["Tasks that compute nothing", "Finished in a second"], [[EMPTY_TASKS, f"{rate:.0f}"]]),
    }


if __name__ == "__main__":
    measure(globals(), needs_data=False)
