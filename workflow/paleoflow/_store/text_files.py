"""CSV and JSON files."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

FOR_EXCEL = "for-excel"
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]\d+(\.\d+)?")


def as_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value) else value


def csv_text(table: pd.DataFrame, **options: Any) -> str:
    safe = table.apply(lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(as_text))
    return safe.rename(columns=as_text).to_csv(index=False, float_format="%.9g", lineterminator="\n", **options)


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """UTF-8. Excel needs a byte-order mark to see that, which other programs take for text, so it gets a copy."""
    text = csv_text(table)
    path.write_bytes(text.encode())
    if not text.isascii():
        (path.parent / FOR_EXCEL).mkdir(exist_ok=True)
        (path.parent / FOR_EXCEL / path.name).write_bytes(text.encode("utf-8-sig"))


def plain(value: Any) -> Any:
    """Nested values as JSON has them: no NumPy types, and null for what is not finite."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def file_names(sources: Mapping[str, str | None]) -> dict[str, str]:
    """Without their folders, which say nothing to those who are given a run."""
    return {role: Path(source).name for role, source in sources.items() if source}


def without_folders(text: str) -> str:
    """For what people publish: of any full path, only the file's name. A folder's name does not go on as a sentence."""
    root, folder = r"(?:[A-Za-z]:|~|\\)?[\\/]", r"(?! )(?:(?!\.\w{2,5}[ ,:.])[^\\/\n:<>]){1,255}(?<! )[\\/]"
    return re.sub(rf"(?<![^\s(>'\";]){root}(?:{folder})+(?=[^\\/\n:<>]{{1,255}}\.\w)", "", text)


def write_json(path: Path, value: dict[str, Any]) -> None:
    path.write_text(json.dumps(plain(value), indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def for_excel(table: pd.DataFrame) -> bytes:
    """A CSV file that is made to be opened in Excel, with the mark that it needs if the text is not ASCII."""
    text = csv_text(table)
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def as_folder(name: str) -> str:
    """A name from a user's table, as that of a folder."""
    return re.sub(r'[<>:"/\\|?*]|^\.|[. ]$', "_", name[:100])
