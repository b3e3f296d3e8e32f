"""Reading a study's files in the background, and keeping what was read until a file or a choice changes."""

import json
import logging
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from paleoflow._codes import Error, out_of_memory
from paleoflow._inputs.training_set import LatestTrainingSet
from paleoflow._notices import Notice, PaleoflowError
from paleoflow._study.options import Study
from paleoflow._study.values import as_list
from paleoflow._tables.files import File, Files, load
from paleoflow._verbs.copies import companions
from paleoflow._verbs.read_inputs import AsRead, kept_in, read_inputs
from paleoflow._verbs.study_file import FILES
from paleoflow._verbs.variants import Variant, read_variants

T = TypeVar("T")
_PATIENCE_SECONDS, _MOST_KEPT = 1.0, 20


class Outcome(NamedTuple, Generic[T]):
    """A value or an error. While the work goes on, it has neither."""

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


def files_of(study: Study) -> list[Path]:
    each = [study.given(Study), *(one.own | {"core": one.file} for one in study.cores), *study.variant.values()]
    named = (one for table in each for key in FILES if key != "out" for one in as_list(table.get(key)))
    paths = [Path(one) for one in named if isinstance(one, str)]
    return paths + [one for path in paths for one in companions(path)]


def _identity(study: Study) -> str:
    return json.dumps([study.given(Study), list(map(stamp, files_of(study)))], default=str, sort_keys=True)


class Reader:
    def __init__(self) -> None:
        self._pool, self._lock = ThreadPoolExecutor(2), threading.Lock()
        self._kept, self._files = OrderedDict[Hashable, Future](), dict[str, tuple[object, File]]()
        self._loading, self.latest = threading.Lock(), LatestTrainingSet()

    def get(self, key: Hashable, work: Callable[[], T], patience: float | None = _PATIENCE_SECONDS) -> Outcome[T]:
        """It waits a moment, or without `patience` until the end. Ask again if it is pending."""
        with self._lock:
            future = self._kept[key] = self._kept.get(key) or self._pool.submit(attempt, work)
            self._kept.move_to_end(key)
            while len(self._kept) > _MOST_KEPT:
                self._kept.popitem(last=False)[1].cancel()
        return future.result() if wait([future], patience).done and not future.cancelled() else Outcome()

    def file(self, path: str) -> File:
        """It keeps its parsed sheets."""
        with self._loading:
            if (now := stamp(path)) is None or self._files.get(path, [None])[0] != now:
                self._files[path] = now, load(path, path)
            return self._files[path][1]

    def loaded(self, study: Study) -> Study:
        cores = [replace(one, file=self.file(one.file)) for one in study.cores]
        return study.but(taxa=self.file(study.taxa), climate=self.file(study.climate), cores=cores)

    def inputs(self, study: Study, patience: float | None = _PATIENCE_SECONDS) -> Outcome[AsRead]:
        """Just what `infer` would fit."""
        key = _identity(study.but(variant={}))
        return self.get(key, lambda: read_inputs(self.loaded(study), kept_in(study.out), latest=self.latest), patience)

    def variants(
        self, study: Study, main: AsRead, patience: float | None = _PATIENCE_SECONDS
    ) -> Outcome[dict[str, Variant]]:
        if not study.variant:
            return Outcome({})
        return self.derived("variants", study, lambda: read_variants(self.loaded(study), main, Files()), patience)

    def derived(
        self, name: Hashable, study: Study, work: Callable[[], T], patience: float | None = _PATIENCE_SECONDS
    ) -> Outcome[T]:
        return self.get((name, _identity(study)), work, patience)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
