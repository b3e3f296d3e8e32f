"""Copies of a study's files in its own folder, so that the folder can be run wherever it is sent."""

import re
import shutil
from collections.abc import Iterable
from itertools import count
from pathlib import Path, PurePosixPath

from paleoflow._engine.folder import Folder
from paleoflow._engine.record import RECORD, differs, hash_of, record_of
from paleoflow._sets import credit

COPIES = "input-files"


def companions(path: Path) -> list[Path]:
    """The files beside it that are read with it: Bacon's, or a published set's."""
    names = [credit.RECORD] if path.stem == "taxa" else []
    if path.suffix == ".out":
        names = [f"{path.stem}_ages.txt", re.sub(r"_\d+$", "", path.stem) + "_settings.txt"]
    return [path.with_name(name) for name in names]


def _place(name: str, copies: dict[str, str]) -> PurePosixPath:
    """Files that lay together stay together, and others apart."""
    places = {PurePosixPath(old).parent: PurePosixPath(new).parent for old, new in copies.items()}
    free = (one for number in count(1) if (one := PurePosixPath(COPIES, str(number))) not in places.values())
    return places.get(PurePosixPath(name).parent) or next(free)


def keep_copies(path: Path, names: Iterable[str]) -> None:
    """`names` start from the folder at `path`."""
    folder = Folder(path)
    record, before = folder.record, folder.record.model_copy(deep=True)
    for name in dict.fromkeys(names):
        if not (source := (path / name).resolve()).is_file() or folder.holds(name):
            continue
        place = _place(name, record.copies)
        record.copies[name] = str(place / source.name)
        for one in filter(Path.is_file, [source, *companions(source)]):
            copy, wanted = str(place / one.name), hash_of(one)
            if folder.holds(copy) and (differs(path / copy, wanted) or not (path / copy).exists()):
                folder.set_aside([copy] if differs(path / copy, record.offered.get(copy)) else [])
                (path / place).mkdir(parents=True, exist_ok=True)
                shutil.copyfile(one, path / copy)
            record.offered[copy] = wanted
    if record != before:
        record.save(path)


def copy_of(name: str, path: Path) -> Path | None:
    """Of a file that the study in the folder at `path` names. That of a core's own folder is in the one above."""
    for folder, key in ((path, name), (path.absolute().parent, name.removeprefix("../"))):
        if (folder / RECORD).is_file() and (copy := record_of(folder).copies.get(key)) and (folder / copy).is_file():
            return folder / copy
    return None
