"""Gaussian-process regression of climate on the assemblage, with a Matérn 3/2 kernel.

It is exact on a small training set. On a large one each sample gets a process of its own, on its nearest sites.
"""

import numpy as np
from numpy.random import Generator
from scipy.linalg import cholesky, solve_triangular
from scipy.linalg.lapack import dsytrd
from scipy.special import logsumexp, softmax

from paleo_core.analogues import euclidean, nearest, within_patches
from paleo_core.model import Array, Arrays, Parameter, Sites, batches
from paleo_core.remembering import remembered
from paleo_core.stack.features import embed, scale_of
from paleo_core.tables import Table, dense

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
    scaled = distance / -length
    found = np.exp(scaled)
    found *= np.subtract(1, scaled, out=scaled)
    return np.add(found, 1, out=found)


def _length(between: Array) -> Array:
    squares = np.einsum("...ab,...ab->...", between, between)[..., None, None]
    return _LENGTH * np.sqrt(squares) / between.shape[-1] + 1e-9


def _pivots(kernels: Array, targets: Array) -> Array:
    """For each noise, the pivots (noise, patch, site) of K + noise · I, in a basis that starts along the target.

    Their product is the determinant, and |y|² over the first is yᵀ(K + noise · I)⁻¹y.
    """
    bordered = np.pad(kernels, [(0, 0), (1, 0), (1, 0)])
    bordered[:, 1:, 0] = targets
    forms = [dsytrd(one, lower=True, lwork=32 * len(one))[1:3] for one in bordered]
    diagonal, beside = (np.transpose([form[part][1:] for form in forms]) for part in (0, 1))
    pivots, squares = diagonal[:, None] + _NOISES[:, None], beside**2
    for site in range(len(beside) - 1, -1, -1):
        pivots[site] -= squares[site] / pivots[site + 1]
    return np.moveaxis(pivots, 0, -1)


def _tune(between: Array, climate: Array) -> tuple[float, float]:
    """The noise, and the log evidence, of patches (patch, site, …) that each have their own mean and amplitude."""
    kernel = _kernel(between, _length(between))
    for axis in (1, 2):
        kernel -= kernel.mean(axis=axis, keepdims=True)
    signal = np.trace(kernel, axis1=1, axis2=2).mean() / climate.shape[1] + 1e-9
    pivots = _pivots(kernel / signal, centred := climate - climate.mean(axis=1, keepdims=True))
    # The mean takes one degree of freedom, whose variance here is the noise alone.
    amplitudes, freedom = (centred**2).sum(axis=1) / pivots[..., 0] + 1e-6, climate.shape[1] - 1
    terms = freedom * np.log(amplitudes) + np.log(pivots).sum(axis=-1) - np.log(_NOISES)[:, None]
    evidence = -0.5 * terms.sum(axis=1)
    return float(np.exp(softmax(evidence) @ np.log(_NOISES)) * signal), float(logsumexp(evidence))


def fit(sites: Sites, rng: Generator, trial: bool) -> Arrays:
    count, climate = len(sites.counts), sites.climate / scale_of(sites.climate)
    some = rng.permutation(count)[: _TUNING_SITES if count <= _MOST_EXACT else _TUNING_NEIGHBOURHOODS]
    spaces = [embed(sites.counts, sites.climate, power).points for power in _POWERS]
    patches = some[None] if count <= _MOST_EXACT else nearest(dense(spaces[0][some]), spaces[0], _NEIGHBOURS)[0]
    noises, evidence = np.transpose([_tune(within_patches(points, patches), climate[patches]) for points in spaces])
    return {"power": np.array(_POWERS), "noise": noises, "weight": softmax(_TEMPER * evidence / len(patches))}


@remembered
def _factorised(points: Table, noise: float) -> tuple[Array, Array]:
    between = euclidean(points := dense(points), points)
    kernel = _kernel(between, length := _length(between))
    kernel.flat[:: len(kernel) + 1] += noise
    return cholesky(kernel.T, lower=True, overwrite_a=True, check_finite=False), length


def _exact(points: Table, climate: Array, new: Array, noise: float) -> tuple[Array, Array]:
    factor, length = _factorised(points, noise)
    sides = np.column_stack([climate - climate.mean(), _kernel(euclidean(points, new), length)])
    solved = solve_triangular(factor, sides, lower=True, check_finite=False)
    data, reach = solved[:, 0], solved[:, 1:]
    return climate.mean() + data @ reach, np.mean(data**2) * (2 + noise - (reach**2).sum(axis=0))


def _local(points: Table, climate: Array, new: Array, noise: float) -> tuple[Array, Array]:
    parts = []
    for some in batches(np.arange(len(new)), 32):
        near, squares = nearest(new[some], points, _NEIGHBOURS)
        between, level = within_patches(points, near), climate[near].mean(axis=1)
        length = _length(between)
        sides = np.stack([climate[near] - level[:, None], _kernel(np.sqrt(squares), length[:, 0])], axis=-1)
        forms = sides.swapaxes(1, 2) @ np.linalg.solve(_kernel(between, length) + noise * np.eye(_NEIGHBOURS), sides)
        parts.append([level + forms[:, 0, 1], forms[:, 0, 0] / _NEIGHBOURS * (2 + noise - forms[:, 1, 1])])
    return tuple(np.hstack(parts))


def estimate(fitted: Arrays, sites: Sites, new: Array) -> tuple[Array, Array]:
    solve, found = _exact if len(sites.counts) <= _MOST_EXACT else _local, []
    for power, noise in zip(fitted["power"].tolist(), fitted["noise"], strict=True):
        space = embed(sites.counts, sites.climate, power)
        found.append(solve(space.points, sites.climate, space.place(new), float(noise)))
    mean, variance = np.tensordot(fitted["weight"], found, 1)
    return mean, np.sqrt(np.maximum(variance, 0))
