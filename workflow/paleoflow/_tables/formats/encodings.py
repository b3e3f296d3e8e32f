"""From bytes to text."""

import codecs
import re

import charset_normalizer

from paleoflow._codes import Error, Note
from paleoflow._notice import Notice, line_of

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "cp949", "gb18030", "big5"]


def _declared(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    found = re.match(rb"<\?xml[^>]*encoding=[\"']((?:iso|windows)[-\w]+)", head, re.IGNORECASE)
    return found[1].decode() if found else None


def _is_mostly_utf8(data: bytes) -> bool:
    foreign = re.findall(r"[^\x00-\x7f]", data.decode("utf-8", "replace"))
    return foreign.count("\ufffd") <= len(foreign) / 3


def _guess_code_page(data: bytes) -> str:
    # A few accents among thousands of digits defeat statistical detection. Whole words in another script do not.
    if words := re.findall(rb"[\x80-\xff][\x41-\xff]*[\x80-\xff]{3,}", data[:1_000_000]):
        best = charset_normalizer.from_bytes(b" ".join(words), cp_isolation=_OTHER_SCRIPTS).best()
        if best is not None and data.decode(best.encoding, "ignore").encode(best.encoding, "ignore") == data:
            return best.encoding
    if b"\n" not in data or re.search(rb"[\x81\x8d\x8f\x90\x9d]", data):
        return "mac_roman"
    return "cp1252"


def decode(data: bytes, source: str, encoding: str | None) -> tuple[str, list[Notice]]:
    """The text, with every line ended by \\n, and a note if the encoding was a guess."""
    notes, chosen = [], _declared(data) or encoding
    try:
        try:
            text = data.decode(chosen or "utf-8")
        except UnicodeDecodeError as error:
            if chosen:
                raise
            if _is_mostly_utf8(data):
                line = data.count(b"\n", 0, error.start) + 1
                raise Error.ENCODING_WRONG(
                    "a stray byte in UTF-8 text. Retype it, or pass --encoding.", line_of(source, line)
                ) from None
            chosen = _guess_code_page(data)
            text = data.decode(chosen)
            example = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text[:1_000_000])
            notes.append(
                Note.ENCODING_GUESSED(
                    f"not UTF-8, so read as {chosen}{f', which gives {example[0]!r}' if example else ''}. "
                    "If names look wrong, pass --encoding."
                )
            )
    except LookupError:
        raise Error.ENCODING_WRONG(f"'{chosen}' is not a known text encoding.", source) from None
    except UnicodeError as error:
        raise Error.ENCODING_WRONG(
            f"not valid {chosen} text ({error}). Name the right one with --encoding.", source
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise Error.NOT_A_TABLE("holds binary data, and is not a table in a format that paleoflow reads.", source)
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text, notes
