"""Whether the rows of a reading close: on 1, 100 or 1000, or on a fixed size of count."""

import numpy as np
from scipy.optimize import lsq_linear

from paleo_core.model import Array

SCALES = {"proportions": 1, "percentages": 100, "per-mille": 1000}
# A total, or a fixed count, often leaves out real taxa, such as sedges. So closing on one earns only this.
ON_A_COUNT = 7.0
# Rows share their faults, so more than this many say no more.
_MOST_ROWS = 12
_LOOSEST, _TIGHTEST = 0.12, 0.002


def closure(sums: Array, unrelated_sd: Array, whole: bool, rounding: float) -> tuple[Array, Array]:
    """The points of each reading, from its rows' sums (reading, row), and what they close on.

    `unrelated_sd` is how those sums would vary if the columns did not make room for one another. `rounding` is how
    far rounding may have moved them.
    """
    middle = np.maximum(np.median(sums, axis=1), 1e-300)
    scale = np.array(list(SCALES.values()))[np.abs(np.log(middle[:, None] / list(SCALES.values()))).argmin(axis=1)]
    on_scale = (np.abs(middle / scale - 1) < 0.03) | (not whole)
    target = np.where(on_scale, scale, middle)
    scatter = np.minimum(np.abs(sums - middle[:, None]) / target[:, None], 0.25).mean(axis=1)
    # Shares fall short where rare taxa are left out, so a shortfall counts for less than scatter does.
    looseness = scatter + 0.25 * np.maximum(np.abs(middle - target) - rounding * (not whole), 0) / target + _TIGHTEST
    # True shares have an edge at their scale: rows pile up on it, and do not pass it.
    excess = sums / target[:, None] - 1
    slack = rounding / target[:, None]
    over = (excess > (0.02 if whole else 0.004 + slack)).mean(axis=1)
    on_edge = (np.abs(excess) < 0.0015 + slack * (not whole)).mean(axis=1)
    edge = np.clip(3 * (on_edge - 0.15), 0, 1) * on_scale - np.minimum(3 * over, 1)
    # Whole counts come near 100 by chance, so they must come nearer. And a large key makes any sum look steady.
    gains = (_LOOSEST / 4 if whole else _LOOSEST) / looseness, 0.6 * unrelated_sd / target / (scatter + _TIGHTEST / 4)
    each_row = np.log(np.maximum(np.minimum(*gains), 1e-9))
    points = np.maximum(each_row + edge * (each_row > 0), 0) * min(sums.shape[1] - 1, _MOST_ROWS)
    return np.where(on_scale, points, np.minimum(points / 3, ON_A_COUNT)), target


def first_guesses(fixed_sums: Array, open_values: Array) -> list[Array]:
    """For each scale, the open columns that least squares would keep to bring the rows to it."""
    sizes = np.maximum(np.abs(open_values).max(axis=0), 1e-300)
    fits = (lsq_linear(open_values / sizes, scale - fixed_sums, (0, sizes), "bvls").x for scale in SCALES.values())
    return [fit / sizes > 0.5 for fit in fits]
