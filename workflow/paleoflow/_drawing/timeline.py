"""The axis along a core, and the marks on its curve. The page's own curve follows them too."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from paleo_core.model import Array
from paleoflow._drawing.style import BLUE, RED, SMALL, TEXT, Canvas, Drawn, Where, literal
from paleoflow._store.data import downwards
from paleoflow._store.presentation import CURVE, chosen_for, figure_choices, label_of
from paleoflow._store.runs import chosen_variables, summary_of
from paleoflow._store.schema import is_beyond

NO_ANALOGUE, BEYOND, MOSTLY_PRIOR = "No close analogue", "Probably beyond the training range", "Mostly the prior"
_MARKERS: dict[str, dict[str, Any]] = {
    NO_ANALOGUE: {"marker": "o", "facecolors": "white", "edgecolors": "black"},
    BEYOND: {"marker": "D", "color": RED},
    MOSTLY_PRIOR: {"marker": "x", "color": "black"},
}


def axis_words(dataset: xr.Dataset, role: str) -> str:
    if role not in ("age", "depth"):
        return "Sample, in the order of the file"
    name, unit = dataset[role].attrs["long_name"], dataset[role].attrs.get("units")
    stated = unit is None or unit.split()[-1].casefold() in name.casefold()
    name = name[0].upper() + name[1:] if name.startswith(role) else name
    return name + ("" if stated else f" ({unit})")


def round_ticks(values: Array, most: int = 10, whole: bool = False) -> tuple[Array, list[str]]:
    ticks = MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole).tick_values(values.min(), values.max())
    ticks = ticks[(ticks >= values.min()) & (ticks <= values.max())] if np.ptp(values) else values[:1]
    return ticks, [f"{tick + 0:.10g}".replace("-", "−") for tick in ticks]


class Timeline(NamedTuple):
    data: xr.Dataset  # in order along the axis
    time: Array
    role: str  # age, depth or file
    second: str | None
    rises_with_age: bool
    is_reversed: bool

    @classmethod
    def of(cls, dataset: xr.Dataset, figures: Mapping[str, Any]) -> "Timeline":
        known = {role: values for role in ("age", "depth") if (values := downwards(dataset, role)) is not None}
        role = figures["axis"] if figures.get("axis") in known else next(iter(known), "file")
        rises = role == "file" or bool(np.all(known[role] == dataset[role].values))
        dataset = dataset if role == "file" else dataset.sortby(role)
        time = np.arange(1, dataset.sizes["sample"] + 1) if role == "file" else dataset[role].values
        second = figures.get("second_axis")
        steps = np.diff(dataset[second].values) if second in set(known) - {role} else np.array([-1, 1])
        is_reversed = "oldest" in figures and (figures["oldest"] == "left") == rises
        is_steady = steps.min(initial=0) * steps.max(initial=0) == 0
        return cls(dataset, time, role, second if is_steady else None, rises, is_reversed)

    @property
    def label(self) -> str:
        return axis_words(self.data, self.role)


def timeline(tree: xr.DataTree, group: str = "reconstruction") -> Timeline:
    return Timeline.of(tree[group].to_dataset(), figure_choices(tree))


def curve_colour(tree: xr.DataTree, variable: str) -> str:
    return (
        chosen_for(figures := figure_choices(tree), "colour", variable) or chosen_for(figures, "colour", CURVE) or BLUE
    )


def marks(tree: xr.DataTree, one: xr.Dataset) -> dict[str, Array]:
    """Which samples of one variable's reconstruction have each mark."""
    return {
        NO_ANALOGUE: one["analogue_distance"].values > summary_of(tree)["limits"]["analogue_distance"],
        BEYOND: is_beyond(one["case"].values),
        MOSTLY_PRIOR: one["mostly_prior"].values,
    }


def draw_marks(panel: Axes, marked: dict[str, Array], x: Array, y: Array, size: float) -> None:
    """Each lies within the one before, so that a sample can show them all."""
    for (words, chosen), scale in zip(marked.items(), (1, 0.35, 0.7), strict=True):
        if chosen.any():
            panel.scatter(x[chosen], y[chosen], size * scale, label=words, linewidths=0.5, zorder=3, **_MARKERS[words])


class CurvePanels(Canvas):
    """A panel for each variable, one above another, along a timeline. A `size` in mm overrules the `height`."""

    def __init__(
        self,
        run: xr.DataTree,
        line: Timeline,
        variable: str | None,
        ax: Where,
        height: float,
        size: Sequence[float] | None = None,
    ) -> None:
        self.line, self.names = line, chosen_variables(run, variable)
        super().__init__(len(self.names), ax, 1, height, wide=True, size=size)
        for panel, name in zip(self.axes, self.names, strict=True):
            panel.locator_params(nbins=8)
            panel.set_ylabel(literal(label_of(run, name), 40))

    def __iter__(self) -> Iterator[tuple[Axes, str, xr.Dataset]]:
        """Each panel, with its variable's name and values."""
        for panel, name in zip(self.axes, self.names, strict=True):
            yield panel, name, self.line.data.sel(variable=name)

    def finish(self) -> Drawn:
        line = self.line
        self.axes[-1].set_xlabel(literal(line.label, 60))
        for panel in self.axes:
            panel.xaxis.set_inverted(line.is_reversed)
        if line.second:
            values, above = line.data[line.second].values, self.axes[0].secondary_xaxis("top")
            (ticks, texts), rising = round_ticks(values, 8), values.argsort()
            above.set_xticks(np.interp(ticks, values[rising], line.time[rising]), texts)
            above.tick_params(labelsize=SMALL, length=2.5, pad=2)
            above.set_xlabel(literal(axis_words(line.data, line.second), 60), fontsize=TEXT)
        return super().finish()
