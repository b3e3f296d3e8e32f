"""Telling R's files by their first bytes, under any compression. Their parser is slow to import."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any

import zstandard

from paleoflow._tables.files import pieces_of

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": zstandard.open,
}
WORKSPACE, _OBJECT = re.compile(rb"RD[XAB][23]\n"), re.compile(rb"X\n\0\0\0[\2\3]|A\n[23]\n")


def unpacked(data: bytes, most: int) -> bytes:
    """At most that many bytes."""
    opener = next((opener for mark, opener in _OPENERS.items() if data.startswith(mark)), None)
    if opener is None:
        return data[:most]
    with opener(io.BytesIO(data)) as file:
        return b"".join(pieces_of(file, most))


def is_r_data(data: bytes) -> bool:
    try:
        head = unpacked(data, 8)
    except (OSError, EOFError, lzma.LZMAError, zlib.error, zstandard.ZstdError):
        return False
    return bool(WORKSPACE.match(head) or _OBJECT.match(head))
