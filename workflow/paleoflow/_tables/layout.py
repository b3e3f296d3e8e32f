"""Finding the table in a sheet: its header, which way round it lies, and its samples' names."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from paleo_core.model import Array
from paleoflow._errors import PaleoflowError, counted, listed
from paleoflow._tables import roles
from paleoflow._tables.long import long_columns, widen
from paleoflow._tables.names import overlap
from paleoflow._tables.numbers import parse
from paleoflow._tables.options import Reading
from paleoflow._tables.sheet import ABSENT, BLANK, NUMBER, TEXT, Sheet

_SUMMARY_ROWS = {"total", "totals", "sum", "grand total", "mean", "average", "summe", "max", "min", "median"}


class Expected(NamedTuple):
    """Names from a companion table, which settle what this one alone leaves open."""

    samples: Sequence[str] = ()
    columns: Sequence[str] = ()


class Frame(NamedTuple):
    """Samples in rows. Row 0 of `sheet` is the header."""

    sheet: Sheet
    header: list[str]
    names: list[str] | None
    name_column: int | None

    @property
    def body(self) -> Sheet:
        return self.sheet.select(slice(1, None))

    def find(self, name: str, flag: str) -> int:
        """The column that a flag names."""
        found = [c for c, own in enumerate(self.header) if own == name]
        found = found or [c for c, own in enumerate(self.header) if own.casefold() == name.strip().casefold()]
        if not found:
            raise PaleoflowError(
                f"{self.sheet.source}: no column '{name}' for {flag}. It has {listed(self.header, 30)}."
            )
        if len(found) > 1:
            raise self.sheet.fault(0, found[1], f"more than one column is named '{name}', which {flag} asks for.")
        return found[0]


def _find_header(sheet: Sheet) -> tuple[int, int]:
    """The header's row, and the first row of data. Titles, groups and units may surround the header."""
    kinds = sheet.kinds[sheet.codes[:500]]
    filled = (kinds != BLANK).sum(axis=1)
    numbers = ((kinds == NUMBER) | (kinds == ABSENT)).sum(axis=1)
    usual = np.quantile(filled[numbers > 0], 0.9, method="lower") if numbers.any() else filled.max()
    corner = (kinds[:, 0] == BLANK) & (filled > 0)  # the names' column often has no heading
    first = int(np.argmax(filled + corner >= max(min(0.7 * usual, usual - 1), min(2, usual))))
    # A row of units may hold a dash, but then no number, and no name for a sample.
    numbers[(kinds[:, 0] == BLANK) & ~(kinds == NUMBER).any(axis=1)] = 0
    end = first + 1
    while end < len(kinds) and not numbers[end]:
        end += 1
    if end == len(kinds):
        return first, first + 1
    distinct = [len(set(sheet.codes[row][kinds[row] != BLANK])) for row in range(first, end)]
    return end - 1 - int(np.argmax(distinct[::-1])), end


def _check_lengths(sheet: Sheet, header: int, start: int) -> Sheet:
    """Mend the short header that R writes. Refuse a line that has lost or gained fields."""
    if sheet.lengths is None:
        return sheet
    kinds, width = sheet.kinds[sheet.codes], sheet.lengths[header]
    rows = start + np.flatnonzero((kinds[start:] == NUMBER).any(axis=1))
    if len(rows) and (sheet.lengths[rows] == width + 1).all() and (kinds[rows, width] != BLANK).all():
        codes = sheet.codes.copy()
        codes[header] = np.r_[0, codes[header, :-1]]
        return replace(sheet, codes=codes)
    named = np.flatnonzero(kinds[header] != BLANK)[-1] + 1
    short = rows[sheet.lengths[rows] < named]
    # Some programs leave out trailing blanks, but then blanks are in use within lines too.
    blanks_within = ((kinds[rows, :named] == BLANK) & (np.arange(named) < sheet.lengths[rows, None])).any()
    if len(short) and not blanks_within:
        cause = f"{counted(sheet.lengths[short[0]], 'field')} where the header has {named}. Is the line cut short?"
        raise sheet.fault(short[0], sheet.lengths[short[0]] - 1, cause)
    if len(long := rows[(kinds[rows, width:] == NUMBER).any(axis=1)]):
        cause = f"more fields than the header's {width}. Does a name or a number hold the separator?"
        raise sheet.fault(long[0], width, cause)
    return sheet


def _cut(sheet: Sheet, header_row: int | None) -> Sheet:
    """The header and the data, without empty rows and columns, titles or footnotes."""
    kinds = sheet.kinds[sheet.codes]
    if not kinds.any():
        raise PaleoflowError(f"{sheet.source}: the table is empty.")
    if header_row is not None and not kinds[header_row - 1 : header_row].any():
        raise PaleoflowError(f"{sheet.source}: --header-row {header_row} is empty or past the end.")
    header, start = (header_row - 1, header_row) if header_row else _find_header(sheet)
    sheet = _check_lengths(sheet, header, start)
    filled = (kinds != BLANK).sum(axis=1)
    end = len(kinds)
    while end > start and filled[end - 1] <= 1 and not (kinds[end - 1] == NUMBER).any():
        end -= 1
    rows = np.r_[header, start + np.flatnonzero(filled[start:end])]
    if len(skipped := np.setdiff1d(np.flatnonzero(filled), rows)):
        starts = [sheet.texts[sheet.codes[row][kinds[row] != BLANK][0]][:40] for row in skipped]
        sheet.notes.append(f"passed over as titles, notes or rows without values: {listed(starts, 5)}.")
    if len(rows) < 2:
        raise PaleoflowError(f"{sheet.source}: no rows of data under a header.")
    return sheet.select(rows, sheet.kinds[sheet.codes[rows]].any(axis=0))


