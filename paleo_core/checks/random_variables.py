"""Random variables with the values of a real one, and with its likeness between nearby sites.

A Gaussian field is fitted to the variable's normal scores, and each draw of it puts the real values in a new order.
Each site is conditioned on its nearest earlier ones (Vecchia 1988), so the cost grows in step with the sites.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.optimize import minimize
from scipy.sparse.linalg import spsolve_triangular
from scipy.spatial import KDTree
from scipy.special import ndtri

from paleo_core.model import Array, ranks

_NEIGHBOURS, _FITTED_SITES = 15, 400
_LOG_NUGGETS = (np.log(1e-4), 0.0)


def _earlier_neighbours(places: Array) -> Array:
    """(site, neighbour), with −1 where a site has too few."""
    found, start = np.full((len(places), _NEIGHBOURS), -1), 1
    while start < len(places):
        end = min(2 * start, len(places))
        near = KDTree(places[:end]).query(places[start:end], range(1, min(end, 4 * _NEIGHBOURS) + 1))[1]
        later = near >= np.arange(start, end)[:, None]
        first = np.argsort(later, axis=1, kind="stable")[:, :_NEIGHBOURS]
        found[start:end, : first.shape[1]] = np.take_along_axis(np.where(later, -1, near), first, axis=1)
        start = end
    return found


def _distances(places: Array, neighbours: Array, sites: Array) -> Array:
    """Among each site's neighbours and, last, itself. A missing neighbour is too far away to matter."""
    members = np.column_stack([neighbours[sites], sites])
    squares = sum((axis[members][:, :, None] - axis[members][:, None]) ** 2 for axis in places.T)
    return np.where((members[:, :, None] < 0) | (members[:, None] < 0), 1e30, np.sqrt(squares))


def _conditionals(distances: Array, smooth: bool, log_range: float, log_nugget: float) -> tuple[Array, Array]:
    """Each site's weights on its neighbours, and its variance given them. The kernel is Matérn ½, or 3/2 if smooth."""
    scaled = distances / np.exp(log_range)
    covariance = (1 - np.exp(log_nugget)) * np.exp(-np.minimum(scaled, 100)) * (1 + smooth * np.minimum(scaled, 100))
    covariance[:, *np.diag_indices(_NEIGHBOURS + 1)] = 1
    with_site = covariance[:, :-1, -1]
    weights = np.linalg.solve(covariance[:, :-1, :-1], with_site[..., None])[..., 0]
    return weights, 1 - (weights * with_site).sum(axis=1)


def _fit(places: Array, neighbours: Array, scores: Array) -> tuple[bool, float, float]:
    """The arguments of `_conditionals` with the highest likelihood."""
    # Early sites have distant neighbours, and late ones close, so these sites see every scale.
    sites = np.arange(len(places))
    if len(sites) > _FITTED_SITES:
        sites = np.unique(np.geomspace(1, len(sites) - 1, 2 * _FITTED_SITES).astype(int))
    distances, extent = _distances(places, neighbours, sites), np.log(np.ptp(places, axis=0).max())

    def deviance(logs: Array, smooth: bool) -> float:
        weights, variances = _conditionals(distances, smooth, *logs)
        errors = scores[sites] - (weights * scores[neighbours[sites]]).sum(axis=1)
        return len(sites) * np.log((errors**2 / variances).mean()) + np.log(variances).sum()

    found = {}
    for smooth in (False, True):
        starts = np.array(list(product(extent - np.array([7, 4, 1]), (-3, -0.5))))
        start = min(starts, key=lambda logs: deviance(logs, smooth))
        options = {"initial_simplex": start - np.array([[0, 0], [1, 0], [0, 1]]), "xatol": 0.2, "fatol": 0.1}
        bounds = [(extent - 10, extent + 1), _LOG_NUGGETS]
        best = minimize(deviance, start, (smooth,), "Nelder-Mead", bounds=bounds, options=options)
        found[best.fun] = smooth, best.x[0], best.x[1]
    return found[min(found)]


def shuffler(values: Array, places: Array | None, rng: Generator) -> Callable[[int], Array]:
    """A function from a number to that many shuffles of `values`, as (site, shuffle). `places` is (site, axis)."""
    if places is None or not np.ptp(places, axis=0).any():
        return lambda count: rng.permuted(np.tile(values, (count, 1)), axis=1).T
    order, size = rng.permutation(len(values)), len(values)
    places = places[order].astype(float)
    neighbours = _earlier_neighbours(places)
    kernel = _fit(places, neighbours, ndtri((ranks(values[order]) - 0.5) / size))
    blocks = np.array_split(np.arange(size), -(-size // 4000))
    parts = [_conditionals(_distances(places, neighbours, sites), *kernel) for sites in blocks]
    weights, variances = map(np.concatenate, zip(*parts, strict=True))
    real = neighbours >= 0
    rows, columns = np.array([np.nonzero(real)[0], neighbours[real]], np.int32)  # older SciPy solves with no other type
    system = sparse.eye_array(size, format="csr") - sparse.csr_array((weights[real], (rows, columns)), (size, size))

    def draw(count: int) -> Array:
        fields = spsolve_triangular(system, np.sqrt(variances)[:, None] * rng.standard_normal((count, size)).T)
        shuffles = np.empty((count, size))
        np.put_along_axis(shuffles, order[np.argsort(fields.T, axis=1)], np.sort(values)[None], axis=1)
        return shuffles.T

    return draw
