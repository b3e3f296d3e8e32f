"""Run a paleoflow command, and write how long it would take on many workers: projection.py FILE COMMAND…"""

import json
import os
import sys
import time
from pathlib import Path

from paleoflow import _cli

WORKERS, TASKS_A_SECOND = 100, 250
LABELS = {
    "whole": "The whole command on two cores, measured",
    "driver": "The driver alone, between the graphs, measured",
    "graphs": f"The graphs on {WORKERS} workers, projected",
    "projected": "**Projected total**",
}


def projected(tasks, seconds):
    """A graph takes its longest chain of tasks, or its work shared evenly, or the scheduler's time if longer."""
    ends = {}
    for task in tasks:
        ends[task.output] = seconds.get(task.output, 0) + max((ends.get(one, 0) for one in task.after), default=0)
    work = sum(seconds.get(task.output, 0) for task in tasks)
    return max(*ends.values(), work / WORKERS, len(tasks) / TASKS_A_SECOND, 0)


def main(began):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does, before NumPy is loaded
    from paleoflow._engine import graph

    path, seconds, found = Path(sys.argv.pop(1)), {}, {"waiting": 0.0, "graphs": 0.0}
    once, run_wave = graph.once, graph._run_wave

    def time_task(output, compute):
        start = time.thread_time()
        once(output, compute)
        seconds[output] = time.thread_time() - start

    def time_wave(client, probe, wave):
        start = time.time()
        run_wave(client, probe, wave)
        found["waiting"] += time.time() - start
        found["graphs"] += projected([task for task, _ in wave], seconds)

    graph.once, graph._run_wave = time_task, time_wave
    try:
        _cli.main()
    finally:
        found["whole"] = time.time() - began
        found["driver"] = found["whole"] - found["waiting"]
        path.write_text(json.dumps(found | {"projected": found["driver"] + found["graphs"]}))


if __name__ == "__main__":
    main(time.time() - time.process_time())
