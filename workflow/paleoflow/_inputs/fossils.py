"""Fossil counts under their own names: one core to a table, or several that a column tells apart."""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from paleo_core.analogues import shares
from paleo_core.model import Array
from paleoflow._codes import Error
from paleoflow._notices import Notice, PaleoflowError
from paleoflow._study.options import Reading
from paleoflow._tables.assemblages import Assemblages, as_counts
from paleoflow._tables.climate import read_coordinates, read_labels
from paleoflow._tables.columns import Columns
from paleoflow._tables.files import Source
from paleoflow._tables.formats import read_sheet
from paleoflow._tables.frame import Expected, Frame
from paleoflow._tables.layout import arrange
from paleoflow._tables.reader import Known, find_columns, read_assemblages

# The total that the user gives for the core, and the one given for the training set.
Totals = tuple[float | None, float | None]


class Fossils(NamedTuple):
    table: Assemblages
    counts: Array  # (sample, taxon)
    usable: Array  # (sample,)
    notes: list[Notice]
    location: list[float] | None  # its latitude and longitude, if its table has them
    citation: str  # from a column of that name

    @property
    def shares(self) -> dict[str, float]:
        return dict(zip(self.table.taxa, shares(self.counts[self.usable]).mean(axis=0).tolist(), strict=True))


def lay_out(
    source: Source, taxa: Collection[str], options: Reading, sheet_setting: str | None, core_column: str | None = None
) -> Frame:
    parting = [core_column] if core_column else []
    never_names = options.but(keep=[*options.keep, *parting])
    return arrange(
        read_sheet(source, "the core", options, sheet_setting), never_names, Expected(columns=[*taxa, *parting])
    )


def location_of(frame: Frame, options: Reading) -> list[float] | None:
    """Little needs it, so columns that cannot be read, or that give several places, are passed over."""
    with suppress(PaleoflowError):
        places = read_coordinates(frame, np.arange(len(frame.body.codes)), options, blanks=True)
        if len(places := places[np.isfinite(places).all(axis=1)]) and np.ptp(places, axis=0).max() < 0.1:
            return places[0].tolist()
    return None


def _citation(frame: Frame) -> str:
    columns = [column for column, name in enumerate(frame.header) if name.casefold() == "citation"]
    return next((text for column in columns for text in frame.texts(column) if text), "")


def read_fossils(
    frame: Frame, options: Reading, known: Known, totals: Totals, found: Columns | None = None, label: str = ""
) -> Fossils:
    """`label` names a core that is part of its table."""
    if label:
        frame = frame._replace(sheet=replace(frame.sheet, source=f"{frame.sheet.source} ({label})"))
    table = read_assemblages(frame, options, known, found or find_columns(frame, options, known))
    counts, usable, notes = as_counts(table, options, *totals)
    if not usable.any():
        raise Error.CORE_EMPTY(f"no sample is left to reconstruct. {' '.join(map(str, notes))}", table.source)
    return Fossils(table, counts, usable, table.notes + notes, location_of(frame, options), _citation(frame))


def part_cores(
    frame: Frame, name: str, options: Reading, known: Known, totals: Totals
) -> Iterator[tuple[str, Callable[[], Fossils]]]:
    """Each label of a column, with a way to read its core. All rows together decide which columns are taxa."""
    labels = read_labels(frame, name, np.arange(len(frame.body.codes)), "`core_column`")
    column = frame.find(name, "`core_column`")
    if frame.name_column == column:
        frame = frame._replace(names=None, name_column=None)
    options = options.but(ignore=[*options.ignore, frame.header[column]])
    found = find_columns(frame, options, known)
    for label in dict.fromkeys(labels):
        rows = labels == label
        positions = {role: one._replace(values=one.values[rows]) for role, one in found.positions.items()}
        own = found._replace(
            aside=dict(found.aside),
            positions={r: one for r, one in positions.items() if not np.isnan(one.values).all()},
        )
        yield label, partial(read_fossils, frame.rows(rows), options, known, totals, own, label)
