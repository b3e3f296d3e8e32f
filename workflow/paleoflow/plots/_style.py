"""What all figures share. They are built without pyplot, so they need no display and change no global state."""

import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

# From Okabe and Ito's palette for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PINK, SKY, GREY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
    "#666666",
)
COLOURS = [BLUE, ORANGE, GREEN, RED, PINK, SKY, GREY]


def literal(name: object, width: int = 34) -> str:
    """A user's text, wrapped, and never read as mathematics."""
    return textwrap.fill(str(name), width, max_lines=3, placeholder="…").replace("$", r"\$")


def panels(count: int, columns: int = 3, size: tuple[float, float] = (3.1, 2.3)) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows + 0.35), layout="constrained")
    axes = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=8)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
            axis.label.set_fontsize(9)
    return figure, axes


def title(axes: Axes, text: object) -> None:
    # A fixed height spares matplotlib from measuring every tick to place the title.
    axes.set_title(literal(text), fontsize=9, y=1.0)


def legend(figure: Figure, columns: int = 4) -> None:
    """One legend above all panels, with each label once."""
    entries = {
        label: handle for ax in figure.axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if entries:
        box = figure.legend(
            entries.values(), entries, loc="outside upper center", ncols=columns, frameon=False, fontsize=8
        )
        for handle in box.legend_handles:
            if isinstance(handle, PathCollection):  # the faint dots of a large set would vanish here
                handle.set(alpha=1, sizes=[16])


def dots(count: int) -> dict[str, Any]:
    """Marker options that stay readable from tens of points to tens of thousands."""
    return {"s": 14 if count < 500 else 3, "alpha": 0.85 if count < 500 else 0.35, "linewidths": 0}
