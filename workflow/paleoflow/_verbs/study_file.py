"""study.toml: the arguments of a call, as a file that a person can read and edit."""

import os
import textwrap
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
import xarray as xr

from paleoflow._codes import Error, Note
from paleoflow._engine.editable import MATCHES, STUDY, offer, offered
from paleoflow._engine.folder import locked
from paleoflow._notices import listed, warn
from paleoflow._store.text_files import plain
from paleoflow._study.options import OPTIONS, WITH_CORES, Call, Study, options_of, parse_options
from paleoflow._study.settings import read_toml
from paleoflow._study.values import as_list, is_mapping
from paleoflow._tables.files import name_of
from paleoflow._verbs.copies import copy_of, keep_copies
from paleoflow._verbs.cores import CoreEntry, entries
from paleoflow._verbs.help import help_of

RECORDED = ("chronology", "combine", "describe", "infer", "validate", "reconstruct", "compare", "sweep")
FILES = [name for name, option in OPTIONS.items() if option.form.kind is PathLike]
_NOT_KEPT = ("overwrite", "client", "progress", "events", "with_report")
_HEAD = """A paleoflow study. To do what it says:  paleoflow run {name}
Its keys are the command's flags, with _ for -. Paths start from this file's folder.
Write a Windows path with / or within 'single quotes'. A line that starts with # is ignored."""


def relative(source: object, folder: Path) -> str | None:
    if (name := name_of(source)) is None or name == "none":
        return name
    path = Path(name).expanduser().resolve()
    with suppress(ValueError):  # on another drive
        return Path(os.path.relpath(path, folder)).as_posix()
    return path.as_posix()


def _as_toml(key: str, value: Any, path_of: Callable[[object], str | None]) -> Any:
    """None for a table that was given in memory."""
    if key == "variant":
        each = {name: {key: _as_toml(key, one, path_of) for key, one in own.items()} for name, own in value.items()}
        return None if any(one is None for own in each.values() for one in own.values()) else each
    if is_mapping(value) and not isinstance(value, xr.DataTree):
        if list(value) == [""]:  # the value of the only variable or core
            return value[""]
        entries = ((name, "" if one is None and key == "matches" else one) for name, one in value.items())
        return {str(name): _as_toml("", one, path_of) for name, one in entries if one is not None}
    if key == "depths" and isinstance(value, list | tuple | range | np.ndarray):
        return np.array(value, float).ravel().tolist()
    if key not in FILES or (key == "config" and not Path(value).is_file()):  # a shipped config has only a name
        return plain(value)
    if isinstance(value, list | tuple):
        paths = ["none" if one is None else path_of(one) for one in value]
        return None if None in paths else paths
    return path_of(value)


def _entry(key: str, value: Any, comment: str = "") -> list[str]:
    lines = ["", *(f"# {line}" for line in textwrap.wrap(comment, 100))] if comment else []
    if value is None:
        return [*lines, f'# {key} = "…"  was given in memory. Save it as a file, and name that here.']
    return [*lines, f"{key} = {inline(value)}"]


def inline(value: Any) -> str:
    if isinstance(value, dict):
        return (
            "{ " + ", ".join(f"{tomlkit.key(name).as_string()} = {inline(one)}" for name, one in value.items()) + " }"
        )
    return f"[{', '.join(map(inline, value))}]" if isinstance(value, list) else tomlkit.item(value).as_string()


def _is_unset(key: str, value: Any) -> bool:
    return value is OPTIONS[key].default is False or (isinstance(value, list | dict) and not value)


def _text(command: str, study: Study, path_of: Callable[[object], str | None], out: str) -> str:
    given = {key: one for key, one in study.given(Study).items() if key != "cores" and not _is_unset(key, one)}
    cores = [{"name": one.name, "file": one.file} | one.own for one in entries(study.cores)]
    for key in ("ages", "levels", "dates") if cores and not {"core_column", "fossil_rows"} & set(given) else ():
        if len(each := as_list(given.get(key))) == len(cores):
            cores = [
                core if one is None else {**core, key: core.get(key, one)}
                for core, one in zip(cores, each, strict=True)
            ]
            del given[key]
    lines = [f"# {line}" for line in _HEAD.format(name=STUDY).splitlines()] + _entry("command", command, "What to do.")
    for key, option in options_of(command).items():
        if key == "out" or key in given:
            lines += _entry(key, out if key == "out" else _as_toml(key, given[key], path_of), help_of(key, command))
        elif command == "infer" and (example := option.example) is not None:
            example = {study.variable[0]: example[""]} if is_mapping(example) and "" in example else example
            *comment, line = _entry(key, example, help_of(key, command))
            lines += [*comment, f"# {line}"]
    lines += (
        ["", "# One table like this for each core. It may also have its own ages, levels, period, smooth and so on."]
        if cores
        else []
    )
    for core in cores:
        entered = (line for key, one in core.items() for line in _entry(key, _as_toml(key, one, path_of)))
        lines += ["[[cores]]", *entered, ""]
    return "\n".join(lines).rstrip() + "\n"


