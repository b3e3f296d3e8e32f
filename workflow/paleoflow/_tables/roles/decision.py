"""The one place where whole readings of a table are scored against each other."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from paleo_core.model import Array, spread
from paleoflow._notices import listed
from paleoflow._tables import vocabulary
from paleoflow._tables.roles import clues
from paleoflow._tables.roles.closure import ON_A_COUNT, SCALES, closure, first_guesses
from paleoflow._tables.roles.evidence import Clue, Numbers, resolution
from paleoflow._tables.roles.forms import PART, find_forms, overshooting
from paleoflow._tables.roles.products import find_products
from paleoflow._tables.roles.sums import Sum, find_sums, may_be_chance
from paleoflow._tables.vocabulary import GROUP, TOTAL

# A rival reading within TOO_CLOSE points is a refusal. One that drops a taxon, within DOUBTFUL, is a warning.
TOO_CLOSE, DOUBTFUL = 0.75, 2.5
_NAMED_TOTAL = 1.5
_MOST_UNMARKED, _MOST_OPEN, _MOST_ROWS = 25, 45, 200


class Decision(NamedTuple):
    aside: dict[int, Clue]
    doubts: dict[int, Clue]  # taken as taxa, narrowly
    rivals: dict[int, Clue]  # the columns in which a reading that is too close differs
    total: int | None  # the column that is the sum of all the taxa
    closes: bool


@dataclass(frozen=True)
class _Scorer:
    """A reading is a mask of the columns that it keeps as taxa."""

    odds: Array  # (column,): the points for setting it aside
    values: Array  # (row, column): the rows that may close
    whole: bool
    rounding: float
    totals: dict[int, tuple[Array, float]]  # columns that could be the total: the taxa that it implies, and its points

    def closure(self, readings: Array) -> tuple[Array, Array]:
        if len(self.values) < 3:
            return np.zeros(len(readings)), np.zeros(len(readings))
        return closure(readings @ self.values.T, np.sqrt(readings @ self.values.var(axis=0)), self.whole, self.rounding)

    def score(self, readings: Array) -> Array:
        occurs, on_total = self.values.any(axis=0), np.zeros(len(readings))
        for taxa, points in self.totals.values():
            on_total = np.maximum(on_total, points * ((readings == taxa) | ~occurs).all(axis=1))
        scores = ~readings @ self.odds + np.maximum(self.closure(readings)[0], on_total)
        return scores - clues.CERTAIN * (readings.sum(axis=1) < 2) * (~readings @ (self.odds < 0))


def _neighbours(reading: Array, open_columns: Array) -> Array:
    """The readings that differ in one or two of the open columns."""
    first, second = np.triu_indices(len(open_columns))
    changed = np.zeros((len(first), len(reading)), bool)
    changed[np.arange(len(first)), open_columns[first]] = changed[np.arange(len(first)), open_columns[second]] = True
    return reading ^ changed


def _search(scorer: _Scorer, open_columns: Array) -> tuple[Array, Array]:
    """Readings and their scores, best first. Each start climbs until no neighbour is better."""
    plain = scorer.odds <= 0
    starts = [plain, *(taxa for taxa, _ in scorer.totals.values())]
    if len(scorer.values) >= 3 and len(open_columns):
        fixed = plain & ~np.isin(np.arange(len(plain)), open_columns)
        for kept in first_guesses(scorer.values @ fixed, scorer.values[:, open_columns]):
            starts.append(fixed | np.isin(np.arange(len(plain)), open_columns[kept]))
    seen: dict[bytes, tuple[float, Array]] = {}
    for reading in starts:
        while reading.tobytes() not in seen:
            around = np.vstack([reading, _neighbours(reading, open_columns)])
            scores = scorer.score(around)
            seen[reading.tobytes()] = scores[0], reading
            reading = around[scores.argmax()]
    best = max(seen.values(), key=lambda pair: pair[0])[1]
    readings = np.vstack([best, *(reading for _, reading in seen.values()), _neighbours(best, open_columns)])
    readings = readings[np.r_[True, (readings[1:] != best).any(axis=1)]]
    scores = scorer.score(readings)
    order = np.argsort(-scores, kind="stable")
    return readings[order], scores[order]


def _sum_clues(
    numbers: Numbers, sums: dict[int, Sum], known: Array, priors: Array, typical_sum: float
) -> Iterator[tuple[int, Clue]]:
    """What may be a sum by chance is only a doubt, unless its name says sum. In the file's own total, it is a taxon."""
    vouched = {
        part
        for column, (parts, exact, points) in sums.items()
        if exact and points > clues.FIRM and numbers.values[:, column].mean() > typical_sum / 2
        for part in parts
    }
    for column, (parts, exact, points) in sums.items():
        names, is_sum = listed((numbers.names[part] for part in parts), 6), "is" if exact else "is a little above"
        if column in vouched or {numbers.names[part] for part in parts} == {numbers.names[column]}:
            continue
        if may_be_chance(numbers, column, parts, typical_sum) and not vocabulary.may_be_a_sum(numbers.names[column]):
            points = min(points, priors[column] - DOUBTFUL + 1)
        if not known[column]:
            reason = f"it {is_sum} the sum of {names}" if len(parts) > 1 else f"it equals {names}"
            yield column, Clue(points, GROUP, reason)
        elif exact and points > clues.FIRM and not known[parts].any():
            reason = f"it is counted in '{numbers.names[column]}', which is a taxon here"
            yield from ((part, Clue(clues.CERTAIN, PART, reason)) for part in parts)


