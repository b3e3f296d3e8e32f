"""The screens of the results: the curve, the figures, several cores, and the exports."""

import hashlib
import io
import threading
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import xarray as xr
from flask import Blueprint, abort, request, send_file

from paleoflow._analyses.analysis import Plot
from paleoflow._analyses.showing import (
    analyses_of,
    further_checks,
    lines_of,
    page_tables_of,
    plots_of,
    results_of,
    tables_of,
    verdicts_of,
)
from paleoflow._analyses.together.joining import cores_of
from paleoflow._analyses.variants import of_variants, variants
from paleoflow._app.folder import folder_name
from paleoflow._app.reading import Outcome
from paleoflow._app.results import Results, sample_detail
from paleoflow._app.view import View
from paleoflow._codes import Error
from paleoflow._drawing.timeline import Timeline, timeline
from paleoflow._report.curve import page_curves
from paleoflow._report.figures import one_figure
from paleoflow._report.page import shown_warnings
from paleoflow._store.opening import variants_in
from paleoflow._store.presentation import label_of
from paleoflow._store.runs import chosen_variables, method_title
from paleoflow._store.schema import VARIANTS
from paleoflow._store.text_files import for_excel
from paleoflow._verbs.export import export

pages = Blueprint("results", __name__)
_DRAWING = threading.Lock()  # matplotlib's settings belong to the whole process
_KINDS = {"png": "image/png", "pdf": "application/pdf", "svg": "image/svg+xml"}
EXPORTS = {
    "xlsx": ("Excel workbook", "The results, the counts, the matches and the checks, for a supplement."),
    "nc": ("netCDF", "The estimates with a thousand whole histories, for R or Python."),
    "lpd": ("LiPD", "For LiPDverse and geoChronR."),
    "txt": ("NOAA template", "For the World Data Service for Paleoclimatology."),
}


def _core(view: View) -> tuple[str, xr.DataTree] | None:
    if (results := view.results.value) is None:
        return None
    name = request.args.get("core") if request.args.get("core") in results.cores else results.cores[0]
    return str(name), results.core(str(name), view.read.value)


def saved_as(view: View, name: str) -> str:
    return folder_name(name, "core") + " (out of date)" * bool(view.outdated)


def _version(view: View, tree: xr.DataTree) -> str:
    """It changes with what a figure shows, so that the browser asks for it again."""
    return hashlib.sha256(
        f"{view.results.value and view.results.value.made} {tree.attrs.get('presentation')}".encode()
    ).hexdigest()[:8]


@pages.get("/results")
def show(key: str) -> str:
    view = View(key)
    if (found := _core(view)) is None or (results := view.results.value) is None:
        return view.page("results.html", core=None)
    (name, tree), line = found, timeline(found[1])
    variables, samples = list(line.data["variable"].values), list(line.data["sample"].values)
    a = variables.index(wanted) if (wanted := request.args.get("variable")) in variables else 0
    ready = view.read.value and view.read.value.cores.get(name)
    chosen = min(max(request.args.get("sample", 0, type=int), 0), len(samples) - 1)
    return view.page(
        "results.html",
        core=name,
        finding=[text for one in analyses_of(tree) if one.name != "periods" for text in one.lines(tree)],
        checks=further_checks(tree),
        results=results_of(tree),
        warnings=shown_warnings(tree),
        verdicts=verdicts_of(tree),
        curve=page_curves(tree, ready.choices.periods if ready else [])[a],
        method=method_title(tree),
        variables={one: label_of(tree, one) for one in variables},
        variable=variables[a],
        samples=[
            f"{one} ({line.role} {at:.6g})" if line.role != "file" else one
            for one, at in zip(samples, line.time, strict=True)
        ],
        chosen=chosen,
        detail=sample_detail(tree, line.data.isel(sample=chosen, variable=a)),
        periods=results.periods(name, view.read.value),
        takes_periods=line.role == Timeline.of(line.data, {}).role != "file",
    )


@pages.get("/figures")
def figures(key: str) -> str:
    view = View(key)
    if (found := _core(view)) is None or (results := view.results.value) is None:
        return view.page("figures.html", core=None)
    name, tree = found
    groups = {"The core": plots_of(tree), "The training set": plots_of(results.validation(view.read.value))}
    plots = groups["The core"] | groups["The training set"]
    figure = wanted if (wanted := request.args.get("figure")) in plots else next(iter(plots))
    own = tree["data"]["core_share"].mean("sample").to_series().sort_values(ascending=False, kind="stable")
    taxa = {taxon: f"{taxon} ({share:.1%})" for taxon, share in own.items() if share}
    shown = {"groups": groups, "plots": plots, "figure": figure, "taxa": taxa, "version": _version(view, tree)}
    return view.page("figures.html", core=name, **shown)


