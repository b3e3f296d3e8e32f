"""The screen of a core by itself, which needs no training set and no run."""

import hashlib
import io
from dataclasses import replace
from typing import Any

import xarray as xr
from flask import Blueprint, abort, request, send_file

from paleoflow._analyses.showing import lines_of, plots_of, results_of, tables_of
from paleoflow._app.folder import folder_name
from paleoflow._app.pages.results import figure_file, table_file
from paleoflow._app.reading import Outcome
from paleoflow._app.view import View
from paleoflow._export.workbook import plain_workbook
from paleoflow._store.runs import notices_of
from paleoflow._study.options import Study, options_of
from paleoflow._verbs.cores import CoreEntry
from paleoflow._verbs.describe import describe

pages = Blueprint("describing", __name__)
_TAKEN = set(options_of("describe")) - {"out"}


def _described(view: View, waits: bool) -> tuple[CoreEntry, Outcome[xr.DataTree]]:
    study = view.study
    core = next((one for one in study.cores if one.name == request.args.get("core", one.name)), None) or abort(404)
    options = {key: one for key, one in study.given(Study).items() if key in _TAKEN} | {"sheet": study.core_sheet}
    options["location"] = {name: one for name, one in study.location.items() if name in ("", core.name)}
    own = replace(core, own={key: one for key, one in core.own.items() if key in _TAKEN})
    patience = {"patience": None} if waits else {}
    return core, view.reader.derived(("described", core.name), study, lambda: describe(own, **options), **patience)


@pages.get("/describe")
def show(key: str) -> str:
    core, found = _described(view := View(key), waits=False)
    shown: dict[str, Any] = {"core": core.name, "scope": f"core:{core.name}", "found": view.awaited(found)}
    if (run := found.value) is not None:
        shown |= {"lines": lines_of(run), "results": results_of(run), "plots": plots_of(run), "tables": tables_of(run)}
        shown["notices"] = [view.shown(one, view.slots[shown["scope"]]) for one in notices_of(run)]
        shown["version"] = hashlib.sha256(f"{id(run)} {run.attrs}".encode()).hexdigest()[:8]
    return view.page("describe.html", **shown)


@pages.get("/described/<name>.<any(png, pdf, svg, csv, xlsx):kind>")
def file(key: str, name: str, kind: str) -> Any:
    core, (run, _) = _described(View(key), waits=True)
    saved = f"{folder_name(core.name, 'core')} {name}"
    if run is None:
        abort(404)
    if kind == "xlsx":
        return send_file(io.BytesIO(plain_workbook(run).data), "application/octet-stream", True, f"{saved}.xlsx")
    if kind != "csv":
        return figure_file(run, plots_of(run).get(name) or abort(404), kind, saved)
    return table_file(run, name, saved)
