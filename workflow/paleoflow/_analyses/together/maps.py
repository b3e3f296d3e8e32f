"""The cores' means in each period, at their places."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize

from paleoflow._analyses.analysis import Analysis, ResultTable, plot
from paleoflow._analyses.together.joining import cores_of, first_core, joined
from paleoflow._codes import Error
from paleoflow._drawing.maps import draw_map, east_of, extent_of, middle_of
from paleoflow._drawing.style import SMALL, Canvas, Drawn, Where, literal, one_line, points, title
from paleoflow._store.presentation import anomaly_label, chosen_for, figure_choices, label_of
from paleoflow._store.runs import chosen_variables
from paleoflow._store.schema import INFERENCE, VALIDATION

_MOST_NAMED = 5


def _has_places(run: xr.DataTree) -> bool:
    return bool(len(table := joined(run).periods) and table["latitude"].notna().any())


def _draw_map(panel: Axes, run: xr.DataTree, table: pd.DataFrame, middle: float) -> None:
    """All but the cores themselves. The map holds those of the `table`, and its longitudes lie around `middle`."""
    if "latitude" in (sites := run[VALIDATION]["data"]):
        places = east_of(sites["longitude"].values, middle), sites["latitude"].values
        points(panel, *places, 2, "#bbbbbb", "Training sites", rasterized=len(places[0]) > 2000)
    draw_map(panel, extent_of(table["latitude"], table["longitude"], 1))


@plot(
    "Maps of the periods",
    "Each core's mean in each period. The intervals are in core_periods.csv.",
    suits=_has_places,
    is_main=True,
)
def period_maps(run: xr.DataTree, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """For each period, the cores' anomalies at their places. Without a baseline that all reach, their means.

    Examples
    --------
    >>> taxa, climate, core = (f"demo/simulated/{name}.csv" for name in ("taxa", "climate", "core"))
    >>> july, places = "Simulated July temperature (°C)", {"north": (69, 20), "south": (60, 10)}
    >>> options = {"variable": july, "model": "wa", "period": "0:2000", "location": places}
    >>> run = paleoflow.infer(taxa, climate, dict.fromkeys(places, core), **options)
    >>> figure = paleoflow.plots.period_maps(run)
    """
    if not _has_places(run):
        raise Error.RUN_UNSUITED("Maps need a run with `period`, and cores with a `location`.")
    cores, first, table = cores_of(run), first_core(run), joined(run).periods.dropna(subset="latitude")
    key = "anomaly" if "anomaly" in table and table["anomaly"].notna().all() else "mean"
    middle = middle_of(table["longitude"])
    table, periods = table.assign(longitude=east_of(table["longitude"], middle)), table["period"].unique()
    names, size = chosen_variables(first, variable), 45 if len(cores) < 30 else 22
    canvas = Canvas(len(names) * len(periods), ax, min(len(periods), 3), 2.4, wide=True)
    for name, panels in zip(names, np.reshape(np.array(canvas.axes), (len(names), -1)), strict=True):
        own = table[table["variable"] == name]
        scale, label = {"cmap": "viridis", "norm": Normalize(own[key].min(), own[key].max())}, label_of(first, name)
        if key == "anomaly":
            scale = {"cmap": "RdBu_r", "norm": CenteredNorm(halfrange=own[key].abs().max() or 1)}
            label = anomaly_label(first, name)
        for period, panel in zip(periods, panels, strict=True):
            some = own[own["period"] == period]
            _draw_map(panel, run, table, middle)
            drawn = panel.scatter(some["longitude"], some["latitude"], size, some[key], ec="black", lw=0.5, **scale)
            for row in some.itertuples() if len(cores) <= _MOST_NAMED else ():
                words = one_line(chosen_for(figure_choices(cores[row.core]), "rename", row.core) or row.core, 18)
                above = {"xytext": (0, 5), "textcoords": "offset points", "ha": "center", "fontsize": SMALL - 1}
                panel.annotate(words, (row.longitude, row.latitude), **above).set_in_layout(False)
            title(panel, period)
        canvas.colour_bar(drawn, list(panels), literal(label, 34), shrink=0.8)
    return canvas.finish()


_TABLE = ResultTable("core_periods", "Each core's mean in each period.", lambda run: joined(run).periods)
ANALYSIS = Analysis("maps", INFERENCE, tables=[_TABLE], plots=[period_maps])
