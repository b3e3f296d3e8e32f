"""Groups of sites that are held out together."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist, pdist

from paleo_core.analogues import shares
from paleo_core.model import Array, Sites, spread

# Sites of one climate are twins if they lie within a cell of a climate map, or are as alike as few other pairs are.
_TWIN_KILOMETRES, _TWIN_PERCENTILE = 50.0, 1
EARTH_RADIUS = 6371.0
INNER_FOLDS, LEAST_INNER_SITES = 5, 3


def on_sphere(latitude: Array, longitude: Array) -> Array:
    north, east = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=1)


def find_twins(counts: Array, climate: Array, coordinates: Array | None = None) -> Array:
    """A label for each site, shared by twins. One climate alone makes no twins, since climates are often rounded."""
    roots, labels = np.sqrt(shares(counts)), np.arange(len(counts))
    alike = np.percentile(pdist(roots[spread(len(roots), 500)]), _TWIN_PERCENTILE)
    _, same, times = np.unique(climate, axis=0, return_inverse=True, return_counts=True)
    for members in np.split(np.argsort(same.ravel(), kind="stable"), np.cumsum(times)[:-1]):
        if len(members) > 1:
            linked = cdist(roots[members], roots[members]) <= alike
            if coordinates is not None:
                places = on_sphere(*coordinates[members].T)
                linked |= cdist(places, places) * EARTH_RADIUS <= _TWIN_KILOMETRES
            component = connected_components(linked)[1]
            labels[members] = members[np.unique(component, return_index=True)[1]][component]
    return labels


def join_labels(first: Array, second: Array) -> Array:
    """A label for each site, shared by those that either labelling links."""
    first, second = (np.unique(labels, return_inverse=True)[1] for labels in (first, second))
    links = coo_array((np.ones(len(first)), (first, len(first) + second)), shape=(2 * len(first),) * 2)
    return connected_components(links, directed=False)[1][first]


def spread_over_gradient(climate: Array, folds: int, groups: Array | None = None) -> Array:
    """Deal the sites into folds in order of climate, so that each spans the gradient. A group goes together."""
    groups = np.arange(len(climate)) if groups is None else np.unique(groups, return_inverse=True)[1]
    fold, members, sizes = np.zeros(len(climate), dtype=np.int64), np.bincount(groups), np.zeros(folds)
    for label in dict.fromkeys(groups[np.lexsort(climate.T[::-1])].tolist()):
        fold[label] = sizes.argmin()
        sizes[fold[label]] += members[label]
    return fold[groups]


def inner_folds(sites: Sites) -> Array:
    """Up to `INNER_FOLDS` folds in which a method tries itself on its own training sites.

    Groups stay together, unless one is so large that too little would be left to fit.
    """
    folds = spread_over_gradient(sites.climate, INNER_FOLDS, sites.groups)
    if len(folds) - np.bincount(folds).max() < LEAST_INNER_SITES:
        return spread_over_gradient(sites.climate, INNER_FOLDS)
    return folds


def spatial_blocks(latitude: Array, longitude: Array, groups: int) -> Array:
    """Compact blocks of about equal size, by repeated cuts across the longest extent on the globe.

    Sites at one place stay together, so there may be fewer blocks than asked for.
    """
    points = on_sphere(latitude, longitude)
    places, place, sites = np.unique(points.round(9) + 0.0, axis=0, return_inverse=True, return_counts=True)
    block = np.zeros(len(places), dtype=np.int64)

    def cut(members: Array, first: int, count: int) -> None:
        block[members] = first
        if count > 1 and len(members) > 1:
            centred = places[members] - places[members].mean(axis=0)
            direction = np.linalg.eigh(centred.T @ centred)[1][:, -1]
            members = members[np.argsort(centred @ direction * np.sign(direction.sum()), kind="stable")]
            share = np.cumsum(sites[members])[:-1] / sites[members].sum()
            at = 1 + np.argmin(np.abs(share - (count // 2) / count))
            cut(members[:at], first, count // 2)
            cut(members[at:], first + count // 2, count - count // 2)

    cut(np.arange(len(places)), 0, groups)
    return np.unique(block, return_inverse=True)[1][place.ravel()]
