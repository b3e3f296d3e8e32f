"""All the cores' curves on one axis."""

from typing import Any

import numpy as np
import xarray as xr

from paleoflow._analyses.analysis import Analysis, plot
from paleoflow._analyses.together.joining import common_ages, cores_of, first_core
from paleoflow._drawing.style import COLOURS, GREY, Canvas, Drawn, Where, band, literal, one_line
from paleoflow._drawing.timeline import timeline
from paleoflow._store.presentation import chosen_for, figure_choices, label_of
from paleoflow._store.runs import chosen_variables
from paleoflow._store.schema import INFERENCE, RECONSTRUCTION

_MOST_NAMED = 10


def _look(cores: dict[str, xr.DataTree], name: str) -> dict[str, Any]:
    """Many cores are grey and unnamed, unless one was given a colour."""
    own, number = chosen_for(figures := figure_choices(cores[name]), "colour", name), list(cores).index(name)
    if len(cores) > _MOST_NAMED and not own:
        return {"color": GREY, "alpha": 0.45, "label": "One core"}
    # matplotlib leaves a label that starts with _ out of the legend.
    label = "\N{ZERO WIDTH SPACE}" + one_line(chosen_for(figures, "rename", name) or name, 30)
    colour, style = own or COLOURS[number % len(COLOURS)], "--" if number >= len(COLOURS) else "-"
    return {"color": colour, "linestyle": style, "label": label}


@plot("Each core's curve", "Each core's median.")
def overlay(run: xr.DataTree, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """The cores' medians on one axis of age. If none has ages, that is depth, or else the order of the samples."""
    cores, first = cores_of(run), first_core(run)
    (ages, unit), names = common_ages(cores), chosen_variables(first, variable)
    if ages:
        times, words = {core: np.median(own, axis=1) for core, own in ages.items()}, f"Age ({unit})" if unit else "Age"
    elif all(timeline(one).role == "depth" for one in cores.values()):
        times, words = {core: one["data"]["depth"].values for core, one in cores.items()}, "Depth"
    else:
        times = {core: 1 + np.arange(one["data"].sizes["sample"]) for core, one in cores.items()}
        words = "Sample, in the order of the file"
    canvas = Canvas(len(names), ax, 1, 2.6, wide=True, size=figure_choices(first).get("size"))
    for name, panel in zip(names, canvas.axes, strict=True):
        for core, time in times.items():
            one = cores[core][RECONSTRUCTION].dataset.sel(variable=name).isel(sample=time.argsort())
            look = _look(cores, core)
            panel.plot(np.sort(time), one["median"], linewidth=1, marker="." if len(time) < 2 else None, **look)
            if len(times) <= 3:
                band(panel, np.sort(time), (one["lower"], one["upper"]), look["color"], 0.12)
        panel.locator_params(nbins=8)
        panel.set_ylabel(literal(label_of(first, name), 40))
        panel.xaxis.set_inverted(figure_choices(first).get("oldest") == "left")
    canvas.axes[-1].set_xlabel(words)
    return canvas.finish()


ANALYSIS = Analysis("overlay", INFERENCE, plots=[overlay])
