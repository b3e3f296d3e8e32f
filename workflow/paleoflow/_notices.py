"""A message as data, with its place and its remedies; how it is raised; and who hears it. See docs/notices.md."""

import json
import re
import time
import warnings
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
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
    words = f"line {line}" + (f", column {column}" if column is not None else "")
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

    def as_error(self) -> "PaleoflowError":
        return PaleoflowError(self)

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


Event = dict[str, Any]
Listener = Callable[[Event], object]
# Each thread has its own, so calls that run side by side do not hear one another.
_LISTENERS: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())


@contextmanager
def heard_by(listener: Listener) -> Iterator[None]:
    token = _LISTENERS.set((*_LISTENERS.get(), listener))
    try:
        yield
    finally:
        _LISTENERS.reset(token)


def event(kind: str, **fields: Any) -> Event:
    return {"event": kind, "time": round(time.time(), 3), **fields}


def emit(kind: str, **fields: Any) -> None:
    for listener in _LISTENERS.get():
        listener(event(kind, **fields))


def announce(notices: Iterable[Notice]) -> None:
    for notice in notices:
        emit("notice", **notice.as_dict())


class PaleoflowError(Exception):
    """Something that the user can put right. The message says what, and where, and `notice` holds that as data."""

    def __init__(self, *args: object) -> None:
        notice = args[0] if args and isinstance(args[0], Notice) else None
        super().__init__(*([notice.text] if notice else args))
        self.notice = notice or Notice("other", "error", str(self))


class PaleoflowWarning(UserWarning):
    """Something that was assumed, left out or found doubtful. `notice` holds that as data."""

    notice: Notice | None = None


class ResultWarning(PaleoflowWarning):
    """One of a finished run's warnings, which its summary also keeps."""


def warn(notices: Iterable[Notice], category: type[PaleoflowWarning] = PaleoflowWarning) -> None:
    for notice in notices:
        announce([notice])
        warning = category(notice.text)
        warning.notice = notice
        warnings.warn(warning, stacklevel=3)


def listed(names: Iterable[object], most: int = 12) -> str:
    """Names in quotes, cut short where there are many."""
    quoted = [f"'{str(name)[:80]}'" for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if len(quoted) > most else "")


def counted(number: int, one: str, many: str | None = None) -> str:
    return f"{number} {one if number == 1 else many or one + 's'}"
