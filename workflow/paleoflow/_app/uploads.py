"""What a file that is given to the app becomes in the study."""

import re
from collections import Counter
from pathlib import Path

from paleoflow._app.folder import StudyFolder, unused_name
from paleoflow._app.scopes import Values, core_name, owner, table_of
from paleoflow._notices import PaleoflowError
from paleoflow._study.options import Reading
from paleoflow._tables.formats import read_sheet
from paleoflow._verbs.copies import companions
from paleoflow._verbs.cores import RESERVED

ROLES_OF_FILES = ("taxa", "climate", "cores", "file", "ages", "dates", "levels", "against", "tree", "synonyms")


def _cells(path: Path, options: Reading) -> Counter[tuple[str, str]] | None:
    """Each value that is not zero, with the start of its row. None if the file cannot be read."""
    try:
        sheet = read_sheet(path, "", options)
    except PaleoflowError:
        return None
    return Counter((row[0], text) for row in sheet.texts[sheet.codes[:500]] for text in row[1:] if text.strip("0.,"))


def _corrects(new: Path, old: Path, options: Reading) -> bool:
    """Two lakes' files may share a name, so most of the values must be the same too."""
    if not new.stem.casefold().startswith(re.sub(r" \(\d+\)$", "", old.stem).casefold()):
        return False
    ours, theirs = _cells(new, options), _cells(old, options)
    if theirs is None or ours is None:
        return theirs is None and new.stem == old.stem
    is_a_copy = ours == theirs and new.stem != old.stem
    return not is_a_copy and (ours & theirs).total() > 0.6 * max(ours.total(), theirs.total())


def add_cores(folder: StudyFolder, values: Values, paths: list[str]) -> list[str]:
    """The names of those whose tables are replaced by corrected ones."""
    study, corrected = folder.study_of(values), []
    earlier = list(zip(values["cores"], study.cores, strict=True))
    for path in paths:
        for core, entry in earlier:
            if entry.name not in corrected and _corrects(folder.path / path, Path(entry.file), entry.reading(study)):
                core |= {"name": entry.name, "file": path}
                corrected.append(entry.name)
                break
        else:
            name = unused_name(Path(path).stem, [*RESERVED, *map(core_name, values["cores"])])
            values["cores"].append({"name": name, "file": path})
    return corrected


def give_file(folder: StudyFolder, values: Values, key: str, files: dict[str, bytes], scope: str) -> None:
    """A Bacon run is several files, which can be given together or one after another. Its .out file stands for them."""
    table = table_of(values, owner(scope, key))
    old = table.get(key) if key == "ages" and isinstance(table.get(key), str) else None
    paths = folder.add_files(files, beside=old)
    if old and set(paths) <= {one.as_posix() for one in companions(Path(old))}:
        return
    if key == "file":
        table["name"] = core_name(table)
    other = {"taxa": "climate", "climate": "taxa"}.get(key)
    if other and table.get(other, 0) == table.get(key) and Path(table[key]).name == Path(paths[0]).name:
        table[other] = paths[0]  # one file was both, and this is its correction
    table[key] = max(paths, key=lambda path: path.endswith(".out"))
