"""The field as maps, and as time against latitude."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from paleo_core.field.checks import covered
from paleo_core.field.layout import mean_over
from paleo_core.field.posterior import SDS
from paleo_core.model import Array
from paleoflow._analyses.analysis import Analysis, one_per_variable, plot
from paleoflow._analyses.field.gathering import on_the_axis, years
from paleoflow._analyses.field.netcdf import write_netcdf
from paleoflow._analyses.words import amount
from paleoflow._drawing.maps import degrees, draw_map
from paleoflow._drawing.style import Canvas, Drawn, Where, literal, points, title
from paleoflow._store.presentation import anomaly_label, name_and_unit
from paleoflow._store.runs import chosen_variables, summary_of
from paleoflow._store.schema import FIELD
from paleoflow._study.options import parse_options
from paleoflow._tables.ages import BP

_PALER = 1.25  # than the darkest colours, on which coasts and dots would be lost
_UNKNOWN, _LEAST_DEGREES = "#dddddd", 0.1


def _is_spread(run: xr.DataTree) -> bool:
    return max(np.ptp(run["cores"][name].values) for name in ("latitude", "longitude")) > _LEAST_DEGREES


def _colours(values: Array) -> dict[str, Any]:
    return {
        "cmap": "RdBu_r",
        "norm": CenteredNorm(halfrange=np.nanquantile(np.abs(values), 0.995) * _PALER or 1),
        "rasterized": True,
    }


def _mark_unknown(panel: Axes) -> None:
    panel.set_facecolor(_UNKNOWN)
    panel.fill([], [], color=_UNKNOWN, label="No core is near")


def _in_period(field: xr.Dataset, span: Sequence[float] | Array) -> tuple[Array, Array]:
    """The mean anomaly, or NaN where it is not known for most of the span, and whether its sign is sure."""
    weights = mean_over(np.array(span), field["age"].values)
    some, weights = field.isel(age=np.flatnonzero(weights)), weights[weights > 0]
    mean, known, draws = (np.tensordot(weights, some[key].values, 1) for key in ("anomaly", "known", "draws"))
    return np.where(known >= 0.5, mean, np.nan), (known >= 0.5) & (np.abs(mean) > SDS * draws.std(axis=-1) + 1e-9)


@plot(
    "Maps",
    "The field's mean anomaly in each period, with the cores that reach it. "
    "Outside the stippled areas, the 95% interval "
    "holds zero.",
    suits=_is_spread,
    parameters={"period": "Spans of ages to map, in place of the run's."},
    each=one_per_variable,
    is_main=True,
)
def field_maps(run: xr.DataTree, *, period: Any = None, variable: str | None = None, ax: Where = None) -> Drawn:
    """Maps of the field's anomalies, with the areas that are far from any core masked.

    Examples
    --------
    >>> figure = paleoflow.plots.field_maps(paleoflow.combine("demo/infer", location="60,10"), period="5:7ka")
    """
    name, summary = chosen_variables(run, variable)[0], summary_of(run)
    field, cores = (run[group].to_dataset().sel(variable=name) for group in (FIELD, "cores"))
    north, east, ages = (field[key].values for key in ("latitude", "longitude", "age"))
    asked = parse_options("combine", {"period": period}).period
    spans = [on_the_axis(one, "period", ages, []) for one in asked] or summary["periods"]
    each = [_in_period(field, span) for span in spans]
    colours = _colours(
        field["anomaly"].where(field["known"]).values if len(spans) == 1 else np.array([one[0] for one in each])
    )
    across, up = (one[[0, -1]] + summary["grid"] * np.array([-0.5, 0.5]) for one in (east, north))
    extent = across, up, stretch = across, up, 1 / max(np.cos(np.radians(up.mean())), 0.3)
    shape = stretch * np.ptp(up) / np.ptp(across)
    columns = min(len(spans), 3 if shape > 0.7 and len(spans) != 4 else 2)
    canvas = Canvas(len(spans), ax, columns, min(5.6 / columns * shape, 4.6) + 0.4, wide=True)
    if ax is None:  # the usual layout cuts off the labels of panels that have a fixed shape
        canvas.figure.set(layout_engine="compressed")
    for panel, span, (mean, is_sure) in zip(canvas.axes, spans, each, strict=True):
        drawn = panel.pcolormesh(east, north, mean, zorder=-1, **colours)
        _mark_unknown(panel)
        draw_map(panel, extent)
        rows, cells = np.nonzero(is_sure)
        points(panel, east[cells], north[rows], 0.8 * 3 / columns, "#333333", "Its sign is sure" if len(rows) else "")
        there = cores.isel(core=covered(cores["own"].notnull().values) @ mean_over(np.array(span), ages) >= 0.5)
        size = 14 if cores.sizes["core"] < 50 else 6 if cores.sizes["core"] < 500 else 1.5
        panel.scatter(there["longitude"], there["latitude"], size, "white", ec="black", lw=0.4, label="Core", zorder=3)
        panel.label_outer()
        title(panel, years(span))
    canvas.colour_bar(drawn, canvas.axes, literal(anomaly_label(run, name), 40), shrink=0.7, extend="both")
    return canvas.finish()


@plot(
    "Time against latitude",
    "At each latitude, the field's mean over the cells that are near a core "
    "at some time. It is masked where under half "
    "of those are near one of that age.",
    suits=_is_spread,
    each=one_per_variable,
    is_main=True,
)
def by_latitude(run: xr.DataTree, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """The field's anomalies by age and latitude.

    Examples
    --------
    >>> figure = paleoflow.plots.by_latitude(paleoflow.combine("demo/infer", location="60,10"))
    """
    field = run[FIELD].to_dataset().sel(variable=(name := chosen_variables(run, variable)[0]))
    means = field[["anomaly", "known"]].where(field["known"].any("age")).mean("longitude")
    values, canvas = means["anomaly"].where(means["known"] >= 0.5).values.T, Canvas(1, ax, 1, 2.8, wide=True)
    drawn = (panel := canvas.axes[0]).pcolormesh(field["age"], field["latitude"], values, **_colours(values))
    _mark_unknown(panel)
    panel.yaxis.set_major_formatter(lambda value, _: degrees(value, "NS"))
    panel.set_xlabel(f"Age ({BP})")
    canvas.colour_bar(drawn, panel, literal(anomaly_label(run, name), 40), extend="both")
    return canvas.finish()


def _results(run: xr.DataTree) -> list[str]:
    found = []
    for variable in chosen_variables(run) if _is_spread(run) else ():
        field, (name, unit) = run[FIELD].to_dataset().sel(variable=variable), name_and_unit(run, variable)
        each = ((span, *_in_period(field, span)) for span in summary_of(run)["periods"][::-1])
        sentences = [
            f"At {years(span)}, it runs from {amount(np.nanmin(mean))} to "
            f"{amount(np.nanmax(mean), unit)}, and its sign is sure in "
            f"{is_sure.sum() / np.isfinite(mean).sum():.0%} of the cells."
            for span, mean, is_sure in each
            if np.isfinite(mean).any()
        ]
        found.append(" ".join([f"The anomaly of {name} is mapped where a core is near.", *sentences]))
    return found


ANALYSIS = Analysis("field_maps", FIELD, files=write_netcdf, plots=[field_maps, by_latitude], results=_results)
