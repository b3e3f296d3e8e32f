"""Reading a study's files in the background, and keeping what was read until a file or a choice changes."""

import json
import logging
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from paleoflow._app.folder import Values
from paleoflow._codes import Error, out_of_memory
from paleoflow._errors import PaleoflowError
from paleoflow._notice import Notice
from paleoflow._runtime.cluster import Execution
from paleoflow._tables.files import File, load
from paleoflow._verbs.infer import earlier_in
from paleoflow._verbs.study import Request, Study, read_study
from paleoflow._verbs.study_file import FILES

T = TypeVar("T")
_PATIENCE_SECONDS, _MOST_KEPT = 1.0, 12


class Outcome(NamedTuple, Generic[T]):
    """Neither, while it is being worked out."""

    value: T | None = None
    error: Notice | None = None

    @property
    def is_pending(self) -> bool:
        return self.value is None and self.error is None


def notice_of(error: BaseException) -> Notice:
    if isinstance(error, PaleoflowError | MemoryError):
        return error.notice if isinstance(error, PaleoflowError) else out_of_memory()
    if isinstance(error, OSError):
        return Error.CANNOT_WRITE(f"{error.strerror}.", error.filename, []).notice
    logging.getLogger("paleoflow").error("A fault of paleoflow's own", exc_info=error)
    text = "paleoflow met a fault of its own. Your study is saved. Undo the last change, and please report the fault."
    return Error.UNFORESEEN(f"{text} The window in which the app started has the details.").notice


def attempt(work: Callable[[], T]) -> Outcome[T]:
    try:
        return Outcome(work())
    except Exception as error:
        return Outcome(None, notice_of(error))


def stamp(path: object) -> object:
    try:
        return (found := Path(str(path)).stat()).st_mtime_ns, found.st_size
    except (OSError, ValueError):
        return None


def _identity(arguments: Values) -> str:
    cores = [one.own | {"name": one.name, "file": one.file} for one in arguments["cores"]]
    stamps = [stamp(each[key]) for each in (arguments, *cores) for key in (*FILES, "config") if key in each]
    return json.dumps([arguments | {"cores": cores}, stamps], default=str, sort_keys=True)


class Reader:
    def __init__(self) -> None:
        self._pool, self._lock = ThreadPoolExecutor(2), threading.Lock()
        self._kept, self._files = OrderedDict[Hashable, Future](), dict[str, tuple[object, File]]()
        self._loading = threading.Lock()

    def get(self, key: Hashable, work: Callable[[], T]) -> Outcome[T]:
        """It waits a moment. Ask again if it is pending."""
        with self._lock:
            future = self._kept[key] = self._kept.get(key) or self._pool.submit(attempt, work)
            self._kept.move_to_end(key)
            while len(self._kept) > _MOST_KEPT:
                self._kept.popitem(last=False)[1].cancel()
        return future.result() if wait([future], _PATIENCE_SECONDS).done and not future.cancelled() else Outcome()

    def file(self, path: str) -> File:
        """It keeps its parsed sheets."""
        with self._loading:
            if (now := stamp(path)) is None or self._files.get(path, [None])[0] != now:
                self._files[path] = now, load(path, path)
            return self._files[path][1]

    def _read(self, arguments: Values) -> Study:
        given = {key: value for key, value in arguments.items() if key not in ("out", *Execution._fields)}
        tables = tuple(self.file(given.pop(key)) for key in ("taxa", "climate"))
        cores = [replace(one, file=self.file(one.file)) for one in given.pop("cores")]
        groups: dict[str, Any] = {
            name: kind(**{key: given.pop(key) for key in kind._fields if key in given})
            for name, kind in Request.__annotations__.items()
            if hasattr(kind, "_fields")
        }
        request = Request(tables, cores, given.pop("variable"), reading=given, **groups)  # type: ignore[arg-type]
        return read_study(request, earlier_in(arguments["out"]))

    def study(self, arguments: Values) -> Outcome[Study]:
        """Just what `infer` would fit."""
        return self.get(_identity(arguments), lambda: self._read(arguments))

    def derived(self, name: Hashable, arguments: Values, work: Callable[[], T]) -> Outcome[T]:
        return self.get((name, _identity(arguments)), work)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
