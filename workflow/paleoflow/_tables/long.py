"""Long tables of sample, taxon and value, as databases export them, turned into wide ones."""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from paleo_core.model import Array
from paleoflow._codes import Error, Note
from paleoflow._lexicon.words import NOT_POLLEN
from paleoflow._notices import Place, listed
from paleoflow._study.options import Reading
from paleoflow._tables import vocabulary
from paleoflow._tables.names import first_repeat, key
from paleoflow._tables.sheet import BLANK, NUMBER, TEXT, Sheet, check_size, told_apart
from paleoflow._tables.vocabulary import AGE, DEPTH, KEY

_ABOUT_TAXA = ("element", "unit", "context", "taphonomy", "part")
_MOST_COLUMNS, _MOST_VALUES = 60, 8


class Long(NamedTuple):
    samples: tuple[int, ...]  # the columns that together name a sample
    taxon: int
    value: int


def _groups(body: Array, columns: tuple[int, ...] | list[int]) -> Array:
    """A number for each row, counted from 0 in order of appearance, that is shared where these columns agree."""
    group = np.zeros(len(body), dtype=np.int64)
    for column in columns:
        group = pd.factorize(group * (int(body[:, column].max()) + 1) + body[:, column])[0]
    return group


def _count(body: Array, *columns: int) -> int:
    return int(_groups(body, columns).max()) + 1


def _first_rows(groups: Array) -> Array:
    return np.unique(groups, return_index=True)[1]


def _follows(body: Array, column: int, groups: Array) -> bool:
    """Whether a column has one value in each group."""
    return bool((body[_first_rows(groups), column][groups] == body[:, column]).all())


def _by_codes_of_text(sheet: Sheet) -> Array:
    """The body, with one code for cells that differ only in spacing."""
    return pd.factorize(sheet.texts)[0][sheet.codes[1:]]


def _codes_of_taxa(body: Array, header: list[str], taxon: int, value: int) -> list[int]:
    """Columns of which each value belongs to one name, though a few names may have two."""
    most = min(1.5 * _count(body, taxon), len(body) / 2)
    others = (c for c in range(len(header)) if c not in (taxon, value) and _count(body, c) <= most)
    return [c for c in others if _follows(body, taxon, _groups(body, [c]))]


def _describes_taxon(heading: str) -> bool:
    return heading.casefold().removeprefix("variable").startswith(_ABOUT_TAXA)


def _sample_columns(body: Array, header: list[str], taxon: int, value: int, options: Reading) -> tuple[int, ...]:
    """The fewest columns under which each taxon has one value, or else the best-named one."""
    by_taxon = _groups(body, [taxon])
    about_taxa = [c for c, name in enumerate(header) if any(word in name.casefold() for word in _ABOUT_TAXA)]
    about_taxa = [
        c for c in about_taxa if not vocabulary.names_samples(header[c]) and vocabulary.role_of(header[c]) is None
    ]
    about_taxa += _codes_of_taxa(body, header, taxon, value)
    sizes = {c: _count(body, c) for c in range(len(header)) if c not in (taxon, value, *about_taxa)}
    if options.id_column in header:
        return (header.index(options.id_column),)
    possible = [c for c, size in sizes.items() if size < len(body) and not vocabulary.names_values(header[c])]
    named = [
        c for c in possible if vocabulary.names_samples(header[c]) or vocabulary.role_of(header[c]) in (DEPTH, AGE)
    ]
    # An age may differ between chronologies, so it names the samples only where nothing else does.
    named = [c for c in named if vocabulary.role_of(header[c]) != AGE] or named
    best = max(named, key=lambda c: (sizes[c], vocabulary.names_samples(header[c])), default=None)
    possible = [c for c in possible if c in named or not _follows(body, c, by_taxon)]
    possible.sort(key=lambda c: (c not in named, vocabulary.role_of(header[c]) != KEY, c))

    def settles(columns: tuple[int, ...]) -> bool:
        groups, cell = _groups(body, columns), (*columns, taxon, *about_taxa)
        return all(_follows(body, c, groups) for c in named) and _count(body, *cell) == _count(body, *cell, value)

    # `repeated` may add up replicates, but not what another name, depth or age tells apart.
    sole = best is not None and all(_follows(body, c, _groups(body, [best])) for c in named)
    if best is not None and sole and (options.repeated or settles((best,))):
        return (best,)
    for size in (1, 2, 3):
        for columns in combinations(possible[:10], size):
            if (best is None or best in columns) and _count(body, *columns) <= len(body) / 2 and settles(columns):
                return tuple(sorted(columns))
    # Some pair stands twice, which is for the reader of counts to say.
    return () if best is None else tuple(c for c in named if c == best or not _follows(body, c, _groups(body, [best])))


