"""The requests that fetch data: a published set, its sites for the study's cores, or cores from Neotoma."""

import io
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from flask import Blueprint, abort, request, send_file

from paleoflow._app import choices
from paleoflow._app.pages.changes import changing
from paleoflow._app.pages.home import back
from paleoflow._app.reading import Outcome, attempt
from paleoflow._app.sources import REGIONS, add_chosen, add_from_neotoma, add_published
from paleoflow._app.view import View
from paleoflow._codes import Error
from paleoflow._sets.catalogue import CONTINENTS
from paleoflow._sets.neotoma import search
from paleoflow._sets.suggesting import sets_for
from paleoflow._verbs.from_neotoma import numbers_in
from paleoflow._verbs.get import MAP
from paleoflow._verbs.sets import sets

pages = Blueprint("fetching", __name__)
_DOWNLOADS = ThreadPoolExecutor(1)


def _places(view: View) -> dict[str, list[float] | None]:
    """Of each core's table that can be read, by its scope."""
    found = {}
    for core in view.study.cores:
        if table := view.table(scope := f"core:{core.name}").value:
            given = view.study.location | core.settings(core.name).get("location", {})
            found[scope] = given.get(core.name) or given.get("") or table.location
    return found


def _suggested(view: View) -> list[str]:
    for scope, place in _places(view).items():
        table = view.table(scope).value
        return sets_for([one.name for one in (table.columns if table else ()) if one.role == "keep"], place)
    return []


def offers(view: View) -> dict[str, Any]:
    """What the screen of the data shows of all this."""
    view.is_waiting |= view.is_fetching
    done = view.download.result() if view.download and not view.is_fetching else Outcome()
    shown = {"sets": sets(), "regions": REGIONS, "is_fetching": view.is_fetching, "failed": done.error}
    shown["found"] = done.value if isinstance(done.value, tuple) else None
    return shown | {"suggested": _suggested(view), "places": _places(view)}


def _begin(view: View, work: Callable[[], object]) -> Any:
    view.open.download = _DOWNLOADS.submit(attempt, work)
    return back()


@pages.post("/published")
def published(key: str) -> Any:
    view, name, region = View(key), request.form["name"], request.form.get("region", "")
    return _begin(view, lambda: add_published(view.folder, name, region))


@pages.post("/choose")
def choose(key: str) -> Any:
    typed = zip(request.form.getlist("core"), request.form.getlist("place"), strict=False)
    known = _places(View(key))
    with changing(View(key), is_whole=False) as values:
        for scope, place in typed:
            if place.strip() and place != "{}, {}".format(*known.get(scope) or "  "):
                choices.change(values, "location", "set", [place], scope=scope)
    view = View(key)
    if not (name := request.form.get("name") or next(iter(_suggested(view)), "")):
        raise Error.BAD_SETTING("Choose a set.", remedies=[])
    return _begin(view, lambda: add_chosen(view.folder, name))


@pages.post("/neotoma")
def neotoma(key: str) -> Any:
    """Numbers are fetched, and anything else is sought."""
    view, text = View(key), request.form["text"].strip()
    if numbers := numbers_in(text):
        return _begin(view, lambda: add_from_neotoma(view.folder, numbers))
    if not ((box := CONTINENTS.get(request.form.get("region", ""))) or text):
        raise Error.BAD_SETTING("Give a dataset's number, a part of a site's name, or a region.", remedies=[])
    return _begin(view, lambda: search(text, box))


@pages.get("/chosen-sites.png")
def chosen_map(key: str) -> Any:
    view = View(key)
    path = Path(view.study.taxa).with_name(MAP) if view.published else abort(404)
    return send_file(io.BytesIO(path.read_bytes()), "image/png") if path.is_file() else abort(404)
