"""A message as data: what a front end needs to show it, point at its cause, and offer a way out."""

import json
import re
from collections.abc import Callable, Container, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

Severity = Literal["error", "warning", "note"]
# Arguments of the public functions. A value of None is for the user to give.
Remedy = Mapping[str, Any]


class Place(NamedTuple):
    """What a notice is about. Rows and columns count from 1, as in the file."""

    file: str | None = None
    sheet: str | None = None  # or the R object, or the table within an archive
    row: int | None = None
    column: int | str | None = None  # its number, or its name where the file has no order of its own
    words: str = ""  # the sheet, row and column, as the file's own program would say them
    variable: str | None = None
    taxa: tuple[str, ...] = ()
    sites: tuple[str, ...] = ()  # or a core's samples
    run: str | None = None  # the run that it comes from, where several are reported together

    def __str__(self) -> str:
        return self.words


def line_of(file: str, line: int, column: int | None = None) -> Place:
    words = f"line {line}" + f", column {column}" * (column is not None)
    return Place(file, None, int(line), column and int(column), words)


def row_of(file: str, row: int, column: int | str, sheet: str | None = None, words: str | None = None) -> Place:
    """`words` name the sheet, where its name alone would not do."""
    column = str(column) if isinstance(column, str) else int(column)
    parts = [words or sheet, f"row {row}", f"column '{column}'" if isinstance(column, str) else f"column {column}"]
    return Place(file, sheet, int(row), column, ", ".join(filter(None, parts)))


@dataclass(frozen=True)
class Notice:
    """An error, a warning or a note. docs/notices.md lists the codes, which stay the same in every release."""

    code: str
    severity: Severity
    text: str
    place: Place = field(default=Place())
    remedies: tuple[Remedy, ...] = field(default=(), hash=False)

    def __str__(self) -> str:
        return self.text

    def in_run(self, run: str) -> "Notice":
        return replace(self, place=self.place._replace(run=run))

    def as_dict(self) -> dict[str, Any]:
        """As JSON has it."""
        place = self.place._asdict() | {"taxa": list(self.place.taxa), "sites": list(self.place.sites)}
        remedies = [dict(remedy) for remedy in self.remedies]
        return {"code": self.code, "severity": self.severity, "text": self.text, "place": place, "remedies": remedies}

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Notice":
        place = Place(**{key: value for key, value in saved["place"].items() if key in Place._fields})
        place = place._replace(taxa=tuple(place.taxa), sites=tuple(place.sites))
        return cls(saved["code"], saved["severity"], saved["text"], place, tuple(saved["remedies"]))


def about(file: str, notices: Iterable[Notice]) -> list[Notice]:
    return [replace(one, text=f"{file}: {one}", place=one.place._replace(file=file)) for one in notices]


def from_run(run: str, notices: Iterable[Notice], heading: str | None = None) -> list[Notice]:
    return [replace(one.in_run(run), text=f"{heading or run}: {one}") for one in notices]


def doubts(notices: Iterable[Notice]) -> list[Notice]:
    return [one for one in notices if one.severity == "warning"]


def as_dicts(notices: Iterable[Notice]) -> list[dict[str, Any]]:
    """Each once, with the warnings first."""
    return [one.as_dict() for one in sorted(dict.fromkeys(notices), key=lambda one: one.severity != "warning")]


def setting(name: str, value: Any) -> str:
    """How a message names a setting with a value. Without one, it has just the name between backticks."""
    return f"`{name}={json.dumps(value, ensure_ascii=False)}`"


def spelled(text: str, names: Container[str], spell: Callable[[str, Any], str]) -> str:
    """A message, with each setting that it names as a front end would `spell` it: as a flag, say, or a control."""

    def one(found: re.Match[str]) -> str:
        name, value = found.groups()
        with suppress(ValueError):  # a plain word needs no quotes
            value = value and json.loads(value)
        return spell(name, value) if name in names else found[0]

    return re.sub(r'`(\w+)(?:=("(?:[^"\\]|\\.)*"|[\w.]+))?`', one, text)
