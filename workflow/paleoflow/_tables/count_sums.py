"""The numbers counted, where percentages show them: shares of n specimens are multiples of 1/n."""

import numpy as np

from paleo_core.model import Array, batches, spread
from paleoflow._tables.roles.evidence import resolution

_FEWEST, _MOST = 5, 3000
_VALUES_A_ROW, _TRIED_ROWS = 16, 100
# Log odds against chance. Trying some thousand sums earns about 7, so a row needs more unless most rows show theirs.
_ALONE, _IN_COMPANY = 13.0, 7.0
_HIT = 0.95  # a value may have been lumped or corrected since it was rounded
# Where halves were counted, the unit found is a half. A row's counts are then mostly even, by this many standard
# deviations, or the table has this many times more twos than ones.
_EVEN_ROW, _TWOS = 3.0, 1.5


def _steps(values: Array) -> Array:
    """The last decimal place of each value. Some tables keep significant digits, so each power of ten has its own."""
    decades, steps = np.floor(np.log10(values)), np.empty(values.shape)
    finest = resolution(values.ravel())
    for decade in np.unique(decades):
        some = np.unique(values[decades == decade])
        steps[decades == decade] = resolution(some) if len(some) >= 8 else finest
    return steps


def _smallest(values: Array) -> tuple[Array, Array]:
    """Each row's smallest distinct values, with a mask of those that it has. The rest repeat its least."""
    found, held = np.ones((len(values), _VALUES_A_ROW)), np.zeros((len(values), _VALUES_A_ROW), bool)
    for row, cells in enumerate(values):
        if len(some := np.unique(cells[cells > 0])[:_VALUES_A_ROW]):
            found[row], found[row, : len(some)], held[row, : len(some)] = some[0], some, True
    return found, held


def _fits(shares: Array, slack: Array, sums: Array) -> Array:
    counts = shares * sums
    return np.abs(counts - np.maximum(np.rint(counts), 1)) <= slack * sums


def _best(shares: Array, slack: Array, held: Array) -> tuple[Array, Array]:
    """Each row's likeliest sum, and its points. Only sums that suit the two smallest shares are scored."""
    tried = np.arange(_FEWEST, min(_MOST, 0.4 / slack.min()))
    rows, which = np.nonzero(_fits(shares[:, :1], slack[:, :1], tried) & _fits(shares[:, 1:2], slack[:, 1:2], tried))
    sums = tried[which, None]
    chance = np.minimum(2 * slack[rows] * sums, _HIT)
    each = np.log(np.where(_fits(shares[rows], slack[rows], sums), _HIT / chance, (1 - _HIT) / (1 - chance)))
    scores = np.full((len(shares), len(tried) + 1), -np.inf)
    scores[rows, which] = (each * held[rows]).sum(axis=1)
    return np.r_[tried, np.nan][scores.argmax(axis=1)], scores.max(axis=1)


def _scored(values: Array, scale: float) -> tuple[Array, Array]:
    smallest, held = _smallest(values)
    shares, slack = smallest / scale, (0.501 * _steps(smallest) + 1e-6 * smallest) / scale
    parts = [_best(shares[some], slack[some], held[some]) for some in batches(np.arange(len(values)), 200)]
    sums, points = map(np.concatenate, zip(*parts, strict=True))
    return sums, np.where(held.sum(axis=1) >= 3, points, -np.inf)


def _nearer_the_usual(sums: Array, taxa: Array) -> Array:
    """The counts of a few taxa may all be multiples of m, with a chance of m to the power of 1 − taxa."""
    logs, times = np.log(sums), np.arange(1, 5)
    usual = np.nanmedian(logs)
    sd = max(1.5 * float(np.nanmedian(np.abs(logs - usual))), 0.15)
    distance = (logs[:, None] + np.log(times) - usual) / sd
    return sums * times[((1 - taxa[:, None]) * np.log(times) - 2.5 * np.log1p(distance**2 / 4)).argmax(axis=1)]


def implied_sums(values: Array, scale: float) -> Array:
    """For rows of shares (sample, taxon) that sum to about `scale`. NaN where a row does not show its sum."""
    if not len(values) or (_scored(values[spread(len(values), _TRIED_ROWS)], scale)[1] > _ALONE).mean() < 0.05:
        return np.full(len(values), np.nan)
    sums, points = _scored(values, scale)
    shown = points > (_IN_COMPANY if (points > _IN_COMPANY).mean() > 0.5 else _ALONE)
    rows, columns = np.nonzero(values * shown[:, None])
    units = np.rint(values[rows, columns] / scale * sums[rows])
    taxa, evens = (np.bincount(rows, weights, len(values)) for weights in (None, units % 2 == 0))
    halves = 2 * evens - taxa > _EVEN_ROW * np.sqrt(taxa)
    if (units[~halves[rows]] == 2).sum() > _TWOS * (units[~halves[rows]] == 1).sum() + 10:
        halves |= evens >= 0.3 * taxa
    return _nearer_the_usual(np.where(shown, sums / (1 + halves), np.nan), taxa) if shown.any() else sums * np.nan
