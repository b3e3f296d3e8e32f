"""The zones of a core, by CONISS. They need only the `data` group of its store."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from paleo_core.checks.zones import coniss, zone_boundaries
from paleo_core.model import Array
from paleoflow._analyses.analysis import Analysis, Found
from paleoflow._analyses.given import CoreRun
from paleoflow._store.data import downwards
from paleoflow._store.schema import RECONSTRUCTION, Summary

_MOST_STRETCHES = 6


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

    def summary(self, samples: list[str]) -> Summary:
        parts = np.split(self.order, self.boundaries + 1)[::-1]
        rows = [
            {"zone": number, "top": samples[part[0]], "base": samples[part[-1]], "samples": len(part)}
            for number, part in enumerate(parts, 1)
        ]
        return {"along": self.along, "zones": rows}


def downcore(data: xr.Dataset) -> tuple[str, Array]:
    """What orders the samples, and their order from the top down."""
    known = {role: values for role in ("depth", "age") if (values := downwards(data, role)) is not None}
    return next(iter(known), "file"), np.lexsort([np.arange(data.sizes["sample"]), *list(known.values())[::-1]])


def zonation(data: xr.Dataset, count: int | None = None) -> Zonation:
    """On the core's own names. Without a `count` of zones, the broken stick gives it."""
    along, order = downcore(data)
    heights = coniss(np.sqrt(data["core_share"].values[:, data["in_sum"].values])[order])
    return Zonation(along, order, heights, zone_boundaries(heights, count))


def span_of(data: xr.Dataset, samples: Array) -> str:
    """The ages of some samples, or else their depths or names."""
    for role in (role for role in ("age", "depth") if downwards(data, role) is not None):
        values, unit = data[role].values[samples], data[role].attrs.get("units")
        ends = dict.fromkeys(f"{one:,.0f}" if abs(one) >= 100 else f"{one:.3g}" for one in (values.min(), values.max()))
        return f"{' to '.join(ends)} {unit}" if unit else f"{role} {' to '.join(ends)}"
    names = dict.fromkeys(data["sample"].values[samples[[0, -1]]])
    return f"sample{'s' if len(names) > 1 else ''} {' to '.join(names)}"


def stretches(data: xr.Dataset) -> dict[str, Array]:
    """The samples of each of the few main zones, from the top down."""
    found = zonation(data)
    boundaries = zone_boundaries(found.heights, min(len(found.boundaries) + 1, _MOST_STRETCHES))
    return {span_of(data, part): part for part in np.split(found.order, boundaries + 1)}


def _find(run: CoreRun) -> Found:
    found = zonation(run.groups["data"])
    result = run.result.assign(zone=("sample", found.zones))
    return Found({RECONSTRUCTION: result}, {"zonation": found.summary(run.core.samples)})


ANALYSIS = Analysis(
    "zones",
    RECONSTRUCTION,
    find=_find,
    arrays={"zone": "CONISS zone, numbered from the base up"},
    methods=lambda run, summary: (
        "Zones were found by CONISS (Grimm 1987) on square roots of proportions, and their number by the broken stick "
        "(Bennett 1996)."
    ),
)
