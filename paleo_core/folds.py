"""Groups of sites that are held out together."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

from paleo_core.analogues import shares
from paleo_core.model import Array, Sites, spread
from paleo_core.remembering import remembered
from paleo_core.tables import powers, principal_axes

# Sites of one climate are twins if they lie within a cell of a climate map, or are as alike as few other pairs are.
_TWIN_KILOMETRES, _TWIN_PERCENTILE = 50.0, 1
_PLACE_KILOMETRES = 1.0  # about the size of a lake, a bog, or a cell of the finest maps of climate
_BLOCKS, _BLOCK_AXES = 20, 20  # of like assemblages, and the principal axes on which they are found
EARTH_RADIUS = 6371.0
INNER_FOLDS, LEAST_INNER_SITES = 5, 3


def on_sphere(latitude: Array, longitude: Array) -> Array:
    north, east = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=1)


def find_twins(counts: Array, climate: Array, coordinates: Array | None = None) -> Array:
    """A label for each site, shared by twins. One climate alone makes no twins, since climates are often rounded."""
    labels = np.arange(len(counts))
    alike = np.percentile(pdist(np.sqrt(shares(counts[spread(len(counts), 500)]))), _TWIN_PERCENTILE)
    _, same, times = np.unique(climate, axis=0, return_inverse=True, return_counts=True)
    for members in np.split(np.argsort(same.ravel(), kind="stable"), np.cumsum(times)[:-1]):
        if len(members) > 1:
            linked = cdist(roots := np.sqrt(shares(counts[members])), roots) <= alike
            if coordinates is not None:
                places = on_sphere(*coordinates[members].T)
                linked |= cdist(places, places) * EARTH_RADIUS <= _TWIN_KILOMETRES
            component = connected_components(linked)[1]
            labels[members] = members[np.unique(component, return_index=True)[1]][component]
    return labels


def find_places(coordinates: Array) -> Array:
    """A label for each site, shared by those that a chain of short steps joins."""
    points, site = np.unique(on_sphere(*coordinates.T) * EARTH_RADIUS, axis=0, return_inverse=True)
    pairs = KDTree(points).query_pairs(_PLACE_KILOMETRES, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(points),) * 2)
    return connected_components(links, directed=False)[1][site.ravel()]


def join_labels(first: Array, second: Array) -> Array:
    """A label for each site, shared by those that either labelling links."""
    first, second = (np.unique(labels, return_inverse=True)[1] for labels in (first, second))
    links = coo_array((np.ones(len(first)), (first, len(first) + second)), shape=(2 * len(first),) * 2)
    return connected_components(links, directed=False)[1][first]


def spread_over_gradient(climate: Array, folds: int, groups: Array | None = None) -> Array:
    """Deal the sites into folds in order of climate, so that each spans the gradient. A group goes together."""
    groups = np.arange(len(climate)) if groups is None else np.unique(groups, return_inverse=True)[1]
    fold, members, sizes = [0] * len(climate), np.bincount(groups).tolist(), [0] * folds
    for label in dict.fromkeys(groups[np.lexsort(climate.T[::-1])].tolist()):
        fold[label] = sizes.index(min(sizes))
        sizes[fold[label]] += members[label]
    return np.array(fold, np.int64)[groups]


def inner_folds(sites: Sites) -> Array:
    """Up to `INNER_FOLDS` folds in which a method tries itself on its own training sites.

    Groups stay together, unless one is so large that too little would be left to fit.
    """
    folds = spread_over_gradient(sites.climate, INNER_FOLDS, sites.groups)
    if len(folds) - np.bincount(folds).max() < LEAST_INNER_SITES:
        return spread_over_gradient(sites.climate, INNER_FOLDS)
    return folds


@remembered
def _hard_folds(counts: Array, climate: Array, groups: Array) -> tuple[Array, Array]:
    roots, groups = powers(counts, 0.5), np.unique(groups, return_inverse=True)[1]
    scores = np.column_stack([roots @ principal_axes(roots).directions[:, :_BLOCK_AXES], np.zeros(len(groups))])
    centres = np.column_stack([np.bincount(groups, axis) / np.bincount(groups) for axis in scores.T])
    far = spread_over_gradient(climate, INNER_FOLDS, compact_blocks(centres[groups], _BLOCKS))
    is_many = groups.max() + 1 >= 2 * INNER_FOLDS
    return far, spread_over_gradient(climate, 2 * INNER_FOLDS, groups) if is_many else far


def hard_fold(sites: Sites, fold: int) -> Array:
    """The sites that one of `INNER_FOLDS` holds out. Some are as far from their analogues as fossil samples are.

    They are whole blocks of like assemblages, and a tenth of the other sites, which keep their close analogues.
    Where that would leave too little to fit, the folds are `inner_folds`.
    """
    groups = np.arange(len(sites.counts)) if sites.groups is None else sites.groups
    far, near = _hard_folds(sites.counts, sites.climate, groups)
    held = [(far == one) | (near == one) for one in range(INNER_FOLDS)]
    is_possible = min((~one).sum() for one in held) >= LEAST_INNER_SITES
    return np.flatnonzero(held[fold] if is_possible else inner_folds(sites) == fold)


def spatial_blocks(latitude: Array, longitude: Array, groups: int) -> Array:
    return compact_blocks(on_sphere(latitude, longitude), groups)


def compact_blocks(points: Array, groups: int) -> Array:
    """Blocks of about equal size, by repeated cuts across the longest extent.

    Equal points stay together, so there may be fewer blocks than asked for.
    """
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
