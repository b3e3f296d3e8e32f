"""The error to expect of a sample: that of held-out sites which lay as far from their analogues as it does."""

from typing import NamedTuple

import numpy as np

from paleo_core.model import Array

# A sample is matched with this share of the held-out sites, and with enough to give an RMSEP to about 13%.
_SHARE, _LEAST = 0.1, 30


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
