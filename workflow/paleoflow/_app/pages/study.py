"""What all the screens of a study share: its state, its notices, and the requests that change a choice."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from flask import Blueprint, abort, redirect, render_template, request, url_for

from paleoflow._app import choices
from paleoflow._app.choices import FIELDS, as_table
from paleoflow._app.folder import Values
from paleoflow._app.pages.home import desk
from paleoflow._app.reading import Outcome
from paleoflow._app.results import Results
from paleoflow._app.tables import Slot, TableAsRead, excerpt, read_table, slots
from paleoflow._notices import Notice, PaleoflowError, spelled
from paleoflow._study.options import OPTIONS, Reading
from paleoflow._study.values import as_list, as_texts
from paleoflow._verbs.read_inputs import AsRead

pages = Blueprint("study", __name__)
_NEEDED = {"taxa": "the modern taxa", "climate": "the modern climate", "variable": "a variable"}
# These may need a further change before the study can be read again.
_IN_STEPS = (*Reading.model_fields, "core_sheet", "core_column", "age_unit", "variable", "model")
_UPLOADS = ("taxa", "climate", "cores", "ages", "levels", "tree", "synonyms")


class NoticeOnPage(NamedTuple):
    """A notice, ready for a page."""

    notice: Notice
    core: int | None
    cells: list
    buttons: list[tuple[str, str]]  # the words on each, and its remedy as JSON
    asked: list[str]  # keys whose values the user must give


def _in_words(remedy: dict[str, Any]) -> str:
    said = {key: "no" if value is False else ", ".join(map(str, as_list(value))) for key, value in remedy.items()}
    return "; ".join(OPTIONS[key].label + f": {said[key]}"[:70] * (remedy[key] is not True) for key in remedy)


def _as_control(key: str, value: Any) -> str:
    return f"“{OPTIONS[key].label}”" if value is None else f"“{_in_words({key: value})}”"


class View:
    """A study as it is at one request. Each part is worked out only if the page asks for it."""

    def __init__(self, key: str) -> None:
        self.open = desk().find(key) or abort(404)
        self.key, self.folder, self.reader, self.is_waiting = key, self.open.folder, self.open.reader, False
        self.study, self.values = self.folder.study, self.folder.values

    def awaited(self, outcome: Outcome) -> Outcome:
        """A page that lacks something will ask again."""
        self.is_waiting |= outcome.is_pending
        return outcome

    @cached_property
    def lacking(self) -> list[str]:
        return [words for key, words in _NEEDED.items() if not getattr(self.study, key)]

    @cached_property
    def read(self) -> Outcome[AsRead]:
        return Outcome() if self.lacking else self.awaited(self.reader.inputs(self.study))

    @cached_property
    def slots(self) -> dict[str, Slot]:
        return slots(self.study)

    def table(self, name: str) -> Outcome[TableAsRead]:
        return self.awaited(read_table(self.reader, self.slots[name]))

    @cached_property
    def progress(self) -> Any:
        return self.open.runner.progress()

    @cached_property
    def results(self) -> Outcome[Results]:
        found = None if self.progress.is_busy else self.open.results(self.study)
        return Outcome() if found is None else self.awaited(found)

    @cached_property
    def outdated(self) -> str:
        if (results := self.results.value) is None or (self.read.is_pending and not self.lacking):
            return ""
        if (study := self.read.value) is None:
            return "The study has changed since these results were made, and cannot be read as it stands."
        found = self.reader.derived(("outdated", id(results)), self.study, lambda: results.outdated(study))
        return self.awaited(found).value or (found.error.text if found.error else "")

    def value(self, key: str, core: int | None = None, name: str | None = None) -> Any:
        """Of a choice, as its control shows it."""
        value = (self.values if core is None else self.values | self.values["cores"][core]).get(key)
        if key in FIELDS and FIELDS[key].form.kind is dict:
            return as_table(self.values, value) if name is None else as_table(self.values, value).get(name, "")
        if key in FIELDS and FIELDS[key].form.kind is list:
            return as_texts(value)
        if value is False and not (key in FIELDS and FIELDS[key].choices):
            return ""
        return ",".join(f"{one:g}" if isinstance(one, float) else str(one) for one in as_list(value))

    def short(self, text: object) -> str:
        """Without the folders of the study's own files, and with settings named as their controls are."""
        for path in (slot.path for slot in self.slots.values()):
            text = str(text).replace(path, Path(path).name)
        return spelled(str(text).replace(f"{self.folder.path}{os.sep}", ""), OPTIONS, _as_control)

    def shown(self, notice: Notice, slot: Slot | None = None) -> NoticeOnPage:
        slot = slot or next((one for one in self.slots.values() if one.path == notice.place.file), None)
        usable = [dict(one) for one in notice.remedies if one and set(one) <= set(FIELDS)]
        buttons = [(_in_words(one), json.dumps(one)) for one in usable if None not in one.values()][:12]
        asked = [key for one in usable for key in one if one[key] is None and FIELDS[key].form.kind is not dict]
        core, cells = (slot.core, excerpt(self.reader, slot, notice.place)) if slot else (None, [])
        return NoticeOnPage(notice, core, cells, buttons, asked)

    def page(self, template: str, **more: Any) -> str:
        return render_template(template, view=self, FIELDS=FIELDS, **more)


@contextmanager
def trying(view: View) -> Iterator[Values]:
    """As `editing`. A change that makes a sound study unreadable is refused, if that shows at once."""
    was_sound, steps = view.read.value is not None, view.folder.earlier
    with view.folder.editing() as values:
        yield values
    if was_sound and view.folder.earlier is not steps and (fault := View(view.key).read.error):
        view.folder.undo()
        raise PaleoflowError(replace(fault, text=view.short(fault.text)))


def back() -> Any:
    """The page asks for itself again."""
    return "", 204


def core_asked() -> int | None:
    return request.form.get("core", type=int)


@pages.get("/")
def first(key: str) -> Any:
    return redirect(
        url_for("results.show" if Path(View(key).study.out, "summary.json").exists() else "data.show", key=key)
    )


@pages.post("/change")
def change(key: str) -> Any:
    view, form = View(key), request.form
    kinds = {}
    if form["key"] == "kind" and core_asked() is None:  # the study's own would overrule the cores'
        kinds = {one.core: view.table(name).value for name, one in view.slots.items() if one.core is not None}
    with view.folder.editing() if form["key"] in _IN_STEPS else trying(view) as values:
        for number, table in kinds.items():
            if table and form.get("value"):
                values["cores"][number].setdefault("kind", table.kind)
        choices.change(
            values, form["key"], form.get("how", "set"), form.getlist("value"), form.get("name", ""), core_asked()
        )
    return back()


@pages.post("/remedy")
def remedy(key: str) -> Any:
    with View(key).folder.editing() as values:
        choices.apply_remedy(values, json.loads(request.form["remedy"]), core_asked())
    return back()


@pages.post("/upload")
def upload(key: str) -> Any:
    folder, role = View(key).folder, request.form["key"]
    files = {one.filename: one.save for one in request.files.getlist("file") if one.filename}
    if role not in _UPLOADS or not (files or "remove" in request.form):
        abort(400)
    with folder.editing() as values:
        if files:
            choices.add_file(values, role, folder.add_files(files), core_asked())
        else:
            choices.remove_file(values, role, core_asked())
    return back()


@pages.post("/undo")
def undo(key: str) -> Any:
    (desk().find(key) or abort(404)).folder.undo()
    return back()
