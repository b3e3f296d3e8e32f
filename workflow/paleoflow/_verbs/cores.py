"""The cores of one call: their names, the options of each, and their counts."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from paleoflow._codes import Doubt, Error
from paleoflow._errors import counted, listed
from paleoflow._names.given import is_mapping
from paleoflow._notice import Notice
from paleoflow._runtime.editable import MATCHES, STUDY, is_edited, was_written
from paleoflow._store.schema import STORE, VALIDATION
from paleoflow._store.text_files import FOR_EXCEL
from paleoflow._tables.files import Source, name_of
from paleoflow._tables.frame import Frame
from paleoflow._tables.options import Reading
from paleoflow._tables.reader import Known
from paleoflow._training.fossils import Fossils, Totals, part_cores, read_fossils

OVERVIEW = ["report.html", "summary.json"]
_OF_SEVERAL = ["figures", FOR_EXCEL, "cores.csv", "composite.csv", "anomalies.csv", "core_periods.csv"]


@dataclass(frozen=True)
class CoreEntry:
    """A core of a study file, with the arguments that it has for itself."""

    name: str
    file: Source
    own: dict[str, Any] = field(default_factory=dict)


Cores = Source | CoreEntry | Sequence[Source] | Mapping[str, Source]


def entries(cores: Sequence[Any]) -> list[CoreEntry]:
    found: list[CoreEntry] = []
    for core in cores:
        if isinstance(core, CoreEntry):
            found.append(core)
        elif isinstance(core, list | tuple):
            found += entries(core)
        elif is_mapping(core):
            found += [CoreEntry(str(name), table) for name, table in core.items()]
        elif (path := name_of(core)) is not None:
            found.append(CoreEntry(Path(path).stem, core))
        else:
            found.append(CoreEntry(f"core-{len(found) + 1}" if found else "core", core))
    return found


def check_names(named: Sequence[tuple[str, str | None]]) -> None:
    """Each name, with its file, must suit a folder."""
    taken = dict.fromkeys([VALIDATION, STORE, *OVERVIEW, STUDY, MATCHES, *_OF_SEVERAL * (len(named) > 1)])
    for name, file in named:
        if not re.fullmatch(r"[^./\\][^/\\]*", name):
            raise Error.CORE_NAME(f"a core's results go in a folder of its name, which '{name}' cannot be.", file)
        # Windows and macOS take names that differ only in case for one.
        if name.casefold() in map(str.casefold, taken):
            raise Error.CORE_NAME(
                f"a core's results go in a folder of its name, and '{name}' is taken already "
                f"(in use: {listed(taken)}). Rename this core.",
                file,
            )
        taken[name] = None


def one_each(given: Any, cores: int, flag: str, what: str) -> list[Any]:
    each = list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
    if each and len(each) != cores:
        raise Error.BAD_SETTING(
            f"--{flag} names {counted(len(each), what)} for {counted(cores, 'core')}. Give it once for each core, "
            f"in their order, and as 'none' for a core that has no {what}.",
            remedies=[{flag: None}],
        )
    return [None if isinstance(one, str | PathLike) and str(one) == "none" else one for one in each or [None] * cores]


def readers(
    name: str, frame: Frame, column: str | None, options: Reading, known: Known, totals: Totals, is_alone: bool
) -> Iterator[tuple[str, str, Callable[[], Fossils]]]:
    """The cores of one table, each with its name, its label in `column`, and a way to read it."""
    if column is None:
        yield name, "", partial(read_fossils, frame, options, known, totals)
        return
    for label, read in part_cores(frame, column, options, known, totals):
        safe = re.sub(r'[<>:"/\\|?*]|^\.|[. ]$', "_", label[:100])
        yield safe if is_alone else f"{name}-{safe}", label, read


def unused_edits(out: str | PathLike[str] | None, given: object, cores: Iterable[str] = ()) -> list[Notice]:
    """A warning for each matches.csv in the output folder that was edited, if none is passed."""
    paths = [Path(out, name, MATCHES).expanduser() for name in ("", *cores)] if out and given is None else []
    text = "it was edited, but is not used. Pass it with --matches."
    return [
        Doubt.EDITS_UNUSED(text, path, [{"matches": str(path)}])
        for path in paths
        if was_written(path) and is_edited(path)
    ]
