"""Which way round a table lies, and which column names its samples."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from paleo_core.model import Array
from paleoflow._codes import Error, Note
from paleoflow._notices import Notice, counted, listed, setting
from paleoflow._study.options import Reading
from paleoflow._tables import vocabulary
from paleoflow._tables.ages import depth_unit, stated_age_unit, with_written_ages
from paleoflow._tables.frame import Expected, Frame
from paleoflow._tables.header import cut, merge_header, refuse_several_tables
from paleoflow._tables.long import find_long, widen
from paleoflow._tables.names import first_repeat, overlap
from paleoflow._tables.numbers import parse
from paleoflow._tables.roles.closure import SCALES
from paleoflow._tables.sheet import BLANK, NUMBER, TEXT, Sheet
from paleoflow._tables.vocabulary import AGE, DEPTH, KEY, LATITUDE

_SUMMARY_ROWS = {"total", "totals", "sum", "grand total", "mean", "average", "summe", "max", "min", "median"}
_ABOUT_TAXA = {"element", "units", "unit", "context", "taphonomy", "group", "authority", "author"}
_ABOUT_SAMPLES = {"depth", "depth cm", "depth m", "age", "latitude", "ph", "conductivity", "temperature", "salinity"}
_MOST_LABELS = 10
_NOTHING = re.compile(r"[0.,% ]*|#.*")  # a zero, or the error of dividing by one


def _columns_are_samples(values: Array) -> bool:
    """Samples sum to 100, or at least to much the same. The sums of taxa range from one specimen to thousands."""
    down, across = (sums[sums > 0] for sums in (values.sum(axis=0), values.sum(axis=1)))
    if min(len(down), len(across)) < 3:
        return False
    fixed = [
        any(np.mean(np.abs(sums / scale - 1) < 0.02) > 0.9 for scale in SCALES.values()) for sums in (down, across)
    ]
    if any(fixed):
        return not fixed[1]
    return bool(min(values.shape) >= 10 and np.log(down).std() < 0.3 and np.log(across).std() > 1)


def _as_numbers(texts: Iterable[str]) -> list[float]:
    """Roughly, before the decimal mark is known."""
    return [parse(text.replace(",", ".")) for text in texts]


def _worded(kinds: Array) -> Array:
    """Columns that hold words, and hardly a number."""
    words = (kinds == TEXT).sum(axis=0)
    return (words > 4 * (kinds == NUMBER).sum(axis=0)) & (words > 0.3 * len(kinds))


def _lists_taxa(column: list[str], across: list[str]) -> bool:
    """Whether a column, with its heading, is much more like a list of taxa than the header is."""
    heading, names = column[0], [name for name in column[1:] if name]
    # "Laguna verde" has the form of a species, but a list of species has many names, and many genera.
    if len(set(names)) < max(0.7 * len(names), 1):
        return False
    if Counter(name.split()[0] for name in names).most_common(1)[0][1] > max(0.6 * len(names), 2):
        return False
    if vocabulary.latin_share(names) > 0.2 > 4 * vocabulary.latin_share(across):
        return True
    down, along = vocabulary.taxon_like_share(names), vocabulary.taxon_like_share(across)
    numbered = np.mean([name[-1:].isdecimal() for name in across or [""]])
    return bool(down > 0.7 and along < 0.2 and numbered > 0.7 and not vocabulary.names_samples(heading))


def _lies_sideways(sheet: Sheet, expected: Expected) -> bool:
    """Whether samples run along the header. The strongest evidence comes first."""
    kinds = sheet.kinds[sheet.codes]
    worded = np.flatnonzero(_worded(kinds[1:, :6])).tolist()
    labels = sorted({0, *worded})
    across, down = list(sheet.texts[sheet.codes[0, 1:]]), list(sheet.texts[sheet.codes[1:, labels]].ravel())
    upright = overlap(down, expected.samples) + overlap(across, expected.columns)
    sideways = overlap(across, expected.samples) + overlap(down, expected.columns)
    if max(upright, sideways) > 2 * min(upright, sideways):
        return sideways > upright
    headings = sheet.texts[sheet.codes[0, labels]]
    if (kinds[1:, 0] == TEXT).mean() < 0.5 and worded[:1] != [1]:
        return False
    if any(map(vocabulary.names_taxa, headings[:2])):
        return True
    if any(vocabulary.role_of(name) in (DEPTH, AGE, LATITUDE) for name in [*across, *headings[:1][: 0 not in worded]]):
        return False
    first_rows = sheet.texts[sheet.codes[1:12, labels]].ravel()
    if any(vocabulary.words(name) in _ABOUT_SAMPLES for name in first_rows):
        return True
    if len(across) >= len(labels) and (np.delete(kinds[0], labels) == NUMBER).mean() > 0.8:
        return True
    if any(_lists_taxa(list(sheet.texts[sheet.codes[:500, label]]), across) for label in labels):
        return True
    if kinds.size > 1_000_000:
        return False
    values = np.nan_to_num(_as_numbers(sheet.texts))[sheet.codes[1:, 1:]]
    with np.errstate(all="ignore"):
        return _columns_are_samples(values)


def _stood_up(sheet: Sheet, header_rows: int, expected: Expected) -> Sheet:
    """A table of taxa in rows, turned. The columns that describe the taxa become its header."""
    kinds = sheet.kinds[sheet.codes[header_rows:]]
    describes = _worded(kinds)
    describes[0] = True
    for column in range(1, min(_MOST_LABELS, len(describes))):
        headings = sheet.texts[sheet.codes[:header_rows, column]]
        is_key = any(vocabulary.role_of(name) == KEY or vocabulary.names_taxa(name) for name in headings)
        describes[column] |= describes[column - 1] and (
            is_key or not _ABOUT_TAXA.isdisjoint(map(str.casefold, headings))
        )
    before_numbers = int((kinds == NUMBER).any(axis=0)[1:].argmax()) + 1
    describes[: np.flatnonzero(describes[:before_numbers])[-1]] = True  # an empty column among the labels
    turned = sheet.select(columns=np.argsort(~describes, kind="stable")).transposed()
    if describes.all():
        raise Error.TABLE_EMPTY("no column holds a sample's numbers.", sheet.place(0, 0))
    turned = merge_header(turned, int(describes.sum()), expected.columns)
    # A heading among the taxa, such as "Herbs", has no numbers. Nor has a row that only labels the labels.
    return turned.select(
        columns=turned.kinds[turned.codes[1:]].any(axis=0) | (np.arange(len(sheet.codes)) >= header_rows)
    )


def _with_headings_as_positions(turned: Sheet, options: Reading) -> Sheet:
    """Numbers that head the samples of a sideways table are depths or ages, if its title or its corner says which."""
    label, codes = turned.texts[turned.codes[0, 0]], turned.codes[1:, 0]
    roles = {vocabulary.role_of(name) for name in turned.texts[turned.codes[0]]}
    if len(codes) < 3 or (turned.kinds[codes] != NUMBER).any() or label in (options.depth_column, options.age_column):
        return turned
    steps = np.diff(_as_numbers(turned.texts[codes]))
    if roles & {DEPTH, AGE} or not ((steps > 0).all() or (steps < 0).all()) or (np.abs(steps) == 1).all():
        return turned
    words = vocabulary.words(turned.title)
    said = {vocabulary.role_of(word) or vocabulary.hint_of(word) for word in words.split()} & {DEPTH, AGE}
    if len(said) != 1:
        return turned
    role = DEPTH if DEPTH in said else AGE
    name = f"{role} ({unit})" if (unit := (depth_unit if role == DEPTH else stated_age_unit)(words)) else role
    text = f"the numbers that head the samples are taken as their {role}s, as the title says."
    turned.notes.append(Note.POSITIONS_DERIVED(text))
    return turned.select(columns=np.r_[0, : turned.codes.shape[1]]).with_cells((0, [1]), [name])


def _may_be_positions(frame: Frame, options: Reading) -> list[Notice]:
    """A note if the samples' names are numbers that run one way, in a table that has no depths or ages."""
    roles, names = {vocabulary.role_of(name) for name in frame.header}, frame.names or []
    label = frame.header[frame.name_column or 0]
    is_named = options.depth_column is not None or options.age_column is not None
    if roles & {DEPTH, AGE} or is_named or vocabulary.names_samples(label):
        return []
    if len(steps := np.diff(_as_numbers(names[:1000]))) < 2 or not ((steps >= 0).all() or (steps <= 0).all()):
        return []
    if (np.abs(steps) <= 1).mean() > 0.5 > (steps % 1 > 0).mean():  # they only count the samples
        return []
    either = " or ".join(setting(f"{role}_column", label) for role in (DEPTH, AGE))
    text = (
        f"the samples are named by numbers that run one way, so the first column may be depths. If so, pass {either}."
    )
    return [Note.POSITIONS_POSSIBLE(text, remedies=[{f"{role}_column": label} for role in (DEPTH, AGE)])]


