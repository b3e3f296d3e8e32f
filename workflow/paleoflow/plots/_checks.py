"""Figures of the checks that reviewers ask for."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from paleo_core.model import Array
from paleoflow._codes import Error
from paleoflow._statistics.core_checks import LEAST_N2, judged_p
from paleoflow._statistics.training_checks import FAST_FORM
from paleoflow._statistics.zonation import zonation
from paleoflow._store.cells import positions
from paleoflow._store.opening import Run, open_kind
from paleoflow._store.presentation import label_of
from paleoflow._store.runs import summary_of
from paleoflow.plots._core import variables_of
from paleoflow.plots._style import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    SMALL,
    Canvas,
    Drawn,
    Where,
    dots,
    literal,
    one_line,
    plot,
    text_inches,
    title,
)

_MOST_NAMES = 6
_WAYS = {
    "neighbours": (".-", "Neighbours out"),
    "random": ("--", "Random sites out"),
    "climate": ("-.", "Nearest in climate out"),
}


def _open(run: Run, group: str) -> tuple[xr.DataTree, xr.Dataset]:
    tree = open_kind(run, "reconstruction")
    if "taxa" not in tree:
        raise Error.RUN_UNSUITED("An earlier paleoflow made this reconstruction, without the checks. Make it again.")
    if group not in tree:
        raise Error.RUN_UNSUITED("This core was not tested. That needs at least four samples, which differ.")
    return tree, tree[group].to_dataset()


@plot("a reconstruction")
def significance(run: Run, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """The share of the core's variance that the reconstruction explains, against those of random variables.

    Examples
    --------
    >>> figure = paleoflow.plots.significance("demo/reconstruction")
    """
    tree, found = _open(run, "significance")
    canvas = Canvas(len(chosen := variables_of(tree, variable)), ax, 2, 2.1)
    for a, panel in zip(chosen, canvas.axes, strict=True):
        name, random = found["variable"].values[a], 100 * found["random_explained"].values[a]
        test = summary_of(tree)["variables"][name]["significance"]
        bars = np.histogram(random, 30, (0, 100 * test["most"] + 1e-6))
        panel.stairs(*bars, fill=True, color=GREY, alpha=0.4, label="Random variables")
        panel.axvline(100 * test["random_95"], color=GREY, linestyle="--", linewidth=1, label="Their 95th percentile")
        panel.axvline(100 * test["explained"], color=RED, label="The real variable")
        panel.axvline(100 * test["most"], color="black", linestyle=":", linewidth=1, label="The most possible")
        panel.set(xlabel="% of the core's variance explained", ylabel="Random variables")
        found_p = "not tested" if (p := judged_p(test)) is None else f"p\N{NBSP}=\N{NBSP}{p:.3f}"
        title(panel, f"{name}: {found_p}")
    return canvas.finish()


def _name_points(panel: Axes, points: Array, names: Array, limit: float) -> None:
    """Beside each point, on the left if it fits, unless a name lies there already."""
    taken: list[float] = []
    for (x, y), name in zip(points, names, strict=True):
        if len(taken) < _MOST_NAMES and all(abs((y / limit) ** 0.5 - other) > 0.045 for other in taken):
            taken.append((y / limit) ** 0.5)
            name = one_line(name, 30)
            shift, side = (-4, "right") if text_inches(name) < 2.8 * (x / limit) ** 0.5 else (4, "left")
            options = {"textcoords": "offset points", "ha": side, "va": "center", "fontsize": SMALL, "style": "italic"}
            panel.annotate(name, (x, y), (shift, 0), **options).set_in_layout(False)


def _root(values: Array) -> Array:
    return np.sign(values) * np.abs(values) ** 0.5


def _square(values: Array) -> Array:
    return values * np.abs(values)


@plot("a reconstruction")
def taxon_coverage(run: Run, *, ax: Where = None) -> Drawn:
    """Each taxon's greatest abundance in the core against that in the training set, marked by its Hill's N2.

    Examples
    --------
    >>> figure = paleoflow.plots.taxon_coverage("demo/reconstruction")
    """
    taxa = _open(run, "taxa")[1].load()
    taxa = taxa.isel(taxon=taxa["core_max"].values > 0).sortby("core_max", ascending=False)
    points, n2 = 100 * np.column_stack([taxa["training_max"], taxa["core_max"]]), taxa["n2"].values
    canvas, limit = Canvas(1, ax, height=3.0), 1.08 * points.max()
    kinds = {
        f"N2 of {LEAST_N2} or more": (n2 >= LEAST_N2, BLUE, "o"),
        f"N2 under {LEAST_N2}": ((n2 > 0) & (n2 < LEAST_N2), ORANGE, "^"),
        "Not in training": (n2 == 0, RED, "s"),
    }
    panel, poor = canvas.axes[0], taxa["poorly_known"].values
    for label, (mask, colour, marker) in kinds.items():
        if mask.any():
            panel.scatter(*points[mask].T, s=12, color=colour, marker=marker, linewidths=0, label=label, clip_on=False)
    panel.plot([0, limit], [0, limit], color="black", linewidth=0.8)
    _name_points(panel, points[poor], taxa["taxon"].values[poor], limit)
    for scale in (panel.set_xscale, panel.set_yscale):  # square roots spread the many scarce taxa
        scale("function", functions=(_root, _square))
    ticks = [0, 1, 5, 10, 20, 40, 60, 80, 100]
    panel.set(xticks=ticks, yticks=ticks, xlabel="Greatest % at a modern site", ylabel="Greatest % in the core")
    panel.set(xlim=(0, limit), ylim=(0, limit))
    return canvas.finish()


@plot("a reconstruction")
def ordination(run: Run, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """The core's path, drawn passively on a canonical correspondence analysis of the training set.

    Examples
    --------
    >>> figure = paleoflow.plots.ordination("demo/reconstruction")
    """
    tree, found = _open(run, "ordination")
    canvas, order = (
        Canvas(len(chosen := variables_of(tree, variable)), ax, 2, 2.8),
        zonation(tree["data"].dataset).order,
    )
    for a, panel in zip(chosen, canvas.axes, strict=True):
        one = found.isel(variable=a)
        sites, path, share = one["site_scores"].values, one["sample_scores"].values[order], one["axis_share"].values
        colours = panel.scatter(*sites.T, c=one["observed"].values, cmap="viridis", **dots(len(sites)))
        panel.plot(*path.T, ".-", color=RED, linewidth=0.6, markersize=2.5, label="The core")
        for point, marker, label in ((path[0], "^", "Its top"), (path[-1], "s", "Its base")):
            panel.scatter(*point, s=22, marker=marker, color="white", edgecolors="black", zorder=3, label=label)
        panel.set(xlabel=f"Constrained axis ({share[0]:.1%})", ylabel=f"First unconstrained axis ({share[1]:.1%})")
        panel.set_aspect("equal", "datalim")
        canvas.colour_bar(colours, panel, literal(f"{label_of(tree, one['variable'].item())} at modern sites", 44))
    return canvas.finish()


@plot("a validation whose sites have a latitude and a longitude")
def spatial_skill(run: Run, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """RMSEP against the radius within which sites are left out, beside as many at random or nearest in climate.

    Examples
    --------
    With the demo's simulated sites, placed along a line:

    >>> import pandas as pd
    >>> climate = pd.read_csv("demo/simulated/climate.csv", index_col=0)
    >>> climate = climate.assign(latitude=range(62), longitude=10)
    >>> taxa, july = "demo/simulated/taxa.csv", climate.columns[0]
    >>> run = paleoflow.validate(taxa, climate, variable=july, model="wa")
    >>> figure = paleoflow.plots.spatial_skill(run)
    """
    tree = open_kind(run, "validation")
    names = tree["data"]["variable"].values[positions(tree, "variable", variable)]
    spaces = [summary_of(tree)["variables"][name].get("spatial") for name in names]
    if None in spaces:
        raise Error.RUN_UNSUITED("This figure needs a run whose climate table gave each site's latitude and longitude.")
    canvas = Canvas(len(names), ax, 2, 2.5)
    for panel, name, space in zip(canvas.axes, names, spaces, strict=True):
        each = space["rmsep"]  # an earlier run has two classical methods, and no fast form
        each = {"": each[FAST_FORM]} if FAST_FORM in each else {f"{name.split()[0]}: ": each[name] for name in each}
        for (method, errors), colour in zip(each.items(), (BLUE, ORANGE), strict=False):
            for way, values in errors.items():
                line, words = _WAYS[way]
                panel.plot(space["radius_km"], values, line, color=colour, linewidth=1, label=method + words)
        panel.axhline(space["no_skill_rmsep"], color="black", linestyle=":", linewidth=1, label="No skill")
        panel.set(xlabel="Radius left out (km)", ylabel=literal(f"RMSEP of {name}", 40), ylim=(0, None))
    return canvas.finish()