def _possible_totals(
    numbers: Numbers, sums: dict[int, Sum], odds: Array, needed: Array
) -> dict[int, tuple[Array, float]]:
    totals, is_free = {}, ~numbers.values.any(axis=0) | numbers.beside_the_sum
    for column, (parts, _, points) in sums.items():
        taxa = np.isin(np.arange(len(odds)), parts) | (is_free & (odds <= 0))
        if odds[column] > -DOUBTFUL and taxa[needed].all():
            named = vocabulary.role_of(numbers.names[column]) == TOTAL
            totals[column] = taxa, min(ON_A_COUNT + _NAMED_TOTAL * named, points)
    return totals


def _explain(found: list[Clue], outside: str) -> Clue:
    """The clue that says best what a column is: a name or a sum, or else the strongest."""
    telling = [clue for clue in found if clue.points > clues.DOUBT]
    if not telling:
        return Clue(0, found[0].role if found else "outside the sum", outside or found[0].reason)
    named = [clue for clue in telling if clue.from_name or clue.role in (GROUP, clues.RUNNING)]
    return max(named or telling, key=lambda clue: clue.points)


def _explain_all(
    scorer: _Scorer, names: list[str], found: list[list[Clue]], columns: Array, reading: Array
) -> dict[int, Clue]:
    """Why a reading sets these columns aside."""
    totals = [f"'{names[column]}'" for column, (taxa, _) in scorer.totals.items() if (taxa == reading).all()]
    target = totals[0] if totals else f"{scorer.closure(reading[None])[1][0]:g}"
    outside = f"the other columns add up to {target} without it"
    gains = scorer.score(reading[None])[0] - scorer.score(reading | (columns[:, None] == np.arange(len(reading))))
    return {
        column: _explain(found[column], outside if gain > scorer.odds[column] + 0.1 or not found[column] else "")
        for column, gain in zip(columns.tolist(), gains, strict=True)
    }


def _set_up(numbers: Numbers, sums: dict[int, Sum], odds: Array, known: Array, marked: Array) -> tuple[_Scorer, Array]:
    """The scorer, and the columns that the search may change. Those `marked` have clues."""
    # Columns with no clue can still lie outside the rows' sum, if they are dense and large enough to show.
    unmarked = np.flatnonzero(numbers.dense & ~marked & ~known)
    unmarked = unmarked[np.argsort(-numbers.values.mean(axis=0)[unmarked], kind="stable")[:_MOST_UNMARKED]]
    open_columns = np.r_[np.flatnonzero(marked & (np.abs(odds) < clues.CERTAIN / 2)), unmarked]
    open_columns = open_columns[np.argsort(np.abs(odds[open_columns]), kind="stable")[:_MOST_OPEN]]
    needed = (odds < 0) & numbers.values.any(axis=0) & ~np.isin(np.arange(len(odds)), open_columns)

    # Where rows of counts stand among rows of shares, only the shares can close.
    fractional = numbers.fractional_rows(odds < 0)
    whole = fractional.sum() < max(3, 0.15 * len(fractional))
    rows = np.flatnonzero(numbers.values[:, odds < 0].any(axis=1) if whole else fractional)
    values = numbers.values[rows[spread(len(rows), _MOST_ROWS)]] if len(rows) else numbers.values[:0]
    # Every single specimen of a count rounds the same way, so the errors of rounding can add up.
    taxa = values[:, odds < 0]
    rounding = 0.25 * resolution(taxa) * np.count_nonzero(taxa) / max(len(taxa), 1)
    return _Scorer(odds, values, whole, rounding, _possible_totals(numbers, sums, odds, needed)), open_columns


