"""The screen of each core's dates and its age model."""

import json
from typing import Any

import xarray as xr
from flask import Blueprint, abort, request

from paleoflow._analyses.dates.figure import age_depth
from paleoflow._analyses.dates.showing import ALONE, dates_as_shown, stored
from paleoflow._app import choices
from paleoflow._app.folder import folder_name
from paleoflow._app.pages.changes import changing, scope_asked
from paleoflow._app.pages.home import back
from paleoflow._app.pages.results import figure_file
from paleoflow._app.view import View
from paleoflow._store.schema import CHRONOLOGY

pages = Blueprint("dates", __name__)


def _model(view: View, core: str) -> xr.DataTree | None:
    """As the study now reads it, which is before any run."""
    ready = view.read.value.cores.get(core) if view.read.value else None
    if ready is None or ready.core.chronology is None:
        return None
    found = stored({core: ready.core.chronology})
    attributes = {"kind": CHRONOLOGY, "summary": json.dumps(found.summary), "digest": ready.core.chronology.digest}
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **found.groups})


@pages.get("/dates")
def show(key: str) -> str:
    view = View(key)
    study = view.read.value
    names = [*study.cores, *study.refused] if study else [one.name for one in view.study.cores]
    core = request.args["core"] if request.args.get("core") in names else next(iter(names), "")
    shown: dict[str, Any] = {"model": (model := _model(view, core))}
    if model is not None and study:
        shown |= {"lines": ALONE.lines(model), "verdict": ALONE.verdict(model), "rows": dates_as_shown(model)}
        shown |= {
            "used": model["dates"]["used"].values,
            "notices": list(map(view.shown, study.cores[core].core.chronology.notices)),
        }
    return view.page("dates.html", cores=names, core=core, scope=view.scope_of(core), **shown)


@pages.get("/age-model.<any(png, pdf, svg):kind>")
def figure(key: str, kind: str) -> Any:
    model = _model(View(key), core := request.args["core"])
    return figure_file(model, age_depth, kind, f"{folder_name(core, 'core')} age model") if model else abort(404)


@pages.post("/date")
def date(key: str) -> Any:
    """Leave a date out, or take it back, whether the user or the table left it out."""
    name, (to, away) = request.form["name"], ("keep_date", "drop_date")[:: 1 if "use" in request.form else -1]
    with changing(View(key)) as values:
        choices.change(values, away, "remove", [name], scope=scope_asked())
        choices.change(values, to, "add", [name], scope=scope_asked())
    return back()
