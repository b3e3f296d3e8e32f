"""A table of dates, read and parted by core."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from paleoflow._codes import Error, Note
from paleoflow._notices import Notice
from paleoflow._study.options import Reading
from paleoflow._tables.dates.columns import columns_of
from paleoflow._tables.dates.rows import Date, Rows
from paleoflow._tables.dates.sources import cells_of
from paleoflow._tables.files import File
from paleoflow._tables.names import finder
from paleoflow._tables.vocabulary import words


class DateTable(NamedTuple):
    source: str
    cores: dict[str, list[Date]]  # under "" if it holds one
    depth_unit: str | None
    latitudes: dict[str, float]
    hinted: str  # a curve that a heading speaks of
    notes: list[Notice]


def _by_core(dates: list[Date], is_asked: bool) -> dict[str, list[Date]]:
    """A column of cores may name the drives of one core, which follow one another in depth and in age."""
    cores: dict[str, list[Date]] = {}
    for one in dates:
        cores.setdefault(one.core, []).append(one)
    spans = sorted(
        (min(d.depth for d in own), max(d.depth for d in own), np.median([d.age for d in own]))
        for own in cores.values()
    )
    are_drives = all(upper[1] < lower[0] and upper[2] < lower[2] for upper, lower in pairwise(spans))
    return {"": dates} if are_drives and not is_asked else cores


def _told_apart(dates: list[Date]) -> list[Date]:
    """A date is left out by its name, so each needs its own."""
    names = [one.name for one in dates]
    numbered = (
        f"{name} ({names[: k + 1].count(name)})" if names.count(name) > 1 else name for k, name in enumerate(names)
    )
    return [one._replace(name=name) for one, name in zip(dates, numbered, strict=True)]


def read_dates(file: File, options: Reading, core_column: str | None) -> DateTable:
    sheet, location = cells_of(file, options)
    columns = columns_of(sheet, options)
    if named := core_column and finder(columns.header)(core_column):
        roles = ["" if role == "core" else role for role in columns.roles]
        roles[columns.header.index(named)] = "core"
        columns = columns._replace(roles=roles)
    if not (dates := (rows := Rows(columns, options)).dates() if len(columns.body.codes) else []):
        raise Error.TABLE_EMPTY("it holds no dates.", file.name)
    cores = {name: _told_apart(own) for name, own in _by_core(dates, bool(named)).items()}
    if len(cores) > 1 and "" in cores:
        raise Error.DATES_UNCLEAR("this date names no core, and others do.", cores[""][0].place, [])
    latitudes = dict.fromkeys(cores, location[0]) if location else {}
    for column in columns.of("latitude")[:1]:
        names = columns.texts(columns.of("core")[0]) if "" not in cores else [""] * len(rows.values)
        latitudes |= {
            name: value for name, value in zip(names, rows.values[:, column], strict=True) if abs(value) <= 90
        }
    hinted = re.search(r"\b(sh ?(cal)? ?(13|20)|shcal|marine ?(09|13|20)|c?mbsf)\b", words(" ".join(columns.header)))
    said = "; ".join(
        f"'{name}' as {role.replace('_', ' ')}"
        for name, role in zip(columns.header, columns.roles, strict=True)
        if role
    )
    notes = [Note.DATES_READ(f"read {said}.", file.name), *rows.notes]
    return DateTable(
        file.name, cores, rows.depth_unit, latitudes, re.sub("c?mbsf", "marine", hinted[0]) if hinted else "", notes
    )
