"""The library's parser of R's files, with what it lacks: raw vectors, the header's encoding, and a limit of size."""

import warnings
from collections.abc import Callable
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectType
from rdata.parser._ascii import ParserASCII
from rdata.parser._parser import parse_r_object_info
from rdata.parser._xdr import ParserXDR

from paleoflow._codes import Error
from paleoflow._tables.formats.encodings import decode
from paleoflow._tables.formats.r_packing import WORKSPACE
from paleoflow._tables.sheet import MOST_ROWS

_MOST_IMPLIED = 10 * MOST_ROWS


def _limited_sequences(source: str) -> dict[bytes, Any]:
    """R stores 1:n as three numbers, whatever n is, and the library writes it out in full."""
    implied = 0.0

    def limited(expand: Callable[[RObject], Any]) -> Callable[[RObject], Any]:
        def construct(state: RObject) -> Any:
            nonlocal implied
            implied += abs(state.value[0])
            if not implied <= _MOST_IMPLIED:
                raise Error.FILE_TOO_LARGE(f"too large, with sequences of over {_MOST_IMPLIED:,} numbers.", source)
            return expand(state)

        return construct

    return {
        name: limited(expand) if name.startswith(b"compact") else expand for name, expand in DEFAULT_ALTREP_MAP.items()
    }


def parse(data: bytes, source: str) -> RObject:
    """All text in it is UTF-8."""
    body = memoryview(data)[5 if WORKSPACE.match(data) else 0 :]

    class Parser(ParserXDR if body[:1] == b"X" else ParserASCII):  # type: ignore[misc]
        native: str | None = None

        def parse_extra_info(self, versions: Any) -> Any:
            self.native = (extra := super().parse_extra_info(versions)).encoding
            return extra

        def parse_R_object(self, *lists: Any, **more: Any) -> RObject:
            if isinstance(self, ParserXDR) and not more.get("info_int"):
                start, info = self.file.tell(), parse_r_object_info(self.parse_int())
                if info.type == RObjectType.RAW:
                    self.parse_string(self.parse_int())
                    return RObject(info, None, self.parse_R_object(*lists) if info.attributes else None)
                self.file.seek(start)
            item = super().parse_R_object(*lists, **more)
            if item.info.type == RObjectType.CHAR and item.value and not item.value.isascii():
                marked = (
                    "cp1252" if item.info.gp & CharFlags.LATIN1 else "utf-8" if item.info.gp & CharFlags.UTF8 else None
                )
                is_plain = str(self.native).upper() in ("ANSI_X3.4-1968", "US-ASCII", "ASCII")
                item.value = decode(item.value, source, marked or (None if is_plain else self.native))[0].encode()
            return item

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return (
            Parser(body[2:], expand_altrep=True, altrep_constructor_dict=_limited_sequences(source)).parse_all().object
        )
