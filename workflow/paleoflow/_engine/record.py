"""What paleoflow wrote in a folder, so that it can tell its own files from the user's.

The record is no hidden file, because those are lost when a folder is sent to someone.
"""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict

from paleoflow._codes import Error
from paleoflow._engine.checkpoints import write_atomically

PRIVATE, RECORD = ".paleoflow", "paleoflow.json"
_UNKNOWN = "unknown"


def in_store(name: str) -> bool:
    return ".zarr/" in name


def hash_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def differs(path: Path, written: str | None) -> bool:
    """Whether something is there, other than a file of this hash."""
    with suppress(OSError):
        return hash_of(path) != written
    return path.exists() or path.is_symlink()


class Record(BaseModel):
    """Paths start from the folder."""

    model_config = ConfigDict(defer_build=True)

    fingerprint: str | None = None  # of its finished results
    files: dict[str, str] = {}  # those results, with their hashes; nobody edits a store, so its files have none
    offered: dict[str, str] = {}  # the files to edit and the copies of inputs, with their hashes
    copies: dict[str, str] = {}  # where each input was copied to
    parts: list[str] = []  # the folders of the runs within it
    said_of_names: dict[str, str] = {}  # a hash of the user's matches, by the folder of the validation
    study: str | None = None  # the file that was last run into it
    is_guessed: bool = False  # the record was lost, so any file may be paleoflow's or the user's

    def save(self, folder: Path) -> None:
        text = self.model_dump_json(indent=1, exclude_defaults=True)
        write_atomically(folder / RECORD, lambda file: file.write(text.encode()))


def _from_hidden(folder: Path) -> Record:
    """Releases up to store format 2 kept no hashes of results. A file that is newer than their record was edited."""
    stamps = {path.stem: path.read_text("ascii") for path in (folder / PRIVATE).glob("*.sha256")}
    said = {"validation": stamps.pop("names")} if "names" in stamps else {}
    record = Record(offered=stamps, said_of_names=said)
    if (path := folder / PRIVATE / "record.json").exists():
        old, latest = json.loads(path.read_bytes()), path.stat().st_mtime + 2  # FAT keeps times to two seconds
        record.fingerprint = old["fingerprint"] if old["state"] == "finished" else None
        for name in old["files"]:
            is_as_written = (
                not in_store(name) and (folder / name).is_file() and (folder / name).stat().st_mtime < latest
            )
            record.files[name] = hash_of(folder / name) if is_as_written else ""
    return record


def _summary(folder: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((folder / "summary.json").read_bytes()))
    return {}


def _guessed(folder: Path) -> Record:
    """Of a run that was copied without its record."""
    kind = _summary(folder).get("kind")
    files = [path.relative_to(folder).as_posix() for path in folder.glob("draws.zarr/**/*") if path.is_file()]
    if kind == "inference" or ("draws.zarr/zarr.json" in files and _summary(folder)):
        return Record(fingerprint=kind or _UNKNOWN, files=dict.fromkeys(files, ""), is_guessed=True)
    return Record()


def record_of(folder: Path) -> Record:
    try:
        if (folder / RECORD).exists():
            return Record.model_validate_json((folder / RECORD).read_bytes())
        record = record if (record := _from_hidden(folder)) != Record() else _guessed(folder)
        if record.fingerprint == "inference":
            record.parts = list(_summary(folder).get("cores", ()))
        return record
    except (ValueError, TypeError, KeyError):
        cause = f"The list of what paleoflow wrote in {folder} is damaged. Delete {RECORD} there, and try again."
        raise Error.RUN_DAMAGED(cause, remedies=[{"out": None}], file=folder / RECORD) from None
