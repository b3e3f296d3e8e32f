"""How paleoflow speaks up."""

import re
import shlex
import sys
import warnings
from collections.abc import Iterable


class PaleoflowError(Exception):
    """Something that the user can put right. The message says what, and where."""


class PaleoflowWarning(UserWarning):
    """Something that was assumed, left out or found doubtful."""


class InputWarning(PaleoflowWarning):
    """A `Doubt`, as it arises."""


class ResultWarning(PaleoflowWarning):
    """A doubt about the computation, which the run's summary also keeps."""


class Doubt(str):
    """A note on the input that could change the answer. It also stands among a run's warnings."""


def about(source: str, notes: Iterable[str]) -> list[str]:
    return [type(note)(f"{source}: {note}") for note in notes]


def doubts(notes: Iterable[str]) -> list[str]:
    return [note for note in notes if isinstance(note, Doubt)]


def warn(messages: Iterable[str], category: type[PaleoflowWarning] = PaleoflowWarning) -> None:
    for message in messages:
        warnings.warn(message, InputWarning if isinstance(message, Doubt) else category, stacklevel=3)


def listed(names: Iterable[object], most: int = 12) -> str:
    """Names in quotes, cut short where there are many."""
    quoted = [f"'{str(name)[:80]}'" for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if len(quoted) > most else "")


def flag(name: str, value: str) -> str:
    """A flag as it can be pasted. Double quotes serve for plain text in cmd, PowerShell and Unix shells alike."""
    if sys.platform == "win32":  # cmd knows no other quotes; a backslash is special only before one
        return f'--{name}="' + re.sub(r'(\\+)(?="|$)', r"\1\1", value).replace('"', '""') + '"'
    return f"--{name}={shlex.quote(value)}" if set(value) & set('"$`!\\') else f'--{name}="{value}"'


def counted(number: int, one: str, many: str | None = None) -> str:
    return f"{number} {one if number == 1 else many or one + 's'}"
