"""Figures that set several fits side by side."""

import numpy as np
from matplotlib.figure import Figure

from paleoflow._store.reading import Run, open_kind
from paleoflow.plots._style import BLUE, COLOURS, GREY, legend, literal, panels, title

_MEASURES = {"rmsep": "RMSEP", "crps": "CRPS", "r2": "r²", "max_bias": "Maximum bias", "coverage": "Coverage of 95%"}


def comparison(run: Run) -> Figure:
    """Every method's skill. Bars are 95% intervals of the difference from the best classical method."""
    scores = open_kind(run, "comparison")["scores"].to_dataset().load()
    rows, names = np.arange(scores.sizes["estimator"]), scores["variable"].values
    figure, axes = panels(len(_MEASURES) * len(names), columns=len(_MEASURES), size=(2.0, 0.2 * len(rows) + 0.8))
    for a, name in enumerate(names):
        one, row = scores.isel(variable=a).sortby("rmsep", ascending=False), axes[a * len(_MEASURES) :]
        colours = np.where(one["classical"], GREY, BLUE)
        for ax, (measure, heading) in zip(row, _MEASURES.items(), strict=False):
            ax.scatter(one[measure], rows, c=colours, s=16, zorder=3)
            if f"{measure}_difference" in one:
                best = one[measure] - one[f"{measure}_difference"]
                ax.hlines(
                    rows, best + one[f"{measure}_difference_lower"], best + one[f"{measure}_difference_upper"], colours
                )
                ax.axvline(best[0].item(), color="black", linewidth=0.8, linestyle="--")
            elif measure == "coverage":
                ax.axvline(0.95, color="black", linewidth=0.8, linestyle="--")
            ax.set_yticks(rows, one["estimator"].values if ax is row[0] else [])
            ax.grid(axis="y", linewidth=0.3)
            title(ax, heading)
        row[0].set_ylabel(literal(name, 50))
    return figure


def sensitivity(run: Run) -> Figure:
    """The reference distributions of T1 and T2, and the observed values, under each prior of a sweep."""
    test = open_kind(run, "sweep")["adequacy"].to_dataset()
    figure, axes = panels(2, size=(4.4, 2.8))
    for ax, measure in zip(axes, ("T1", "T2"), strict=True):
        for j, setting in enumerate(test["setting"].values):
            one, colour = test.sel(measure=measure, setting=setting), COLOURS[j % len(COLOURS)]
            ax.stairs(*np.histogram(one["reference"], 30), color=colour, label=setting)
            ax.axvline(float(one["observed"].values), color=colour, linestyle="--", linewidth=1)
        ax.set_yticks([])
        title(ax, f"{measure} (dashed: observed)")
    legend(figure)
    return figure
