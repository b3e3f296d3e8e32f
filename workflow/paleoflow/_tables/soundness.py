"""Checks of a finished reading against what is true of any table of taxa, whatever made it wrong."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse import bmat, csr_array
from scipy.sparse.csgraph import connected_components

from paleo_core.model import Array, spread
from paleoflow._codes import Doubt, Note
from paleoflow._notices import Notice, counted, listed
from paleoflow._tables import vocabulary
from paleoflow._tables.assemblages import Assemblages
from paleoflow._tables.columns import may_not_be_taxon
from paleoflow._tables.frame import Frame
from paleoflow._tables.kinds import COUNTS, mostly_fractions
from paleoflow._tables.roles.closure import SCALES
from paleoflow._tables.roles.evidence import resolution
from paleoflow._tables.sheet import TEXT
from paleoflow._tables.vocabulary import TOTAL

# As shares of the scale: what rounding may add or take, and the least that the listed taxa can sensibly make.
_SLACK, _LEAST_SUM = 0.02, 0.5
_OVER_THE_TOTAL = 1.5
_JUDGED_ROWS = 1500


def _range(sums: Array) -> str:
    return " to ".join(dict.fromkeys(f"{end:.3g}" if end < 100 else f"{end:.0f}" for end in (sums.min(), sums.max())))


def _sums_of_shares(table: Assemblages) -> tuple[Array, Array, Array]:
    """Each row's sum, which rows are shares, and how far rounding may have moved them."""
    scale, sums = SCALES.get(table.kind, 0), table.of_the_sum.sum(axis=1)
    rounding = 0.25 * resolution(table.values[spread(len(sums), 200)]) * np.count_nonzero(table.values, axis=1)
    return sums, ~table.is_count & ~table.incomplete & (sums > 0), _SLACK * scale + np.minimum(rounding, 0.05 * scale)


def rescaled_sums(table: Assemblages) -> list[float] | None:
    """The least and the greatest sum in percent, if some rows of shares miss their scale."""
    if table.kind == COUNTS:
        return None
    scale, (sums, rows, slack) = SCALES[table.kind], _sums_of_shares(table)
    missed = (rows & (np.abs(sums - scale) > slack)).any()
    return [float(100 * end(sums[rows]) / scale) for end in (np.min, np.max)] if missed else None


def _shares_close(table: Assemblages) -> Iterator[Notice]:
    if table.kind == COUNTS:
        return
    scale, (sums, rows, slack) = SCALES[table.kind], _sums_of_shares(table)
    if (over := rows & (sums > scale + slack)).any():
        yield Doubt.SHARES_DO_NOT_CLOSE(
            f"the {table.kind} of {counted(over.sum(), 'sample')} add up to {_range(sums[over])}, which is over "
            f"{scale}: {listed(table.named(over), 6)}. A column may be a sum of others, or no taxon, or a value may "
            "be mistyped.",
            sites=table.named(over),
        )
    if (far := rows & (sums < _LEAST_SUM * scale)).any():
        yield Doubt.SHARES_DO_NOT_CLOSE(
            f"the {table.kind} of {counted(far.sum(), 'sample')} add up to only {_range(sums[far])} of {scale}: "
            f"{listed(table.named(far), 6)}. Most of their count is not in the table, or these are not {table.kind} "
            "(see `kind`).",
            sites=table.named(far),
        )
    if (rows & (sums < scale - slack)).any():
        text = f"the {table.kind} add up to {_range(sums[rows])}, as if rare taxa were left out. Each sample is "
        text += f"rescaled to {scale}, so figures and exports show larger shares than the file does."
        yield Note.SHARES_RESCALED(text)


def _counts_are_whole(table: Assemblages) -> Iterator[Notice]:
    if table.kind == COUNTS and not table.kind_given and mostly_fractions(table.values):
        text = "taken as counts, though most are not whole. The sums vary, so they may be concentrations, not "
        text += "percentages. If so, give the number counted with `total`."
        yield Doubt.COUNTS_NOT_WHOLE(text)


def _counts_fit_their_total(table: Assemblages) -> Iterator[Notice]:
    if table.kind == COUNTS and TOTAL in table.described:
        total, sums = table.described[TOTAL], table.values.sum(axis=1)
        if (over := (total.values > 0) & (sums > _OVER_THE_TOTAL * total.values)).mean() > 0.5:
            yield Doubt.OVER_THE_TOTAL(
                f"the taxa add up to {np.median(sums[over] / total.values[over]):.1f} times '{total.label}'. Some are "
                "counted twice, or lie outside that sum. Set those aside with `ignore`.",
                column=total.label,
            )


def _no_column_dwarfs_the_count(table: Assemblages) -> Iterator[Notice]:
    """Counting stops near a set number, so a dominant taxon crowds out the others. A concentration does not."""
    largest, sums = int(table.values.sum(axis=0).argmax()), table.values.sum(axis=1)
    name, column = table.taxa[largest], table.values[:, largest]
    rows = (column > 0) & (sums > column)
    if table.kind != COUNTS or len(table.taxa) < 4 or rows.sum() < max(6, 0.8 * len(rows)):
        return
    share, whole, rest = column.sum() / sums.sum(), np.log(sums[rows]), np.log((sums - column)[rows])
    dwarfs = share > 2 / 3 and column.mean() > 500
    if dwarfs and whole.std() > max(rest.std(), 0.4) and not vocabulary.latin_share([name]):
        yield may_not_be_taxon(
            name, f"makes {share:.0%} of the sum, and varies as a concentration does, not as a count"
        )


def _columns_share_rows(table: Assemblages) -> Iterator[Notice]:
    """Taxa come and go. Columns that are all given on some rows, where no other is, were measured there."""
    present = table.values[spread(len(table.values), _JUDGED_ROWS)] > 0
    links = csr_array(present)
    rows, columns = np.split(connected_components(bmat([[None, links], [links.T, None]]))[1], [len(present)])
    parts = [part for part in np.unique(rows) if (rows == part).sum() >= 3]
    full = [part for part in parts if present[np.ix_(rows == part, columns == part)].mean() > 0.9]
    if len(parts) > 1 and full:
        names = np.array(table.taxa, dtype=object)[np.isin(columns, full)]
        text = f"{listed(names)} fill rows in which the other columns are empty, so some look like measurements, not "
        text += "taxa. Set those aside with `ignore`."
        yield Doubt.MAY_NOT_BE_TAXON(text, taxa=names)


def _is_not_long(table: Assemblages, frame: Frame) -> Iterator[Notice]:
    """Few columns of numbers beside a column of taxa's names that repeat: the numbers are keys and counts."""
    if len(table.taxa) > 4:
        return
    body = frame.body.select(slice(_JUDGED_ROWS))
    for column, label in enumerate(frame.header):
        names = pd.unique(body.texts[body.codes[:, column]])
        worded = (body.kinds[body.codes[:, column]] == TEXT).mean() > 0.9
        if worded and 3 < len(names) <= len(body.codes) / 2 and vocabulary.taxon_like_share(list(names)) > 0.6:
            text = f"'{label}' lists taxa, so this looks like a long table, in which {listed(table.taxa)} are no taxa. "
            text += "Head its columns sample, taxon and count."
            yield Doubt.LOOKS_LONG(text, column=label)


_CHECKS = _shares_close, _counts_are_whole, _counts_fit_their_total, _no_column_dwarfs_the_count, _columns_share_rows


def check_reading(table: Assemblages, frame: Frame) -> list[Notice]:
    if not table.values.any():
        return []
    return [*(note for check in _CHECKS for note in check(table)), *_is_not_long(table, frame)]
