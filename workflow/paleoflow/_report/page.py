"""report.html: one page that needs nothing else, with its figures also as files."""

import json
from collections.abc import Collection, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import xarray as xr

from paleoflow._analyses.analysis import TextTable
from paleoflow._analyses.core.curve import reconstruction_table
from paleoflow._analyses.showing import (
    analyses_of,
    details_of,
    further_checks,
    lines_of,
    page_tables_of,
    plots_of,
    results_of,
    verdicts_of,
    with_summaries,
    write_tables,
)
from paleoflow._analyses.together.joining import cores_of, first_core
from paleoflow._analyses.variants import of_variants
from paleoflow._codes import Doubt, comes_first
from paleoflow._drawing.fonts import fonts_for
from paleoflow._notices import Notice, from_run, spelled
from paleoflow._report.curve import page_curves
from paleoflow._report.figures import draw_figures, embed_figures, has_figure
from paleoflow._report.methods import methods_paragraph, references
from paleoflow._store.opening import variants_in
from paleoflow._store.presentation import presentation_of
from paleoflow._store.runs import method_title, notices_of, summary_of, warnings_of
from paleoflow._store.schema import CHRONOLOGY, DESCRIPTION, FIELD, VALIDATION, Summary
from paleoflow._store.text_files import without_folders, write_csv
from paleoflow._study.options import OPTIONS

MOST_PAGES = 8  # of cores, that get their own page and figures unasked


def shown_warnings(tree: xr.DataTree) -> list[Notice]:
    """What was lost comes first. The verdict on the range says its own."""
    return sorted(
        (one for one in warnings_of(tree) if one.code != Doubt.BEYOND_TRAINING.code), key=comes_first, reverse=True
    )


def flattened(settings: Summary) -> Summary:
    flat: Summary = {}
    for name, value in settings.items():
        flat |= {f"{name}.{key}": item for key, item in value.items()} if isinstance(value, dict) else {name: value}
    return flat


