"""An output folder: its lock, its results, and its unfinished work.

New results are built under `.paleoflow/work-…/staged`, and the old ones stay until those are whole. They then move into
place, with the root of a store last. So whatever opens as a store is finished. No file of the user's is ever deleted.
"""

import errno
import hashlib
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import filelock

from paleoflow._codes import Doubt, Error
from paleoflow._engine.disk import check_closed, lock, reachable, replace
from paleoflow._engine.record import PRIVATE, RECORD, Record, differs, hash_of, in_store, record_of
from paleoflow._engine.stamp import code_stamp
from paleoflow._notices import listed, warn

SET_ASIDE, OUTDATED = "set-aside", "OUTDATED.txt"
REPLACING = "These results are out of date: a run that is to replace them has begun, and has not finished."


def hashes_in(source: Path) -> dict[str, str]:
    """Of the results there, in the order in which they move into place."""
    paths = [path for path in source.rglob("*") if path.is_file() and path.suffix != ".partial"]
    names = [name for path in paths if (name := path.relative_to(source).as_posix()) != RECORD]
    names.sort(key=lambda name: (name == "summary.json", name.endswith(".zarr/zarr.json"), name))
    return {name: "" if in_store(name) else hash_of(source / name) for name in names}


def _with_parents(names: Iterable[str]) -> set[str]:
    return {str(one) for name in names for one in (name, *PurePosixPath(name).parents)}


