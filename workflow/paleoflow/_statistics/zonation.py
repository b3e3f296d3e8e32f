"""A core from the top down, and its zones. It works on the `data` group of a reconstruction."""

import re
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from paleo_core.analogues import shares
from paleo_core.checks.zones import coniss, zone_boundaries
from paleo_core.model import Array
from paleoflow._tables.ages import as_depths


def whole_shares(data: xr.Dataset) -> Array:
    """Shares of the sum: the training taxa, then the unmatched."""
    unmatched = data["unmatched_share"].values
    return np.hstack([shares(data["counts"].values) * (1 - unmatched.sum(axis=1, keepdims=True)), unmatched])


def own_shares(data: xr.Dataset) -> Array:
    """The same under the core's own names."""
    return data["core_share"].values[:, data["in_sum"].values]


def downwards(data: xr.Dataset, role: str) -> Array | None:
    """Depths or ages, signed so that they grow down the core. None unless every sample has one."""
    if role not in data.coords or data[role].isnull().any():
        return None
    heading = data[role].attrs.get("units") or data[role].attrs["long_name"]
    calendar = role == "age" and re.search(r"(?<![a-z])(ad|ce)(?![a-z])", heading.lower())
    return as_depths(data[role].values) if role == "depth" else data[role].values * (-1 if calendar else 1)


class Zonation(NamedTuple):
    along: str  # "depth", "age" or "file"
    order: Array  # the samples, from the top down
    heights: Array  # of the dendrogram, between consecutive samples
    boundaries: Array  # a zone ends below each of these places in `order`

    @property
    def zones(self) -> Array:
        """Each sample's zone. They are numbered from the base up, as is the custom."""
        above = np.searchsorted(self.boundaries, np.arange(len(self.order)))
        return (len(self.boundaries) + 1 - above)[self.order.argsort()]

    def summary(self, samples: list[str]) -> dict[str, Any]:
        parts = np.split(self.order, self.boundaries + 1)[::-1]
        rows = [
            {"zone": number, "top": samples[part[0]], "base": samples[part[-1]], "samples": len(part)}
            for number, part in enumerate(parts, 1)
        ]
        return {"along": self.along, "zones": rows}


def zonation(data: xr.Dataset, count: int | None = None) -> Zonation:
    known = {role: values for role in ("depth", "age") if (values := downwards(data, role)) is not None}
    order = np.lexsort(list(known.values())[::-1]) if known else np.arange(data.sizes["sample"])
    heights = coniss(np.sqrt(own_shares(data))[order])
    return Zonation(next(iter(known), "file"), order, heights, zone_boundaries(heights, count))
