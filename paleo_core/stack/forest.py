"""Extremely randomised trees (Geurts et al. 2006).

scikit-learn grows them. They are kept as plain arrays, and read here, so that a stored fit needs no pickle.
"""

import threading

import numpy as np
from numpy.random import Generator

from paleo_core.model import Array, Arrays, Parameter

_MOST_TRIED = 32
_IMPORTING = threading.Lock()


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


def grow(features: Array, target: Array, count: int, rng: Generator, leaf_size: int = 1) -> Arrays:
    with _IMPORTING:  # it takes a second, which a reconstruction need not pay
        from sklearn import config_context
        from sklearn.tree import ExtraTreeRegressor

    features, tried = np.asfortranarray(features, np.float32), min(-(-features.shape[1] // 3), _MOST_TRIED)
    nodes, values, firsts = [], [], [0]
    state = np.random.RandomState(rng.integers(2**32))
    with config_context(skip_parameter_validation=True):
        for _ in range(count):
            grower = ExtraTreeRegressor(max_features=tried, min_samples_leaf=leaf_size, random_state=state)
            tree = grower.fit(features, target, None, False).tree_
            leaf, here = tree.children_left < 0, np.arange(tree.node_count)
            children = [np.where(leaf, here, side) + firsts[-1] for side in (tree.children_left, tree.children_right)]
            nodes.append(np.column_stack([np.where(leaf, -1, tree.feature), *children]).astype(np.int32))
            values.append(np.where(leaf, tree.value.ravel(), tree.threshold).astype(np.float32))
            firsts.append(firsts[-1] + tree.node_count)
    forest = dict(zip(("feature", "below", "above"), np.concatenate(nodes).T, strict=True))
    return forest | {"value": np.concatenate(values), "root": np.array(firsts[:-1])}


def answers(forest: Arrays, features: Array) -> Array:
    """Each tree's, as (sample, tree)."""
    split_on, values, features = forest["feature"], forest["value"], features.astype(np.float32)
    at = np.tile(forest["root"], len(features))
    moving = np.arange(len(at))
    while len(moving := moving[split_on[at[moving]] >= 0]):
        node = at[moving]
        higher = features[moving // len(forest["root"]), split_on[node]] > values[node]
        at[moving] = np.where(higher, forest["above"][node], forest["below"][node])
    return values[at].reshape(len(features), -1)
