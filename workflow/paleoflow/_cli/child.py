"""A run that the app started. It stops when the app lets go of a lock, which the system does if the app dies."""

import _thread
import sys
import threading

import filelock

from paleoflow._cli import main


def _watch(path: str) -> None:
    with filelock.FileLock(path):
        _thread.interrupt_main()


if __name__ == "__main__":
    threading.Thread(target=_watch, args=[sys.argv.pop(1)], daemon=True).start()
    main()
