"""report.html: one page that needs nothing else, with its figures also as files."""

import json
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr

from paleoflow._codes import Doubt, comes_first
from paleoflow._errors import counted
from paleoflow._notice import Notice, from_run
from paleoflow._report.checks import checks
from paleoflow._report.curve import composite_curves, core_curves
from paleoflow._report.figures import draw_figures, embed_figures, plots_together
from paleoflow._report.findings import period_lines, verdict
from paleoflow._report.headline import composite_finding, core_finding
from paleoflow._report.methods import methods_paragraph, references
from paleoflow._report.tables import detail_tables, main_tables, time_tables
from paleoflow._report.verdicts import verdicts
from paleoflow._store.presentation import presentation_of
from paleoflow._store.runs import notices_of, summary_of, warnings_of
from paleoflow._store.schema import VALIDATION
from paleoflow._store.text_files import without_folders
from paleoflow._store.together import Joined, join_cores, open_cores, write_tables
from paleoflow.plots._fonts import fonts_for

MOST_PAGES = 8  # of cores, that get their own page and figures unasked
_OPENING = "paleoflow_opening"
_OWN_QUESTIONS = (
    "Does the top give the present climate?",
    "Do the classical methods agree?",
    "How many components help?",
    "Does any site stand out?",
)
_BLANK: dict[str, Any] = {"folder": "", "methods": "", "has_skill": False, "checks": {}, "tables": {}, "details": {}}
_BLANK |= {key: [] for key in ("lines", "warnings", "curves", "verdicts", "cores", "more", "notes", "figures", "taxa")}


def opening(tree: xr.DataTree, most_periods: int = 3) -> tuple[str, list[str]]:
    """A run's headline, and the lines that go with it."""
    if (kind := tree.attrs["kind"]) == "reconstruction":
        headline, lines = core_finding(tree)
        return headline, lines + period_lines(tree, most_periods)
    headline, *lines = verdict(kind, summary_of(tree), tree)
    return headline, [] if kind == VALIDATION else lines


def shown_warnings(tree: xr.DataTree) -> list[Notice]:
    """What was lost comes first. The verdict on the range says its own."""
    return sorted(
        (one for one in warnings_of(tree) if one.code != Doubt.BEYOND_TRAINING.code), key=comes_first, reverse=True
    )


def _methods(tree: xr.DataTree, core: xr.DataTree | None = None) -> dict[str, Any]:
    return {"methods": (text := methods_paragraph(tree, core)), "references": references(tree, text)}


def _section(tree: xr.DataTree, folder: Path) -> dict[str, Any]:
    """All that a page says of one run."""
    kind, summary, (headline, lines) = tree.attrs["kind"], summary_of(tree), opening(tree)
    provenance = {"versions": json.loads(tree.attrs["versions"]), "input_hash": tree.attrs["input_hash"]}
    is_core = kind == "reconstruction"
    return (
        _BLANK
        | _methods(tree)
        | {
            "label": f"paleoflow {kind}",
            "headline": headline,
            "lines": lines,
            "warnings": shown_warnings(tree),
            "curves": core_curves(tree) if is_core else [],
            "verdicts": verdicts(tree),
            "more": verdict(kind, summary)[not is_core :] if is_core or kind == VALIDATION else [],
            "checks": {
                question: said for question, said in checks(kind, summary).items() if question in _OWN_QUESTIONS
            },
            "notes": [one for one in notices_of(tree) if one.severity == "note"] + fonts_for(tree)[1],
            "tables": time_tables(summary) | main_tables(kind, summary),
            "has_skill": True,
            "figures": embed_figures(tree, folder),
            "details": detail_tables(summary, json.loads(tree.attrs["settings"]) | provenance),
            "taxa": list(tree["data"]["taxon"].values) if kind == VALIDATION else [],
        }
    )


def _write(path: Path, title: str, sections: list[dict[str, Any]]) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("paleoflow._report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    page = environment.get_template("page.html").render(title=title, sections=sections)
    path.write_text(without_folders(page), encoding="utf-8")


def write_report(tree: xr.DataTree, folder: Path) -> None:
    draw_figures(tree, folder)
    _write(folder / "report.html", f"paleoflow {tree.attrs['kind']}", [_section(tree, folder)])


def joined_opening(cores: dict[str, xr.DataTree], joined: Joined) -> tuple[str, list[str]]:
    notes = [note.text for note in joined.notes]
    if joined.composite is None:
        return f"{counted(len(cores), 'core was', 'cores were')} reconstructed.", notes
    headline, lines = composite_finding(next(iter(cores.values())), joined.composite)
    return headline, lines + notes


def opening_together(tree: xr.DataTree) -> tuple[str, list[str]]:
    """That of the page which was written from this tree, if one was. Joining many cores takes a while."""
    return tree.encoding.get(_OPENING) or joined_opening(open_cores(tree)[1], join_cores(tree))


def _together(tree: xr.DataTree, cores: dict[str, xr.DataTree], folder: Path) -> dict[str, Any]:
    """The section on all the cores. Its tables and figures are written in `folder`."""
    write_tables(cores, joined := join_cores(tree), folder)
    draw_figures(tree, folder, chosen := plots_together(tree, joined))
    (headline, lines), first = joined_opening(cores, joined), next(iter(cores.values()))
    figures, tree.encoding[_OPENING] = embed_figures(tree, folder, chosen), (headline, lines)
    return _BLANK | {
        "label": "All the cores. The numbers are in cores.csv" + " and composite.csv" * (joined.composite is not None),
        "headline": headline,
        "lines": lines,
        "curves": [] if joined.composite is None else composite_curves(first, joined.composite),
        "cores": [
            {"name": name, "samples": summary_of(core)["n_samples"], "verdicts": verdicts(core)}
            for name, core in cores.items()
        ],
        "figures": figures,
    }


def write_overview(tree: xr.DataTree, source: Path, folder: Path) -> None:
    """The page of `infer`: the cores together, each core, then the validation, with their figures in `source`."""
    cores, validation = open_cores(tree)[1], tree.children[VALIDATION]
    first = next(iter(cores.values()))
    sections = [_together(tree, cores, folder)] if len(cores) > 1 or "baseline" in presentation_of(first) else []
    for name, core in cores.items() if len(cores) <= MOST_PAGES else ():
        own = {"label": f"{name}. The numbers are in {name}/reconstruction.csv", "folder": f"{name}/", "methods": ""}
        own |= {"tables": time_tables(summary_of(core)), "has_skill": False, "details": {}}  # type: ignore[dict-item]
        sections.append(_section(core, source / name) | own)
    if len(cores) == 1:
        sections.reverse()
    else:
        each = [one for name, core in cores.items() for one in from_run(name, filter(_is_own, shown_warnings(core)))]
        sections[0]["warnings"] = (
            sorted(each, key=comes_first, reverse=True) if len(cores) > MOST_PAGES else list(filter(comes_first, each))
        )
    sections[0]["warnings"] = [*summary_of(tree).get("refused", {}).values(), *sections[0]["warnings"]]
    label = f"How well the method does at modern sites. The numbers are in {VALIDATION}/sites.csv"
    last = (
        _section(validation, source / VALIDATION)
        | _methods(validation, first)
        | {"folder": f"{VALIDATION}/", "label": label}
    )
    _write(folder / "report.html", "paleoflow reconstruction", [*sections, last])


def _is_own(notice: Notice) -> bool:
    return notice.place.run != VALIDATION
