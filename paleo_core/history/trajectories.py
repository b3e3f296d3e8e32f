"""Whole histories of a core, whose errors are shared as `sharing` says, and whose marginals are given."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr, ndtri, softmax

from paleo_core.analogues import shares
from paleo_core.history import walk
from paleo_core.history.sharing import Errors
from paleo_core.inference.density import Marginals
from paleo_core.model import Array

MEMBERS, WALKS = 1000, 100  # histories, and the draws of a walk's parameters that they share
_CELLS, _TAIL = 256, 1e-3  # the walk's cells leave out this much of each sample's noise
_LEAST_NOISE = 0.01  # as a share of a sample's variance
_STRATA = 25
_SCORES = np.linspace(-4, 4, 161)  # normal scores, at which an error's quantiles are kept
_WEIGHTS = softmax(-(_SCORES**2) / 2)
# Climate varies from sample to sample too, which a walk cannot tell from noise that is not counting noise. So this
# share of such noise stays in the bands.
_DOUBTED = 0.5


class Histories(NamedTuple):
    marginals: Marginals
    draws: Array  # (sample, member, variable)
    counting: Array  # likewise: the part of each draw's error that counting noise makes


def _levels(values: Array) -> Array:
    """Ranks among the members (sample, member, …), between 0 and 1. They make each marginal exact."""
    return (values.argsort(axis=1).argsort(axis=1) + 0.5) / values.shape[1]


def _link(scores: list[Array], correlation: Array) -> Array:
    """Each variable's scores (sample, member), correlated within each sample, as (sample, member, variable)."""
    return np.stack(scores, axis=-1) @ np.linalg.cholesky(correlation).swapaxes(1, 2)


def correlation_of(draws: Array) -> Array:
    """Of the normal scores of each sample's `draws` (sample, member, variable)."""
    return np.array([0.999 * np.corrcoef(one.T) + 0.001 * np.eye(one.shape[1]) for one in ndtri(_levels(draws))])


def _reorder(draws: Array, first: Array, second: Array) -> Array:
    """Two variables' joint draws, in the order of independent scores. Unlike `_link`, it keeps any joint shape.

    The first variable follows the first scores. The second follows the second, among draws of a like first variable.
    """
    ranks, offered = (np.floor(_levels(values) * _STRATA) for values in (first, draws[..., 0]))
    places = np.argsort(ranks + _levels(second), axis=1).argsort(axis=1)
    ordered = np.take_along_axis(draws[..., 1], np.argsort(offered + _levels(draws[..., 1]), axis=1), axis=1)
    return np.stack([first, np.take_along_axis(ordered, places, axis=1)], axis=-1)


def each_alone(
    marginals: Marginals, errors: list[Errors], correlation: Array, joint: Array | None, rng: Generator
) -> Histories:
    """Within a sample the variables have their `correlation`, or else follow its `joint` draws of two."""
    counting = [np.sqrt(one.counting)[:, None] * rng.standard_normal((len(one.means), MEMBERS)) for one in errors]
    scores = [
        noise + np.sqrt(1 - one.counting)[:, None] * one.draw_lasting(MEMBERS, rng)
        for noise, one in zip(counting, errors, strict=True)
    ]
    linked = _link(scores, correlation) if joint is None else _reorder(joint, *scores)
    draws = marginals.quantiles(_levels(linked))
    return Histories(marginals, draws, np.stack(counting, axis=-1) * draws.std(axis=1, keepdims=True))


def _scaled_masses(cumulative: Array, edges: Array, means: Array, scales: Array, onto: Array) -> Array:
    """The masses (sample, cell) between the edges `onto` (sample, edge) of errors that are `scales` times as large."""
    rows = zip(cumulative, means, np.maximum(scales, 1e-6), onto, strict=True)
    return np.diff([np.interp(mean + at / scale, edges, levels) for levels, mean, scale, at in rows]).clip(0)


