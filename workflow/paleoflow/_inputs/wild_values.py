"""Climates that lie so far from all the others that they are likely to be slips."""

import numpy as np

from paleo_core.model import Array
from paleoflow._codes import Doubt
from paleoflow._notices import Notice
from paleoflow._tables.frame import Frame

# A gap of this share of the other values' range parts wild values from them. Few values leave wider gaps by chance.
_GAP, _GAP_OF_FEW = 0.5, 12
_MOST_SHARE, _MOST_NAMED = 0.05, 5


def _above_a_gap(values: Array, skewed: bool) -> Array:
    """The highest few, if they stand apart. A `skewed` variable's long tail must do so on a log scale too."""
    order = np.argsort(-values, kind="stable")
    scales = (
        [values[order], np.log(values[order] + np.quantile(values[values > 0], 0.05))] if skewed else [values[order]]
    )
    few = np.arange(1, max(int(_MOST_SHARE * len(values)), 2) + 1)
    least = max(_GAP, _GAP_OF_FEW / len(values))
    apart = np.all([one[few - 1] - one[few] > least * (one[few] - one[-1]) for one in scales], axis=0)
    apart &= values[order[few]] > values.min()
    return order[: few[apart].max(initial=0)]


def wild_values(table: Frame, columns: list[int], rows: Array, sites: list[str], climate: Array) -> list[Notice]:
    """`rows` and `columns` are where `climate` (site, variable) stands in the table."""
    notes: list[Notice] = []
    for column, values in zip(columns, climate.T, strict=True):
        wild = np.r_[_above_a_gap(values, values.min() >= 0), _above_a_gap(-values, False)]
        others = np.delete(values, wild)
        for site in wild[:_MOST_NAMED]:
            slips = [f for f in (0.1, 10, 0.01, 100, -1) if others.min() <= f * values[site] <= others.max()]
            guess = f" Is it {slips[0] * values[site]:.6g}?" if slips else ""
            is_last = len(wild) > _MOST_NAMED and site == wild[_MOST_NAMED - 1]
            more = f" So are {len(wild) - _MOST_NAMED} more." if is_last else ""
            cause = (
                f"'{table.header[column]}' is {values[site]:.6g} at the site '{sites[site]}', far from the other "
                f"sites' {others.min():.6g} to {others.max():.6g}.{more}{guess} One wrong value can spoil the whole "
                "fit, so check it."
            )
            at = table.body.place(rows[site], column)
            notes.append(Doubt.WILD_VALUE(cause, at, variable=table.header[column], sites=[sites[site]]))
    return notes
