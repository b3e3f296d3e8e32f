"""Running graphs of checkpointed tasks on Dask, with progress and timing.

A plan is a generator of waves. A wave is a list of tasks, most urgent first, that form one graph. A plan needs
several where the next tasks depend on results, as refits do on the Pareto k of every site.
"""

import time
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from distributed import Client, Future, KilledWorker, as_completed, get_worker
from distributed.scheduler import NoWorkerError
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from paleo_core.model import Arrays
from paleoflow._errors import PaleoflowError
from paleoflow._runtime.admission import Probe, admitted
from paleoflow._runtime.checkpoints import once
from paleoflow._runtime.threads import keep_blas_to_one_thread


class Task(NamedTuple):
    stage: str
    output: Path  # also its name in the graph
    compute: Callable[[], Arrays]  # a partial of small arguments: big arrays travel through files
    after: tuple[Path, ...] = ()


Plan = Iterator[list[Task]]


class Timings:
    """Seconds by stage: on the clock from its first task to its last, and of processor time within its tasks."""

    def __init__(self) -> None:
        self.began = time.time()
        self.spans: dict[str, tuple[float, float]] = {}
        self.processor: dict[str, float] = defaultdict(float)

    def add(self, stage: str, start: float, end: float, processor: float = 0.0) -> None:
        first, last = self.spans.get(stage, (start, end))
        self.spans[stage] = min(first, start), max(last, end)
        self.processor[stage] += processor

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Time a stage that runs in the driver."""
        start, processor = time.time(), time.thread_time()
        yield
        self.add(name, start, time.time(), time.thread_time() - processor)

    def summary(self) -> dict[str, dict[str, float]]:
        wall = {stage: last - first for stage, (first, last) in self.spans.items()}
        both = {"seconds": wall | {"total": time.time() - self.began}, "task_cpu_seconds": self.processor}
        return {name: {stage: round(value, 3) for stage, value in stages.items()} for name, stages in both.items()}


def _execute(probe: Probe, output: Path, compute: Callable[[], Arrays], *_: object) -> tuple[float, float, float]:
    if fault := probe():
        raise PaleoflowError(
            f"Worker {get_worker().address} {fault}. What was done is kept: put that right, or stop that worker, "
            "and run the same command again."
        )
    start, processor = time.time(), time.thread_time()
    keep_blas_to_one_thread()
    once(output, compute)
    return start, time.time(), time.thread_time() - processor


def _run_wave(client: Client, probe: Probe, wave: list[Task], timings: Timings, progress: Progress) -> None:
    tasks = [task for task in wave if not task.output.exists()]
    left = Counter(task.stage for task in tasks)
    bars = {
        stage: progress.add_task(stage, total=total, completed=total - left[stage], start=False)
        for stage, total in Counter(task.stage for task in wave).items()
    }
    token = uuid.uuid4().hex
    futures: dict[Path, Future] = {}
    for number, task in enumerate(tasks):
        run = partial(_execute, probe, task.output, task.compute)
        inputs = [futures[path] for path in task.after if path in futures]
        futures[task.output] = client.submit(run, *inputs, key=f"{task.stage}-{token}-{number}", priority=-number)
    stages = {futures[task.output].key: task.stage for task in tasks}
    try:
        for batch in as_completed(futures.values(), loop=client.loop).batches():
            for future, times in zip(batch, client.gather(batch), strict=True):
                timings.add(stages[future.key], *times)
                progress.start_task(bars[stages[future.key]])
                progress.advance(bars[stages[future.key]])
    except (KilledWorker, NoWorkerError) as error:
        raise PaleoflowError(
            "The workers died, perhaps for want of memory or wall time. What was done is kept: "
            "give them more, and run the same command again."
        ) from error
    finally:
        for future in futures.values():
            future.release()


def side_by_side(plans: list[Plan]) -> Plan:
    """One plan of several: their first waves make one graph, then their second, and so on."""
    while waves := [wave for plan in plans if (wave := next(plan, None)) is not None]:
        yield [task for wave in waves for task in wave]


def run_plan(client: Client, plan: Plan, work: Path, timings: Timings, show_progress: bool) -> None:
    """Run each wave in turn. `work` is the folder that every worker must share."""
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    progress = Progress(*columns, console=Console(stderr=True), disable=not show_progress)
    with admitted(client, work) as probe, progress:
        for wave in plan:
            _run_wave(client, probe, wave, timings, progress)
