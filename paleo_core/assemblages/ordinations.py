"""Ordinations of a core by itself. Each takes the square roots of its shares, as (sample, taxon)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from paleo_core.history.splines import basis, roughness
from paleo_core.model import Array

_SEGMENTS, _RESCALINGS = 26, 4  # as in DECORANA
_CURVE_FREEDOM, _CURVE_KNOTS, _CURVE_POINTS, _CURVE_AXES = 5, 16, 200, 20


class Scores(NamedTuple):
    samples: Array  # (sample, axis)
    taxa: Array  # (taxon, axis)
    eigenvalues: Array


def _signs(taxa: Array) -> Array:
    """An axis has no direction of its own, so the taxon that lies furthest out is put at its upper end."""
    return np.where(taxa.max(axis=0) >= -taxa.min(axis=0), 1, -1)


def principal_components(roots: Array) -> Scores:
    """Every axis, and at least two. Samples lie at their Hellinger distances, and eigenvalues are shares."""
    left, sizes, right = np.linalg.svd(roots - roots.mean(axis=0), full_matrices=False)
    sizes, lacking = sizes * (sizes > 1e-9), (0, max(2 - len(sizes), 0))
    samples, taxa = (np.pad(one * _signs(right.T), [(0, 0), lacking]) for one in (left * sizes, right.T))
    return Scores(samples, taxa, np.pad(sizes**2 / ((sizes**2).sum() or 1), lacking))


def _segment_of(scores: Array, count: int) -> Array:
    return np.minimum(((scores - scores.min()) / (np.ptp(scores) or 1) * count).astype(int), count - 1)


def _detrending(first: Array, weights: Array) -> Callable[[Array], Array]:
    """It takes from each sample the mean of its three blocks of three segments along the `first` axis."""
    member = np.eye(_SEGMENTS + 4)[_segment_of(first, _SEGMENTS) + 2]
    blocks = member @ sum(np.eye(_SEGMENTS + 4, k=k) for k in (-1, 0, 1))
    means = blocks.T * weights / (weights @ blocks + 1e-12)[:, None]
    return lambda scores: scores - blocks @ (means @ scores) / 3


def _strongest(roots: Array, detrend: Callable[[Array], Array]) -> Array:
    """The taxa's scores that reciprocal averaging comes to."""
    weights = roots.sum(axis=0) / roots.sum()
    step = (roots / roots.sum(axis=0)).T @ detrend(roots / roots.sum(axis=1, keepdims=True))
    values, vectors = np.linalg.eig(step - weights @ step)
    found = vectors[:, values.real.argmax()].real
    return found * _signs(found)


def _smoothed(values: Array) -> Array:
    """By running means of 1, 2, 1: three times after the last empty segment has been filled."""
    rounds_left = 3
    for _ in range(50):
        rounds_left = rounds_left - 1 if (values[2:] > 0).all() else 3
        values = np.convolve(np.pad(values, 1, "edge"), [0.25, 0.5, 0.25], "valid")
        if not rounds_left:
            break
    return values


def _rescaled(profiles: Array, taxa: Array) -> Array:
    """Hill's rescaling: stretched until the taxa of a sample have an sd of 1 all along it. The samples begin at 0."""

    def variances(taxa: Array, count: int) -> Array:
        samples = profiles @ taxa
        within, segment = np.maximum(profiles @ taxa**2 - samples**2, 2e-20), _segment_of(samples, count)
        freedom = 1 - np.minimum((profiles**2).sum(axis=1), 0.9999)
        return np.divide(*(_smoothed(np.bincount(segment, one, count)) for one in (within, freedom)))

    def standardised(taxa: Array) -> Array:
        return (taxa - (profiles @ taxa).min()) / np.sqrt(variances(taxa, 20).mean())

    for _ in range(_RESCALINGS):
        length = (profiles @ (taxa := standardised(taxa))).max()
        count = int(np.clip(5 * length + 1, 10, 45))
        widths = 1 / np.sqrt(0.2 / length + variances(taxa, count))
        widths, place = widths * length / widths.sum(), taxa / length * count
        segment = np.clip(place.astype(int), 0, count - 1)
        taxa = standardised(np.r_[0, widths.cumsum()][segment] + widths[segment] * (place - segment))
    return taxa


def detrended_correspondence(roots: Array) -> Scores:
    """Two axes of DCA (Hill and Gauch 1980), in standard deviations of turnover. Every taxon must occur."""
    profiles, weights = roots / roots.sum(axis=1, keepdims=True), roots.sum(axis=1)
    taxa, detrend = np.zeros((roots.shape[1], 2)), lambda scores: scores
    for axis in range(2):
        if np.ptp(profiles @ (found := _strongest(roots, detrend))) < 1e-9:
            break
        taxa[:, axis] = _rescaled(profiles, found)
        detrend = _detrending(profiles @ taxa[:, axis], weights)
    centred = [one - weights @ profiles @ taxa / weights.sum() for one in (profiles @ taxa, taxa)]
    return Scores(profiles @ taxa, taxa, weights @ centred[0] ** 2 / (roots.sum(axis=0) @ centred[1] ** 2 + 1e-300))


def _smooth_path(places: Array, points: Array) -> Array:
    """Evenly along the places, from a spline of fixed freedom through the points."""
    span = places.min(), places.max(), _CURVE_KNOTS
    gram, penalty = (splines := basis(places, *span)).T @ splines, roughness(_CURVE_KNOTS)

    def excess(log: float) -> float:
        return np.trace(np.linalg.solve(gram + np.exp(log) * penalty, gram)) - _CURVE_FREEDOM

    log = brentq(excess, -8, 16, xtol=0.01) if excess(-8) > 0 else -8
    weights = np.linalg.solve(gram + np.exp(log) * penalty, splines.T @ points)
    return basis(np.linspace(span[0], span[1], _CURVE_POINTS), *span) @ weights


def _projected(points: Array, path: Array) -> tuple[Array, float]:
    """Each point's distance along the path, whose ends go on straight, and the sum of their squares off it."""
    steps, lengths = np.diff(path, axis=0), np.linalg.norm(np.diff(path, axis=0), axis=1) + 1e-12
    along = (points @ steps.T - (path[:-1] * steps).sum(axis=1)) / lengths
    reach = np.clip(along, np.r_[-np.inf, np.zeros(len(steps) - 1)], np.r_[lengths[:-1], np.inf])
    squares = (points**2).sum(axis=1)[:, None] - 2 * points @ path[:-1].T + (path[:-1] ** 2).sum(axis=1)
    nearest = (squares := squares - reach * (2 * along - reach)).argmin(axis=1), np.arange(len(points))
    return np.r_[0, lengths.cumsum()][nearest[0]] + reach[nearest[::-1]], float(squares[nearest[::-1]].sum())


class Curve(NamedTuple):
    places: Array  # (sample,): from 0 to 1
    path: Array  # (point, axis)
    explained: float


def principal_curve(components: Array, starts: list[Array]) -> Curve:
    """Through the samples' `components` (Hastie and Stuetzle 1989). The best of its `starts` is kept."""
    points, curves = components[:, :_CURVE_AXES], []
    for places in starts:
        last = np.inf
        for _ in range(20):
            places, left = _projected(points, path := _smooth_path(places, points))
            if abs(last - left) <= 0.001 * left:
                break
            last = left
        places = (places - places.min()) / np.ptp(places)
        places = places if places @ components[:, 0] >= 0 else 1 - places
        curves.append(Curve(places, path, float(((points**2).sum() - left) / (components**2).sum())))
    return max(curves, key=lambda one: one.explained)
