"""Choosing training sites for a core, and what the sites near it say of its present climate."""

from typing import NamedTuple

import numpy as np

from paleo_core.checks.forms import correlation
from paleo_core.folds import EARTH_RADIUS, find_places, on_sphere
from paleo_core.model import Array, batches, ranks
from paleo_core.tables import powers, sample_powers, times

NEAR_SITES, ANALOGUES = 500, 20
# What 1000 km add to a squared chord distance, so that a far site is taken only where no near one is like the sample.
# Climates lie in belts, so each 1000 km to the north or the south add more: steppe in Morocco is no Scottish glacial.
PENALTY, PENALTY_OF_LATITUDE = 0.025, 0.08
# Sites crowd where more than a few share both a cell of the map and a step of the climate, which is in its sds.
_CELL_KM, _CLIMATE_STEP, _MOST_TOGETHER = 25, 0.25, 3
_FARTHEST_NEAR_KM, _LEAST_NEAR = 2500, 150  # where sites are sparse, the next continent is not near
_CANDIDATES = 10 * ANALOGUES
_PLACES_AVERAGED, _PLACES_TRIED, _LEAST_KM, _AROUND_KM = 5, 60, 5, 30
WEAK_ENOUGH, _STRATA, _MOST_DROPPED = 0.5, 10, 0.7


def kilometres(coordinates: Array, place: Array) -> Array:
    """From one latitude and longitude to each of several."""
    cosines = on_sphere(*coordinates.T) @ on_sphere(*np.array([place], float).T)[0]
    return EARTH_RADIUS * np.arccos(np.clip(cosines, -1, 1))


def crowds(coordinates: Array, climate: Array) -> Array:
    """A label for each site. The slopes of one mountain, or the hollows and hummocks of one bog, are no crowd."""
    cells = np.column_stack(
        [on_sphere(*coordinates.T) * EARTH_RADIUS / _CELL_KM, climate / (_CLIMATE_STEP * climate.std())]
    )
    return np.unique(np.floor(cells), axis=0, return_inverse=True)[1]


def _thinned(best_first: Array, crowd: Array, count: int) -> Array:
    """So many sites. One that a few of its crowd have gone before is taken only if there are no others."""
    order = np.argsort(labels := crowd[best_first], kind="stable")
    before = np.empty(len(order), int)
    before[order] = np.arange(len(order)) - np.searchsorted(labels[order], labels[order])
    return best_first[np.argsort(before >= _MOST_TOGETHER, kind="stable")[:count]]


class Chosen(NamedTuple):
    near: Array  # (site,)
    analogues: Array  # (sample, analogue)


def choose_sites(counts: Array, crowd: Array, coordinates: Array, place: Array, fossils: Array) -> Chosen:
    """For a core at that `place`. No estimate of its climate plays any part."""
    distances, northwards = kilometres(coordinates, place), EARTH_RADIUS * np.radians(coordinates[:, 0] - place[0])
    penalties = (PENALTY * distances + PENALTY_OF_LATITUDE * np.abs(northwards)) / 1000
    roots, most, analogues = powers(counts, 0.5), min(_CANDIDATES, len(counts)), []
    for some in batches(sample_powers(fossils, 0.5), 128):
        for costs in 2 - 2 * times(roots, np.ascontiguousarray(some.T)).T + penalties:
            best = np.argpartition(costs, most - 1)[:most]
            analogues.append(_thinned(best[np.lexsort((best, costs[best]))], crowd, ANALOGUES))
    reached = max((distances <= _FARTHEST_NEAR_KM).sum(), _LEAST_NEAR) if len(counts) > NEAR_SITES else None
    return Chosen(_thinned(np.argsort(distances, kind="stable")[:reached], crowd, NEAR_SITES), np.array(analogues))


def _interpolated(values: Array, distances: Array) -> float:
    near = np.argsort(distances)[:_PLACES_AVERAGED]
    return float(np.average(values[near], weights=1 / np.maximum(distances[near], _LEAST_KM)))


def present_value(values: Array, coordinates: Array, place: Array) -> tuple[float, float]:
    """From the nearest places, with its error.

    That is the error of the same estimate at the places around, each from as far off as the core is. In mountains the
    core may lie at any height, so the error is at least the scatter of the closest places' values about the estimate.
    """
    labels = np.unique(find_places(coordinates), return_inverse=True)[1]
    first, means = np.unique(labels, return_index=True)[1], np.bincount(labels, values) / np.bincount(labels)
    distances, errors = kilometres(coordinates[first], place), []
    for one in np.argsort(distances)[:_PLACES_TRIED]:
        apart = kilometres(coordinates[first], coordinates[first[one]])
        if (others := (apart >= distances.min()) & (np.arange(len(first)) != one)).any():
            errors.append(_interpolated(means[others], apart[others]) - means[one])
    value, close = _interpolated(means, distances), distances <= max(_AROUND_KM, 1.5 * distances.min())
    return value, max(float(np.sqrt(np.mean(np.square(one)))) for one in (errors or [0.0], means[close] - value))


def spearman(first: Array, second: Array) -> float:
    return correlation(ranks(first), ranks(second))


def apart_from(variable: Array, other: Array) -> Array:
    """Which sites to keep, so that two measurements go less closely together.

    Every part of the variable's gradient keeps some sites, and loses those at which the other goes furthest with it.
    """
    strata = np.array_split(np.argsort(variable, kind="stable"), _STRATA)
    kept, sign = np.ones(len(variable), bool), np.sign(spearman(variable, other))
    for share in np.linspace(0.1, _MOST_DROPPED, 7):
        if abs(spearman(variable[kept], other[kept])) <= WEAK_ENOUGH:
            break
        for side, sites in zip(np.linspace(-1, 1, _STRATA), strata, strict=True):
            worst_first = sites[np.argsort(-sign * side * other[sites], kind="stable")]
            kept[worst_first[: int(share * min(2 * abs(side), 1) * len(sites))]] = False
    return kept
