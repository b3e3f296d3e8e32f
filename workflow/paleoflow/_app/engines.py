"""The processes that make the app's runs. One is kept between runs, so that the next starts at once."""

import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path


class Engine:
    """It speaks as `_cli/engine.py` describes."""

    def __init__(self) -> None:
        command = [sys.executable, "-P", "-m", "paleoflow", "call", "-"]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, bufsize=0)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def send(self, line: str | Path) -> None:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):  # it has ended, which its runner will see
            self._process.stdin.write(f"{line}\n".encode())

    def close(self) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()


class Engines:
    def __init__(self) -> None:
        self._spare: Engine | None = None
        self._lock = threading.Lock()

    def take(self) -> Engine:
        with self._lock:
            spare, self._spare = self._spare, None
        return spare if spare and spare.is_alive else Engine()

    def keep(self, engine: Engine | None) -> None:
        """In place of any other spare."""
        with self._lock:
            other, self._spare = self._spare, engine
        if other:
            other.close()
