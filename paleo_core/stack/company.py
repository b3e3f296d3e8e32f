"""What the other samples of a core say about each one. Samples that repeat one assemblage count once.

Climates are in standard deviations of the training set's, from its mean. A side is the low or the high end of the
gradient, and a value on a side is turned so that outwards is positive.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from paleo_core.analogues import nearest, shares
from paleo_core.history.sharing import chord_noise
from paleo_core.model import Array, Parameter, spread

SIDES = np.array([[-1.0], [1.0]])
_RIM_SHARE = 0.15  # of the held-out estimates, on each side
_MOST_SAMPLES = 1500
# Of the usual distance to analogues: beyond counting noise, two samples this far apart are 1/e the same.
_REPEAT = 0.25
_LIKE_ESTIMATES = 0.8  # of the RMSEP
# How many distinct samples it takes to be half sure of each figure.
_SURE_OF = {"novelty": 5, "crowding": 6, "lean": 6, "rim": 2, "elsewhere": 3}
_USUAL_NOVELTY = 0.4  # the mean of a normal's positive part
ARRAYS = {
    "rmsep": Parameter((), "the stack's error on the inner folds, in standard deviations"),
    "usual_distance": Parameter((), "median distance from a held-out site to its three analogues"),
    "novelty_centre": Parameter((), "median of the held-out sites' log distances"),
    "novelty_spread": Parameter((), "their standard deviation"),
    "edge": Parameter(("side",), "the most extreme training climate: minus the lowest, then the highest"),
    "rim": Parameter(("side",), "where the outer 15% of the held-out estimates begin"),
    "rim_share": Parameter(("side",), "the share of held-out sites on the rim, whose border is soft"),
    "rim_unshrunk": Parameter(("side",), "mean of the outer 15% of the training sites' unshrunk estimates"),
}


class Modern(NamedTuple):
    """What is usual in the training set. `ARRAYS` describes its fields."""

    rmsep: float
    usual_distance: float
    novelty_centre: float
    novelty_spread: float
    edge: Array  # (side,), as are the rest
    rim: Array
    rim_share: Array
    rim_unshrunk: Array

    @classmethod
    def learn(cls, climate: Array, unshrunk: Array, estimates: Array, distances: Array, rmsep: float) -> "Modern":
        """From the sites' climates and unshrunk estimates, and the held-out sites' estimates and distances."""
        usual = float(np.median(distances)) + 1e-6
        logs, outer = (
            np.log(distances / usual + 0.1),
            np.sort(SIDES * unshrunk)[:, -int(_RIM_SHARE * len(climate)) - 1 :],
        )
        rim = np.quantile(SIDES * estimates, 1 - _RIM_SHARE, axis=1)
        edge, novelty = (SIDES * climate).max(axis=1), (float(np.median(logs)), max(float(logs.std()), 0.1))
        modern = cls(rmsep, usual, *novelty, edge, rim, np.empty(0), outer.mean(axis=1))
        return modern._replace(rim_share=modern.on_rim(estimates).mean(axis=1))

    def on_rim(self, estimates: Array) -> Array:
        """From 0 to 1, as (side, sample)."""
        return expit((SIDES * estimates - self.rim[:, None]) / (self.rmsep / 4 + 0.05))

    def novelty(self, distances: Array) -> Array:
        """How unusually far samples lie from their analogues, as a normal score."""
        logs = np.log(distances / self.usual_distance + 0.1)
        return np.clip((logs - self.novelty_centre) / self.novelty_spread, -2, 4)


class Samples(NamedTuple):
    """What each sample says by itself, as (sample,)."""

    mean: Array  # of the stack's density for samples like the modern ones
    sd: Array
    scale: Array  # of that density's central part
    equal: Array  # the members' mean
    disagreement: Array  # and their standard deviation
    robust: Array
    unshrunk: Array
    distance: Array  # to the three nearest analogues

    @property
    def shrinkage(self) -> Array:
        return np.clip(self.unshrunk - self.mean, -2.5, 2.5)


class Company(NamedTuple):
    """Each is (sample,) or (side, sample). Apart from the first two, they are zero for a sample alone."""

    near_mean: Array  # of the samples with like estimates
    near_shrinkage: Array
    like_novelty: Array  # of the others with like assemblages
    core_novelty: Array
    huddle: Array  # log of how many distinct samples are closer to it than its analogues
    crowding: Array  # log of the core's share of samples on the rim, over the training set's
    past_edge: Array  # how far the unshrunk estimates of the samples on the rim pass the training climates
    past_rim: Array  # and how far they pass those of the training sites on the rim
    huddle_elsewhere: Array  # the mean huddle off that rim: a core that is novel throughout is less surely extreme
    lean: Array  # the core's mean estimate

    @classmethod
    def alone(cls, samples: Samples) -> "Company":
        none, sides = np.zeros(len(samples.mean)), np.zeros((2, len(samples.mean)))
        return cls(samples.mean, samples.shrinkage, *[none] * 3, *[sides] * 5)

    @classmethod
    def in_core(cls, modern: Modern, samples: Samples, counts: Array) -> "Company":
        """In a very long core, each sample keeps the company of the most similar among evenly spaced ones."""
        if len(counts) <= _MOST_SAMPLES:
            return _company(modern, samples, counts)
        some, roots = (
            np.argsort(samples.mean, kind="stable")[spread(len(counts), _MOST_SAMPLES)],
            np.sqrt(shares(counts)),
        )
        found = _company(modern, Samples(*(one[some] for one in samples)), counts[some])
        closest = nearest(roots, roots[some], 1)[0][:, 0]
        return cls(*(one[..., closest] for one in found))


def _company(modern: Modern, samples: Samples, counts: Array) -> Company:
    roots, noise, usual = np.sqrt(shares(counts)), chord_noise(counts), modern.usual_distance
    squares, mean, distance = np.maximum(2 - 2 * roots @ roots.T, 0), samples.mean, samples.distance
    weights = 1 / np.exp(-np.maximum(squares - noise - noise[:, None], 0) / (_REPEAT * usual)).sum(axis=1)
    near = shares(weights * np.exp(-0.5 * ((mean - mean[:, None]) / (_LIKE_ESTIMATES * modern.rmsep)) ** 2))
    like = weights * np.exp(-2 * squares / (distance + distance[:, None] + usual))
    closer = weights * np.exp(-((squares / (distance + usual / 10)[:, None]) ** 2))
    novelty, others = modern.novelty(distance), max(weights.sum() - 1, 0)

    def of_others(values: Array, sure: float) -> Array:
        """The mean of all but one distinct sample, drawn towards zero."""
        return ((values @ weights)[..., None] - values) / (others + sure)

    on_rim, share = modern.on_rim(mean), modern.rim_share[:, None]
    at_rim, unshrunk = weights * on_rim, SIDES * (mean + samples.shrinkage)
    crowd = at_rim.sum(axis=1, keepdims=True)
    sure = np.maximum(crowd - 1, 0) / (np.maximum(crowd - 1, 0) + _SURE_OF["rim"])

    def of_rim(values: Array) -> Array:
        return np.broadcast_to(sure * (at_rim * values).sum(axis=1, keepdims=True) / (crowd + 1e-9), on_rim.shape)

    huddle, off_rim = np.log(np.maximum(closer.sum(axis=1), 1)), weights - at_rim
    crowding = (np.maximum(crowd - on_rim, 0) + _SURE_OF["crowding"] * share) / (others + _SURE_OF["crowding"]) / share
    return Company(
        near_mean=near @ mean,
        near_shrinkage=near @ samples.shrinkage,
        like_novelty=(like @ novelty - novelty) / (like.sum(axis=1) + 1),
        core_novelty=of_others(np.clip(novelty, 0, 3) - _USUAL_NOVELTY, _SURE_OF["novelty"]),
        huddle=huddle,
        crowding=np.log(crowding),
        past_edge=of_rim(np.clip(unshrunk - modern.edge[:, None], -1.5, 1) + 0.5),
        past_rim=of_rim(np.clip(unshrunk - modern.rim_unshrunk[:, None], -1.5, 1.5)),
        huddle_elsewhere=np.broadcast_to(
            sure * (off_rim @ huddle / (off_rim.sum(axis=1) + _SURE_OF["elsewhere"]))[:, None], on_rim.shape
        ),
        lean=of_others(SIDES * mean, _SURE_OF["lean"]),
    )
