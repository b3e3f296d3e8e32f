"""The command line: a thin skin on the functions of the same names."""

import gc
import os
import re
import signal
import sys
import threading
import warnings
from typing import Any

from paleoflow._cli.commands import app
from paleoflow._cli.output import say, tell, tell_some
from paleoflow._codes import Note, out_of_memory
from paleoflow._notices import PaleoflowError, PaleoflowWarning

CLEANUP_SECONDS = 15
_OBJECTS_A_COLLECTION = 50_000
# On Windows, another program can only send Ctrl-Break.
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


class _Stopped(BaseException):
    """Not a KeyboardInterrupt, which the option parser would swallow."""


def _leave(number: int) -> None:
    say("Stopped. What was done is kept: run the same command again to go on.", error=True)
    # A kernel cannot be interrupted, and a normal exit would wait for its thread.
    os._exit(128 + number)


def _stop(number: int, _: Any) -> None:
    for stopping in _SIGNALS:  # a second signal must not cut short the cancelling of jobs
        signal.signal(stopping, signal.SIG_IGN)
    # In case cleaning up hangs, or the exception is lost in a callback from compiled code.
    threading.Timer(CLEANUP_SECONDS, _leave, [number]).start()
    raise _Stopped(number)


def _show_warning(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
    if isinstance(message, PaleoflowWarning) and message.notice:
        tell_some(message.notice)
    else:
        say(str(message), f"{category.__name__}: ", error=True)


def main() -> None:
    # Importing the libraries makes many lasting objects, which the collector would otherwise visit again and again.
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    # On loading, BLAS would reserve memory for a thread on each core, which a login node's limits may not allow.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    warnings.showwarning = _show_warning
    if sys.platform == "win32" and any(re.match(r"(--[\w-]+=)?'", word) for word in sys.argv[1:]):
        tell(Note.SINGLE_QUOTES("In cmd, single quotes become part of a name. Use double quotes."))
    for number in _SIGNALS:
        signal.signal(number, _stop)
    try:
        app(prog_name="paleoflow")
    except PaleoflowError as error:
        tell(error.notice)
        sys.exit(2)
    except MemoryError:
        tell(out_of_memory())
        sys.exit(2)
    except _Stopped as stopped:
        _leave(stopped.args[0])
    finally:
        gc.freeze()  # nor need it visit them on the way out
