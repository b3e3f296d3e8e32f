"""Concentrations, and the markers behind them: columns that are products and ratios of others."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from paleo_core.model import Array, spread
from paleoflow._tables import vocabulary
from paleoflow._tables.roles.evidence import Clue, Numbers

_LEAST_ROWS, _MOST_ROWS, _MOST_COLUMNS = 6, 60, 12
_CLOSEST, _MOST_POINTS = 0.002, 30.0


def _points(left: Array, chance_sd: float) -> float:
    """How much closer than by chance half of these logarithms lie. The others may have had another dose."""
    rows, half = len(left), len(left) // 2 + 1
    ordered = np.sort(left)
    width = (ordered[half - 1 :] - ordered[: rows - half + 1]).min() + _CLOSEST
    return (half - 1) * math.log((chance_sd + 1e-9) / width) - math.log(math.comb(rows, half))


def find_products(numbers: Numbers, likely: Array) -> Iterator[tuple[int, Clue]]:
    """Clues against `likely` taxa, where a concentration is the count over a marker's and over a weight or volume."""
    roles = [vocabulary.role_of(*pair) for pair in zip(numbers.names, numbers.remarks, strict=True)]
    values = numbers.values[spread(len(numbers.values), _MOST_ROWS)]
    values = values[values[:, likely].any(axis=1)]
    if len(values) < _LEAST_ROWS or not {vocabulary.LABORATORY, vocabulary.MARKER} & set(roles):
        return
    usable = [c for c in np.argsort(-values.mean(axis=0)).tolist() if values[:, c].min() > 0 and np.ptp(values[:, c])]
    taxa, others = ([c for c in usable if likely[c] == side][:_MOST_COLUMNS] for side in (True, False))
    amounts = [None, *[c for c in others if roles[c] == vocabulary.LABORATORY][:3]]
    logs = {c: np.log(values[:, c]) for c in taxa + others} | {None: np.zeros(len(values))}
    for column in taxa:
        rest = np.log(np.maximum(values[:, likely].sum(axis=1) - values[:, column], 1e-9))
        tried = [
            (_points(left, min(logs[column].std(), (logs[column] - rest).std())), other)
            for other, amount, counted in product([None, *others], amounts, (0, 1))
            if other != amount
            for left in [logs[column] + logs[other] + logs[amount] - counted * rest]
        ]
        points, other = max(tried, key=lambda pair: pair[0], default=(0, None))
        if (points := min(points - math.log(len(taxa) * len(tried) + 1), _MOST_POINTS)) <= 0:
            continue
        if other is None or roles[other] == vocabulary.MARKER or vocabulary.may_be_added(numbers.names[other]):
            yield column, Clue(points, "a concentration", "it follows from the count and the laboratory's values")
        else:
            yield column, Clue(points, vocabulary.MARKER, f"'{numbers.names[other]}' is divided by it")
