"""The column that says how many specimens lie behind percentages."""

import numpy as np

from paleo_core.model import Array
from paleoflow._tables.roles.evidence import is_whole, resolution

# Percentages may have been rescaled or corrected since the count, so a name can stand without the arithmetic.
_NAMED, _ENOUGH = 10.0, 8.0
# A larger number, such as a dose, can be a multiple of the count by chance.
_MOST_COUNTED, _MOST_CELLS = 5000, 5000


def _whole_count_points(shares: Array, step: float, totals: Array) -> float:
    """The points for these totals' turning the shares into whole or half counts more often than chance would."""
    rows, columns = (index[:_MOST_CELLS] for index in np.nonzero((shares > 0) & (totals > 0)[:, None]))
    counts, slack = shares[rows, columns] * totals[rows], (0.5001 * step + 1e-6) * totals[rows]
    best = 0.0
    for unit in (1.0, 0.5):
        nearest, chance = np.maximum(np.round(counts / unit), 1) * unit, 2 * slack / unit
        hit, chance = (np.abs(counts - nearest) <= slack)[chance < 0.8], chance[chance < 0.8]
        if hit.sum() > 0.7 * len(hit):  # round numbers, such as depths, turn a good part of any shares into wholes
            best = max(best, float(np.log(np.where(hit, 0.9 / chance, 0.1 / (1 - chance))).sum()))
    return best


def _large_enough(shares: Array, totals: Array) -> bool:
    """Whether the rarest taxon of most rows comes to a visible part of a specimen, and the total to a count."""
    rarest = np.where(shares > 0, shares, 1).min(axis=1)
    return bool(np.median(totals) >= 10 and np.median(rarest * totals) >= 0.2)


def is_a_sum_of_shares(totals: Array, values: Array, scale: float) -> Array:
    """Rows whose total is 100, say, although their percentages are not those of 100 specimens."""
    return (np.abs(totals / scale - 1) < 0.004) & ~is_whole(values).all(axis=1)


def count_total(values: Array, scale: float, candidates: dict[int, tuple[Array, bool]]) -> tuple[int, str] | None:
    """The best of the candidates, each with its values and whether its name says total, and the reason.

    `values` are the taxa's shares, in rows that sum to about `scale`.
    """
    shares, step, found = values / scale, resolution(values) / scale, {}
    for column, (totals, named) in candidates.items():
        # A compilation gives the sum of the shares where it does not know the count.
        given = (totals > 0) & ~is_a_sum_of_shares(totals, values, scale)
        if not given.any() or not _large_enough(shares[given], totals[given]):
            continue
        if np.allclose(totals[given], scale, rtol=0.02) or np.allclose(
            totals[given], values.sum(axis=1)[given], rtol=0.01
        ):
            continue
        whole = is_whole(totals[given]).mean() > 0.9 and np.median(totals[given]) < _MOST_COUNTED
        found[column] = (_whole_count_points(shares, step, np.where(given, totals, 0)) if whole else 0.0), named
    best = max(found, key=lambda column: found[column][0] + _NAMED * found[column][1], default=None)
    if best is None or found[best][0] + _NAMED * found[best][1] < _ENOUGH:
        return None
    proved = found[best][0] >= _ENOUGH
    return best, "it turns the shares into whole counts" if proved else "its name says so, and it is large enough"
