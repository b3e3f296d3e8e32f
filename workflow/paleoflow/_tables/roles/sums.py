"""Columns that add up other columns: group sums, and count totals."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from paleo_core.model import Array, spread
from paleoflow._tables import vocabulary
from paleoflow._tables.roles.evidence import Numbers, resolution

# Sums that were typed by hand are wrong in some rows.
_SLIPS = 0.1
# A sum may include taxa that are not listed, so it may be this many times its parts.
_MOST_EXCESS = 1.4
_NAMED, _MOST_POINTS, _RARE = 10.0, 60.0, 0.01
_SEARCHED_ROWS, _SKIMMED_ROWS, _WIDE_SEARCHES, _SMALL_SEARCH = 200, 40, 30, 4000


class Sum(NamedTuple):
    parts: Array  # columns
    exact: bool
    points: float


class _Table(NamedTuple):
    values: Array  # (row, column)
    step: float  # the last decimal place
    specimen: Array  # (row,): about what one specimen adds
    size: Array  # (row,)
    share_variance: Array  # (column,): of values / size

    def rows(self, chosen: Array) -> "_Table":
        return self._replace(values=self.values[chosen], specimen=self.specimen[chosen], size=self.size[chosen])


def _mended(target: Array, parts: Array, chosen: Array, specimen: Array) -> Iterator[Array]:
    """Add or drop one part at a time while the fit clearly improves. The logarithm forgives slips."""
    for _ in range(20):
        left = target - parts @ chosen
        losses = np.log1p(np.abs(left[:, None] + parts * np.where(chosen, 1, -1)) / specimen[:, None]).sum(axis=0)
        if losses.min() >= 0.96 * np.log1p(np.abs(left) / specimen).sum():
            return
        chosen = chosen ^ (np.arange(len(chosen)) == losses.argmin())
        yield chosen


def _runs(target: Array, parts: Array, before: int) -> Iterator[Array]:
    """The runs of adjacent parts that come closest: all, on either side of the target, and anywhere.

    `before` of the parts stand to the left of the target.
    """
    count, position = parts.shape[1], np.arange(parts.shape[1])
    running = np.pad(parts.cumsum(axis=1), [(0, 0), (1, 0)])
    yield np.ones(count, bool)
    misfit = np.abs(np.abs(running - running[:, [before]]) - target[:, None]).sum(axis=0)
    yield (position >= misfit[: before + 1].argmin()) & (position < before)
    yield (position >= before) & (position < before + misfit[before:].argmin())
    totals = running.sum(axis=0)
    ends = np.minimum(np.searchsorted(totals, totals[:-1] + target.sum()), count)
    ends -= np.abs(totals[ends - 1] - totals[:-1] - target.sum()) < np.abs(totals[ends] - totals[:-1] - target.sum())
    start = np.abs(running[:, ends] - running[:, :-1] - target[:, None]).sum(axis=0).argmin()
    yield (position >= start) & (position < ends[start])


def _guesses(target: Array, parts: Array, before: int, specimen: Array, search: bool) -> list[Array]:
    """Sets of parts worth trying. A search also starts from least squares, and mends each guess."""
    guesses = list(_runs(target, parts, before))
    if search:
        scale = np.sqrt(target * specimen) + specimen
        with suppress(RuntimeError):  # it did not converge
            guesses.append(nnls(parts / scale[:, None], target / scale, maxiter=20 * parts.shape[1])[0] > 0.5)
        guesses.append(np.zeros(parts.shape[1], bool))
        near = [guess for guess in guesses if (parts @ guess).sum() < 4 * target.sum()]
        guesses += [better for guess in near for better in _mended(target, parts, guess, specimen)]
    return list({guess.tobytes(): guess for guess in guesses if guess.any()}.values())


def _fit(table: _Table, column: int, chosen: Array, named: bool) -> tuple[float, bool]:
    """The points for a column's being the sum of the chosen ones, and whether it is so within rounding."""
    target, parts = table.values[:, column], table.values[:, chosen]
    total = parts.sum(axis=1)
    rows = (target > 0) | (total > 0)
    target, excess, specimen = target[rows], (target - total)[rows], table.specimen[rows]
    slack = table.step * np.sqrt((parts > 0).sum(axis=1)[rows] + 1) + 1e-4 * target
    near = (excess >= -slack) & (target <= _MOST_EXCESS * total[rows] + slack)
    if (~near).mean() > _SLIPS:
        return -math.inf, False
    # A row earns points for agreeing better than chance. Two taxa differ by 30% or so even where they keep in step.
    usual = np.abs(excess[near]).sum() / max(target[near].sum(), 1e-300)
    exact = bool((np.abs(excess) > slack).mean() <= _SLIPS)
    chance = np.where(exact & (np.abs(excess) < specimen / 2), 0.3, 0.12) * target + specimen
    agreement = np.log(2.5 * chance / (2 * usual * target + specimen)) - 2 * (np.abs(excess) > target / 2)
    # Where the assemblage hardly changes, any columns of the right size agree. A true sum also follows their noise.
    unrelated = table.share_variance[column] + table.share_variance[chosen].sum()
    followed = 0.5 * math.log((unrelated + 1e-20) / ((excess / table.size[rows])[near].var() + 1e-20)) - 0.3
    points = max(min(float(agreement[near].sum()), followed * near.sum()), 0.0)
    # A name can back the numbers up, but not stand in for them.
    return points + named * np.clip(points if exact else (followed - 0.5) * near.sum(), 0, _NAMED), exact


