"""What all the screens of a study share: its state and its notices."""

import json
import os
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from flask import abort, render_template

from paleoflow._app.choices import FIELDS, as_table, value_in
from paleoflow._app.pages.home import desk
from paleoflow._app.reading import Outcome, files_of
from paleoflow._app.results import Results
from paleoflow._app.scopes import Choice, choices_in, owner, suspects
from paleoflow._app.sources import published_set
from paleoflow._app.tables import Slot, TableAsRead, excerpt, read_table, slots
from paleoflow._codes import Doubt
from paleoflow._inputs.matched import ADVICE
from paleoflow._notices import Notice, spelled
from paleoflow._study.options import OPTIONS, Study
from paleoflow._study.values import as_list, as_texts
from paleoflow._verbs.cores import unused_edits
from paleoflow._verbs.read_inputs import AsRead
from paleoflow._verbs.variants import Variant

_NEEDED = {"taxa": "the modern taxa", "climate": "the modern climate", "variable": "a variable"}


class NoticeOnPage(NamedTuple):
    """A notice, ready for a page."""

    notice: Notice
    scope: str
    cells: list
    buttons: list[tuple[str, str]]  # the words on each, and its remedy as JSON
    asked: list[str]  # keys whose values the user must give
    suspects: list[Choice]  # that may be its cause


def _in_words(remedy: dict[str, Any]) -> str:
    said = {key: "no" if value is False else ", ".join(map(str, as_list(value))) for key, value in remedy.items()}
    return "; ".join(OPTIONS[key].label + f": {said[key]}"[:70] * (remedy[key] is not True) for key in remedy)


def as_control(key: str, value: Any) -> str:
    return f"“{OPTIONS[key].label}”" if value is None else f"“{_in_words({key: value})}”"


def lacking(study: Study) -> list[str]:
    return [words for key, words in _NEEDED.items() if not getattr(study, key)]


class View:
    """A study as it is at one request. Each part is worked out only if the page asks for it."""

    def __init__(self, key: str) -> None:
        self.open = desk().find(key) or abort(404)
        self.key, self.folder, self.reader, self.is_waiting = key, self.open.folder, self.open.reader, False
        # Whether work goes on is asked before its fruit is read. Else it could end between the two, and leave a page
        # that neither shows the fruit nor asks again.
        self.download = self.open.download
        self.is_fetching = bool(self.download and not self.download.done())
        self.values = self.folder.values
        self.study = self.folder.study_of(self.values)
        self.progress = self.open.runner.progress([self.folder.file, *files_of(self.study)])

    def awaited(self, outcome: Outcome) -> Outcome:
        """A page that lacks something will ask again."""
        self.is_waiting |= outcome.is_pending
        return outcome

    @cached_property
    def lacking(self) -> list[str]:
        return lacking(self.study)

    @cached_property
    def read(self) -> Outcome[AsRead]:
        return Outcome() if self.lacking else self.awaited(self.reader.inputs(self.study))

    @cached_property
    def variants(self) -> Outcome[dict[str, Variant]]:
        return self.awaited(self.reader.variants(self.study, self.read.value)) if self.read.value else Outcome()

    @cached_property
    def choices(self) -> list[Choice]:
        return list(choices_in(self.values))

    @cached_property
    def published(self) -> dict[str, Any] | None:
        return published_set(self.study.taxa)

    def in_words(self, variables: Iterable[str]) -> dict[str, str]:
        """Each with its meaning and unit, where those are known."""
        return {name: (self.published or {}).get("variables", {}).get(name, name) for name in variables}

    @cached_property
    def edits(self) -> list[str]:
        """The files of matches among the results that were edited, and are not used."""
        notices = unused_edits(self.study.out, self.study.matches, [one.name for one in self.study.cores])
        return [str(one.place.file) for one in notices]

    @cached_property
    def slots(self) -> dict[str, Slot]:
        return slots(self.study)

    def table(self, name: str) -> Outcome[TableAsRead]:
        return self.awaited(read_table(self.reader, self.slots[name]))

    @cached_property
    def results(self) -> Outcome[Results]:
        found = self.open.results(self.study)
        return Outcome() if found is None else self.awaited(found)

    @cached_property
    def outdated(self) -> str:
        if (results := self.results.value) is None or (self.read.is_pending and not self.lacking):
            return ""
        if (study := self.read.value) is None:
            return "The study has changed since these results were made, and cannot be read as it stands."
        if (variants := self.variants.value) is None:
            return "A variant cannot be read as it stands." if self.variants.error else ""
        found = self.reader.derived(("outdated", results.made), self.study, lambda: results.outdated(study, variants))
        if self.awaited(found).value == "" and results.is_marked and not self.progress.is_busy:
            return "These results match your choices, but a stopped run has marked them. Update them to lift the mark."
        return found.value or (found.error.text if found.error else "")

    def value(self, key: str, scope: str = "", name: str | None = None) -> Any:
        """Of a choice, as its control shows it."""
        value = value_in(self.values, scope, key)
        if key in FIELDS and FIELDS[key].form.kind is dict:
            table = as_table(self.values, value)
            return table if name is None else str(table.get(name, ""))
        if key in FIELDS and FIELDS[key].form.kind is list:
            return as_texts(value)
        if value is False and not (key in FIELDS and FIELDS[key].choices):
            return ""
        return ",".join(f"{one:g}" if isinstance(one, float) else str(one) for one in as_list(value))

    def overruling(self, key: str) -> list[Choice]:
        """The cores' own choices, which win over the study's."""
        return [one for one in self.choices if one.key == key and one.scope.startswith("core:")]

    def scope_of(self, core: str) -> str:
        """Of the table that holds a core of the results."""
        names = sorted((one.name for one in self.study.cores), key=len, reverse=True)
        own = (name for name in names if core == name or core.startswith(f"{name}-") or len(names) == 1)
        return next((f"core:{name}" for name in own), "")

    def short(self, text: object) -> str:
        """Without the folders of the study's own files, and with settings named as their controls are."""
        for path in (str(path) for path in files_of(self.study)):
            text = str(text).replace(path, Path(path).name)
        text = str(text).replace(
            ADVICE, "If the training set has them under other names, match them on the step Names."
        )
        return spelled(text.replace(f"{self.folder.path}{os.sep}", ""), OPTIONS, as_control)

    def shown(self, notice: Notice, slot: Slot | None = None) -> NoticeOnPage:
        slot = slot or next((one for one in self.slots.values() if one.path == notice.place.file), None)
        usable = [dict(one) for one in notice.remedies if one and set(one) <= set(FIELDS)]
        buttons = [(_in_words(one), json.dumps(one)) for one in usable if None not in one.values()][:12]
        asked = [key for one in usable for key in one if one[key] is None and FIELDS[key].form.kind is not dict]
        dated = (f"core:{one.name}" for one in self.study.cores if one.own.get("dates", 0) == notice.place.file)
        scope, cells = (slot.name, excerpt(self.reader, slot, notice.place)) if slot else (next(dated, ""), [])
        is_fault = notice.severity == "error" or notice.code == Doubt.CORE_REFUSED.code
        return NoticeOnPage(
            notice, scope, cells, buttons, asked, suspects(self.choices, notice)[:8] if is_fault else []
        )

    def page(self, template: str, **more: Any) -> str:
        return render_template(template, view=self, FIELDS=FIELDS, owner=owner, **more)
