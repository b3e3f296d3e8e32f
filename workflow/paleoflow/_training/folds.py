"""Groups of sites that are held out together."""

import numpy as np

from paleo_core.model import Array


def spread_over_gradient(climate: Array, groups: int) -> Array:
    """Deal the sites into groups in order of climate, so that each group spans the gradient."""
    fold = np.empty(len(climate), dtype=np.int64)
    fold[np.lexsort(climate.T[::-1])] = np.arange(len(climate)) % groups
    return fold


def spatial_blocks(latitude: Array, longitude: Array, groups: int) -> Array:
    """Compact blocks of about equal size, by repeated cuts across the longest extent on the globe.

    Sites at one place stay together, so there may be fewer blocks than asked for.
    """
    north, east = np.radians(latitude), np.radians(longitude)
    on_sphere = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=1)
    places, place, sites = np.unique(on_sphere.round(9) + 0.0, axis=0, return_inverse=True, return_counts=True)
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
