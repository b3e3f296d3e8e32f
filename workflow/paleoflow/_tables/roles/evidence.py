"""The numbers that roles are judged on, and the form that evidence takes."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from paleo_core.model import Array
from paleoflow._tables.vocabulary import group_of, may_be_added


class Clue(NamedTuple):
    """A reason to think that a column is no taxon."""

    points: float
    role: str
    reason: str
    from_name: bool = False


def is_whole(values: Array) -> Array:
    """Which values a count could have. Broken specimens are counted in halves or quarters."""
    return values * 4 % 1 == 0


def resolution(values: Array) -> float:
    """The last decimal place that these values were written to, down to the fourth."""
    present = values[values > 0][:20_000]
    for places in range(4):
        if (np.abs(present * 10**places - np.round(present * 10**places)) > 1e-6).sum() <= 0.05 * len(present):
            return 10.0**-places
    return 1e-4


@dataclass(frozen=True)
class Numbers:
    """The columns whose roles are open, in some or all of the rows, in the table's order."""

    names: list[str]
    remarks: list[tuple[str, ...]]
    values: Array  # (row, column), with 0 where there is no number
    gaps: Array  # (row, column): no value was given, which is not the same as a zero

    @cached_property
    def dense(self) -> Array:
        """Columns that are hardly ever zero. Most taxa are absent from some samples."""
        given = (~self.gaps).sum(axis=0)
        zeros = ((self.values == 0) & ~self.gaps).sum(axis=0)
        return (zeros <= np.maximum(0.15 * given, given >= 5)) & (given >= max(min(len(self.values), 3), 1))

    @cached_property
    def beside_the_sum(self) -> Array:
        """Taxa that analysts often leave out of their sum. A marker is none."""
        return np.array([bool(group_of(name)) and not may_be_added(name) for name in self.names])

    @cached_property
    def fractions(self) -> Array:
        return ~is_whole(self.values)

    def fractional_rows(self, columns: Array) -> Array:
        """Rows that these columns fill with fractions. Sparse columns have most say, being surely taxa.

        Shares are often whole by chance, but not all down a column. Where most columns are, no row is fractional.
        """
        weights, present = np.where(self.dense, 0.1, 1.0) * columns, self.values != 0
        cells = present.sum(axis=0)
        whole = self.fractions.sum(axis=0) <= 0.05 * cells
        if (weights * cells) @ whole >= 0.5 * weights @ cells:
            return np.zeros(len(self.values), bool)
        return self.fractions @ weights > 0.2 * (present @ weights)

    def given(self, column: int) -> Array:
        return self.values[~self.gaps[:, column], column]
