"""A core's curve, smoothed in time. It is for one variable, with the samples in order of time.

Neighbouring samples share most of their error, and no averaging removes that. Only the rest, their noise, goes through
the walk. The constants were chosen on real sequences.
"""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.special import softmax

from paleo_core.history import walk
from paleo_core.inference.density import FREEDOM, Marginals, log_t
from paleo_core.model import Array

# Beside counting noise, this share of a sample's variance is taken as noise. It is not learned from the core, which
# cannot tell a short-lived error from a short-lived change of climate.
_NOISE_SHARE = 0.3
# The noise has lighter tails than the whole error, so that a short, large event is not put down to it.
_NOISE_FREEDOM = 8.0
# A sample's variance is pooled over about this many neighbours on each side. Its own follows its estimate, and would
# tilt the curve towards the surer climates.
_POOLED = 2.0
_PACES, _CHANGE = 2.0 ** np.arange(-5, 3), 0.02  # the paces are in sds of the noise, over the median gap
_CELLS, _MARGIN = 256, 4.0  # they reach this many sds of the noise beyond the estimates


def _student_marginals(means: Array, sds: Array, edges: Array) -> Marginals:
    """Student t densities that have these moments once they are cut off at the edges."""
    centres, scales, middles = means, sds * np.sqrt(1 - 2 / FREEDOM), (edges[1:] + edges[:-1]) / 2
    for _ in range(20):
        logs = log_t(middles, centres[:, None], scales[:, None]) + np.log(np.diff(edges))
        found = Marginals(softmax(logs, axis=1)[:, None], edges[None])
        if np.abs(misses := (means - found.mean[:, 0]) / sds).max() < 0.005:
            break
        centres, scales = np.clip(centres + misses * sds, edges[0], edges[-1]), scales * sds / found.sd[:, 0]
    return found


class Smoother:
    """`counting` is counting's share of each sample's variance. Samples of one age share one climate.

    Only counting noise leaves the band. The rest of the noise may be climate, which the curve then misses.
    """

    def __init__(self, own: Marginals, counting: Array, times: Array) -> None:
        means, variances, self.edges = own.mean[:, 0], own.sd[:, 0] ** 2, own.edges[0]
        lasting = gaussian_filter1d((1 - counting) * variances, _POOLED)
        noise = np.sqrt(counting * variances + _NOISE_SHARE * lasting)
        ends = (means - _MARGIN * noise).min(), (means + _MARGIN * noise).max()
        cells, width = np.linspace(ends[0], ends[1], _CELLS, retstep=True)
        distinct, starts, self.index = np.unique(times, return_index=True, return_inverse=True)
        scales = noise * np.sqrt(1 - 2 / _NOISE_FREEDOM)
        logs = np.add.reduceat(log_t(cells, means[:, None], scales[:, None], _NOISE_FREEDOM), starts)
        emissions, self.gaps = softmax(logs, axis=1), np.diff(distinct) / np.median(np.diff(distinct))
        self.walk = walk.Walk(_PACES * np.median(noise) / width, _CHANGE)
        self.filtered = walk.filter_forward(emissions, self.gaps, self.walk)
        masses = walk.masses(self.filtered, emissions, self.gaps, self.walk)[self.index]
        self.means = masses @ cells
        doubt = (masses * (cells - self.means[:, None]) ** 2).sum(axis=1) + width**2 / 12
        self.sds = np.sqrt(lasting + doubt)
        # The share of each variance that is the walk's own doubt, and the share of that which counting makes.
        self.walking, self.counting = doubt / self.sds**2, counting * variances / noise**2

    def marginals(self) -> Marginals:
        return _student_marginals(self.means, self.sds, self.edges)

    def draw_scores(self, members: int, rng: Generator) -> Array:
        """The walk's paths (sample, member), each less its mean and over its standard deviation."""
        cells = walk.draw_paths(self.filtered, self.gaps, self.walk, members, rng)
        paths = (cells + rng.random(cells.shape))[self.index]
        return (paths - paths.mean(axis=1, keepdims=True)) / paths.std(axis=1, keepdims=True)