def _cost(column: int, chosen: Array, pool: Array) -> float:
    """The points that a search earns by chance: the log of the number of sets that are as simple as this one."""
    member = np.zeros(len(pool), bool)
    member[np.searchsorted(pool, chosen)] = True
    beside = (pool[:-1] < column) & (column < pool[1:])  # a run of parts often ends at its sum
    edges, size, count = int(((member[1:] != member[:-1]) & ~beside).sum()), len(chosen), len(pool)
    free = math.lgamma(count + 1) - math.lgamma(size + 1) - math.lgamma(count - size + 1)
    return math.log(count + 1) + min(edges * math.log(count + 1), free)


def _best_sum(table: _Table, column: int, possible: Array, pool: Array, named: bool, search: bool) -> Sum | None:
    """`possible` are the smaller columns of the pool that occur only where this one does."""
    rows = np.flatnonzero(table.values[:, column])
    search |= named or len(possible) * min(len(rows), _SEARCHED_ROWS) <= _SMALL_SEARCH
    some = table.rows(rows[spread(len(rows), _SEARCHED_ROWS if search else _SKIMMED_ROWS)])
    target, parts = some.values[:, column], some.values[:, possible]
    over = parts > target[:, None] * 1.001 + table.step * (table.step < 1)
    smaller = over.sum(axis=0) <= _SLIPS * (parts > 0).sum(axis=0)
    possible, parts = possible[smaller], parts[:, smaller]
    if not len(possible) or (_MOST_EXCESS * parts.sum(axis=1) + table.step < target).mean() > _SLIPS:
        return None

    def judged(chosen: Array, among: _Table) -> Sum:
        points, exact = _fit(among, column, chosen, named)
        return Sum(chosen, exact, points - _cost(column, chosen, pool))

    guesses = _guesses(target, parts, int((possible < column).sum()), some.specimen, search)
    found = [judged(possible[guess], some) for guess in guesses]
    best = max(found, key=lambda one: (len(one.parts) > 1 and one.points > _NAMED, one.points))
    return judged(best.parts, table) if best.points > -_NAMED else None


def _prepare(numbers: Numbers, likely: Array, typical_sum: float) -> _Table:
    values = np.maximum(numbers.values, 0)
    taxa = values[:, likely]
    step, least = resolution(taxa), np.where(taxa > 0, taxa, np.inf).min(axis=1, initial=np.inf)
    specimen = np.maximum(np.minimum(least, 0.01 * typical_sum), step) if step < 1 else np.ones(len(least))
    size = np.maximum(taxa.sum(axis=1), specimen)
    return _Table(values, step, specimen, size, (values / size[:, None]).var(axis=0))


def may_be_chance(numbers: Numbers, column: int, parts: Array, typical_sum: float) -> bool:
    """Rare taxa agree by chance, and counting them twice does little harm. Of two equal columns, either may be one."""
    return bool(len(parts) == 1 or numbers.values[:, column].mean() < _RARE * typical_sum)


def find_sums(numbers: Numbers, eligible: Array, likely: Array, typical_sum: float) -> dict[int, Sum]:
    """Each column that is the sum of some `eligible` ones. Those that are `likely` taxa set the rounding."""
    table, found = _prepare(numbers, likely, typical_sum), {}
    present = (table.values > 0).astype(np.float32)
    occurrences, sizes = present.sum(axis=0), table.values.sum(axis=0)
    blocks = np.array_split(present.T, 1 + len(occurrences) // 1000)
    within = np.vstack([block @ present >= (1 - _SLIPS) * occurrences for block in blocks])
    eligible = eligible & (occurrences > 0)
    named = [vocabulary.may_be_a_sum(name) or vocabulary.role_of(name) == vocabulary.TOTAL for name in numbers.names]
    # Small sums come first, so that they are out of the pool when larger ones are sought. Of two equal columns, the
    # one that is named less like a taxon is the sum.
    like_taxa = np.array([vocabulary.is_taxon_like(name) for name in numbers.names])
    order = np.lexsort((like_taxa, np.logical_not(named), sizes)).tolist()
    for rank, column in enumerate(order):
        pool = np.flatnonzero(eligible & (np.arange(len(order)) != column))
        if (
            len(np.unique(table.values[:, column])) < 3
            or occurrences[column] < 3
            or not len(possible := pool[within[column, pool] & (sizes[pool] <= sizes[column])])
        ):
            continue
        best = _best_sum(table, column, possible, pool, named[column], rank >= len(order) - _WIDE_SEARCHES)
        if best is None or (len(best.parts) == 1 and not best.exact):
            continue
        if (points := min(best.points, _MOST_POINTS)) > 0:
            found[column] = best._replace(points=points)
            eligible[column] &= points < _NAMED or may_be_chance(numbers, column, best.parts, typical_sum)
    return found
