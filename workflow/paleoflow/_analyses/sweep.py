"""How much a validation depends on its prior."""

import numpy as np
import pandas as pd
import xarray as xr

from paleoflow._analyses.analysis import Analysis, ResultTable, TextTable, plot
from paleoflow._analyses.sites.chains import unsteady_lines
from paleoflow._analyses.sites.responses import zero_probabilities
from paleoflow._analyses.words import as_rows, rounded
from paleoflow._drawing.style import COLOURS, Canvas, Drawn, Where, title
from paleoflow._methods.registry import describe
from paleoflow._notices import counted
from paleoflow._store.runs import settings_of, software, summary_of
from paleoflow._store.schema import Summary


@plot("The priors", "The adequacy test under each prior.", example="priors", is_main=True)
def sensitivity(run: xr.DataTree, *, ax: Where = None) -> Drawn:
    """The reference distributions of T1 and T2, and the observed values, under each prior of a sweep."""
    test = run["adequacy"].to_dataset()
    canvas = Canvas(2, ax, height=2.1)
    for panel, measure in zip(canvas.axes, ("T1", "T2"), strict=True):
        for j, setting in enumerate(test["setting"].values):
            one, colour = test.sel(measure=measure, setting=setting), COLOURS[j % len(COLOURS)]
            panel.stairs(*np.histogram(one["reference"], 30), color=colour, label=setting)
            panel.axvline(float(one["observed"].values), color=colour, linestyle="--", linewidth=1)
        panel.set_yticks([])
        title(panel, f"{measure} (dashed: observed)")
    return canvas.finish()


def _lines(run: xr.DataTree) -> list[str]:
    rows = (summary := summary_of(run))["settings"]
    priors = {row["setting"]: row for row in rows if row["converged"]}.values()
    passed = [row["sites_with_failed_weights"] for row in priors if row["T1_adequate"] and row["T2_adequate"]]
    lines = [f"The {summary['model']} model is adequate under {passed.count(0)} of {counted(len(priors), 'prior')}."]
    if unjudged := len({row["setting"] for row in rows}) - len(priors):
        lines = [f"The model cannot be judged under {counted(unjudged, 'prior')}.", *lines[: len(priors)]]
    if flattered := len(passed) - passed.count(0):
        lines.append(
            f"Under {flattered} more it passes T1 and T2, but its weights failed to hold sites out, which flatters it."
        )
    for name in dict.fromkeys(row["variable"] for row in rows):
        coverage, rmsep = ([row[key] for row in rows if row["variable"] == name] for key in ("coverage", "rmsep"))
        lines.append(
            f"{name}: raw coverage runs from {min(coverage):.1%} to {max(coverage):.1%}, "
            f"and raw RMSEP from {rounded(min(rmsep))} to {rounded(max(rmsep))}."
        )
    return unsteady_lines(summary) + lines


def _page_tables(summary: Summary) -> dict[str, TextTable]:
    tests = {"T1_adequate": "Passes T1", "T2_adequate": "Passes T2"}
    rows = [row if row["converged"] else row | dict.fromkeys(tests, "not converged") for row in summary["settings"]]
    headings = {"setting": "Prior", "folder": "Folder", "variable": "Variable", "coverage": "Coverage"}
    return {"Priors": as_rows(rows, **headings, calibrated_coverage="Calibrated", rmsep="Raw RMSEP", **tests)}


def _methods(run: xr.DataTree, summary: Summary) -> str:
    model = describe(settings_of(run))
    return f"With {software(run)}, {model} was cross-validated under each of the priors in the table."


ANALYSIS = Analysis(
    "sweep",
    "sweep",
    tables=[ResultTable("sweep", "The skill under each prior.", lambda run: pd.DataFrame(summary_of(run)["settings"]))],
    plots=[sensitivity, zero_probabilities],
    lines=_lines,
    page_tables=_page_tables,
    methods=_methods,
)
