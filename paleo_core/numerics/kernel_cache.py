"""A cache of compiled kernels that many machines can share. It rests on numba's internals, and may fail with them."""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile


class _FilesByKey:
    """A file for each processor and signature, so that any machines may share the folder without a lock.

    numba numbers a function's files through one index. Two writers at once can take the same number, and then one
    loads the other's machine code. The folder's name stands for the source, so its place and date do not matter.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self.folder, self.name = folder, name

    def _file(self, key: Any) -> IndexDataCacheFile:
        digest = hashlib.sha256(repr((sys.implementation.cache_tag, key)).encode()).hexdigest()[:12]
        return IndexDataCacheFile(str(self.folder), f"{self.name}-{digest}", None)

    def load(self, key: Any) -> Any:
        return self._file(key).load(key)

    def save(self, key: Any, data: Any) -> None:
        self._file(key).save(key, data)


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        super().__init__(function)
        self._cache_file = _FilesByKey(folder, f"{function.__module__}.{function.__name__}")

    # A home folder over its quota, a damaged file or a change in numba costs time, and nothing else.
    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(*arguments)

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def keep_in(folder: Path, compiled: Any) -> None:
    # numba reads this setting once, here; other users of numba keep their own.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)  # type: ignore[attr-defined]
    try:
        compiled._cache = _Cache(compiled.py_func, folder)
    finally:
        numba.config.CACHE_DIR = theirs  # type: ignore[attr-defined]
