"""Whether a table holds counts or shares, row by row."""

import numpy as np

from paleo_core.model import Array, spread
from paleoflow._tables.roles.closure import SCALES
from paleoflow._tables.roles.evidence import is_whole

COUNTS = "counts"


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
    middle, high = np.quantile(sums[sums > 0], [0.5, 0.95])
    # Shares may fall short, since rare taxa are often left out.
    whole = is_whole(_present(values[sums > 0])).mean() > 0.7
    for kind, scale in SCALES.items():
        if (middle >= 0.95 * scale and high <= 1.04 * scale) if whole else (0.5 * scale <= middle <= 1.3 * scale):
            return kind
    return COUNTS


def _mixed(values: Array) -> tuple[str, Array] | None:
    """The kind of share and the rows that are counts, if some rows are plainly the one and some the other."""
    sums, (rows, columns) = values.sum(axis=1), np.nonzero(values)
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


def classify(values: Array, given: str | None) -> tuple[str, Array]:
    """The table's kind, and which of its rows are counts. A table that mixes them takes the kind of its shares."""
    if given is None and (mixed := _mixed(values)):
        return mixed
    kind = given or _kind(values)
    return kind, np.full(len(values), kind == COUNTS)