def _name_column(sheet: Sheet, expected: Expected, options: Reading) -> int | None:
    header, body = sheet.texts[sheet.codes[0]], sheet.codes[1:]
    # Where taxa repeat, `repeated` is for them, and must not choose names that repeat too.
    repeats_asked = options.repeated and first_repeat([name for name in header if name]) is None
    ranked = []
    for column, label in enumerate(header):
        kinds, is_key = sheet.kinds[body[:, column]], vocabulary.role_of(label) == KEY
        named, worded = vocabulary.names_samples(label), (kinds == TEXT).mean() > 0.5
        if label in options.keep or not (named or worded or is_key or column == 0) or (kinds == BLANK).mean() > 0.5:
            continue
        names = sheet.texts[body[:, column]]
        distinct = len(set(names)) / len(names)
        padded = any(len(name) > 1 and name[0] == "0" and name.isdecimal() for name in names[:200])
        # The other table may hold only some of these samples. A column without a heading is no taxon that just fits.
        most = len(set(names)) if label else min(len(set(names)), len(expected.samples) or 1)
        shared = overlap(names, expected.samples) / most
        is_key &= distinct == 1 and "" not in names and not repeats_asked
        if (named or worded or not label or padded or is_key or (shared > 0.8 and distinct == 1)) and (
            distinct > 0.5 or (named and column == 0 and len(set(names)) > 1)
        ):
            sure = named or worded or ((is_key or not label) and shared > 0.8)
            unique = distinct == 1 and not repeats_asked
            only_a_key = is_key and not (sure or padded or not label)
            rank = (sure, round(shared * distinct, 1), distinct > 0.9, unique, named, -column)
            ranked.append((rank, column, distinct == 1, only_a_key))
    others, keys = ([one for one in sorted(ranked, reverse=True) if one[3] == side] for side in (False, True))
    if not others:
        return None
    # A key tells the samples apart where their names do not, unless the other table has only those names.
    _, column, unique, _ = others[0]
    if keys and not unique and not overlap(sheet.texts[body[:, column]], expected.samples):
        text = f"'{header[column]}' repeats, so the samples are named by '{header[keys[0][1]]}'."
        sheet.notes.append(Note.SAMPLES_RENAMED(text, column=header[column]))
        return keys[0][1]
    return column