class _Parted:
    """One variable's errors, parted into noise, which averaging can remove, and what neighbours share."""

    def __init__(self, marginal: Marginals, errors: Errors, times: Array) -> None:
        """The samples are in order of time."""
        self.errors, self.marginal, self.edges = errors, marginal, marginal.edges[0]
        self.shared = errors.shared_with_neighbours()
        self.noise = np.maximum(1 - (1 - errors.counting) * self.shared, _LEAST_NOISE)
        self.doubted = _DOUBTED * (1 - errors.counting) * (1 - self.shared)
        self.rest = 1 - self.noise + self.doubted
        means, cumulative = marginal.mean[:, 0], marginal.cumulative[:, 0]
        ends = marginal.quantiles(np.tile([[_TAIL], [1 - _TAIL]], (len(means), 1, 1)))[..., 0]
        ends = means[:, None] + np.sqrt(self.noise)[:, None] * (ends - means[:, None])
        self.cells, self.width = np.linspace(ends.min(), ends.max(), _CELLS + 1, retstep=True)
        logs = np.log(
            _scaled_masses(cumulative, self.edges, means, np.sqrt(self.noise), self.cells - means[:, None]) + 1e-14
        )
        # Samples of one age share one climate, and the lasting error of the least certain.
        starts = np.unique(times, return_index=True)[1]
        logs, lasting = np.add.reduceat(logs, starts), self.rest * marginal.sd[:, 0] ** 2
        self.emissions = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -200))
        self.leaders = np.lexsort((-lasting, times))[starts]

    def draw_rest(self, rng: Generator) -> Array:
        """Normal scores (time, member) of the error that the walk leaves out."""
        lasting = self.errors.draw_lasting(MEMBERS, rng, self.shared)[self.leaders]
        share = (self.doubted / self.rest)[self.leaders, None]
        return np.sqrt(1 - share) * lasting + np.sqrt(share) * rng.standard_normal(lasting.shape)

    def _shapes(self, smoothed_means: Array) -> Array:
        """The rest's quantiles (time, score). Like climates pool their shapes, or medians would be jagged."""
        marginal = Marginals(self.marginal.mass[self.leaders], self.marginal.edges)
        found = marginal.quantiles(np.tile(ndtr(_SCORES)[:, None], (len(self.leaders), 1, 1)))[..., 0]
        found -= (found @ _WEIGHTS)[:, None]
        sds, cells = np.sqrt(found**2 @ _WEIGHTS), np.searchsorted(self.cells, smoothed_means)
        pooled = np.zeros((_CELLS + 1, len(_SCORES)))
        np.add.at(pooled, cells, found / sds[:, None])
        pooled = gaussian_filter1d(pooled, min(np.median(sds) / self.width, _CELLS), axis=0)[cells]
        return pooled * (sds * np.sqrt(self.rest[self.leaders] / (pooled**2 @ _WEIGHTS)))[:, None]

    def add_rest(self, masses: Array, paths: Array, scores: Array) -> tuple[Array, Array]:
        """From the walk's masses and paths, to the climate's masses on the marginal's cells, and its paths."""
        shapes, found = self._shapes(masses @ (self.cells[1:] + self.cells[:-1]) / 2), []
        for mass, shape in zip(masses, shapes, strict=True):
            shifts = np.arange(np.floor(shape[0] / self.width), np.ceil(shape[-1] / self.width) + 2)
            rest = np.diff(ndtr(np.interp((shifts - 0.5) * self.width, shape, _SCORES)))
            cumulative = np.r_[0, np.convolve(mass, rest).cumsum()]
            found.append(
                np.interp((self.edges - self.cells[0]) / self.width - shifts[0], np.arange(len(cumulative)), cumulative)
            )
        added = [np.interp(one, _SCORES, shape) for one, shape in zip(scores, shapes, strict=True)]
        return shares(np.maximum(np.diff(found), 0)), paths + np.array(added)


def smoothed(
    marginals: Marginals, errors: list[Errors], correlation: Array, times: Array, spreads: Array, rng: Generator
) -> tuple[Histories, Array, Array]:
    """The histories, and the walks' step sizes and jump rates, in the unit of the `times`, which must not fall.

    Only the noise goes through the walk. What neighbours share is added afterwards, since averaging leaves it whole.
    """
    distinct, index = np.unique(times, return_inverse=True)
    gaps = np.diff(distinct) / (gap := np.diff(distinct).mean())
    parts = [
        _Parted(Marginals(marginals.mass[:, a : a + 1], marginals.edges[a : a + 1]), one, times)
        for a, one in enumerate(errors)
    ]
    evidences = [
        walk.log_evidences(part.emissions, gaps, sd / part.width) for part, sd in zip(parts, spreads, strict=True)
    ]
    steps, rates = walk.draw_walks(np.array(evidences), WALKS, rng)
    correlation = correlation[parts[0].leaders]
    levels = ndtr(_link([rng.standard_normal((len(distinct), MEMBERS)) for _ in parts], correlation))
    lasting = _link([part.draw_rest(rng) for part in parts], correlation)
    found = []
    for a, part in enumerate(parts):
        kinds, chosen = np.unique(np.c_[steps[:, a] * spreads[a] / part.width, rates], axis=0, return_inverse=True)
        masses, cells = walk.smooth(
            part.emissions, gaps, walk.Walks(*kinds.T), np.repeat(chosen, MEMBERS // WALKS), levels[..., a]
        )
        paths = part.cells[cells] + part.width * rng.random(cells.shape)
        share = np.sqrt(part.errors.counting / part.noise)[part.leaders, None]
        found.append(
            [*part.add_rest(masses, paths, lasting[..., a]), share * (paths - paths.mean(axis=1, keepdims=True))]
        )
    mass, paths, counting = (np.stack(arrays, axis=-1)[index] for arrays in zip(*found, strict=True))
    joined = Marginals(mass.swapaxes(1, 2), marginals.edges)
    return Histories(joined, joined.quantiles(_levels(paths)), counting), steps * spreads / np.sqrt(gap), rates / gap


def seed_error(usual: Marginals, moved: list[Marginals], shift: float) -> float:
    """The Monte Carlo error of the least steady median, in sds. `moved` are smoothed with inputs `shift` errors off."""
    return max(float((np.abs(one.median - usual.median) / usual.sd).max()) for one in moved) / shift
