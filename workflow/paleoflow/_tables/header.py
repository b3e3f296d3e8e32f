"""Finding a table's header and its end, among titles, units and footnotes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from paleoflow._codes import Error, Note
from paleoflow._notices import counted, listed
from paleoflow._tables import vocabulary
from paleoflow._tables.names import overlap
from paleoflow._tables.sheet import ABSENT, BLANK, NUMBER, PRESENCE_MARKS, TEXT, Sheet, told_apart


def _find_header(sheet: Sheet) -> tuple[int, int]:
    """The first row of the header, and the first of data. Between them may lie codes, names, groups and units."""
    kinds = sheet.kinds[sheet.codes[:500]]
    filled = (kinds != BLANK).sum(axis=1)
    numbers = ((kinds == NUMBER) | (kinds == ABSENT)).sum(axis=1)
    usual = np.quantile(filled[numbers > 0], 0.9, method="lower") if numbers.any() else filled.max()
    corner = (kinds[:, 0] == BLANK) & (filled > 0)  # the names' column often has no heading
    first = int(np.argmax(filled + corner >= max(min(0.7 * usual, usual - 1), min(2, usual))))
    # A row of units may hold dashes, but then no number, and either no sample's name or words above numbers.
    numeric = (kinds == NUMBER).sum(axis=0) > (kinds[first + 1 :] == TEXT).sum(axis=0)
    unnamed = np.isin(kinds[:, 0], (BLANK, ABSENT)) | ((kinds == TEXT) & numeric).any(axis=1)
    numbers[unnamed & ~(kinds == NUMBER).any(axis=1)] = 0
    end = first + 1
    while end < len(kinds) and not numbers[end]:
        end += 1
    return first, first + 1 if end == len(kinds) else end


def _distinct(sheet: Sheet, row: int) -> int:
    codes = sheet.codes[row]
    return len(set(codes[sheet.kinds[codes] != BLANK]))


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
    if len(short) and not ((kinds[rows, :named] == BLANK) & (np.arange(named) < sheet.lengths[rows, None])).any():
        refuse_several_tables(sheet, start)
        cause = f"{counted(sheet.lengths[short[0]], 'field')} where the header has {named}. Is the line cut short?"
        raise Error.LINE_LENGTH(cause, sheet.place(short[0], sheet.lengths[short[0]] - 1))
    if len(long := rows[(kinds[rows, width:] == NUMBER).any(axis=1)]):
        refuse_several_tables(sheet, start)
        cause = f"more fields than the header's {width}. Does a name or a number hold the separator?"
        raise Error.LINE_LENGTH(cause, sheet.place(long[0], width))
    return sheet


def _later_headers(sheet: Sheet, start: int) -> list[int]:
    """Rows within the data that have different words where the other rows have numbers."""
    kinds = sheet.kinds[sheet.codes]
    has_numbers = (kinds == NUMBER).any(axis=1)
    rows = start + np.flatnonzero(~has_numbers[start:-1] & has_numbers[start + 1 :])
    found = []
    for row in rows.tolist():
        above_numbers = (kinds[row] == TEXT) & (kinds[row + 1] == NUMBER)
        texts = {text.casefold() for text in sheet.texts[sheet.codes[row, above_numbers]]} - PRESENCE_MARKS
        if len(texts) >= max(2, 0.7 * (kinds[row + 1] == NUMBER).sum()):
            found.append(row)
    return found


def refuse_several_tables(sheet: Sheet, start: int) -> None:
    if rows := _later_headers(sheet, start):
        cause = "a second header stands here, so the file holds several tables. Save the one you want by itself."
        raise Error.SEVERAL_TABLES(cause, sheet.place(rows[0], 0), [])


def cut(sheet: Sheet, header_row: int | None) -> tuple[Sheet, int]:
    """The table without empty rows and columns, titles or footnotes, and how many of its rows are header."""
    kinds = sheet.kinds[sheet.codes]
    if not kinds.any():
        raise Error.TABLE_EMPTY("the table is empty.", sheet.source)
    if header_row is not None and not kinds[header_row - 1 : header_row].any():
        raise Error.HEADER_MISSING(f"`header_row={header_row}` is empty or past the end.", sheet.source)
    first, start = (header_row - 1, header_row) if header_row else _find_header(sheet)
    filled = (kinds != BLANK).sum(axis=1)
    fullest = max(range(first, start), key=lambda row: (_distinct(sheet, row), row))
    sheet = _check_lengths(sheet, fullest, start)
    end = len(kinds)
    while end > start and filled[end - 1] <= 1 and not (kinds[end - 1] == NUMBER).any():
        end -= 1
    heading = [row for row in range(first, start) if row == fullest or filled[row] > 1]
    body = start + np.flatnonzero(filled[start:end])
    if (kinds[fullest] == TEXT).sum() > 1:  # a printed table repeats its header on each page
        body = body[(sheet.codes[body] != sheet.codes[fullest]).any(axis=1)]
    rows = np.r_[heading, body]
    if len(skipped := np.setdiff1d(np.flatnonzero(filled), rows)):
        starts = [sheet.texts[sheet.codes[row][kinds[row] != BLANK][0]][:40] for row in skipped]
        text = f"passed over as titles, notes or rows without values: {listed(starts, 5)}."
        sheet.notes.append(Note.ROWS_PASSED_OVER(text, remedies=[{"header_row": None}]))
    if not len(body):
        raise Error.TABLE_EMPTY("no rows of data under a header.", sheet.source)
    sheet = replace(sheet, title=" ".join(sheet.texts[sheet.codes[:first][kinds[:first] != BLANK]]))
    return sheet.select(rows, sheet.kinds[sheet.codes[np.r_[fullest, body]]].any(axis=0)), len(heading)


def _row_of_names(sheet: Sheet, rows: int, expected: Sequence[str]) -> int:
    """Of codes and full names, those that the companion table has, or else the more scientific."""
    written = [
        [text for text in sheet.texts[codes[sheet.kinds[codes] != ABSENT]] if text] for codes in sheet.codes[:rows]
    ]
    most = max(len(set(texts)) for texts in written)

    def rank(row: int) -> tuple[float, ...]:
        texts = written[row]
        names_all = len(set(texts)) >= max(0.75 * len(texts), 0.4 * most)
        scientific = np.mean([vocabulary.is_taxon_like(text) and not text.isupper() for text in texts or [""]])
        return overlap(texts, expected), names_all * round(float(scientific) * 3), len(set(texts)), row

    return max(range(rows), key=rank)


def merge_header(sheet: Sheet, rows: int, expected: Sequence[str]) -> Sheet:
    """Make one row of the first `rows`. One gives the names; the others fill its gaps, and become remarks."""
    if rows == 1:
        return sheet
    chosen = _row_of_names(sheet, rows, expected)
    codes = sheet.codes[[chosen, *(row for row in range(rows) if row != chosen)]].T
    written = [column[np.isin(sheet.kinds[column], (TEXT, NUMBER))] for column in codes]
    leading = np.array([column[0] if len(column) else every[0] for column, every in zip(written, codes, strict=True)])
    remarks = [tuple(sheet.texts[column[1:]]) for column in written]
    merged = sheet.select(np.r_[chosen, rows : len(sheet.codes)])
    merged.codes[0] = leading
    names = told_apart(list(sheet.texts[leading]), remarks)
    renamed = [column for column, name in enumerate(names) if name != sheet.texts[leading[column]]]
    merged = merged.with_cells((0, renamed), [names[column] for column in renamed])
    return replace(merged, remarks=sheet.remarks | dict(zip(names, remarks, strict=True)))
