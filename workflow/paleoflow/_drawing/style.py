"""Panels, text and colours. Figures are built without pyplot, so they need no display and change no global state."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ticker import MaxNLocator

from paleoflow._codes import Error
from paleoflow._notices import counted

Where: TypeAlias = Axes | Sequence[Axes] | None
Drawn: TypeAlias = Figure | Axes | Sequence[Axes]
# Journals print at about 90 or 180 mm, and ask for letters of 7 points or more.
ONE_COLUMN, TWO_COLUMNS = 90 / 25.4, 180 / 25.4
TEXT, SMALL = 8, 7
# From Okabe and Ito's palette for colour-blind readers.
COLOURS = ["#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#666666"]
BLUE, ORANGE, GREEN, RED, PINK, SKY, GREY = COLOURS


def literal(name: object, width: int = 34) -> str:
    """A user's text, wrapped, and never read as mathematics."""
    return textwrap.fill(str(name), width, max_lines=3, placeholder="…").replace("$", r"\$")


def one_line(name: str, width: int) -> str:
    """A long name loses its middle, since its end often tells it from others."""
    return literal(name if len(name) <= width else f"{name[: width - 11]}…{name[-10:]}", width)


def text_inches(text: str) -> float:
    """The width of small text."""
    font = get_font(findfont(FontProperties()))
    font.set_size(SMALL, 720)
    font.set_text(text)
    return font.get_width_height()[0] / 64 / 720


def title(axes: Axes, text: object) -> None:
    # A fixed height spares matplotlib from measuring every tick to place the title.
    axes.set_title(literal(text), fontsize=TEXT, y=1.0)


def dress(ax: Axes, intervals: int = 4) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=SMALL, length=2.5, pad=2)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(intervals, steps=[1, 2, 5, 10]))
        axis.label.set_fontsize(TEXT)


class Canvas:
    """The panels of one plot: the caller's own `ax`, whose style is left alone, or else a new figure's.

    That is one column wide if it has one panel and is not `wide`. `height` is that of a row of panels, in inches.
    A `size` in mm overrules both.
    """

    def __init__(
        self,
        count: int,
        ax: Where,
        columns: int = 3,
        height: float = 1.8,
        wide: bool = False,
        size: Sequence[float] | None = None,
    ) -> None:
        self.given = ax
        if ax is not None:
            self.axes: list[Axes] = list(np.ravel(ax))
            if len(self.axes) != count or not all(isinstance(one, Axes) for one in self.axes):
                cause = f"This plot has {counted(count, 'panel')}, so ax= needs as many matplotlib Axes. Its options, "
                cause += "such as variable=, choose fewer panels."
                raise Error.BAD_SETTING(cause)
            self.figure = self.axes[0].figure
            return
        columns = min(columns, count)
        rows, width = -(-count // columns), TWO_COLUMNS if wide or columns > 1 else ONE_COLUMN
        self.figure = Figure(
            figsize=(size[0] / 25.4, size[1] / 25.4) if size else (width, height * rows + 0.35), layout="constrained"
        )
        self.axes = [self.figure.add_subplot(rows, columns, number + 1) for number in range(count)]
        for one in self.axes:
            dress(one, 4 if columns > 2 else 6)

    def label(self, x: str, y: str | None = None) -> None:
        """Labels that all panels share."""
        if self.given is not None or len(self.axes) == 1:
            for ax in self.axes:
                ax.set(xlabel=x, ylabel=y or ax.get_ylabel())
            return
        self.figure.supxlabel(x, fontsize=TEXT)
        if y:
            self.figure.supylabel(y, fontsize=TEXT)

    def colour_bar(self, colours: Any, ax: Axes | list[Axes], label: str, **options: Any) -> None:
        bar = self.figure.colorbar(colours, ax=ax, **options)
        bar.set_label(label, fontsize=TEXT)
        bar.ax.tick_params(labelsize=SMALL, length=2.5, pad=2)
        bar.solids.set_alpha(1)

    def finish(self) -> Drawn:
        """Add one legend, with each label once. Return the caller's `ax`, or else the figure."""
        entries = {
            label: handle for ax in self.axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
        }
        if entries:
            options = {"frameon": False, "fontsize": SMALL, "handlelength": 1.5, "columnspacing": 1.2}
            if self.given is None:
                columns = _legend_columns(list(entries), self.figure.get_figwidth())
                box = self.figure.legend(
                    entries.values(), entries, loc="outside upper center", ncols=columns, **options
                )
            else:
                box = self.axes[0].legend(entries.values(), entries, **options)
            for handle in box.legend_handles:
                if isinstance(handle, PathCollection):  # the faint dots of a large set would vanish here
                    handle.set(alpha=1, sizes=[14], rasterized=False)
        return self.figure if self.given is None else self.given


def _legend_columns(labels: list[str], inches: float) -> int:
    """As many as fit."""
    widths = np.array([text_inches(label) + 0.35 for label in labels])
    fitting = (n for n in range(len(labels), 1, -1) if sum(map(max, np.array_split(widths, n))) < inches)
    return next(fitting, 1)


def dots(count: int) -> dict[str, Any]:
    """Marker options that stay readable from tens of points to tens of thousands, and keep vector files small."""
    few = count < 500
    return {"s": 9 if few else 2.5, "alpha": 0.85 if few else 0.35, "linewidths": 0, "rasterized": count > 2000}


def band(panel: Axes, x: Any, ends: Iterable[Any], colour: str, alpha: float, label: str = "", **style: Any) -> None:
    panel.fill_between(x, *ends, color=colour, alpha=alpha, linewidth=0, label=label, **style)


def points(panel: Axes, x: Any, y: Any, size: Any, colour: str, label: str, **style: Any) -> None:
    panel.scatter(x, y, s=size, color=colour, linewidths=0, label=label, **style)
