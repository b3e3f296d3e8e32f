"""How much of their error two samples of a core share, for one variable.

An error, as a normal score, has these parts. Counting noise is independent between samples. The rest lasts:

- A part that follows the climate, since every method pulls extremes towards the middle. It is an uncertain slope.
- A part that belongs to the assemblage. It fades as two assemblages differ.
- A part that drifts down the core, as the lake or the sea changes in ways that the assemblage does not show.
"""

import zlib
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from paleo_core.analogues import shares
from paleo_core.model import Array, spread, stream
from paleo_core.tables import moments, powers

# These three were fitted to the errors of periods, differences and anomalies in real sequences.
_NEAR = 0.6  # of the mean distance between two training sites: where the assemblage's part falls to 1/e
_DRIFT = 0.2  # the drift's share of what the slope leaves
_DRIFT_REACH = 0.25  # of the core's samples: where the drift falls to 1/e
_MOST_LANDMARKS = 1500
_WAVES, _MOST_GIVEN_BACK = 12, 0.2
# A sample lacks some rare taxa of its source, so its recounts differ less than the source's would.
_NOISE = 1.25
_MOST_SHARE = 0.9
_MANY_COUNTED = 30  # from here on, the root of a count has a variance within 2% of its limit


class Sharing(NamedTuple):
    """What held-out sites show."""

    gradient: float  # the slope's share of the lasting variance, for an extreme estimate
    near: float  # a squared chord distance
    middle: float  # of the held-out estimates
    spread: float  # and their standard deviation


def between_sites(counts: Array) -> float:
    """The mean squared chord distance."""
    return 2 * float(moments(powers(counts, 0.5))[1].sum())


def learn_sharing(truth: Array, means: Array, sds: Array, apart: float) -> Sharing:
    """From the held-out estimates of the sites, and their `between_sites`."""
    scores = np.clip((truth - means) / sds, -3, 3)
    scores = scores / (np.sqrt(np.mean(scores**2)) + 1e-12)
    basis = np.vander(np.clip((truth - truth.mean()) / (truth.std() + 1e-12), -2.5, 2.5), 4)
    trend = basis @ np.linalg.lstsq(basis, scores, rcond=None)[0]
    gradient = min(float(np.mean(trend**2)), _MOST_SHARE)
    return Sharing(gradient, _NEAR * apart + 1e-6, float(means.mean()), float(means.std()) + 1e-12)


def _squares(first: Array, second: Array) -> Array:
    return np.maximum(2 - 2 * first @ second.T, 0)


def _recount(counts: Array, rng: Generator) -> Array:
    """Each sample counted again, to its own total."""
    totals = counts.sum(axis=1)
    whole = np.maximum(np.rint(totals), 1).astype(np.int64)
    return rng.multinomial(whole, shares(counts)) * (totals / whole)[:, None]


def paired_recounts(counts: Array, pairs: int, rng: Generator) -> Array:
    """Some samples, each counted twice more. A recount lacks rare taxa, so it is compared with another recount."""
    return _recount(counts[np.resize(spread(len(counts), pairs), pairs).repeat(2)], rng)


def counting_shares(means: Array, sds: Array, recounted: Array, totals: Array, shift: float = 0.0) -> Array:
    """Counting's share of the variance (sample, variable), from the estimates and totals of `paired_recounts`.

    `shift` moves it by so many of its Monte Carlo errors.
    """
    each = np.minimum((means[::2] - means[1::2]) ** 2 / (sds[::2] ** 2 + sds[1::2] ** 2), 4)
    found = each.mean(axis=0)
    # The square of a normal varies by √2 of its mean, and a few pairs can miss a longer tail.
    found = found * np.exp(shift * np.maximum(each.std(axis=0) / (found + 1e-300), np.sqrt(2)) / np.sqrt(len(each)))
    # It falls as the total rises, and the odds keep it under 1.
    odds = (usual := np.minimum(found, _MOST_SHARE)) / (1 - usual) / np.mean(1 / recounted) / totals[:, None]
    return odds / (1 + odds)


def chord_noise(counts: Array) -> Array:
    """How much counting adds to each sample's squared chord distance from any other: the variances of its roots."""
    totals = np.maximum(np.rint(counts.sum(axis=1)), 1)
    rows, columns = np.nonzero(counts)
    size, chance = totals[rows], shares(counts)[rows, columns]
    variances, few = (1 - chance) / 4, size * chance < _MANY_COUNTED
    # Each binomial probability follows from the one before. A taxon that is alone in its sample has no variance.
    outcomes, trials, usual = np.arange(1, 3 * _MANY_COUNTED), size[few, None], np.minimum(chance[few, None], 1 - 1e-9)
    steps = np.maximum(trials + 1 - outcomes, 0) * (usual / (1 - usual)) / outcomes
    roots = (1 - usual[:, 0]) ** size[few] * (np.cumprod(steps, axis=1) @ np.sqrt(outcomes))
    variances[few] = np.maximum((size * chance)[few] - roots**2, 0)
    return _NOISE * np.bincount(rows, variances, len(counts)) / totals


