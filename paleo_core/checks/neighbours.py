"""Skill without the sites within a radius (h-block), after Telford and Birks (2009).

As controls, as many sites are left out at random, and as many of those nearest in climate.
"""

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from paleo_core.checks.forms import LOCAL, Quick, correlation, follow
from paleo_core.folds import EARTH_RADIUS, on_sphere
from paleo_core.model import Array, Arrays, Sites, spread

# Beside the run's fast form: the method that leans most on close sites, and one that leans on them little.
TRIED = ("MAT 5 weighted, sqrt", "WA-PLS 2, sqrt")
WAYS = ("neighbours", "random", "climate")
_ANALOGUES, _TESTED_SITES, _BLOCK_VALUES = 5, (100, 400), 1_500_000
_SHARES_LEFT_OUT = (0.01, 0.03, 0.1, 0.2, 0.3)


def _kilometres(first: Array, second: Array) -> Array:
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(cdist(first, second) / 2, 1))


def _radii(places: Array, tested: Array) -> Array:
    """Zero, and round distances that leave out growing shares of the sites, but leave enough for every fit."""
    distances = _kilometres(places[tested], places[spread(len(places), 2000)])
    limit = np.sort(distances, axis=1)[:, -_ANALOGUES].min()
    wanted = np.quantile(distances[distances > 0], _SHARES_LEFT_OUT) if limit > 0 else np.zeros(0)
    radii = np.array([float(f"{radius:.2g}") for radius in wanted])
    return np.unique(np.r_[0, radii[radii < limit]])


def _turns(values: Array, tested: Array) -> Array:
    """The rank of each site in each tested one's row, of which it is the first itself."""
    values[np.arange(len(tested)), tested] = -1
    return values.argsort(axis=1).argsort(axis=1).astype(np.int32)


def leave_out_neighbours(sites: Sites, coordinates: Array, held_out: Array, folds: Array, rng: Generator) -> Arrays:
    """For one variable: the `rmsep` (way, radius, method), with each `radius` and the share `left_out`.

    The methods are those `TRIED`, and then the `form` that follows the run's `held_out` estimates in its `folds`.
    A radius of zero leaves out the site alone. `no_skill` is the error of always guessing the mean.
    """
    (counts, climate, _), places = sites, on_sphere(*coordinates.T)
    wanted = int(np.clip(_BLOCK_VALUES / len(counts), *_TESTED_SITES))
    tested = np.sort(np.argsort(climate, kind="stable")[spread(len(counts), wanted)])
    if len(radii := _radii(places, tested)) < 2:
        return {}
    unseen = folds[tested, None] != folds
    curves = np.transpose([Quick(name, counts, counts[tested]).from_some(climate, unseen) for name in LOCAL])
    form = follow(held_out[tested], curves)
    mixes = np.vstack([np.eye(len(LOCAL))[list(map(LOCAL.index, TRIED))], form])
    used = np.flatnonzero(mixes.any(axis=0))
    methods, mixes = [Quick(LOCAL[one], counts, counts[tested]) for one in used], mixes[:, used]

    def rmsep(kept: Array) -> Array:
        errors = mixes @ np.array([one.from_some(climate, kept) for one in methods]) - climate[tested]
        return np.sqrt((errors**2).mean(axis=1))

    distances, lots = _kilometres(places[tested], places), rng.random(unseen.shape)
    gaps = np.abs(climate[tested, None] - climate) + 1e-9 * climate.std() * lots  # lots settle ties
    turns = [_turns(values, tested) for values in (distances, lots, gaps)]
    gone = [(distances < radius).sum(axis=1, keepdims=True) for radius in radii]
    alone = rmsep(turns[0] > 0)
    return {
        "radius": radii,
        "left_out": (np.mean(gone, axis=(1, 2)) - 1) / (len(counts) - 1),
        "rmsep": np.array([[alone, *(rmsep(order >= count) for count in gone[1:])] for order in turns]),
        "no_skill": np.sqrt(np.mean((climate[tested] - climate.mean()) ** 2)),
        "form": form,
        "correlation": np.array(correlation(curves @ form, held_out[tested])),
    }
