"""A core's curve, smoothed in time. It is for one variable, with the samples in order of time.

Neighbouring samples share most of their error, and no averaging removes that. Only the rest, their noise, goes through
the walk. The constants were chosen on real sequences.
"""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.special import log_softmax, softmax

from paleo_core.history import walk
from paleo_core.inference.density import FREEDOM, Marginals, log_t
from paleo_core.model import Array

# Beside counting noise, a regime takes one of these shares of a sample's variance as noise. A core can show that its
# noise is large, but not that it is small, since a short-lived error looks like a short-lived change of climate.
_NOISE_SHARES = (0.2, 0.8)
# A sample's variance is pooled over about this many neighbours on each side. Its own follows its estimate, and would
# tilt the curve towards the surer climates.
_POOLED = 2.0
# In a sample's sds, over the median gap. At the last, neighbours say nothing of each other.
_PACES = (*2.0 ** np.arange(-6, 2), 1e3)
_CHANGE = 0.02
# A walk flattens slow changes, which are no noise. What it took from about this many ages on each side is put back.
_SLOW = 6.0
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


def _narrowed(own: Marginals, shares: Array, cells: Array) -> Array:
    """Log masses (sample, cell) that keep each density's modes, and about this share of the variance of each."""
    rows = np.log(np.maximum(own.density[:, 0], 1e-300))
    logs = np.array([np.interp(cells, own.centres[0], one, one.min(), one.min()) for one in rows])
    return log_softmax(logs / shares[:, None], axis=1)


class Smoother:
    """`counting` is counting's share of each sample's variance. Samples of one age share one climate.

    The noise is normal, unless each density `is_shaped` by a model of the counts, and may have several modes.
    Only counting noise leaves the band. The rest of the noise may be climate, which the curve then misses.
    """

    def __init__(self, own: Marginals, counting: Array, times: Array, is_shaped: bool = False) -> None:
        means, variances, self.edges = own.mean[:, 0], own.sd[:, 0] ** 2, own.edges[0]
        lasting = gaussian_filter1d((1 - counting) * variances, _POOLED)
        noise = np.sqrt(counting * variances + np.outer(_NOISE_SHARES, lasting))
        ends = (means - _MARGIN * noise[0]).min(), (means + _MARGIN * noise[0]).max()
        cells, width = np.linspace(ends[0], ends[1], _CELLS, retstep=True)
        distinct, starts, self.index = np.unique(times, return_index=True, return_inverse=True)
        if is_shaped:
            logs = np.array([_narrowed(own, counting + share * (1 - counting), cells) for share in _NOISE_SHARES])
        else:
            logs = -0.5 * ((cells - means[:, None]) / noise[..., None]) ** 2 - np.log(noise)[..., None]
        emissions = softmax(np.add.reduceat(logs.swapaxes(0, 1), starts), axis=(1, 2)).repeat(len(_PACES), axis=1)
        paces = np.tile(_PACES, len(_NOISE_SHARES)) * np.sqrt(np.median(variances)) / width
        self.walk, self.gaps = walk.Walk(paces, _CHANGE), np.diff(distinct) / np.median(np.diff(distinct))
        self.filtered = walk.filter_forward(emissions, self.gaps, self.walk)
        masses = walk.masses(self.filtered, emissions, self.gaps, self.walk)[self.index]
        self.means = masses @ cells
        doubt = (masses * (cells - self.means[:, None]) ** 2).sum(axis=1) + width**2 / 12
        if not is_shaped:  # where a density has several modes, its own mean says little
            weights = noise[0] ** -2
            taken, total = gaussian_filter1d(
                np.add.reduceat([weights * (means - self.means), weights], starts, 1), _SLOW
            )
            self.means = np.clip(self.means + (taken / total)[self.index], means.min(), means.max())
        self.sds = np.sqrt(lasting + doubt)
        # The share of each variance that is the walk's own doubt, and the share of that which counting makes.
        self.walking, self.counting = doubt / self.sds**2, counting * variances / noise[0] ** 2

    def marginals(self) -> Marginals:
        return _student_marginals(self.means, self.sds, self.edges)

    def draw_scores(self, members: int, rng: Generator) -> Array:
        """The walk's paths (sample, member), each less its mean and over its standard deviation."""
        cells = walk.draw_paths(self.filtered, self.gaps, self.walk, members, rng)
        paths = (cells + rng.random(cells.shape))[self.index]
        return (paths - paths.mean(axis=1, keepdims=True)) / paths.std(axis=1, keepdims=True)
