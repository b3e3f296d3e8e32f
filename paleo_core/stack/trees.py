"""A forest on the taxa and on linear summaries of them."""

import numpy as np
from numpy.random import Generator

from paleo_core.analogues import shares
from paleo_core.model import Array, Arrays, Parameter, Sites
from paleo_core.stack import forest
from paleo_core.stack.features import most_telling, scale_of, standardised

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


def _weighted_averages(roots: Array, climate: Array, groups: Array) -> tuple[Array, Array]:
    """The taxa's optima, and each site's weighted average of the optima that the other groups give."""
    sums = np.zeros((groups.max() + 1, 2, roots.shape[1]))
    np.add.at(sums, groups, np.stack([roots, roots * climate[:, None]], axis=1))
    (weight, moment), (other_weight, other_moment) = sums.sum(axis=0), (sums.sum(axis=0) - sums[groups]).swapaxes(0, 1)
    left_out = _averages(roots, other_moment / np.maximum(other_weight, 1e-7), other_weight > 1e-7)
    return moment / np.maximum(weight, 1e-7), left_out


def _ridge(centred: Array, targets: Array, groups: Array) -> tuple[Array, Array, Array]:
    """The principal axes, the slopes (taxon, target), and each site's targets as the other groups predict them."""
    scores, sizes, axes = np.linalg.svd(centred, full_matrices=False)
    shrunk = 1 / (sizes**2 + (sizes**2).sum() / len(centred) + 1e-12)
    slopes = axes.T @ ((sizes * shrunk)[:, None] * (scores.T @ targets))
    # With the hat matrix as RRᵀ, a group's errors when it is left out are (I − R_g R_gᵀ)⁻¹ times its residuals.
    root = np.column_stack([scores * sizes * np.sqrt(shrunk), np.full(len(centred), (len(centred) + 0.1) ** -0.5)])
    residuals = targets - root @ (root.T @ targets)
    errors = residuals / (1 - (root**2).sum(axis=1, keepdims=True))
    for group in np.flatnonzero(np.bincount(groups) > 1):
        part, rest = root[inside := groups == group], residuals[inside]
        if len(part) < part.shape[1]:
            errors[inside] = np.linalg.solve(np.eye(len(part)) - part @ part.T, rest)
        else:
            errors[inside] = rest + part @ np.linalg.solve(np.eye(part.shape[1]) - part.T @ part, part.T @ rest)
    return axes[:_COMPONENTS].T, slopes, targets - errors


def fit(sites: Sites, rng: Generator, trial: bool) -> Arrays:
    """A `trial` only measures the errors, for which fewer trees do."""
    count, climate = len(sites.counts), standardised(sites.climate)
    groups = np.arange(count) if sites.groups is None else np.unique(sites.groups, return_inverse=True)[1]
    groups = groups if groups.any() else np.arange(count)
    roots, powers = np.sqrt(shares(sites.counts)), shares(sites.counts) ** _RIDGE_POWER
    centred = powers - powers.mean(axis=0)
    targets = np.column_stack([climate, np.tanh(2 * (climate[:, None] - np.quantile(climate, _CUTS)))])
    # A summary that had seen a site's own climate would fit it too well, and the trees would trust it too far.
    axes, slopes, linear = _ridge(centred, targets - targets.mean(axis=0), groups)
    optima, averages = _weighted_averages(roots, climate, groups)
    taxa = most_telling(roots, climate, _MOST_TAXA)
    features = np.column_stack([linear, centred @ axes, averages, roots[:, taxa]])
    trees = int(np.clip(60_000 / count, 64, 200) / (4 if trial else 1))
    grown = forest.grow(features, climate - _LINEAR_SHARE * linear[:, 0], trees, rng)
    return grown | {"centre": powers.mean(axis=0), "optimum": optima, "slopes": slopes, "axes": axes, "taxa": taxa}


def estimate(fitted: Arrays, sites: Sites, new: Array) -> tuple[Array, Array]:
    centre, optima, directions = fitted["centre"], fitted["optimum"], np.hstack([fitted["slopes"], fitted["axes"]])
    roots, linear = np.sqrt(shares(new)), (shares(new) ** _RIDGE_POWER - centre) @ directions
    answers = forest.answers(
        fitted, np.column_stack([linear, _averages(roots, optima, centre > 0), roots[:, fitted["taxa"]]])
    )
    scale, mean = scale_of(sites.climate), answers.mean(axis=1) + _LINEAR_SHARE * linear[:, 0]
    return sites.climate.mean() + scale * mean, scale * answers.std(axis=1)
