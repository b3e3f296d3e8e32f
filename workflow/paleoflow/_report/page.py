"""report.html: one page that needs nothing else, with its figures also as files."""

import json
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr

from paleoflow._codes import comes_first
from paleoflow._report.checks import checks
from paleoflow._report.figures import draw_figures, embed_figures
from paleoflow._report.methods import methods_paragraph
from paleoflow._report.tables import detail_tables, main_tables, time_tables
from paleoflow._report.verdict import core_headline, verdict
from paleoflow._store.reading import summary_of, warnings_of
from paleoflow._store.schema import VALIDATION


def _section(tree: xr.DataTree, folder: Path) -> dict[str, Any]:
    """All that a page says of one run. A reconstruction opens with its figure."""
    kind, summary, figures = tree.attrs["kind"], summary_of(tree), embed_figures(tree, folder)
    provenance = {"versions": json.loads(tree.attrs["versions"]), "input_hash": tree.attrs["input_hash"]}
    leading = int(kind == "reconstruction")
    return {
        "label": f"paleoflow {kind}",
        "folder": "",
        "verdict": verdict(kind, summary),
        "lead": figures[:leading],
        "first": list(filter(comes_first, warnings_of(tree))),
        "warnings": [one for one in warnings_of(tree) if not comes_first(one)],
        "checks": checks(kind, summary),
        "notes": summary["notes"],
        "tables": time_tables(summary) | main_tables(kind, summary),
        "has_skill": True,
        "figures": figures[leading:],
        "details": detail_tables(summary, json.loads(tree.attrs["settings"]) | provenance),
        "taxa": list(tree["data"]["taxon"].values) if kind == "validation" else [],
        "methods": methods_paragraph(tree),
    }


def _write(path: Path, title: str, sections: list[dict[str, Any]]) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("paleoflow._report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    path.write_text(environment.get_template("page.html").render(title=title, sections=sections), encoding="utf-8")


def write_report(tree: xr.DataTree, folder: Path) -> None:
    draw_figures(tree, folder)
    _write(folder / "report.html", f"paleoflow {tree.attrs['kind']}", [_section(tree, folder)])


def write_overview(tree: xr.DataTree, source: Path, folder: Path) -> None:
    """The page of `infer`: each core, then the validation, with the figures of their folders in `source`."""
    sections: list[dict[str, Any]] = []
    for name in summary_of(tree)["cores"]:
        section = _section(tree[name], source / name)
        sections.append(
            section
            | {
                "label": f"The numbers are in {name}/reconstruction.csv",
                "folder": f"{name}/",
                "verdict": [core_headline(name, tree[name]), *section["verdict"]],
                "tables": time_tables(summary_of(tree[name])),
                "has_skill": False,
                "details": {},
                "methods": "",
            }
        )
    validation = _section(tree[VALIDATION], source / VALIDATION) | {"folder": f"{VALIDATION}/"}
    validation["label"] = f"How well the method does at modern sites. The numbers are in {VALIDATION}/sites.csv"
    validation["methods"] = methods_paragraph(tree[VALIDATION], tree[summary_of(tree)["cores"][0]])
    losses = [one for section in sections for one in section["first"]]
    sections = [section | {"first": []} for section in sections]
    sections[0]["first"] = [*summary_of(tree).get("refused", {}).values(), *losses]
    _write(folder / "report.html", "paleoflow reconstruction", [*sections, validation])
