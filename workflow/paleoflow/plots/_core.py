"""Figures of a fossil core."""

from typing import Any

import numpy as np
import xarray as xr

from paleo_core.model import Array
from paleoflow._statistics.regions import parse_region
from paleoflow._store.cells import positions
from paleoflow._store.opening import Run, open_kind
from paleoflow._store.presentation import figures_of, label_of
from paleoflow._store.runs import summary_of
from paleoflow.plots._style import BLUE, GREEN, GREY, ORANGE, RED, Canvas, Drawn, Where, literal, plot, title
from paleoflow.plots._timeline import curve_colour, draw_marks, marks, timeline

_CLASSICAL = {"WA-PLS 2, sqrt": GREEN, "MAT 5 weighted, sqrt": RED}


def variables_of(tree: xr.DataTree, variable: str | None) -> Array:
    return positions(tree, "variable", variable, "reconstruction")


@plot("a reconstruction")
def reconstruction(run: Run, *, variable: str | None = None, ax: Where = None, **choices: Any) -> Drawn:
    """The posterior median, with the 95% HPD region and the central 50%, against age.

    Examples
    --------
    >>> figure = paleoflow.plots.reconstruction("demo/reconstruction")
    """
    tree = open_kind(run, "reconstruction")
    result, time, *_ = line = timeline(tree)
    canvas = Canvas(
        len(chosen := variables_of(tree, variable)), ax, 1, 2.5, wide=True, size=figures_of(tree).get("size")
    )
    for a, panel in zip(chosen, canvas.axes, strict=True):
        one = result.isel(variable=a)
        own = curve_colour(tree, one["variable"].item())
        panel.fill_between(time, one["lower"], one["upper"], color=own, alpha=0.18, linewidth=0, label="95% interval")
        panel.fill_between(
            time,
            *np.quantile(one["draws"], [0.25, 0.75], axis=1),
            color=own,
            alpha=0.3,
            linewidth=0,
            label="Central 50%",
        )
        for at, text in zip(time, one["region"].values, strict=True):
            if len(gaps := parse_region(text).ravel()[1:-1].reshape(-1, 2)):
                panel.vlines(np.full(len(gaps), at), *gaps.T, GREY, linewidth=0.8, label="Gap in the region")
        panel.plot(
            time, one["median"], color=own, linewidth=1.2, marker="." if len(time) < 40 else None, label="Median"
        )
        if "unsmoothed" in tree:
            panel.scatter(
                time,
                timeline(tree, "unsmoothed").data["median"][:, a],
                s=5,
                color="black",
                linewidths=0,
                label="Before smoothing",
            )
        for method, colour in _CLASSICAL.items() if "classical" in tree else ():
            panel.plot(
                time,
                timeline(tree, "classical").data["estimate"].sel(estimator=method)[:, a],
                color=colour,
                linewidth=0.8,
                label=method,
            )
        draw_marks(panel, marks(tree, one), time, one["median"].values, 18 if len(time) < 60 else 9)
        if top := summary_of(tree).get("variables", {}).get(one["variable"].item(), {}).get("today"):
            panel.axhline(top["value"], color="black", linestyle=":", linewidth=0.8, label="Today")
        panel.locator_params(nbins=8)
        panel.set_ylabel(literal(label_of(tree, one["variable"].item()), 40))
    line.finish(canvas.axes)
    return canvas.finish()


@plot("a reconstruction")
def sample_diagnostics(run: Run, *, ax: Where = None) -> Drawn:
    """Distance to the nearest analogue, misfit, and the share of unknown and rare taxa, down the core.

    Examples
    --------
    >>> figure = paleoflow.plots.sample_diagnostics("demo/reconstruction")
    """
    tree = open_kind(run, "reconstruction")
    line, limits = timeline(tree), summary_of(tree)["limits"]
    result, time, *_ = line
    headings = {"analogue_distance": "Distance to nearest analogue", "misfit": "Misfit of the model"}
    headings = {name: heading for name, heading in headings.items() if limits[name] is not None}
    canvas = Canvas(len(headings) + 1, ax, height=2.0)
    for panel, (name, heading) in zip(canvas.axes, headings.items(), strict=False):
        panel.plot(time, result[name], ".-", color=BLUE, linewidth=0.6, markersize=3)
        panel.axhline(limits[name], color="black", linestyle="--", linewidth=0.8, label="Limit from the training set")
        title(panel, heading)
    for name, colour, kind in (("unknown_share", RED, "Not in training"), ("rare_share", ORANGE, "Rare in training")):
        canvas.axes[-1].plot(time, 100 * result[name], ".-", color=colour, linewidth=0.6, markersize=3, label=kind)
    canvas.axes[-1].set_ylim(-0.02 * (top := max(canvas.axes[-1].get_ylim()[1], 5)), top)
    title(canvas.axes[-1], "% of the count")
    for panel in canvas.axes:
        panel.xaxis.set_inverted(line.is_reversed)
    canvas.label(literal(line.label, 60))
    return canvas.finish()
