"""A fast form of any method: a weighted mean of a few quick ones, chosen to follow its estimates.

The checks need thousands of refits, which only such a form can afford.
"""

from functools import cached_property

import numpy as np
from scipy.optimize import nnls
from scipy.special import softmax

from paleo_core.analogues import nearest, shares
from paleo_core.classical import wapls
from paleo_core.model import Array, batches
from paleo_core.stack.features import distances

_POWERS = {"": 1.0, ", sqrt": 0.5, ", fourth root": 0.25}
_ANALOGUES, _COMPONENTS = {"MAT 5 weighted": 5, "MAT 10 weighted": 10}, {"WA-PLS 1": 1, "WA-PLS 2": 2, "WA-PLS 3": 3}
_KRIGING, _KRIGED, _NOISE = "Kriging", 32, 0.05
_CURVES, _NODES = {"Smooth curves": 0.5, "Rough curves": 0.2}, 24  # each kernel's width, in standard deviations
_QUICK = {
    kind + suffix: (kind, power)
    for kind in (*_ANALOGUES, _KRIGING, *_COMPONENTS, *_CURVES)
    for suffix, power in _POWERS.items()
}
QUICK = tuple(_QUICK)
# Those that are quick even if each sample has its own sites. They come first.
LOCAL = tuple(name for name, (kind, _) in _QUICK.items() if kind not in _CURVES)
ALIKE, _CLOSE, _MOST_PARTS = 0.95, 0.99, 6  # correlations that will do, and that end the search


def _kriging_weights(points: Array, squares: Array) -> Array:
    """Of each sample's nearest `points` (sample, site, taxon), which lie these squared distances from it."""
    between = distances(points, points)
    length = np.sqrt((between**2).mean(axis=(1, 2), keepdims=True)) + 1e-9
    kernel, reach = (np.exp(-one / length) * (1 + one / length) for one in (between, np.sqrt(squares)[..., None]))
    solved = np.linalg.solve(kernel + _NOISE * np.eye(squares.shape[1]), np.dstack([reach, np.ones_like(reach)]))
    simple, even = np.moveaxis(solved, -1, 0)
    return simple + (1 - simple.sum(axis=1, keepdims=True)) * shares(even)


class Quick:
    """One of the `QUICK` methods, from these sites to these samples."""

    def __init__(self, name: str, counts: Array, new_counts: Array) -> None:
        self.kind, power = _QUICK[name]
        self.training, self.new = shares(counts) ** power, shares(new_counts) ** power
        self.count = min(_ANALOGUES.get(self.kind, _KRIGED), len(counts))

    def _weights(self, near: Array, squares: Array) -> Array:
        if self.kind != _KRIGING:
            return shares(1 / np.maximum(squares, 1e-30))
        parts = batches(np.arange(len(near)), 128)
        return np.concatenate([_kriging_weights(self.training[near[some]], squares[some]) for some in parts])

    @cached_property
    def _nearest(self) -> tuple[Array, Array]:
        near, squares = nearest(self.new, self.training, self.count)
        return near, self._weights(near, squares)

    @cached_property
    def _squares(self) -> Array:
        return distances(self.new, self.training) ** 2

    def _inverted(self, climate: Array) -> Array:
        """The mean of the climates at which smoothed response curves fit each sample, with independent taxa."""
        nodes, width = np.linspace(climate.min(), climate.max(), _NODES), _CURVES[self.kind] * climate.std() + 1e-300
        kernel = np.exp(-0.5 * ((nodes[:, None] - climate) / width) ** 2) + 1e-6
        curves, variance = shares(kernel) @ self.training, self._variance
        logs = (self.new / variance) @ curves.T - (curves**2 / variance).sum(axis=1) / 2
        return softmax(logs / 2 + np.log(kernel.sum(axis=1)), axis=1) @ nodes

    @cached_property
    def _variance(self) -> Array:
        return (own := self.training.var(axis=0)) / 2 + own.mean() / 2 + 1e-300

    def curves(self, climates: Array) -> Array:
        """The estimates (sample, variable) for climates (site, variable)."""
        if self.kind in _COMPONENTS:
            return wapls(self.training, climates, self.new, _COMPONENTS[self.kind])
        if self.kind in _CURVES:
            return np.transpose([self._inverted(climate) for climate in climates.T])
        near, weights = self._nearest
        return sum(one[:, None] * climates[sites] for sites, one in zip(near.T, weights.T, strict=True))  # type: ignore[return-value]

    def from_some(self, climate: Array, kept: Array) -> Array:
        """Each sample's estimate of one climate (site,), from the sites that it has `kept` (sample, site)."""
        if self.kind in _COMPONENTS:
            return np.diag(wapls(self.training, climate[:, None], self.new, _COMPONENTS[self.kind], 1.0 * kept.T))
        squares, count = np.where(kept, self._squares, np.inf), min(self.count, kept.sum(axis=1).min())
        near = np.argpartition(squares, count - 1, axis=1)[:, :count]
        return (self._weights(near, np.take_along_axis(squares, near, axis=1)) * climate[near]).sum(axis=1)


def correlation(first: Array, second: Array) -> float:
    """It is 0 for a flat curve."""
    if min(np.ptp(one) - 1e-9 * np.abs(one).max() for one in (first, second)) <= 0:
        return 0.0
    return float(np.corrcoef(first, second)[0, 1])


def follow(shown: Array, curves: Array) -> Array:
    """Weights that sum to 1 for `curves` (sample, method). Methods join one by one, until the mean is like `shown`."""
    centred, target = curves - curves.mean(axis=0), shown - shown.mean()
    weights, chosen, reached = np.eye(curves.shape[1])[QUICK.index("MAT 5 weighted, sqrt")], list[int](), 0.0

    def joined(column: int) -> Array:
        found = np.zeros(curves.shape[1])
        found[[*chosen, column]] = nnls(centred[:, [*chosen, column]], target, maxiter=100)[0]
        return found

    while reached < _CLOSE and len(chosen) < _MOST_PARTS:
        tried = {column: joined(column) for column in range(curves.shape[1]) if column not in chosen}
        scores = {column: correlation(centred @ one, target) for column, one in tried.items()}
        if scores[best := max(scores, key=scores.__getitem__)] < reached + 1e-3:
            break
        weights, chosen, reached = shares(tried[best]), [*chosen, best], scores[best]
    return weights


def named(weights: Array) -> dict[str, float]:
    return {name: float(weight) for name, weight in zip(QUICK, weights, strict=False) if weight}
