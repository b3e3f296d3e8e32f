"""A forest on the taxa and on linear summaries of them."""

import numpy as np
from numpy.random import Generator

from paleo_core.model import Array, Arrays, Parameter, Sites
from paleo_core.stack import forest
from paleo_core.stack.features import most_telling, scale_of, standardised
from paleo_core.tables import Table, cells, dense, moments, powers, principal_axes, sample_powers, times

_MOST_TAXA, _COMPONENTS = 120, 10
_RIDGE_POWER = 0.35
_CUTS = (1 / 6, 1 / 2, 5 / 6)  # ranks of climate, each with a ridge regression that says on which side a sample lies
_LINEAR_SHARE = 0.3  # of the ridge estimate, taken out before the trees. It lets estimates leave the training range.
ARRAYS = forest.arrays("ridges, axes, the average, then `taxa`") | {
    "centre": Parameter(("taxon",), "mean of the taxon's transformed share"),
    "optimum": Parameter(("taxon",), "weighted-average optimum, in standard deviations"),
    "slopes": Parameter(("taxon", "ridge"), "ridge regressions: of climate, then of its side of three quantiles"),
    "axes": Parameter(("taxon", "axis"), "principal axes of the transformed shares"),
}


def _averages(roots: Array, optima: Array, known: Array) -> Array:
    return (roots * known * optima).sum(axis=1) / ((roots * known).sum(axis=1) + 1e-9)


def _weighted_averages(roots: Table, climate: Array, groups: Array) -> tuple[Array, Array]:
    """The taxa's optima, and each site's weighted average of the optima that the other groups give."""
    (sites, taxa, values), width = cells(roots), roots.shape[1]
    pairs = np.unique(groups[sites] * width + taxa, return_inverse=True)[1]
    weight, moment = (np.bincount(taxa, one, width) for one in (values, values * climate[sites]))
    other_weight = weight[taxa] - np.bincount(pairs, values)[pairs]
    other_moment = moment[taxa] - np.bincount(pairs, values * climate[sites])[pairs]
    known, optima = values * (other_weight > 1e-7), other_moment / np.maximum(other_weight, 1e-7)
    left_out = np.bincount(sites, known * optima, len(climate)) / (np.bincount(sites, known, len(climate)) + 1e-9)
    return moment / np.maximum(weight, 1e-7), left_out


def _ridge(table: Table, targets: Array, groups: Array) -> tuple[Array, Array]:
    """The slopes (taxon, target) on the centred columns, and each site's targets as the other groups predict them."""
    (axes, squares), count = principal_axes(table), len(targets)
    shrunk = np.column_stack([axes / np.sqrt(squares + squares.sum() / count + 1e-12), np.zeros(len(axes))])
    # With the hat matrix as RRᵀ, a group's errors when it is left out are (I − R_g R_gᵀ)⁻¹ times its residuals.
    root = times(table, shrunk)
    root -= moments(table)[0] @ shrunk
    root[:, -1] = (count + 0.1) ** -0.5
    residuals = targets - root @ (effects := root.T @ targets)
    errors = residuals / (1 - np.einsum("sa,sa->s", root, root)[:, None])
    order, ends = np.argsort(groups, kind="stable"), np.cumsum(sizes := np.bincount(groups))
    for end, size in zip(ends[sizes > 1], sizes[sizes > 1], strict=True):
        part, rest = root[inside := order[end - size : end]], residuals[inside]
        if len(part) < part.shape[1]:
            errors[inside] = np.linalg.solve(np.eye(len(part)) - part @ part.T, rest)
        else:
            errors[inside] = rest + part @ np.linalg.solve(np.eye(part.shape[1]) - part.T @ part, part.T @ rest)
    return shrunk @ effects, targets - errors


def fit(sites: Sites, rng: Generator, trial: bool) -> Arrays:
    """A `trial` only measures the errors, for which fewer trees do."""
    count, climate = len(sites.counts), standardised(sites.climate)
    groups = np.arange(count) if sites.groups is None else np.unique(sites.groups, return_inverse=True)[1]
    groups = groups if groups.any() else np.arange(count)
    roots, table = powers(sites.counts, 0.5), powers(sites.counts, _RIDGE_POWER)
    centre, axes = moments(table)[0], principal_axes(table).directions[:, :_COMPONENTS].copy()
    targets = np.column_stack([climate, np.tanh(2 * (climate[:, None] - np.quantile(climate, _CUTS)))])
    # A summary that had seen a site's own climate would fit it too well, and the trees would trust it too far.
    slopes, linear = _ridge(table, targets - targets.mean(axis=0), groups)
    optima, averages = _weighted_averages(roots, climate, groups)
    taxa = most_telling(roots, climate, _MOST_TAXA)
    features = np.column_stack([linear, table @ axes - centre @ axes, averages, dense(roots[:, taxa])])
    trees = int(np.clip(60_000 / count, 64, 200) / (4 if trial else 1))
    grown = forest.grow(features, climate - _LINEAR_SHARE * linear[:, 0], trees, rng)
    return grown | {"centre": centre, "optimum": optima, "slopes": slopes, "axes": axes, "taxa": taxa}


def estimate(fitted: Arrays, sites: Sites, new: Array) -> tuple[Array, Array]:
    centre, optima, directions = fitted["centre"], fitted["optimum"], np.hstack([fitted["slopes"], fitted["axes"]])
    roots, linear = sample_powers(new, 0.5), (sample_powers(new, _RIDGE_POWER) - centre) @ directions
    answers = forest.answers(
        fitted, np.column_stack([linear, _averages(roots, optima, centre > 0), roots[:, fitted["taxa"]]])
    )
    scale, mean = scale_of(sites.climate), answers.mean(axis=1) + _LINEAR_SHARE * linear[:, 0]
    return sites.climate.mean() + scale * mean, scale * answers.std(axis=1)
