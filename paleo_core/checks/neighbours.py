"""Skill without the sites within a radius (h-block), and without as many at random (Telford and Birks 2009)."""

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist

from paleo_core.analogues import shares
from paleo_core.classical import mean_of_analogues, wapls
from paleo_core.folds import EARTH_RADIUS, on_sphere
from paleo_core.model import Array, Arrays, batches, spread

# The method that leans most on close sites, and one that leans on them little.
TRIED = ("MAT 5 weighted, sqrt", "WA-PLS 2, sqrt")
_ANALOGUES, _COMPONENTS = 5, 2
_TESTED_SITES, _BLOCK_VALUES = 400, 400_000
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


def _estimates(roots: Array, climate: Array, tested: Array, chords: Array, kept: Array) -> Array:
    """As (method, tested site, variable). `chords` and `kept` are (tested site, site)."""
    chords = np.where(kept, chords, np.inf)
    closest = np.argpartition(chords, _ANALOGUES - 1, axis=1)[:, :_ANALOGUES]
    fits = (wapls(roots, column[:, None], roots[tested], _COMPONENTS, kept.T.astype(float)) for column in climate.T)
    return np.array(
        [
            mean_of_analogues(climate, closest, np.take_along_axis(chords, closest, axis=1)),
            np.column_stack([np.diag(fit) for fit in fits]),
        ]
    )


def leave_out_neighbours(counts: Array, climate: Array, coordinates: Array, rng: Generator) -> Arrays:
    """RMSEP (radius, method, variable) under `near` and `random`, with each `radius` and the share `left_out`.

    A radius of zero leaves out the site alone. `no_skill` is the error of always guessing the mean.
    """
    roots, places = np.sqrt(shares(counts)), on_sphere(*coordinates.T)
    tested = np.sort(np.argsort(climate[:, 0], kind="stable")[spread(len(counts), _TESTED_SITES)])
    radii = _radii(places, tested)
    squares, left_out = np.zeros((2, len(radii), len(TRIED), climate.shape[1])), np.zeros(len(radii))
    for some in batches(tested, _BLOCK_VALUES / len(counts)):
        distances, chords = _kilometres(places[some], places), 2 - 2 * roots[some] @ roots.T
        lots, own = rng.random(distances.shape), (np.arange(len(some)), some)
        distances[own] = lots[own] = -1
        turns = lots.argsort(axis=1).argsort(axis=1)
        for step, radius in enumerate(radii):
            far = distances >= radius
            gone = (~far).sum(axis=1, keepdims=True)
            left_out[step] += (gone - 1).sum() / (len(counts) - 1)
            for way, kept in enumerate((far, turns >= gone)):
                squares[way, step] += ((_estimates(roots, climate, some, chords, kept) - climate[some]) ** 2).sum(1)
    near, random = np.sqrt(squares / len(tested))
    no_skill = np.sqrt(((climate[tested] - climate.mean(axis=0)) ** 2).mean(axis=0))
    return {"radius": radii, "left_out": left_out / len(tested), "near": near, "random": random, "no_skill": no_skill}
