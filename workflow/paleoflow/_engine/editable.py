"""Files that paleoflow writes for the user to edit. Once edited they are the user's, and no run replaces them."""

import hashlib
from contextlib import suppress
from pathlib import Path

from paleoflow._engine.checkpoints import write_atomically
from paleoflow._engine.folder import PRIVATE

STUDY, MATCHES = "study.toml", "matches.csv"


def _stamp(path: Path) -> Path:
    return path.parent / PRIVATE / f"{path.name}.sha256"


def was_written(path: Path) -> bool:
    return _stamp(path).is_file()


def is_edited(path: Path) -> bool:
    """Whether the file exists, and is not as paleoflow wrote it."""
    with suppress(OSError):
        return _stamp(path).read_text(encoding="ascii") != hashlib.sha256(path.read_bytes()).hexdigest()
    return path.exists() or path.is_symlink()


def write_editable(path: Path, data: bytes) -> None:
    if not path.is_file() or path.read_bytes() != data:
        write_atomically(path, lambda file: file.write(data))
    _stamp(path).parent.mkdir(exist_ok=True)
    _stamp(path).write_text(hashlib.sha256(data).hexdigest(), encoding="ascii")


def offered(path: Path) -> Path:
    """Where `offer` writes: at the path, or beside it if the user has edited it."""
    ending = "-as-run"
    while is_edited(path):
        path, ending = path.with_stem(path.stem + ending), "-again"
    return path


def offer(path: Path, data: bytes) -> None:
    write_editable(target := offered(path), data)
    if target == path and not is_edited(stale := path.with_stem(f"{path.stem}-as-run")):
        stale.unlink(missing_ok=True)