def _without_other_rows(frame: Frame) -> Frame:
    """Less the summaries at the foot, and rows with no name or count: only a depth, an age, or a formula's zeros."""
    sheet, counted_in = frame.sheet, [vocabulary.role_of(name) not in (DEPTH, AGE) for name in frame.header]
    labels, kept = sheet.texts[sheet.codes[:, frame.name_column or 0]], np.ones(len(sheet.codes), bool)
    unnamed = [] if frame.name_column is None else (1 + np.flatnonzero(labels[1:] == "")).tolist()
    if spacers := [row for row in unnamed if all(map(_NOTHING.fullmatch, sheet.texts[sheet.codes[row, counted_in]]))]:
        first, kept[spacers] = sheet.place(spacers[0], frame.name_column or 0), False
        text = f"passed over {counted(len(spacers), 'row')} without a name or a count, first at {first}."
        sheet.notes.append(Note.ROWS_PASSED_OVER(text, **first._asdict()))
    if sums := [row for row in np.flatnonzero(kept)[2:][-5:] if labels[row].casefold().rstrip(":") in _SUMMARY_ROWS]:
        kept[sums] = False
        text = f"passed over as summaries, not samples: the rows {listed(labels[sums])}."
        sheet.notes.append(Note.ROWS_PASSED_OVER(text))
    return frame if kept.all() else frame._replace(sheet=sheet.select(kept))


