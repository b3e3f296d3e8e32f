"""A table of assemblages as it was understood, and its values as counts."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from paleo_core.model import Array
from paleoflow._errors import PaleoflowError, listed
from paleoflow._tables import columns
from paleoflow._tables.layout import Frame
from paleoflow._tables.numbers import first_cell, looks_like_a_code, marked, values_by_code
from paleoflow._tables.options import Reading
from paleoflow._tables.sheet import BLANK, MOST_TAXA, NUMBER

DEFAULT_TOTAL, LOW_SUM, MOST_SUM = 300.0, 30.0, 1e7
_SCALES = {"proportions": 1, "percentages": 100, "per-mille": 1000}
_UNIT_SUFFIX = re.compile(r"\s*(\[#\]|\[%\]|\(%\))$")


@dataclass(frozen=True)
class Assemblages:
    source: str
    samples: list[str]  # row numbers where the table has no names
    named: bool
    taxa: list[str]
    values: Array  # (sample, taxon), as written
    kind: str
    other_columns: dict[str, str]  # each with the reason for setting it aside
    described: dict[str, tuple[str, Array]]  # "depth", "age" and "a total": the column's name and values
    incomplete: Array  # (sample,): holds a code for missing
    notes: list[str]


def _kind(values: Array) -> str:
    sums = values.sum(axis=1)
    if not sums.any():
        return "counts"
    middle, high = np.quantile(sums[sums > 0], [0.5, 0.95])
    # Counts come in wholes, halves and sometimes quarters. Shares may fall short, since rare taxa are often left out.
    whole = np.mean(values[values > 0] * 4 % 1 == 0) > 0.7
    for kind, scale in _SCALES.items():
        if (middle >= 0.95 * scale and high <= 1.04 * scale) if whole else (0.5 * scale <= middle <= 1.3 * scale):
            return kind
    return "counts"


def _read_values(frame: Frame, taxa: list[int], numbers: Array, options: Reading) -> tuple[Array, Array]:
    """The taxa's cells as numbers, and which samples hold a code for missing."""
    cells = frame.body.select(columns=taxa)
    zero = marked(cells, numbers, options.zero) | (cells.kinds == BLANK)
    missing = marked(cells, numbers, [*options.missing, *cells.missing]) & ~zero
    used = np.zeros(len(numbers), bool)
    used[cells.codes] = True
    numbers = np.where(zero | missing | ~used, 0.0, numbers)
    code = looks_like_a_code(numbers) & (not options.missing)
    if (bad := np.isnan(numbers) | (numbers < 0) | (numbers > 1e15) | code).any():
        row, column = first_cell(bad[cells.codes])
        own, name = cells.codes[row, column], frame.header[taxa[column]]
        text = cells.texts[own][:40]
        if code[own]:
            cause = "looks like a code for missing"
        elif np.isnan(numbers[own]):
            cause = "is not a number" + (" with this table's decimal mark" if cells.kinds[own] == NUMBER else "")
        else:
            cause = "is negative" if numbers[own] < 0 else "is too large for a count"
        raise cells.fault(
            row,
            column,
            f"'{text}' under '{name}' {cause}. Correct it, or pass --zero='{text}' to read it as zero, "
            f"--missing='{text}' to leave such samples out, or --ignore='{name}' if the column is no taxon.",
        )
    return numbers[cells.codes], missing[cells.codes].any(axis=1)


def _settle_repeats(names: list[str], values: Array, how: str | None) -> tuple[list[str], Array]:
    """Rows with one name are added up or numbered."""
    if len(set(names)) == len(names):
        return names, values
    if how == "sum":
        summed = pd.DataFrame(values).groupby(np.array(names, dtype=object), sort=False).sum()
        return list(summed.index), summed.to_numpy()
    taken: set[str] = set()
    separate = []
    for name in names:
        candidate, number = name, 1
        while candidate in taken:
            number += 1
            candidate = f"{name} ({number})"
        taken.add(candidate)
        separate.append(candidate)
    return separate, values


def first_repeat(names: list[str]) -> tuple[int, int] | None:
    """The positions of the first name that stands twice."""
    seen: dict[str, int] = {}
    return next(((seen[name], j) for j, name in enumerate(names) if seen.setdefault(name, j) != j), None)


def _taxon_names(frame: Frame, taxa: list[int], options: Reading) -> list[str]:
    sheet = frame.sheet
    names = [_UNIT_SUFFIX.sub("", frame.header[column]) for column in taxa]
    typed = [str(sheet.raw[sheet.codes[0, column]]) for column in taxa]
    if options.repeated is None and (repeat := first_repeat(typed)):
        first, second = (taxa[j] for j in repeat)
        cause = f"the taxon '{frame.header[first]}' is also at {sheet.place(0, first)}."
        raise sheet.fault(0, second, f"{cause} Pass --repeated sum or --repeated separate.")
    if options.repeated is None and (repeat := first_repeat(names)):
        sheet.notes.append(
            f"{listed(typed[j] for j in repeat)} differ only in spacing or unit, and are kept apart. "
            "Pass --repeated sum to add them up."
        )
    return names