def find_long(sheet: Sheet, options: Reading) -> Long | None:
    """The columns of sample, taxon and value, if the table (header in row 0) is long."""
    header, kinds = list(sheet.texts[sheet.codes[0]]), sheet.kinds[sheet.codes[1:]]
    if not 3 <= len(header) <= _MOST_COLUMNS:
        return None
    worded, numeric = (kinds == TEXT).mean(axis=0) > 0.9, (kinds == NUMBER).mean(axis=0) > 0.5
    taxa = [c for c, name in enumerate(header) if vocabulary.names_taxa(name) or name.casefold() == "name"]
    if not taxa and not worded.any():
        return None
    body = _by_codes_of_text(sheet)
    taxa.sort(key=lambda c: (not vocabulary.names_taxa(header[c]), not worded[c], "code" in header[c].casefold()))
    values = [c for c, name in enumerate(header) if vocabulary.names_values(name)]
    # A wide table may have a "Name" and a "Count" too, but each name stands once, beside many numbers.
    taxa = [c for c in taxa if _count(body, c) < len(body) or numeric.sum() <= 4]
    if taxa and values and (samples := _sample_columns(body, header, taxa[0], values[0], options)):
        return Long(samples, taxa[0], values[0])
    repeats = [c for c in range(len(header)) if _count(body, c) <= len(body) / 2]
    if len(header) == 3 and worded[1] and repeats[:2] == [0, 1] and (kinds[:, 2] == NUMBER).any():
        return Long((0,), 1, 2)
    # With no telling names, the shape must show it: every column but the value describes the sample or the taxon.
    numbers = np.flatnonzero(numeric).tolist()
    for taxon in [c for c in repeats if worded[c] and _count(body, c) > 2]:
        names = sheet.texts[sheet.codes[1:500, taxon]]
        if taxon not in taxa and vocabulary.taxon_like_share(list(names)) < 0.5:
            continue
        for value in numbers[: -1 - _MOST_VALUES : -1]:
            if not (samples := _sample_columns(body, header, taxon, value, options)):
                continue
            owners = _groups(body, samples), _groups(body, [taxon])
            describing = [c for c in numbers if any(_follows(body, c, owner) for owner in owners)]
            rest = [c for c in numbers if c not in (*describing, value)]
            if value not in describing and len(rest) <= 1 and all(_count(body, c) == len(body) for c in rest):
                return Long(samples, taxon, value)
    return None


def _counted_rows(sheet: Sheet, long: Long, is_summed: bool) -> Sheet:
    """Without laboratory values, other remains among pollen, and second copies of a row."""
    codes, header = sheet.codes[1:], sheet.texts[sheet.codes[0]]
    is_laboratory = np.array([vocabulary.is_laboratory_group(text) for text in sheet.texts])[codes].any(axis=1)
    parts = codes[:, [_describes_taxon(name) for name in header]]
    is_other = np.isin(
        parts, [code for code in np.unique(parts) if NOT_POLLEN.search(vocabulary.words(str(sheet.texts[code])))]
    ).any(axis=1)
    reasons = {
        "laboratory values": is_laboratory & ~is_laboratory.all(),
        "remains other than pollen": is_other & ~is_laboratory & (is_other.mean() < 0.5),
        "second copies of a row": pd.DataFrame(codes).duplicated().to_numpy() & (not is_summed),
    }
    for why, rows in reasons.items():
        if rows.any():
            names = dict.fromkeys(sheet.texts[codes[rows, long.taxon]])
            sheet.notes.append(Note.LABORATORY_ROWS(f"set aside as {why}: {listed(names)}."))
    return sheet.select(np.r_[True, ~np.any(list(reasons.values()), axis=0)])


