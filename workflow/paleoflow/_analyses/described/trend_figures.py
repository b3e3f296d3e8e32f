"""Figures of the trends: of the climates with their slopes, and of a core's other series with its rate of change."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from paleoflow._analyses.analysis import plot
from paleoflow._analyses.described.rates import RATES, window_in_words
from paleoflow._analyses.described.series import axis_label, is_a_climate, labelled
from paleoflow._codes import Error
from paleoflow._drawing.style import BLUE, GREY, RED, Canvas, Drawn, Where, band, literal, points
from paleoflow._store.presentation import figure_choices
from paleoflow._store.runs import among, summary_of
from paleoflow._store.schema import DESCRIPTION

GROUP = "trends"


def _of_kind(run: xr.DataTree, climates: bool) -> list[str]:
    return [name for name in run[GROUP]["series"].values if is_a_climate(run, name) == climates]


def _draw_curve(panel: Axes, run: xr.DataTree, name: str, key: str) -> None:
    """The trend or the slope, with the sure stretches."""
    one = run[GROUP].to_dataset().sel(series=name)
    time, curve = one["time"].values, one[key].values
    band(panel, time, (one[f"{key}_lower"], one[f"{key}_upper"]), GREY, 0.2, "95% band, for the whole curve at once")
    panel.plot(time, curve, color="black", linewidth=0.8, label="Trend")
    for change in (one for one in summary_of(run)["trends"]["changes"] if one["series"] == name):
        if colour := {"rise": RED, "fall": BLUE}.get(change["change"]):
            inside = (time >= change["younger"]) & (time <= change["older"])
            panel.plot(time[inside], curve[inside], color=colour, linewidth=2.2, label=f"Sure {change['change']}")
        elif change["change"] == "step" and key == "trend":
            label = "Step, with its 95% range" if change["is_sure"] else "Step that errors could give"
            panel.axvspan(change["younger"], change["older"], color="#e69f00", alpha=0.2, linewidth=0)
            panel.axvline(
                change["time"], color="#e69f00", linewidth=1, linestyle="-" if change["is_sure"] else ":", label=label
            )


def _draw_trend(panel: Axes, run: xr.DataTree, name: str) -> None:
    _draw_curve(panel, run, name, "trend")
    one = run[GROUP].to_dataset().sel(series=name)
    points(panel, one["level_time"], one["level_value"], 4, GREY, "Samples")
    panel.set_ylabel(literal(labelled(run, name), 18))


def along_time(canvas: Canvas, run: xr.DataTree, panels: list[Axes], span: np.ndarray) -> None:
    """Panels above one another, on one axis."""
    for panel in panels:
        panel.set_xlim(np.mean(span) + np.array([-0.52, 0.52]) * np.ptp(span))
        panel.xaxis.set_inverted(figure_choices(run).get("oldest") == "left")
        panel.locator_params(axis="x", nbins=8)
        if summary_of(run)["trends"]["is_ad"]:
            panel.xaxis.set_major_formatter(lambda age, _: f"{1950 - age:g}")
        panel.locator_params(axis="y", nbins=4)
        panel.tick_params(labelbottom=panel is panels[-1] or canvas.given is not None)
    panels[-1].set_xlabel(axis_label(summary_of(run)["trends"]))


def _span(run: xr.DataTree) -> np.ndarray:
    return np.nanquantile(run[GROUP]["level_time"].values, [0, 1])


@plot(
    "When it changed",
    "The trend through each sample's own estimate, and below it the slope. The bands carry the errors that samples "
    "share, and any of the ages.",
    suits=lambda run: _of_kind(run, climates=True),
    parameters={"series": "Draw these, such as axis_1 or richness, in place of the climates."},
    is_main=True,
)
def trends(run: xr.DataTree, *, series: str | list[str] | None = None, ax: Where = None) -> Drawn:
    """Each climate's trend and slope, with its sure rises and falls, and its steps."""
    every, axis = run[GROUP].indexes["series"], summary_of(run)["trends"]
    if not (names := list(every[among(every, "series", series or _of_kind(run, climates=True) or list(every[:1]))])):
        raise Error.RUN_UNSUITED("No series of this core varies.")
    canvas = Canvas(2 * len(names), ax, 1, 1.6, wide=True)
    for name, above, below in zip(names, canvas.axes[::2], canvas.axes[1::2], strict=True):
        _draw_trend(above, run, name)
        _draw_curve(below, run, name, "slope")
        below.axhline(0, color="black", linestyle="--", linewidth=0.5)
        below.set_ylabel(
            "Change in\n" + (f"{axis['slope_per']} years" if axis["slope_per"] > 1 else f"1 {axis['unit'] or 'unit'}")
        )
    along_time(canvas, run, canvas.axes, _span(run))
    return canvas.finish()


@plot(
    "The assemblages through time",
    "The core's main axis, its richness and any other columns, each with its trend. With ages, the last panel is the "
    "rate of change.",
    suits=lambda run: _of_kind(run, climates=False),
    is_main=lambda run: run.attrs["kind"] == DESCRIPTION,
)
def core_series(run: xr.DataTree, *, ax: Where = None) -> Drawn:
    """The first principal component, the principal curve, richness and any panels, and the rate of change."""
    if not (names := _of_kind(run, climates=False)):
        raise Error.RUN_UNSUITED("No series of this core varies.")
    canvas = Canvas(len(names) + (RATES in run), ax, 1, 1.2, wide=True)
    for name, panel in zip(names, canvas.axes, strict=False):
        _draw_trend(panel, run, name)
    if RATES in run:
        rates, panel = run[RATES].to_dataset(), canvas.axes[-1]
        band(panel, rates["age"], (rates["lower"], rates["upper"]), GREY, 0.2)
        panel.plot(rates["age"], rates["median"], color="black", linewidth=0.8)
        if (peaks := rates["is_peak"].values).any():
            points(panel, rates["age"][peaks], rates["median"][peaks], 20, RED, "Peak of change", marker="v", zorder=3)
        panel.set(ylabel=f"Change in\n{window_in_words(summary_of(run)[RATES])}", ylim=(0, None))
    along_time(canvas, run, canvas.axes, _span(run))
    return canvas.finish()
