"""Processes that help a command with work that is mostly Python, which threads cannot share.

They listen on no port, and end with the command. Whatever they cannot do is done without them.
"""

import gc
import importlib
import os
import pickle
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from threading import Thread
from typing import IO, Any

MOST_HELPERS = 3
_STARTED: list[subprocess.Popen] = []
_IDLE: list[subprocess.Popen] = []


class Declined(Exception):
    """No helper was free, or it failed. If the fault lies in the work, the caller will meet it too."""


def _send(message: bytes, pipe: IO[bytes]) -> None:
    pipe.write(message)
    pipe.flush()


def are_running() -> bool:
    return bool(_STARTED)


def is_any_idle() -> bool:
    return bool(_IDLE)


def by_helper(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        helper = _IDLE.pop()
    except IndexError:
        raise Declined from None
    assert helper.stdin and helper.stdout
    try:
        try:
            message = pickle.dumps((function, arguments))
        except (pickle.PicklingError, AttributeError, TypeError):
            message = pickle.dumps(None)
        _send(message, helper.stdin)
        answer = pickle.load(helper.stdout)
    except Exception:
        raise Declined from None
    _IDLE.append(helper)
    if not answer:
        raise Declined
    return answer[0]


def meanwhile(function: Callable[..., Any], *arguments: Any) -> Callable[[], bool]:
    """Give work to the next free helper. What is returned waits for it, and says whether it was done."""
    done: list[Any] = []

    def work() -> None:
        while not _IDLE and any(helper.poll() is None for helper in _STARTED):
            time.sleep(0.02)
        with suppress(Declined):
            done.append(by_helper(function, *arguments))

    def wait() -> bool:
        while thread.is_alive():
            thread.join(0.1)  # on Windows, Ctrl-C does not end a wait
        return bool(done)

    (thread := Thread(target=work, daemon=True)).start()
    return wait


def _await(helper: subprocess.Popen) -> None:
    with suppress(Exception):
        pickle.load(helper.stdout)  # type: ignore[arg-type]
        _IDLE.append(helper)


def _stop(helper: subprocess.Popen) -> None:
    helper.kill()
    with suppress(OSError, ValueError):
        helper.communicate()


@contextmanager
def helpers(module: str, cores: int | None = None) -> Iterator[None]:
    """They import the `module` while the command imports its own."""
    cores = cores or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()) or 1
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with ExitStack() as stack:
        stack.callback(_IDLE.clear)
        stack.callback(_STARTED.clear)
        with suppress(OSError):
            for _ in range(min(cores - 1, MOST_HELPERS)):
                helper = subprocess.Popen([sys.executable, "-P", "-m", __name__, module], **pipes)  # type: ignore[call-overload]
                stack.callback(_stop, helper)
                _STARTED.append(helper)
                Thread(target=_await, args=[helper], daemon=True).start()
        yield


def _serve(module: str) -> None:
    # Under PYTHONUNBUFFERED, the standard stream would drop the rest of a write that a signal breaks into.
    answers, sys.stdout, answer = os.fdopen(sys.stdout.fileno(), "wb", closefd=False), sys.stderr, list[Any]()
    warnings.simplefilter("ignore")
    gc.set_threshold(50_000)
    importlib.import_module(module)
    gc.freeze()
    while True:
        _send(pickle.dumps(answer), answers)
        request, answer = pickle.load(sys.stdin.buffer), []
        with suppress(Exception):
            answer = [request[0](*request[1])]


if __name__ == "__main__":
    _serve(sys.argv[1])
