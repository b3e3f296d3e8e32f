"""Workers as jobs of a queue system, through dask-jobqueue."""

import logging
import math
import re
import shlex
import shutil
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Annotated, Any, Literal

import dask
from dask.utils import parse_bytes
from distributed import Security, Status
from pydantic import Field

from paleoflow._codes import Error
from paleoflow._notices import counted
from paleoflow._study.fields import Section, checked
from paleoflow._study.settings import Config, read_toml

# Directive lines are not read by a shell and each system quotes them in its own way, so they take plain words only.
PlainWord = Annotated[str, Field(pattern=r"^[\w.@:,+=/-]+$")]
Line = Annotated[str, Field(pattern=r"^[^\r\n]*$")]
_CLUSTERS = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}
# A Dask worker can hang for good if SIGTERM comes while it is closing. The 0 sets no time limit of its own.
_KILLED_AFTER_SIGTERM = "timeout --foreground --kill-after=2 0"


class QueueSettings(Section):
    system: Literal["slurm", "pbs", "sge", "lsf"]
    jobs: Annotated[int, Field(ge=1)] = 1
    cores: Annotated[int, Field(ge=1)] = 1
    memory: Annotated[str, Field(pattern=r"^\d+(\.\d+)? ?[MGT]i?B$")] = "4GB"
    walltime: PlainWord = "01:00:00"
    queue: PlainWord | None = None
    account: PlainWord | None = None
    name: PlainWord = "paleoflow"
    parallel_environment: PlainWord = "smp"  # SGE grants cores through one, whose name varies by site
    interface: PlainWord | None = None  # the network to listen on, such as ib0
    host: PlainWord | None = None  # or the address
    python: Line = sys.executable
    wait: Annotated[float, Field(gt=0)] = 3600  # seconds until the first job must have started
    tls: bool = False
    directives: list[Line] = Field([])  # passed as typed
    setup: list[Line] = Field([])  # shell lines, passed as typed


def load_queue(config: Config) -> QueueSettings:
    if config is None or isinstance(config, Mapping):
        return checked(QueueSettings, config or {}, "cluster")
    return checked(QueueSettings, read_toml(config), str(config))


def job_options(queue: QueueSettings) -> dict[str, Any]:
    """dask-jobqueue's arguments for one job: a single process, with a thread for each core."""
    options: dict[str, Any] = {
        "cores": queue.cores,
        "processes": 1,
        "memory": queue.memory,
        "walltime": queue.walltime,
        "queue": queue.queue,
        "account" if queue.system in ("slurm", "pbs") else "project": queue.account,
        "job_name": queue.name,
        "python": f"{_KILLED_AFTER_SIGTERM} {shlex.quote(queue.python)}",
        "job_extra_directives": list(queue.directives),
        "job_script_prologue": list(queue.setup),
        "death_timeout": 60,  # workers leave when the driver has been killed
        "nanny": False,
        "worker_extra_args": ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    }
    if queue.host and queue.host.startswith("127."):  # a one-machine cluster stays on loopback
        options["worker_extra_args"] += ["--host", queue.host]
    if queue.system == "sge":  # dask-jobqueue asks it for neither cores nor memory, and it counts memory for each slot
        asked = re.search(r"(?:^|\s)-pe\s+\S+\s+(\d*)", " ".join(queue.directives))
        slots = max(int(asked[1]), 1) if asked and asked[1] else queue.cores
        options["resource_spec"] = f"m_mem_free={math.ceil(parse_bytes(queue.memory) / slots / 2**20)}M"
        if not asked and slots > 1:
            options["job_extra_directives"].append(f"-pe {queue.parallel_environment} {slots}")
    if queue.system == "lsf":
        options |= {"walltime": ":".join(queue.walltime.split(":")[:2]), "use_stdin": True}
    return options


def _noting_refusals(job_class: Any, refusals: list[str]) -> type:
    """A job that raises as it starts leaves Dask's cluster unable to close. This one notes the queue's words."""

    class Job(job_class):
        async def start(self) -> None:
            try:
                await super().start()
            except (RuntimeError, ValueError, OSError) as error:
                said = re.split(r"\nstdout:\n|output is:\n", str(error), maxsplit=1)[-1].replace("\nstderr:\n", " ")
                refusals.append(" ".join(said.split()) or "nothing")
                self.status = Status.running

        async def close(self) -> None:
            await super().close()
            self.status = Status.closed  # which Dask asserts of any job that has not yet been collected

    return Job


def start_queue(config: Config, stack: ExitStack) -> Any:
    """Submit the jobs and wait for the first. Leaving `stack` cancels them."""
    queue = load_queue(config)
    try:
        import dask_jobqueue
    except ImportError:
        raise Error.QUEUE_FAILED("`cluster` needs dask-jobqueue: pip install dask-jobqueue") from None
    kind = getattr(dask_jobqueue, _CLUSTERS[queue.system])
    if not shutil.which(kind.job_cls.submit_command):
        cause = f"{kind.job_cls.submit_command} is not on the PATH. Is this a {queue.system} login node?"
        raise Error.QUEUE_FAILED(cause)
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"} | ({"host": queue.host} if queue.host else {})
    security: dict[str, Any] = (
        {"security": Security(require_encryption=True), "protocol": "tls://"} if queue.tls else {}
    )
    stack.enter_context(dask.config.set({"distributed.scheduler.no-workers-timeout": f"{queue.wait}s"}))
    refusals: list[str] = []
    try:
        options = {"interface": queue.interface, "scheduler_options": scheduler, "silence_logs": logging.CRITICAL}
        job = _noting_refusals(kind.job_cls, refusals)
        cluster = stack.enter_context(kind(job_cls=job, **options, **security, **job_options(queue)))
        cluster.scale(jobs=queue.jobs)
        cluster.sync(cluster._correct_state)  # wait for the submissions
        if refusals:
            raise Error.QUEUE_FAILED(
                f"The {queue.system} queue refused {len(refusals)} of {counted(queue.jobs, 'job')}. Check the cluster "
                f"file. {kind.job_cls.submit_command} said: {refusals[0]}"
            )
        cluster.wait_for_workers(1, timeout=queue.wait)
    except TimeoutError:
        cause = f"No {queue.system} job joined within {queue.wait:g} s. Look at the queue and the jobs' logs, "
        cause += "and check `interface`, `python` and `wait` in the cluster file."
        raise Error.QUEUE_FAILED(cause) from None
    except (RuntimeError, ValueError, OSError) as error:
        raise Error.QUEUE_FAILED(f"The {queue.system} cluster did not start: {str(error).strip()}") from None
    return cluster
