"""How much of their error two samples of a core share, for one variable.

An error, as a normal score, has these parts. Counting noise is independent between samples. The rest lasts:

- A part that follows the climate, since every method pulls extremes towards the middle. It is an uncertain slope, and
  beyond that it drifts down the core.
- A part that belongs to the lake or bog. Some is common to the whole core, and the rest drifts as the place changes.
- A part that belongs to the assemblage. It fades as two assemblages differ.

What drifts is shared by samples that lie close, and also by any that hold the same assemblage. The constants were
chosen on cores made from six public training sets.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from paleo_core.analogues import gaps_to_others, shares
from paleo_core.model import Array, Sites, spread

_MOST_SITES, _MOST_LANDMARKS = 2000, 1500
_NEAR = 0.5  # of the usual distance to a nearest analogue: where the assemblage's part falls to 1/e
_DRIFT_SAMPLES, _DRIFT_SHARE = 10, 0.1  # a drift does so over this many samples, or this share of a long core
# A sample lacks some rare taxa of its source, so its recounts differ less than the source's would.
_NOISE = 1.25
_SLOPE_SHARE, _COMMON_SHARE = 0.7, 0.15  # of the climate's part, at an extreme estimate, and of the place's part
_PLACE_SHARE, _PRIOR_GROUPS = 0.2, 10  # without groups, and how many groups that guess weighs
_UNLIKE_COMMON = 0.3  # of what the slope leaves of the part that is `Unlike`
_MOST_SHARE = 0.9
_MANY_COUNTED = 30  # from here on, the root of a count has a variance within 2% of its limit


class Sharing(NamedTuple):
    """What held-out sites show."""

    gradient: float  # this part's share of the lasting variance
    place: float  # this part's share of the remainder
    near: float  # a squared chord distance
    middle: float  # of the held-out estimates
    spread: float  # and their standard deviation


def learn_sharing(sites: Sites, means: Array, sds: Array, places: Array | None) -> Sharing:
    """From the held-out estimates of the sites. `places` are their lakes or bogs, if those were named."""
    counts, truth, groups = sites.counts, sites.climate, np.arange(len(means)) if sites.groups is None else sites.groups
    scores = np.clip((truth - means) / sds, -3, 3)
    scores = scores / (np.sqrt(np.mean(scores**2)) + 1e-12)
    basis = np.vander(np.clip((truth - truth.mean()) / (truth.std() + 1e-12), -2.5, 2.5), 4)
    trend = basis @ np.linalg.lstsq(basis, scores, rcond=None)[0]
    rest, place = scores - trend, _PLACE_SHARE
    if places is not None:
        sizes, sums, squares = (np.bincount(places, weights) for weights in (None, rest, rest**2))
        several = sizes > 1
        products = (sums**2 - squares)[several] / (sizes * (sizes - 1))[several] / (np.mean(rest**2) + 1e-12)
        place = (products.sum() + _PRIOR_GROUPS * _PLACE_SHARE) / (several.sum() + _PRIOR_GROUPS)
    near = gaps_to_others(counts, groups, _MOST_SITES)
    return Sharing(
        min(float(np.mean(trend**2)), _MOST_SHARE),
        float(np.clip(place, 0, _MOST_SHARE)),
        _NEAR * float(np.median(near)) + 1e-6,
        float(means.mean()),
        float(means.std()) + 1e-12,
    )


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


class Unlike(NamedTuple):
    """The part of the lasting errors that comes of a core's being unlike the training set. Each is (sample,)."""

    share: Array
    slope: Array  # its loading on the doubt of how large the core's excursion is

    @classmethod
    def of(cls, own: Array, means: Array, sharing: Sharing) -> "Unlike":
        """From the samples' `own` shares, in order of time. Whole stretches are understated, so both are smoothed."""
        share, local = (gaussian_filter1d(one, max(4.0, 0.07 * len(one))) for one in (own, means))
        return cls(share, 0.9 * np.sin(np.arctan(2 * (local - means.mean()) / sharing.spread)))


def _with_slope(slope: Array, first: Array, second: Array, rest: Array) -> Array:
    """The correlation of errors that have one factor in common, and whose remainders have the correlation `rest`."""
    return slope[first] * slope[second] + np.sqrt((1 - slope[first] ** 2) * (1 - slope[second] ** 2)) * rest


def _slope(sharing: Sharing, means: Array) -> Array:
    return np.sqrt(_SLOPE_SHARE) * np.sin(np.arctan(2 * (means - sharing.middle) / sharing.spread))


