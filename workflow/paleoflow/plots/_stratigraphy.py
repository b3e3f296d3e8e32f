"""The stratigraphic diagram. It is laid out by hand, in inches, so that all taxa have one scale."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.optimize import brentq

from paleo_core.classical import optima
from paleo_core.model import Array
from paleoflow._codes import Error
from paleoflow._statistics.zonation import Zonation, downwards, whole_shares, zonation
from paleoflow._store.cells import among
from paleoflow._store.presentation import label_of
from paleoflow._store.reading import Run, open_kind
from paleoflow.plots._core import axis_label, variables_of
from paleoflow.plots._style import BLUE, GREEN, GREY, SMALL, TWO_COLUMNS, dress, literal, one_line, plot, text_inches

# Ranks above the genus, and remainders, are not set in italics.
_UPRIGHT = re.compile(r"^(\w+(aceae|oideae|idae|inae|ini|ales|florae)|Gramineae|Compositae|Others?|Unknown|Indet\w*)\b")
_SLANT, _FEW_SAMPLES, _LEAST_PERCENT = 60, 30, 2
_HEIGHT, _BOTTOM, _GAP = 3.9, 0.55, 0.05
_AXIS, _CLIMATE, _ZONES, _TREE, _NARROWEST = 0.3, 0.85, 0.2, 0.5, 0.12
_INCHES_A_TAXON = 0.24


class _Row:
    """Panels from left to right, on one vertical axis."""

    def __init__(self, headings: list[str], left: float, time: Array) -> None:
        above = max(map(text_inches, headings)) * np.sin(np.radians(_SLANT)) + 0.2
        self.figure, self.left = Figure(figsize=(TWO_COLUMNS, _BOTTOM + _HEIGHT + above)), left
        margin = 0.015 * np.ptp(time) or 1
        down = margin if time[-1] >= time[0] else -margin
        self.limits = time[-1] + down, time[0] - down

    def place(self, left: float, width: float) -> Axes:
        size, shared = self.figure.get_size_inches(), next(iter(self.figure.axes), None)
        ax = self.figure.add_axes(np.array([left, _BOTTOM, width, _HEIGHT]) / np.tile(size, 2), sharey=shared)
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
        self.figure.text(middle / size[0], (_BOTTOM - 0.22) / size[1], text, ha="center", va="top", fontsize=SMALL)


def _scales(data: xr.Dataset, zones: Zonation) -> dict[str, Array]:
    """Ages and depths from the top down. Ages come first, and are left out if they reverse."""
    known = {role: values for role in ("age", "depth") if (values := downwards(data, role)) is not None}
    steady = {role: data[role].values[zones.order] for role in known if (np.diff(known[role][zones.order]) >= 0).all()}
    return steady or {"file": np.arange(1, len(zones.order) + 1)}


def _ticks(values: Array, whole: bool) -> tuple[Array, list[str]]:
    ticks = MaxNLocator(10, steps=[1, 2, 5, 10], integer=whole).tick_values(values.min(), values.max())
    ticks = ticks[(ticks >= values.min()) & (ticks <= values.max())] if np.ptp(values) else values[:1]
    return ticks, [f"{tick + 0:.10g}".replace("-", "−") for tick in ticks]


def _scale_inches(values: Array) -> float:
    return max(map(text_inches, _ticks(values, False)[1])) + _AXIS


def _draw_scales(row: _Row, data: xr.Dataset, scales: dict[str, Array]) -> None:
    """The first is linear, and the second's ticks fall where the samples put them."""
    time, box, shift = next(iter(scales.values())), row.figure.axes[0].get_position(), _GAP
    for role, values in scales.items():
        ax = row.figure.add_axes(box.translated(-shift / TWO_COLUMNS, 0))
        dress(ax)
        (ticks, texts), rising = _ticks(values, role == "file"), values.argsort()
        ax.set_yticks(np.interp(ticks, values[rising], time[rising]), texts)
        ax.set(ylim=row.limits, ylabel=axis_label(data, role), xticks=[], navigate=False)
        ax.yaxis.labelpad = 2
        ax.patch.set_visible(False)
        ax.spines["bottom"].set_visible(False)
        shift += _scale_inches(values)


def _taxa(tree: xr.DataTree, a: int) -> xr.DataArray:
    """Percentages (sample, taxon), with each `optimum`. The `own` taxa have the core's names, and come first."""
    data = tree["data"].to_dataset()
    names, percent = np.r_[data["taxon"].values, data["unmatched"].values], 100 * whole_shares(data)
    if "taxa" in tree:
        optimum = tree["taxa"]["optimum"].values[:, a]
    else:  # a run of the first release does not keep the training set's optima, so the core's own must serve
        with np.errstate(invalid="ignore"):
            optimum = optima(percent, tree["reconstruction"]["median"].values)[:, a]
        optimum[data.sizes["taxon"] :] = np.nan
    own = np.ones(len(names), bool)
    if "core_share" in data:
        written, of = data["core_taxon"].values, dict(zip(names, optimum, strict=True))
        rest = ~np.isin(names, written)
        names, percent = np.r_[written, names[rest]], np.c_[100 * data["core_share"].values, percent[:, rest]]
        optimum = np.r_[[of.get(name, np.nan) for name in data["counted_as"].values], optimum[rest]]
        own = np.r_[data["in_sum"].values, np.zeros(rest.sum(), bool)]
    return xr.DataArray(
        percent, {"taxon": names, "optimum": ("taxon", optimum), "own": ("taxon", own)}, ("sample", "taxon")
    )


