"""The screens of the matches of names, and of the training sites."""

from pathlib import Path
from typing import Any

import numpy as np
from flask import Blueprint, request

from paleo_core.analogues import shares
from paleo_core.classical import weighted_averaging
from paleoflow._app import choices
from paleoflow._app.pages.changes import changing, scope_asked
from paleoflow._app.pages.data import paged
from paleoflow._app.pages.home import back
from paleoflow._app.view import View
from paleoflow._engine.folder import locked
from paleoflow._lexicon.taxonomy import POLLEN
from paleoflow._names.given import OUTSIDE, as_cell
from paleoflow._names.matching import GIVEN
from paleoflow._names.naming import Decided, Namer
from paleoflow._names.parsing import GROUPS
from paleoflow._study.options import Figures, Selection, Study
from paleoflow._tables.files import Files
from paleoflow._tables.names import finder
from paleoflow._verbs.read_inputs import AsRead, Named, read_names

pages = Blueprint("names", __name__)


def _matches(namer: Namer, decided: dict[str, Decided]) -> dict[str, Any]:
    """One row for each name in any core, the largest first, and the share of the count that is matched."""
    rows, matched = dict[str, dict[str, Any]](), 0.0
    for core, (matches, *_) in decided.items():
        means = namer.cores[core]
        whole = sum(means[name] for name, one in matches.items() if not one.outside) * len(decided) or 1
        for name, one in ((name, one) for name, one in matches.items() if means[name]):
            row = {"taxon": name, "share": 0, "match": as_cell(one), "reason": one.reason, "candidates": one.candidates}
            rows.setdefault(name, row)["share"] += means[name] / whole
            matched += means[name] / whole if one.targets else 0
    return {
        "rows": sorted(rows.values(), key=lambda row: -row["share"]),
        "matched": matched,
        "taxa": sorted(namer.taxa.fitted_as),
        "is_pollen": namer.matcher and namer.matcher.kind == POLLEN,
    }


def _found(view: View) -> dict[str, Any] | None:
    """A study that goes no further than its matches still shows them, since they may be what it lacks."""
    study: AsRead | Named | None = view.read.value
    if view.read.error:
        study = view.awaited(
            view.reader.derived(
                "names",
                view.study,
                lambda: read_names(view.reader.loaded(view.study), Files(), latest=view.reader.latest),
            )
        ).value
    return _matches(study.namer, study.decided) if study and study.decided else None


@pages.get("/names")
def show(key: str) -> str:
    found = _found(view := View(key))
    rows = [row for row in (found["rows"] if found else []) if not (row["match"] and request.args.get("lost"))]
    listing = paged(rows, lambda row: row["taxon"])
    return view.page("names.html", found=found, listing=listing, groups=GROUPS, OUTSIDE=OUTSIDE, GIVEN=GIVEN)


@pages.post("/match")
def match(key: str) -> Any:
    view, form = View(key), request.form
    with changing(view, is_whole="automatic" not in form) as values:
        target = None if "automatic" in form else form["target"]
        choices.match(values, view.folder.path, {form["taxon"]: target}, scope_asked())
    return back()


@pages.post("/edits")
def edits(key: str) -> Any:
    """The edited files of matches among the results join the study, or not. Either way they are then set aside."""
    paths = list(map(Path, (view := View(key)).edits))
    with changing(view) as values:
        for path in paths if "use" in request.form else ():
            choices.match(values, view.folder.path, choices.edited_matches(path))
    with locked(view.study.out) as folder:
        moved = folder.set_aside([path.relative_to(view.study.out).as_posix() for path in paths])
    return back(f"Your file is now {view.short(moved[0])}." if moved else "")


@pages.post("/sum")
def pollen_sum(key: str) -> Any:
    with changing(View(key)) as values:
        for side in ("in_sum", "out_of_sum"):
            choices.change(values, side, "add" if side == request.form["side"] else "remove", [request.form["group"]])
    return back()


def _points(study: AsRead) -> dict[str, Any]:
    training = study.training
    roots, places = np.sqrt(shares(training.counts)), training.surroundings.coordinates
    return {
        "names": training.sites,
        "observed": training.climate.T.tolist(),
        "estimated": weighted_averaging(roots, training.climate, roots, "inverse").T.round(5).tolist(),
        "places": None if places is None else places.T.round(3).tolist(),
    }


@pages.get("/sites")
def sites(key: str) -> str:
    view, points = View(key), None
    # Those that were left out are drawn too, so that they can be taken back.
    unchosen = {*Selection.model_fields, *Figures.model_fields} - {"fossil_rows"}
    unchosen |= {"matches", "synonyms", "synonyms_column", "lump", "location", "cores", "variant"}
    every = Study.model_construct(**{key: one for key, one in view.study.given(Study).items() if key not in unchosen})
    if not view.lacking and (whole := view.awaited(view.reader.inputs(every)).value):
        points = view.awaited(view.reader.derived("points", every, lambda: _points(whole))).value
    kept = set(view.read.value.training.sites) if view.read.value else None
    out = [k for k, name in enumerate(points["names"]) if name not in kept] if points and kept else []
    find = finder(view.value("drop_site"))
    filtered = [k for k in out if points and find(points["names"][k]) is None]
    return view.page("sites.html", points=points and points | {"out": out, "filtered": filtered})


@pages.post("/site")
def site(key: str) -> Any:
    """A click leaves a site out, or takes it back."""
    view, name = View(key), request.form["name"]
    dropped = finder(view.value("drop_site"))(name)
    if dropped is None and view.read.value and name not in view.read.value.training.sites:
        return back(f"{name} is left out by a condition or a region. Change that to take it back.")
    with changing(view, is_whole=dropped is None) as values:
        choices.change(values, "drop_site", "remove" if dropped else "add", [dropped or name])
    return back()
