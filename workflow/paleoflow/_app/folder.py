"""A study's folder: its study.toml, which holds every choice, and the files that were added to it."""

import hashlib
import os
import re
import shlex
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from copy import deepcopy
from itertools import chain, count
from operator import methodcaller
from pathlib import Path
from typing import Any

import tomlkit

from paleoflow._app.history import Change
from paleoflow._app.scopes import Values, core_name, scopes
from paleoflow._codes import Error
from paleoflow._engine.checkpoints import write_atomically
from paleoflow._engine.editable import STUDY
from paleoflow._engine.record import differs
from paleoflow._methods.registry import STACK
from paleoflow._notices import PaleoflowError
from paleoflow._study.fields import checked
from paleoflow._study.options import Exceptions, Study
from paleoflow._study.settings import read_toml
from paleoflow._study.values import as_list
from paleoflow._verbs.study_file import inline, study_from
from paleoflow._verbs.variants import other_sites, spelled_out

_HEAD = """# A paleoflow study. To do what it says:  paleoflow run study.toml
# Its keys are the flags of paleoflow infer, with _ for -. Paths start from this file's folder.

command = "infer"
out = "results"
"""
_DEVICES, _UNDONE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE), 50


def folder_name(name: str, fallback: str = "") -> str:
    """As near to what was typed as Windows allows."""
    name = re.sub(r'[<>:"|?*\x00-\x1f]', "_", re.sub(r"[/\\]", "-", name))[:60].strip(". ")
    if not (name or fallback):
        raise Error.BAD_SETTING("Give it a name.", remedies=[])
    return ("_" if _DEVICES.match(name) else "") + (name or fallback)


def file_name(name: str) -> str:
    """Only its last part, with its ending."""
    return folder_name(re.split(r"[/\\]", name)[-1][-60:], "table")


def unused_name(name: str, taken: Iterable[str]) -> str:
    taken = set(map(str.casefold, taken))
    return next(one for n in count(1) if (one := name[:56] + f" {n}" if n > 1 else name).casefold() not in taken)


def new_place(parent: Path, name: str) -> Path:
    parent.mkdir(parents=True, exist_ok=True)
    return parent / unused_name(folder_name(name, "Study"), os.listdir(parent))


def _tidy(values: Values) -> Values:
    """Without empty settings. In a part of the study, one of those overrules the study's."""
    for table in [*scopes(values).values()][::-1]:
        for key in [key for key, one in table.items() if one in ({}, []) and key != "cores"]:
            if table is values or key not in values:
                del table[key]
    return values


def _update(table: Any, before: Mapping[str, Any], after: Mapping[str, Any]) -> None:
    """Only what changed is written anew, so the user's comments and layout stay."""
    for key in (key for key in dict(after) | dict(before) if key != "cores"):
        if key not in after:
            del table[key]
        elif before.get(key) != after[key]:
            table[key] = tomlkit.parse(f"value = {inline(after[key])}\n").item("value")


def _update_cores(document: Any, before: list[Values], after: list[Values]) -> Any:
    """A core that stays keeps its comments."""
    tables = document.pop("cores", None)
    texts = [one.as_string() for one in tables] if isinstance(tables, tomlkit.items.AoT) else []
    parts = [document.as_string().rstrip()]
    for core in after:
        same = (
            k
            for k, old in enumerate(before)
            if core_name(old) == core_name(core) or old.get("file") == core.get("file")
        )
        k = next(same, len(texts))
        # A table within a core's table has a heading of its own, so the core is read back whole.
        old, text = (before[k], texts[k]) if k < len(texts) else ({}, "")
        _update((own := tomlkit.parse(f"[[cores]]\n{text}"))["cores"][0], old, core)  # type: ignore[index]
        parts.append(own.as_string().rstrip())
    return tomlkit.parse("\n\n".join(parts) + "\n")


class StudyFolder:
    def __init__(self, path: Path) -> None:
        self.path, self.file, self._editing = path, path / STUDY, threading.Lock()
        self.done, self.undone = list[Change](), list[Change]()

    @classmethod
    def create(cls, parent: Path, name: str) -> "StudyFolder":
        (path := new_place(parent, name)).mkdir()
        (path / STUDY).write_text(_HEAD, encoding="utf-8")
        return cls(path)

    @property
    def values(self) -> Values:
        """As written, but each core and each variant is a table."""
        values = read_toml(self.file)
        with suppress(PaleoflowError):  # `study` says what is wrong
            values |= checked(Exceptions, {key: values[key] for key in Exceptions.model_fields if key in values}).given(
                Exceptions
            )
            if "variant" in values:
                sites = other_sites(str(values.get("taxa")), self.path)
                values["variant"] = spelled_out(values["variant"], str(values.get("model", STACK)), sites)
        cores = as_list(values.get("cores"))
        return values | {"cores": [one if isinstance(one, dict) else {"file": one} for one in cores]}

    def study_of(self, values: Values) -> Study:
        """As far as it goes yet, with whole paths."""
        command, study = study_from(values, self.file, whole=False)
        if command != "infer":
            text = f"it was made by {command}, and the app works on studies of infer. Open its report.html instead."
            raise Error.RUN_UNSUITED(text, self.file, [])
        return study

    @property
    def command(self) -> str:
        return "paleoflow run " + (f'"{self.file}"' if sys.platform == "win32" else shlex.quote(str(self.file)))

    def _save(self, before: Values, after: Values) -> None:
        document = tomlkit.parse(self.file.read_text(encoding="utf-8-sig"))
        _update(document, before, after)
        if after["cores"] != before["cores"]:
            document = _update_cores(document, before["cores"], after["cores"])
        write_atomically(self.file, lambda file: file.write(document.as_string().encode()))

    @contextmanager
    def editing(self, check: Callable[[Values, Values], object] = lambda before, after: None) -> Iterator[Values]:
        """The `values`, to change. They are saved unless the block raises, or the `check` of old and new does."""
        with self._editing:
            before, after = self.values, self.values
            yield after
            if _tidy(after) != _tidy(deepcopy(before)):
                check(before, after)
                self._save(before, after)
                self.done, self.undone = [*self.done[-_UNDONE:], Change.of(before, after)], []

    def step(self, is_redo: bool) -> None:
        """Undo the latest change, or redo the latest that was undone."""
        with self._editing:
            source, target = (self.undone, self.done) if is_redo else (self.done, self.undone)
            if source:
                self._save(now := self.values, new := _tidy(source[-1].taken_back(now)))
                target.append(Change(now, new, source.pop().words))

    def add_files(self, files: Mapping[str, bytes], beside: str | None = None) -> list[str]:
        """Their paths in the study. They stay together, if they can `beside` another, and replace none."""
        files = {file_name(name): content for name, content in files.items()}

        def suits(folder: Path) -> bool:
            each = ((folder / name, hashlib.sha256(content).hexdigest()) for name, content in files.items())
            return not folder.is_file() and not any(differs(*one) for one in each)

        first = (
            [(self.path / beside).parent] if beside and Path(beside).parts[0] == "data" and ".." not in beside else []
        )
        folder = next(filter(suits, chain(first, (self.path / "data" / (str(n) * (n > 1)) for n in count(1)))))
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            if not (folder / name).exists():
                write_atomically(folder / name, methodcaller("write", content))
        return [(folder / name).relative_to(self.path).as_posix() for name in files]
