"""Refusing workers that have other code, or that cannot read and write the run folder."""

import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from paleoflow._codes import Error
from paleoflow._engine.stamp import code_stamp

if TYPE_CHECKING:
    from distributed import Client

# Called on a worker, it says what keeps that worker out of the run, or nothing.
Probe = Callable[[], str]


def _probe_for(path: str | None) -> Probe:
    expected = code_stamp()

    def probe() -> str:  # nested, so that it travels by value to workers that lack paleoflow
        import os

        try:
            from paleoflow._engine import stamp
        except ImportError as error:
            return f"cannot import paleoflow ({error})"
        if (found := stamp.code_stamp()) != expected:
            return f"has paleoflow {found}, not {expected}"
        if path is None:
            return ""
        if not os.path.exists(path):
            return f"cannot see {os.path.dirname(path)}; put the run folder on a shared file system"
        return "" if os.access(os.path.dirname(path), os.W_OK) else f"cannot write in {os.path.dirname(path)}"

    return probe


@contextmanager
def admitted(client: "Client", work: Path) -> Iterator[Probe]:
    """Check the scheduler and the workers that are there now, and give the probe for those that join later."""
    if fault := client.run_on_scheduler(_probe_for(None)):  # it unpacks every task, but opens no file
        raise Error.WORKERS_UNSUITED(f"The Dask scheduler {fault}. Start it from the same environment as this command.")
    marker = work / f"probe-{uuid.uuid4().hex}"
    probe = _probe_for(str(marker))
    marker.touch()
    try:
        replies = client.run(probe, on_error="return")
        # A worker that died while it was asked is no fault of the set-up.
        faults = [f"{worker} {reply}" for worker, reply in replies.items() if reply and not isinstance(reply, OSError)]
        if faults:
            cause = f"{len(faults)} of {len(replies)} workers cannot take part: {'; '.join(faults[:3])}."
            raise Error.WORKERS_UNSUITED(cause)
        yield probe
    finally:
        marker.unlink(missing_ok=True)
