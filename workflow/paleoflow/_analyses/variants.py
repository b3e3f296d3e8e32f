"""A study and its variants, side by side: their curves, their skill and their periods."""

import json
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from paleoflow._analyses.analysis import Analysis, ResultTable, TextTable, plot
from paleoflow._analyses.core.curve import reconstruction_table
from paleoflow._analyses.core.uncertainty import period_in_words
from paleoflow._analyses.core.zones import span_of
from paleoflow._analyses.sites.skill import scores_of
from paleoflow._analyses.together.joining import cores_of, first_core
from paleoflow._analyses.words import amount, as_rows, chance
from paleoflow._codes import Error
from paleoflow._drawing.style import COLOURS, Canvas, Drawn, Where, band, literal, title
from paleoflow._drawing.timeline import Timeline
from paleoflow._methods.registry import title_of
from paleoflow._notices import Notice, as_dicts, from_run
from paleoflow._store.opening import variants_in
from paleoflow._store.presentation import chosen_for, figure_choices, label_of, name_and_unit, presentation_of
from paleoflow._store.runs import among, chosen_variables, method_title, settings_of, summary_of, warnings_of
from paleoflow._store.schema import INFERENCE, RECONSTRUCTION, VALIDATION, VARIANTS, Summary
from paleoflow._store.text_files import plain

_MOST_CORES = 8  # that the report draws
_SHARED = ["sample", "depth", "age", "variable", "median", "lower", "upper", "mean", "sd"]


def _each(run: xr.DataTree) -> dict[str, xr.DataTree]:
    """The study's own results come first."""
    return {f"{title_of(settings_of(run[VALIDATION]).model)} (main)": run} | variants_in(run)


def _cores(run: xr.DataTree) -> Iterator[tuple[str, str, xr.DataTree]]:
    """Each core's name, with each variant's name and its reconstruction."""
    each = {name: cores_of(one) for name, one in _each(run).items()}
    for core in dict.fromkeys(core for cores in each.values() for core in cores):
        yield from ((core, name, cores[core]) for name, cores in each.items() if core in cores)


def _skill(run: xr.DataTree) -> Iterator[Summary]:
    for name, one in _each(run).items():
        fit, summary = one.children[VALIDATION], summary_of(one.children[VALIDATION])
        what = {"variant": name, "method": method_title(fit), "differs": summary_of(one).get("differs", "")}
        sizes = {"sites": summary["n_sites"], "taxa": summary["n_taxa"], "folds": summary["folds"] or "leave-one-out"}
        for variable in summary["variables"]:
            scores = scores_of(first_core(one), variable)
            yield what | sizes | {"variable": variable} | {key: scores[key] for key in ("rmsep", "r2", "coverage")}


def _agreement(run: xr.DataTree) -> Iterator[Summary]:
    """Over the samples that it shares with the main result."""
    main = cores_of(run)
    for core, name, own in _cores(run):
        ours, theirs = (one[RECONSTRUCTION].to_dataset() for one in (own, main.get(core, own)))
        ours, theirs = xr.align(ours[["median", "lower", "upper"]], theirs[["median"]])
        for variable in ours["variable"].values:
            a, b = (one.sel(variable=variable) for one in (ours, theirs))
            x, y = a["median"].values, b["median"].values
            yield {"core": core, "variant": name, "variable": variable, "mean": x.mean()} | {
                "difference": (x - y).mean(),
                "largest_difference": (x - y)[at := np.abs(x - y).argmax()],
                "largest_at": span_of(ours, np.array([at])),
                "correlation": np.corrcoef(x, y)[0, 1] if np.ptp(x) and np.ptp(y) else None,
                "half_width": float((a["upper"] - a["lower"]).mean()) / 2,
                "smoothed": bool(summary_of(own)["smoothed_along"]),
            }


def _periods(run: xr.DataTree) -> list[Summary]:
    keys = ("period", "minus", "variable", "mean", "lower", "upper", "probability_positive")
    rows = [
        {"core": core, "variant": name} | {key: row[key] for key in keys}
        for core, name, own in _cores(run)
        for row in summary_of(own)["periods"]
    ]
    asked = list(dict.fromkeys((row["core"], row["period"], row["minus"], row["variable"]) for row in rows))
    return sorted(rows, key=lambda row: asked.index((row["core"], row["period"], row["minus"], row["variable"])))


def _warnings(run: xr.DataTree) -> Iterator[Notice]:
    """Those of a kind that the main result does not have."""
    known = {(one.code, one.place.run) for one in warnings_of(run)}
    for name, variant in variants_in(run).items():
        yield from from_run(name, (one for one in warnings_of(variant) if (one.code, one.place.run) not in known))


def of_variants(run: xr.DataTree) -> xr.DataTree:
    """A run of `infer`, as the kind of run that this analysis shows."""
    if run.attrs["kind"] != INFERENCE or not variants_in(run):
        raise Error.RUN_UNSUITED("This needs a run of infer that was made with `variant`.")
    found = {"skill": list(_skill(run)), "agreement": list(_agreement(run)), "periods": _periods(run)}
    summary, shown = summary_of(run) | found | {"notices": as_dicts(_warnings(run))}, run.copy()
    presentation = json.dumps(presentation_of(first_core(run)))
    shown.attrs = {"kind": VARIANTS, "summary": json.dumps(plain(summary)), "presentation": presentation}
    return shown


def _curves(run: xr.DataTree) -> pd.DataFrame:
    each = {(core, name): reconstruction_table(own)[_SHARED] for core, name, own in _cores(run)}
    return pd.concat(each, names=["core", "variant"]).reset_index(level=["core", "variant"]).reset_index(drop=True)


