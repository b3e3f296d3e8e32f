"""The age-depth figure: the calibrated dates on the model's band, beside the rate of accumulation."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from paleoflow._analyses.analysis import plot
from paleoflow._drawing.style import BLUE, GREEN, GREY, ORANGE, PINK, RED, Canvas, Drawn, Where, title
from paleoflow._inputs.dates import AS_DEPTH
from paleoflow._store.runs import among, summary_of

_MOST_DRAWN = 8


def _of(run: xr.DataTree, group: str, core: str) -> xr.Dataset:
    found = run[group].to_dataset()
    return found.isel({found["core"].dims[0]: found["core"].values == core})


def _draw_dates(panel: Axes, dates: xr.Dataset, height: float) -> None:
    for k in range(dates.sizes["date"]):
        one = {name: values[k] for name, values in ((name, array.values) for name, array in dates.items())}
        colour, label = (GREEN, "Calendar age") if one["curve"] == "calendar" else (BLUE, "Calibrated date")
        colour, label = (RED, "Outlier") if one["outlier"] else (colour, label)
        colour, label = (colour, label) if one["used"] else (GREY, "Left out")
        if np.isnan(one["median"]):
            is_least = np.isnan(one["upper"])
            panel.scatter(
                one["lower" if is_least else "upper"], one["depth"], 16, colour, ">" if is_least else "<", label="Limit"
            )
            continue
        sides = [one["depth"] + side * height * one["density_shape"] for side in (-1, 1)]
        panel.fill_between(one["density_age"], *sides, color=colour, alpha=0.6, linewidth=0.5, label=label, zorder=3)


@plot(
    "Age model",
    (
        "The dates, each calibrated alone, on the model's median and 95% band. "
        "Beside it, the time that each unit of depth took."
    ),
    each=lambda run: [{"core": core} for core in list(summary_of(run)["chronology"])[:_MOST_DRAWN]],
    parameters={"core": "The core to draw, where the table has several. The default is the first."},
    is_main=True,
)
def age_depth(run: xr.DataTree, *, core: str | None = None, ax: Where = None) -> Drawn:
    """The age-depth model and its dates, and in a second panel the rate of accumulation.

    Examples
    --------
    >>> import pandas as pd
    >>> dates = pd.DataFrame({"depth": [0, 50, 120], "cal BP": [-60, 900, 3100], "error": [2, 40, 60]})
    >>> figure = paleoflow.plots.age_depth(paleoflow.chronology(dates))
    """
    cores = pd.Index(summary_of(run)["chronology"].keys())
    found = summary_of(run)["chronology"][core := cores[among(cores, "core", core)[0]]]
    ages, rates, unit = _of(run, "age_model", core).sortby("depth"), _of(run, "rates", core), found["depth_unit"]
    canvas = Canvas(2, ax, 2, 3.9)
    main, side = canvas.axes
    if ax is None:
        main.get_gridspec().set_width_ratios([3, 1])  # type: ignore[union-attr]
    edges, parts = (
        np.r_[rates["top"], rates["bottom"][-1:]],
        np.searchsorted([one["depth"] for one in found["hiatuses"]], ages["depth"]),
    )
    for part in (ages.isel(level=parts == number) for number in np.unique(parts)):
        main.fill_betweenx(
            part["depth"],
            part["lower"],
            part["upper"],
            color="black",
            alpha=0.16,
            linewidth=0,
            label="95% interval",
            zorder=4,
        )
        main.plot(part["median"], part["depth"], color="black", linewidth=0.8, label="Median", zorder=4)
    dates = _of(run, "dates", core)
    _draw_dates(main, dates, min(0.014, 0.3 / dates.sizes["date"]) * np.ptp(edges))
    steps = {key: np.repeat(rates[key].values, 2) for key in ("lower", "median", "upper")}
    steps = {key: np.where(steps["median"] > 0, one, np.nan) for key, one in steps.items()}  # a slump took no time
    side.fill_betweenx(
        levels := np.repeat(edges, 2)[1:-1], steps["lower"], steps["upper"], color="black", alpha=0.16, linewidth=0
    )
    side.plot(steps["median"], levels, color="black", linewidth=0.8)
    for panel in (main, side):
        for one in found["hiatuses"]:
            panel.axhline(one["depth"], color=GREY, linestyle="--", linewidth=0.7, label="Hiatus")
        for key, colour, label in (("slumps", ORANGE, "Slump"), ("extrapolated", PINK, "Extrapolated")):
            for ends in found[key]:
                panel.axhspan(*ends, color=colour, alpha=0.15, linewidth=0, label=label, zorder=0)
    side.sharey(main)
    main.invert_yaxis()
    axis = "Radiocarbon age of the sample" if unit == AS_DEPTH else "Depth" + (f" ({unit})" if unit else "")
    main.set(xlabel="Age (cal yr BP)", ylabel=axis)
    side.set(xscale="log", xlabel=f"Years per {unit or 'unit of depth'}")
    side.xaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    side.tick_params(labelleft=False)
    if len(cores) > 1:
        title(main, core)
    return canvas.finish()
