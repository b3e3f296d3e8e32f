"""The stratigraphic diagram. It is laid out in inches, so that all taxa have one scale."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from paleo_core.model import Array
from paleoflow._analyses.analysis import Analysis, plot
from paleoflow._analyses.core.diagram.taxa import GAP, READABLE, Panel, room_for, scale_for, shown_taxa
from paleoflow._analyses.core.zones import Zonation, zonation
from paleoflow._analyses.count_sums import with_rescaling
from paleoflow._codes import Error
from paleoflow._drawing.style import SMALL, dress, literal, one_line, text_inches
from paleoflow._drawing.timeline import axis_words, curve_colour, draw_marks, marks, round_ticks
from paleoflow._store.data import downwards
from paleoflow._store.presentation import figure_choices, label_of, restyled
from paleoflow._store.runs import chosen_variables
from paleoflow._store.schema import RECONSTRUCTION

_SLANT, _FEW_SAMPLES = 60, 30
_HEIGHT, _BOTTOM, _GAP = 3.9, 0.5, 0.05
_AXIS, _CLIMATE, _ZONES, _TREE, _LEGEND_ROW = 0.3, 0.85, 0.2, 0.5, 0.17


class _Row:
    """Panels from left to right, on one vertical axis. `size` is the figure's, whose height may be left open."""

    def __init__(self, headings: list[str], left: float, time: Array, size: Sequence[float], legend: float) -> None:
        above, self.bottom = max(map(text_inches, headings)) * np.sin(np.radians(_SLANT)) + 0.2, _BOTTOM + legend
        height = size[1] or self.bottom + _HEIGHT + above
        self.figure, self.left = Figure(figsize=(size[0], height)), left
        self.height = max(height - self.bottom - above, 0.3)
        margin = 0.015 * np.ptp(time) or 1
        down = margin if time[-1] >= time[0] else -margin
        self.limits = time[-1] + down, time[0] - down

    def place(self, left: float, width: float) -> Axes:
        box = np.array([left, self.bottom, width, self.height]) / np.tile(self.figure.get_size_inches(), 2)
        ax = self.figure.add_axes(box, sharey=next(iter(self.figure.axes), None))
        dress(ax)
        ax.set_ylim(self.limits)
        ax.yaxis.set_visible(False)
        return ax

    def add(self, width: float, heading: str, gap: float = _GAP, **font: Any) -> Axes:
        ax, self.left = self.place(self.left, width), self.left + width + gap
        slanted = {"rotation": _SLANT, "rotation_mode": "anchor", "va": "center"}
        ax.set_title(heading, fontsize=SMALL, loc="left", x=0.04 / width, y=1.0, pad=4, **slanted, **font)
        ax.spines[["left", "bottom"]].set_linewidth(0.5)
        ax.tick_params(width=0.5, labelsize=SMALL - 1)
        return ax

    def foot(self, middle: float, text: str) -> None:
        size = self.figure.get_size_inches()
        self.figure.text(middle / size[0], (self.bottom - 0.22) / size[1], text, ha="center", va="top", fontsize=SMALL)


def _scales(data: xr.Dataset, zones: Zonation, figures: Mapping[str, Any]) -> dict[str, Array]:
    """Ages and depths from the top down, with the even one first. Ages are left out if they reverse."""
    known = {role: values for role in ("age", "depth") if (values := downwards(data, role)) is not None}
    steady = [role for role in known if (np.diff(known[role][zones.order]) >= 0).all()]
    steady.sort(key=lambda role: role != figures.get("axis", "age"))
    shown = steady[:1] + [role for role in steady[1:] if figures.get("second_axis", role) == role]
    return {role: data[role].values[zones.order] for role in shown} or {"file": np.arange(1, len(zones.order) + 1)}


def _scale_inches(values: Array) -> float:
    return max(map(text_inches, round_ticks(values)[1])) + _AXIS


def _draw_scales(row: _Row, data: xr.Dataset, scales: dict[str, Array]) -> None:
    """The first is linear, and the second's ticks fall where the samples put them."""
    time, box, shift = next(iter(scales.values())), row.figure.axes[0].get_position(), _GAP
    for role, values in scales.items():
        ax = row.figure.add_axes(box.translated(-shift / row.figure.get_figwidth(), 0))
        dress(ax)
        (ticks, texts), rising = round_ticks(values, whole=role == "file"), values.argsort()
        ax.set_yticks(np.interp(ticks, values[rising], time[rising]), texts)
        ax.set(ylim=row.limits, ylabel=literal(axis_words(data, role), 60), xticks=[], navigate=False)
        ax.yaxis.labelpad = 2
        ax.patch.set_visible(False)
        ax.spines["bottom"].set_visible(False)
        shift += _scale_inches(values)


def _draw_taxon(ax: Axes, time: Array, percent: Array, colour: str, style: str, times: float) -> None:
    for values, alpha in [(percent * times, 0.25), (percent, 1)] if times > 1 else [(percent, 1)]:
        if style == "bars":
            ax.hlines(time, 0, values, colour, linewidth=np.clip(100 / len(time), 0.4, 2.5), alpha=alpha)
        elif style == "lines":
            ax.plot(values, time, color=colour, linewidth=0.7, alpha=alpha)
        else:
            ax.fill_betweenx(time, values, color=colour, linewidth=0, alpha=alpha)


