"""study.toml: the arguments of a call, as a file that a person can read and edit."""

import os
import textwrap
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit
import xarray as xr

from paleoflow._codes import Error
from paleoflow._errors import listed
from paleoflow._help import GROUPS, IN_STUDY, MEANINGS
from paleoflow._names.given import LUMPED, is_mapping
from paleoflow._runtime.editable import MATCHES, STUDY, offer, offered, write_editable
from paleoflow._runtime.folder import locked
from paleoflow._settings import load_settings, read_toml
from paleoflow._store.data import taxa_in
from paleoflow._store.drawing import Drawing
from paleoflow._store.schema import VALIDATION
from paleoflow._store.text_files import plain
from paleoflow._tables.files import name_of
from paleoflow._tables.names import nearest
from paleoflow._tables.options import Reading
from paleoflow._training.choices import CoreOptions
from paleoflow._verbs.cores import CoreEntry, entries

_NONE = xr.DataArray([])
RECORDED = ("infer", "validate", "reconstruct", "compare", "sweep")
FILES = ("taxa", "climate", "run", "core", "file", "ages", "levels", "matches", "synonyms", "tree")
_NOT_KEPT = {"overwrite", "client", "progress", "out", "cores", *GROUPS["Where it runs"]}
_SWITCHES = ("smooth", "raw", "classical", "exact_names", "alone", "all_pages")
OF_A_CORE = {"name", "file", "total", "location", *CoreOptions._fields, *Drawing._fields, *Reading.model_fields}
# What a newcomer is shown, where it is not set.
_EXAMPLES = {
    "model": "stack",
    "period": ["0:2000", "8000:11700"],
    "smooth": False,
    "classical": True,
    "drop_site": ["a site's name"],
    "where": ["depth<20"],
    "within": "-25,35,45,72",
    "out_of_sum": ["spores"],
    "groups": "a column",
    "seed": 1,
    "show_taxon": ["the first taxon", "the second"],
    "rename": {"a taxon": "its name in figures"},
    "taxon_group": {"a group": ["a taxon", "another"]},
    "exaggerate": 5,
    "style": "bars",
    "colour": {"taxa": "darkgreen"},
    "zones": 4,
    "diagram_size": "180x120",
}
_HEAD = """A paleoflow study. To do what it says:  paleoflow run {name}
Its keys are the command's flags, with _ for -. Paths start from this file's folder.
Write a Windows path with / or within 'single quotes'. A line that starts with # is ignored."""


def _relative(source: object, folder: Path) -> str | None:
    if (name := name_of(source)) is None or name == "none":
        return name
    path = Path(name).expanduser().resolve()
    with suppress(ValueError):  # on another drive
        return Path(os.path.relpath(path, folder)).as_posix()
    return path.as_posix()


def _as_toml(key: str, value: Any, folder: Path) -> Any:
    """None for a table that was given in memory."""
    if key == "bounds":
        return load_settings(None, bounds=value).bounds
    if key == "config" and not is_mapping(value) and Path(value).is_file():
        return _relative(value, folder)
    if is_mapping(value) and not isinstance(value, xr.DataTree):
        return {
            str(name): "" if key == "matches" and one is None else _as_toml("", one, folder)
            for name, one in value.items()
            if one is not None or key == "matches"
        }
    if key in FILES and isinstance(value, list | tuple):
        paths = ["none" if one is None else _relative(one, folder) for one in value]
        return None if None in paths else paths
    return _relative(value, folder) if key in FILES else plain(list(value) if isinstance(value, set) else value)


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


def study_text(command: str, arguments: Mapping[str, Any], folder: Path, out: str) -> str:
    given = {
        key: one
        for key, one in arguments.items()
        if key not in _NOT_KEPT and one is not None and (one is not False or key == "smooth")
    }
    cores = [{"name": one.name, "file": one.file} | one.own for one in entries(arguments.get("cores", ()))]
    for key in ("ages", "levels") if cores and "core_column" not in given else ():
        each = given.get(key) if isinstance(given.get(key), list | tuple) else [given[key]] if key in given else []
        if len(each or ()) == len(cores) and "fossil_rows" not in given:
            cores = [
                core if one is None else {**core, key: core.get(key, one)}
                for core, one in zip(cores, each or (), strict=True)
            ]
            del given[key]
    lines = [f"# {line}" for line in _HEAD.format(name=STUDY).splitlines()]
    meanings = IN_STUDY | {key: text for key, text in MEANINGS.items() if key not in IN_STUDY}
    given, variables = given | {"command": command, "out": out}, given.get("variable") or []
    first = variables if isinstance(variables, str) else next(iter(variables), "NAME")
    examples = (
        _EXAMPLES | {"today": {first: 0.0}, "label": {first: "its name in figures"}, "unit": {first: "its unit"}}
        if command == "infer"
        else {}
    )
    for key, meaning in meanings.items():
        if key in given:
            lines += _entry(key, given[key] if key == "out" else _as_toml(key, given[key], folder), meaning)
        elif key in examples:
            *comment, line = _entry(key, examples[key], meaning)
            lines += [*comment, f"# {line}"]
    lines += [
        "",
        "# One table like this for each core. It may also have its own ages, levels, period, smooth and so on.",
    ] * bool(cores)
    for core in cores:
        lines += [
            "[[cores]]",
            *(line for key, one in core.items() for line in _entry(key, _as_toml(key, one, folder))),
            "",
        ]
    return "\n".join(lines).rstrip() + "\n"


