"""The field's curves: of the places and regions that were asked for, and at each core."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.model import spread
from paleoflow._analyses.analysis import Analysis, ResultTable, one_per_variable, plot
from paleoflow._analyses.field.gathering import years
from paleoflow._analyses.field.regional import REGIONAL
from paleoflow._analyses.words import in_a_row, with_interval
from paleoflow._codes import Error
from paleoflow._drawing.maps import east_of
from paleoflow._drawing.style import BLUE, GREY, ORANGE, Canvas, Drawn, Where, band, literal, one_line, points, title
from paleoflow._store.presentation import anomaly_label, label_of, name_and_unit
from paleoflow._store.runs import among, chosen_variables, summary_of
from paleoflow._store.schema import FIELD
from paleoflow._tables.ages import BP

_MOST_DRAWN = 12


def _points_table(run: xr.DataTree) -> pd.DataFrame:
    if "points" not in run:
        return pd.DataFrame()
    return run["points"].to_dataset().drop_vars("draws").to_dataframe(["point", "variable", "age"]).reset_index()


def _cores_table(run: xr.DataTree) -> pd.DataFrame:
    curves = run["cores"].to_dataset().reset_coords(drop=True).drop_vars(["level", "contradicted"])
    return curves.to_dataframe(["core", "variable", "age"]).dropna(subset="informed").reset_index()


def _places_table(run: xr.DataTree) -> pd.DataFrame:
    cores = run["cores"].to_dataset()
    error = np.sqrt(((cores["own"] - cores["predicted"]) ** 2).mean("age"))
    table = cores[["contradicted"]].assign(held_out_error=error).to_dataframe(["core", "variable"]).reset_index()
    table["longitude"] = east_of(table["longitude"], 0).round(9)
    return table[["core", "latitude", "longitude", "variable", "held_out_error", "contradicted"]]


def _canvas(count: int, ax: Where) -> Canvas:
    return Canvas(count, ax, 1 if count < 3 else 2 if count < 7 else 3, 2.0 if count < 3 else 1.5, wide=True)


@plot(
    "Places and regions",
    "The field's anomaly, with its 95% interval. The line is dotted where no core is near.",
    suits=lambda run: "points" in run,
    each=one_per_variable,
    is_main=True,
)
def point_curves(run: xr.DataTree, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """The curves of the first twelve places and regions that `combine` was given.

    Examples
    --------
    >>> figure = paleoflow.plots.point_curves(paleoflow.combine("demo/infer", location="60,10", at="north=61,10"))
    """
    if "points" not in run:
        raise Error.RUN_UNSUITED("This figure needs a field that was made with `at` or `region`.")
    curves = run["points"].to_dataset().sel(variable=(name := chosen_variables(run, variable)[0]))
    canvas = _canvas(len(names := curves["point"].values[:_MOST_DRAWN]), ax)
    for panel, point in zip(canvas.axes, names, strict=True):
        one = curves.sel(point=point)
        band(panel, one["age"], (one["lower"], one["upper"]), BLUE, 0.2, "95% interval")
        panel.plot(
            one["age"],
            one["anomaly"],
            ":",
            color=BLUE,
            linewidth=1,
            label="" if one["known"].all() else "No core is near",
        )
        panel.plot(one["age"], one["anomaly"].where(one["known"]), color=BLUE, linewidth=1.4)
        panel.axhline(0, color=GREY, linewidth=0.5)
        title(panel, point)
    canvas.label(f"Age ({BP})", literal(anomaly_label(run, name), 40))
    return canvas.finish()


@plot(
    "The cores, and their neighbours",
    "Each core's own values, the field at its place, and what the other cores alone predict. Of many, those that are "
    "contradicted come first. The band is for the shape of the curve, and not its level. core_curves.csv has them all.",
    parameters={"cores": "Names of the cores to draw."},
    each=one_per_variable,
    is_main=True,
)
def informed_cores(
    run: xr.DataTree, *, cores: Sequence[str] | None = None, variable: str | None = None, ax: Where = None
) -> Drawn:
    """Each core as its neighbours inform it, beside its own curve.

    Examples
    --------
    >>> figure = paleoflow.plots.informed_cores(paleoflow.combine("demo/infer", location="60,10"))
    """
    curves = run["cores"].to_dataset().sel(variable=(name := chosen_variables(run, variable)[0]))
    usual = [*np.flatnonzero(curves["contradicted"])[: _MOST_DRAWN // 2], *spread(curves.sizes["core"], _MOST_DRAWN)]
    chosen = list(dict.fromkeys(usual))[:_MOST_DRAWN] if cores is None else among(curves.indexes["core"], "core", cores)
    canvas = _canvas(len(chosen), ax)
    for panel, one in zip(canvas.axes, (curves.isel(core=k) for k in chosen), strict=True):
        band(panel, one["age"], (one["lower"], one["upper"]), BLUE, 0.2, "95% interval")
        panel.plot(one["age"], one["informed"], color=BLUE, linewidth=1.3, label="The field there")
        seen = one.dropna("age", subset=["own"])
        if curves.sizes["core"] > 1:
            panel.plot(seen["age"], seen["predicted"], "--", color=ORANGE, linewidth=1, label="The other cores alone")
        points(panel, seen["age"], seen["own"], 6, "black", "Its own values", zorder=3)
        title(
            panel, one_line(one["core"].item(), 19) + " (contradicted)" if one["contradicted"] else one["core"].item()
        )
    canvas.label(f"Age ({BP})", literal(label_of(run, name), 40))
    return canvas.finish()


def _periods_table(run: xr.DataTree) -> pd.DataFrame:
    each = summary_of(run)["variables"].items()
    return pd.DataFrame([{"point": "", "variable": name} | row for name, one in each for row in one["periods"]])


def _results(run: xr.DataTree) -> list[str]:
    if (table := _periods_table(run)).empty:
        return []
    sentences = []
    for (point, variable), rows in table[::-1].groupby(["point", "variable"], sort=False):
        (name, unit), where = (
            name_and_unit(run, variable),
            "In the regional curve" if point == REGIONAL else f"For {point}",
        )
        each = (
            f"{with_interval((row.anomaly, row.lower, row.upper), unit)} at {years(np.array([row.younger, row.older]))}"
            for row in rows.itertuples()
        )
        sentences.append(f"{where}, the anomaly of {name} is {in_a_row(each)}.")
    return sentences[::-1][:_MOST_DRAWN]


ANALYSIS = Analysis(
    "points",
    FIELD,
    tables=[
        ResultTable("points", "The curves of places and regions.", _points_table),
        ResultTable("period_means", "Each curve's mean anomaly in each period.", _periods_table),
        ResultTable("core_curves", "Each core's own curve, and the field at its place.", _cores_table),
        ResultTable("core_checks", "Each core's place, and how well the others predict it.", _places_table),
    ],
    plots=[point_curves, informed_cores],
    results=_results,
)
