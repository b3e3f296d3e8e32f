"""From bytes to text."""

import re
from codecs import BOM_UTF8, BOM_UTF16_BE, BOM_UTF16_LE
from typing import Any

import charset_normalizer

from paleoflow._codes import Error, Note
from paleoflow._notices import Notice

# What Excel, R and Tilia write. Further code pages would often take a lone accent or degree sign for their own.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "cp1251"]
_MARKS = BOM_UTF8, BOM_UTF16_LE, BOM_UTF16_BE


def decode(data: bytes, source: str, encoding: str | None) -> tuple[str, list[Notice]]:
    """The text, with every line ended by \\n, and a note if the encoding was a guess."""
    encoding = None if data.startswith(_MARKS) else encoding  # one setting serves all files, and a mark is surer
    possible: Any = [] if encoding else charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, threshold=1)
    # The best comes first. But hardly any other text is valid UTF-8, however odd a sign such as 2σ may look in it.
    found = min(possible, key=lambda one: one.encoding != "utf_8" or b"\0" in data[:100], default=None)
    if not (chosen := encoding or (found.encoding if found else "")):
        raise Error.ENCODING_WRONG("holds binary data, or text whose encoding `encoding` must name.", source)
    notes = []
    try:
        text = data.decode(chosen).lstrip("\ufeff").rstrip("\x1a\x00")
    except LookupError:
        raise Error.ENCODING_WRONG(f"'{chosen}' is not a known text encoding.", source) from None
    except UnicodeError as error:
        cause = f"not valid {chosen} text ({error}). If it is text, name its encoding with `encoding`."
        raise Error.ENCODING_WRONG(cause, source) from None
    if "\x00" in text:
        raise Error.NOT_A_TABLE("holds binary data, and is not a table in a format that paleoflow reads.", source)
    if found and chosen.startswith("cp") and (example := re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text[:1_000_000])):
        said = f"not UTF-8, so read as {chosen}, which gives {example[0]!r}. If names look wrong, pass `encoding`."
        notes.append(Note.ENCODING_GUESSED(said))
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text, notes
