"""Forms of a species that stand beside it, and that only some of the rows tell apart."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.optimize import nnls

from paleo_core.model import Array
from paleoflow._tables import vocabulary
from paleoflow._tables.roles.evidence import Clue, Numbers, resolution

PART = "a part of a taxon"
_MOST_FORMS, _LEAST_ROWS, _SLIPS = 4, 3, 0.1
_KIN_POINTS, _MOST_POINTS = 10.0, 40.0


def _kin(names: list[str]) -> list[list[int]]:
    """For each column, those whose names go on from its own."""
    longer = defaultdict(list)
    for column, words in enumerate(vocabulary.words(name).split() for name in names):
        for end in range(1, len(words)):
            longer[tuple(words[:end])].append(column)
    stems = (tuple(word for word in vocabulary.words(name).split() if word not in ("total", "sum")) for name in names)
    return [[other for other in longer.get(stem, ()) if other != column] for column, stem in enumerate(stems)]


def _agreement(whole: Array, parts: Array, step: float, specimen: Array) -> float:
    """The points for the parts' adding up to the whole wherever they are given. Always given, they make a plain sum."""
    total = parts.sum(axis=1)
    given = total > 0
    agrees = given & (np.abs(whole - total) <= step * (step < 1) * (parts.shape[1] + 1) / 2 + 1e-9)
    if (
        agrees.sum() < (1 - _SLIPS) * given.sum()
        or (agrees & (np.count_nonzero(parts, axis=1) > 1)).sum() < _LEAST_ROWS
        or (whole[~given] > 0).sum() <= _SLIPS * np.count_nonzero(whole)
    ):
        return 0.0
    return float(np.log(np.maximum(whole / specimen, 1))[agrees].sum())


def find_forms(numbers: Numbers, likely: Array) -> Iterator[tuple[int, Clue]]:
    """Among `likely` taxa, the neighbours or namesakes of a column that add up to it where they are not zero."""
    values, count = np.asfortranarray(numbers.values), len(numbers.names)
    taxa = values[:, likely]
    step, smallest = resolution(taxa), np.where(taxa > 0, taxa, np.inf).min(axis=1, initial=np.inf)
    specimen = np.clip(smallest, step, max(step, 0.005 * taxa.sum(axis=1).mean())) if step < 1 else np.ones(len(taxa))
    for column, kin in enumerate(_kin(numbers.names)):
        near = {other for other in (*range(column - _MOST_FORMS, column + _MOST_FORMS + 1), *kin) if 0 <= other < count}
        near = {
            other
            for other in near - {column}
            if likely[other]
            and (values[:, other] > values[:, column] + step / 2).sum() <= _SLIPS * (values[:, other] > 0).sum()
        }
        sizes = range(2, _MOST_FORMS + 1)
        runs = [range(column + side, column + side * (size + 1), side) for side in (-1, 1) for size in sizes]
        for parts in [[other for other in kin if other in near], *map(list, runs)]:
            if likely[column] and len(parts) > 1 and near.issuperset(parts):
                points = _agreement(values[:, column], values[:, parts], step, specimen)
                points += _KIN_POINTS * (points > 0) if set(parts) <= set(kin) else -math.log(len(runs) * count)
                if points > 0:
                    reason = f"it is counted in '{numbers.names[column]}' too"
                    yield from ((part, Clue(min(points, _MOST_POINTS), PART, reason)) for part in parts)
                    break


def overshooting(values: Array, scale: float, tolerance: float) -> Array:
    """The columns without which the rows that pass their scale land on it. Empty if there are no such."""
    excess, none = values.sum(axis=1) - scale, np.zeros(0, int)
    over = excess > tolerance
    fits = (values > excess[:, None] + tolerance).sum(axis=0) <= _SLIPS / 2 * (values > tolerance).sum(axis=0)
    possible = np.flatnonzero(fits & ((values[over] > tolerance).sum(axis=0) >= _LEAST_ROWS))
    if not 0 < 2 * len(possible) <= over.sum():
        return none
    chosen = possible[nnls(values[over][:, possible], excess[over], maxiter=50 * len(possible))[0] > 0.5]
    left = excess[over] - values[over][:, chosen].sum(axis=1)
    return chosen if (np.abs(left) > tolerance).mean() <= _SLIPS else none
