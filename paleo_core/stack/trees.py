"""Extremely randomised trees (Geurts et al. 2006), on the taxa and on linear summaries of them.

scikit-learn grows the trees. They are kept as plain arrays, and read here, so that a stored fit needs no pickle.
"""

import threading

import numpy as np
from numpy.random import Generator

from paleo_core.analogues import shares
from paleo_core.model import Array, Arrays, Parameter, Sites
from paleo_core.stack.features import relevance, scale_of, standardised

_MOST_TAXA, _COMPONENTS, _MOST_TRIED = 120, 10, 32
_RIDGE_POWER = 0.35
_CUTS = (1 / 6, 1 / 2, 5 / 6)  # ranks of climate, each with a ridge regression that says on which side a sample lies
_LINEAR_SHARE = 0.3  # of the ridge estimate, taken out before the trees. It lets estimates leave the training range.
_IMPORTING = threading.Lock()
ARRAYS = {
    "root": Parameter(("tree",), "first node of the tree"),
    "feature": Parameter(("node",), "feature that the node splits on, or −1: ridges, axes, the average, then `taxa`"),
    "value": Parameter(("node",), "threshold of the split, or a leaf's answer"),
    "below": Parameter(("node",), "next node, up to the threshold"),
    "above": Parameter(("node",), "next node, above the threshold"),
    "centre": Parameter(("taxon",), "mean of the taxon's transformed share"),
    "optimum": Parameter(("taxon",), "weighted-average optimum, in standard deviations"),
    "slopes": Parameter(("taxon", "ridge"), "ridge regressions: of climate, then of its side of three quantiles"),
    "axes": Parameter(("taxon", "axis"), "principal axes of the transformed shares"),
    "taxa": Parameter(("kept_taxon",), "positions of the taxa that are features themselves"),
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


def _grow(features: Array, target: Array, count: int, rng: Generator) -> Arrays:
    with _IMPORTING:  # it takes a second, which a reconstruction need not pay
        from sklearn import config_context
        from sklearn.tree import ExtraTreeRegressor

    features, tried = np.asfortranarray(features, np.float32), min(-(-features.shape[1] // 3), _MOST_TRIED)
    nodes, values, firsts = [], [], [0]
    state = np.random.RandomState(rng.integers(2**32))
    with config_context(skip_parameter_validation=True):
        for _ in range(count):
            tree = ExtraTreeRegressor(max_features=tried, random_state=state).fit(features, target, None, False).tree_
            leaf, here = tree.children_left < 0, np.arange(tree.node_count)
            children = [np.where(leaf, here, side) + firsts[-1] for side in (tree.children_left, tree.children_right)]
            nodes.append(np.column_stack([np.where(leaf, -1, tree.feature), *children]).astype(np.int32))
            values.append(np.where(leaf, tree.value.ravel(), tree.threshold).astype(np.float32))
            firsts.append(firsts[-1] + tree.node_count)
    forest = dict(zip(("feature", "below", "above"), np.concatenate(nodes).T, strict=True))
    return forest | {"value": np.concatenate(values), "root": np.array(firsts[:-1])}


def _answers(forest: Arrays, features: Array) -> Array:
    """Each tree's, as (sample, tree)."""
    split_on, values, features = forest["feature"], forest["value"], features.astype(np.float32)
    at = np.tile(forest["root"], len(features))
    moving = np.arange(len(at))
    while len(moving := moving[split_on[at[moving]] >= 0]):
        node = at[moving]
        higher = features[moving // len(forest["root"]), split_on[node]] > values[node]
        at[moving] = np.where(higher, forest["above"][node], forest["below"][node])
    return values[at].reshape(len(features), -1)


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
    worth = relevance(roots, climate) * np.sqrt(roots.std(axis=0))
    taxa = np.argsort(-worth, kind="stable")[: max(min((worth > 0).sum(), _MOST_TAXA), 1)]
    features = np.column_stack([linear, centred @ axes, averages, roots[:, taxa]])
    trees = int(np.clip(60_000 / count, 64, 200) / (4 if trial else 1))
    forest = _grow(features, climate - _LINEAR_SHARE * linear[:, 0], trees, rng)
    return forest | {"centre": powers.mean(axis=0), "optimum": optima, "slopes": slopes, "axes": axes, "taxa": taxa}


def estimate(fitted: Arrays, sites: Sites, new: Array) -> tuple[Array, Array]:
    centre, optima, directions = fitted["centre"], fitted["optimum"], np.hstack([fitted["slopes"], fitted["axes"]])
    roots, linear = np.sqrt(shares(new)), (shares(new) ** _RIDGE_POWER - centre) @ directions
    answers = _answers(
        fitted, np.column_stack([linear, _averages(roots, optima, centre > 0), roots[:, fitted["taxa"]]])
    )
    scale, mean = scale_of(sites.climate), answers.mean(axis=1) + _LINEAR_SHARE * linear[:, 0]
    return sites.climate.mean() + scale * mean, scale * answers.std(axis=1)
