"""What the two diagrams share. They are laid out in inches, so that all taxa have one scale."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from paleo_core.model import Array
from paleoflow._analyses.core.zones import Zonation
from paleoflow._drawing.style import SMALL, dress, literal, text_inches
from paleoflow._drawing.timeline import axis_words, round_ticks
from paleoflow._store.data import downwards

SLANT, FEW_SAMPLES = 60, 30
_HEIGHT, _BOTTOM, SPACE = 3.9, 0.5, 0.05
_AXIS, ZONES, TREE, LEGEND_ROW = 0.3, 0.2, 0.5, 0.17


class Row:
    """Panels from left to right, on one vertical axis. `size` is the figure's, whose height may be left open."""

    def __init__(self, headings: list[str], left: float, time: Array, size: Sequence[float], legend: float) -> None:
        above, self.bottom = max(map(text_inches, headings)) * np.sin(np.radians(SLANT)) + 0.2, _BOTTOM + legend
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

    def add(self, width: float, heading: str, gap: float = SPACE, **font: Any) -> Axes:
        ax, self.left = self.place(self.left, width), self.left + width + gap
        slanted = {"rotation": SLANT, "rotation_mode": "anchor", "va": "center"}
        ax.set_title(heading, fontsize=SMALL, loc="left", x=0.04 / width, y=1.0, pad=4, **slanted, **font)
        ax.spines[["left", "bottom"]].set_linewidth(0.5)
        ax.tick_params(width=0.5, labelsize=SMALL - 1)
        return ax

    def foot(self, middle: float, text: str) -> None:
        size = self.figure.get_size_inches()
        self.figure.text(middle / size[0], (self.bottom - 0.22) / size[1], text, ha="center", va="top", fontsize=SMALL)


def scales_of(data: xr.Dataset, zones: Zonation, figures: Mapping[str, Any]) -> dict[str, Array]:
    """Ages and depths from the top down, with the even one first. Ages are left out if they reverse."""
    known = {role: values for role in ("age", "depth") if (values := downwards(data, role)) is not None}
    steady = [role for role in known if (np.diff(known[role][zones.order]) >= 0).all()]
    steady.sort(key=lambda role: role != figures.get("axis", "age"))
    shown = steady[:1] + [role for role in steady[1:] if figures.get("second_axis", role) == role]
    return {role: data[role].values[zones.order] for role in shown} or {"file": np.arange(1, len(zones.order) + 1)}


def scale_inches(values: Array) -> float:
    return max(map(text_inches, round_ticks(values)[1])) + _AXIS


def draw_scales(row: Row, data: xr.Dataset, scales: dict[str, Array]) -> None:
    """The first is linear, and the second's ticks fall where the samples put them."""
    time, box, shift = next(iter(scales.values())), row.figure.axes[0].get_position(), SPACE
    for role, values in scales.items():
        ax = row.figure.add_axes(box.translated(-shift / row.figure.get_figwidth(), 0))
        dress(ax)
        (ticks, texts), rising = round_ticks(values, whole=role == "file"), values.argsort()
        ax.set_yticks(np.interp(ticks, values[rising], time[rising]), texts)
        ax.set(ylim=row.limits, ylabel=literal(axis_words(data, role), 60), xticks=[], navigate=False)
        ax.yaxis.labelpad = 2
        ax.patch.set_visible(False)
        ax.spines["bottom"].set_visible(False)
        shift += scale_inches(values)


def draw_taxon(
    ax: Axes, time: Array, percent: Array, colour: str, style: str, times: float, left: float = 0, most: float = np.inf
) -> None:
    """From `left` onwards. It is also drawn pale and so many `times` as large, up to `most`."""
    for widths, alpha in [(np.minimum(percent * times, most), 0.25), (percent, 1)] if times > 1 else [(percent, 1)]:
        values = left + widths
        if style == "bars":
            ax.hlines(time, left, values, colour, linewidth=np.clip(100 / len(time), 0.4, 2.5), alpha=alpha)
        elif style == "lines":
            ax.plot(values, time, color=colour, linewidth=0.7, alpha=alpha)
        else:
            ax.fill_betweenx(time, left, values, color=colour, linewidth=0, alpha=alpha)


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


def draw_zones(row: Row, time: Array, zones: Zonation, left: float) -> None:
    limits = (time[zones.boundaries] + time[zones.boundaries + 1]) / 2
    edges, strip = np.r_[time[0], limits, time[-1]], row.add(ZONES, "Zone", gap=0)
    strip.set(xticks=[], xlim=(0, 1))
    for number, (top, base) in enumerate(zip(edges[-2::-1], edges[:0:-1], strict=True), 1):
        if abs(base - top) * row.height >= 0.07 * np.ptp(time):  # a thinner zone has no room for its number
            strip.text(0.5, (top + base) / 2, str(number), ha="center", va="center_baseline", fontsize=SMALL)
    across = row.place(left, row.left - left)
    across.hlines(limits, 0, 1, "black", linestyles=(0, (4, 2)), linewidth=0.5)
    across.set(xlim=(0, 1), navigate=False)
    across.set_axis_off()
    tree = row.add(TREE, "CONISS")
    tree.add_collection(LineCollection(_branches(time, zones.heights), colors="black", linewidths=0.4), autolim=False)
    tree.set_xlim(0, 1.05 * zones.heights.max(initial=0) or 1)
    tree.locator_params(axis="x", nbins=2)
    row.foot(row.left - TREE / 2 - SPACE, "Sum of\nsquares")
