"""The screens of the matches of names, and of the training sites."""

from typing import Any

import numpy as np
import pandas as pd
from flask import Blueprint, request

from paleo_core.analogues import shares
from paleo_core.classical import weighted_averaging
from paleoflow._app import choices
from paleoflow._app.pages.data import paged
from paleoflow._app.pages.study import View, back, trying
from paleoflow._names.given import LUMPED, OUTSIDE
from paleoflow._names.matching import GIVEN
from paleoflow._names.parsing import GROUPS
from paleoflow._store.data import matches_table
from paleoflow._study.options import Figures, Selection, Study
from paleoflow._verbs.read_inputs import AsRead, core_groups

pages = Blueprint("names", __name__)


def _matches(study: AsRead) -> dict[str, Any]:
    """One row for each name in any core, the largest first, and the share of the count that is matched."""
    table = pd.concat(map(matches_table, core_groups(study).values()))
    by_taxon = table.groupby("taxon", sort=False)
    rows = by_taxon.first().assign(share=by_taxon["share"].sum() / len(study.cores))
    rows["candidates"] = [list(filter(None, cell.split(LUMPED))) for cell in rows["candidates"]]
    lost = [one.core.shares[:, len(study.training.taxa) :].sum(axis=1).mean() for one in study.cores.values()]
    ordered = rows.sort_values("share", ascending=False, kind="stable").reset_index()
    return {"rows": ordered.to_dict("records"), "matched": 1 - np.mean(lost)}


@pages.get("/names")
def show(key: str) -> str:
    view = View(key)
    study, found = view.read.value, None
    if study and study.cores:
        found = view.awaited(view.reader.derived("matches", view.study, lambda: _matches(study))).value
    rows = [row for row in (found["rows"] if found else []) if not (row["match"] and request.args.get("lost"))]
    listing, taxa = paged(rows, lambda row: row["taxon"]), sorted(study.training.named.fitted_as) if study else []
    return view.page("names.html", found=found, listing=listing, taxa=taxa, groups=GROUPS, OUTSIDE=OUTSIDE, GIVEN=GIVEN)


@pages.post("/match")
def match(key: str) -> Any:
    view, form = View(key), request.form
    with trying(view) as values:
        target = None if "automatic" in form else form.getlist("target")[-1]
        choices.match(values, view.folder.path, form["taxon"], target)
    return back()


@pages.post("/sum")
def pollen_sum(key: str) -> Any:
    with View(key).folder.editing() as values:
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
    unchosen |= {"matches", "synonyms", "synonyms_column", "lump", "location", "cores"}
    every = Study.model_construct(**{key: one for key, one in view.study.given(Study).items() if key not in unchosen})
    if not view.lacking and (whole := view.awaited(view.reader.inputs(every)).value):
        points = view.awaited(view.reader.derived("points", every, lambda: _points(whole))).value
    kept = set(view.read.value.training.sites) if view.read.value else None
    out = [k for k, name in enumerate(points["names"]) if name not in kept] if points and kept else []
    return view.page("sites.html", points=points and points | {"out": out})
