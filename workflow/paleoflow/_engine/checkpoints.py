"""Results of tasks on disk. A file exists only once it is whole, so its presence means that the task is done."""

import os
import threading
import uuid
from collections.abc import Callable, Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from paleo_core.model import Arrays, Sites
from paleo_core.remembering import frozen
from paleoflow._engine.disk import replace

# NumPy parses each header with `ast`, which in Python 3.11 can fail with a SystemError if two threads do so at once.
_READING = threading.Lock()
_SHARING, _HOLDING = threading.Lock(), threading.Lock()
_HELD: dict[Path, Any] = {}
T = TypeVar("T")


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


# Many tasks read these. Their paths hold the run's fingerprint, so they cannot go stale.
@lru_cache(maxsize=2)
def _all_sites(path: Path) -> Sites:
    sites = Sites(**load(path))
    return sites._replace(counts=frozen(sites.counts))


@lru_cache(maxsize=3)
def _some_sites(path: Path, held_out: tuple[int, ...]) -> Sites:
    return _all_sites(path).without(held_out)


def load_sites(path: Path, held_out: tuple[int, ...] = ()) -> Sites:
    with _SHARING:  # two copies would each have to remember their own work
        return _some_sites(path, held_out) if held_out else _all_sites(path)


@lru_cache(maxsize=4)
def load_shared(path: Path) -> Arrays:
    return load(path)


@lru_cache(maxsize=3)
def load_core(path: Path) -> Arrays:
    return (found := load(path)) | {"counts": frozen(found["counts"])}


def held(path: Path, read: Callable[[], T]) -> T:
    """What `read` makes of a file. Only the latest is kept."""
    with _HOLDING:
        if path not in _HELD:
            _HELD.clear()
            _HELD[path] = read()
        return _HELD[path]


def forget_shared() -> None:
    _HELD.clear()
    for cached in (_all_sites, _some_sites, load_shared, load_core):
        cached.cache_clear()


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
