"""Samples that share a name. Those at different depths or ages, or with different keys, are never added up."""

from collections import Counter

import numpy as np
import pandas as pd

from paleo_core.model import Array
from paleoflow._codes import Doubt, Note
from paleoflow._notices import Notice, counted, listed
from paleoflow._study.options import Reading
from paleoflow._tables.cells import repeated
from paleoflow._tables.columns import WORDS, Columns
from paleoflow._tables.frame import Frame
from paleoflow._tables.names import first_repeat
from paleoflow._tables.roles.clues import ORDERED
from paleoflow._tables.vocabulary import ENVIRONMENT, KEY, LATITUDE, LONGITUDE, POSITION

# More rows to a name than this are rather the levels of a core than replicates.
_MOST_REPLICATES = 4
_TELLING = KEY, ORDERED, WORDS, "not the depth", "not the age", ENVIRONMENT, POSITION, LATITUDE, LONGITUDE


def _qualified(names: list[str], marks: list[str]) -> list[str]:
    """With its mark after each name that has several."""
    different = Counter(name for name, _ in set(zip(names, marks, strict=True)))
    return [
        f"{name} / {mark}" if different[name] > 1 and mark else name for name, mark in zip(names, marks, strict=True)
    ]


def _marks(frame: Frame, found: Columns, options: Reading) -> dict[str, list[str]]:
    """The columns that may tell samples apart. Replicates have keys of their own, so those do not stop a sum."""
    marks = {
        one.label: ["" if np.isnan(value) else f"{value:.10g}" for value in one.values]
        for one in found.positions.values()
    }
    for column, clue in found.aside.items():
        if clue.role in _TELLING and options.repeated is None:
            marks[frame.header[column]] = list(frame.texts(column))
    return marks


def given_again_as_shares(frame: Frame, found: Columns, values: Array) -> Array:
    """The rows of a block that holds other rows' samples once more, scaled to one sum."""
    labels = [frame.names] if frame.names else [one.values for one in found.positions.values()]
    again, sums = np.zeros(len(values), bool), values.sum(axis=1)
    if not labels or not len(
        later := np.flatnonzero((keys := pd.Series(zip(*labels, strict=True))).duplicated() & (sums > 0))
    ):
        return again
    groups = keys.factorize()[0]
    earlier = np.unique(groups, return_index=True)[1][groups[later]]
    first, second = (values[rows] / np.maximum(sums[rows, None], 1e-300) for rows in (earlier, later))
    if len(later) > 1 and np.abs(first - second).max() < 0.006 and not np.allclose(sums[earlier], sums[later]):
        again[min(later, earlier, key=lambda rows: np.ptp(sums[rows]) / sums[rows].mean())] = True
    return again


def sample_names(frame: Frame, found: Columns, values: Array, options: Reading, notes: list[Notice]) -> list[str]:
    """A name for each row. Those that still repeat are for `repeated` to settle."""
    names = frame.names or [str(row + 1) for row in range(len(values))]
    if options.repeated == "separate" or first_repeat(names) is None:
        return names
    for label, marks in _marks(frame, found, options).items():
        if (longer := _qualified(names, marks)) != names:
            example = next(new for new, old in zip(longer, names, strict=True) if new != old)
            text = f"some samples share a name, and are told apart by '{label}', as in '{example}'."
            notes.append(Note.SAMPLES_RENAMED(text, column=label))
            names = longer
    if (repeat := first_repeat(names)) is None:
        return names
    if options.repeated is None:
        places = [frame.body.place(row, frame.name_column or 0) for row in repeat]
        raise repeated("sample", names[repeat[0]], places, values[list(repeat)])
    sizes = {name: times for name, times in Counter(names).items() if times > 1}
    text = f"added up {sum(sizes.values())} rows into {counted(len(sizes), 'sample')}: {listed(sizes)}."
    if np.mean(list(sizes.values())) > _MOST_REPLICATES or first_repeat([frame.header[c] for c in found.taxa]):
        advice = "If they are different samples, pass `id_column=none`, or name their column with it."
        notes.append(Doubt.MANY_ROWS_ADDED(f"{text} {advice}", sites=sizes))
    else:
        notes.append(Note.ADDED_UP(text, sites=sizes))
    return names
