"""A study's run, as a child process that can be stopped. Starting it again goes on from where it was."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import filelock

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
    def __init__(self, folder: Path) -> None:
        self.study, self.private = folder / STUDY, folder / PRIVATE
        self.events, self.log = self.private / "events.jsonl", self.private / "run.log"
        self._leash, self._held = self.private / "keep-running", ExitStack()
        self._process: subprocess.Popen | None = None
        self._starting, self._begun = threading.Lock(), self.private / "begun"

    @property
    def _is_alive(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self, overwrite: bool = False) -> None:
        with self._starting:
            if self._is_alive:
                return
            self.private.mkdir(exist_ok=True)
            try:
                self._held.close()
                self._held.enter_context(lock(self.private / "app.lock"))
            except filelock.Timeout:
                raise Error.FOLDER_IN_USE("Another paleoflow app is running this study.", remedies=[]) from None
            self._leash.touch()
            self._begun.touch()
            self.events.write_bytes(b"")
            command = [sys.executable, "-P", "-m", "paleoflow._cli.child", str(self._leash), str(os.getpid())]
            command += ["run", str(self.study), *(["--overwrite"] if overwrite else [])]
            with self.log.open("wb") as log:
                self._process = subprocess.Popen(
                    [*command, f"--events={self.events}"], stdin=subprocess.DEVNULL, stdout=log, stderr=log
                )

    def stop(self) -> None:
        if self._is_alive:
            self._leash.unlink(missing_ok=True)

    def close(self) -> None:
        self.stop()
        self._held.close()

    def progress(self, inputs: Iterable[Path] = ()) -> Progress:
        """How a run ended says nothing once one of its `inputs` has changed."""
        with self._starting:
            if not (is_alive := self._is_alive):
                self._held.close()
        if not (self.events.exists() and self._begun.exists()):
            return Progress("idle", {})
        counts, outcome, error, moved = dict[tuple[str, str], tuple[int, int]](), "stopped", None, []
        for line in self.events.read_bytes().splitlines():
            with suppress(ValueError):  # the last may be half written
                if (heard := json.loads(line))["event"] == "progress" and heard["stage"] in _STAGES:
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
            return Progress("running" if self._leash.exists() else "stopping", stages)
        if any(path.is_file() and path.stat().st_mtime > self._begun.stat().st_mtime for path in inputs):
            return Progress("idle", {})
        if outcome == "failed" and error is None:
            text = f"The run met a fault of paleoflow's own. Please report it, with {self.log}."
            error = Error.UNFORESEEN(text).notice
        return Progress(outcome, stages, error, moved)
