"""How paleoflow speaks up."""

import warnings
from collections.abc import Iterable

from paleoflow._events import announce
from paleoflow._notice import Notice


class PaleoflowError(Exception):
    """Something that the user can put right. The message says what, and where, and `notice` holds that as data."""

    def __init__(self, *args: object) -> None:
        notice = args[0] if args and isinstance(args[0], Notice) else None
        super().__init__(*([notice.text] if notice else args))
        self.notice = notice or Notice("other", "error", str(self))


def error_of(notice: Notice) -> PaleoflowError:
    """To raise again an error that was kept as data."""
    return PaleoflowError(notice)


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