@pages.get("/cores")
def cores(key: str) -> str:
    view = View(key)
    if (results := view.results.value) is None:
        return view.page("cores.html", core=None)

    def joined() -> dict[str, Any]:
        whole = results.whole(view.read.value)
        each = {name: verdicts_of(one) for name, one in cores_of(whole).items()}
        return {"finding": lines_of(whole), "curves": page_curves(whole), "verdicts": each, "plots": plots_of(whole)}

    together = view.awaited(view.reader.derived(("cores", results.made, view.read.is_pending), view.study, joined))
    return view.page("cores.html", core=results.cores[0], together=together, version=id(together.value))


def _variants(view: View, results: Results) -> Outcome[xr.DataTree]:
    key = "compared", results.made, view.read.is_pending
    return view.reader.derived(key, view.study, lambda: of_variants(results.whole(view.read.value)), None)


@pages.get("/variants")
def compared(key: str) -> str:
    view = View(key)
    if (found := _core(view)) is None or (results := view.results.value) is None:
        return view.page("variants.html", core=None)
    (name, tree), run = found, _variants(view, results).value if variants_in(results.tree) else None
    if run is None:
        return view.page("variants.html", core=name, lines=[])
    shown = {"lines": lines_of(run), "warnings": shown_warnings(run), "tables": page_tables_of(run)}
    return view.page(
        "variants.html", core=name, variables=chosen_variables(tree), version=_version(view, tree), **shown
    )


def figure_file(tree: xr.DataTree, plot: Plot, kind: str, name: str) -> Any:
    with _DRAWING:
        data = one_figure(tree, plot, kind, is_preview="save" not in request.args)
    return send_file(io.BytesIO(data), _KINDS[kind], "save" in request.args, f"{name}.{kind}")


def table_file(tree: xr.DataTree, name: str, saved: str) -> Any:
    if (rows := {table.name: rows for table, rows in tables_of(tree).items()}.get(name)) is None:
        abort(404)
    return send_file(io.BytesIO(for_excel(rows)), "text/csv", True, f"{saved}.csv")


@pages.get("/figure/<name>.<kind>")
def figure(key: str, name: str, kind: str) -> Any:
    view = View(key)
    core, tree = _core(view) or abort(404)
    results, plot = view.results.value or abort(404), plots_of(tree).get(name)
    if name == VARIANTS:
        plot = variants._replace(draw=partial(variants.draw, core=core, variable=request.args.get("variable")))
        tree = _variants(view, results).value or abort(404)
    elif plot is None:
        core, tree = view.folder.path.name, results.validation(view.read.value)
        tree = tree if name in plots_of(tree) else results.whole(view.read.value)
        plot = plots_of(tree).get(name)
    if kind not in _KINDS or plot is None:
        abort(404)
    return figure_file(tree, plot, kind, f"{saved_as(view, core)} {name}")


def _still_in(view: View, results: Results) -> list[str]:
    """The cores of the results that have not been taken out of the study."""
    if view.lacking or (study := view.reader.inputs(view.study, None).value) is None:
        return [name for name in results.cores if f"core:{name}" in view.slots]
    return [name for name in results.cores if name in study.cores]


@pages.get("/exports")
def exports(key: str) -> str:
    view = View(key)
    found, results, study = _core(view), view.results.value, view.read.value
    is_old = bool(results and study and results.has_old_report(study))
    tables = tables_of(found[1]) if found else ()
    return view.page("exports.html", core=found and found[0], exports=EXPORTS, tables=tables, is_old=is_old)


@pages.get("/export.<kind>")
def exported(key: str, kind: str) -> Any:
    view = View(key)
    (core, tree), results = _core(view) or abort(404), view.results.value or abort(404)
    if not (kept := _still_in(view, results)) or (core not in kept and kind != "xlsx"):
        raise Error.RUN_UNSUITED(f"'{core}' is no longer in the study. Update the results first.", remedies=[])
    if kind == "csv":
        name = request.args.get("table", "reconstruction")
        return table_file(tree, name, f"{saved_as(view, core)} {name}")
    if kind not in EXPORTS:
        abort(404)
    if kind == "xlsx":
        core, tree = view.folder.path.name, results.whole(view.read.value, kept)
    with TemporaryDirectory() as scratch:
        export(tree, path := Path(scratch, f"{saved_as(view, core)}.{kind}"))
        return send_file(io.BytesIO(path.read_bytes()), "application/octet-stream", True, path.name)


@pages.get("/report")
def report(key: str) -> Any:
    """A study may come from anyone, so its page gets no part of the app's rights."""
    results = (view := View(key)).results.value or abort(404)
    response = send_file(results.path / "report.html", None, "save" in request.args, f"{saved_as(view, 'report')}.html")
    response.headers["Content-Security-Policy"] = "sandbox"
    return response