def _chronologies(body: Array, header: list[str], cell: Array, sample: Array, long: Long) -> list[int]:
    """The columns that say which age model a row is for, if the counts stand once for each."""
    if cell.max() + 1 == len(body) or not _follows(body, long.value, cell):
        return []
    of_models = [
        c
        for c, name in enumerate(header)
        if (vocabulary.role_of(name) == AGE or any(word in name.casefold() for word in ("chron", "model", "agetype")))
        and not _follows(body, c, sample)
    ]
    with_cell = np.column_stack([body, cell])
    return of_models if of_models and _count(with_cell, -1, *of_models) == len(body) else []


def _taxon_names(sheet: Sheet, body: Array, long: Long, sample: Array) -> tuple[Array, list[str]]:
    """Each row's taxon, and their names. Where one name has two elements or units, it makes two taxa."""
    header = sheet.texts[sheet.codes[0]]
    clashes = _count(np.column_stack([body, sample]), -1, long.taxon) < len(body)
    about = [c for c, name in enumerate(header) if _describes_taxon(name)]
    about = [c for c in about if clashes and c not in long.samples]
    taxon = _groups(body, [long.taxon, *about])
    firsts = sheet.texts[sheet.codes[1 + _first_rows(taxon)]]
    return taxon, told_apart(list(firsts[:, long.taxon]), [tuple(filter(None, row[about])) for row in firsts])


def _sample_values(
    sheet: Sheet, body: Array, long: Long, sample: Array, models: list[int], carried: list[str]
) -> list[tuple[str, tuple[str, ...], int, Array]]:
    """What describes the samples: a name, remarks, the long table's column, and its row (or −1) for each sample."""
    header, texts, firsts = list(sheet.texts[sheet.codes[0]]), sheet.texts[sheet.codes[1:]], _first_rows(sample)
    worded = (sheet.kinds[sheet.codes[1:]] == TEXT).any(axis=0)
    of_ages = [c for c, name in enumerate(header) if worded[c] and any(w in name.casefold() for w in ("age", "chron"))]
    naming = [c for c in models if worded[c] or vocabulary.role_of(header[c]) != AGE]
    model = _groups(body, naming)
    found = []
    for c, name in enumerate(header):
        role = vocabulary.role_of(name)
        is_record = worded[c] and (vocabulary.names_places(name) or vocabulary.names_cores(name))
        if c in (long.taxon, long.value, *naming) or (c in long.samples and len(long.samples) == 1):
            continue
        if c in models:
            for first in _first_rows(model):
                rows, source = np.flatnonzero(model == model[first]), np.full(len(firsts), -1)
                source[sample[rows]] = rows
                found.append((name, tuple(filter(None, texts[first, sorted({*naming, *of_ages})])), c, source))
        elif (role or vocabulary.may_be_measured(name) or name in carried or is_record) and _follows(body, c, sample):
            scale = [texts[0, other] for other in of_ages if role == AGE and (body[:, other] == body[0, other]).all()]
            found.append((name, tuple(scale), c, firsts))
    return found


def _under_several_codes(body: Array, header: list[str], long: Long, cell: Array) -> bool:
    """Whether a name stands twice in a sample only because it has two codes."""
    codes = _codes_of_taxa(body, header, long.taxon, long.value)
    return len(np.unique(cell)) < len(body) == _count(np.column_stack([body, cell]), -1, *codes)


def _refuse_stray_position(sheet: Sheet, column: int) -> None:
    """One word among the depths or ages that name the samples would split a taxon off, as a sample of its own."""
    name, codes = sheet.texts[sheet.codes[0, column]], sheet.codes[1:, column]
    kinds = sheet.kinds[codes]
    if vocabulary.role_of(name) in (DEPTH, AGE) and (kinds == NUMBER).mean() > 0.9:
        stray = (kinds != NUMBER) & (kinds != BLANK) & (np.bincount(codes)[codes] == 1)
        if stray.any():
            text = sheet.texts[codes[stray.argmax()]][:40]
            cause = f"'{text}' under '{name}' is not a number. Correct it."
            raise Error.BAD_VALUE(cause, sheet.place(stray.argmax() + 1, column))