def _draw_taxa(row: _Row, time: Array, taxa: list[Panel], room: float, style: str, times: float) -> None:
    step, scale = scale_for(peaks := np.array([one.percent.max() for one in taxa]), room)
    gap = (room - scale * np.maximum(peaks, step).sum()) / len(taxa)
    for one, limit in zip(taxa, np.maximum(peaks, step), strict=True):
        ax = row.add(limit * scale, one_line(one.name, 38), gap, style="italic" if one.is_italic else "normal")
        _draw_taxon(ax, time, one.percent, one.colour, style, times)
        # In a figure that is too narrow for its taxa, the numbers are turned.
        ticks, is_tight = np.arange(0, limit + 1e-9, step), step * scale < READABLE or gap < 0.99 * GAP
        ax.set_xticks(ticks, ["" if is_tight and not tick else f"{tick:g}" for tick in ticks], rotation=90 * is_tight)
        ax.set_xlim(0, limit)


def _branches(time: Array, heights: Array) -> list[list[tuple[float, float]]]:
    """The dendrogram's lines. A cluster is known at both its ends, by its other end and its tip."""
    other, tips, lines = list(range(len(time))), [(0.0, at) for at in time], []
    for upper in np.argsort(heights, kind="stable"):
        first, last, height = other[upper], other[upper + 1], heights[upper]
        above, below = tips[upper], tips[upper + 1]
        lines.append([above, (height, above[1]), (height, below[1]), below])
        other[first], other[last] = last, first
        tips[first] = tips[last] = (height, (above[1] + below[1]) / 2)
    return lines


def _draw_zones(row: _Row, time: Array, zones: Zonation, left: float) -> None:
    limits = (time[zones.boundaries] + time[zones.boundaries + 1]) / 2
    edges, strip = np.r_[time[0], limits, time[-1]], row.add(_ZONES, "Zone", gap=0)
    strip.set(xticks=[], xlim=(0, 1))
    for number, (top, base) in enumerate(zip(edges[-2::-1], edges[:0:-1], strict=True), 1):
        if abs(base - top) * row.height >= 0.07 * np.ptp(time):  # a thinner zone has no room for its number
            strip.text(0.5, (top + base) / 2, str(number), ha="center", va="center_baseline", fontsize=SMALL)
    across = row.place(left, row.left - left)
    across.hlines(limits, 0, 1, "black", linestyles=(0, (4, 2)), linewidth=0.5)
    across.set(xlim=(0, 1), navigate=False)
    across.set_axis_off()
    tree = row.add(_TREE, "CONISS")
    tree.add_collection(LineCollection(_branches(time, zones.heights), colors="black", linewidths=0.4), autolim=False)
    tree.set_xlim(0, 1.05 * zones.heights.max(initial=0) or 1)
    tree.locator_params(axis="x", nbins=2)
    row.foot(row.left - _TREE / 2 - _GAP, "Sum of\nsquares")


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


@plot("Diagram", _caption, parameters=_PARAMETERS)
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
    count, times = (figures := figure_choices(run)).get("zones"), figures.get("exaggerate", 1)
    scales = _scales(data, zones := zonation(data, None if count is None else int(count)), figures)
    time, left = next(iter(scales.values())), sum(map(_scale_inches, scales.values())) + _GAP
    climate = _CLIMATE * (1 - 0.15 * (len(names) - 1))
    headings = [one_line(label_of(run, name), 38) for name in names]
    right = (_ZONES + _TREE + 3 * _GAP) if count != 0 else max(text_inches(headings[-1]) / 2 - climate, 0) + 2 * _GAP
    others = left + len(names) * (climate + 3 * _GAP) + right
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
    row = _Row(above, left, time, list(size), -(-entries // columns) * _LEGEND_ROW)
    usual = "bars" if len(time) < _FEW_SAMPLES else "silhouettes"
    _draw_taxa(row, time, chosen, room, figures.get("style", usual), times)
    words = f"% of the sum (pale: ×{times:g})" if times > 1 else "% of the sum"
    row.foot(left + room / 2, f"{words}, from low to high optima" if by_optimum else words)
    for one, name, heading in zip(curves, names, headings, strict=True):
        row.left += 2 * _GAP
        ax, colour = row.add(climate, heading), curve_colour(run, name)
        ax.fill_betweenx(time, one["lower"], one["upper"], color=colour, alpha=0.2, linewidth=0)
        ax.plot(one["median"], time, color=colour, linewidth=0.8, marker="." if len(time) < 2 else None)
        draw_marks(ax, marks(run, one), one["median"].values, time, 10 if len(time) < 60 else 5)
        has_short_numbers = one["lower"].min() > -10 and one["upper"].max() < 1000
        ax.xaxis.set_major_locator(MaxNLocator(3 if has_short_numbers else 2, steps=[1, 2, 5, 10]))
        keys |= dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    if count != 0:
        _draw_zones(row, time, zones, left)
    _draw_scales(row, data, scales)
    if keys:
        look = {"frameon": False, "fontsize": SMALL, "handlelength": 1.0, "borderaxespad": 0.2}
        row.figure.legend(keys.values(), [one_line(key, 40) for key in keys], loc="lower center", ncols=columns, **look)
    return row.figure


ANALYSIS = Analysis("diagram", RECONSTRUCTION, plots=[stratigraphy])
