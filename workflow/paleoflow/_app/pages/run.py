"""The screen of the method, the ages and the periods, from which a run is started and stopped."""

from pathlib import Path
from typing import Any

from flask import Blueprint

from paleoflow._app.pages.home import back
from paleoflow._app.view import View
from paleoflow._methods.registry import MODELS, NAMES, STACK
from paleoflow._store.schema import VALIDATION
from paleoflow._verbs.earlier import earlier_run

pages = Blueprint("run", __name__)


@pages.get("/run")
def show(key: str) -> str:
    view = View(key)
    entry = MODELS.get(view.value("model") or STACK)
    climate = view.table("climate").value if "climate" in view.slots else None
    options = entry.classical.options if entry and entry.classical else {}
    return view.page("run.html", methods=NAMES, options=options, climate=climate)


@pages.post("/start")
def start(key: str) -> Any:
    view = View(key)
    # The button says that it replaces the results, so those of an earlier release need no further word.
    is_earlier = earlier_run(Path(view.study.out, VALIDATION)) is not None
    view.open.runner.start(overwrite=is_earlier and bool(view.outdated))
    return back()


@pages.post("/stop")
def stop(key: str) -> Any:
    View(key).open.runner.stop()
    return back()
