"""Results of tasks on disk. A file exists only once it is whole, so its presence means that the task is done."""

import os
import threading
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from paleo_core.model import Arrays
from paleoflow._runtime.disk import replace

# NumPy parses each header with `ast`, which in Python 3.11 can fail with a SystemError if two threads do so at once.
_READING = threading.Lock()


def write_atomically(path: Path, write: Callable[..., object]) -> None:
    """Call `write` on an open binary file, which takes the name `path` only when it is whole."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
        replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def save(path: Path, arrays: Arrays) -> None:
    write_atomically(path, lambda file: np.savez(file, allow_pickle=False, **arrays))


def load(path: Path, names: Iterable[str] | None = None) -> Arrays:
    with _READING, np.load(path, allow_pickle=False) as file:
        return {name: file[name] for name in file.files if names is None or name in names}


def once(path: Path, compute: Callable[..., Arrays], *arguments: object) -> None:
    """Save `compute(*arguments)`, unless an earlier run or another worker has."""
    if path.exists():
        return
    try:
        save(path, compute(*arguments))
    except FileNotFoundError:
        # A twin of this task finished first, and what it needed has been cleared away since.
        if not path.exists():
            raise
