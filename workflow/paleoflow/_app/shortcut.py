"""A file on the desktop that opens the app."""

import re
import shlex
import sys
from pathlib import Path

import platformdirs

from paleoflow._codes import Error

_MARK = "Opens the paleoflow app"


def _batch(words: list[str]) -> str:
    """cmd reads each line in the code page that is then in force."""
    line = " ".join('"' + re.sub(r"\\$", r"\\.", word).replace("%", "%%") + '"' for word in words)
    lines = ["@echo off", f"rem {_MARK}", "chcp 65001 >nul", "title paleoflow", line, "if errorlevel 1 pause"]
    return "\r\n".join([*lines, ""])


def _entry(words: list[str]) -> str:
    """The Desktop Entry Specification quotes each word, and then escapes the whole value."""

    def value(text: str) -> str:
        return text.replace("\\", "\\\\").replace("\n", "\\n")

    line = " ".join('"' + re.sub(r'(["`$\\])', r"\\\1", word).replace("%", "%%") + '"' for word in words)
    icon = str(Path(__file__).parent / "static" / "icon.svg")
    keys = {
        "Type": "Application",
        "Name": "paleoflow",
        "Comment": _MARK,
        "Exec": line,
        "Icon": icon,
        "Terminal": "true",
    }
    return "[Desktop Entry]\n" + "".join(f"{key}={value(text)}\n" for key, text in keys.items())


def launcher(words: list[str], system: str) -> tuple[str, str]:
    """The name and the text of a file that runs a command in a window of its own."""
    if system == "win32":
        return "paleoflow.cmd", _batch(words)
    if system == "darwin":
        return "paleoflow.command", f"#!/bin/sh\n# {_MARK}\nexec {shlex.join(words)}\n"
    return "paleoflow.desktop", _entry(words)


def make_shortcut(folder: Path) -> Path:
    """To the studies in this folder. Only an earlier shortcut is replaced."""
    name, text = launcher([sys.executable, "-P", "-m", "paleoflow", "app", str(folder)], sys.platform)
    path = platformdirs.user_desktop_path() / name
    try:
        if path.exists() and _MARK.encode() not in path.read_bytes():
            raise Error.OUTPUT_EXISTS("paleoflow did not write this file, and will not replace it.", path, [])
        path.write_bytes(text.encode())
        path.chmod(0o755)
    except OSError as error:
        raise Error.CANNOT_WRITE(f"Cannot put a shortcut in {path.parent}: {error.strerror}.", remedies=[]) from None
    return path
