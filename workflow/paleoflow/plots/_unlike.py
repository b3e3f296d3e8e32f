"""Figures for a past that is unlike the present: the validation's trials, and the members' curves."""

from itertools import cycle

import numpy as np

from paleo_core.trials import ENDS, NOVEL, REGIONS
from paleoflow._codes import Error
from paleoflow._store.cells import positions
from paleoflow._store.opening import Run, open_kind
from paleoflow._store.presentation import label_of
from paleoflow.plots._core import variables_of
from paleoflow.plots._style import COLOURS, GREY, RED, Canvas, Drawn, Where, dots, literal, plot, title
from paleoflow.plots._timeline import timeline

_PANELS = {
    "Lowest sites left out": ENDS[:1],
    "Highest sites left out": ENDS[1:],
    "Unusual sites left out": NOVEL,
    "Regions left out": REGIONS,
}


@plot("a validation with trials")
def trials(run: Run, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """Estimates for the ends of the gradient, unusual assemblages and whole regions, from fits that saw none of them.

    Examples
    --------
    After the example of `infer`:

    >>> figure = paleoflow.plots.trials("past")
    """
    if "trials" not in (tree := open_kind(run, "validation")):
        raise Error.RUN_UNSUITED("This validation made no trials. Validate again with `trials=yes`.")
    names, found = tree["data"]["variable"].values[positions(tree, "variable", variable)], tree["trials"].to_dataset()
    panels = list(_PANELS.items())[: 3 + np.isin(REGIONS, found["trial"].values).any()]
    canvas = Canvas(len(panels) * len(names), ax, len(panels), 2.3)
    for row, name in zip(np.reshape(np.array(canvas.axes), (-1, len(panels))), names, strict=True):
        own = found.isel(tried=found["of_variable"].values == name)
        ends = [tree["data"]["observed"].sel(variable=name).quantile(level) for level in (0, 1)]
        for panel, (heading, kinds) in zip(row, panels, strict=True):
            for shifted, colour, words in (
                (False, GREY, "Ordinary sites"),
                (True, RED, "Sites unlike the training set"),
            ):
                some = own.isel(tried=np.isin(own["trial"].values, kinds) & (own["shifted"].values == shifted))
                panel.scatter(
                    some["observed"], some["mean"], color=colour, label=words, **dots(own.sizes["tried"] // 4)
                )
            panel.plot(ends, ends, color="black", linewidth=0.8)
            panel.set_xlabel(f"Observed {literal(label_of(tree, name), 28)}")
            title(panel, heading)
        row[0].set_ylabel("Estimated")
    return canvas.finish()


@plot("a reconstruction by the stack")
def member_curves(run: Run, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """The stack's mean and each member's, over the range of the classical methods.

    Examples
    --------
    After the example of `infer`:

    >>> figure = paleoflow.plots.member_curves("past")
    """
    if "members" not in (tree := open_kind(run, "reconstruction")):
        raise Error.RUN_UNSUITED("This reconstruction holds no members' curves. They need the stack, and a new run.")
    found, time, *_ = line = timeline(tree, "members")
    canvas = Canvas(len(chosen := variables_of(tree, variable)), ax, 1, 2.5, wide=True)
    for a, panel in zip(chosen, canvas.axes, strict=True):
        one, marker = found.isel(variable=a), "." if len(time) < 3 else None
        band = one["classical_lowest"], one["classical_highest"]
        panel.fill_between(time, *band, color=GREY, alpha=0.2, linewidth=0, label="16 classical variants")
        for name, colour in zip(one["member"].values, cycle(COLOURS)):
            panel.plot(time, one["mean"].sel(member=name), color=colour, linewidth=0.7, marker=marker, label=name)
        panel.plot(time, one["stack_mean"], color="black", linewidth=1.6, marker=marker, label="The stack")
        panel.locator_params(nbins=8)
        panel.set_ylabel(literal(label_of(tree, one["variable"].item()), 40))
    line.finish(canvas.axes)
    return canvas.finish()
