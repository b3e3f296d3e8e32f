"""The error to expect of a sample: that of held-out sites which lay as far from their analogues as it does."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from paleo_core.analogues import gaps_to_others
from paleo_core.model import Array, spread
from paleo_core.trials import NOVEL, REGIONS
from paleoflow._store.schema import CALIBRATED, RAW

# A sample is matched with this share of the held-out sites, and with enough to give an RMSEP to about 13%.
_SHARE, _LEAST = 0.1, 30
_MOST_SITES = 2000  # of the cross-validation, so that they do not swamp those of the trials


class Precedents(NamedTuple):
    """Held-out sites, for one variable. Each is (site,)."""

    distances: Array  # squared chord, to the nearest site that the fit saw
    errors: Array
    sds: Array  # as they were stated
    covered: Array  # by the 95% region


class Matched(NamedTuple):
    rmsep: Array  # (sample,)
    coverage: Array  # (sample,)
    sites: int  # how many were matched with any sample
    further: int  # how many samples lie further from their analogues than any site did


def match_precedents(known: Precedents, distances: Array, sds: Array) -> Matched:
    """The sites' errors are scaled by each sample's own sd over theirs, since a method may know some to be harder."""
    order = np.argsort(known.distances, kind="stable")
    size = min(max(int(_SHARE * len(order)), _LEAST), len(order))
    firsts = np.clip(np.searchsorted(known.distances[order], distances) - size // 2, 0, len(order) - size)

    def means(values: Array) -> Array:
        sums = np.r_[0, np.cumsum(values[order])]
        return (sums[firsts + size] - sums[firsts]) / size

    sites = size + int(np.minimum(np.diff(np.unique(firsts)), size).sum())
    further = int((distances > known.distances.max()).sum())
    return Matched(sds * np.sqrt(means(known.errors**2) / means(known.sds**2)), means(known.covered), sites, further)


def precedents_of(validation: xr.DataTree, counts: Array, calibrated: bool) -> list[Precedents]:
    """For each variable. The trials of the ends are left out, since their sites were chosen by the truth."""
    data, held_out = validation["data"], validation[CALIBRATED if calibrated else RAW]
    folds, some = data["fold"].values if "fold" in data else np.arange(len(counts)), spread(len(counts), _MOST_SITES)
    distances = gaps_to_others(counts, folds, _MOST_SITES)
    columns = (held_out["mean"] - held_out["observed"], held_out["sd"], held_out["covered"])
    found = [Precedents(distances, *each) for each in zip(*(one.values[some].T for one in columns), strict=True)]
    if not (calibrated and "trials" in validation):
        return found
    tried = validation["trials"].to_dataset()
    for a, name in enumerate(data["variable"].values):
        is_unlike = np.isin(tried["trial"].values, NOVEL + REGIONS) & tried["shifted"].values
        is_unlike &= tried["analogue_distance"].notnull().values
        one = tried.isel(tried=is_unlike & (tried["of_variable"].values == name))
        more = one["analogue_distance"], one["mean"] - one["observed"], one["sd"], one["covered"]
        found[a] = Precedents(*(np.r_[old, new.values] for old, new in zip(found[a], more, strict=True)))
    return found
