"""A table of assemblages as it was understood, and its values as counts."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from paleo_core.model import Array, spread
from paleoflow._errors import PaleoflowError, counted, listed
from paleoflow._tables import ages, cells, columns, kinds
from paleoflow._tables.ages import Position
from paleoflow._tables.frame import Frame
from paleoflow._tables.kinds import COUNTS
from paleoflow._tables.names import first_repeat
from paleoflow._tables.options import Reading
from paleoflow._tables.roles.closure import SCALES
from paleoflow._tables.roles.evidence import Clue
from paleoflow._tables.roles.totals import count_total
from paleoflow._tables.sheet import MOST_TAXA
from paleoflow._tables.vocabulary import AGE, DEPTH, TOTAL

DEFAULT_TOTAL, LOW_SUM, MOST_SUM = 300.0, 30.0, 1e7
_MOST_RAISED = 1.5
MEASURED = "its columns look like measurements, not taxa."


@dataclass(frozen=True)
class Assemblages:
    source: str
    samples: list[str]  # row numbers where the table has no names
    named: bool
    taxa: list[str]
    values: Array  # (sample, taxon), as written
    kind: str
    is_count: Array  # (sample,): a table of shares may have rows of counts
    other_columns: dict[str, str]  # each with the reason for setting it aside
    described: dict[str, Position]  # under DEPTH, AGE and TOTAL
    incomplete: Array  # (sample,): holds a code for missing
    notes: list[str]


def _find_total(frame: Frame, found: columns.Columns, known: Array, values: Array, kind: str, rows: Array) -> None:
    """Settle which column is the count total, if a flag has not. `rows` are those of the table's kind."""
    chosen = found.chosen.get(TOTAL)
    if chosen is not None and (kind == COUNTS or found.aside[chosen].reason.startswith("--")):
        return
    found.chosen.pop(TOTAL, None)
    rows = np.flatnonzero(rows & values.any(axis=1))
    rows = rows[spread(len(rows), 500)]
    candidates = {
        c: (all_rows[rows], named) for c, (all_rows, named) in columns.total_candidates(frame, found, known).items()
    }
    if kind == COUNTS:  # a named sum of most of the count, such as that of the land plants
        half = values[rows].sum() / 2
        if named := [column for column, (totals, named) in candidates.items() if named and totals.sum() > half]:
            found.chosen[TOTAL] = named[0]
    elif best := count_total(values[rows], SCALES[kind], candidates):
        found.chosen[TOTAL], found.aside[best[0]] = best[0], Clue(0, TOTAL, best[1])
    for column, clue in found.aside.items():
        if clue.role == TOTAL and column != found.chosen.get(TOTAL):
            found.aside[column] = clue._replace(
                role="not the count total", reason=f"{clue.reason}, but it is not the number counted"
            )


def _describe(frame: Frame, found: columns.Columns, known: Array) -> dict[str, Position]:
    described = {
        role: Position(frame.header[column], values)
        for role, column in found.chosen.items()
        if not np.isnan(values := columns.column_values(frame, known, column)).all()
    }
    if depth := described.get(DEPTH):
        heading = " ".join([depth.label, *frame.sheet.remarks.get(depth.label, ())])
        described[DEPTH] = depth._replace(unit=ages.depth_unit(heading))
    if age := described.get(AGE):
        depths = described[DEPTH].values if DEPTH in described else None
        unit = ages.age_unit(age.label, frame.sheet.remarks.get(age.label, ()), age.values, depths)
        described[AGE] = age._replace(unit=unit)
        found.aside[found.chosen[AGE]] = found.aside[found.chosen[AGE]]._replace(
            role=f"age, in {ages.unit_in_words(unit)}"
        )
    return described


def _notes(frame: Frame, found: columns.Columns, described: dict[str, Position], samples: list[str]) -> list[str]:
    notes = [*frame.sheet.notes, *found.notes, *[MEASURED + " Is this the table of counts?"] * found.measured]
    for role in (DEPTH, AGE):
        if role in described and (lacking := np.isnan(described[role].values)).any():
            notes.append(
                f"no number under '{described[role].label}' for {listed(np.array(samples, dtype=object)[lacking])}."
            )
    if DEPTH in described and AGE in described:
        notes += ages.order_notes(described[AGE], described[DEPTH])
    guessed = [
        f"'{frame.header[column] or '(unnamed)'}' ({clue.role})"
        for column, clue in found.aside.items()
        if clue.role not in (columns.NAMES, columns.IGNORED)
    ]
    return notes + [f"set aside, not taxa: {', '.join(guessed)}. --keep NAME takes one back."] * bool(guessed)


def find_columns(
    frame: Frame, options: Reading, climate_columns: Collection[str] = (), training_taxa: Collection[str] = ()
) -> columns.Columns:
    if len(frame.header) > MOST_TAXA:
        raise PaleoflowError(
            f"{frame.sheet.source}: {len(frame.header):,} columns, over the limit of {MOST_TAXA:,} taxa."
        )
    return columns.assign(frame, options, climate_columns, training_taxa)