def keep_study(command: str, arguments: dict[str, Any], result: Any) -> None:
    """Write the study beside its results, with the matches as they were used."""
    with locked(arguments["out"]) as folder:
        path, inner = folder.path, list[str]()
        if command == "prepare":
            matches = {"matches": path / MATCHES} if result.cores else {}
            write_editable(path / STUDY, study_text("infer", arguments | matches, path, "results").encode())
            return
        if command in ("infer", "reconstruct"):
            arguments = arguments | {"matches": offered(path / MATCHES)}
        if command == "infer":
            inner = list(result.children)
            lumps = taxa_in(result[VALIDATION]["data"].to_dataset()).lumps
            cells = {
                frozenset(cell.split(LUMPED))
                for name in inner[1:]
                for cell in result[name]["data"].get("match", _NONE).values
            }
            # Lumps that no match calls for: those of --lump, or of a core that has since been changed.
            arguments["lump"] = {
                name: members for name, members in lumps.items() if frozenset(members) not in cells
            } or None
        for name in ["", *inner]:
            offer(path / name / STUDY, study_text(command, arguments, path / name, ".." if name else ".").encode())


def _resolved(values: Mapping[str, Any], known: set[str], path: Path) -> dict[str, Any]:
    def located(one: Any, key: str) -> Any:
        if isinstance(one, list) or not isinstance(one, str | dict):
            if not isinstance(one, list):
                raise Error.BAD_SETTING(f"{key} must be a file's name in quotes, not {one!r}.", path)
            return [located(item, key) for item in one]
        return one if isinstance(one, dict) or one == "none" else os.path.normpath(path.parent / Path(one).expanduser())

    for key, value in values.items():
        if key not in known:
            hint = f" Is it {listed(close[:1])}?" if (close := nearest(key, sorted(known))) else ""
            above = " Keys of the whole study must stand above the first [[cores]]." * (known == OF_A_CORE)
            raise Error.BAD_SETTING(f"unknown key '{key}'.{hint}{above}", path)
        if key in _SWITCHES and not isinstance(value, bool):
            raise Error.BAD_SETTING(f"{key} must be true or false, without quotes.", path)
    found = {key: located(one, key) if key in (*FILES, "out") else one for key, one in values.items()}
    if isinstance(config := found.get("config"), str) and (path.parent / config).is_file():
        found["config"] = path.parent / config
    if isinstance(cluster := found.get("cluster"), str):
        found["cluster"] = path.parent / cluster
    return found


def read_study_file(path: Path, parameters: Mapping[str, Mapping[str, bool]]) -> tuple[str, dict[str, Any]]:
    """The command and its arguments. `parameters` says of each command's whether it is required."""
    values = read_toml(path)
    if (command := values.pop("command", "infer")) not in RECORDED:
        raise Error.BAD_SETTING(f"command = {command!r} is not possible. Choose among {listed(RECORDED)}.", path)
    cores = values.pop("cores", []) if command == "infer" else []
    known = {*parameters[command], *Reading.model_fields} - {
        "overwrite",
        "client",
        "progress",
        "events",
        "reading",
        "cores",
    }
    found = _resolved({"out": "results"} | values, known, path)
    if missing := [key for key, required in parameters[command].items() if required and key not in found]:
        raise Error.BAD_SETTING(f"{listed(missing)} must be given.", path)
    if not isinstance(cores, list):
        raise Error.BAD_SETTING("each core needs a table of its own, headed [[cores]].", path)
    found["cores"] = []
    for core in cores:
        own = _resolved(core if isinstance(core, dict) else {"file": core}, OF_A_CORE, path)
        if not isinstance(file := own.pop("file", None), str):
            raise Error.BAD_SETTING("each [[cores]] needs a file.", path)
        found["cores"].append(CoreEntry(str(own.pop("name", Path(file).stem)), file, own))
    return command, found