def _slopes(sharing: Sharing, means: Array, beyond: Array | float = 0.0) -> Array:
    """Each error's loading on the uncertain slope. Beyond the training range, the pull inwards is all of the error."""
    share = 1 - (1 - sharing.gradient) * (1 - beyond)
    return np.sqrt(share) * np.sin(np.arctan(2 * (means - sharing.middle) / sharing.spread))


def _correlation(sharing: Sharing, first: Array, second: Array, squares: Array, close: Array | float) -> Array:
    """Of two samples' lasting errors, from their `_slopes`, their distance beyond noise, and their drifts' likeness."""
    rest = (1 - _DRIFT) * np.exp(-np.maximum(squares, 0) / sharing.near) + _DRIFT * close
    return first * second + np.sqrt((1 - first**2) * (1 - second**2)) * rest


class Errors(NamedTuple):
    """The errors of a core's samples, which are in order of time."""

    sharing: Sharing
    roots: Array  # (sample, taxon): square roots of shares
    noise: Array  # (sample,): `chord_noise`
    means: Array  # (sample,)
    counting: Array  # (sample,): the share of each variance that counting noise makes
    in_sequence: bool = True  # if not, they have no drift in common
    # (sample,): the correlation of each lasting error with one that has been measured, and is no longer in doubt
    measured: Array | None = None

    def lasting(self, rows: Array, columns: Array) -> Array:
        """The correlation (row, column) of the errors that last."""
        first, lags = rows[:, None], np.abs(rows[:, None] - columns)
        squares = _squares(self.roots[rows], self.roots[columns]) - self.noise[first] - self.noise[columns]
        close = np.exp(-lags / (_DRIFT_REACH * len(self.means))) if self.in_sequence else lags == 0
        slopes = _slopes(self.sharing, self.means)
        found = _correlation(self.sharing, slopes[first], slopes[columns], squares, close)
        if (tie := self.measured) is not None:
            found = (found - tie[first] * tie[columns]) / np.sqrt((1 - tie[first] ** 2) * (1 - tie[columns] ** 2))
        return found

    def draw_lasting(self, members: int, rng: Generator) -> Array:
        """Normal scores (sample, member) of the lasting errors.

        A very long core draws them at evenly spaced landmarks, and each other sample follows its most similar one.
        """
        everything, landmarks = np.arange(len(self.roots)), spread(len(self.roots), _MOST_LANDMARKS)
        correlation = self.lasting(landmarks, landmarks)
        # Taking the noise out of the distances can leave negative eigenvalues. The symmetric root keeps the draws from
        # hanging on the signs that the eigenvectors happen to have.
        values, vectors = np.linalg.eigh(correlation)
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        scores = root / np.linalg.norm(root, axis=1, keepdims=True) @ rng.standard_normal((len(root), members))
        if len(landmarks) == len(everything):
            return scores
        parts = np.array_split(everything, len(everything) // 500)
        return scores[np.concatenate([self.lasting(part, landmarks).argmax(axis=1) for part in parts])]


def shared_scores(
    sharing: Sharing, counts: Array, taxa: Array, means: Array, beyond: Array, members: int, seed: int
) -> Array:
    """Draws (sample, member) of the part of the lasting errors that other cores share, which is all but the drift.

    `beyond` is each sample's probability of lying outside the training range. Every method is pulled inwards,
    so all cores have one uncertain slope. The assemblage's part is a sum of random waves over the taxa, whose numbers
    follow from their names. So like assemblages err alike in any two cores, and two proxies err apart.
    """
    slopes, rng, occurs = _slopes(sharing, means, beyond)[:, None], stream(seed, "shared errors"), counts.any(axis=0)
    keys = (zlib.crc32(name.encode()) for name in taxa[occurs])
    paces = np.array([stream(seed, "waves", key).standard_normal(members * _WAVES, np.float32) for key in keys])
    roots = np.sqrt(shares(counts)[:, occurs] * 2 / sharing.near).astype(np.float32)
    waves = np.cos(roots @ paces + 2 * np.pi * rng.random(members * _WAVES, np.float32)).reshape(-1, members, _WAVES)
    # Counting noise sets samples apart, and this gives back what that takes from their correlation.
    sizes = np.sqrt(2 / _WAVES * (1 - _DRIFT)) * np.exp(
        np.minimum(chord_noise(counts) / sharing.near, _MOST_GIVEN_BACK)
    )
    return slopes * rng.standard_normal(members) + np.sqrt(1 - slopes**2) * sizes[:, None] * waves.sum(axis=2)
