"""Gaussian-process regression of climate on the assemblage, with a Matérn 3/2 kernel.

It is exact on a small training set. On a large one each sample gets a process of its own, on its nearest sites.
"""

import numpy as np
from numpy.random import Generator
from scipy.linalg import cholesky, solve_triangular
from scipy.special import logsumexp, softmax

from paleo_core.analogues import nearest
from paleo_core.model import Array, Arrays, Parameter, Sites, batches
from paleo_core.stack.features import distances, embed, scale_of

# Rare taxa count for more under the first power. The two processes are weighted by their tempered evidence.
_POWERS, _TEMPER = (0.3, 0.7), 0.7
_LENGTH = 0.8  # of the root mean square distance between sites
_NOISES = np.logspace(-4, 1, 21)  # candidates, as shares of the signal's variance
_MOST_EXACT, _TUNING_SITES = 1500, 256
_NEIGHBOURS, _TUNING_NEIGHBOURHOODS = 48, 40
ARRAYS = {
    "power": Parameter(("process",), "power of the shares on which the process runs"),
    "noise": Parameter(("process",), "variance of the noise, in units of the kernel"),
    "weight": Parameter(("process",), "weight of the process"),
}


def _kernel(distance: Array, length: Array) -> Array:
    """With a constant, which stands for the unknown mean."""
    scaled = distance / length
    return (1 + scaled) * np.exp(-scaled) + 1


def _length(between: Array) -> Array:
    return _LENGTH * np.sqrt((between**2).mean(axis=(-1, -2), keepdims=True)) + 1e-9


def _tune(points: Array, climate: Array) -> tuple[float, float]:
    """The noise, and the log evidence, of patches (patch, site, …) that each have their own mean and amplitude."""
    between = distances(points, points)
    kernel = _kernel(between, _length(between))
    for axis in (1, 2):
        kernel = kernel - kernel.mean(axis=axis, keepdims=True)
    signal = np.trace(kernel, axis1=1, axis2=2).mean() / climate.shape[1] + 1e-9
    values, vectors = np.linalg.eigh(kernel / signal)
    squares = np.einsum("psv,ps->pv", vectors, climate - climate.mean(axis=1, keepdims=True)) ** 2
    variances = np.maximum(values, 0) + _NOISES[:, None, None]
    # The mean takes one degree of freedom, whose variance here is the noise alone.
    amplitudes, freedom = (squares / variances).sum(axis=-1) + 1e-6, climate.shape[1] - 1
    terms = freedom * np.log(amplitudes) + np.log(variances).sum(axis=-1) - np.log(_NOISES)[:, None]
    evidence = -0.5 * terms.sum(axis=1)
    return float(np.exp(softmax(evidence) @ np.log(_NOISES)) * signal), float(logsumexp(evidence))


def fit(sites: Sites, rng: Generator, trial: bool) -> Arrays:
    count, climate = len(sites.counts), sites.climate / scale_of(sites.climate)
    some = rng.permutation(count)[: _TUNING_SITES if count <= _MOST_EXACT else _TUNING_NEIGHBOURHOODS]
    spaces = [embed(sites.counts, climate, sites.counts[:0], power)[0] for power in _POWERS]
    patches = some[None] if count <= _MOST_EXACT else nearest(spaces[0][some], spaces[0], _NEIGHBOURS)[0]
    noises, evidence = np.transpose([_tune(points[patches], climate[patches]) for points in spaces])
    return {"power": np.array(_POWERS), "noise": noises, "weight": softmax(_TEMPER * evidence / len(patches))}


def _exact(points: Array, climate: Array, new: Array, noise: float) -> tuple[Array, Array]:
    between = distances(points, points)
    length = _length(between)
    factor = cholesky(_kernel(between, length) + noise * np.eye(len(points)), lower=True, check_finite=False)
    sides = np.column_stack([climate - climate.mean(), _kernel(distances(points, new), length)])
    solved = solve_triangular(factor, sides, lower=True, check_finite=False)
    data, reach = solved[:, 0], solved[:, 1:]
    return climate.mean() + data @ reach, np.mean(data**2) * (2 + noise - (reach**2).sum(axis=0))


def _local(points: Array, climate: Array, new: Array, noise: float) -> tuple[Array, Array]:
    parts = []
    for some in batches(np.arange(len(new)), 128):
        near, squares = nearest(new[some], points, _NEIGHBOURS)
        between, level = distances(points[near], points[near]), climate[near].mean(axis=1)
        length = _length(between)
        sides = np.stack([climate[near] - level[:, None], _kernel(np.sqrt(squares), length[:, 0])], axis=-1)
        forms = sides.swapaxes(1, 2) @ np.linalg.solve(_kernel(between, length) + noise * np.eye(_NEIGHBOURS), sides)
        parts.append([level + forms[:, 0, 1], forms[:, 0, 0] / _NEIGHBOURS * (2 + noise - forms[:, 1, 1])])
    return tuple(np.hstack(parts))


def estimate(fitted: Arrays, sites: Sites, new: Array) -> tuple[Array, Array]:
    solve, found = _exact if len(sites.counts) <= _MOST_EXACT else _local, []
    for power, noise in zip(fitted["power"].tolist(), fitted["noise"], strict=True):
        points, others = embed(sites.counts, sites.climate, new, power)
        found.append(solve(points, sites.climate, others, noise))
    mean, variance = np.tensordot(fitted["weight"], found, 1)
    return mean, np.sqrt(np.maximum(variance, 0))
