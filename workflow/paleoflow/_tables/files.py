"""What a user gives for a table: a path, an open file, bytes, or a table in memory. Each is read once."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias, Union

import pandas as pd

from paleoflow._codes import Error
from paleoflow._tables.sheet import Sheet

if TYPE_CHECKING:  # `inspect` reads a file without it
    import xarray as xr

MOST_BYTES = 2**31
_PIECE = 1 << 24
Table: TypeAlias = Union[pd.DataFrame, "xr.DataArray", "xr.Dataset"]


@dataclass(frozen=True, eq=False)
class File:
    name: str  # for messages
    content: bytes | Table
    sheets: dict[tuple[Any, ...], Sheet] = field(default_factory=dict)  # as parsed so far, by the options used


Source: TypeAlias = str | PathLike[str] | bytes | IO[Any] | Table | File


def name_of(source: object) -> str | None:
    """The path, or the name that an open file goes by."""
    if isinstance(source, str | PathLike):
        return str(source)
    name = getattr(source, "name", None) if hasattr(source, "read") and not hasattr(source, "ndim") else None
    return str(name) if isinstance(name, str | PathLike) and name else None


def pieces_of(file: IO[Any], most: int) -> Iterator[Any]:
    """Up to that length. A pipe has no size, and a buffer as large as the limit would be claimed at once."""
    while most > 0 and (piece := file.read(min(most, _PIECE))):
        most -= len(piece)
        yield piece


def _to_the_end(file: IO[Any], name: str, size: int = 0) -> bytes:
    if size > MOST_BYTES or sum(map(len, pieces := list(pieces_of(file, MOST_BYTES + 1)))) > MOST_BYTES:
        raise Error.FILE_TOO_LARGE(f"larger than the limit of {MOST_BYTES >> 30} GiB.", name)
    return "".join(pieces).encode("utf-8-sig", "replace") if pieces and isinstance(pieces[0], str) else b"".join(pieces)


def _from_path(name: str) -> bytes:
    path = Path(name).expanduser()
    try:
        with path.open("rb") as file:
            return _to_the_end(file, name, path.stat().st_size)
    except OSError as error:
        may_be_open = isinstance(error, PermissionError) and path.is_file()
        held = " If it is open in another program, close it." if may_be_open else ""
        raise Error.FILE_UNREADABLE(f"cannot be read ({error.strerror}).{held}", name) from None


def _from_stream(file: IO[Any], name: str) -> bytes:
    """From its start if it can seek, so that one open file serves `prepare` and then `infer`."""
    try:
        if isinstance(file, io.IOBase) and file.seekable():
            file.seek(0)
        return _to_the_end(file, name)
    except UnicodeError as error:
        raise Error.ENCODING_WRONG(f"not text in its encoding ({error}). Open it with mode 'rb'.", name, []) from None
    except (OSError, ValueError) as error:
        raise Error.FILE_UNREADABLE(f"cannot be read ({error}).", name) from None


def load(source: Source, label: str) -> File:
    """`label` names a source that has no name of its own."""
    name = name_of(source) or label
    if isinstance(source, File):
        return source
    if isinstance(source, bytes | bytearray | memoryview):
        return File(label, bytes(source))
    if isinstance(source, str | PathLike):
        return File(name, _from_path(str(source)))
    import xarray as xr

    if isinstance(source, pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset):
        return File(label, source)
    if hasattr(source, "read"):
        return File(name, _from_stream(source, name))
    kinds = "a path, an open file, bytes, a DataFrame or an xarray object"
    raise Error.NOT_A_TABLE(f"{label} must be {kinds}, not {type(source).__name__}.")


class Files:
    """The files of one call. One that is given in several roles, such as a workbook, is one `File`."""

    def __init__(self) -> None:
        self._loaded: dict[object, File] = {}

    def _key(self, source: Source) -> object:
        return Path(source) if isinstance(source, str | PathLike) else id(source)

    def holds(self, source: Source, file: File) -> bool:
        """Whether the source has been loaded, as this file."""
        return self._loaded.get(self._key(source)) is file

    def load(self, source: Source, label: str) -> File:
        if (key := self._key(source)) not in self._loaded:
            self._loaded[key] = load(source, label)
        return self._loaded[key]