def _refuse_numbers_as_names(sheet: Sheet) -> None:
    """Taxa may be numbered, but then each has a whole number of its own, and no line of words was passed over."""
    header = sheet.codes[0]
    if len(header) > 1 and (sheet.kinds[header[1:]] == NUMBER).all():
        numbered = len(set(header)) == len(header) and all(text.isdecimal() for text in sheet.texts[header[1:]])
        if not numbered or (
            sheet.kinds[header[0]] == NUMBER and any(note.code == Note.ROWS_PASSED_OVER.code for note in sheet.notes)
        ):
            cause = "the first row holds numbers, not names. The table needs a header, with one name for each column."
            raise Error.HEADER_MISSING(cause, sheet.place(0, 0))


def _upright(sheet: Sheet, options: Reading, expected: Expected) -> tuple[Sheet, str | None]:
    """The table with one row a sample, and the column of their names where the layout fixes it."""
    table, header_rows = cut(sheet, 1 if sheet.arranged else options.header_row)
    if sheet.arranged:
        return table, options.id_column
    merged = merge_header(table, header_rows, expected.columns)
    if options.taxa_in is None and (long := find_long(merged, options)):
        wide = widen(
            merged, long, [*expected.columns, *filter(None, [options.total_column])], options.repeated == "sum"
        )
        label = wide.texts[wide.codes[0, 0]]
        return wide, "none" if vocabulary.role_of(label) in (DEPTH, AGE) and not options.id_column else label
    if options.taxa_in == "rows" or (options.taxa_in is None and _lies_sideways(merged, expected)):
        if options.taxa_in is None:
            text = "read with samples in columns. If that is wrong, pass `taxa_in=columns`."
            sheet.notes.append(Note.READ_SIDEWAYS(text))
        turned = _with_headings_as_positions(_stood_up(table, header_rows, expected), options)
        label = turned.texts[turned.codes[0, 0]]
        names_them = vocabulary.names_taxa(label) and not expected.samples and turned.kinds[turned.codes[1:, 0]].all()
        return turned, options.id_column or (label if names_them else None)
    refuse_several_tables(merged, 1)
    _refuse_numbers_as_names(merged)
    if header_rows > 1:
        starts = (", ".join(filter(None, row))[:30] + "…" for row in table.texts[table.codes[:header_rows]])
        sheet.notes.append(Note.HEADER_MERGED(f"read together as the header: the rows {listed(starts, 5)}."))
    return merged, options.id_column


def arrange(sheet: Sheet, options: Reading, expected: Expected) -> Frame:
    """The table within a sheet, with one row a sample."""
    sheet, id_column = _upright(sheet, options, expected)
    header = list(sheet.texts[sheet.codes[0]])
    dated = [
        name == options.age_column or vocabulary.role_of(name, sheet.remarks.get(name, ())) == AGE for name in header
    ]
    frame = Frame(with_written_ages(sheet, dated), header, None, None)
    if id_column is None:
        frame = frame._replace(name_column=_name_column(frame.sheet, expected, options))
    elif id_column != "none":
        frame = frame._replace(name_column=frame.find(id_column, "`id_column`"))
    frame = _without_other_rows(frame)
    if frame.name_column is None:
        return frame
    names = list(frame.texts(frame.name_column))
    if "" in names:
        cause = "this sample has no name. Name it, or choose other names with `id_column` (or `id_column=none`)."
        place = frame.sheet.place(names.index("") + 1, frame.name_column)
        raise Error.VALUE_MISSING(cause, place, [{"id_column": None}, {"id_column": "none"}])
    frame = frame._replace(names=names)
    frame.sheet.notes.extend(_may_be_positions(frame, options))
    return frame
