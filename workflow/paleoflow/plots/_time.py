"""Figures of a core through time: on a regular axis of ages, by periods, and by sources of uncertainty."""

import numpy as np
import xarray as xr

from paleoflow._codes import Error
from paleoflow._store.opening import Run, open_kind
from paleoflow._store.presentation import figures_of, label_of
from paleoflow.plots._core import variables_of
from paleoflow.plots._style import BLUE, GREY, ORANGE, RED, SKY, TEXT, Canvas, Drawn, Where, literal, plot
from paleoflow.plots._timeline import Timeline, curve_colour, timeline


def _needed(tree: xr.DataTree, group: str, needed_by: str) -> xr.Dataset:
    if group not in tree:
        raise Error.RUN_UNSUITED(f"This figure needs a reconstruction that was made with {needed_by}.")
    return tree[group].to_dataset()


@plot("a reconstruction with age models")
def by_age(run: Run, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """Climate on a regular axis of ages, with the uncertainty of both the climate and the ages.

    Examples
    --------
    With simulated age models, whose clocks run up to 5% fast or slow:

    >>> import numpy as np
    >>> core = "demo/simulated/core.csv"
    >>> ages = np.outer(paleoflow.inspect(core)["age"], np.linspace(0.95, 1.05, 200))
    >>> run = paleoflow.reconstruct("demo", core, ages=ages)
    >>> figure = paleoflow.plots.by_age(run)
    """
    tree = open_kind(run, "reconstruction")
    result, ages, *_ = line = Timeline.of(_needed(tree, "by_age", "`ages`"), figures_of(tree))
    canvas = Canvas(
        len(chosen := variables_of(tree, variable)), ax, 1, 2.3, wide=True, size=figures_of(tree).get("size")
    )
    for a, panel in zip(chosen, canvas.axes, strict=True):
        one = result.isel(variable=a)
        colour = curve_colour(tree, one["variable"].item())
        panel.fill_between(
            ages, one["lower"], one["upper"], color=colour, alpha=0.18, linewidth=0, label="95%, over all age models"
        )
        panel.plot(ages, one["median"], color=colour, label="Median")
        panel.locator_params(nbins=8)
        panel.set_ylabel(literal(label_of(tree, one["variable"].item()), 40))
    line.finish(canvas.axes)
    return canvas.finish()


@plot("a reconstruction with periods")
def periods(run: Run, *, ax: Where = None) -> Drawn:
    """Each period's mean on the core, and beside it each pair's difference, with 95% intervals.

    Examples
    --------
    >>> spans = ["0:10000", "12000:14000"]
    >>> run = paleoflow.reconstruct("demo", "demo/simulated/core.csv", period=spans)
    >>> figure = paleoflow.plots.periods(run)
    """
    tree = open_kind(run, "reconstruction")
    found, on_own_axis = _needed(tree, "periods", "`period`"), figures_of(tree) | {"axis": "age"}
    own = tree["unsmoothed" if "unsmoothed" in tree else "reconstruction"]
    samples, time, *_ = line = Timeline.of(own.to_dataset(), on_own_axis)
    is_mean = found["minus"].values == ""
    numbers, columns = (
        {name: number for number, name in enumerate(found["period"].values[is_mean], 1)},
        2 - is_mean.all(),
    )
    height = max(2.2, 0.15 * (~is_mean).sum())
    canvas = Canvas(found.sizes["variable"] * columns, ax, columns, height, wide=True)
    for a, name in enumerate(found["variable"].values):
        one, panel = found.isel(variable=a), canvas.axes[a * columns]
        panel.scatter(time, samples["median"][:, a], s=6, color=GREY, alpha=0.6, linewidths=0, label="Samples")
        rows = zip(*(one[key].values[is_mean] for key in ("start", "end", "lower", "mean", "upper")), strict=True)
        for number, (start, end, lower, mean, upper) in enumerate(rows, 1):
            panel.fill_between([start, end], lower, upper, color=BLUE, alpha=0.2, linewidth=0, label="95% interval")
            panel.plot([start, end], [mean, mean], color=BLUE, label="Mean of the period")
            panel.annotate(str(number), ((start + end) / 2, upper), ha="center", va="bottom", fontsize=TEXT)
        panel.margins(y=0.1)
        panel.xaxis.set_inverted(line.is_reversed)
        panel.set(xlabel=literal(line.label, 60), ylabel=literal(label_of(tree, name), 40))
        if columns == 2:
            pairs, panel = one.isel(quantity=~is_mean), canvas.axes[a * 2 + 1]
            names = [
                f"{numbers[first]} − {numbers[second]}"
                for first, second in zip(pairs["period"].values, pairs["minus"].values, strict=True)
            ]
            panel.hlines(
                places := np.arange(len(names)),
                pairs["lower"],
                pairs["upper"],
                RED,
                label="Difference, with its 95% interval",
            )
            panel.scatter(pairs["mean"], places, s=18, color=RED)
            panel.axvline(0, color="black", linestyle="--", linewidth=0.8)
            panel.set_yticks(places, names)
            panel.set(
                ylim=(len(names) - 0.5, -0.5),
                xlabel=f"Difference in {literal(label_of(tree, name), 40)}",
                ylabel="Periods",
            )
    return canvas.finish()


@plot("a reconstruction")
def uncertainty(run: Run, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """The standard deviation down the core, shaded by the shares of its variance.

    Examples
    --------
    >>> figure = paleoflow.plots.uncertainty("demo/reconstruction")
    """
    tree = open_kind(run, "reconstruction")
    result, time, *_ = line = timeline(tree, "by_age" if "by_age" in tree else "reconstruction")
    if "counting_share" not in result:
        raise Error.RUN_UNSUITED("This reconstruction does not hold its sources of uncertainty. Make it again.")
    canvas = Canvas(len(chosen := variables_of(tree, variable)), ax, 1, 1.7, wide=True)
    for a, panel in zip(chosen, canvas.axes, strict=True):
        one = result.isel(variable=a)
        dating = {"Dating": one["dating_share"]} if "dating_share" in one else {}
        shares = {
            "Calibration": 1 - one["counting_share"] - sum(dating.values()),
            "Counting": one["counting_share"],
        } | dating
        panel.stackplot(
            time,
            *(share * one["sd"] for share in shares.values()),
            labels=shares,
            colors=[SKY, ORANGE, GREY],
            linewidth=0,
        )
        panel.locator_params(axis="x", nbins=8)
        panel.set_ylabel(f"Standard deviation of\n{literal(label_of(tree, one['variable'].item()), 28)}")
    line.finish(canvas.axes)
    return canvas.finish()