def write_study(command: str, study: Study, folder: Path, out: str) -> None:
    """With a copy of each file that it names outside the folder."""
    named: list[str | None] = []

    def path_of(source: object) -> str | None:
        named.append(relative(source, folder))
        return named[-1]

    offer(folder / STUDY, _text(command, study, path_of, out).encode())
    keep_copies(folder, filter(None, named))


def keep_study(command: str, study: Study, inner: Sequence[str] = ()) -> None:
    """Write the study beside its results and in their `inner` folders, with the matches as they were used."""
    if study.out is None:
        return
    with locked(study.out) as folder:
        if command in WITH_CORES:
            study = study.but(matches=offered(folder.path / MATCHES))
        write_study(command, study, folder.path, ".")
        for place in (folder.path / name for name in inner):
            offer(place / STUDY, _text(command, study, partial(relative, folder=place), "..").encode())


def _located(key: str, value: Any, path: Path) -> Any:
    """With the paths of files taken from the folder of the study at `path`."""
    if key == "variant" and isinstance(value, dict) and all(isinstance(own, dict) for own in value.values()):
        return {name: {key: _located(key, one, path) for key, one in own.items()} for name, own in value.items()}
    if key not in FILES or isinstance(value, dict) or value == "none" or (key == "depths" and isinstance(value, list)):
        return value
    if isinstance(value, list):
        return [_located(key, one, path) for one in value]
    if not isinstance(value, str):
        raise Error.BAD_SETTING(f"{key} must be a file's name in quotes, not {value!r}.", path)
    whole = os.path.normpath(path.parent / Path(value).expanduser())
    if not os.path.exists(whole) and (copy := copy_of(value, path.parent)):
        warn([Note.COPY_USED(f"{value} is not there, so its copy is read: {copy}.")])
        return str(copy)
    return value if key == "config" and not os.path.isfile(whole) else whole


def _core(table: Any, path: Path) -> CoreEntry:
    own = {
        key: _located(key, one, path) for key, one in (table if isinstance(table, dict) else {"file": table}).items()
    }
    if not isinstance(file := own.pop("file", None), str):
        raise Error.BAD_SETTING("each [[cores]] needs a file.", path)
    core = CoreEntry(str(own.pop("name", Path(file).stem)), file, own)
    for key in (key for key in own if key in OPTIONS and not OPTIONS[key].of_a_core):
        raise Error.BAD_SETTING(f"'{key}' is for the whole study, and must stand above the first [[cores]].", path)
    core.settings(core.name, path)
    return core


def read_study_file(study: str | PathLike[str], whole: bool = True) -> tuple[str, Call]:
    """The command and its settings. A folder stands for its study.toml. Unless `whole`, any setting may be lacking."""
    path = path / STUDY if (path := Path(study).expanduser()).is_dir() else path
    return study_from(read_toml(path), path, whole)


def study_from(written: Mapping[str, Any], path: Path, whole: bool) -> tuple[str, Call]:
    """As `read_study_file`, from what a file at `path` would hold."""
    values = {"out": "results", **written}
    if (command := values.pop("command", "infer")) not in RECORDED:
        raise Error.BAD_SETTING(f"command = {command!r} is not possible. Choose among {listed(RECORDED)}.", path)
    for key in set(values) & set(_NOT_KEPT):
        raise Error.BAD_SETTING(f"unknown key '{key}'. Give it to the command that runs the study.", path)
    if not isinstance(cores := values.pop("cores", []), list):
        raise Error.BAD_SETTING("each core needs a table of its own, headed [[cores]].", path)
    found = {key: _located(key, one, path) for key, one in values.items()}
    options = parse_options(command, found | ({"cores": [_core(one, path) for one in cores]} if cores else {}), path)
    if whole and (missing := [key for key, one in options_of(command).items() if one.is_required and key not in found]):
        raise Error.BAD_SETTING(f"{listed(missing)} must be given.", path)
    return command, options