def _figures(run: xr.DataTree) -> list[dict[str, str]]:
    variables = chosen_variables(first_core(run))
    return [{"core": core, "variable": one} for core in list(cores_of(run))[:_MOST_CORES] for one in variables]


@plot(
    "Variants",
    "All the medians together, and then each with its 95% interval, on one scale.",
    each=_figures,
    parameters={"core": "The core to draw. The default is the first."},
    is_main=True,
)
def variants(run: xr.DataTree, *, core: str | None = None, variable: str | None = None, ax: Where = None) -> Drawn:
    """One core and variable under each variant: a panel for all the medians, and then one for each variant.

    Examples
    --------
    With the simulated files that `demo` writes:

    >>> taxa, climate = "demo/simulated/taxa.csv", "demo/simulated/climate.csv"
    >>> july = "Simulated July temperature (°C)"
    >>> run = paleoflow.infer(taxa, climate, "demo/simulated/core.csv", variable=july, model="wa", variant="mat")
    >>> figure = paleoflow.plots.variants(run)
    """
    cores = pd.Index(cores_of(run).keys())
    core = cores[among(cores, "core", core)[0]]
    main, each = run.children[core], {name: own for its, name, own in _cores(run) if its == core}
    variable, choices = chosen_variables(main, variable)[0], figure_choices(main)
    canvas = Canvas(1 + len(each), ax, 2 if len(each) in (1, 3) else 3, 1.7)
    title(together := canvas.axes[0], chosen_for(choices, "rename", core) or core)
    for (name, own), panel, colour in zip(each.items(), canvas.axes[1:], cycle(COLOURS)):
        line = Timeline.of(own[RECONSTRUCTION].to_dataset(), choices)
        one, marker = line.data.sel(variable=variable), "." if len(line.time) < 2 else None
        band(panel, line.time, (one["lower"], one["upper"]), colour, 0.2)
        for where in (together, panel):
            where.plot(line.time, one["median"], color=colour, linewidth=0.9, marker=marker)
        title(panel, name)
        panel.sharey(together)
    together.autoscale(axis="y")
    for panel in canvas.axes:
        panel.xaxis.set_inverted(line.is_reversed)
    canvas.label(literal(line.label, 60), literal(label_of(main, variable), 60))
    return canvas.finish()


def _lines(run: xr.DataTree) -> list[str]:
    summary, lines = summary_of(run), []
    for variable in chosen_variables(core := first_core(run)):
        name, unit = name_and_unit(core, variable)
        rows = [row for row in summary["agreement"] if row["variable"] == variable]
        widest = max(rows, key=lambda row: abs(row["difference"]))
        where = f" in {widest['core']}" if len(cores_of(run)) > 1 else ""
        text = f"{name}: the variants' means lie within {amount(abs(widest['difference']), unit)} of the main one."
        lines.append(text + (f" The furthest is {widest['variant']}{where}." if widest["difference"] else ""))
        most = max(rows, key=lambda row: abs(row["largest_difference"]))
        if abs(gap := most["largest_difference"]) > 2 * abs(widest["difference"]):
            where = most["largest_at"] + (f" in {most['core']}" if where else "")
            side = f"{amount(abs(gap), unit)} {'above' if gap > 0 else 'below'}"
            lines.append(f"The curves differ more: {most['variant']} lies {side} the main one at {where}.")
    if len({row["sites"] for row in summary["skill"]}) > 1:
        lines.append("The variants were tested on different sites, so a lower error need not mean a better answer.")
    if len({row["smoothed"] for row in summary["agreement"]}) > 1:
        lines.append("Some curves are smoothed and some are not, which alone makes them differ from sample to sample.")
    return lines


def _page_tables(summary: Summary) -> dict[str, TextTable]:
    def shown(rows: list[Summary], **headings: str) -> TextTable:
        """A column that would say the same in every row is left out."""
        same = [
            key for key in ("core", "variable", "differs") if key in headings and len({row[key] for row in rows}) < 2
        ]
        return as_rows(rows, **{key: words for key, words in headings.items() if key not in same})

    where: dict[str, Any] = {"core": "Core", "variable": "Variable"}
    periods = [
        row | {"what": period_in_words(row), "chance": row["minus"] and chance(row["probability_positive"])}
        for row in summary["periods"]
    ]
    tables = {
        "Skill at held-out modern sites": shown(
            summary["skill"],
            variant="Variant", method="Method", differs="Other changes", variable="Variable", sites="Sites",
            folds="Folds", rmsep="RMSEP", r2="r²", coverage="Within the 95% region",
        ),
        "The curves": shown(
            summary["agreement"], **where, variant="Variant", mean="Mean", difference="Minus the main one",
            largest_difference="At most", correlation="Correlation with it",
            half_width="95% interval, ±", smoothed="Smoothed",
        ),
        "Periods": shown(
            periods, **where, what="Period", variant="Variant", mean="Mean", lower="95% from", upper="to",
            chance="Probability above zero",
        ),
    }  # fmt: skip
    return {name: rows for name, rows in tables.items() if rows[1:]}


def _table(key: str, about: str) -> ResultTable:
    return ResultTable(f"variant_{key}", about, lambda run: pd.DataFrame(summary_of(run)[key]))


ANALYSIS = Analysis(
    "variants",
    VARIANTS,
    tables=[
        ResultTable("variants", "Each sample's estimate under each variant.", _curves),
        _table("skill", "Each variant's skill at held-out modern sites."),
        _table("agreement", "How each variant's curve differs from the main one."),
        _table("periods", "Each period's mean under each variant."),
    ],
    plots=[variants],
    lines=_lines,
    page_tables=_page_tables,
)
