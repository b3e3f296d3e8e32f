"""Zones of a core: CONISS (Grimm 1987), cut where the broken stick says (Bennett 1996)."""

import numpy as np

from paleo_core.model import Array


def coniss(values: Array) -> Array:
    """For each boundary between consecutive rows, the sum of squares within all clusters once it has been merged.

    Each step joins the two neighbouring clusters that add least to that sum.
    """
    means, sizes, boundaries = list(values), [1] * len(values), list(range(len(values) - 1))

    def cost(upper: int) -> float:
        first, second = sizes[upper : upper + 2]
        return first * second / (first + second) * ((means[upper] - means[upper + 1]) ** 2).sum()

    costs, heights, total = [cost(upper) for upper in boundaries], np.zeros(len(boundaries)), 0.0
    while costs:
        at = costs.index(min(costs))
        total += costs.pop(at)
        heights[boundaries.pop(at)] = total
        size, mean = sizes.pop(at + 1), means.pop(at + 1)
        sizes[at] += size
        means[at] = means[at] + (mean - means[at]) * size / sizes[at]
        for upper in range(max(at - 1, 0), min(at + 1, len(costs))):
            costs[upper] = cost(upper)
    return heights


def zone_boundaries(heights: Array, count: int | None = None) -> Array:
    """The splits for `count` zones, from the top. By default, up to the first that gains less than a broken stick."""
    if not len(heights) or heights.max() < 1e-12:
        return np.zeros(0, int)
    order = np.argsort(-heights, kind="stable")
    if count is not None:
        return np.sort(order[: max(count - 1, 0)])
    gains = -np.diff(heights[order], append=0) / heights.max()
    pieces = np.cumsum(1 / np.arange(len(heights), 0, -1))[::-1] / len(heights)
    return np.sort(order[: np.argmin(gains > pieces + 1e-9)])