def _sums_are_fixed(sums: Array) -> bool:
    return len(sums) > 2 and any(np.mean(np.abs(sums / scale - 1) < 0.02) > 0.9 for scale in (1, 100, 1000))


def _lies_sideways(sheet: Sheet, expected: Expected) -> bool:
    """Whether samples run along the header. The strongest evidence comes first."""
    kinds = sheet.kinds[sheet.codes]
    labels = [0] + [c for c in range(1, min(kinds.shape[1], 6)) if (kinds[1:, c] == TEXT).mean() > 0.8]
    across, down = list(sheet.texts[sheet.codes[0, 1:]]), list(sheet.texts[sheet.codes[1:, labels]].ravel())
    upright = overlap(down, expected.samples) + overlap(across, expected.columns)
    sideways = overlap(across, expected.samples) + overlap(down, expected.columns)
    if max(upright, sideways) > 2 * min(upright, sideways):
        return sideways > upright
    if (kinds[1:, 0] == TEXT).mean() < 0.5:
        return False
    if roles.names_taxa(sheet.texts[sheet.codes[0, 0]]):
        return True
    if any(roles.role_of(name) in ("depth", "age", "latitude") for name in across):
        return False
    if any(roles.words(name) in ("depth", "depth cm", "age") for name in sheet.texts[sheet.codes[1:12, 0]]):
        return True
    if across and (kinds[0, 1:] == NUMBER).mean() > 0.8:
        return True
    if roles.latin_share(down[:500]) > 0.2 > 4 * roles.latin_share(across):
        return True
    if kinds.size > 1_000_000:
        return False
    values = np.nan_to_num([parse(text.replace(",", ".")) for text in sheet.texts])[sheet.codes[1:, 1:]]
    with np.errstate(all="ignore"):
        return _sums_are_fixed(values.sum(axis=0)) and not _sums_are_fixed(values.sum(axis=1))


def _name_column(sheet: Sheet, expected: Expected, keep: list[str]) -> int | None:
    header, body = sheet.texts[sheet.codes[0]], sheet.codes[1:]
    ranked = []
    for column, label in enumerate(header):
        kinds = sheet.kinds[body[:, column]]
        named, worded = roles.names_samples(label), (kinds == TEXT).mean() > 0.5
        if label in keep or not (named or worded or column == 0) or (kinds == BLANK).mean() > 0.5:
            continue
        names = sheet.texts[body[:, column]]
        distinct = len(set(names)) / len(names)
        padded = any(len(name) > 1 and name[0] == "0" and name.isdecimal() for name in names[:200])
        shared = overlap(names, expected.samples) / len(names)
        if (named or worded or not label or padded or (shared > 0.8 and distinct == 1)) and (
            distinct > 0.5 or (named and column == 0 and len(set(names)) > 1)
        ):
            ranked.append((named or worded, round(shared, 1), distinct > 0.9, named, -column))
    return -max(ranked)[-1] if ranked else None


def _drop_summary_rows(frame: Frame) -> Frame:
    labels = frame.sheet.texts[frame.sheet.codes[:, frame.name_column or 0]]
    summary = np.array([label.casefold().rstrip(":") in _SUMMARY_ROWS for label in labels])
    summary[: max(len(labels) - 5, 2)] = False
    if not summary.any():
        return frame
    frame.sheet.notes.append(f"passed over as summaries, not samples: the rows {listed(labels[summary])}.")
    return frame._replace(sheet=frame.sheet.select(~summary))


def arrange(sheet: Sheet, options: Reading, expected: Expected) -> Frame:
    """The table within a sheet, with one row a sample."""
    sheet = _cut(sheet, 1 if sheet.arranged else options.header_row)
    id_column = options.id_column
    if not sheet.arranged:
        if options.taxa_in is None and (columns := long_columns(sheet, options)):
            sheet = widen(sheet, columns, [*expected.columns, *filter(None, [options.total_column])])
            label = sheet.texts[sheet.codes[0, 0]]
            id_column = "none" if roles.role_of(label) in ("depth", "age") and not id_column else label
        elif options.taxa_in == "rows" or (options.taxa_in is None and _lies_sideways(sheet, expected)):
            if options.taxa_in is None:
                sheet.notes.append("read with samples in columns. If that is wrong, pass --taxa-in columns.")
            sheet = _cut(sheet.transposed(), None)
            if id_column is None and roles.names_taxa(label := sheet.texts[sheet.codes[0, 0]]):
                id_column = label
        elif (sheet.kinds[sheet.codes[0, 1:]] == NUMBER).all() and len(set(sheet.codes[0])) < sheet.codes.shape[1]:
            raise sheet.fault(0, 0, "the first row holds numbers, not names. The table needs a header.")
    frame = Frame(sheet, list(sheet.texts[sheet.codes[0]]), None, None)
    if id_column is None:
        frame = frame._replace(name_column=_name_column(sheet, expected, options.keep))
    elif id_column != "none":
        frame = frame._replace(name_column=frame.find(id_column, "--id-column"))
    frame = _drop_summary_rows(frame)
    if frame.name_column is None:
        return frame
    names = list(frame.sheet.texts[frame.sheet.codes[1:, frame.name_column]])
    if "" in names:
        cause = "this sample has no name. Name it, or choose other names with --id-column (or --id-column none)."
        raise frame.sheet.fault(names.index("") + 1, frame.name_column, cause)
    return frame._replace(names=names)
