"""Figures of the stack: its members, and the taxa that move it."""

import numpy as np
import xarray as xr

from paleoflow._codes import Error
from paleoflow._store.cells import positions
from paleoflow._store.opening import Run, open_kind
from paleoflow._store.runs import summary_of
from paleoflow.plots._style import BLUE, GREY, RED, Canvas, Drawn, Where, literal, one_line, plot, title

_TAXA_SHOWN = 15


def _open_stack(run: Run) -> xr.DataTree:
    tree = open_kind(run, "validation")
    if "stack" not in tree:
        raise Error.RUN_UNSUITED(f"This figure is for the stack, and the run holds {summary_of(tree)['model']}.")
    return tree


@plot("a validation of the stack")
def members(run: Run, *, ax: Where = None) -> Drawn:
    """Each member's weight, and its RMSEP beside the stack's.

    Examples
    --------
    After the example of `infer`:

    >>> figure = paleoflow.plots.members("past")
    """
    summary = summary_of(_open_stack(run))
    count = len(summary["members"]) // len(summary["variables"])
    canvas = Canvas(2 * len(summary["variables"]), ax, 2, 0.5 + 0.18 * count)
    for weights, errors, (name, scores) in zip(
        canvas.axes[::2], canvas.axes[1::2], summary["variables"].items(), strict=True
    ):
        rows, places = [row for row in summary["members"] if row["variable"] == name], -np.arange(count)
        weights.barh(places, [row["weight"] for row in rows], color=BLUE)
        weights.set_yticks(places, [row["member"] for row in rows])
        weights.set(xlabel="Weight", ylabel=literal(name, 18))
        errors.barh(places, [row["rmsep"] for row in rows], color=GREY, label="The member alone")
        errors.axvline(scores["calibrated"]["rmsep"], color="black", linestyle="--", linewidth=1, label="The stack")
        errors.set(xlabel="RMSEP", yticks=[])
    return canvas.finish()


@plot("a validation of the stack")
def important_taxa(run: Run, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """The taxa that move the stack's estimate most, and which way.

    Examples
    --------
    After the example of `infer`:

    >>> figure = paleoflow.plots.important_taxa("past")
    """
    tree = _open_stack(run)
    stack = tree["stack"].to_dataset().isel(variable=positions(tree, "variable", variable))
    canvas = Canvas(stack.sizes["variable"], ax, 2, 2.8)
    for panel, name in zip(canvas.axes, stack["variable"].values, strict=True):
        importance, effect = (stack[key].sel(variable=name).values for key in ("importance", "effect"))
        main = np.argsort(-importance, kind="stable")[: min(_TAXA_SHOWN, np.isfinite(importance).sum())]
        places, raises = -np.arange(len(main)), effect[main] > 0
        for mask, colour, label in ((raises, RED, "Raises the estimate"), (~raises, BLUE, "Lowers it")):
            if mask.any():
                panel.barh(places[mask], importance[main][mask], color=colour, label=label)
        panel.set_yticks(places, [one_line(taxon, 28) for taxon in stack["taxon"].values[main]])
        panel.set_xlabel("Typical change in the estimate")
        title(panel, name)
    return canvas.finish()