def read_assemblages(frame: Frame, options: Reading, climate_columns: Collection[str] = ()) -> Assemblages:
    sheet, source = frame.sheet, frame.sheet.source
    if len(frame.header) > MOST_TAXA:
        raise PaleoflowError(f"{source}: {len(frame.header):,} columns, over the limit of {MOST_TAXA:,} taxa.")
    aside = columns.by_name(frame, options, climate_columns)
    taxa = [column for column in range(len(frame.header)) if column not in aside]
    if not taxa:
        raise PaleoflowError(
            f"{source}: no taxa among the columns {listed(frame.header)}. Check --delimiter and --header-row."
        )
    numeric = [c for c in range(len(frame.header)) if aside.get(c) not in (columns.NAMES, "text", "ignored", "a label")]
    numbers = values_by_code(frame.body.select(columns=numeric), options.decimal)
    values, incomplete = _read_values(frame, taxa, numbers, options)
    revealed = columns.by_value(values, [frame.header[column] for column in taxa], options.keep)
    aside |= {taxa[position]: role for position, role in revealed.items()}
    values, taxa = (
        np.delete(values, list(revealed), axis=1),
        [column for column in taxa if column not in aside],
    )
    names, by_taxon = _settle_repeats(_taxon_names(frame, taxa, options), values.T, options.repeated)

    written = frame.names or [str(row + 1) for row in range(len(values))]
    if options.repeated is None and frame.name_column is not None and (repeat := first_repeat(written)):
        cause = f"the sample '{written[repeat[0]]}' is also at {sheet.place(repeat[0] + 1, frame.name_column)}."
        raise sheet.fault(repeat[1] + 1, frame.name_column, f"{cause} Pass --repeated sum or --repeated separate.")
    kind = options.kind or _kind(by_taxon.T)
    samples, values = _settle_repeats(written, by_taxon.T, options.repeated)
    groups = (
        pd.factorize(np.array(written, dtype=object))[0] if len(samples) < len(written) else np.arange(len(samples))
    )

    described: dict[str, tuple[str, Array]] = {}
    known = np.where(marked(sheet, numbers, [*options.missing, *sheet.missing]), np.nan, numbers)
    for column, role in aside.items():
        own = known[sheet.codes[1:, column]]
        repeats_the_sum = role == columns.TOTAL and kind != "counts" and np.allclose(own, _SCALES[kind], rtol=0.02)
        repeats_the_sum |= (
            role == columns.TOTAL and kind != "counts" and np.allclose(own, by_taxon.sum(axis=0), rtol=0.01)
        )
        if role in ("depth", "age", columns.TOTAL) and not np.isnan(own).all() and not repeats_the_sum:
            own = np.where(looks_like_a_code(own), np.nan, own)
            merged = pd.Series(own).groupby(groups).agg("sum" if role == columns.TOTAL else "mean").to_numpy()
            described.setdefault(role, (frame.header[column], merged))

    other = {frame.header[column] or "(unnamed)": aside[column] for column in sorted(aside)}
    guessed = [f"'{name}' ({role})" for name, role in other.items() if role not in (columns.NAMES, "ignored")]
    notes = [*sheet.notes, *columns.doubts([name for name in names if name not in options.keep])]
    for role in ("depth", "age"):
        if role in described and (lacking := np.isnan(described[role][1])).any():
            notes.append(
                f"no number under '{described[role][0]}' for {listed(np.array(samples, dtype=object)[lacking])}."
            )
    if guessed:
        notes.append(f"set aside, not taxa: {', '.join(guessed)}. --keep NAME takes one back.")
    if kind == "counts" and options.kind is None and values.any() and np.mean(values[values > 0] * 12 % 1 > 1e-6) > 0.5:
        notes.append("taken as counts, though most are not whole. If they are shares or concentrations, pass --total.")
    incomplete = np.bincount(groups, incomplete) > 0
    notes = [f"{source}: {note}" for note in notes]
    return Assemblages(
        source, samples, frame.names is not None, names, values, kind, other, described, incomplete, notes
    )


def as_counts(
    table: Assemblages, options: Reading, total: float | None, fallback: float | None = None
) -> tuple[Array, Array, list[str]]:
    """Counts (sample, taxon), which samples are usable, and notes.

    `total` rescales every sample. Otherwise shares take the totals column, or else `fallback`.
    """
    sums, names, notes = table.values.sum(axis=1), np.array(table.samples, dtype=object), []
    label, column = table.described.get(columns.TOTAL, ("", np.zeros(len(sums))))
    counted = sums if table.kind == "counts" else np.where(column > 0, column, np.nan)
    if total is None and table.kind != "counts":
        if (unknown := np.isnan(counted) & (sums > 0)).any():
            which = "no count totals" if unknown[sums > 0].all() else f"no count total for {listed(names[unknown])}"
            notes.append(
                f"{table.kind} with {which}, so taken as counts of {fallback or DEFAULT_TOTAL:g}. The total sets "
                "how much a sample is trusted: give it with --total or --total-column (or pass --kind counts)."
            )
        if label:
            notes.append(f"{table.kind}, scaled to the totals in '{label}'.")
    elif label and table.kind != "counts":
        notes.append(f"scaled to --total {total:g}, not to the totals in '{label}'.")
    totals = np.full(len(sums), total) if total else np.nan_to_num(counted, nan=fallback or DEFAULT_TOTAL)
    if totals.max() > MOST_SUM:
        raise PaleoflowError(
            f"{table.source}: sample '{names[totals.argmax()]}' sums to {totals.max():.3g}, which is no count. "
            "Give the number counted with --total."
        )
    left_out = {
        "hold a code for missing": table.incomplete,
        "are empty": (sums == 0) & ~table.incomplete,
        "count less than --min-sum": (counted < (options.min_sum or 0)) & (sums > 0),
    }
    notes += [f"left out samples that {why}: {listed(names[mask])}." for why, mask in left_out.items() if mask.any()]
    usable = ~np.any(list(left_out.values()), axis=0)
    if (low := usable & (counted < LOW_SUM)).any():
        notes.append(f"low count sums, under {LOW_SUM:g}: {listed(names[low])}. --min-sum leaves such samples out.")
    counts = table.values * np.divide(totals, sums, out=np.zeros(len(sums)), where=sums > 0)[:, None]
    return counts, usable, [f"{table.source}: {note}" for note in notes]
