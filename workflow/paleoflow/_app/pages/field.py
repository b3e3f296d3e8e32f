"""The map: a study's cores, with those of any others, as one field through time."""

import io
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr
from flask import Blueprint, abort, request, send_file

from paleoflow._analyses.field.maps import field_maps
from paleoflow._analyses.field.netcdf import field_as_netcdf
from paleoflow._analyses.showing import lines_of, plots_of, tables_of, verdicts_of
from paleoflow._app.desk import key_of
from paleoflow._app.pages.home import desk
from paleoflow._app.pages.results import figure_file, saved_as, table_file
from paleoflow._app.reading import Outcome, stamp
from paleoflow._app.view import View
from paleoflow._notices import PaleoflowError
from paleoflow._store.runs import chosen_variables, notices_of
from paleoflow._store.schema import FIELD
from paleoflow._study.options import OPTIONS
from paleoflow._verbs.combine import combine
from paleoflow._verbs.help import help_of
from paleoflow._verbs.study_file import read_study_file

pages = Blueprint("field", __name__)
# They are kept in the page's address, since they belong to no one study. A semicolon parts several values.
_ASKED = "at", "region", "baseline", "step", "variable", "location", "drop_core"


def _others(view: View) -> dict[str, tuple[str, Path]]:
    """The name and the results of each other study that has some, by its key."""
    found = {}
    for path in (one for one in desk().known() if key_of(one) != view.key):
        with suppress(PaleoflowError):
            command, study = read_study_file(path, whole=False)
            if command == "infer" and stamp(Path(study.out, "summary.json")):
                found[key_of(path)] = path.name, Path(study.out)
    return found


def _field(view: View, waits: bool) -> Outcome[xr.DataTree]:
    results = view.results.value or abort(404)
    others = [path for key, (_, path) in _others(view).items() if key in request.args.getlist("with")]
    texts = {key: text for key in _ASKED if (text := request.args.get(key, "").strip())}
    options: dict[str, Any] = {
        key: text if key in ("baseline", "step") else list(map(str.strip, text.split(";")))
        for key, text in texts.items()
    }
    options = {"baseline": view.study.baseline, "period": view.study.period} | options
    key = (
        "field",
        results.made,
        view.read.is_pending,
        str([(one, stamp(one / "summary.json")) for one in others]),
        str(texts),
    )
    read, patience = view.read.value, {"patience": None} if waits else {}
    return view.reader.derived(key, view.study, lambda: combine(results.whole(read), *others, **options), **patience)


@pages.get("/map")
def show(key: str) -> str:
    if (results := (view := View(key)).results.value) is None:
        return view.page("field.html", core=None)
    asked = {name: request.args.get(name, "") for name in _ASKED} | {"with": request.args.getlist("with")}
    shown: dict[str, Any] = {"found": view.awaited(found := _field(view, waits=False)), "asked": asked}
    if (run := found.value) is not None:
        ages = run[FIELD]["age"].values
        shown |= {"lines": lines_of(run), "verdicts": verdicts_of(run), "notices": notices_of(run), "ages": ages}
        shown |= {
            "plots": plots_of(run),
            "tables": tables_of(run),
            "variables": chosen_variables(run),
            "version": id(run),
        }
        shown["moment"] = min(max(request.args.get("moment", len(ages) // 2, type=int), 0), len(ages) - 1)
    options = {name: OPTIONS[name] for name in _ASKED}
    return view.page(
        "field.html", core=results.cores[0], others=_others(view), options=options, help_of=help_of, **shown
    )


@pages.get("/field/<name>.<any(png, pdf, svg, csv, nc):kind>")
def file(key: str, name: str, kind: str) -> Any:
    run = _field(view := View(key), waits=True).value or abort(404)
    saved = f"{saved_as(view, view.folder.path.name)} {name}"
    if kind == "nc":
        return send_file(io.BytesIO(field_as_netcdf(run)), "application/octet-stream", True, f"{saved}.nc")
    if kind == "csv":
        return table_file(run, name, saved)
    if name != "map":
        return figure_file(run, plots_of(run).get(name) or abort(404), kind, saved)
    age = request.args.get("age", 0.0, type=float)
    draw = partial(field_maps.draw, period=f"{age}:{age}", variable=request.args.get("shown"))
    return figure_file(run, field_maps._replace(draw=draw), kind, f"{saved} {age:g}")
