"""The whole numba policy: compiler flags, and where compiled code is kept."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.caching import FunctionCache, IndexDataCacheFile

_FLAGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def source_hash(*packages: Path) -> str:
    """Digest of this package and any others. numba alone would miss an edit to a callee in another file."""
    digest = hashlib.sha256(numba.__version__.encode())
    for package in (Path(__file__).parents[1], *packages):
        for path in sorted(package.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def cache_folder() -> Path | None:
    """The folder for compiled kernels, or None where it cannot be written."""
    root = os.environ.get("PALEOFLOW_CACHE") or platformdirs.user_cache_dir("paleoflow")
    folder = Path(root) / source_hash()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


class _FilesByKey:
    """A file for each processor and signature, so that any machines may share the folder without a lock.

    numba numbers a function's files through one index. Two writers at once can take the same number, and then one
    loads the other's machine code. The folder's name stands for the source, so its place and date do not matter.
    """

    def __init__(self, name: str) -> None:
        self.name = name

    def _file(self, key: Any) -> IndexDataCacheFile:
        digest = hashlib.sha256(repr((sys.implementation.cache_tag, key)).encode()).hexdigest()[:12]
        return IndexDataCacheFile(str(cache_folder()), f"{self.name}-{digest}", None)

    def load(self, key: Any) -> Any:
        return self._file(key).load(key)

    def save(self, key: Any, data: Any) -> None:
        self._file(key).save(key, data)


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _FilesByKey(f"{function.__module__}.{function.__name__}")

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError):  # a home folder over its quota costs time, and nothing else
            super().save_overload(*arguments)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    compiled = numba.njit(**_FLAGS)(function)
    if (folder := cache_folder()) is not None:
        # numba reads this setting once, here; other users of numba keep their own.
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)  # type: ignore[attr-defined]
        try:
            compiled._cache = _Cache(function)
        finally:
            numba.config.CACHE_DIR = theirs  # type: ignore[attr-defined]
    return compiled


def step(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It cannot allocate, so it counts no references."""
    return numba.njit(**_FLAGS, _nrt=False, no_cpython_wrapper=True)(function)


def once(function: Callable[..., Any]) -> Any:
    """A large `step` with one caller. numba pastes it there, since each level of calls compiles all below it again."""
    return numba.njit(**_FLAGS, inline="always")(function)


def inline(function: Callable[..., Any]) -> Any:
    """A `step` small enough to be copied into its callers' loops."""
    return numba.njit(**_FLAGS, _nrt=False, no_cpython_wrapper=True, forceinline=True)(function)
