"""A table of assemblages as it was understood, and its values as counts."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from paleo_core.model import Array
from paleoflow._codes import Error, Note
from paleoflow._notices import Notice, about, counted, listed
from paleoflow._study.options import Reading
from paleoflow._tables.ages import Position
from paleoflow._tables.count_sums import implied_sums
from paleoflow._tables.kinds import COUNTS
from paleoflow._tables.roles.closure import SCALES
from paleoflow._tables.roles.totals import is_a_sum_of_shares
from paleoflow._tables.vocabulary import TOTAL

DEFAULT_TOTAL, LOW_SUM, MOST_SUM = 300.0, 30.0, 1e7
_MOST_RAISED = 1.5


@dataclass(frozen=True)
class Assemblages:
    source: str
    samples: list[str]  # row numbers where the table has no names
    written: list[str] | None  # their names in the table, which may repeat
    taxa: list[str]
    values: Array  # (sample, taxon), as written
    summed: Array  # (taxon,): those that any shares are of
    kind: str
    kind_given: bool
    is_count: Array  # (sample,): a table of shares may have rows of counts
    other_columns: dict[str, str]  # each with the reason for setting it aside
    described: dict[str, Position]  # under DEPTH, AGE and TOTAL
    measured: dict[str, Position]  # other columns of numbers, such as charcoal or markers, by name
    incomplete: Array  # (sample,): holds a code for missing
    notes: list[Notice]

    def named(self, rows: Array) -> list[str]:
        return list(compress(self.samples, rows))

    @property
    def of_the_sum(self) -> Array:
        return self.values if self.summed.all() else self.values[:, self.summed]


def _sizes(table: Assemblages) -> tuple[Array, Array]:
    """The number counted in each sample, or NaN, and the samples in which it is estimated from the shares."""
    sums = table.of_the_sum.sum(axis=1)
    if table.kind == COUNTS:
        return sums, np.zeros(len(sums), bool)
    scale, column = SCALES[table.kind], table.described.get(TOTAL, Position("", np.zeros(len(sums)))).values
    given = (column > 0) & ~is_a_sum_of_shares(column, table.of_the_sum, scale)
    sizes = np.where(table.is_count, sums, np.where(given, column, np.nan))
    unknown = np.isnan(sizes) & (sums > 0)
    sizes[unknown] = implied_sums(table.of_the_sum[unknown], scale)
    return sizes, unknown & ~np.isnan(sizes)


def _totals(table: Assemblages, sizes: Array, implied: Array, fallback: float | None, notes: list[Notice]) -> Array:
    """For a table of shares."""
    names, held = np.array(table.samples, dtype=object), table.values.any(axis=1)
    unknown, assumed = np.isnan(sizes) & held, fallback or DEFAULT_TOTAL
    if implied.any():
        low, middle, high = np.quantile(sizes[implied], [0, 0.5, 1], method="lower")
        assumed = middle if implied.sum() >= unknown.sum() else assumed
        where = "" if implied[held].all() else f" in {counted(implied.sum(), 'sample')}"
        span = f"{low:g}" + (f" to {high:g}" if high > low else "")
        text = f"the {table.kind} imply count sums of {span}{where}, being multiples of one specimen."
        notes.append(Note.SUMS_ESTIMATED(f"{text} Those estimates are used. `total_column` gives the true sums."))
    if unknown.any():
        which = "no count totals" if unknown[held].all() else f"no count total for {listed(names[unknown])}"
        text = f"{table.kind} with {which}, so taken as counts of {assumed:g}. The total sets "
        text += "how much a sample is trusted: give it with `total` or `total_column` (or pass `kind=counts`)."
        notes.append(Note.SUMS_ASSUMED(text, sites=names[unknown & ~unknown[held].all()]))
    if TOTAL in table.described:
        notes.append(Note.SUMS_CHOSEN(f"{table.kind}, scaled to the totals in '{table.described[TOTAL].label}'."))
    return np.nan_to_num(sizes, nan=assumed)


def as_counts(
    table: Assemblages, options: Reading, total: float | None, fallback: float | None = None
) -> tuple[Array, Array, list[Notice]]:
    """Counts (sample, taxon), which samples are usable, and notes.

    `total` rescales every sample. Otherwise shares take the totals column, the sums that they imply, or `fallback`.
    """
    sums, names, notes = table.of_the_sum.sum(axis=1), np.array(table.samples, dtype=object), list[Notice]()
    sizes, implied = _sizes(table)
    if total is None:
        totals = sums if table.kind == COUNTS else _totals(table, sizes, implied, fallback, notes)
    else:
        totals = np.full(len(sums), total)
        if table.kind != COUNTS and TOTAL in table.described:
            text = f"scaled to `total={total:g}`, not to the totals in '{table.described[TOTAL].label}'."
            notes.append(Note.SUMS_CHOSEN(text))
    if totals.max() > MOST_SUM:
        cause = f"sample '{names[totals.argmax()]}' sums to {totals.max():.3g}, which is no count. "
        cause += "Give the number counted with `total`."
        raise Error.SUM_TOO_LARGE(cause, table.source, sites=[names[totals.argmax()]])
    left_out = {
        "hold a code for missing": table.incomplete,
        "are empty": (sums == 0) & ~table.incomplete,
        "count less than `min_sum`": (sizes < (options.min_sum or 0)) & (sums > 0),
    }
    notes += [
        Note.SAMPLES_LEFT_OUT(f"left out samples that {why}: {listed(names[mask])}.", sites=names[mask])
        for why, mask in left_out.items()
        if mask.any()
    ]
    usable = ~np.any(list(left_out.values()), axis=0)
    for words, rows in (("low count sums,", ~implied), (f"the {table.kind} imply count sums", implied)):
        if (low := usable & rows & (sizes < LOW_SUM)).any():
            text = f"{words} under {LOW_SUM:g}: {listed(names[low])}. `min_sum` leaves such samples out."
            notes.append(Note.SUMS_LOW(text, remedies=[{"min_sum": LOW_SUM}], sites=names[low]))
    if (raised := usable & (totals > _MOST_RAISED * sizes)).any():
        text = f"`total={total:g}` is far more than was counted in {listed(names[raised])}, which hold as few as "
        text += f"{sizes[raised].min():g}. They will be trusted too much. Leave `total` out to use the true counts."
        notes.append(Note.SUMS_RAISED(text, sites=names[raised]))
    counts = table.values * np.divide(totals, sums, out=np.zeros(len(sums)), where=sums > 0)[:, None]
    return counts, usable, about(table.source, notes)
