"""`call`: any function of the package, asked for in JSON and answered in JSON. The R package rests on it."""

import inspect
import json
import os
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import paleoflow
from paleoflow._codes import Error
from paleoflow._notices import PaleoflowError, PaleoflowWarning, doubts, listed
from paleoflow._study.settings import shallow
from paleoflow._verbs.listeners import listening

_FITTING = ("chronology", "combine", "describe", "infer", "validate", "reconstruct", "run", "compare", "sweep")
_OF_A_RUN = ("open_run", "report")
_VERBS = (*_FITTING, *_OF_A_RUN, "prepare", "export", "get", "sets")


def _read(request: Path) -> tuple[str, list[Any], dict[str, Any], bool]:
    """It also goes to any `directory` that the request names. The last value says whether an answer is wanted."""
    try:
        asked = shallow(json.loads(request.read_bytes()))
        verb, arguments, options = asked["verb"], asked.get("arguments", []), asked.get("options") or {}
        os.chdir(asked.get("directory", "."))
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise Error.BAD_SETTING(f'not JSON with a "verb" ({error}).', request) from None
    if verb not in _VERBS or not isinstance(arguments, list) or not isinstance(options, dict):
        text = f'"verb" must be one of {listed(_VERBS)}, with a list of "arguments" and an object of "options".'
        raise Error.BAD_SETTING(text, request)
    return verb, arguments, options, asked.get("answer", True)


def _answer(verb: str, arguments: list[Any], options: dict[str, Any], folder: Path) -> dict[str, Any]:
    import xarray as xr

    from paleoflow._export.answer import answer, columns
    from paleoflow._store.schema import STORE
    from paleoflow._verbs.study_file import read_study_file

    try:
        inspect.signature(function := getattr(paleoflow, verb)).bind(*arguments, **options)
    except TypeError as error:
        raise Error.BAD_SETTING(f"{verb}: {error}.") from None
    result = function(*arguments, **options)
    if not (verb == "prepare" or isinstance(result, xr.DataTree)):
        return {"kind": "value", "value": result}
    first: Any = [*arguments, options.get("study", options.get("run"))][0]
    out = options.get("out") or (
        read_study_file(first)[1].out if verb == "run" else first if verb in _OF_A_RUN else None
    )
    place = {"folder": out and Path(out).expanduser().absolute().as_posix().removesuffix(f"/{STORE}")}
    if verb != "prepare":
        return answer(result, folder) | place
    found = {"summary": result.summary, "warnings": [one.as_dict() for one in doubts(result.notices)]}
    return {"kind": "study", "tables": {"matches": columns(result.matches)}} | found | place


def _call(request: Path) -> None:
    verb, arguments, options, is_answered = _read(request)
    if not is_answered:
        getattr(paleoflow, verb)(*arguments, **options)
        return
    found = _answer(verb, arguments, options, request.parent)
    from paleoflow._store.text_files import plain

    text = json.dumps(plain(found | {"version": paleoflow.__version__}))
    request.with_name("answer.json").write_text(text, encoding="ascii")


def call(request: Path, begin: Callable[[], None] = lambda: None) -> None:
    """Beside the request, write events.jsonl as the work goes, and at its end answer.json or any fault.log."""
    (request := request.absolute()).with_name("answer.json").unlink(missing_ok=True)
    with listening(False, request.with_name("events.jsonl")), warnings.catch_warnings():
        warnings.simplefilter("ignore", PaleoflowWarning)
        begin()
        try:
            _call(request)
        except Exception as error:
            if not isinstance(error, PaleoflowError):
                request.with_name("fault.log").write_text(traceback.format_exc(), encoding="utf-8")
            raise
