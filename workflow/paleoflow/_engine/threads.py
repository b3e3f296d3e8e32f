"""Threads outside Dask's own: those of BLAS, and one that keeps Ctrl-C working."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait

import scipy.linalg  # noqa: F401 (its BLAS must be loaded before it can be limited)
from threadpoolctl import threadpool_limits

_THREAD = threading.local()


def one_blas_thread() -> threadpool_limits:
    """Set the limit. Used as a context, it gives the old one back."""
    return threadpool_limits(1)


def keep_blas_to_one_thread() -> None:
    """Tasks already fill the cores. Some libraries take this limit for the process, and others for each thread."""
    if not hasattr(_THREAD, "limit"):
        _THREAD.limit = one_blas_thread()


def interruptibly(work: Callable[[], None]) -> None:
    """Wait for `work` in another thread. In this one, numba would lose a Ctrl-C that came while LLVM compiles."""
    done: Future[None] = Future()

    def run() -> None:
        try:
            work()
            done.set_result(None)
        except BaseException as error:
            done.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while not done.done():
        wait([done], 0.1)  # on Windows, Ctrl-C does not end a wait
    done.result()