def read_assemblages(frame: Frame, options: Reading, found: columns.Columns | None = None) -> Assemblages:
    """`found` is from `find_columns`, where another table has a say in the roles."""
    source, found = frame.sheet.source, found or find_columns(frame, options)
    if not found.taxa:
        advice = MEASURED if found.measured else "Check --delimiter and --header-row."
        raise PaleoflowError(
            f"{source}: no taxa among the columns {listed(frame.header)}. {advice[0].upper()}{advice[1:]}"
        )
    values, incomplete = cells.read_values(frame, found.taxa, found.numbers, options)
    names, by_taxon = cells.settle_repeats(
        cells.taxon_names(frame, found.taxa, values, options), values.T, options.repeated
    )
    values, known = by_taxon.T, columns.known_numbers(frame, found.numbers, options)
    kind, is_count = kinds.classify(values, options.kind)
    _find_total(frame, found, known, values, kind, ~incomplete & (is_count == (kind == COUNTS)))
    described = _describe(frame, found, known)

    written = frame.names or [str(row + 1) for row in range(len(values))]
    if options.repeated is None and (repeat := first_repeat(written)):
        positions = [position.values for role, position in described.items() if role != TOTAL]
        raise cells.repeated_sample(frame, repeat, values, positions)
    samples, values = cells.settle_repeats(written, values, options.repeated)
    if len(samples) < len(written):
        groups = pd.factorize(np.array(written, dtype=object))[0]
        incomplete, is_count = np.bincount(groups, incomplete) > 0, np.bincount(groups, ~is_count) == 0
        for role, position in described.items():
            merged = pd.Series(position.values).groupby(groups).agg("sum" if role == TOTAL else "mean")
            described[role] = position._replace(values=merged.to_numpy())

    notes = _notes(frame, found, described, samples)
    if kind != COUNTS and is_count.any():
        fewer = is_count if is_count.mean() <= 0.5 else ~is_count
        notes.append(
            f"the table mixes counts and {kind}, and each row is read as what it is. "
            f"{counted(fewer.sum(), 'sample is', 'samples are')} {COUNTS if fewer is is_count else kind}: "
            f"{listed(np.array(samples, dtype=object)[fewer])}. --kind reads all rows alike."
        )
    if kind == COUNTS and options.kind is None and kinds.mostly_fractions(values) and not found.measured:
        notes.append("taken as counts, though most are not whole. If they are shares or concentrations, pass --total.")
    other = {frame.header[column] or "(unnamed)": f"{clue.role}: {clue.reason}" for column, clue in found.aside.items()}
    notes = [f"{source}: {note}" for note in notes]
    named = frame.names is not None
    return Assemblages(source, samples, named, names, values, kind, is_count, other, described, incomplete, notes)


def as_counts(
    table: Assemblages, options: Reading, total: float | None, fallback: float | None = None
) -> tuple[Array, Array, list[str]]:
    """Counts (sample, taxon), which samples are usable, and notes.

    `total` rescales every sample. Otherwise shares take the totals column, or else `fallback`.
    """
    sums, names, notes = table.values.sum(axis=1), np.array(table.samples, dtype=object), []
    label, column, _ = table.described.get(TOTAL, Position("", np.zeros(len(sums))))
    sizes = np.where(table.is_count, sums, np.where(column > 0, column, np.nan))
    if total is None and table.kind != COUNTS:
        if (unknown := np.isnan(sizes) & (sums > 0)).any():
            which = "no count totals" if unknown[sums > 0].all() else f"no count total for {listed(names[unknown])}"
            notes.append(
                f"{table.kind} with {which}, so taken as counts of {fallback or DEFAULT_TOTAL:g}. The total sets "
                "how much a sample is trusted: give it with --total or --total-column (or pass --kind counts)."
            )
        if label:
            notes.append(f"{table.kind}, scaled to the totals in '{label}'.")
    elif label and table.kind != COUNTS:
        notes.append(f"scaled to --total {total:g}, not to the totals in '{label}'.")
    totals = np.full(len(sums), total) if total else np.nan_to_num(sizes, nan=fallback or DEFAULT_TOTAL)
    if totals.max() > MOST_SUM:
        raise PaleoflowError(
            f"{table.source}: sample '{names[totals.argmax()]}' sums to {totals.max():.3g}, which is no count. "
            "Give the number counted with --total."
        )
    left_out = {
        "hold a code for missing": table.incomplete,
        "are empty": (sums == 0) & ~table.incomplete,
        "count less than --min-sum": (sizes < (options.min_sum or 0)) & (sums > 0),
    }
    notes += [f"left out samples that {why}: {listed(names[mask])}." for why, mask in left_out.items() if mask.any()]
    usable = ~np.any(list(left_out.values()), axis=0)
    if (low := usable & (sizes < LOW_SUM)).any():
        notes.append(f"low count sums, under {LOW_SUM:g}: {listed(names[low])}. --min-sum leaves such samples out.")
    if (raised := usable & (totals > _MOST_RAISED * sizes)).any():
        notes.append(
            f"--total {total:g} is far more than was counted in {listed(names[raised])}, which hold as few as "
            f"{sizes[raised].min():g}. They will be trusted too much. Leave --total out to use the true counts."
        )
    counts = table.values * np.divide(totals, sums, out=np.zeros(len(sums)), where=sums > 0)[:, None]
    return counts, usable, [f"{table.source}: {note}" for note in notes]
