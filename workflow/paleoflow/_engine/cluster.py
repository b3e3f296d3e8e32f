"""Getting a Dask client: a private local cluster, a running scheduler, or a queue system."""

import logging
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from paleoflow._codes import Error, Note
from paleoflow._engine.checkpoints import forget_shared
from paleoflow._engine.threads import one_blas_thread
from paleoflow._notices import warn
from paleoflow._study.options import Execution

if TYPE_CHECKING:  # Dask takes a second to import, which a run that is found finished need not wait for
    from distributed import Client

LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class _OnDemand:
    connect: Callable[[], "Client"]


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Dask can close a cluster while a timed wait is pending, which asyncio reports when that is collected."""
    error = record.exc_info[1] if record.exc_info else None
    return not (
        isinstance(error, TimeoutError) and error.args == ("Timeout",) and "never retrieved" in record.getMessage()
    )


def _start_local(threads: int | None, stack: ExitStack) -> "Client":
    import dask.system
    from distributed import Client, LocalCluster

    stack.callback(forget_shared)
    logging.getLogger("asyncio").addFilter(_is_worth_logging)
    # Kernels release the GIL, so threads scale, start at once and need no __main__ guard.
    stack.enter_context(dask.config.set({"distributed.worker.profile.enabled": False}))
    with warnings.catch_warnings():
        # Dask names its threads after the machine's address, and complains where there is no network.
        warnings.filterwarnings("ignore", "Couldn't detect a suitable IP address")
        cluster = LocalCluster(
            n_workers=1,
            threads_per_worker=threads or dask.system.CPU_COUNT,
            processes=False,
            protocol="inproc://",  # no port takes tasks, not even from other users of this machine
            dashboard_address=f"{LOOPBACK}:0",
            worker_dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
    stack.enter_context(cluster)
    # A kernel cannot be interrupted, so after Ctrl-C its task is left to end by itself.
    stack.callback(cluster.sync, cluster.workers[0].close, executor_wait=False)
    return Client(cluster, set_as_default=False)


def _join(address: str) -> "Client":
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cause = f"Cannot reach a Dask scheduler at {address} ({error}). Check the address, that the scheduler is "
        cause += "running, and its TLS settings."
        raise Error.SCHEDULER_LOST(cause) from None


@contextmanager
def connect(execution: Execution) -> Iterator["Client"]:
    """A client with at least one worker. Whatever this starts, it stops."""
    from distributed import Client
    from distributed.comm import CommClosedError

    from paleoflow._engine.queues import start_queue

    if isinstance(execution.client, _OnDemand):
        execution = Execution(client=execution.client.connect())
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())  # and so this process gets its own setting back
        if execution.client is not None:
            client = execution.client
        elif execution.scheduler is not None:
            client = stack.enter_context(_join(execution.scheduler))
        elif execution.cluster is not None:
            client = stack.enter_context(Client(start_queue(execution.cluster, stack), set_as_default=False))
        else:
            client = stack.enter_context(_start_local(execution.workers, stack))
        try:
            if not client.nthreads():
                warn([Note.NO_WORKERS_YET("The scheduler has no workers yet: waiting for the first.")])
                client.wait_for_workers(1)
            yield client
        except (CommClosedError, CancelledError, ConnectionError) as error:
            cause = "The connection to the Dask scheduler was lost. What was done is kept: run the same command again."
            raise Error.SCHEDULER_LOST(cause) from error


@contextmanager
def shared(execution: Execution) -> Iterator[Execution]:
    """One connection for several runs, which is made when the first has work to do."""
    with ExitStack() as stack:
        client = _OnDemand(cache(lambda: stack.enter_context(connect(execution))))
        yield Execution(client=client, overwrite=execution.overwrite, with_report=execution.with_report)