def widen(sheet: Sheet, long: Long, carried: list[str], is_summed: bool) -> Sheet:
    """One row a sample. Columns that describe samples come along; a repeated pair opens a repeated column."""
    sheet = _counted_rows(sheet, long, is_summed)
    header, body = list(sheet.texts[sheet.codes[0]]), _by_codes_of_text(sheet)
    for column in (*long.samples, long.taxon):
        blank = sheet.kinds[sheet.codes[1:, column]] == BLANK
        if blank.any() and (column == long.taxon or len(long.samples) == 1):
            raise Error.VALUE_MISSING(f"no {header[column]} is given.", sheet.place(blank.argmax() + 1, column))
        _refuse_stray_position(sheet, column)
    sample = _groups(body, long.samples)
    taxon, names = _taxon_names(sheet, body, long, sample)
    spellings = list(dict.fromkeys(names))
    if repeat := first_repeat([key(name) for name in spellings]):
        alike = [spellings[k] for k in repeat]
        sheet.notes.append(Note.NAMES_ALIKE(f"{listed(alike)} are nearly one name, and are kept apart.", taxa=alike))
    cell, firsts = _groups(np.column_stack([sample, taxon]), [0, 1]), _first_rows(sample)
    models = _chronologies(body, header, cell, sample, long)
    described = _sample_values(sheet, body, long, sample, models, carried)
    if models:
        under = listed(header[c] for c in models)
        sheet.notes.append(Note.READ_LONG(f"the counts repeat for each chronology, under {under}, and are taken once."))
    used = {*long.samples, long.taxon, long.value, *models, *(column for _, _, column, _ in described)}
    if unused := [name for c, name in enumerate(header) if c not in used]:
        sheet.notes.append(Note.READ_LONG(f"read as a long table, without the columns {listed(unused)}."))

    rows = _first_rows(cell) if models else np.arange(len(body))
    coded = _under_several_codes(body[rows], header, long, cell[rows])
    repeat = pd.Series(cell[rows]).groupby(cell[rows]).cumcount().to_numpy()
    across = pd.factorize(repeat * len(body) + taxon[rows])[0]
    offset, heads = 1 + len(described), rows[_first_rows(across)]
    check_size(sheet.source, len(firsts), offset + len(heads))
    # The long table's row behind each cell.
    origin = np.full((len(firsts) + 1, offset + len(heads)), -1, dtype=np.int32)
    origin[0] = np.r_[np.zeros(offset), heads + 1]
    for position, source in enumerate([firsts, *(source for *_, source in described)]):
        origin[1:, position] = np.where(source < 0, -1, source + 1)
    origin[sample[rows] + 1, offset + across] = rows + 1
    columns = np.array([long.samples[0], *(column for _, _, column, _ in described), *[long.value] * len(heads)])

    def place(row: int, column: int) -> Place:
        return sheet.place(
            max(origin[row, column], 0), long.taxon if row == 0 and column >= offset else columns[column]
        )

    remarks = [remarks for _, remarks, _, _ in described]
    labels = told_apart([name for name, *_ in described], remarks)
    codes = np.where(origin < 0, 0, sheet.codes[origin, columns])
    wide = replace(sheet, codes=codes, place=place, remarks=dict(zip(labels, remarks, strict=True)), adds_repeats=coded)
    corner = header[long.samples[0]] if len(long.samples) == 1 else "sample"
    wide = wide.with_cells((0, slice(None)), [corner, *labels, *(names[k] for k in taxon[heads])])
    if len(long.samples) == 1:
        return wide
    keys = sheet.texts[sheet.codes[firsts + 1][:, long.samples]]
    return wide.with_cells((slice(1, None), 0), [" / ".join(parts) for parts in keys])
