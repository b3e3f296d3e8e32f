"""An output folder: its lock, its record of what paleoflow wrote, and its unfinished work.

Results are built under `.paleoflow/work-…/staged` and moved into place at the end, with the root of
a store last. So whatever opens as a store is finished.
"""

import errno
import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

import filelock

from paleoflow._codes import Error
from paleoflow._engine.checkpoints import write_atomically
from paleoflow._engine.disk import check_closed, lock, reachable, replace
from paleoflow._engine.stamp import code_stamp
from paleoflow._notices import listed

PRIVATE = ".paleoflow"


class Folder:
    """A locked output folder. `record` holds its `fingerprint`, its `state` and the `files` written."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._record_path = path / PRIVATE / "record.json"
        self.record: dict[str, Any] = {"fingerprint": None, "state": "empty", "files": []}
        if self._record_path.exists():
            try:
                self.record |= json.loads(self._record_path.read_bytes())
            except (ValueError, TypeError):
                cause = f"{self._record_path} is damaged. Choose another folder."
                raise Error.RUN_DAMAGED(cause, remedies=[{"out": None}], file=self._record_path) from None

    @property
    def work(self) -> Path:
        # Checkpoints of other code are of no use, and a dead run's workers must not reach a new run's.
        digest = hashlib.sha256(f"{self.record['fingerprint']} {code_stamp()}".encode()).hexdigest()
        return self.path / PRIVATE / f"work-{digest[:12]}"

    @property
    def staged(self) -> Path:
        return self.work / "staged"

    @property
    def finished(self) -> bool:
        return self.record["state"] == "finished" and all((self.path / n).exists() for n in self.record["files"])

    def _note(self, **changes: Any) -> None:
        self.record |= changes
        write_atomically(self._record_path, lambda file: file.write(json.dumps(self.record).encode()))

    def _own_names(self) -> set[str]:
        """Of its files, and of the folders that hold them."""
        names = set(self.record["files"])
        return names | {str(parent) for name in names for parent in PurePosixPath(name).parents}

    def _refuse_foreign(self, names: list[str]) -> None:
        ours = self._own_names()
        paths = [self.path / name for name in names if name not in ours]
        taken = [path.name for path in paths if path.is_file() or path.is_symlink() or (path / "zarr.json").exists()]
        if taken:
            cause = f"{self.path} holds {listed(taken)}, which paleoflow did not write and will not replace. "
            cause += "Move them, or choose another folder."
            raise Error.FOLDER_UNSUITED(cause, file=self.path)

    def _own_paths(self) -> list[Path]:
        paths = [self.path / name for name in reversed(self.record["files"])]
        return [path for path in paths if path.parent.resolve().is_relative_to(self.path)]

    def check_closed(self) -> None:
        """Refuse before anything is deleted, if a table or a figure is open in another program."""
        for path in self._own_paths():
            if ".zarr/" not in path.relative_to(self.path).as_posix():
                check_closed(path)

    def discard(self, is_damaged: Callable[[Path], bool]) -> None:
        """Delete its own damaged files, so that the run counts as unfinished."""
        for path in self._own_paths():
            if path.is_file() and is_damaged(path):
                path.unlink()

    def _clear(self) -> None:
        """Delete what paleoflow wrote, and nothing else."""
        paths = self._own_paths()
        for path in paths:
            path.unlink(missing_ok=True)
        parents = {parent for path in paths for parent in path.parents if self.path in parent.parents}
        for parent in sorted(parents, reverse=True):
            with suppress(OSError):  # it holds something of the user's
                parent.rmdir()

    def _drop_work(self, keep: Path | None = None) -> None:
        for old in (self.path / PRIVATE).glob("work-*"):
            if old != keep:
                shutil.rmtree(old, ignore_errors=True)

    def _refuse_other(self, fingerprint: str, overwrite: bool) -> None:
        if self.record["state"] != "empty" and self.record["fingerprint"] != fingerprint and not overwrite:
            cause = f"{self.path} holds a run with other data or settings. Choose another folder, or pass `overwrite`."
            raise Error.OUTPUT_EXISTS(cause, file=self.path)

    def check(self, fingerprint: str, outputs: list[str], overwrite: bool) -> None:
        """Refuse now whatever `begin` would, and change nothing."""
        self._refuse_other(fingerprint, overwrite)
        self._refuse_foreign(outputs)

    def begin(self, fingerprint: str, outputs: list[str], overwrite: bool) -> None:
        """Continue the same run, or make room for this one."""
        self._refuse_other(fingerprint, overwrite)
        same = self.record["fingerprint"] == fingerprint
        if same and self.record["state"] == "publishing" and self.staged.is_dir():
            self._move()
        if same and self.finished and not overwrite:
            self._drop_work()
            return
        self._refuse_foreign(outputs)
        self.check_closed()
        resuming = same and self.record["state"] == "working"
        self._note(fingerprint=fingerprint, state="working")
        self._clear()
        self._note(files=[])
        self._drop_work(keep=self.work if resuming else None)
        self.staged.mkdir(parents=True, exist_ok=True)

    def _move(self) -> None:
        """A new folder that holds nothing stray goes in one step, which spares making and deleting all those in it."""
        staged, ours = self.staged, self._own_names()
        for part in [part for part in staged.iterdir() if part.is_dir() and not os.path.lexists(self.path / part.name)]:
            if all(path.relative_to(staged).as_posix() in ours for path in [part, *part.rglob("*")]):
                with suppress(OSError):  # Windows refuses while any file in it is open
                    part.rename(self.path / part.name)
        for name in self.record["files"]:
            if (staged / name).exists():
                (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                replace(staged / name, self.path / name)
        self._note(state="finished")
        self._drop_work()

    def _list(self, source: Path) -> list[str]:
        files = [path for path in source.rglob("*") if path.is_file() and path.suffix != ".partial"]
        names = [path.relative_to(source).as_posix() for path in files]
        return sorted(names, key=lambda name: (name == "summary.json", name.endswith(".zarr/zarr.json"), name))

    def publish(self) -> None:
        """Move the staged results into place."""
        names = self._list(self.staged)
        self._refuse_foreign(names)
        self._note(state="publishing", files=names)
        self._move()

    def scratch(self) -> TemporaryDirectory[str]:
        """For files that `amend` is to add. If a crash leaves it, the next run clears it away."""
        return TemporaryDirectory(prefix="work-scratch-", dir=self.path / PRIVATE)

    def amend(self, source: Path, adopt: bool = False) -> None:
        """Add files to a finished run, or replace its own. `adopt` takes files of these names to be its own."""
        names = self._list(source)
        if not adopt:
            self._refuse_foreign(names)
        self._note(files=sorted(set(names) - set(self.record["files"])) + self.record["files"])
        for name in names:
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            replace(source / name, self.path / name)


def write_fault(error: OSError, folder: Path) -> str:
    """What the user can put right, or nothing."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"The disk is full, or over a quota ({error.strerror}), while writing in {folder}. Free some space"
    if error.errno in (errno.EACCES, errno.EROFS, errno.EPERM):
        return (
            f"Cannot write {error.filename2 or error.filename or folder}: {str(error.strerror).rstrip('.')}. If it is "
            "open in another program, such as Excel, close it. If not, check that you may write there"
        )
    return ""


@contextmanager
def locked(out: str | os.PathLike[str] | None) -> Iterator[Folder]:
    """The folder, for this process alone. None is a scratch folder."""
    with ExitStack() as stack:
        if out is None:  # after Ctrl-C, a task may still be writing in it
            out = stack.enter_context(TemporaryDirectory(prefix="paleoflow-", ignore_cleanup_errors=True))
        path = Path(out).expanduser().resolve()
        try:
            (reachable(path) / PRIVATE).mkdir(parents=True, exist_ok=True)
            stack.enter_context(lock(reachable(path) / PRIVATE / "lock"))
        except filelock.Timeout:
            cause = f"Another paleoflow run is using {path}. Wait for it, or choose another folder."
            raise Error.FOLDER_IN_USE(cause, file=path) from None
        except OSError as error:
            cause = f"Cannot write in {path}: {error.strerror}. Choose another folder."
            raise Error.CANNOT_WRITE(cause, remedies=[{"out": None}], file=path) from None
        try:
            yield Folder(reachable(path))
        except OSError as error:
            if not (cause := write_fault(error, path)):
                raise
            text = f"{cause}, then run the same command again: it continues where it stopped."
            raise Error.CANNOT_WRITE(text, file=error.filename or path) from error
