"""Figures of several cores: their curves on one axis, their composite, and a map for each period."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import CenteredNorm, Normalize

from paleoflow._codes import Error
from paleoflow._store.cells import positions
from paleoflow._store.opening import Run
from paleoflow._store.presentation import chosen_for, figures_of, label_of, name_and_unit
from paleoflow._store.schema import VALIDATION
from paleoflow._store.together import Joined, common_ages, join_cores, open_cores
from paleoflow.plots._style import COLOURS, GREY, SMALL, Canvas, Drawn, Where, literal, one_line, plot, title
from paleoflow.plots._timeline import Timeline, curve_colour, timeline

_MOST_NAMED, _MOST_ON_A_MAP = 10, 5


def _variables(tree: xr.DataTree, variable: str | None) -> dict[int, str]:
    run = tree.children[VALIDATION]
    return {a: run["data"]["variable"].values[a] for a in positions(run, "variable", variable)}


def _look(cores: dict[str, xr.DataTree], name: str) -> dict[str, Any]:
    """Many cores are grey and unnamed, unless one was given a colour."""
    own, number = chosen_for(figures := figures_of(cores[name]), "colour", name), list(cores).index(name)
    if len(cores) > _MOST_NAMED and not own:
        return {"color": GREY, "alpha": 0.45, "label": "One core"}
    # matplotlib leaves a label that starts with _ out of the legend.
    label = "\N{ZERO WIDTH SPACE}" + one_line(chosen_for(figures, "rename", name) or name, 30)
    return {
        "color": own or COLOURS[number % len(COLOURS)],
        "linestyle": "--" if number >= len(COLOURS) else "-",
        "label": label,
    }


def anomaly_label(core: xr.DataTree, variable: str) -> str:
    name, unit = name_and_unit(core, variable)
    return f"{name} anomaly" + f" ({unit})" * bool(unit)


@plot("`infer`")
def overlay(run: Run, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """The cores' medians on one axis of age. If none has ages, that is depth, or else the order of the samples.

    Examples
    --------
    After the example of `infer`:

    >>> figure = paleoflow.plots.overlay("demo/infer")
    """
    tree, cores = open_cores(run)
    (ages, unit), first, chosen = common_ages(cores), next(iter(cores.values())), _variables(tree, variable)
    lines = {name: timeline(core) for name, core in cores.items() if not ages}
    roles = {line.role for line in lines.values()}
    times = {name: np.median(own, axis=1) for name, own in ages.items()} or {
        name: core["data"]["depth"].values if roles == {"depth"} else np.arange(1, len(lines[name].time) + 1)
        for name, core in cores.items()
    }
    canvas = Canvas(len(chosen), ax, 1, 2.6, wide=True, size=figures_of(first).get("size"))
    for (a, name), panel in zip(chosen.items(), canvas.axes, strict=True):
        for core, time in times.items():
            one, look = (
                cores[core]["reconstruction"].to_dataset().isel(variable=a, sample=time.argsort()),
                _look(cores, core),
            )
            panel.plot(np.sort(time), one["median"], linewidth=1, marker="." if len(time) < 2 else None, **look)
            if len(times) <= 3:
                panel.fill_between(
                    np.sort(time), one["lower"], one["upper"], color=look["color"], alpha=0.12, linewidth=0
                )
        panel.locator_params(nbins=8)
        panel.set_ylabel(literal(label_of(first, name), 40))
        panel.xaxis.set_inverted(figures_of(first).get("oldest") == "left")
    words = (
        "Age" + f" ({unit})" * bool(unit)
        if ages
        else "Depth"
        if roles == {"depth"}
        else "Sample, in the order of the file"
    )
    canvas.axes[-1].set_xlabel(words)
    return canvas.finish()


def draw_composite(run: Run, joined: Joined, variable: str | None = None, ax: Where = None) -> Drawn:
    if joined.composite is None:
        raise Error.RUN_UNSUITED(" ".join(note.text for note in joined.notes), remedies=[{"baseline": None}])
    tree, cores = open_cores(run)
    first, chosen = next(iter(cores.values())), _variables(tree, variable)
    found, ages, *_ = line = Timeline.of(joined.composite, figures_of(first))
    canvas = Canvas(len(chosen), ax, 1, 2.6, wide=True, size=figures_of(first).get("size"))
    for (a, name), panel in zip(chosen.items(), canvas.axes, strict=True):
        one, colour = found.isel(variable=a), curve_colour(first, name)
        for _, own in joined.anomalies[joined.anomalies["variable"] == name].sort_values("age").groupby("core"):
            panel.plot(own["age"], own["anomaly"], color=GREY, alpha=0.4, linewidth=0.5, label="One core")
        panel.fill_between(
            ages, one["lower"], one["upper"], color=colour, alpha=0.25, linewidth=0, label="95% interval", zorder=2
        )
        panel.plot(ages, one["mean"], color=colour, linewidth=1.6, label="Mean of the cores")
        panel.plot(
            np.clip(found.attrs["baseline"], ages.min(), ages.max()),
            [0, 0],
            color="black",
            linewidth=1,
            linestyle="--",
            label="Baseline",
        )
        panel.locator_params(nbins=8)
        panel.set_ylabel(literal(anomaly_label(first, name), 40))
    line.finish(canvas.axes)
    return canvas.finish()


@plot("`infer`")
def composite(run: Run, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """Each core's anomaly from the baseline, and their mean with its 95% interval.

    Examples
    --------
    After the example of `infer`:

    >>> figure = paleoflow.plots.composite("demo/infer")
    """
    return draw_composite(run, join_cores(run), variable, ax)


def has_maps(joined: Joined) -> bool:
    return bool(len(joined.periods) and joined.periods["latitude"].notna().any())


def _east_of(longitudes: Any, middle: float) -> Any:
    return (longitudes - middle + 180) % 360 - 180 + middle


def draw_maps(run: Run, joined: Joined, variable: str | None = None, ax: Where = None) -> Drawn:
    if not has_maps(joined):
        raise Error.RUN_UNSUITED("Maps need a run with `period`, and cores with a `location`.")
    tree, cores = open_cores(run)
    table, chosen, sites = (
        joined.periods.dropna(subset="latitude"),
        _variables(tree, variable),
        tree[VALIDATION]["data"],
    )
    key = "anomaly" if "anomaly" in table and table["anomaly"].notna().all() else "mean"
    middle, periods = (
        np.angle(np.exp(1j * np.radians(table["longitude"])).mean(), deg=True),
        list(dict.fromkeys(table["period"])),
    )
    table, first = table.assign(longitude=_east_of(table["longitude"], middle)), next(iter(cores.values()))
    canvas = Canvas(len(chosen) * len(periods), ax, len(periods) if len(periods) < 4 else 3, 2.4, wide=True)
    stretch = 1 / max(np.cos(np.radians(table["latitude"].mean())), 0.2)
    reach = 0.6 * max(np.ptp(table["longitude"]) / stretch, np.ptp(table["latitude"]), 1)
    east, north = ((table[name].min() + table[name].max()) / 2 for name in ("longitude", "latitude"))
    for name, panels in zip(chosen.values(), np.reshape(np.array(canvas.axes), (len(chosen), -1)), strict=True):
        own = table[table["variable"] == name]
        norm = (
            CenteredNorm(halfrange=own[key].abs().max() or 1)
            if key == "anomaly"
            else Normalize(own[key].min(), own[key].max())
        )
        style = {
            "cmap": colormaps["RdBu_r" if key == "anomaly" else "viridis"],
            "norm": norm,
            "edgecolors": "black",
            "linewidths": 0.5,
        }
        for period, panel in zip(periods, panels, strict=True):
            if "latitude" in sites:
                places = _east_of(sites["longitude"].values, middle), sites["latitude"].values
                panel.scatter(
                    *places,
                    s=2,
                    color="#bbbbbb",
                    linewidths=0,
                    label="Training sites",
                    rasterized=len(places[0]) > 2000,
                )
            some = own[own["period"] == period]
            points = panel.scatter(
                some["longitude"], some["latitude"], s=45 if len(cores) < 30 else 22, c=some[key], **style
            )
            for row in some.itertuples() if len(cores) <= _MOST_ON_A_MAP else ():
                words = one_line(chosen_for(figures_of(cores[row.core]), "rename", row.core) or row.core, 18)
                panel.annotate(
                    words,
                    (row.longitude, row.latitude),
                    (0, 5),
                    textcoords="offset points",
                    ha="center",
                    fontsize=SMALL - 1,
                ).set_in_layout(False)
            panel.set(
                xlim=(east - reach * stretch, east + reach * stretch),
                ylim=(max(north - reach, -90), min(north + reach, 90)),
                aspect=stretch,
            )
            panel.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
            title(panel, period)
        canvas.colour_bar(
            points,
            list(panels),
            literal((anomaly_label if key == "anomaly" else label_of)(first, name), 34),
            shrink=0.8,
        )
    return canvas.finish()


@plot("`infer`, with periods and with cores whose locations are known")
def period_maps(run: Run, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """For each period, the cores' anomalies at their places. Without a baseline that all reach, their means.

    Examples
    --------
    >>> taxa, climate, core = (f"demo/simulated/{name}.csv" for name in ("taxa", "climate", "core"))
    >>> july, places = "Simulated July temperature (°C)", {"north": (69, 20), "south": (60, 10)}
    >>> options = {"variable": july, "model": "wa", "period": "0:2000", "location": places}
    >>> run = paleoflow.infer(taxa, climate, dict.fromkeys(places, core), **options)
    >>> figure = paleoflow.plots.period_maps(run)
    """
    return draw_maps(run, join_cores(run), variable, ax)
