"""A binary tree of the taxa, as `children` (split, 2). Branches under K are taxa, and branch K + s is split s."""

from collections.abc import Sequence

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from paleo_core.analogues import shares
from paleo_core.model import Array


def grow(counts: Array, groups: Sequence[Sequence[str]] = ()) -> Array:
    """Each taxon's `groups`, from the widest down, stay whole. Within them, taxa that vary together join first."""
    roots = np.sqrt(shares(counts))
    roots = roots - roots.mean(axis=0)
    roots /= np.maximum(np.linalg.norm(roots, axis=0), 1e-9)
    distance = 1 - roots.T @ roots
    for depth in range(1, 1 + max(map(len, groups), default=0)):
        known: dict[object, int] = {}
        keys = [tuple(own[:depth]) if len(own) >= depth else taxon for taxon, own in enumerate(groups)]
        labels = np.array([known.setdefault(key, len(known)) for key in keys])
        distance += 3 * (labels[:, None] != labels)  # more than any correlation can make up
    return linkage(squareform(distance.clip(0), checks=False), "complete")[:, :2].astype(int)


def split_counts(counts: Array, children: Array) -> Array:
    """The counts on each side, as (side, site, split)."""
    branches = list(counts.T)
    for left, right in children:
        branches.append(branches[left] + branches[right])
    return np.array(branches)[children.T].swapaxes(1, 2)


def summed_down(values: Array, children: Array) -> Array:
    """For each taxon (…, taxon), the sum of `values` (side, …, split) on its way from the root."""
    taxa = len(children) + 1
    branches = np.zeros((2 * taxa - 1, *values.shape[1:-1]))
    for split in reversed(range(len(children))):
        branches[children[split]] = branches[taxa + split] + values[..., split]
    return np.moveaxis(branches[:taxa], 0, -1)
