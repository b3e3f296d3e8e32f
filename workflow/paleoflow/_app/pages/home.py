"""The first screen: new, recent and other studies."""

import time
from pathlib import Path
from typing import Any
from urllib.parse import quote

from flask import Blueprint, abort, current_app, redirect, render_template, request, url_for

from paleoflow._app.desk import Desk, key_of, study_at
from paleoflow._app.reading import stamp
from paleoflow._app.shortcut import make_shortcut
from paleoflow._app.sources import add_example
from paleoflow._engine.editable import STUDY

pages = Blueprint("home", __name__)
_MOST_FOLDERS = 500


def back(said: str = "") -> Any:
    """The page asks for itself again, and shows what is `said`."""
    return "", 204, {"Said": quote(said)}


def desk() -> Desk:
    return current_app.config["DESK"]


@pages.get("/")
def index() -> str:
    changed = {path: time.localtime((path / STUDY).stat().st_mtime) for path in desk().known()}
    studies = [(key_of(path), path, time.strftime("%Y-%m-%d %H:%M", when)) for path, when in changed.items()]
    return render_template("home.html", studies=studies, home=desk().home, is_placed="placed" in request.args)


@pages.post("/shortcut")
def shortcut() -> Any:
    make_shortcut(desk().home)
    return redirect(url_for("home.index", placed=1), 303)


@pages.get("/look")
def look() -> str:
    at = Path(request.args.get("at") or desk().home).expanduser().resolve()
    at = next((one for one in (at, *at.parents) if one.is_dir()), Path.home())
    inside = sorted(one for one in at.iterdir() if not one.name.startswith(".") and stamp(one) and one.is_dir())
    return render_template("look.html", at=at, folders=[(one, study_at(one) == one) for one in inside[:_MOST_FOLDERS]])


@pages.post("/new")
def new() -> Any:
    is_example = "example" in request.form
    name = "Simulated example" if is_example else request.form["name"]
    return redirect(
        url_for("data.show", key=desk().create(name, add_example if is_example else lambda folder: None).key), 303
    )


@pages.post("/open")
def open_one() -> Any:
    return redirect(url_for("study.first", key=desk().open(Path(request.form["path"].strip('" '))).key), 303)


@pages.post("/study/<key>/<any(rename, copy, remove):action>")
def manage(key: str, action: str) -> Any:
    study, said = desk().find(key) or abort(404), ""
    if action == "remove":
        said = desk().remove(study)
    elif action == "copy":
        said = f"The copy is called {desk().copy(study).folder.path.name}."
    elif request.form["name"] != study.folder.path.name:
        desk().rename(study, request.form["name"])
    return back(said)
