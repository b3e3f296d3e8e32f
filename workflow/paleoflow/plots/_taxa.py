"""Figures of single taxa."""

from collections.abc import Sequence

import numpy as np
import scipy
import xarray as xr

from paleo_core.analogues import shares
from paleo_core.model import Array, spread
from paleoflow._codes import Error
from paleoflow._store.cells import cell_posterior, positions, telling_zeros
from paleoflow._store.opening import Run, open_kind
from paleoflow._store.presentation import label_of
from paleoflow._store.runs import restore_fit
from paleoflow.plots._style import BLUE, COLOURS, GREY, Canvas, Drawn, Where, dots, literal, plot, title

_MOST_SITES, _LATTICE_SITES, _LATTICE = 150, 8000, 30


def _chosen(tree: xr.DataTree, taxa: Sequence[str] | None, count: int) -> tuple[Array, list[str]]:
    """The taxa asked for, or else the most abundant."""
    mean_share = shares(tree["data"]["counts"].values).mean(axis=0)
    found = np.argsort(-mean_share, kind="stable")[:count] if taxa is None else positions(tree, "taxon", taxa)
    return found, list(tree["data"]["taxon"].values[found])


@plot("a validation")
def response_curves(run: Run, *, taxa: Sequence[str] | None = None, ax: Where = None) -> Drawn:
    """Each taxon's share of the summed responses, ξ_k / Σξ: a curve with a 95% band, or a map for two variables.

    Examples
    --------
    >>> figure = paleoflow.plots.response_curves("demo")
    """
    tree = open_kind(run, "validation")
    (found, names), fit = _chosen(tree, taxa, 6), restore_fit(tree, 100)
    observed, variables = tree["data"]["observed"].values, tree["data"]["variable"].values
    mesh = np.meshgrid(*np.linspace(observed.min(axis=0), observed.max(axis=0), 80 // len(variables)).T)
    points = fit.units.to_model(np.column_stack([axis.ravel() for axis in mesh]))
    model, draws = fit.generative
    fitted = 100 * shares(model.response(draws, points))[..., found]
    canvas = Canvas(len(found), ax)
    for j, panel in enumerate(canvas.axes):
        if len(variables) == 1:
            panel.scatter(
                observed, 100 * shares(fit.sites.counts)[:, found[j]], color=GREY, label="Sites", **dots(len(observed))
            )
            panel.fill_between(
                mesh[0], *np.quantile(fitted[..., j], [0.025, 0.975], axis=0), color=BLUE, alpha=0.3, linewidth=0
            )
            panel.plot(mesh[0], fitted[..., j].mean(axis=0), color=BLUE, label="Fitted share, with 95% band")
        else:
            # Only where there are sites: elsewhere the surface is the prior's.
            occupied = np.histogramdd(observed[:, ::-1], len(mesh[0]))[0] > 0
            surface = np.where(occupied, fitted[..., j].mean(axis=0).reshape(occupied.shape), np.nan)
            canvas.colour_bar(panel.pcolormesh(*mesh, surface, vmin=0, rasterized=True), panel, "%")
        title(panel, names[j])
    canvas.label(literal(variables[0], 50), "% of the count" if len(variables) == 1 else literal(variables[1], 50))
    return canvas.finish()


@plot("a validation")
def abundances(run: Run, *, taxa: Sequence[str] | None = None, ax: Where = None) -> Drawn:
    """95% intervals of replicated counts, with the observed counts, at up to 150 sites in order of climate.

    Examples
    --------
    >>> figure = paleoflow.plots.abundances("demo")
    """
    tree = open_kind(run, "validation")
    order = np.argsort(tree["data"]["observed"].values[:, 0], kind="stable")
    sites, names = (tree["data"]["site"].values[order[spread(len(order), _MOST_SITES)]], _chosen(tree, taxa, 3)[1])
    cells = cell_posterior(tree, sites=sites, taxa=names, draws=120)
    limits, rank = (np.quantile(cells["replicate"].values, [0.025, 0.975], axis=-1), np.arange(1, len(sites) + 1))
    canvas = Canvas(len(names), ax)
    for j, panel in enumerate(canvas.axes):
        panel.fill_between(
            rank, *limits[..., j], color=BLUE, alpha=0.35, linewidth=0, step="mid", label="95% of replicated counts"
        )
        panel.scatter(rank, cells["counts"].values[:, j], s=4, color="black", linewidths=0, label="Observed")
        title(panel, names[j])
    canvas.axes[0].set_ylabel("Count")
    canvas.label(literal(f"Sites, in order of {tree['data']['variable'].values[0]}", 55))
    return canvas.finish()


@plot("a validation with two variables")
def surfaces(run: Run, *, taxa: Sequence[str] | None = None, ax: Where = None) -> Drawn:
    """Posterior median counts, observed counts and their difference, averaged on a lattice of two variables.

    Examples
    --------
    With the demo's simulated sites, and a second variable that means nothing:

    >>> import pandas as pd
    >>> climate = pd.read_csv("demo/simulated/climate.csv", index_col=0).assign(B=range(62))
    >>> short = {"sampler": {"chains": 2, "warmup": 20, "draws": 25}}
    >>> taxa, both = "demo/simulated/taxa.csv", list(climate)
    >>> run = paleoflow.validate(taxa, climate, variable=both, folds=2, config=short)
    >>> figure = paleoflow.plots.surfaces(run)
    """
    tree = open_kind(run, "validation")
    data, names = tree["data"], _chosen(tree, taxa, 3)[1]
    if data.sizes["variable"] != 2:
        raise Error.RUN_UNSUITED("Surfaces need two climate variables. For one, use abundances or response_curves.")
    some = spread(data.sizes["site"], _LATTICE_SITES)
    cells, climate = (
        cell_posterior(tree, sites=data["site"].values[some], taxa=names, draws=15),
        data["observed"].values[some],
    )
    canvas = Canvas(3 * len(names), ax, len(names), 1.9)
    for j, name in enumerate(names):
        both = [np.median(cells["replicate"].values[:, j], axis=-1), cells["counts"].values[:, j]]
        (fitted, observed), *edges, _ = scipy.stats.binned_statistic_2d(
            *climate.T, both, bins=min(_LATTICE, int(len(some) ** 0.5))
        )
        column = canvas.axes[j :: len(names)]
        for panel, (kind, values) in zip(
            column,
            {"fitted": fitted, "observed": observed, "|difference|": np.abs(fitted - observed)}.items(),
            strict=True,
        ):
            mesh = panel.pcolormesh(
                *edges, values.T, vmin=0, vmax=max(np.nanmax([fitted, observed]), 1), rasterized=True
            )
            title(panel, f"{name}: {kind}")
        canvas.colour_bar(mesh, column, "Mean count", location="top", shrink=0.85)
    canvas.label(*(literal(label_of(tree, name), 50) for name in data["variable"].values))
    return canvas.finish()


@plot("a validation or a sweep of zim", cells="Pairs of a site and a taxon. The default is up to six zero counts.")
def zero_probabilities(run: Run, *, cells: Sequence[tuple[str, str]] | None = None, ax: Where = None) -> Drawn:
    """Posteriors of π at (site, taxon) cells: of one run, or under each prior of a sweep.

    Given z, π is Beta(1 + z, 2 − z), so its posterior is a straight line set by P(z = 1).

    Examples
    --------
    >>> figure = paleoflow.plots.zero_probabilities("demo")
    """
    tree = open_kind(run, "validation", "sweep")
    if "cells" not in tree and not (
        tree.attrs["kind"] == "validation" and restore_fit(tree, 1).generative[0].zero_inflated
    ):
        raise Error.RUN_UNSUITED("This run has no structural zeros to show. Only the zim model has them.")
    if tree.attrs["kind"] == "sweep":
        if cells is not None:
            raise Error.RUN_UNSUITED(
                "A sweep keeps a few cells with zero counts. For others, plot one setting's folder."
            )
        kept = tree["cells"].to_dataset().load()
        empty = kept["counts"].values[0] == 0
        cells = [
            (kept["site"].values[i], kept["taxon"].values[k]) for i, k in np.argwhere(empty)[spread(empty.sum(), 6)]
        ]
        chance = kept["structural_zero"]
    else:
        cells = cells or telling_zeros(tree) or [(tree["data"]["site"].values[0], tree["data"]["taxon"].values[0])]
        sites, taxa = (sorted(set(names)) for names in zip(*cells, strict=True))
        chance = (
            cell_posterior(tree, sites=sites, taxa=taxa)["structural_zero"]
            .mean("draw")
            .expand_dims(setting=["This run"])
        )
    canvas = Canvas(len(cells), ax, height=1.5)
    for panel, (site, taxon) in zip(canvas.axes, cells, strict=True):
        panel.plot(
            [0, 1],
            [2, 0],
            color=GREY,
            linestyle=":",
            label="Wherever a taxon is present: Beta(1, 2), whatever the data",
        )
        for j, setting in enumerate(chance["setting"].values):
            p = chance.sel(site=site, taxon=taxon, setting=setting).item()
            panel.plot([0, 1], [2 - 2 * p, 2 * p], color=COLOURS[j % len(COLOURS)], label=setting)
        title(panel, f"{taxon} at {site}")
    canvas.label("π, the probability of a structural zero")
    return canvas.finish()
