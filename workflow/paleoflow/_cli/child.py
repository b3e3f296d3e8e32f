"""A run that the app started. It stops when the app deletes a file, or dies."""

import _thread
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

from paleoflow._cli import main


def _watch(leash: Path, pid: int) -> None:
    with suppress(psutil.NoSuchProcess):
        app = psutil.Process(pid)
        while leash.exists() and app.is_running() and app.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.1)
    _thread.interrupt_main()


if __name__ == "__main__":
    threading.Thread(target=_watch, args=[Path(sys.argv.pop(1)), int(sys.argv.pop(1))], daemon=True).start()
    main()
