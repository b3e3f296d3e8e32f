"""Ways to choose sites that differ from the rest as fossil samples do. Each is for one variable."""

from typing import NamedTuple

import numpy as np

from paleo_core.analogues import shares
from paleo_core.folds import spatial_blocks, spread_over_gradient
from paleo_core.model import Array, Sites, spread
from paleo_core.tables import principal_axes

END_SHARE, RIM_SHARE, NOVEL_SHARE = 0.15, 0.25, 0.2
ENDS, NOVEL, REGIONS = ("low end", "high end"), ("novel 1", "novel 2"), ("region 1", "region 2", "region 3", "region 4")
KINDS = (*ENDS, *NOVEL, *REGIONS)
_MOST_SITES, _LEAST_SITES, _MOST_SAMPLES = 2000, 12, 400


def highest(values: Array, share: float) -> Array:
    """About that share of the sites. Equal values stay together, so the others all lie below."""
    return values > np.sort(values)[max(len(values) - 1 - round(share * len(values)), 0)]


def rim(values: Array) -> Array:
    """Every second site among the highest. The very highest stays, so none lies beyond the others."""
    chosen = np.argsort(-values, kind="stable")[1 : round(RIM_SHARE * len(values)) : 2]
    return np.isin(np.arange(len(values)), chosen)


def other_gradients(counts: Array, climate: Array, count: int = 2) -> Array:
    """Principal components (component, site) of what a cubic in climate leaves of the square roots of shares.

    Each points towards its longer tail.
    """
    roots, basis = np.sqrt(shares(counts)), np.vander((climate - climate.mean()) / (climate.std() + 1e-12), 4)
    rest = roots - basis @ np.linalg.lstsq(basis, roots, rcond=None)[0]
    scores = principal_axes(rest).directions[:, :count].T @ rest.T
    scores = np.pad(scores, [(0, count - len(scores)), (0, 0)])
    return scores * np.where((scores**3).sum(axis=1, keepdims=True) < 0, -1, 1)


class Trial(NamedTuple):
    """Positions of sites. The core holds the shifted ones, and ordinary ones as its Holocene."""

    seen: Array
    core: Array
    shifted: Array  # (core,)


def make_trial(sites: Sites, kind: str, coordinates: Array | None = None) -> Trial | None:
    """One of `KINDS`, for sites with one variable. None where too little would be left to fit, or to judge."""
    order = np.argsort(sites.climate, kind="stable")[spread(len(sites.climate), _MOST_SITES)]
    climate = sites.climate[order]
    if kind in ENDS:
        shifted = highest(climate if ENDS.index(kind) else -climate, END_SHARE)
    elif kind in NOVEL:
        shifted = highest(other_gradients(sites.counts[order], climate)[NOVEL.index(kind)], NOVEL_SHARE)
    elif coordinates is None:
        return None
    else:
        shifted = spatial_blocks(coordinates[order, 0], coordinates[order, 1], len(REGIONS)) == REGIONS.index(kind)
    if (~shifted).sum() < _LEAST_SITES:
        return None
    rest = order[~shifted]
    ordinary = (
        spread_over_gradient(sites.climate[rest, None], 5, None if sites.groups is None else sites.groups[rest]) == 0
    )
    seen, parts = np.sort(rest[~ordinary]), [order[shifted], rest[ordinary]]
    if len(seen) < _LEAST_SITES or len(np.unique(sites.climate[seen])) < 3 or shifted.sum() < 2:
        return None
    parts = [part[spread(len(part), _MOST_SAMPLES // 2)] for part in parts]
    return Trial(seen, core := np.concatenate(parts), np.arange(len(core)) < len(parts[0]))
