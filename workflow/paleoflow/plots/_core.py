"""Figures of a fossil core."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from paleo_core.model import Array
from paleoflow._statistics.regions import parse_region
from paleoflow._store.cells import positions
from paleoflow._store.reading import Run, open_kind, summary_of
from paleoflow.plots._style import BLUE, GREEN, GREY, ORANGE, RED, legend, literal, panels, title

_CLASSICAL = {"WA-PLS 2, sqrt": GREEN, "MAT 5 weighted, sqrt": RED}


def in_order(dataset: xr.Dataset) -> tuple[xr.Dataset, Array, str]:
    """The samples in order of age, else depth, else row, with those positions and their label."""
    for role in ("age", "depth"):
        if role in dataset.coords and dataset[role].notnull().all():
            dataset = dataset.sortby(role)
            name, unit = dataset[role].attrs["long_name"], dataset[role].attrs.get("units")
            stated = unit is None or unit.split()[-1].casefold() in name.casefold()
            return dataset, dataset[role].values, literal(name, 60) + ("" if stated else f" ({unit})")
    return dataset, np.arange(1, dataset.sizes["sample"] + 1), "Sample, in the order of the file"


def _group(tree: xr.DataTree, name: str) -> tuple[xr.Dataset, Array, str]:
    return in_order(tree[name].to_dataset())


def reconstruction(run: Run) -> Figure:
    """The posterior median, with the 95% HPD region and the central 50%, against age."""
    tree = open_kind(run, "reconstruction")
    result, time, label = _group(tree, "reconstruction")
    figure, axes = panels(result.sizes["variable"], columns=1, size=(9, 3.3))
    for a, ax in enumerate(axes):
        one = result.isel(variable=a)
        ax.fill_between(
            time, one["lower"], one["upper"], color=BLUE, alpha=0.18, linewidth=0, label="Span of the 95% HPD region"
        )
        ax.fill_between(
            time,
            *np.quantile(one["draws"], [0.25, 0.75], axis=1),
            color=BLUE,
            alpha=0.3,
            linewidth=0,
            label="Central 50%",
        )
        for at, text in zip(time, one["region"].values, strict=True):
            if len(gaps := parse_region(text).ravel()[1:-1].reshape(-1, 2)):
                ax.vlines(np.full(len(gaps), at), *gaps.T, GREY, linewidth=0.8, label="Gap in the region")
        ax.plot(time, one["median"], color=BLUE, marker="." if len(time) < 40 else None, label="Median")
        if "unsmoothed" in tree:
            ax.scatter(
                time,
                _group(tree, "unsmoothed")[0]["median"][:, a],
                s=7,
                color="black",
                linewidths=0,
                label="Each sample alone",
            )
        for method, colour in _CLASSICAL.items() if "classical" in tree else ():
            ax.plot(
                time,
                _group(tree, "classical")[0]["estimate"].sel(estimator=method)[:, a],
                color=colour,
                linewidth=0.8,
                label=method,
            )
        if (doubtful := (one["outside_range"] | one["mostly_prior"]).values).any():
            marker: dict[str, Any] = {"marker": "x", "s": 18, "color": ORANGE, "zorder": 3}
            ax.scatter(
                time[doubtful], one["median"][doubtful], label="Outside training range, or mostly prior", **marker
            )
        if "near_edge" in one and (edge := one["near_edge"].values & ~doubtful).any():
            ring: dict[str, Any] = {"s": 18, "facecolors": "none", "edgecolors": ORANGE, "linewidths": 0.8, "zorder": 3}
            ax.scatter(time[edge], one["median"][edge], label="Near an end of the training range", **ring)
        ax.locator_params(nbins=8)
        ax.set_ylabel(literal(one["variable"].item(), 40))
    axes[-1].set_xlabel(label)
    legend(figure)
    return figure


def stratigraphy(run: Run, *, taxa: Sequence[str] | None = None) -> Figure:
    """Percentages of the main taxa down the core. Those that the training set lacks are grey."""
    tree = open_kind(run, "reconstruction")
    data, time, label = _group(tree, "data")
    counts, unmatched = data["counts"].values, data["unmatched_share"].values
    known = counts / counts.sum(axis=1, keepdims=True) * (1 - unmatched.sum(axis=1, keepdims=True))
    percent, names = 100 * np.hstack([known, unmatched]), [*data["taxon"].values, *data["unmatched"].values]
    main = np.argsort(-percent.mean(axis=0), kind="stable")[: min(10, percent.any(axis=0).sum())]
    chosen = main if taxa is None else positions(tree, "taxon", taxa)
    widths = np.maximum(percent[:, chosen].max(axis=0), 12)
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    axes = figure.subplots(1, len(chosen), sharey=True, width_ratios=widths, squeeze=False)[0]
    for ax, k, width in zip(axes, chosen, widths, strict=True):
        ax.fill_betweenx(time, percent[:, k], color=GREEN if k < counts.shape[1] else GREY, linewidth=0)
        ax.set(xlim=(0, width), xticks=np.arange(0, width, 10 if widths.sum() < 250 else 20))
        ax.set_title(literal(names[k], 24), fontsize=8, rotation=90, loc="left", y=1.01)
        ax.tick_params(labelsize=7)
        ax.spines[["top", "right"]].set_visible(False)
    # The youngest sample goes on top, and calendar years run the other way from ages.
    calendar = re.search(r"(?<![a-z])(ad|ce)(?![a-z])", label.lower()) is not None
    axes[0].set_ylabel(label, fontsize=9)
    axes[0].yaxis.set_inverted(not calendar)
    figure.supxlabel("% of the count", fontsize=9)
    return figure


def sample_diagnostics(run: Run) -> Figure:
    """Distance to the nearest analogue, misfit, and the share of unknown and rare taxa, down the core."""
    tree = open_kind(run, "reconstruction")
    (result, time, label), limits = _group(tree, "reconstruction"), summary_of(tree)["limits"]
    headings = {"analogue_distance": "Distance to nearest analogue", "misfit": "Misfit of the model"}
    headings = {name: heading for name, heading in headings.items() if limits[name] is not None}
    figure, axes = panels(len(headings) + 1, size=(3.1, 2.6))
    for ax, (name, heading) in zip(axes, headings.items(), strict=False):
        ax.plot(time, result[name], ".-", color=BLUE, linewidth=0.6, markersize=3)
        ax.axhline(limits[name], color="black", linestyle="--", linewidth=0.8, label="Limit from the training set")
        title(ax, heading)
    for name, colour, kind in (("unknown_share", RED, "Not in training"), ("rare_share", ORANGE, "Rare in training")):
        axes[-1].plot(time, 100 * result[name], ".-", color=colour, linewidth=0.6, markersize=3, label=kind)
    axes[-1].set_ylim(-0.02 * (top := max(axes[-1].get_ylim()[1], 5)), top)
    title(axes[-1], "% of the count")
    figure.supxlabel(label, fontsize=9)
    legend(figure)
    return figure
