"""The studies that the app knows, and what it holds of each while it runs."""

import hashlib
import json
import os
import shutil
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any

from paleoflow._app.engines import Engines
from paleoflow._app.folder import StudyFolder, folder_name, new_place
from paleoflow._app.reading import Outcome, Reader, stamp
from paleoflow._app.results import Results
from paleoflow._app.running import Runner
from paleoflow._codes import Error
from paleoflow._engine.checkpoints import write_atomically
from paleoflow._engine.editable import STUDY
from paleoflow._engine.record import PRIVATE
from paleoflow._notices import PaleoflowError
from paleoflow._study.options import Study
from paleoflow._study.settings import read_toml

_MOST_RECENT, _DOUBLE_CLICK_SECONDS, _REMOVED = 30, 1.5, "Removed studies"


def key_of(path: Path) -> str:
    return hashlib.sha256(bytes(path)).hexdigest()[:10]


def _unfinished(folder: str, names: list[str]) -> list[str]:
    return [name for name in names if Path(folder).name == PRIVATE and not name.endswith((".json", ".sha256"))]


def study_at(path: Path) -> Path | None:
    """The study that a folder is. A folder of results stands for the study that made it, if that lies around it."""
    found = path if (path / STUDY).is_file() else None
    for around in list(path.parents)[:4] if found else ():
        with suppress(PaleoflowError, TypeError):
            if (around / STUDY).is_file() and path.is_relative_to(
                (around / read_toml(around / STUDY).get("out", "results")).resolve()
            ):
                found = around
    return found


class OpenStudy:
    """All that lasts is in its folder, so nothing is lost when the app ends."""

    def __init__(self, path: Path, engines: Engines) -> None:
        self.key, self.folder, self.reader = key_of(path), StudyFolder(path), Reader()
        self.runner = Runner(path, engines)
        self.download: Future[Outcome[Any]] | None = None

    def results(self, study: Study) -> Outcome[Results] | None:
        """None without a finished run."""
        out = Path(study.out)
        made = stamp(out / "summary.json")
        return self.reader.get(("results", out, made), lambda: Results(out, made)) if made else None

    def close(self) -> None:
        self.runner.close()
        self.reader.close()


class Desk:
    """New studies go in `home`. `memory` is a file that lists the recent ones."""

    def __init__(self, home: Path, memory: Path) -> None:
        self._engines = Engines()
        self.home, self._memory, self._open, self._lock = home, memory, dict[str, OpenStudy](), threading.RLock()
        self._made = "", 0.0, home

    def known(self) -> list[Path]:
        """The recent ones, the latest first, and then any others at home."""
        recent: list[Path] = []
        with suppress(OSError, ValueError, TypeError):
            recent = list(map(Path, json.loads(self._memory.read_bytes())))
        at_home = sorted(path.parent for path in self.home.glob(f"*/{STUDY}"))
        return [path for path in dict.fromkeys(recent + at_home) if stamp(path / STUDY)]

    def open(self, path: Path) -> OpenStudy:
        path = path.expanduser().resolve()
        if (found := study_at(path.parent if path.name == STUDY else path)) is None:
            raise Error.NOT_A_RUN(f"there is no {STUDY} in this folder.", path, [])
        with self._lock:
            self._remember([found, *self.known()])
            return self._open.setdefault(key_of(found), OpenStudy(found, self._engines))

    def _remember(self, paths: list[Path]) -> None:
        recent = json.dumps(list(map(str, dict.fromkeys(paths)))[:_MOST_RECENT])
        with suppress(OSError):  # the list is only a convenience
            self._memory.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self._memory, lambda file: file.write(recent.encode()))

    def create(self, name: str, fill: Callable[[StudyFolder], object]) -> OpenStudy:
        """The second press of a double click gets the study of the first."""
        with self._lock:
            if not (self._made[0] == name and time.monotonic() < self._made[1] and self._made[2].exists()):
                fill(folder := StudyFolder.create(self.home, name))
                self._made = name, time.monotonic() + _DOUBLE_CLICK_SECONDS, folder.path
            return self.open(self._made[2])

    def _idle(self, study: OpenStudy) -> Path:
        if study.runner.progress().is_busy:
            raise Error.FOLDER_IN_USE("The study is running. Stop it first, or wait for it.", remedies=[])
        return study.folder.path

    def _forget(self, study: OpenStudy) -> None:
        with self._lock:
            self._open.pop(study.key, study).close()
            self._remember([path for path in self.known() if path != study.folder.path])

    def rename(self, study: OpenStudy, name: str) -> OpenStudy:
        path = self._idle(study)
        new = path.with_name(folder_name(name))
        if new.name.casefold() in {one.casefold() for one in os.listdir(path.parent) if one != path.name}:
            raise Error.OUTPUT_EXISTS(f"There is a folder '{new.name}' already. Choose another name.", remedies=[])
        path.rename(new)
        self._forget(study)
        return self.open(new)

    def copy(self, study: OpenStudy) -> OpenStudy:
        """Beside it, so that any paths to files outside still hold."""
        new = new_place((path := self._idle(study)).parent, f"{path.name} copy")
        return self.open(shutil.copytree(path, new, symlinks=True, ignore=_unfinished))

    def remove(self, study: OpenStudy) -> str:
        """What became of it, in words. Nothing is deleted, and a folder that the app did not make stays where it is."""
        if (path := self._idle(study)).parent == self.home.resolve():
            path = path.rename(new_place(self.home / _REMOVED, path.name))
        self._forget(study)
        return f"It is no longer listed. Its files are in {path}."

    def find(self, key: str) -> OpenStudy | None:
        return self._open.get(key) or next((self.open(path) for path in self.known() if key_of(path) == key), None)

    def close(self) -> None:
        for one in self._open.values():
            one.close()
        self._engines.keep(None)
