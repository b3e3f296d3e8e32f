"""Figures of a fossil core."""

from typing import Any

import numpy as np
import xarray as xr

from paleo_core.model import Array
from paleoflow._statistics.cases import LIKELY
from paleoflow._statistics.regions import parse_region
from paleoflow._store.cells import positions
from paleoflow._store.presentation import label_of
from paleoflow._store.reading import Run, open_kind, summary_of
from paleoflow.plots._style import BLUE, GREEN, GREY, ORANGE, RED, Canvas, Drawn, Where, literal, plot, title

_CLASSICAL = {"WA-PLS 2, sqrt": GREEN, "MAT 5 weighted, sqrt": RED}
_RING: dict[str, Any] = {"facecolors": "none", "edgecolors": ORANGE, "linewidths": 0.8}
_CROSS: dict[str, Any] = {"marker": "x", "linewidths": 1, "color": ORANGE}


def axis_label(dataset: xr.Dataset, role: str) -> str:
    if role not in ("age", "depth"):
        return "Sample, in the order of the file"
    name, unit = dataset[role].attrs["long_name"], dataset[role].attrs.get("units")
    stated = unit is None or unit.split()[-1].casefold() in name.casefold()
    return literal(name, 60) + ("" if stated else f" ({unit})")


def in_order(dataset: xr.Dataset) -> tuple[xr.Dataset, Array, str]:
    """The samples in order of age, else depth, else row, with those positions and their label."""
    for role in ("age", "depth"):
        if role in dataset.coords and dataset[role].notnull().all():
            dataset = dataset.sortby(role)
            return dataset, dataset[role].values, axis_label(dataset, role)
    return dataset, np.arange(1, dataset.sizes["sample"] + 1), axis_label(dataset, "file")


def variables_of(tree: xr.DataTree, variable: str | None) -> Array:
    return positions(tree, "variable", variable, "reconstruction")


def _group(tree: xr.DataTree, name: str) -> tuple[xr.Dataset, Array, str]:
    return in_order(tree[name].to_dataset())


@plot("a reconstruction")
def reconstruction(run: Run, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """The posterior median, with the 95% HPD region and the central 50%, against age.

    Examples
    --------
    >>> figure = paleoflow.plots.reconstruction("demo/reconstruction")
    """
    tree = open_kind(run, "reconstruction")
    result, time, label = _group(tree, "reconstruction")
    canvas = Canvas(len(chosen := variables_of(tree, variable)), ax, 1, 2.5, wide=True)
    for a, panel in zip(chosen, canvas.axes, strict=True):
        one = result.isel(variable=a)
        panel.fill_between(
            time, one["lower"], one["upper"], color=BLUE, alpha=0.18, linewidth=0, label="Span of the 95% region"
        )
        panel.fill_between(
            time,
            *np.quantile(one["draws"], [0.25, 0.75], axis=1),
            color=BLUE,
            alpha=0.3,
            linewidth=0,
            label="Central 50%",
        )
        for at, text in zip(time, one["region"].values, strict=True):
            if len(gaps := parse_region(text).ravel()[1:-1].reshape(-1, 2)):
                panel.vlines(np.full(len(gaps), at), *gaps.T, GREY, linewidth=0.8, label="Gap in the region")
        panel.plot(
            time, one["median"], color=BLUE, linewidth=1.2, marker="." if len(time) < 40 else None, label="Median"
        )
        if "unsmoothed" in tree:
            panel.scatter(
                time,
                _group(tree, "unsmoothed")[0]["median"][:, a],
                s=5,
                color="black",
                linewidths=0,
                label="Before smoothing",
            )
        for method, colour in _CLASSICAL.items() if "classical" in tree else ():
            panel.plot(
                time,
                _group(tree, "classical")[0]["estimate"].sel(estimator=method)[:, a],
                color=colour,
                linewidth=0.8,
                label=method,
            )
        beyond = one["probability_beyond"] >= LIKELY if "probability_beyond" in one else one["outside_range"]
        for marked, words, style in (
            (beyond, "Probably beyond the training range", _RING),
            (one["mostly_prior"], "Mostly prior", _CROSS),
        ):
            if marked.any():
                panel.scatter(time[marked], one["median"][marked.values], label=words, s=14, zorder=3, **style)
        if top := summary_of(tree).get("variables", {}).get(one["variable"].item(), {}).get("today"):
            panel.axhline(top["value"], color="black", linestyle=":", linewidth=0.8, label="Today")
        panel.locator_params(nbins=8)
        panel.set_ylabel(literal(label_of(tree, one["variable"].item()), 40))
    canvas.axes[-1].set_xlabel(label)
    return canvas.finish()


@plot("a reconstruction")
def sample_diagnostics(run: Run, *, ax: Where = None) -> Drawn:
    """Distance to the nearest analogue, misfit, and the share of unknown and rare taxa, down the core.

    Examples
    --------
    >>> figure = paleoflow.plots.sample_diagnostics("demo/reconstruction")
    """
    tree = open_kind(run, "reconstruction")
    (result, time, label), limits = _group(tree, "reconstruction"), summary_of(tree)["limits"]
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
    canvas.label(label)
    return canvas.finish()
