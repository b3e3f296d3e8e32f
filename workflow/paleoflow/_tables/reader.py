"""From a frame to assemblages: the steps in their order, and the checks of the result."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from paleo_core.model import Array, spread
from paleoflow._codes import Doubt, Error, Note
from paleoflow._notices import Notice, PaleoflowError, about, counted, doubts, listed
from paleoflow._study.options import Reading
from paleoflow._tables import ages, cells, columns, kinds
from paleoflow._tables.advice import Fault, Offer
from paleoflow._tables.ages import Position
from paleoflow._tables.assemblages import Assemblages
from paleoflow._tables.columns import Columns
from paleoflow._tables.frame import Frame
from paleoflow._tables.kinds import COUNTS
from paleoflow._tables.positions import without_numbers
from paleoflow._tables.records import several_cores
from paleoflow._tables.roles.closure import SCALES
from paleoflow._tables.roles.evidence import Clue
from paleoflow._tables.roles.totals import count_total
from paleoflow._tables.samples import given_again_as_shares, sample_names
from paleoflow._tables.sheet import MOST_TAXA
from paleoflow._tables.soundness import check_reading
from paleoflow._tables.vocabulary import AGE, DEPTH, TOTAL

MEASURED = "its columns look like measurements, not taxa."


class Known(NamedTuple):
    """What other tables say of this one's columns."""

    climate: Collection[str] = ()
    taxa: Collection[str] = ()
    may_be_core: bool = True


def _find_total(frame: Frame, found: Columns, values: Array, kind: str, rows: Array) -> int | None:
    """The column of count totals. `rows` are those of the table's kind."""
    if found.total is not None and (kind == COUNTS or found.aside[found.total].points == np.inf):
        return found.total
    rows, total = np.flatnonzero(rows & values.any(axis=1)), None
    rows = rows[spread(len(rows), 500)]
    candidates = {c: (totals[rows], named) for c, (totals, named) in columns.total_candidates(frame, found).items()}
    if kind == COUNTS:  # a named sum of most of the count, such as that of the land plants
        half = values[rows].sum() / 2
        total = next((column for column, (totals, named) in candidates.items() if named and totals.sum() > half), None)
    elif best := count_total(values[rows], SCALES[kind], candidates):
        total, found.aside[best[0]] = best[0], Clue(0, TOTAL, best[1])
    for column, clue in found.aside.items():
        if clue.role == TOTAL and column != total:
            found.aside[column] = Clue(0, "not the count total", f"{clue.reason}, but it is not the number counted")
    return total


def _totals(frame: Frame, found: Columns, column: int | None) -> dict[str, Position]:
    if column is None:
        return {}
    if not np.isnan(values := columns.column_values(frame, found.known, column)).all():
        return {TOTAL: Position(frame.header[column], values)}
    if found.aside[column].points == np.inf:
        raise without_numbers(frame, column, "total")
    return {}


def _notes(frame: Frame, found: Columns, table: Assemblages) -> list[Notice]:
    notes = [Doubt.LOOKS_MEASURED(MEASURED + " Is this the table of counts?")] if found.measured else []
    described = table.described
    for label, values, *_ in found.positions.values():
        if lacking := table.named(np.isnan(values)):
            text = f"no number under '{label}' for {listed(lacking)}."
            notes.append(Note.POSITIONS_MISSING(text, column=label, sites=lacking))
    if DEPTH in described and AGE in described:
        notes += ages.order_notes(described[AGE], described[DEPTH])
    guessed = [
        (frame.header[column], clue.role)
        for column, clue in found.aside.items()
        if clue.role not in (columns.NAMES, columns.IGNORED)
    ]
    if guessed:
        roles = ", ".join(f"'{name or '(unnamed)'}' ({role})" for name, role in guessed)
        remedies = [{"keep": [name]} for name, role in guessed if name and role != columns.WORDS]
        notes.append(Note.SET_ASIDE(f"set aside, not taxa: {roles}. `keep` takes one back.", remedies=remedies))
    if table.kind != COUNTS and (is_count := table.is_count).any():
        fewer = is_count if is_count.mean() <= 0.5 else ~is_count
        text = (
            f"the table mixes counts and {table.kind}, and each row is read as what it is. "
            f"{counted(fewer.sum(), 'sample is', 'samples are')} {COUNTS if fewer is is_count else table.kind}: "
            f"{listed(table.named(fewer))}. `kind` reads all rows alike."
        )
        notes.append(Note.KINDS_MIXED(text, sites=table.named(fewer)))
    return notes + ([] if found.measured else check_reading(table, frame))


