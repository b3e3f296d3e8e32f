"""Files that paleoflow writes for the user to edit. Once edited they are the user's, and no run replaces them."""

import hashlib
from pathlib import Path

from paleoflow._engine.checkpoints import write_atomically
from paleoflow._engine.record import differs, record_of

STUDY, MATCHES = "study.toml", "matches.csv"


def was_written(path: Path) -> bool:
    return path.name in record_of(path.parent).offered


def is_edited(path: Path) -> bool:
    """Whether the file exists, and is not as paleoflow wrote it."""
    return differs(path, record_of(path.parent).offered.get(path.name))


def write_editable(path: Path, data: bytes) -> None:
    if differs(path, written := hashlib.sha256(data).hexdigest()) or not path.exists():
        write_atomically(path, lambda file: file.write(data))
    if (record := record_of(path.parent)).offered.get(path.name) != written:
        record.offered[path.name] = written
        record.save(path.parent)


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
