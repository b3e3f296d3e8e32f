"""Long tables of sample, taxon and value, as Neotoma exports them, turned into wide ones."""

from dataclasses import replace

import numpy as np
import pandas as pd

from paleo_core.model import Array
from paleoflow._errors import listed
from paleoflow._tables import roles
from paleoflow._tables.options import Reading
from paleoflow._tables.sheet import BLANK, NUMBER, TEXT, Sheet, check_size

_LABORATORY = {"LABO", "CHAR", "Laboratory analyses", "Charcoal"}


def long_columns(sheet: Sheet, options: Reading) -> tuple[int, int, int] | None:
    """The columns of sample, taxon and value, if the table (header in row 0) is long."""
    header, body = list(sheet.texts[sheet.codes[0]]), sheet.codes[1:]

    def distinct(column: int) -> int:
        return len(np.unique(body[:, column]))

    taxa = [c for c, name in enumerate(header) if roles.names_taxa(name) or name.casefold() == "name"]
    taxa.sort(key=lambda column: not roles.names_taxa(header[column]))
    values = [c for c, name in enumerate(header) if roles.names_values(name)]
    samples = [c for c, name in enumerate(header) if name == options.id_column] or [
        c for c, name in enumerate(header) if roles.names_samples(name) or roles.role_of(name) in ("depth", "age")
    ]
    if taxa and values and (samples := [c for c in samples if c != taxa[0] and distinct(c) < len(body)]):
        return max(samples, key=lambda c: (distinct(c), roles.names_samples(header[c]))), taxa[0], values[0]
    if len(header) == 3 and (sheet.kinds[body[:, 1]] == TEXT).all() and max(distinct(0), distinct(1)) <= len(body) / 2:
        return (0, 1, 2) if (sheet.kinds[body[:, 2]] == NUMBER).any() else None
    return None


def _first_rows(labels: Array) -> Array:
    return np.unique(labels, return_index=True)[1]


def widen(sheet: Sheet, columns: tuple[int, int, int], carried: list[str]) -> Sheet:
    """One row a sample. Columns that describe samples come along; a repeated pair opens a repeated column."""
    sample, taxon, value = columns
    laboratory: Array = np.isin(sheet.texts, list(_LABORATORY))[sheet.codes].sum(axis=1) > 0
    if laboratory[1:].any():
        names = dict.fromkeys(sheet.texts[sheet.codes[laboratory, taxon]])
        sheet.notes.append(f"set aside as laboratory values: {listed(names)}.")
        sheet = sheet.select(~laboratory | (np.arange(len(laboratory)) == 0))
    header, body = sheet.codes[0], sheet.codes[1:]
    for column in (sample, taxon):
        if (blank := sheet.kinds[body[:, column]] == BLANK).any():
            raise sheet.fault(blank.argmax() + 1, column, f"no {sheet.texts[header[column]]} is given.")
    row, name = (pd.factorize(sheet.texts[body[:, column]])[0] for column in (sample, taxon))
    repeat = pd.DataFrame({"row": row, "name": name}).groupby(["row", "name"]).cumcount().to_numpy()
    across = pd.factorize(repeat * len(body) + name)[0]
    firsts = _first_rows(row)
    described = [sample] + [
        c
        for c, label in enumerate(sheet.texts[header])
        if c not in columns
        and (roles.role_of(label, never_zero=True) or label in carried)
        and (body[firsts, c][row] == body[:, c]).all()
    ]
    if unused := [label for c, label in enumerate(sheet.texts[header]) if c not in (*columns, *described)]:
        sheet.notes.append(f"read as a long table, without the columns {listed(unused)}.")
    count, offset = len(_first_rows(across)), len(described)
    check_size(sheet.source, len(firsts), offset + count)
    origin = np.full((len(firsts) + 1, offset + count), -1, dtype=np.int32)  # the long table's row behind each cell
    origin[0, :offset], origin[1:, :offset] = 0, firsts[:, None] + 1
    origin[0, offset:], origin[row + 1, offset + across] = _first_rows(across) + 1, np.arange(len(body)) + 1
    source = np.array([*described, *[value] * count])
    codes = np.where(origin < 0, 0, sheet.codes[origin, source])
    codes[0, offset:] = sheet.codes[origin[0, offset:], taxon]
    place = sheet.place

    def wide_place(down: int, column: int) -> str:
        return place(max(origin[down, column], 0), taxon if down == 0 and column >= offset else source[column])

    return replace(sheet, codes=codes, place=wide_place)
