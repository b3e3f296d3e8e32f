"""The screens of the files, and of how one was read."""

from typing import Any

from flask import Blueprint, abort, request

from paleoflow._app import choices
from paleoflow._app.choices import CORE_ROLES, ROLES
from paleoflow._app.pages.changes import changing, scope_asked
from paleoflow._app.pages.fetching import offers
from paleoflow._app.pages.home import back
from paleoflow._app.tables import ColumnRole, Slot, TableAsRead
from paleoflow._app.view import View
from paleoflow._verbs.read_inputs import AsRead

pages = Blueprint("data", __name__)
_A_PAGE = 50


def paged(rows: list[Any], name: Any) -> dict[str, Any]:
    """The rows that the address asks for, by a part of their `name` and a page."""
    sought = request.args.get("find", "").strip()
    rows = [row for row in rows if sought.casefold() in name(row).casefold()]
    pages = max(-(-len(rows) // _A_PAGE), 1)
    page = min(max(request.args.get("page", 1, type=int), 1), pages)
    return {"rows": rows[(page - 1) * _A_PAGE : page * _A_PAGE], "page": page, "pages": pages, "sought": sought}


@pages.get("/data")
def show(key: str) -> str:
    view = View(key)
    tables = {name: view.table(name) for name in view.slots}
    notices = [view.shown(one.error, view.slots[name]) for name, one in tables.items() if one.error]
    if view.read.value or not notices:  # a table may be readable only beside the others
        found = view.read.value.notices if view.read.value else filter(None, [view.read.error])
        notices = list(map(view.shown, found))
    return view.page("data.html", tables=tables, notices=notices, **offers(view))


def _as_fitted(table: TableAsRead, slot: Slot, study: AsRead | None) -> list[ColumnRole]:
    """Beside the other tables, a column may be read otherwise than in its own table alone."""
    if study is None or slot.name == "climate" or (slot.is_core and slot.title not in study.cores):
        return table.columns
    named = study.training.named
    taxa = {*named.fitted_as} if not slot.is_core else {*study.cores[slot.title].core.own.matches}
    left_out = "left out of the fit: see the notes"
    columns = [one._replace(reason=left_out) if one.role == "keep" else one for one in table.columns]
    return [one._replace(role="keep", reason="") if one.name in taxa else one for one in columns]


@pages.get("/table/<path:name>")
def table(key: str, name: str) -> str:
    view = View(key)
    slot = view.slots.get(name) or abort(404)
    found = view.table(name)
    said = view.read.value.notices if view.read.value else found.value.notices if found.value else []
    notices = [one for one in (found.error or view.read.error, *said) if one and one.place.file == slot.path]
    listing = paged(_as_fitted(found.value, slot, view.read.value) if found.value else [], lambda one: one.name)
    shown, roles = [view.shown(one, slot) for one in notices], CORE_ROLES if slot.is_core else ROLES
    return view.page("table.html", slot=slot, table=found.value, listing=listing, notices=shown, roles=roles)


@pages.post("/role")
def role(key: str) -> Any:
    with changing(View(key), is_whole=False) as values:
        choices.give_role(values, request.form["column"], request.form["role"], scope_asked())
    return back()