def _settle_samples(table: Assemblages, how: str | None) -> Assemblages:
    samples, values = cells.settle_repeats(table.samples, table.values, how)
    if len(samples) == len(table.samples):
        return replace(table, samples=samples)
    groups = pd.factorize(np.array(table.samples, dtype=object))[0]
    firsts, is_count = np.unique(groups, return_index=True)[1], np.bincount(groups, ~table.is_count) == 0
    described = {
        role: one._replace(
            values=pd.Series(one.values).groupby(groups).agg("sum" if role == TOTAL else "mean").to_numpy()
        )
        for role, one in table.described.items()
    }
    return replace(
        table,
        samples=samples,
        written=table.written and [table.written[row] for row in firsts],
        values=values,
        is_count=is_count,
        described=described,
        measured={
            name: one._replace(values=pd.Series(one.values).groupby(groups).mean().to_numpy())
            for name, one in table.measured.items()
        },
        incomplete=np.bincount(groups, table.incomplete) > 0,
    )


def find_columns(frame: Frame, options: Reading, known: Known) -> Columns:
    if len(frame.header) > MOST_TAXA:
        cause = f"{len(frame.header):,} columns, over the limit of {MOST_TAXA:,} taxa."
        raise Error.FILE_TOO_LARGE(cause, frame.sheet.source)
    return columns.assign(frame, options, known.climate, known.taxa)


def _read(frame: Frame, options: Reading, found: Columns, others: Known) -> Assemblages:
    source, notes = frame.sheet.source, [*frame.sheet.notes, *found.notes]
    if not found.taxa:
        advice = MEASURED if found.measured else "Check `delimiter` and `header_row`."
        cause = f"no taxa among the columns {listed(frame.header)}. {advice[0].upper()}{advice[1:]}"
        raise Error.NO_TAXA(cause, source)
    values, incomplete = cells.read_values(frame, found.taxa, found.numbers, options)
    if (again := given_again_as_shares(frame, found, values)).any():
        text = f"the same samples stand again as percentages, from {frame.body.place(int(again.argmax()), 0)}."
        (frame := frame.rows(~again)).sheet.notes.append(Doubt.SAMPLES_TWICE(f"{text} Only the counts are used."))
        return _read(frame, options, find_columns(frame, options, others), others)
    taxa, values = cells.named_taxa(frame, found.taxa, values, options, notes)
    values, transform = (values, None) if options.kind else kinds.untransformed(values)
    if transform:
        text = f"the values are {transform}, and that is undone. `kind` takes them as they are."
        notes.append(Note.TRANSFORM_UNDONE(text))
    summed = kinds.in_the_sum(taxa, values)
    own = values if summed.all() else values[:, summed]
    kind, is_count = kinds.classify(own, options.kind)
    total = _find_total(frame, found, own, kind, ~incomplete & (is_count == (kind == COUNTS)))
    table = Assemblages(
        source=source,
        samples=sample_names(frame, found, values, options, notes),
        written=frame.names,
        taxa=taxa,
        values=values,
        summed=summed,
        kind=kind,
        kind_given=options.kind is not None,
        is_count=is_count,
        other_columns={
            frame.header[c] or "(unnamed)": f"{clue.role}: {clue.reason}" for c, clue in found.aside.items()
        },
        described=found.positions | _totals(frame, found, total),
        measured=columns.measurements(frame, found) if others.may_be_core else {},
        incomplete=incomplete,
        notes=[],
    )
    notes += _notes(frame, found, table) + (
        several_cores(frame, found.taxa, found.positions) if others.may_be_core else []
    )
    return replace(_settle_samples(table, options.repeated), notes=about(source, notes))


def read_assemblages(frame: Frame, options: Reading, known: Known, found: Columns) -> Assemblages:
    """`found` is from `find_columns`."""

    def doubts_after(offer: Offer) -> int | None:
        changed = offer.applied(options)
        try:
            return len(doubts(_read(frame, changed, find_columns(frame, changed, known), known).notes))
        except PaleoflowError:
            return None

    try:
        return _read(frame, options, found, known)
    except Fault as fault:
        raise fault.advised(doubts_after) from None
