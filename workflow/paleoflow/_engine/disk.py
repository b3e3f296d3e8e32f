"""What file systems differ in: the length of a path, files that are held open, and locks."""

import errno
import ntpath
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from paleoflow._codes import Note
from paleoflow._notices import warn

WINDOWS = sys.platform == "win32"
# A run adds at most this many characters to its folder's path, and Windows takes 259 in all.
DEEPEST, _LONGEST = 160, 259
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP)  # a Mac tells the last two apart
_TRIES, _PAUSE_SECONDS = 10, 0.1


def extended(path: str) -> str:
    """An absolute Windows path, with the prefix that lifts the limit on its length if a run could pass that."""
    if len(path) + DEEPEST <= _LONGEST or path.startswith(("\\\\?\\", "\\\\.\\")):
        return path
    path = ntpath.normpath(path)
    return "\\\\?\\UNC" + path[1:] if path.startswith("\\\\") else "\\\\?\\" + path


def reachable(path: Path) -> Path:
    """The form of a folder's path under which all of a run's files can be opened."""
    return Path(extended(str(path.absolute()))) if WINDOWS else path


def replace(source: Path, target: Path) -> None:
    """Rename. On Windows, a virus scanner or OneDrive may hold a new file for a moment."""
    for left in reversed(range(_TRIES if WINDOWS else 1)):
        try:
            source.replace(target)
            return
        except PermissionError:
            if not left:
                raise
            time.sleep(_PAUSE_SECONDS)


def check_closed(path: Path) -> None:
    """Raise PermissionError if another program holds the file. Windows then refuses even a rename to the same name."""
    if WINDOWS and path.exists():
        replace(path, path)


@contextmanager
def lock(path: Path) -> Iterator[None]:
    """Raise filelock.Timeout if another process has it. The system frees it when its holder dies."""
    # A marker file in place of a lock would outlast a killed job, and keep its run from resuming.
    held = filelock.FileLock(path, timeout=0, fallback_to_soft=False, thread_local=False)
    try:
        held.acquire()
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        text = "This file system has no locks, so nothing stops two runs from using one folder. Run one at a time."
        warn([Note.NO_LOCKS(text)])
    try:
        yield
    finally:
        held.release()
