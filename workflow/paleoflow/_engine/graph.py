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
from typing import TYPE_CHECKING, NamedTuple

from paleo_core.model import Arrays
from paleoflow._codes import Error
from paleoflow._engine.admission import Probe, admitted
from paleoflow._engine.checkpoints import once
from paleoflow._engine.threads import keep_blas_to_one_thread
from paleoflow._notices import emit

if TYPE_CHECKING:
    from distributed import Client


class Task(NamedTuple):
    stage: str
    output: Path  # also its name in the graph
    compute: Callable[[], Arrays]  # a partial of small arguments: big arrays travel through files
    after: tuple[Path, ...] = ()


Plan = Iterator[list[Task]]


class Timings:
    """A run's stages: their progress, their seconds from first task to last, and the processor time in their tasks."""

    def __init__(self, run: str = "") -> None:
        self.run, self.began = run, time.time()
        self.done, self.total = Counter[str](), Counter[str]()
        self.spans: dict[str, tuple[float, float]] = {}
        self.processor: dict[str, float] = defaultdict(float)

    def count(self, stage: str, done: int, expected: int = 0) -> None:
        self.done[stage] += done
        self.total[stage] += expected
        emit("progress", run=self.run, stage=stage, done=self.done[stage], total=self.total[stage])

    def add(self, stage: str, start: float, end: float, processor: float = 0.0) -> None:
        first, last = self.spans.get(stage, (start, end))
        self.spans[stage] = min(first, start), max(last, end)
        self.processor[stage] += processor
        self.count(stage, 1)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Time a stage that runs in the driver."""
        self.count(name, 0, 1)
        start, processor = time.time(), time.thread_time()
        yield
        self.add(name, start, time.time(), time.thread_time() - processor)

    def summary(self) -> dict[str, dict[str, float]]:
        wall = {stage: last - first for stage, (first, last) in self.spans.items()}
        both = {"seconds": wall | {"total": time.time() - self.began}, "task_cpu_seconds": self.processor}
        return {name: {stage: round(value, 3) for stage, value in stages.items()} for name, stages in both.items()}


def _execute(probe: Probe, task: Task, *_: object) -> tuple[float, float, float]:
    from distributed import get_worker

    if fault := probe():
        cause = f"Worker {get_worker().address} {fault}. What was done is kept: put that right, or stop that worker, "
        cause += "and run the same command again."
        raise Error.WORKERS_UNSUITED(cause)
    start, processor = time.time(), time.thread_time()
    keep_blas_to_one_thread()
    once(task.output, task.compute)
    return start, time.time(), time.thread_time() - processor


def _run_wave(client: "Client", probe: Probe, wave: list[tuple[Task, Timings]]) -> None:
    from distributed import Future, KilledWorker, as_completed
    from distributed.scheduler import NoWorkerError

    tasks = [(task, timings) for task, timings in wave if not task.output.exists()]
    left = Counter((timings, task.stage) for task, timings in tasks)
    for (timings, stage), total in Counter((timings, task.stage) for task, timings in wave).items():
        timings.count(stage, total - left[timings, stage], total)
    token = uuid.uuid4().hex
    futures: dict[Path, Future] = {}
    for number, (task, _) in enumerate(tasks):
        run = partial(_execute, probe, task._replace(after=()))
        inputs = [futures[path] for path in task.after if path in futures]
        futures[task.output] = client.submit(run, *inputs, key=f"{task.stage}-{token}-{number}", priority=-number)
    record = {futures[task.output].key: partial(timings.add, task.stage) for task, timings in tasks}
    try:
        for batch in as_completed(futures.values(), loop=client.loop).batches():
            for future, times in zip(batch, client.gather(batch), strict=True):
                record[future.key](*times)
    except (KilledWorker, NoWorkerError) as error:
        cause = "The workers died, perhaps for want of memory or wall time. What was done is kept: "
        cause += "give them more, and run the same command again."
        raise Error.WORKERS_DIED(cause) from error
    finally:
        for future in futures.values():
            future.release()


def side_by_side(plans: list[Plan]) -> Plan:
    """One plan of several: their first waves make one graph, then their second, and so on."""
    while waves := [wave for plan in plans if (wave := next(plan, None)) is not None]:
        yield [task for wave in waves for task in wave]


def run_plans(client: "Client", plans: list[tuple[Plan, Timings]], work: Path) -> None:
    """Run the plans side by side, a wave at a time. `work` is a folder that every worker must share."""
    seen: set[Path] = set()
    with admitted(client, work) as probe:
        while waves := [(wave, timings) for plan, timings in plans if (wave := next(plan, None)) is not None]:
            tasks = [(task, timings) for wave, timings in waves for task in wave]
            left = [pair for pair in tasks if pair[0].output not in seen or not pair[0].output.exists()]
            _run_wave(client, probe, left)
            seen.update(task.output for task, _ in tasks)
