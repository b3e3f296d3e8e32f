"""The main taxa beside the reconstruction, as wide as a journal's page."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from paleo_core.model import Array
from paleoflow._analyses.analysis import Analysis, plot
from paleoflow._analyses.core.diagram.parts import (
    FEW_SAMPLES,
    LEGEND_ROW,
    SPACE,
    TREE,
    ZONES,
    Row,
    draw_scales,
    draw_taxon,
    draw_zones,
    scale_inches,
    scales_of,
)
from paleoflow._analyses.core.diagram.taxa import GAP, READABLE, Panel, room_for, scale_for, shown_taxa
from paleoflow._analyses.core.zones import zonation
from paleoflow._analyses.count_sums import with_rescaling
from paleoflow._codes import Error
from paleoflow._drawing.style import SMALL, one_line, text_inches
from paleoflow._drawing.timeline import curve_colour, draw_marks, marks
from paleoflow._store.presentation import figure_choices, label_of, restyled, with_full_names
from paleoflow._store.runs import chosen_variables
from paleoflow._store.schema import RECONSTRUCTION

_CLIMATE = 0.85


def _draw_taxa(row: Row, time: Array, taxa: list[Panel], room: float, style: str, times: float) -> None:
    step, scale = scale_for(peaks := np.array([one.percent.max() for one in taxa]), room)
    gap = (room - scale * np.maximum(peaks, step).sum()) / len(taxa)
    for one, limit in zip(taxa, np.maximum(peaks, step), strict=True):
        ax = row.add(limit * scale, one_line(one.name, 38), gap, style="italic" if one.is_italic else "normal")
        draw_taxon(ax, time, one.percent, one.colour, style, times)
        # In a figure that is too narrow for its taxa, the numbers are turned.
        ticks, is_tight = np.arange(0, limit + 1e-9, step), step * scale < READABLE or gap < 0.99 * GAP
        ax.set_xticks(ticks, ["" if is_tight and not tick else f"{tick:g}" for tick in ticks], rotation=90 * is_tight)
        ax.set_xlim(0, limit)


_PARAMETERS = {
    "taxa": "Names of the taxa, in order. The default is the main ones, in order of their optima.",
    "variable": "Show only this variable, in place of the first three.",
    "style": "silhouettes, bars or lines. Bars are the default for under 30 samples.",
}


def _caption(run: xr.DataTree) -> str:
    text = with_rescaling(
        "The main taxa on one scale, the reconstruction with its 95% region, and the zones that CONISS finds. Taxa "
        "that are not in the training set play no part in the reconstruction."
    )(run)
    chosen = "The number of zones was chosen. The tables' zones follow the broken stick."
    return f"{text} {chosen}" if figure_choices(run).get("zones") else text


@plot("The main taxa", _caption, parameters=_PARAMETERS, is_main=True)
def stratigraphy(
    run: xr.DataTree,
    *,
    taxa: Sequence[str] | None = None,
    variable: str | None = None,
    style: str | None = None,
    **choices: Any,
) -> Figure:
    """Percentages of the main taxa down the core, with the reconstruction and the CONISS zones."""
    run = restyled(run, {"style": style})
    data, result, names = run["data"].to_dataset(), run[RECONSTRUCTION].dataset, chosen_variables(run, variable)[:3]
    count, times = (figures := with_full_names(run)).get("zones"), figures.get("exaggerate", 1)
    scales = scales_of(data, zones := zonation(data, None if count is None else int(count)), figures)
    time, left = next(iter(scales.values())), sum(map(scale_inches, scales.values())) + SPACE
    climate = _CLIMATE * (1 - 0.15 * (len(names) - 1))
    headings = [one_line(label_of(run, name), 38) for name in names]
    right = (ZONES + TREE + 3 * SPACE) if count != 0 else max(text_inches(headings[-1]) / 2 - climate, 0) + 2 * SPACE
    others = left + len(names) * (climate + 3 * SPACE) + right
    size = np.divide(figures.get("diagram_size", [180, 0]), 25.4)
    chosen, by_optimum = shown_taxa(run, chosen_variables(run).index(names[0]), figures, taxa, size[0] - others)
    chosen = [one._replace(percent=one.percent[zones.order]) for one in chosen]
    if "diagram_size" not in figures:  # the user's own taxa may need a wider page
        size[0] = max(size[0], others + room_for(np.array([one.percent.max() for one in chosen])))
    if (room := size[0] - others) < 0.3:
        least = 25.4 * (others + 1)
        raise Error.BAD_SETTING(f"`diagram_size` leaves no room for the taxa. Give a width of {least:.0f} mm or more.")
    curves = [result.sel(variable=name).isel(sample=zones.order) for name in names]
    keys: dict[str, Any] = {one.group: Patch(color=one.colour) for one in chosen if one.group}
    entries = len(keys) + len({words for one in curves for words, marked in marks(run, one).items() if marked.any()})
    columns, above = max(int(size[0] / 1.7), 1), [*(one_line(one.name, 38) for one in chosen), *headings, "CONISS"]
    row = Row(above, left, time, list(size), -(-entries // columns) * LEGEND_ROW)
    usual = "bars" if len(time) < FEW_SAMPLES else "silhouettes"
    _draw_taxa(row, time, chosen, room, figures.get("style", usual), times)
    words = f"% of the sum (pale: ×{times:g})" if times > 1 else "% of the sum"
    row.foot(left + room / 2, f"{words}, from low to high optima" if by_optimum else words)
    for one, name, heading in zip(curves, names, headings, strict=True):
        row.left += 2 * SPACE
        ax, colour = row.add(climate, heading), curve_colour(run, name)
        ax.fill_betweenx(time, one["lower"], one["upper"], color=colour, alpha=0.2, linewidth=0)
        ax.plot(one["median"], time, color=colour, linewidth=0.8, marker="." if len(time) < 2 else None)
        draw_marks(ax, marks(run, one), one["median"].values, time, 10 if len(time) < 60 else 5)
        has_short_numbers = one["lower"].min() > -10 and one["upper"].max() < 1000
        ax.xaxis.set_major_locator(MaxNLocator(3 if has_short_numbers else 2, steps=[1, 2, 5, 10]))
        keys |= dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    if count != 0:
        draw_zones(row, time, zones, left)
    draw_scales(row, data, scales)
    if keys:
        look = {"frameon": False, "fontsize": SMALL, "handlelength": 1.0, "borderaxespad": 0.2}
        row.figure.legend(keys.values(), [one_line(key, 40) for key in keys], loc="lower center", ncols=columns, **look)
    return row.figure


ANALYSIS = Analysis("diagram", RECONSTRUCTION, plots=[stratigraphy])
