"""A linear trend in the taxa, much as in WA-PLS, corrected by kriging its residuals at the nearest sites.

Far from every site the correction fades and the trend remains, so this member reaches beyond the training set.
"""

import numpy as np

from paleo_core.analogues import nearest, shares
from paleo_core.model import Array, Arrays, Sites, batches, spread
from paleo_core.stack.features import distances, embed

_TREND_POWER, _RIDGE = 0.3, 0.03  # the ridge is a share of the largest eigenvalue
_KRIGING_POWER, _NEIGHBOURS = 0.4, 32
_LENGTH, _NOISE = 3.0, 0.03  # in usual distances to a neighbour, and as a share of the signal's variance


def _trend(sites: Sites, new: Array) -> tuple[Array, Array]:
    """At the sites, and at the new samples."""
    training, other = (shares(shares(counts) ** _TREND_POWER) for counts in (sites.counts, new))
    centre, target = training.mean(axis=0), sites.climate - sites.climate.mean()
    # WA's chi-square scaling, softened: unsoftened, one rare taxon can throw a sample far off.
    scale = np.sqrt(centre + centre[centre > 0].mean())
    training, other = (training - centre) / scale, (other - centre) / scale
    wide = training.shape[1] > len(training)
    values, vectors = np.linalg.eigh(training @ training.T if wide else training.T @ training)
    inverse = (vectors / (values + _RIDGE * values[-1] + 1e-12)) @ vectors.T
    slopes = training.T @ (inverse @ target) if wide else inverse @ (training.T @ target)
    scores = training @ slopes
    deshrink = scores @ target / (scores @ scores + 1e-300)
    return sites.climate.mean() + deshrink * scores, sites.climate.mean() + deshrink * (other @ slopes)


def estimate(fitted: Arrays, sites: Sites, new: Array) -> tuple[Array, Array]:
    at_sites, trend = _trend(sites, new)
    residuals, (points, samples) = sites.climate - at_sites, embed(sites.counts, sites.climate, new, _KRIGING_POWER)
    length = _LENGTH * np.sqrt(np.median(nearest(points[spread(len(points), 200)], points, _NEIGHBOURS)[1])) + 1e-9
    parts = []
    for some in batches(np.arange(len(new)), 128):
        near, squares = nearest(samples[some], points, _NEIGHBOURS)
        kernel = np.exp(-distances(points[near], points[near]) / length) + _NOISE * np.eye(near.shape[1])
        sides = np.stack([residuals[near], np.exp(-np.sqrt(squares) / length)], axis=-1)
        forms = sides.swapaxes(1, 2) @ np.linalg.solve(kernel, sides)
        parts.append([forms[:, 0, 1], forms[:, 0, 0] / near.shape[1] * (1 + _NOISE - forms[:, 1, 1])])
    correction, variance = np.hstack(parts)
    return trend + correction, np.sqrt(np.maximum(variance, 0))