def between_cores(sharing: Sharing, counts: Array, means: Array, beyond: Array) -> Array:
    """The correlation (sample, sample) of lasting errors, for samples of different cores that share a training set.

    They share the pull on like climates, and the errors of like assemblages. The pull is all the more of an error as
    the sample is likely to lie `beyond` the training range.
    """
    roots, noise, each = np.sqrt(shares(counts)), chord_noise(counts), np.arange(len(means))
    alike = np.exp(-np.maximum(_squares(roots, roots) - noise - noise[:, None], 0) / sharing.near)
    like_climate = np.exp(-0.5 * ((means - means[:, None]) / sharing.spread) ** 2)
    pull = 1 - (1 - sharing.gradient) * (1 - beyond)
    by_climate = _with_slope(_slope(sharing, means), each[:, None], each, like_climate)
    return np.sqrt(np.outer(pull, pull)) * by_climate + np.sqrt(np.outer(1 - pull, 1 - pull)) * alike


class Errors(NamedTuple):
    """The errors of a core's samples, which are in order of time."""

    sharing: Sharing
    roots: Array  # (sample, taxon): square roots of shares
    noise: Array  # (sample,): `chord_noise`
    means: Array  # (sample,)
    counting: Array  # (sample,): the share of each variance that counting noise makes
    unlike: Unlike | None = None
    # (sample,): the correlation of each lasting error with one that has been measured, and is no longer in doubt
    measured: Array | None = None

    def _lasting(self, squares: Array, first: Array, second: Array) -> Array:
        gradient, place, near, *_ = self.sharing
        alike = np.exp(-np.maximum(squares - self.noise[first] - self.noise[second], 0) / near)
        close = np.exp(-np.abs(first - second) / max(_DRIFT_SAMPLES, _DRIFT_SHARE * len(self.means)))
        drift = 1 - (1 - close) * (1 - alike)
        by_climate = _with_slope(_slope(self.sharing, self.means), first, second, drift)
        by_place = _COMMON_SHARE + (1 - _COMMON_SHARE) * drift
        found = gradient * by_climate + (1 - gradient) * (place * by_place + (1 - place) * alike)
        if self.unlike is not None:
            share, own = self.unlike.share, _UNLIKE_COMMON + (1 - _UNLIKE_COMMON) * drift
            found = found * np.sqrt((1 - share[first]) * (1 - share[second]))
            found += _with_slope(self.unlike.slope, first, second, own) * np.sqrt(share[first] * share[second])
        if (tie := self.measured) is not None:
            found = (found - tie[first] * tie[second]) / np.sqrt((1 - tie[first] ** 2) * (1 - tie[second] ** 2))
        return found

    def lasting(self, rows: Array, columns: Array) -> Array:
        """The correlation (row, column) of the errors that last."""
        return self._lasting(_squares(self.roots[rows], self.roots[columns]), rows[:, None], columns)

    def shared_with_neighbours(self) -> Array:
        """The share of each lasting variance that the more similar of its two neighbours has too."""
        order = np.arange(len(self.roots))
        links = self._lasting((np.diff(self.roots, axis=0) ** 2).sum(axis=1), order[:-1], order[1:])
        return np.maximum(np.r_[links, 0], np.r_[0, links]).clip(0.01, 1)

    def draw_lasting(self, members: int, rng: Generator, shared: Array | None = None) -> Array:
        """Normal scores (sample, member) of the lasting errors, or of their `shared` part alone.

        A very long core draws them at evenly spaced landmarks, and each other sample follows its most similar one.
        """
        everything, landmarks = np.arange(len(self.roots)), spread(len(self.roots), _MOST_LANDMARKS)
        correlation = self.lasting(landmarks, landmarks)
        if shared is not None:
            correlation = np.clip(correlation / np.sqrt(np.outer(shared[landmarks], shared[landmarks])), -1, 1)
        # Taking the noise out of the distances can leave negative eigenvalues. The symmetric root keeps the draws from
        # hanging on the signs that the eigenvectors happen to have.
        values, vectors = np.linalg.eigh(correlation)
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        scores = root / np.linalg.norm(root, axis=1, keepdims=True) @ rng.standard_normal((len(root), members))
        if len(landmarks) == len(everything):
            return scores
        return scores[
            np.concatenate(
                [
                    self.lasting(part, landmarks).argmax(axis=1)
                    for part in np.array_split(everything, len(everything) // 500)
                ]
            )
        ]
