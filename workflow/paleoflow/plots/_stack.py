"""Figures of the stack: its members, and the taxa that move it."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from paleoflow._errors import PaleoflowError
from paleoflow._store.reading import Run, open_kind, summary_of
from paleoflow.plots._style import BLUE, GREY, RED, legend, literal, panels, title

_TAXA_SHOWN = 15


def _open_stack(run: Run) -> xr.DataTree:
    tree = open_kind(run, "validation")
    if "stack" not in tree:
        raise PaleoflowError(f"This figure is for the stack, and the run holds {summary_of(tree)['model']}.")
    return tree


def members(run: Run) -> Figure:
    """Each member's weight, and its RMSEP beside the stack's."""
    summary = summary_of(_open_stack(run))
    count = len(summary["members"]) // len(summary["variables"])
    figure, axes = panels(2 * len(summary["variables"]), columns=2, size=(4.0, 0.9 + 0.25 * count))
    for weights, errors, (name, scores) in zip(axes[::2], axes[1::2], summary["variables"].items(), strict=True):
        rows, places = [row for row in summary["members"] if row["variable"] == name], -np.arange(count)
        weights.barh(places, [row["weight"] for row in rows], color=BLUE)
        weights.set_yticks(places, [row["member"] for row in rows])
        weights.set(xlabel="Weight", ylabel=literal(name, 18))
        errors.barh(places, [row["rmsep"] for row in rows], color=GREY, label="The member alone")
        errors.axvline(scores["calibrated"]["rmsep"], color="black", linestyle="--", linewidth=1, label="The stack")
        errors.set(xlabel="RMSEP", yticks=[])
    legend(figure)
    return figure


def important_taxa(run: Run) -> Figure:
    """The taxa that move the stack's estimate most, and which way."""
    stack = _open_stack(run)["stack"].to_dataset()
    figure, axes = panels(stack.sizes["variable"], columns=2, size=(4.8, 3.8))
    for ax, name in zip(axes, stack["variable"].values, strict=True):
        importance, effect = (stack[key].sel(variable=name).values for key in ("importance", "effect"))
        main = np.argsort(-importance, kind="stable")[: min(_TAXA_SHOWN, np.isfinite(importance).sum())]
        places, raises = -np.arange(len(main)), effect[main] > 0
        for mask, colour, label in ((raises, RED, "Raises the estimate"), (~raises, BLUE, "Lowers it")):
            if mask.any():
                ax.barh(places[mask], importance[main][mask], color=colour, label=label)
        ax.set_yticks(places, [literal(taxon[:40], 40) for taxon in stack["taxon"].values[main]])
        ax.set_xlabel("Typical change in the estimate")
        title(ax, name)
    legend(figure)
    return figure
