"""The zones of a core, by CONISS. They need only the `data` group of its store."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from paleo_core.checks.zones import coniss, zone_boundaries
from paleo_core.model import Array
from paleoflow._analyses.analysis import Analysis, Found
from paleoflow._analyses.given import AnyCoreRun
from paleoflow._analyses.words import in_a_row
from paleoflow._store.data import downwards, sample_coordinates
from paleoflow._store.presentation import chosen_for, with_full_names
from paleoflow._store.schema import DESCRIPTION, RECONSTRUCTION, Summary

SAMPLES = "samples"  # the group of all that is found of each sample from its own counts
_MOST_STRETCHES, _MOST_DESCRIBED = 6, 12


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


def _find(run: AnyCoreRun) -> Found:
    zones = {"zone": ("sample", (found := zonation(run.groups["data"])).zones)}
    groups = {SAMPLES: xr.Dataset(zones, sample_coordinates(run.core))}
    groups |= {RECONSTRUCTION: run.groups[RECONSTRUCTION].assign(zones)} if RECONSTRUCTION in run.groups else {}
    return Found(groups, {"zonation": found.summary(run.core.samples)})


def _results(run: xr.DataTree) -> list[str]:
    """Each zone from the base up, with its main taxa."""
    data, figures, sentences = run["data"].to_dataset(), with_full_names(run), []
    zones, shares = (
        run[SAMPLES if SAMPLES in run else RECONSTRUCTION]["zone"].values,
        data["core_share"].values * data["in_sum"].values,
    )
    for zone in np.unique(zones)[:_MOST_DESCRIBED]:
        means = shares[samples := np.flatnonzero(zones == zone)].mean(axis=0)
        names = {k: data["core_taxon"].values[k] for k in np.argsort(-means, kind="stable")[:3] if means[k]}
        main = in_a_row(f"{chosen_for(figures, 'rename', name) or name} ({means[k]:.0%})" for k, name in names.items())
        sentences.append(
            f"Zone {zone} ({span_of(data, samples)}) is led by {main}."
            if zones.max() > 1
            else f"Its main taxa are {main}."
        )
    first = (
        f"The core falls into {zones.max()} zones."
        if zones.max() > 1
        else "No division of the core into zones beats the broken stick."
    )
    return [" ".join([first, *sentences])]


ANALYSIS = Analysis(
    "zones",
    RECONSTRUCTION,
    DESCRIPTION,
    find=_find,
    results=_results,
    arrays={"zone": "CONISS zone, numbered from the base up"},
    methods=lambda run, summary: (
        "Zones were found by CONISS (Grimm 1987) on square roots of proportions, and their number by the broken stick "
        "(Bennett 1996)."
    ),
)