def _beyond_the_scale(numbers: Numbers, scorer: _Scorer, taxa: Array, known: Array) -> dict[int, Clue]:
    """Sparse columns that only some rows count twice, which the search leaves alone."""
    rows = numbers.values[numbers.fractional_rows(taxa)][:, taxa]
    if scorer.whole or not len(rows):
        return {}
    low = np.quantile(rows.sum(axis=1), 0.1)
    scale = min(SCALES.values(), key=lambda scale: abs(scale - low))
    columns = np.flatnonzero(taxa)[overshooting(rows, scale, 0.004 * scale + scorer.rounding)]
    columns = columns[~numbers.beside_the_sum[columns]]
    reason = f"the rows that hold it add up to {scale} only without it"
    return {} if known[columns].any() else dict.fromkeys(columns.tolist(), Clue(0, "counted twice", reason))


def decide(numbers: Numbers, known_taxa: Collection[int]) -> Decision:
    """The best reading. `known_taxa` are columns that the user, or the training set, says are taxa."""
    found, priors, typical_sum = clues.gather(numbers)
    known = np.isin(np.arange(len(found)), list(known_taxa))

    def odds_so_far() -> Array:
        return np.where(known, -10 * clues.CERTAIN, [sum(clue.points for clue in each) for each in found] - priors)

    for find in (find_forms, find_products):
        for column, clue in list(find(numbers, odds_so_far() < DOUBTFUL)):
            found[column].append(clue)
    odds = odds_so_far()
    only_named = np.array([all(clue.reason is clues.BY_NAME for clue in each) for each in found])
    sums = find_sums(numbers, (odds < 0) | (only_named & (odds < clues.FIRM)), odds < 0, typical_sum)
    for column, clue in _sum_clues(numbers, sums, known, priors, typical_sum):
        found[column].insert(0, clue)
    odds, marked = odds_so_far(), np.array([bool(each) for each in found])

    scorer, open_columns = _set_up(numbers, sums, odds, known, marked)
    readings, scores = _search(scorer, open_columns)
    best, points = readings[0], scorer.closure(readings[:1])[0][0]
    total = next((column for column, (taxa, _) in scorer.totals.items() if (taxa == best).all()), None)

    def explained(columns: Array, reading: Array) -> dict[int, Clue]:
        return _explain_all(scorer, numbers.names, found, columns, reading)

    aside, rivals = explained(np.flatnonzero(~best), best), {}
    doubts: dict[int, Clue] = {}
    if total is not None and total in aside:
        aside[total] = Clue(0, TOTAL, f"it {'is' if sums[total].exact else 'is a little above'} the sum of the taxa")
    for reading in readings[1:][scores[0] - scores[1:] <= DOUBTFUL][::-1]:
        doubts |= explained(np.flatnonzero(best & ~reading), reading)
    if len(scores) > 1 and scores[0] - scores[1] < TOO_CLOSE:
        rivals = {column: (aside | doubts)[column] for column in np.flatnonzero(best != readings[1]).tolist()}
    # Sedges and aquatics are often left out of the sum, and are taxa all the same.
    plainly_taxa = ~marked & ((priors == clues.TAXON + clues.TAXON_LIKE) | numbers.beside_the_sum)
    for column in np.flatnonzero(plainly_taxa).tolist():
        rivals.pop(column, None)
        if column in aside:
            doubts[column] = aside.pop(column)
    for column in np.flatnonzero(known).tolist():
        if clues.looks_added(numbers, column, typical_sum):
            doubts[column] = _explain(found[column], "")
    aside |= _beyond_the_scale(numbers, scorer, ~np.isin(np.arange(len(found)), list(aside)), known)
    may_be_doubted = marked | ~numbers.beside_the_sum
    doubts = {column: clue for column, clue in doubts.items() if column not in aside and may_be_doubted[column]}
    return Decision(aside, doubts, rivals, total, bool(total is not None or points > DOUBTFUL))
