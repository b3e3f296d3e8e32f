"""A study's run, as a child process that can be stopped. Starting it again goes on from where it was."""

import json
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import filelock

from paleoflow._codes import Error
from paleoflow._engine.editable import STUDY
from paleoflow._engine.folder import PRIVATE
from paleoflow._notices import Notice
from paleoflow._store.schema import VALIDATION

_STAGES = {
    "compile": "Getting ready",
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

    @property
    def is_busy(self) -> bool:
        return self.state in ("running", "stopping")


class Runner:
    def __init__(self, folder: Path) -> None:
        self.study, self.private = folder / STUDY, folder / PRIVATE
        self.events, self.log = self.private / "events.jsonl", self.private / "run.log"
        self._leash = filelock.FileLock(self.private / "app.lock", timeout=0, thread_local=False)
        self._process: subprocess.Popen | None = None
        self._starting = threading.Lock()

    @property
    def _is_alive(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self, overwrite: bool = False) -> None:
        with self._starting:
            if self._is_alive:
                return
            self.private.mkdir(exist_ok=True)
            try:
                self._leash.acquire()
            except filelock.Timeout:
                raise Error.FOLDER_IN_USE("Another paleoflow app is running this study.", remedies=[]) from None
            self.events.write_bytes(b"")
            command = [sys.executable, "-P", "-m", "paleoflow._cli.child", self._leash.lock_file]
            command += ["run", str(self.study), *(["--overwrite"] if overwrite else [])]
            with self.log.open("wb") as log:
                self._process = subprocess.Popen(
                    [*command, f"--events={self.events}"], stdin=subprocess.DEVNULL, stdout=log, stderr=log
                )

    def stop(self) -> None:
        self._leash.release(force=True)

    def progress(self) -> Progress:
        with self._starting:
            if not (is_alive := self._is_alive):
                self.stop()
        if not self.events.exists():
            return Progress("idle", {})
        counts, outcome, error = dict[tuple[str, str], tuple[int, int]](), "stopped", None
        for line in self.events.read_bytes().splitlines():
            with suppress(ValueError):  # the last may be half written
                if (heard := json.loads(line))["event"] == "progress" and heard["stage"] in _STAGES:
                    counts[heard["run"], heard["stage"]] = heard["done"], heard["total"]
                elif heard["event"] == "notice" and heard["severity"] == "error":
                    error = Notice.from_dict(heard)
                elif heard["event"] == "end":
                    outcome = heard["outcome"]
        stages: dict[str, tuple[int, int]] = {}
        for (run, stage), (done, total) in counts.items():
            before = stages.get(
                words := f"{'Training set' if run == VALIDATION else 'Cores'}: {_STAGES[stage].lower()}", (0, 0)
            )
            stages[words] = before[0] + done, before[1] + total
        if is_alive:
            return Progress("running" if self._leash.is_locked else "stopping", stages)
        if outcome == "failed" and error is None:
            text = f"The run met a fault of paleoflow's own. Please report it, with {self.log}."
            error = Error.UNFORESEEN(text).notice
        return Progress(outcome, stages, error)
