"""The cores of one call: their names, the options of each, and their counts."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from paleoflow._analyses.registry import ANALYSES
from paleoflow._codes import Doubt, Error
from paleoflow._engine.editable import MATCHES, STUDY, is_edited, was_written
from paleoflow._engine.folder import SET_ASIDE
from paleoflow._engine.record import RECORD
from paleoflow._names.given import Pairs, read_matches
from paleoflow._notices import Notice, PaleoflowError, counted
from paleoflow._store.schema import INFERENCE, STORE, VALIDATION, VARIANTS
from paleoflow._store.text_files import FOR_EXCEL
from paleoflow._study.options import Reading, Study, parse_options
from paleoflow._study.values import as_list, is_mapping
from paleoflow._tables.files import Source, name_of
from paleoflow._verbs.copies import COPIES

OVERVIEW = ["report.html", "summary.json"]
_OF_SEVERAL = ["figures", FOR_EXCEL, "cores.csv"]
_OF_SEVERAL += [f"{table.name}.csv" for one in ANALYSES if one.of == INFERENCE for table in one.tables]
_OF_ANY = [VALIDATION, STORE, *OVERVIEW, STUDY, MATCHES, RECORD, COPIES, SET_ASIDE]
RESERVED = [*_OF_ANY, *_OF_SEVERAL, VARIANTS]  # the names in the folder of `infer` that a core cannot always have


@dataclass(frozen=True)
class CoreEntry:
    """A core of a study file, with the arguments that it has for itself."""

    name: str
    file: Source
    own: dict[str, Any] = field(default_factory=dict)  # as written

    def settings(self, name: str, source: Path | None = None) -> dict[str, Any]:
        """Its own, parsed. `name` is that of the core, or of one of those in its table."""
        place = {"location": {name: self.own["location"]}} if "location" in self.own else {}
        return parse_options("infer", self.own | place, source).given(Study)

    def reading(self, study: Study) -> Reading:
        """How its table is read. The study's settings of sheets and of rare taxa are for the training set."""
        own = self.settings(self.name)
        study = study.but(climate_sheet=None, min_occurrences=None, min_abundance=None).but(**own)
        return study.but(sheet=own.get("sheet", study.core_sheet)).only(Reading)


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


def check_folder_names(named: Sequence[tuple[str, str | None]], has_variants: bool) -> None:
    """Each name, with its file, must suit a folder."""
    taken = dict.fromkeys(RESERVED if has_variants else _OF_ANY + (_OF_SEVERAL if len(named) > 1 else []))
    for name, file in named:
        if not re.fullmatch(r"[^./\\][^/\\]*", name):
            raise Error.CORE_NAME(f"a core's results go in a folder of its name, which '{name}' cannot be.", file)
        # Windows and macOS take names that differ only in case for one.
        if name.casefold() in map(str.casefold, taken):
            cause = f"a core's results go in a folder of its name, and '{name}' is taken already "
            cause += "by another core, or by what paleoflow writes. Rename this core."
            raise Error.CORE_NAME(cause, file)
        taken[name] = None


def one_each(given: Any, cores: int, setting: str, what: str) -> list[Any]:
    each = as_list(given)
    if each and len(each) != cores:
        raise Error.BAD_SETTING(
            f"`{setting}` names {counted(len(each), what)} for {counted(cores, 'core')}. Give it once for each core, "
            f"in their order, and as 'none' for a core that has no {what}.",
            remedies=[{setting: None}],
        )
    return [None if isinstance(one, str | PathLike) and str(one) == "none" else one for one in each or [None] * cores]


def _edits(given: Pairs) -> set[tuple[str, str]]:
    return {(pair.old, pair.new) for pair in read_matches(given) if pair.is_edited}


def unused_edits(out: str | PathLike[str] | None, given: Pairs, cores: Iterable[str] = ()) -> list[Notice]:
    """A warning for each matches.csv in the output folder that was edited, unless those matches are given."""
    notices = []
    for path in [Path(out, name, MATCHES).expanduser() for name in ("", *cores)] if out else ():
        if not (was_written(path) and is_edited(path)):
            continue
        with suppress(PaleoflowError):  # one that cannot be read is not used either
            if _edits(path) <= _edits(given):
                continue
        text = "it was edited, but is not used. Pass it with `matches`."
        notices.append(Doubt.EDITS_UNUSED(text, path, [{"matches": str(path)}]))
    return notices
