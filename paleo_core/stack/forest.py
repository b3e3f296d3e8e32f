"""Extremely randomised trees (Geurts et al. 2006), as plain arrays, so that a stored fit needs no pickle."""

import numpy as np
from numpy.random import Generator

from paleo_core.model import Array, Arrays, Parameter
from paleo_core.numerics.jit import kernel
from paleo_core.numerics.lanes import SINGLES_WIDTH, aligned, lane, load, splat_single, where_less

_MOST_TRIED = 32
_POOL = 1 << 14  # uniform numbers, of which each node reads two runs


def arrays(features: str) -> dict[str, Parameter]:
    """`features` says what they are, in their order."""
    return {
        "root": Parameter(("tree",), "first node of the tree"),
        "feature": Parameter(("node",), f"feature that the node splits on, or −1: {features}"),
        "value": Parameter(("node",), "threshold of the split, or a leaf's answer"),
        "below": Parameter(("node",), "next node, up to the threshold"),
        "above": Parameter(("node",), "next node, above the threshold"),
        "taxa": Parameter(("kept_taxon",), "positions of the taxa that are features themselves"),
    }


@kernel
def _grow(
    features: Array, target: Array, pool: Array, lots: Array, chance: float, leaf_size: int, values: Array, tree: Array
) -> int:
    """Return the number of nodes. A column of `tree` is a node: its feature, its first child, and its span of `order`.

    Every feature is cut at random, sixteen at a time, and has this `chance` to compete. If none that competes can
    split the node, any other does.
    """
    order, count, node, width = tree[4], 1, 0, features.shape[1]
    while node < count:
        first, last, mean, differ = tree[2, node], tree[3, node], 0.0, False
        for i in range(first, last):
            mean += target[order[i]]
            differ |= target[order[i]] != target[order[first]]
        mean /= last - first
        scores, cuts, blocks = splat_single(-2.0), splat_single(0.0), splat_single(0.0)
        for k in range(0, width * (differ and last - first >= 2 * leaf_size), SINGLES_WIDTH):
            low = high = load(features, (order[first], k))
            for i in range(first + 1, last):
                value = load(features, (order[i], k))
                low, high = where_less(value, low, value, low), where_less(high, value, value, high)
            cut, key = low + (high - low) * load(pool, lots[node, 0] + k), load(pool, lots[node, 1] + k)
            above = excess = splat_single(0.0)
            for i in range(first, last):
                is_above = where_less(cut, load(features, (order[i], k)), 1.0, 0.0)
                above, excess = above + is_above, excess + is_above * (target[order[i]] - mean)
            below = (last - first) - above
            gain = excess * excess / (above * below) * (1.0 + 1e-4 * key)  # the key settles ties
            smaller = where_less(above, below, above, below)
            score = where_less(smaller, leaf_size, -2.0, where_less(key, chance, gain, 0.0 - key))
            cuts, blocks = where_less(scores, score, cut, cuts), where_less(scores, score, k, blocks)
            scores = where_less(scores, score, score, scores)
        best, most, values[node] = -1, -1.5, mean
        for j in range(SINGLES_WIDTH):
            if lane(scores, j) > most:
                best, most, values[node] = int(lane(blocks, j)) + j, lane(scores, j), lane(cuts, j)
        tree[0, node], tree[1, node] = best, node
        if best >= 0:
            middle = first
            for i in range(first, last):
                site, order[i] = order[i], order[middle]
                order[middle] = site
                middle += features[site, best] <= values[node]
            tree[1, node], tree[2, count], tree[3, count] = count, first, middle
            tree[2, count + 1], tree[3, count + 1] = middle, last
            count += 2
        node += 1
    return count


def grow(features: Array, target: Array, count: int, rng: Generator, leaf_size: int = 1) -> Arrays:
    (sites, width), found, first = features.shape, [], 0
    features = aligned(np.pad(features, [(0, 0), (0, -width % SINGLES_WIDTH)]))
    chance, room = min(-(-width // 3), _MOST_TRIED) / width, 2 * sites
    pool, target = rng.random(_POOL + features.shape[1], np.float32), np.array(target, float)
    values, tree = np.empty(room, np.float32), np.zeros((5, room), np.int64)
    tree[3, 0], tree[4, :sites] = sites, np.arange(sites)
    for _ in range(count):
        nodes = _grow(features, target, pool, rng.integers(_POOL, size=(room, 2)), chance, leaf_size, values, tree)
        found.append(
            (tree[0, :nodes].astype(np.int32), (tree[1, :nodes] + first).astype(np.int32), values[:nodes].copy())
        )
        first += nodes
    feature, below, value = map(np.concatenate, zip(*found, strict=True))
    roots = np.cumsum([0, *(len(one[0]) for one in found[:-1])])
    return {"feature": feature, "below": below, "above": below + (feature >= 0), "value": value, "root": roots}


@kernel
def _descend(root: int, nodes: tuple[Array, Array, Array, Array], features: Array, out: Array) -> None:
    feature, value, below, above = nodes
    for i in range(len(out)):
        node = root
        while feature[node] >= 0:
            node = above[node] if features[i, feature[node]] > value[node] else below[node]
        out[i] = value[node]


def answers(forest: Arrays, features: Array) -> Array:
    """Each tree's, as (sample, tree)."""
    nodes = tuple(np.require(forest[name], None, ["C", "W"]) for name in ("feature", "value", "below", "above"))
    features, out = np.array(features, np.float32, order="C"), np.empty((len(forest["root"]), len(features)))
    for root, row in zip(forest["root"].tolist(), out, strict=True):
        _descend(root, nodes, features, row)
    return out.T
