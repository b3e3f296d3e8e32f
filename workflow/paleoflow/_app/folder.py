"""A study's folder: its study.toml, which holds every choice, and the files that were added to it."""

import re
import shlex
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import tomlkit

from paleoflow._codes import Error
from paleoflow._engine.checkpoints import write_atomically
from paleoflow._engine.editable import STUDY
from paleoflow._study.options import Study
from paleoflow._study.settings import read_toml
from paleoflow._verbs.study_file import inline, read_study_file

Values = dict[str, Any]
_HEAD = """# A paleoflow study. To do what it says:  paleoflow run study.toml
# Its keys are the flags of paleoflow infer, with _ for -. Paths start from this file's folder.

command = "infer"
out = "results"
"""
_DEVICES, _UNDONE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE), 50


def safe_name(name: str, fallback: str) -> str:
    """Only its last part, and one that Windows takes too."""
    name = re.sub(r'[<>:"|?*\x00-\x1f]', "_", re.split(r"[/\\]", name)[-1])[-60:].strip(". ")
    return ("_" if _DEVICES.match(name) else "") + (name or fallback)


def _update(table: Any, before: Mapping[str, Any], after: Mapping[str, Any]) -> None:
    """Only what changed is written anew, so the user's comments and layout stay."""
    for key in {*before, *after} - {"cores"}:
        if key not in after:
            del table[key]
        elif before.get(key) != after[key]:
            table[key] = tomlkit.parse(f"value = {inline(after[key])}\n").item("value")


class StudyFolder:
    def __init__(self, path: Path) -> None:
        self.path, self.file, self.earlier, self._editing = path, path / STUDY, list[str](), threading.Lock()

    @classmethod
    def create(cls, parent: Path, name: str) -> "StudyFolder":
        name = safe_name(name, "Study")
        path = next(one for n in count(1) if not (one := parent / (name + (f" {n}" if n > 1 else ""))).exists())
        path.mkdir(parents=True)
        (path / STUDY).write_text(_HEAD, encoding="utf-8")
        return cls(path)

    @property
    def values(self) -> Values:
        """As written. Each core is a table."""
        values = read_toml(self.file)
        return values | {"cores": [one if isinstance(one, dict) else {"file": one} for one in values.get("cores", [])]}

    @property
    def study(self) -> Study:
        """As far as it goes yet, with whole paths."""
        command, study = read_study_file(self.file, whole=False)
        if command != "infer":
            text = f"it was made by {command}, and the app works on studies of infer. Open its report.html instead."
            raise Error.RUN_UNSUITED(text, self.file, [])
        return study

    @property
    def command(self) -> str:
        return "paleoflow run " + (f'"{self.file}"' if sys.platform == "win32" else shlex.quote(str(self.file)))

    def _write(self, text: str) -> None:
        write_atomically(self.file, lambda file: file.write(text.encode()))

    @contextmanager
    def editing(self) -> Iterator[Values]:
        """The `values`, to change. They are saved unless the block raises."""
        with self._editing:
            before, after = self.values, self.values
            yield after
            if after == before:
                return
            document = tomlkit.parse(text := self.file.read_text(encoding="utf-8-sig"))
            _update(document, before, after)
            cores: Any = document.get("cores")
            if isinstance(cores, tomlkit.items.AoT) and len(cores) == len(after["cores"]):
                for one in zip(cores, before["cores"], after["cores"], strict=True):
                    _update(*one)
            elif after["cores"] != before["cores"]:
                document.pop("cores", None)
                lines = (["", "[[cores]]", *(f"{k} = {inline(v)}" for k, v in one.items())] for one in after["cores"])
                document = tomlkit.parse(
                    document.as_string().rstrip() + "\n" + "".join("\n".join(one) + "\n" for one in lines)
                )
            self._write(document.as_string())
            self.earlier = [*self.earlier[-_UNDONE:], text]

    def undo(self) -> None:
        with self._editing:
            if self.earlier:
                self._write(self.earlier.pop())

    def add_files(self, files: Mapping[str, Callable[[Any], object]]) -> list[str]:
        """Their paths in the study. Each is a name and a way to write it. They stay together, and replace none."""
        names = [safe_name(name, "table") for name in files]
        folders = (self.path / "data" / (str(n) * (n > 1)) for n in count(1))
        folder = next(one for one in folders if not one.is_file() and not any((one / name).exists() for name in names))
        folder.mkdir(parents=True, exist_ok=True)
        for name, write in zip(names, files.values(), strict=True):
            write_atomically(folder / name, write)
        return [(folder / name).relative_to(self.path).as_posix() for name in names]
