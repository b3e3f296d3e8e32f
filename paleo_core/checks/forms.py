"""A fast form of any method: a weighted mean of a few quick ones, chosen to follow its estimates.

The checks need thousands of refits, which only such a form can afford.
"""

from functools import cached_property

import numpy as np
from scipy.optimize import nnls
from scipy.special import softmax

from paleo_core.analogues import euclidean, nearest, shares, within_patches
from paleo_core.classical import Rule, fit_wapls, wapls
from paleo_core.model import Array, batches
from paleo_core.remembering import remembered
from paleo_core.tables import Table, cells, moments, powers, sample_powers

_POWERS = {"": 1.0, ", sqrt": 0.5, ", fourth root": 0.25}
_ANALOGUES, _COMPONENTS = {"MAT 5 weighted": 5, "MAT 10 weighted": 10}, {"WA-PLS 1": 1, "WA-PLS 2": 2, "WA-PLS 3": 3}
_KRIGING, _KRIGED, _NOISE = "Kriging", 32, 0.05
_CURVES, _NODES = {"Smooth curves": 0.5, "Rough curves": 0.2}, 24  # each kernel's width, in standard deviations
_CURVED_TAXA, _BINS = 150, 93  # those curves are of the taxa that vary most, on sites that are binned by climate
_CACHED_VALUES = 30_000
_QUICK = {
    kind + suffix: (kind, power)
    for kind in (*_ANALOGUES, _KRIGING, *_COMPONENTS, *_CURVES)
    for suffix, power in _POWERS.items()
}
QUICK = tuple(_QUICK)
# Those that are quick even if each sample has its own sites. They come first.
LOCAL = tuple(name for name, (kind, _) in _QUICK.items() if kind not in _CURVES)
# A form's correlation with the curve that it stands for: the least that says anything of it, one that will do, and
# one that ends the search.
LEAST_ALIKE, ALIKE, _CLOSE = 0.9, 0.95, 0.99
_MOST_PARTS = 6


def _kriging_weights(between: Array, squares: Array) -> Array:
    """Of each sample's nearest sites, which lie these distances apart, and these squared distances from it."""
    length = np.sqrt((between**2).mean(axis=(1, 2), keepdims=True)) + 1e-9
    kernel, reach = (np.exp(-one / length) * (1 + one / length) for one in (between, np.sqrt(squares)[..., None]))
    solved = np.linalg.solve(kernel + _NOISE * np.eye(squares.shape[1]), np.dstack([reach, np.ones_like(reach)]))
    simple, even = np.moveaxis(solved, -1, 0)
    return simple + (1 - simple.sum(axis=1, keepdims=True)) * shares(even)


def _weights(training: Table, kind: str, near: Array, squares: Array) -> Array:
    if kind != _KRIGING:
        return shares(1 / np.maximum(squares, 1e-30))
    parts = batches(np.arange(len(near)), 64)
    return np.concatenate([_kriging_weights(within_patches(training, near[some]), squares[some]) for some in parts])


@remembered
def _nearest(new_counts: Array, training: Table, power: float) -> tuple[Array, Array]:
    return nearest(sample_powers(new_counts, power), training, _KRIGED)


@remembered
def _analogues(new_counts: Array, training: Table, power: float, kind: str) -> tuple[Array, Array]:
    near, squares = (one[:, : _ANALOGUES.get(kind, _KRIGED)] for one in _nearest(new_counts, training, power))
    return near, _weights(training, kind, near, squares)


@remembered
def _fit_curves(training: Table, climates: Array, width: float) -> Rule:
    """The mean of the climates at which smoothed response curves fit each sample, with independent taxa."""
    taxa = np.argsort(-(own := moments(training)[1]), kind="stable")[:_CURVED_TAXA]
    (sites, columns, values), variance = cells(training[:, taxa]), own[taxa, None] / 2 + own.mean() / 2 + 1e-300
    nodes, slopes, levels = np.linspace(climates.min(axis=0), climates.max(axis=0), _NODES, axis=1), [], []
    gaps = np.linspace(0, 1, _NODES) - np.linspace(0, 1, _BINS)[:, None]
    for climate in climates.T.astype(float):
        span = np.ptp(climate) + 1e-300
        bins = np.rint((climate - climate.min()) / span * (_BINS - 1)).astype(int)
        sums = np.bincount(columns * _BINS + bins[sites], values, len(taxa) * _BINS).reshape(-1, _BINS)
        kernel = np.exp(-0.5 * (gaps / (width * climate.std() / span + 1e-9)) ** 2) + 1e-6
        curves = sums @ kernel / (mass := np.bincount(bins, minlength=_BINS) @ kernel)
        slopes.append((curves / variance / 2).astype(np.float32))
        levels.append(np.log(mass) - (curves**2 / variance).sum(axis=0) / 4)
    slope, level = np.hstack(slopes), np.hstack(levels).astype(np.float32)

    def rule(new: Array) -> Array:
        logs = (new[:, taxa].astype(np.float32) @ slope + level).reshape(len(new), *nodes.shape)
        return np.einsum("svn,vn->sv", softmax(logs, axis=-1), nodes - nodes[:, :1]) + nodes[:, 0]

    return rule


class Quick:
    """One of the `QUICK` methods, from these sites to these samples."""

    def __init__(self, name: str, counts: Array, new_counts: Array) -> None:
        self.kind, self.power = _QUICK[name]
        self.training, self.new_counts = powers(counts, self.power), new_counts

    @cached_property
    def new(self) -> Array:
        return sample_powers(self.new_counts, self.power)

    @cached_property
    def _squares(self) -> Array:
        return euclidean(self.new, self.training) ** 2

    @cached_property
    def _weighted(self) -> tuple[Array, Array]:
        return _analogues(self.new_counts, self.training, self.power, self.kind)

    def curves(self, climates: Array) -> Array:
        """The estimates (sample, variable) for climates (site, variable)."""
        if self.kind in _COMPONENTS:
            return wapls(self.training, climates, self.new, _COMPONENTS[self.kind])
        if self.kind in _CURVES:
            rule, parts = _fit_curves(self.training, climates, _CURVES[self.kind]), batches(self.new, 100)
            return np.vstack(list(map(rule, parts)))
        near, weights = self._weighted
        return sum(one[:, None] * climates[sites] for sites, one in zip(near.T, weights.T, strict=True))  # type: ignore[return-value]

    def from_some(self, climate: Array, kept: Array) -> Array:
        """Each sample's estimate of one climate (site,), from the sites that it has `kept` (sample, site)."""
        if self.kind in _COMPONENTS:
            found, parts = [], batches(np.arange(len(kept)), max(_CACHED_VALUES / len(climate), 32))
            for some in parts:
                rule = fit_wapls(
                    self.training, climate[:, None], _COMPONENTS[self.kind], np.ascontiguousarray(kept[some].T, float)
                )
                found.append(np.diag(rule(self.new[some])))
            return np.concatenate(found)
        count = min(_ANALOGUES.get(self.kind, _KRIGED), kept.sum(axis=1).min())
        near = np.argpartition(squares := np.where(kept, self._squares, np.inf), count - 1, axis=1)[:, :count]
        weights = _weights(self.training, self.kind, near, np.take_along_axis(squares, near, axis=1))
        return (weights * climate[near]).sum(axis=1)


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
