"""`call -`: one process that answers many calls, so that only the first waits for Python to start.

Each line of its input is the path of a request, or `stop` for the call in progress. It ends when that input closes,
which happens when its parent ends, however that comes.
"""

import _thread
import os
import queue
import signal
import sys
import tempfile
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from paleoflow._cli import CLEANUP_SECONDS
from paleoflow._cli.calling import call

_RETRY_SECONDS = 0.02


def _interrupt_soon() -> None:
    threading.Timer(_RETRY_SECONDS, _thread.interrupt_main).start()


def _is_importing() -> bool:
    """An import that is cut short can leave half a library loaded, or a lock held, for all later calls."""
    return any(frame.f_globals.get("__name__", "").startswith("importlib") for frame, _ in traceback.walk_stack(None))


class Engine:
    def __init__(self) -> None:
        self._requests = queue.Queue[Path | None]()
        self._running = self._stopped = 0  # the calls' numbers

    def _interrupt(self, number: int) -> None:
        self._stopped = number
        _thread.interrupt_main()

    def _on_interrupt(self, *_: Any) -> None:
        """A stop that comes late must not end the next call, nor a second one cut short the cleaning up."""
        if not self._running or self._running != self._stopped:
            return
        if _is_importing():
            _interrupt_soon()
        else:
            self._running = 0
            raise KeyboardInterrupt

    def _on_lost(self, lost: "sys.UnraisableHookArgs") -> None:
        """Python drops an interrupt that falls in a finaliser, so it is made again."""
        if lost.exc_type is KeyboardInterrupt:
            self._running = self._stopped
            _interrupt_soon()
        else:
            sys.__unraisablehook__(lost)

    def _listen(self, lines: BinaryIO) -> None:
        asked = 0
        for line in (one.decode().rstrip("\r\n") for one in lines):
            if line == "stop":
                self._interrupt(asked)
            else:
                asked += 1
                self._requests.put(Path(line))
        self._requests.put(None)
        self._interrupt(asked)
        threading.Timer(CLEANUP_SECONDS, os._exit, [0]).start()

    def _answer(self, number: int, request: Path) -> None:
        """The call's events, and any fault.log beside them, say how it ended."""
        with suppress(KeyboardInterrupt, Exception):
            call(request, begin=lambda: self._begin(number))
            self._running = 0
        self._running = 0
        os.chdir(tempfile.gettempdir())  # on Windows, a working folder cannot be renamed

    def _begin(self, number: int) -> None:
        self._running = number
        self._on_interrupt()

    def serve(self) -> None:
        # On Windows, loading a library hangs while another thread waits on the standard input itself.
        lines = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
        signal.signal(signal.SIGINT, self._on_interrupt)
        sys.unraisablehook = self._on_lost
        threading.Thread(target=self._listen, args=[lines], daemon=True).start()
        for number, request in enumerate(iter(self._requests.get, None), 1):
            self._answer(number, request)
        os._exit(0)  # a normal exit would wait for any kernel that still runs
