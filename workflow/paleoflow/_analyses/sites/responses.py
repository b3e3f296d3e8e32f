"""What a model of the counts believes of single taxa."""

from collections.abc import Sequence

import numpy as np
import scipy
import xarray as xr

from paleo_core.analogues import shares
from paleo_core.model import Array, spread
from paleoflow._analyses.analysis import Analysis, plot
from paleoflow._codes import Error
from paleoflow._drawing.style import BLUE, COLOURS, GREY, Canvas, Drawn, Where, band, dots, literal, points, title
from paleoflow._store.cells import cell_posterior, telling_zeros
from paleoflow._store.presentation import label_of
from paleoflow._store.runs import positions, predictor_of, restore_fit
from paleoflow._store.schema import VALIDATION

_MOST_SITES, _LATTICE_SITES, _LATTICE = 150, 8000, 30


def _chosen(run: xr.DataTree, taxa: Sequence[str] | None, count: int) -> tuple[Array, list[str]]:
    """The taxa asked for, or else the most abundant."""
    mean_share = shares(run["data"]["counts"].values).mean(axis=0)
    found = np.argsort(-mean_share, kind="stable")[:count] if taxa is None else positions(run, "taxon", taxa)
    return found, list(run["data"]["taxon"].values[found])


@plot(
    "Responses",
    "How the most abundant taxa respond to climate. Under zim, a taxon's share where it is present runs above its "
    "curve, since structural zeros remove its rivals.",
    example="demo",
)
def response_curves(run: xr.DataTree, *, taxa: Sequence[str] | None = None, ax: Where = None) -> Drawn:
    """Each taxon's share of the summed responses, ξ_k / Σξ: a curve with a 95% band, or a map for two variables."""
    (found, names), fit = _chosen(run, taxa, 6), restore_fit(run, 100)
    observed, variables = run["data"]["observed"].values, run["data"]["variable"].values
    mesh = np.meshgrid(*np.linspace(observed.min(axis=0), observed.max(axis=0), 80 // len(variables)).T)
    climates = fit.units.to_model(np.column_stack([axis.ravel() for axis in mesh]))
    model, draws = fit.generative
    fitted = 100 * shares(model.response(draws, climates))[..., found]
    canvas = Canvas(len(found), ax)
    for j, panel in enumerate(canvas.axes):
        if len(variables) == 1:
            percent = 100 * shares(fit.sites.counts)[:, found[j]]
            panel.scatter(observed, percent, color=GREY, label="Sites", **dots(len(observed)))
            band(panel, mesh[0], np.quantile(fitted[..., j], [0.025, 0.975], axis=0), BLUE, 0.3)
            panel.plot(mesh[0], fitted[..., j].mean(axis=0), color=BLUE, label="Fitted share, with 95% band")
        else:
            # Only where there are sites: elsewhere the surface is the prior's.
            occupied = np.histogramdd(observed[:, ::-1], len(mesh[0]))[0] > 0
            surface = np.where(occupied, fitted[..., j].mean(axis=0).reshape(occupied.shape), np.nan)
            canvas.colour_bar(panel.pcolormesh(*mesh, surface, vmin=0, rasterized=True), panel, "%")
        title(panel, names[j])
    canvas.label(literal(variables[0], 50), "% of the count" if len(variables) == 1 else literal(variables[1], 50))
    return canvas.finish()


@plot(
    "Replicated counts",
    "Counts that the fitted model would replicate. Each site's own counts inform them, so a close fit is no evidence "
    "of skill.",
    example="demo",
)
def abundances(run: xr.DataTree, *, taxa: Sequence[str] | None = None, ax: Where = None) -> Drawn:
    """95% intervals of replicated counts, with the observed counts, at up to 150 sites in order of climate."""
    order = np.argsort(run["data"]["observed"].values[:, 0], kind="stable")
    sites, names = (run["data"]["site"].values[order[spread(len(order), _MOST_SITES)]], _chosen(run, taxa, 3)[1])
    cells = cell_posterior(run, sites=sites, taxa=names, draws=120)
    limits, rank = (np.quantile(cells["replicate"].values, [0.025, 0.975], axis=-1), np.arange(1, len(sites) + 1))
    canvas = Canvas(len(names), ax)
    for j, panel in enumerate(canvas.axes):
        band(panel, rank, limits[..., j], BLUE, 0.35, "95% of replicated counts", step="mid")
        points(panel, rank, cells["counts"].values[:, j], 4, "black", "Observed")
        title(panel, names[j])
    canvas.axes[0].set_ylabel("Count")
    canvas.label(literal(f"Sites, in order of {run['data']['variable'].values[0]}", 55))
    return canvas.finish()


@plot(
    "Counts across climate",
    "Fitted and observed counts across climate. Each site's own counts inform its fit, so agreement is no evidence of "
    "skill.",
    suits=lambda run: run["data"].sizes["variable"] == 2,
)
def surfaces(run: xr.DataTree, *, taxa: Sequence[str] | None = None, ax: Where = None) -> Drawn:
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
    data, names = run["data"], _chosen(run, taxa, 3)[1]
    if data.sizes["variable"] != 2:
        raise Error.RUN_UNSUITED("Surfaces need two climate variables. For one, use abundances or response_curves.")
    some = spread(data.sizes["site"], _LATTICE_SITES)
    cells = cell_posterior(run, sites=data["site"].values[some], taxa=names, draws=15)
    climate, bins = data["observed"].values[some], min(_LATTICE, int(len(some) ** 0.5))
    canvas = Canvas(3 * len(names), ax, len(names), 1.9)
    for j, name in enumerate(names):
        both = [np.median(cells["replicate"].values[:, j], axis=-1), cells["counts"].values[:, j]]
        (fitted, observed), *edges, _ = scipy.stats.binned_statistic_2d(*climate.T, both, bins=bins)
        column, most = canvas.axes[j :: len(names)], max(np.nanmax([fitted, observed]), 1)
        shown = {"fitted": fitted, "observed": observed, "|difference|": np.abs(fitted - observed)}
        for panel, (kind, values) in zip(column, shown.items(), strict=True):
            mesh = panel.pcolormesh(*edges, values.T, vmin=0, vmax=most, rasterized=True)
            title(panel, f"{name}: {kind}")
        canvas.colour_bar(mesh, column, "Mean count", location="top", shrink=0.85)
    canvas.label(*(literal(label_of(run, name), 50) for name in data["variable"].values))
    return canvas.finish()


def _has_zeros(run: xr.DataTree) -> bool:
    model = predictor_of(run).generative if run.attrs["kind"] == VALIDATION else None
    return "cells" in run or bool(model and model.zero_inflated)


@plot(
    "Structural zeros",
    "How likely some zero counts are to be structural. Where a taxon is present, π is Beta(1, 2) whatever the data.",
    example="demo",
    suits=_has_zeros,
    parameters={"cells": "Pairs of a site and a taxon. The default is up to six zero counts."},
)
def zero_probabilities(run: xr.DataTree, *, cells: Sequence[tuple[str, str]] | None = None, ax: Where = None) -> Drawn:
    """Posteriors of π at (site, taxon) cells: of one run, or under each prior of a sweep.

    Given z, π is Beta(1 + z, 2 − z), so its posterior is a straight line set by P(z = 1).
    """
    if not _has_zeros(run):
        raise Error.RUN_UNSUITED("This run has no structural zeros to show. Only the zim model has them.")
    if run.attrs["kind"] == "sweep":
        if cells is not None:
            raise Error.RUN_UNSUITED("A sweep keeps a few cells of zero. For others, plot one setting's folder.")
        kept = run["cells"].to_dataset().load()
        empty = np.argwhere(kept["counts"].values[0] == 0)
        cells = [(kept["site"].values[i], kept["taxon"].values[k]) for i, k in empty[spread(len(empty), 6)]]
        chance = kept["structural_zero"]
    else:
        cells = cells or telling_zeros(run) or [(run["data"]["site"].values[0], run["data"]["taxon"].values[0])]
        sites, taxa = (sorted(set(names)) for names in zip(*cells, strict=True))
        drawn = cell_posterior(run, sites=sites, taxa=taxa)["structural_zero"]
        chance = drawn.mean("draw").expand_dims(setting=["This run"])
    canvas = Canvas(len(cells), ax, height=1.5)
    for panel, (site, taxon) in zip(canvas.axes, cells, strict=True):
        panel.plot([0, 1], [2, 0], ":", color=GREY, label="Wherever a taxon is present: Beta(1, 2), whatever the data")
        for j, setting in enumerate(chance["setting"].values):
            p = chance.sel(site=site, taxon=taxon, setting=setting).item()
            panel.plot([0, 1], [2 - 2 * p, 2 * p], color=COLOURS[j % len(COLOURS)], label=setting)
        title(panel, f"{taxon} at {site}")
    canvas.label("π, the probability of a structural zero")
    return canvas.finish()


ANALYSIS = Analysis(
    "responses",
    VALIDATION,
    applies=lambda inputs: inputs.predictor.generative,
    needs="a model of the counts, such as zim",
    plots=[response_curves, abundances, surfaces, zero_probabilities],
)