def _setting(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(" › ".join(one) if isinstance(one, list) else _setting(one) for one in value)
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _folded_tables(run: xr.DataTree) -> dict[str, TextTable]:
    tables = {name: rows for one in analyses_of(run) for name, rows in one.folded_tables(summary_of(run)).items()}
    provenance = {"versions": json.loads(run.attrs["versions"]), "input_hash": run.attrs["input_hash"]}
    settings = flattened(json.loads(run.attrs["settings"]) | provenance)
    return tables | {"Settings": [["Name", "Value"], *([name, _setting(value)] for name, value in settings.items())]}


def _section(run: xr.DataTree, folder: Path, is_whole: bool = True) -> dict[str, Any]:
    """What a page says of one run. Unless it `is_whole`, another section speaks of its fit and its settings."""
    kind, (headline, *lines) = run.attrs["kind"], lines_of(run)
    analyses = sorted(with_summaries(run), key=lambda pair: pair[0].of != kind)
    tables = (
        one.page_tables(summary) | one.run_tables(run) for one, summary in analyses if is_whole or kind in one.kinds
    )
    found = {
        "label": f"paleoflow {kind}",
        "has_fit": kind not in (CHRONOLOGY, DESCRIPTION, FIELD),
        "results": results_of(run),
        "headline": headline,
        "lines": lines,
        "warnings": shown_warnings(run),
        "curves": page_curves(run),
        "verdicts": verdicts_of(run),
        "more": details_of(run),
        "checks": further_checks(run),
        "notes": [one for one in notices_of(run) if one.severity == "note"] + fonts_for(run)[1],
        "tables": {name: rows for some in tables for name, rows in some.items()},
        "figures": list(embed_figures(run, folder)),
        "undrawn": dict.fromkeys(one.title for name, one in plots_of(run).items() if not has_figure(folder, name)),
        "taxa": list(run["data"]["taxon"].values) if kind == VALIDATION else [],
    }
    return found | ({"details": _folded_tables(run)} | _methods(run) if is_whole else {})


def _methods(run: xr.DataTree) -> dict[str, Any]:
    return {"methods": (text := methods_paragraph(run)), "references": references(run, text)}


def _in_quotes(name: str, value: Any) -> str:
    """A reader may have used any front end, so a setting stands under its name in study.toml."""
    return f"“{name}”" if value is None else f"“{name} = {json.dumps(value, ensure_ascii=False)}”"


def in_print(text: object) -> str:
    """A message as it stands in a page or an export."""
    return without_folders(spelled(str(text), OPTIONS, _in_quotes))


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(loader=jinja2.PackageLoader("paleoflow._report", "."), autoescape=True)
    environment.filters["said"] = in_print
    return environment.get_template("page.html")


def _write(path: Path, title: str, sections: list[dict[str, Any]]) -> None:
    path.write_text(without_folders(_template().render(title=title, sections=sections)), encoding="utf-8")


def write_report(run: xr.DataTree, folder: Path, earlier: Path | None = None, kept: Collection[str] = ()) -> None:
    """`earlier` is the run's own folder, if the new files are to join those there. `kept` figures are not drawn."""
    draw_figures(run, folder, earlier, kept)
    _write(folder / "report.html", f"paleoflow {run.attrs['kind']}", [_section(run, folder)])


def _together(run: xr.DataTree, folder: Path, earlier: Path | None) -> dict[str, Any]:
    """The section on all the cores. Its tables and figures are written in `folder`."""
    cores, each = cores_of(run), {name: reconstruction_table(core) for name, core in cores_of(run).items()}
    write_csv(folder / "cores.csv", pd.concat(each, names=["core"]).reset_index(level="core"))
    write_tables(run, folder)
    draw_figures(run, folder, earlier)
    (headline, *lines), curves = lines_of(run), page_curves(run)
    return {
        "label": "All the cores. The numbers are in cores.csv" + (" and composite.csv" if curves else ""),
        "headline": headline,
        "lines": lines,
        "warnings": [],
        "curves": curves,
        "cores": {name: (summary_of(core)["n_samples"], verdicts_of(core)) for name, core in cores.items()},
        "checks": further_checks(run),
        "figures": list(embed_figures(run, folder)),
    }


def _variants(run: xr.DataTree, folder: Path, earlier: Path | None) -> dict[str, Any]:
    write_tables(run, folder)
    draw_figures(run, folder, earlier)
    headline, *lines = lines_of(run)
    return {
        "label": "The variants, side by side. The numbers are in variants.csv",
        "headline": headline,
        "lines": lines,
        "warnings": shown_warnings(run),
        "curves": [],
        "tables": page_tables_of(run),
        "figures": list(embed_figures(run, folder)),
    }


def write_overview(run: xr.DataTree, sources: Mapping[str, Path], folder: Path, earlier: Path | None = None) -> None:
    """The page of `infer`: the cores together, each core, any variants, then the validation.

    The figures of each run are in its folder among the `sources`.
    """
    cores, first = cores_of(run), first_core(run)
    sections = [_together(run, folder, earlier)] if len(cores) > 1 or "baseline" in presentation_of(first) else []
    for name, core in cores.items() if len(cores) <= MOST_PAGES else ():
        own = {
            "label": f"{name}, by {method_title(core)}. The numbers are in {name}/reconstruction.csv",
            "folder": f"{name}/",
        }
        sections.append(_section(core, sources[name], is_whole=False) | own)
    if len(cores) == 1:
        sections.reverse()
    else:
        each = [one for name, core in cores.items() for one in from_run(name, filter(_is_own, shown_warnings(core)))]
        each.sort(key=comes_first, reverse=True)
        sections[0]["warnings"] = each if len(cores) > MOST_PAGES else list(filter(comes_first, each))
    sections[0]["warnings"] = [*summary_of(run)["refused"].values(), *sections[0]["warnings"]]
    sections += [_variants(of_variants(run), folder, earlier)] if variants_in(run) else []
    label = f"How well the method does at modern sites. The numbers are in {VALIDATION}/sites.csv"
    last = _section(run[VALIDATION], sources[VALIDATION]) | {"folder": f"{VALIDATION}/", "label": label}
    _write(folder / "report.html", "paleoflow reconstruction", [*sections, last | _methods(first)])


def _is_own(notice: Notice) -> bool:
    return notice.place.run != VALIDATION
