"""Figures that set several fits side by side."""

import numpy as np

from paleoflow._store.opening import Run, open_kind
from paleoflow.plots._style import BLUE, COLOURS, GREY, Canvas, Drawn, Where, literal, plot, title

_MEASURES = {"rmsep": "RMSEP", "crps": "CRPS", "r2": "r²", "max_bias": "Maximum bias", "coverage": "Coverage"}


@plot("a comparison")
def comparison(run: Run, *, ax: Where = None) -> Drawn:
    """Every method's skill. Bars are 95% intervals of the difference from the best classical method.

    Examples
    --------
    After the example of `compare`:

    >>> figure = paleoflow.plots.comparison("methods")
    """
    scores = open_kind(run, "comparison")["scores"].to_dataset().load()
    rows, names = np.arange(scores.sizes["estimator"]), scores["variable"].values
    canvas = Canvas(len(_MEASURES) * len(names), ax, len(_MEASURES), 0.14 * len(rows) + 0.3)
    for a, name in enumerate(names):
        one, row = scores.isel(variable=a).sortby("rmsep", ascending=False), canvas.axes[a * len(_MEASURES) :]
        colours = np.where(one["classical"], GREY, BLUE)
        for panel, (measure, heading) in zip(row, _MEASURES.items(), strict=False):
            panel.scatter(one[measure], rows, c=colours, s=10, zorder=3)
            if f"{measure}_difference" in one:
                best = one[measure] - one[f"{measure}_difference"]
                panel.hlines(
                    rows, best + one[f"{measure}_difference_lower"], best + one[f"{measure}_difference_upper"], colours
                )
                panel.axvline(best[0].item(), color="black", linewidth=0.8, linestyle="--")
            elif measure == "coverage":
                panel.axvline(0.95, color="black", linewidth=0.8, linestyle="--")
            panel.set_yticks(rows, one["estimator"].values if panel is row[0] else [])
            panel.locator_params(axis="x", nbins=3)
            panel.grid(axis="y", linewidth=0.3)
            title(panel, heading)
        row[0].set_ylabel(literal(name, 50))
    return canvas.finish()


@plot("a sweep")
def sensitivity(run: Run, *, ax: Where = None) -> Drawn:
    """The reference distributions of T1 and T2, and the observed values, under each prior of a sweep.

    Examples
    --------
    After the example of `sweep`:

    >>> figure = paleoflow.plots.sensitivity("priors")
    """
    test = open_kind(run, "sweep")["adequacy"].to_dataset()
    canvas = Canvas(2, ax, height=2.1)
    for panel, measure in zip(canvas.axes, ("T1", "T2"), strict=True):
        for j, setting in enumerate(test["setting"].values):
            one, colour = test.sel(measure=measure, setting=setting), COLOURS[j % len(COLOURS)]
            panel.stairs(*np.histogram(one["reference"], 30), color=colour, label=setting)
            panel.axvline(float(one["observed"].values), color=colour, linestyle="--", linewidth=1)
        panel.set_yticks([])
        title(panel, f"{measure} (dashed: observed)")
    return canvas.finish()
