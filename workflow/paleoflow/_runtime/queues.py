"""Workers as jobs of a queue system, through dask-jobqueue."""

import logging
import shlex
import shutil
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Annotated, Any, Literal

import dask
from distributed import Security
from pydantic import Field

from paleoflow._errors import PaleoflowError
from paleoflow._settings import Config, Section, checked, read_toml

# Directive lines are not read by a shell and each system quotes them in its own way, so they take plain words only.
Word = Annotated[str, Field(pattern=r"^[\w.@:,+=/-]+$")]
Line = Annotated[str, Field(pattern=r"^[^\r\n]*$")]
_CLUSTERS = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}
# A Dask worker can hang for good if SIGTERM comes while it is closing. The 0 sets no time limit of its own.
_KILLED_AFTER_SIGTERM = "timeout --foreground --kill-after=2 0"


class QueueSettings(Section):
    system: Literal["slurm", "pbs", "sge", "lsf"]
    jobs: Annotated[int, Field(ge=1)] = 1
    cores: Annotated[int, Field(ge=1)] = 1
    memory: Annotated[str, Field(pattern=r"^\d+(\.\d+)? ?[MGT]i?B$")] = "4GB"
    walltime: Word = "01:00:00"
    queue: Word | None = None
    account: Word | None = None
    name: Word = "paleoflow"
    interface: Word | None = None  # the network to listen on, such as ib0
    host: Word | None = None  # or the address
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
    if queue.system == "sge":  # it turns neither cores nor memory into a request by itself
        options["resource_spec"] = f"m_mem_free={queue.memory.replace(' ', '').rstrip('iB')}"
    if queue.system == "lsf":
        options |= {"walltime": ":".join(queue.walltime.split(":")[:2]), "use_stdin": True}
    return options


def start_queue(config: Config, stack: ExitStack) -> Any:
    """Submit the jobs and wait for the first. Leaving `stack` cancels them."""
    queue = load_queue(config)
    try:
        import dask_jobqueue
    except ImportError:
        raise PaleoflowError("--cluster needs dask-jobqueue: pip install dask-jobqueue") from None
    kind = getattr(dask_jobqueue, _CLUSTERS[queue.system])
    if not shutil.which(kind.job_cls.submit_command):
        raise PaleoflowError(f"{kind.job_cls.submit_command} is not on the PATH. Is this a {queue.system} login node?")
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"} | ({"host": queue.host} if queue.host else {})
    security: dict[str, Any] = (
        {"security": Security(require_encryption=True), "protocol": "tls://"} if queue.tls else {}
    )
    stack.enter_context(dask.config.set({"distributed.scheduler.no-workers-timeout": f"{queue.wait}s"}))
    try:
        cluster = stack.enter_context(
            kind(
                interface=queue.interface,
                scheduler_options=scheduler,
                silence_logs=logging.CRITICAL,
                **security,
                **job_options(queue),
            )
        )
        cluster.scale(jobs=queue.jobs)
        cluster.sync(cluster._correct_state)  # a refused submission would otherwise only be logged
        cluster.wait_for_workers(1, timeout=queue.wait)
    except TimeoutError:
        raise PaleoflowError(
            f"No {queue.system} job joined within {queue.wait:g} s. Look at the queue and the jobs' logs, "
            "and check `interface`, `python` and `wait` in the cluster file."
        ) from None
    except (RuntimeError, ValueError, OSError) as error:
        raise PaleoflowError(f"The {queue.system} cluster did not start: {str(error).strip()}") from None
    return cluster
