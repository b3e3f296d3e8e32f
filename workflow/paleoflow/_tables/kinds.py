"""Whether a table holds counts or shares, row by row."""

from collections.abc import Callable

import numpy as np

from paleo_core.model import Array, spread
from paleoflow._tables.roles.closure import SCALES
from paleoflow._tables.roles.evidence import is_whole, resolution
from paleoflow._tables.vocabulary import group_of

COUNTS = "counts"
# The groups that a pollen sum leaves out, in the order in which analysts do.
_LEFT_OUT = ("other", "fungi", "algae", "aquatics", "spores")
_UNDOING: dict[str, Callable[[Array], Array]] = {
    "square roots": np.square,
    "logarithms": np.expm1,
    "logarithms to base ten": lambda values: 10**values - 1,
}


def _present(values: Array) -> Array:
    """The values above zero, in enough rows to judge by."""
    some = values[spread(len(values), 2000)]
    return some[some > 0]


def mostly_fractions(values: Array) -> bool:
    return bool(values.any() and is_whole(_present(values)).mean() < 0.5)


def _kind(values: Array) -> str:
    sums = values.sum(axis=1)
    if not sums.any():
        return COUNTS
    middle, most, high = np.quantile(sums[sums > 0], [0.5, 0.75, 0.95])
    # Shares may fall short, since rare taxa are often left out.
    whole = is_whole(_present(values)).mean() > 0.7
    for kind, scale in SCALES.items():
        is_exact = middle >= 0.95 * scale and high <= 1.04 * scale
        if is_exact if whole else 0.5 * scale <= middle <= most <= 1.3 * scale:
            return kind
    return COUNTS


def _mixed(values: Array) -> tuple[str, Array] | None:
    """The kind of share and the rows that are counts, if some rows are plainly the one and some the other."""
    sums, (rows, columns) = values.sum(axis=1), np.divmod(np.flatnonzero(values != 0), values.shape[1])
    present = np.bincount(rows, minlength=len(values))
    fractions = np.bincount(rows, ~is_whole(values[rows, columns]), len(values))
    fractional, whole = (fractions >= 2) & (fractions >= 0.4 * present), (fractions == 0) & (present > 0)
    if not fractional.any() or not whole.any() or (kind := _kind(values[fractional])) == COUNTS:
        return None
    scale, (low, high) = SCALES[kind], np.quantile(sums[fractional], [0.05, 0.95])
    if fractional.sum() < whole.sum() and not 0.85 * scale <= low <= high <= 1.02 * scale:
        return None
    # Whole numbers that fall short are counts only if the shares never do, and there are too many to be chance.
    short = (sums < 0.9 * scale) & (low > 0.97 * scale) & (present >= 3)
    counts = whole & ((sums > 1.04 * max(scale, high)) | short)
    if counts.sum() > fractional.sum():  # then a whole row that sums to 100 is one more count
        counts = whole
    return (kind, counts) if counts.any() else None


def _miss(values: Array, share: float) -> float:
    """How far this share of the rows at most lie from the nearest scale."""
    sums = values[spread(len(values), 2000)].sum(axis=1)
    sums = sums[sums > 0]
    return min(float(np.quantile(np.abs(sums / scale - 1), share)) for scale in SCALES.values()) if len(sums) else 1


def in_the_sum(taxa: list[str], values: Array) -> Array:
    """Which taxa the shares are of. Algae and the like are often given as shares of the pollen, beyond its 100."""
    groups = np.array([group_of(name) for name in taxa], object)
    for count in range(len(_LEFT_OUT) + 1) if groups.any() and mostly_fractions(values) else ():
        if _miss(values[:, (summed := ~np.isin(groups, _LEFT_OUT[:count]))], 0.9) < 0.005:
            return summed
    return np.ones(len(taxa), bool)


def untransformed(values: Array) -> tuple[Array, str | None]:
    """Counts or shares whose roots or logarithms the values plainly are, and which. Every method takes its own."""
    some = values[spread(len(values), 300)]
    if not mostly_fractions(some) or some.max() > 100 or min(some.shape) < 3 or _miss(some, 0.75) < 0.02:
        return values, None
    for name, undo in _UNDOING.items():
        before = undo(some)
        # Rare taxa may have been left out before the roots were taken. Small shares are too like their logarithms.
        sums, given = (one.sum(axis=1)[some.any(axis=1)] for one in (before, some))
        is_near = any(np.median(sums) > 0.85 * scale and sums.max() < 1.03 * scale for scale in SCALES.values())
        if _miss(before, 0.9) < 0.005 or (undo is np.square and is_near and np.log(sums).std() < np.log(given).std()):
            return undo(values), name
        # Rounding leaves each count a range. Those must hold whole or half counts, and be too narrow to by chance.
        low, high = (2 * undo(some[some > 0] + side * resolution(some)) for side in (-0.51, 0.51))
        if np.median(high - low) < 0.4 and high.max() < 1e5 and (np.ceil(low) <= high).mean() > 0.97:
            return (2 * undo(values)).round() / 2, name
    return values, None


def classify(values: Array, given: str | None) -> tuple[str, Array]:
    """The table's kind, and which of its rows are counts. A table that mixes them takes the kind of its shares."""
    if given is None and (mixed := _mixed(values)):
        return mixed
    kind = given or _kind(values)
    return kind, np.full(len(values), kind == COUNTS)
