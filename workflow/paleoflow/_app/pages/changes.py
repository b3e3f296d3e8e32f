"""The requests that change a study. Each change is checked before it is saved."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from flask import Blueprint, abort, redirect, request, url_for

from paleoflow._app import choices, scopes
from paleoflow._app.pages.home import back, desk
from paleoflow._app.tables import slots
from paleoflow._app.uploads import ROLES_OF_FILES, add_cores, give_file
from paleoflow._app.view import View, lacking
from paleoflow._codes import Error
from paleoflow._notices import Notice, PaleoflowError, listed
from paleoflow._store.runs import settings_of
from paleoflow._store.schema import VALIDATION
from paleoflow._study.options import Reading, Study
from paleoflow._verbs.variants import other_sites

pages = Blueprint("study", __name__)
# These may need a further change before the study can be read again.
_IN_STEPS = (*Reading.model_fields, "core_sheet", "core_column", "age_unit", "variable", "model", "curve")


def _fault(view: View, study: Study, with_variants: bool) -> tuple[Notice | None, dict[str, Notice]]:
    """What stops the study, and why any core is refused. It waits for the reading, however long that takes."""
    if lacking(study) or (main := (read := view.reader.inputs(study, None)).value) is None:
        return None if lacking(study) else read.error, {}
    return view.reader.variants(study, main, None).error if with_variants else None, main.refused


def _check(view: View, before: scopes.Values, after: scopes.Values, is_whole: bool) -> None:
    """A study that was unsound already can change in any way that brings no fault of its own."""
    try:
        slots(new := view.folder.study_of(after))
    except PaleoflowError as error:  # of a control, and not of the file
        text = re.sub(r"'(\w+)' cannot be", r"`\1` cannot be", str(error).removeprefix(f"{view.folder.file}: "))
        raise replace(error.notice, text=text).as_error() from None
    if not is_whole:
        return
    fault, refused = _fault(view, new, with_variants := before.get("variant") != after.get("variant"))
    if not (fault or refused):
        return
    earlier, were_refused = _fault(view, view.folder.study_of(before), with_variants)
    fault = fault or next((one for name, one in refused.items() if name not in were_refused and not earlier), None)
    added = [one for one in scopes.choices_in(after) if one not in set(scopes.choices_in(before))]
    if fault and (earlier is None or (fault.code != earlier.code and scopes.suspects(added, fault))):
        where = " That control is on the step Run." * (fault.code == Error.AGE_UNIT.code and "`age_unit`" in fault.text)
        raise replace(fault, text=f"{view.short(fault.text)}{where} So the change was not made.").as_error()


@contextmanager
def changing(view: View, is_whole: bool = True) -> Iterator[scopes.Values]:
    """The values to change. Unless the change `is_whole`, it is one step of several, and only its form is checked."""
    with view.folder.editing(lambda before, after: _check(view, before, after, is_whole)) as values:
        yield values
    if view.open.download and view.open.download.done():
        view.open.download = None


def scope_asked() -> str:
    return request.form.get("scope", "")


@pages.get("/")
def first(key: str) -> Any:
    has_results = Path(View(key).study.out, "summary.json").exists()
    return redirect(url_for("results.show" if has_results else "data.show", key=key))


@pages.post("/change")
def change(key: str) -> Any:
    view, form = View(key), request.form
    setting, how = form["key"], form.get("how", "set")
    # A period that is added beside its answer gets that answer unasked, unless more than it would be made again.
    is_current = "updates" in form and view.results.value and view.variants.value is not None and not view.outdated
    with changing(view, setting not in _IN_STEPS and how != "remove") as values:
        if setting == "model" and not scope_asked():
            finished = settings_of(view.results.value.tree[VALIDATION]).model if view.results.value else None
            choices.change_method(values, form["value"], finished)
        else:
            choices.change(values, setting, how, form.getlist("value"), form.get("name", ""), scope_asked())
    if (is_current and not view.is_waiting) or ("updates" in form and view.open.runner.is_updating):
        view.open.runner.update()
    return back()


@pages.post("/drop")
def drop(key: str) -> Any:
    """It needs no more of the study than its text, so that it can mend any."""
    with (desk().find(key) or abort(404)).folder.editing() as values:
        scopes.drop(values, scope_asked(), request.form["key"], request.form.get("part"))
    return back()


@pages.post("/remedy")
def remedy(key: str) -> Any:
    with changing(View(key), is_whole=False) as values:
        choices.apply_remedy(values, json.loads(request.form["remedy"]), scope_asked())
    return back()


@pages.post("/upload")
def upload(key: str) -> Any:
    view, role, corrected = View(key), request.form["key"], []
    files = {one.filename: one.read() for one in request.files.getlist("file") if one.filename}
    if role not in ROLES_OF_FILES or not files or (role == "file" and not scope_asked().startswith("core:")):
        abort(400)
    with changing(view, is_whole=role in ("synonyms", "tree")) as values:
        if role == "cores":
            corrected = add_cores(view.folder, values, view.folder.add_files(files))
        else:
            give_file(view.folder, values, role, files, scope_asked())
    return back(f"That is taken as a corrected table of {listed(corrected)}. Undo takes it back." if corrected else "")


@pages.post("/core")
def rename_core(key: str) -> Any:
    with changing(View(key)) as values:
        choices.rename_core(values, scope_asked(), request.form["name"])
    return back()


@pages.post("/variant")
def variant(key: str) -> Any:
    with changing(view := View(key)) as values:
        if "usual" in request.form:
            choices.add_usual(values)
        elif "sites" in request.form:
            values.setdefault("variant", {}).update(other_sites(values.get("taxa"), view.folder.path))
        else:
            choices.add_variant(values, request.form.get("name", ""), request.form.get("model", ""))
    return back()


@pages.post("/<any(undo, redo):way>")
def step(key: str, way: str) -> Any:
    folder = (desk().find(key) or abort(404)).folder
    changes = list(folder.undone if way == "redo" else folder.done)
    folder.step(way == "redo")
    return back(f"{'Made again' if way == 'redo' else 'Taken back'}: {changes[-1].words}." if changes else "")
