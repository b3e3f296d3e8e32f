"""Figures of a core through time: on a regular axis of ages, by periods, and by sources of uncertainty."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from paleoflow._errors import PaleoflowError
from paleoflow._store.reading import Run, open_kind
from paleoflow.plots._core import in_order
from paleoflow.plots._style import BLUE, GREY, ORANGE, RED, SKY, legend, literal, panels


def _needed(tree: xr.DataTree, group: str, flag: str) -> xr.Dataset:
    if group not in tree:
        raise PaleoflowError(f"This figure needs a reconstruction that was made with {flag}.")
    return tree[group].to_dataset()


def by_age(run: Run) -> Figure:
    """Climate on a regular axis of ages, with the uncertainty of both the climate and the ages."""
    result, ages, label = in_order(_needed(open_kind(run, "reconstruction"), "by_age", "--ages"))
    figure, axes = panels(result.sizes["variable"], columns=1, size=(9, 3.0))
    for a, ax in enumerate(axes):
        one = result.isel(variable=a)
        ax.fill_between(
            ages, one["lower"], one["upper"], color=BLUE, alpha=0.18, linewidth=0, label="95%, over all age models"
        )
        ax.plot(ages, one["median"], color=BLUE, label="Median")
        ax.locator_params(nbins=8)
        ax.set_ylabel(literal(one["variable"].item(), 40))
    axes[-1].set_xlabel(label)
    legend(figure)
    return figure


def periods(run: Run) -> Figure:
    """Each period's mean on the core, and beside it each pair's difference, with 95% intervals."""
    tree = open_kind(run, "reconstruction")
    found, (samples, time, label) = _needed(tree, "periods", "--period"), in_order(tree["reconstruction"].to_dataset())
    is_mean = found["minus"].values == ""
    numbers, columns = (
        {name: number for number, name in enumerate(found["period"].values[is_mean], 1)},
        2 - is_mean.all(),
    )
    height = max(2.8, 0.22 * (~is_mean).sum())
    figure, axes = panels(found.sizes["variable"] * columns, columns, (9 / columns, height))
    for a, name in enumerate(found["variable"].values):
        one, ax = found.isel(variable=a), axes[a * columns]
        ax.scatter(time, samples["median"][:, a], s=6, color=GREY, alpha=0.6, linewidths=0, label="Samples")
        rows = zip(*(one[key].values[is_mean] for key in ("start", "end", "lower", "mean", "upper")), strict=True)
        for number, (start, end, lower, mean, upper) in enumerate(rows, 1):
            ax.fill_between([start, end], lower, upper, color=BLUE, alpha=0.2, linewidth=0, label="95% interval")
            ax.plot([start, end], [mean, mean], color=BLUE, label="Mean of the period")
            ax.annotate(str(number), ((start + end) / 2, upper), ha="center", va="bottom", fontsize=9)
        ax.margins(y=0.1)
        ax.set(xlabel=label, ylabel=literal(name, 40))
        if columns == 2:
            pairs, ax = one.isel(quantity=~is_mean), axes[a * 2 + 1]
            names = [
                f"{numbers[first]} − {numbers[second]}"
                for first, second in zip(pairs["period"].values, pairs["minus"].values, strict=True)
            ]
            ax.hlines(
                places := np.arange(len(names)),
                pairs["lower"],
                pairs["upper"],
                RED,
                label="Difference, with its 95% interval",
            )
            ax.scatter(pairs["mean"], places, s=18, color=RED)
            ax.axvline(0, color="black", linestyle="--", linewidth=0.8)
            ax.set_yticks(places, names)
            ax.set(ylim=(len(names) - 0.5, -0.5), xlabel=f"Difference in {literal(name, 40)}", ylabel="Periods")
    legend(figure)
    return figure


def uncertainty(run: Run) -> Figure:
    """The standard deviation down the core, shaded by the shares of its variance."""
    tree = open_kind(run, "reconstruction")
    result, time, label = in_order(tree["by_age" if "by_age" in tree else "reconstruction"].to_dataset())
    if "counting_share" not in result:
        raise PaleoflowError("This reconstruction does not hold its sources of uncertainty. Make it again.")
    figure, axes = panels(result.sizes["variable"], columns=1, size=(9, 2.2))
    for a, ax in enumerate(axes):
        one = result.isel(variable=a)
        dating = {"Dating": one["dating_share"]} if "dating_share" in one else {}
        shares = {
            "Calibration": 1 - one["counting_share"] - sum(dating.values()),
            "Counting": one["counting_share"],
        } | dating
        ax.stackplot(
            time,
            *(share * one["sd"] for share in shares.values()),
            labels=shares,
            colors=[SKY, ORANGE, GREY],
            linewidth=0,
        )
        ax.locator_params(axis="x", nbins=8)
        ax.set_ylabel(f"Standard deviation of\n{literal(one['variable'].item(), 28)}")
    axes[-1].set_xlabel(label)
    legend(figure)
    return figure
