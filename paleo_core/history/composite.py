"""The mean anomaly of several cores, for one variable. Their training set's errors do not average out."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from paleo_core.history import averages
from paleo_core.history.sharing import Sharing, between_cores
from paleo_core.inference.density import LEVEL
from paleo_core.model import Array, Arrays, spread

_MOST_SAMPLES = 3000  # of the cores from which their mean covariance is found


class Record(NamedTuple):
    """One core."""

    draws: Array  # (sample, member)
    ages: Array  # (sample, member), or (sample, 1) where they are taken as exact
    counts: Array  # (sample, taxon)
    counting: Array  # (sample,): counting's share of the variance
    beyond: Array  # (sample,): the probability of lying beyond the training range

    def inside(self, span: Array) -> Array:
        slack = 1e-9 * np.abs(span).max()
        return (self.ages >= span[0] - slack) & (self.ages <= span[1] + slack)

    def anomalies(self, baseline: Array) -> Array:
        """Each history, less its own mean over the baseline. NaN where its age model puts no sample there."""
        return self.draws - averages.period_mean(self.draws, np.broadcast_to(self.inside(baseline), self.draws.shape))

    def interpolation(self, axis: Array) -> Array:
        """The samples' weights (age, sample) at their median ages, with NaN beyond them."""
        own = np.median(self.ages, axis=1, keepdims=True)
        return averages.at_ages(np.eye(len(own))[:, None], own, axis)[:, 0]

    def on_axis(self, axis: Array, baseline: Array) -> Array:
        """The anomalies (age, member)."""
        found = self.anomalies(baseline)
        return self.interpolation(axis) @ found if self.ages.shape[1] == 1 else averages.at_ages(found, self.ages, axis)


def common_span(records: list[Record]) -> Array:
    """The first stretch of time that the most cores reach."""
    ends = np.array([np.quantile(np.median(one.ages, axis=1), [0, 1]) for one in records])
    reached = (ends[:, 0] <= ends[:, :1]) & (ends[:, :1] <= ends[:, 1])
    best = reached.sum(axis=1).argmax()
    return np.array([ends[best, 0], ends[reached[best], 1].min()])


def _covariance(records: list[Record], axis: Array, baseline: Array, sharing: Sharing) -> Array:
    """The mean covariance of two cores' anomalies at each age."""
    total = sum(len(one.draws) for one in records)
    chosen = [records[k] for k in spread(len(records), max(len(records) * _MOST_SAMPLES // total, 2))]
    parts = []
    for one in chosen:
        base = one.inside(baseline).mean(axis=1)
        parts.append((one.interpolation(axis) - base / base.sum()) * one.draws.std(axis=1) * np.sqrt(1 - one.counting))
    cores, weights = np.sum([np.isfinite(part[:, 0]) for part in parts], axis=0), np.nan_to_num(np.hstack(parts))
    counts, means, beyond = (
        np.concatenate(each)
        for each in zip(*((one.counts, one.draws.mean(axis=1), one.beyond) for one in chosen), strict=True)
    )
    owner = np.repeat(np.arange(len(chosen)), [len(one.draws) for one in chosen])
    correlation = between_cores(sharing, counts, means, beyond) * (owner != owner[:, None])
    pairs, sums = cores * (cores - 1), np.maximum(((weights @ correlation) * weights).sum(axis=1), 0)
    return np.interp(axis, axis[pairs > 0], sums[pairs > 0] / pairs[pairs > 0]) if pairs.any() else np.zeros(len(axis))


def composite(records: list[Record], axis: Array, baseline: Array, sharing: Sharing, rng: Generator) -> Arrays:
    """At each age: how many `cores` reach it, and their mean anomaly. Each core counts alike. NaN where none does."""
    sums, reached = np.zeros((2, len(axis), records[0].draws.shape[1]))
    for one in records:
        # Cores that were run with one seed have related draws, so each is shuffled.
        found = one.on_axis(axis, baseline)[:, rng.permutation(sums.shape[1])]
        sums, reached = sums + np.nan_to_num(found), reached + np.isfinite(found)
    kept, cores = (reached > 0).mean(axis=1) >= 0.5, np.median(reached, axis=1)
    draws = sums[kept] / np.where(reached > 0, reached, np.nan)[kept]
    mean, variance = np.nanmean(draws, axis=1), np.nanvar(draws, axis=1)
    shared = _covariance(records, axis, baseline, sharing)[kept] * (1 - 1 / np.maximum(cores[kept], 1))
    ends = averages.quantiles(draws, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=1)
    lower, upper = mean + (ends - mean) * np.sqrt(1 + shared / (variance + 1e-300))
    found = np.full((5, len(axis)), np.nan)
    found[:, kept] = mean, np.sqrt(variance + shared), lower, upper, shared / (variance + shared + 1e-300)
    return dict(zip(("mean", "sd", "lower", "upper", "shared_share"), found, strict=True)) | {
        "cores": np.ceil(cores).astype(int)
    }
