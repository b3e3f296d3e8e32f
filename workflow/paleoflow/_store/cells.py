"""Posteriors of single cells of the table, drawn on request from a stored fit."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from paleo_core.model import batches, concatenate, count_draws, stream
from paleoflow._codes import Error
from paleoflow._store.opening import Run, open_kind
from paleoflow._store.runs import positions, restore_fit
from paleoflow._study.docstrings import documented

_BATCH_CELLS, _MOST_CELLS = 1_000_000, 200_000_000
_DESCRIPTIONS = {
    "structural_zero": "z: whether the taxon is absent whatever the count",
    "zero_probability": "π: the probability of a structural zero; under zim, Beta(1, 2) wherever the taxon was counted",
    "log_abundance": "log λ, for ψ = 1; under nested, the log of the share",
    "replicate": "a replicated count, given the site's λ, z and total",
}


@documented(
    "xarray.Dataset: Draws (site, taxon, draw) of `structural_zero` (z), `zero_probability` (π), `log_abundance` "
    "(log λ) and `replicate`, with the observed `counts`. Under a model without structural zeros, z and π are 0.",
    sites="Names of sites. The default is all.",
    taxa="Names of taxa. The default is all.",
    draws="The most draws to make.",
)
def cell_posterior(
    run: Run, *, sites: Sequence[str] | None = None, taxa: Sequence[str] | None = None, draws: int = 200
) -> xr.Dataset:
    """What a Bayesian model believes of single counts, such as whether a zero is a true absence.

    Examples
    --------
    >>> cells = paleoflow.cell_posterior("demo", taxa=["Simulated taxon 05"], draws=100)
    >>> cells["structural_zero"].mean("draw").shape
    (62, 1)
    """
    tree = open_kind(run, "validation")
    rows, columns = positions(tree, "site", sites), positions(tree, "taxon", taxa)
    if not 0 < len(rows) * len(columns) * draws <= _MOST_CELLS:
        raise Error.BAD_SETTING(f"Ask for between 1 and {_MOST_CELLS:,} values: sites × taxa × draws.")
    fit, rng, parts = restore_fit(tree, draws), stream(tree.attrs["seed"], "cells"), []
    model, theta = fit.generative
    for chosen in batches(rows, _BATCH_CELLS / (count_draws(theta) * fit.sites.counts.shape[1])):
        cells = model.cells(theta, fit.sites, chosen, rng)
        parts.append({name: np.moveaxis(values[:draws, :, columns], 0, -1) for name, values in cells._asdict().items()})
    counts = tree["data"]["counts"].isel(site=rows, taxon=columns)
    drawn = {
        name: (("site", "taxon", "draw"), values, {"description": _DESCRIPTIONS[name]})
        for name, values in concatenate(parts).items()
    }
    return xr.Dataset(drawn | {"counts": counts.load()})


def telling_zeros(tree: xr.DataTree) -> list[tuple[str, str]]:
    """Up to six (site, taxon) cells with a count of zero, from common taxa to rare ones."""
    counts = tree["data"]["counts"]
    absent = counts.values == 0
    taxa = [k for k in np.argsort(absent.sum(axis=0), kind="stable") if absent[:, k].any()]
    cells = [(np.flatnonzero(absent[:, k])[absent[:, k].sum() // 2], k) for k in taxa[:: -(-len(taxa) // 6) or 1]]
    return [(str(counts["site"].values[i]), str(counts["taxon"].values[k])) for i, k in cells]
