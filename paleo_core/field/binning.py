"""A core on the field's axis of ages: the mean of its samples about each age, and what is known of their errors.

The field runs straight from one of those ages to the next.
"""

from typing import NamedTuple

import numpy as np

from paleo_core.history.sharing import Sharing, shared_scores
from paleo_core.model import Array

MEMBERS = 300


class Record(NamedTuple):
    """One core, for one variable. Each sample has its own estimate, before any smoothing."""

    means: Array
    sds: Array
    counting: Array  # counting's share of the variance
    beyond: Array  # the probability of lying beyond the training range
    ages: Array  # (sample, age model)
    counts: Array  # (sample, taxon)
    taxa: Array  # their names
    sharing: Sharing


class Binned(NamedTuple):
    """Of one core. For several, each array has a first axis of cores."""

    values: Array  # (age,): NaN where it has no sample
    variances: Array  # (age,): of those means, if the samples' errors were independent
    lasting: Array  # (): the mean variance of a sample's lasting error
    operator: Array  # (age, age): the weights of the field in each value, over the age models
    dating: Array  # (age, age): the covariance that the age models give the values
    shared: Array  # (age, member): draws of the errors that other cores have too


def stacked(each: list[Binned]) -> Binned:
    return Binned(*map(np.array, zip(*each, strict=True)))


def bins(ages: Array, axis: Array) -> Array:
    """The weight (age, sample) of each sample in the mean about each age. One beyond the axis has none."""
    inside = np.floor((np.median(ages, axis=1) - axis[0]) / (axis[1] - axis[0]) + 0.5) == np.arange(len(axis))[:, None]
    return inside / np.maximum(inside.sum(axis=1, keepdims=True), 1)


def straight(ages: Array, axis: Array) -> Array:
    """The weights (row, age) that read a curve at the `ages` (row, column), on average over the columns."""
    places = np.interp(ages, axis, np.arange(len(axis)))
    first, found = np.minimum(places.astype(int), len(axis) - 2), np.zeros((len(ages), len(axis)))
    for side, weights in ((first, first + 1 - places), (first + 1, places - first)):
        np.add.at(found, (np.arange(len(ages))[:, None], side), weights / ages.shape[1])
    return found


def binned(record: Record, axis: Array, seed: int) -> Binned:
    """It needs a sample on the axis. Cores that are given one `seed` share their errors draw by draw."""
    weights, lasting = bins(record.ages, axis), record.sds**2 * (1 - record.counting)
    values, seen = weights @ record.means, weights.any(axis=1)
    moved = weights @ np.interp(record.ages, axis[seen], values[seen])
    scores = shared_scores(record.sharing, record.counts, record.taxa, record.means, record.beyond, MEMBERS, seed)
    return Binned(
        np.where(seen, values, np.nan),
        weights**2 @ record.sds**2,
        lasting[weights.any(axis=0)].mean(),
        weights @ straight(record.ages, axis),
        np.cov(moved, ddof=0),
        (weights * np.sqrt(lasting) @ scores).astype(np.float32),
    )
