"""All the cores' curves on one axis."""

from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from paleo_core.model import Array
from paleoflow._analyses.analysis import Analysis, plot
from paleoflow._analyses.field.members import common_ages
from paleoflow._analyses.together.joining import cores_of, first_core
from paleoflow._drawing.style import COLOURS, GREY, Canvas, Drawn, Where, band, literal, one_line
from paleoflow._store.data import downwards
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


def _axes(cores: dict[str, xr.DataTree], wanted: str | None) -> dict[str, dict[str, Array]]:
    """By the words of each axis, the places of the cores that are drawn on it. Every core is on one."""
    ages, unit = common_ages(cores)
    deep = [name for name, core in cores.items() if downwards(core["data"].to_dataset(), "depth") is not None]
    ages = {name: own for name, own in ages.items() if not (wanted == "depth" and name in deep)}
    found = defaultdict[str, dict[str, Array]](dict)
    for name, core in sorted(cores.items(), key=lambda pair: pair[0] not in ages):
        if name in ages:
            found[f"Age ({unit})" if unit else "Age"][name] = np.median(ages[name], axis=1)
        elif name in deep:
            depth = core["data"]["depth"]
            found[f"Depth ({depth.attrs['units']})" if "units" in depth.attrs else "Depth"][name] = depth.values
        else:
            found["Sample, in the order of the file"][name] = 1 + np.arange(core["data"].sizes["sample"])
    return found


@plot("Each core's curve", "Each core's median.", is_main=True)
def overlay(run: xr.DataTree, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """The cores' medians on one axis of age. Those without ages have their own panel, by depth or in order."""
    cores, first = cores_of(run), first_core(run)
    choices, names = figure_choices(first), chosen_variables(first, variable)
    panels = list(product(_axes(cores, choices.get("axis")).items(), names))
    canvas = Canvas(len(panels), ax, 1, 2.6, wide=True, size=choices.get("size"))
    for ((words, times), name), panel in zip(panels, canvas.axes, strict=True):
        for core, time in times.items():
            one = cores[core][RECONSTRUCTION].dataset.sel(variable=name).isel(sample=time.argsort())
            look = _look(cores, core)
            panel.plot(np.sort(time), one["median"], linewidth=1, marker="." if len(time) < 2 else None, **look)
            if len(times) <= 3:
                band(panel, np.sort(time), (one["lower"], one["upper"]), look["color"], 0.12)
        panel.locator_params(nbins=8)
        panel.set(xlabel=words if name == names[-1] else "", ylabel=literal(label_of(first, name), 40))
        panel.xaxis.set_inverted(choices.get("oldest") == "left")
    return canvas.finish()


ANALYSIS = Analysis("overlay", INFERENCE, plots=[overlay])