class Folder:
    """Whoever changes one must hold its lock, or that of the folder around it."""

    def __init__(self, path: Path) -> None:
        self.path, self.record, self._pending_path = path, record_of(path), path / PRIVATE / "pending"
        # The fingerprint of a run that has begun and not finished.
        self.pending = self._pending_path.read_text("utf-8") if self._pending_path.is_file() else None

    @property
    def work(self) -> Path:
        # Checkpoints of other code are of no use, and a dead run's workers must not reach a new run's.
        digest = hashlib.sha256(f"{self.pending} {code_stamp()}".encode()).hexdigest()
        return self.path / PRIVATE / f"work-{digest[:12]}"

    @property
    def staged(self) -> Path:
        return self.work / "staged"

    @property
    def is_sealed(self) -> bool:
        """Whether new results are whole, and wait to be published."""
        return (self.staged / RECORD).exists()

    @property
    def newest(self) -> "Folder":
        return Folder(self.staged) if self.is_sealed else self

    @property
    def missing(self) -> list[str]:
        return [name for name in self.record.files if not (self.path / name).exists()]

    @property
    def finished(self) -> bool:
        """Whatever else is missing can be written again from the stores."""
        return self.record.fingerprint is not None and not any(map(in_store, self.missing))

    def holds(self, name: str) -> bool:
        """A record may come from anyone, so what it names must lie inside."""
        return (self.path / name).parent.resolve().is_relative_to(self.path.resolve()) and Path(name).name != ".."

    def _own(self) -> list[str]:
        return [name for name in reversed(self.record.files) if self.holds(name)]

    def _is_users(self, name: str) -> bool:
        return not in_store(name) and differs(self.path / name, self.record.files.get(name))

    def _refuse_foreign(self, names: Iterable[str]) -> None:
        ours = _with_parents(self.record.files)
        paths = [self.path / name for name in names if name not in ours and not self.record.is_guessed]
        taken = [path.name for path in paths if path.is_file() or path.is_symlink() or (path / "zarr.json").exists()]
        if taken:
            cause = f"{self.path} holds {listed(taken)}, which paleoflow did not write and will not replace. "
            cause += "Move them, or choose another folder."
            raise Error.FOLDER_UNSUITED(cause, file=self.path)

    def check_closed(self) -> None:
        """Refuse before anything is deleted, if a table or a figure is open in another program."""
        for name in self._own():
            if not in_store(name):
                check_closed(self.path / name)

    def discard(self, is_damaged: Callable[[Path], bool]) -> None:
        """Delete its own damaged files, so that the run counts as unfinished."""
        for path in (self.path / name for name in self._own()):
            if path.is_file() and is_damaged(path):
                path.unlink()

    def _prune(self, names: Iterable[str]) -> None:
        for name in sorted(_with_parents(names) - {"."}, reverse=True):
            with suppress(OSError):  # it is a file, or holds something
                (self.path / name).rmdir()

    def set_aside(self, names: list[str], why: str = "they may hold your edits, and new ones come") -> list[Path]:
        """Move files or folders out of the way, and say so."""
        places = (self.path / SET_ASIDE / str(number) for number in count(1))
        place = next(one for one in places if not any(os.path.lexists(one / name) for name in names))
        for name in names:
            (place / name).parent.mkdir(parents=True, exist_ok=True)
            replace(self.path / name, place / name)
        if names:
            self._prune(names)
            warn([Doubt.FILES_MOVED(f"Moved to {place}, because {why}: {listed(names)}.")])
        return [place / name for name in names]

    def mark_outdated(self, why: str = REPLACING) -> None:
        if self.finished:
            (self.path / OUTDATED).write_text(why + "\n", encoding="utf-8")

    def _drop_work(self, keep: Path | None = None) -> None:
        for old in (self.path / PRIVATE).glob("work-*"):
            if old != keep:
                shutil.rmtree(old, ignore_errors=True)

    def settle(self) -> None:
        """Its results stand, so any run that was to replace them is given up."""
        self.pending = None
        self._pending_path.unlink(missing_ok=True)
        (self.path / OUTDATED).unlink(missing_ok=True)
        self._drop_work()

    def check(self, fingerprint: str, outputs: list[str], may_replace: bool) -> None:
        """Refuse a run that would take the place of another, or of the user's files."""
        if not may_replace and (held := {self.record.fingerprint, self.pending} - {None}) and fingerprint not in held:
            cause = f"{self.path} holds a run with other data or settings. Choose another folder, or pass `overwrite`."
            raise Error.OUTPUT_EXISTS(cause, file=self.path)
        self._refuse_foreign(outputs)

    def begin(self, fingerprint: str, resuming: bool = False) -> None:
        """Make a place for new results. With `resuming`, the work that was done for the same ones stays."""
        self.check_closed()
        self.pending = fingerprint
        self._drop_work(keep=self.work if resuming else None)
        self.staged.mkdir(parents=True, exist_ok=True)
        self._pending_path.write_text(fingerprint, encoding="utf-8")

    def seal(self) -> None:
        """Note that the staged results are whole."""
        Record(fingerprint=self.pending, files=hashes_in(self.staged)).save(self.staged)

    def _make_way(self, source: Path, new: dict[str, str], old: Iterable[str], restoring: bool) -> None:
        """A file that the user changed stays if its original is still current. Otherwise it would mislead."""
        coming = [name for name in new if (source / name).exists()]
        self._refuse_foreign(coming)
        theirs = [name for name in dict.fromkeys([*old, *coming]) if self._is_users(name)]
        for name in list(theirs):
            if name in new and new[name] == self.record.files.get(name) and not restoring:
                (source / name).unlink(missing_ok=True)
                theirs.remove(name)
        self.set_aside([name for name in theirs if differs(self.path / name, new.get(name))])

    def withdraw(self, restoring: bool = False) -> None:
        """Clear away the old results, for the sealed ones. With `restoring`, the user's edits go aside in any case."""
        new = record_of(self.staged).files
        self.check_closed()
        old = [name for name in self._own() if name not in new or (self.staged / name).exists()]
        self._make_way(self.staged, new, old, restoring)
        for name in old:
            if name not in new or (self.staged / name).exists():
                (self.path / name).unlink(missing_ok=True)
        self._prune(old)
        self.record.fingerprint, self.record.files, self.record.is_guessed = None, new, False
        self.record.save(self.path)

    def _move(self, source: Path, names: Iterable[str]) -> None:
        for name in names:
            if (source / name).exists():
                (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                replace(source / name, self.path / name)

    def publish(self, restoring: bool = False) -> None:
        """Put any sealed results in place of the old ones. If it is cut short, it can be called again."""
        if not self.is_sealed:
            return
        self.withdraw(restoring)
        ours = _with_parents(self.record.files)
        # A new folder that holds nothing stray goes in one step, which spares making and deleting all those in it.
        for part in [
            one for one in self.staged.iterdir() if one.is_dir() and not os.path.lexists(self.path / one.name)
        ]:
            if all(path.relative_to(self.staged).as_posix() in ours for path in [part, *part.rglob("*")]):
                with suppress(OSError):  # Windows refuses while any file in it is open
                    part.rename(self.path / part.name)
        self._move(self.staged, self.record.files)
        self.record.fingerprint = self.pending
        self.record.save(self.path)
        self.settle()

    @contextmanager
    def amending(self, only_missing: bool = False) -> Iterator[Path]:
        """A place to write files that then join the finished run, or replace its own."""
        (self.path / PRIVATE).mkdir(exist_ok=True)
        with TemporaryDirectory(prefix="work-scratch-", dir=self.path / PRIVATE) as name:
            yield (source := Path(name))
            missing = self.missing
            new = {name: one for name, one in hashes_in(source).items() if name in missing or not only_missing}
            self._make_way(source, new, (), restoring=False)
            gone = set(missing) - set(new) if only_missing else ()  # today's code no longer writes them
            self.record.files = {name: one for name, one in (self.record.files | new).items() if name not in gone}
            self.record.save(self.path)
            self._move(source, new)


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
