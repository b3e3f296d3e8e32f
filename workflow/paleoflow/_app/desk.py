"""The studies that the app knows, and what it holds of each while it runs."""

import hashlib
import json
import threading
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path

from paleoflow._app.folder import StudyFolder
from paleoflow._app.reading import Outcome, Reader, stamp
from paleoflow._app.results import Results
from paleoflow._app.running import Runner
from paleoflow._codes import Error
from paleoflow._engine.checkpoints import write_atomically
from paleoflow._engine.editable import STUDY
from paleoflow._study.options import Study

_MOST_RECENT = 30


def key_of(path: Path) -> str:
    return hashlib.sha256(bytes(path)).hexdigest()[:10]


class OpenStudy:
    """All that lasts is in its folder, so nothing is lost when the app ends."""

    def __init__(self, path: Path) -> None:
        self.key, self.folder, self.reader, self.runner = key_of(path), StudyFolder(path), Reader(), Runner(path)
        self.download: Future[Outcome[bool]] | None = None

    def results(self, study: Study) -> Outcome[Results] | None:
        """None without a finished run."""
        out = Path(study.out)
        made = stamp(out / "summary.json")
        return self.reader.get(("results", out, made), lambda: Results(out)) if made else None

    def close(self) -> None:
        self.runner.stop()
        self.reader.close()


class Desk:
    """New studies go in `home`. `memory` is a file that lists the recent ones."""

    def __init__(self, home: Path, memory: Path) -> None:
        self.home, self._memory, self._open, self._lock = home, memory, dict[str, OpenStudy](), threading.Lock()

    def known(self) -> list[Path]:
        """The recent ones, the latest first, and then any others at home."""
        recent: list[Path] = []
        with suppress(OSError, ValueError, TypeError):
            recent = list(map(Path, json.loads(self._memory.read_bytes())))
        at_home = sorted(path.parent for path in self.home.glob(f"*/{STUDY}"))
        return [path for path in dict.fromkeys(recent + at_home) if stamp(path / STUDY)]

    def open(self, path: Path) -> OpenStudy:
        path = path.expanduser().resolve()
        if not ((path := path.parent if path.name == STUDY else path) / STUDY).is_file():
            raise Error.NOT_A_RUN(f"there is no {STUDY} in this folder.", path, [])
        with self._lock:
            recent = json.dumps(list(map(str, dict.fromkeys([path, *self.known()])))[:_MOST_RECENT])
            with suppress(OSError):  # the list is only a convenience
                self._memory.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(self._memory, lambda file: file.write(recent.encode()))
            return self._open.setdefault(key_of(path), OpenStudy(path))

    def find(self, key: str) -> OpenStudy | None:
        return self._open.get(key) or next((self.open(path) for path in self.known() if key_of(path) == key), None)

    def close(self) -> None:
        for one in self._open.values():
            one.close()