def _main_taxa(taxa: xr.DataArray, room: float) -> Array:
    """As many as there is room for, in order of their optima. Those that training lacks have none, and come last."""
    percent = taxa.values * taxa["own"].values
    peaks = percent.max(axis=0)
    most = min(int(room / _INCHES_A_TAXON), (peaks >= min(_LEAST_PERCENT, peaks.max())).sum())
    main = np.argsort(-peaks - 3 * percent.mean(axis=0), kind="stable")[: max(most, 1)]
    return main[np.argsort(taxa["optimum"].values[main], kind="stable")]


def _widths(peaks: Array, room: float) -> tuple[Array, float]:
    """Each taxon's inches, and the inches for 1%."""
    narrowest = min(_NARROWEST, room / len(peaks) / 2)
    peaks = np.maximum(peaks, 1)
    scale = brentq(lambda inches: np.maximum(peaks * inches, narrowest).sum() - room, 0, 1.01 * room)
    return np.maximum(peaks * scale, narrowest), scale


def _step(scale: float, inches: float) -> int:
    """The smallest round percentage that is this wide. Each divides the larger ones."""
    return next((step for step in (1, 5, 10, 20) if step * scale >= inches), 40)


def _draw_taxon(ax: Axes, time: Array, percent: Array, colour: str, style: str, width: float, scale: float) -> None:
    if style == "bars":
        ax.hlines(time, 0, percent, colour, linewidth=np.clip(100 / len(time), 0.4, 2.5))
    else:
        ax.fill_betweenx(time, percent, color=colour, linewidth=0)
    ticks = np.arange(0, width / scale + 1e-9, _step(scale, 0.06))
    # A last number would run into the next panel's zero.
    numbered = (ticks % _step(scale, 0.16) == 0) & ((ticks == 0) | (ticks * scale < width - 0.06))
    ax.set_xticks(ticks, np.where(numbered, ticks.astype(int).astype(str), ""))
    ax.set_xlim(0, width / scale)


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
        if abs(base - top) * _HEIGHT >= 0.07 * np.ptp(time):  # a thinner zone has no room for its number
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


@plot(
    "a reconstruction",
    taxa="Names of the taxa, in order. The default is the main ones, in order of their optima.",
    variable="Show only this variable, in place of the first three.",
    style="silhouettes or bars. Bars are the default for under 30 samples.",
)
def stratigraphy(
    run: Run, *, taxa: Sequence[str] | None = None, variable: str | None = None, style: str | None = None
) -> Figure:
    """Percentages of the main taxa down the core, with the reconstruction and the CONISS zones.

    Examples
    --------
    >>> figure = paleoflow.plots.stratigraphy("demo/reconstruction")
    """
    if style not in (None, "silhouettes", "bars"):
        raise Error.BAD_SETTING(f"style='{style}' is not possible. Choose 'silhouettes' or 'bars'.")
    tree = open_kind(run, "reconstruction")
    data, result, shown = tree["data"].to_dataset(), tree["reconstruction"].dataset, variables_of(tree, variable)[:3]
    zones, table = zonation(data), _taxa(tree, shown[0])
    scales, names, percent = _scales(data, zones), table["taxon"].values, table.values
    time, left = next(iter(scales.values())), sum(map(_scale_inches, scales.values())) + _GAP
    climate = _CLIMATE * (1 - 0.15 * (len(shown) - 1))
    room = TWO_COLUMNS - left - len(shown) * (climate + 3 * _GAP) - _ZONES - _TREE - 3 * _GAP
    chosen = _main_taxa(table, room) if taxa is None else among(table.indexes["taxon"], "taxon", taxa)
    gap = min(_GAP, room / len(chosen) / 4)
    widths, scale = _widths(percent[:, chosen].max(axis=0), room - gap * len(chosen))
    headings = [
        one_line(name, 38)
        for name in [*names[chosen], *(label_of(tree, one) for one in result["variable"].values[shown])]
    ]
    row, style = _Row([*headings, "CONISS"], left, time), style or ("bars" if len(time) < _FEW_SAMPLES else None)
    for k, width, heading in zip(chosen, widths, headings, strict=False):
        ax = row.add(width, heading, gap, style="normal" if _UPRIGHT.match(names[k]) else "italic")
        colour = GREY if np.isnan(table["optimum"].values[k]) else GREEN
        _draw_taxon(ax, time, percent[zones.order, k], colour, style or "silhouettes", width, scale)
    ordered = f", from low to high optima for {result['variable'].values[shown[0]]}" * (taxa is None)
    row.foot(left + room / 2, literal(f"% of the count (ticks every {_step(scale, 0.06)}%){ordered}", int(room * 17)))
    for a, heading in zip(shown, headings[len(chosen) :], strict=True):
        row.left += 2 * _GAP
        ax, one = row.add(climate, heading), result.isel(variable=a, sample=zones.order)
        ax.fill_betweenx(time, one["lower"], one["upper"], color=BLUE, alpha=0.2, linewidth=0)
        ax.plot(one["median"], time, color=BLUE, linewidth=0.8, marker="." if len(time) < 2 else None)
        ax.xaxis.set_major_locator(MaxNLocator(3 if abs(one["upper"]).max() < 1000 else 2, steps=[1, 2, 5, 10]))
    _draw_zones(row, time, zones, left)
    _draw_scales(row, data, scales)
    return row.figure
