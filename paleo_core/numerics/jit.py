"""The whole numba policy: compiler flags, and where compiled code is kept."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs


def _flags(**wanted: bool) -> dict[str, Any]:
    """numba does not promise the `wanted` flags. They only save time, so any that it has dropped is left out."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        wanted = {}
    known = {name: value for name, value in wanted.items() if hasattr(CPUTargetOptions, name)}
    return {"nogil": True, "error_model": "numpy"} | known


_FLAGS = _flags(no_cfunc_wrapper=True)
_STEP_FLAGS = _FLAGS | _flags(_nrt=False, no_cpython_wrapper=True)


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


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    compiled = numba.njit(**_FLAGS)(function)
    if (folder := cache_folder()) is not None:
        with suppress(ImportError, AttributeError, TypeError):  # numba has changed, so each run compiles afresh
            from paleo_core.numerics.kernel_cache import keep_in

            keep_in(folder, compiled)
    return compiled


def step(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It cannot allocate, so it counts no references."""
    return numba.njit(**_STEP_FLAGS)(function)


def once(function: Callable[..., Any]) -> Any:
    """A large `step` with one caller. numba pastes it there, since each level of calls compiles all below it again."""
    return numba.njit(**_FLAGS, inline="always")(function)


def inline(function: Callable[..., Any]) -> Any:
    """A `step` small enough to be copied into its callers' loops."""
    return numba.njit(**_STEP_FLAGS | _flags(forceinline=True))(function)
