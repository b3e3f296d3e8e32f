"""A study's run, in another process, so that it can be stopped. Starting it again goes on from where it was."""

import json
import threading
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

import filelock

from paleoflow._app.engines import Engine, Engines
from paleoflow._codes import Doubt, Error
from paleoflow._engine.disk import lock
from paleoflow._engine.editable import STUDY
from paleoflow._engine.record import PRIVATE
from paleoflow._notices import Notice
from paleoflow._store.schema import VALIDATION

_STAGES = {
    "compile": "Getting ready",
    "dates": "Modelling the ages",
    "anchor": "Fitting all the sites",
    "sites": "Leaving each site out",
    "refits": "Testing on held-out sites",
    "trials": "Testing on extreme and unusual sites",
    "samples": "Reconstructing the samples",
    "histories": "Drawing whole histories",
    "checks": "Checking",
    "report": "Drawing the figures",
}


class Progress(NamedTuple):
    state: str  # idle, running, stopping, stopped, failed or finished
    stages: dict[str, tuple[int, int]]  # how many tasks are done, of how many
    error: Notice | None = None
    moved: Sequence[str] = ()  # what it said of files that it set aside

    @property
    def is_busy(self) -> bool:
        return self.state in ("running", "stopping")


def _part(run: str) -> str:
    return "Variants" if "/" in run else "Training set" if run == VALIDATION else "Cores"


class Runner:
    def __init__(self, folder: Path, engines: Engines) -> None:
        self.study, self.private, self._engines = folder / STUDY, folder / PRIVATE, engines
        self.events, self.log = self.private / "events.jsonl", self.private / "fault.log"
        self._starting, self._begun, self._held = threading.RLock(), self.private / "begun", ExitStack()
        self._engine: Engine | None = None
        self._is_stopping = self.is_updating = self._is_due_again = False

    def _heard(self) -> list[dict[str, Any]]:
        heard = []
        with suppress(OSError, ValueError):  # the last line may be half written
            for line in self.events.read_bytes().splitlines():
                heard.append(json.loads(line))
        return heard

    def _is_running(self) -> bool:
        """Once a run has ended, its engine and its lock are given back."""
        if (engine := self._engine) is None:
            return False
        if engine.is_alive and not any(one["event"] == "end" for one in self._heard()[-1:]):
            return True
        self._engine = None
        self._held.close()
        self._engines.keep(engine)
        return False

    def start(self, overwrite: bool = False) -> None:
        with self._starting:
            if self._is_running():
                return
            self.private.mkdir(exist_ok=True)
            try:
                self._held.enter_context(lock(self.private / "app.lock"))
            except filelock.Timeout:
                raise Error.FOLDER_IN_USE("Another paleoflow app is running this study.", remedies=[]) from None
            self._begun.touch()
            self.events.write_bytes(b"")
            asked = {
                "verb": "run",
                "arguments": [str(self.study)],
                "options": {"overwrite": overwrite},
                "answer": False,
            }
            (request := self.private / "request.json").write_text(json.dumps(asked), encoding="ascii")
            self._engine = self._engines.take()
            self._is_stopping = self.is_updating = self._is_due_again = False
            self._engine.send(request)

    def update(self) -> None:
        """Run for a small change. If that is being done for an earlier one, it is done again afterwards."""
        with self._starting:
            self._is_due_again = self._is_running()
            self.start()
            self.is_updating = True

    def stop(self) -> None:
        with self._starting:
            if self._is_running() and self._engine:
                self._is_stopping, self._is_due_again = True, False
                self._engine.send("stop")

    def close(self) -> None:
        with self._starting:
            if self._is_running() and self._engine:
                self._engine.close()
            self._held.close()

    def progress(self, inputs: Iterable[Path] = ()) -> Progress:
        """How a run ended says nothing once one of its `inputs` has changed."""
        with self._starting:
            if not (is_alive := self._is_running()) and self._is_due_again:
                self.update()
                is_alive = True
            self.is_updating &= is_alive
        if not (self.events.exists() and self._begun.exists()):
            return Progress("idle", {})
        counts, outcome, error, moved = dict[tuple[str, str], tuple[int, int]](), "stopped", None, []
        for heard in self._heard():
            if heard["event"] == "progress" and heard["stage"] in _STAGES:
                counts[heard["run"], heard["stage"]] = heard["done"], heard["total"]
            elif heard["event"] == "notice" and heard["severity"] == "error":
                error = Notice.from_dict(heard)
            elif heard["event"] == "notice" and heard["code"] == Doubt.FILES_MOVED.code:
                moved.append(heard["text"])
            elif heard["event"] == "end":
                outcome = heard["outcome"]
        stages: dict[str, tuple[int, int]] = {}
        for (run, stage), (done, total) in counts.items():
            before = stages.get(words := f"{_part(run)}: {_STAGES[stage].lower()}", (0, 0))
            stages[words] = before[0] + done, before[1] + total
        if is_alive:
            return Progress("stopping" if self._is_stopping else "running", stages)
        if any(path.is_file() and path.stat().st_mtime > self._begun.stat().st_mtime for path in inputs):
            return Progress("idle", {})
        if outcome == "failed" and error is None:
            text = f"The run met a fault of paleoflow's own. Please report it, with {self.log}."
            error = Error.UNFORESEEN(text).notice
        return Progress(outcome, stages, error, moved)
