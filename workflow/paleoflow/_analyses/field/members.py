"""A finished core, as the field takes it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from paleo_core.field.binning import MEMBERS, Record, bins
from paleo_core.field.checks import anchored
from paleo_core.field.layout import mean_over
from paleo_core.field.posterior import SDS
from paleo_core.field.scales import in_kilometres
from paleo_core.history.sharing import learn_sharing
from paleo_core.model import Array, spread
from paleoflow._drawing.maps import east_of
from paleoflow._store.data import downwards
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import RECONSTRUCTION
from paleoflow._tables.ages import BP, IN_YEARS_BP, RADIOCARBON, in_years_bp

_USUALLY_BETWEEN_SITES = 1.0  # for a run that did not store its own


class Member(NamedTuple):
    run: xr.DataTree
    ages: Array  # (sample, age model)
    place: Sequence[float] | None

    @property
    def usual_ages(self) -> Array:
        return np.median(self.ages, axis=1)

    def seen_on(self, axis: Array) -> Array:
        return bins(self.ages, axis).sum(axis=1) > 0

    def own(self, variable: str) -> xr.Dataset:
        """Its estimates and histories before any smoothing, since the field does its own."""
        return self.run.get("unsmoothed", self.run[RECONSTRUCTION]).to_dataset().sel(variable=variable)

    def record(self, variable: str) -> Record:
        result, modern = (self.run[name].to_dataset().sel(variable=variable) for name in (RECONSTRUCTION, "modern"))
        own, data = self.own(variable), self.run["data"]
        sds = (modern["upper"].values - modern["lower"].values) / (2 * SDS) + 1e-12
        apart = summary_of(self.run).get("between_sites", _USUALLY_BETWEEN_SITES)
        return Record(
            own["mean"].values,
            own["sd"].values,
            np.nan_to_num(result["counting_share"].values),
            result["probability_beyond"].values,
            self.ages[:, spread(self.ages.shape[1], MEMBERS)],
            data["counts"].values,
            data["taxon"].values.astype(str),
            learn_sharing(modern["observed"].values, modern["mean"].values, sds, apart),
        )


def sets_of(members: Sequence[Member]) -> Array:
    """A number for each one's training set."""
    return np.unique([one.run.attrs["training_hash"] for one in members], return_inverse=True)[1]


def places_of(members: Sequence[Member]) -> Array:
    """Longitudes run from 0 to 360 if that keeps them closer. Unless all have a place, they are taken to have one."""
    if not members or any(one.place is None for one in members):
        return np.zeros((len(members), 2))
    latitudes, longitudes = np.array([one.place for one in members]).T
    usual, across = east_of(longitudes, 0), east_of(longitudes, 180)
    return np.column_stack([latitudes, across if np.ptp(across) < np.ptp(usual) - 1 else usual])


def usable(members: dict[str, Member], axis: Array, baseline: Array) -> tuple[dict[str, Member], dict[str, list[str]]]:
    """Those that a field can use, and under each reason the others."""
    long = {name: one for name, one in members.items() if one.seen_on(axis).sum() > 1}
    seen = np.reshape([one.seen_on(axis) for one in long.values()], (len(long), len(axis))) > 0
    is_tied = anchored(in_kilometres(places_of(list(long.values()))), seen, mean_over(baseline, axis))
    kept = {name: one for (name, one), is_kept in zip(long.items(), is_tied, strict=True) if is_kept}
    reasons = {
        f"samples in under two steps of {axis[1] - axis[0]:g}": [name for name in members if name not in long],
        "no tie to the baseline, through neighbours that overlap in time": [name for name in long if name not in kept],
    }
    return kept, {why: names for why, names in reasons.items() if names}


def reached(members: Sequence[Member], axis: Array) -> Array:
    """The axis from its first age with a value to its last."""
    first, last = np.flatnonzero(np.any([one.seen_on(axis) for one in members], axis=0))[[0, -1]]
    return axis[first : last + 1]


def common_ages(cores: dict[str, xr.DataTree]) -> tuple[dict[str, Array], str | None]:
    """The ages (sample, model) of the cores that have them, and their unit.

    If no core states its unit, those that head their ages alike are taken to share one. Radiocarbon years are no ages.
    """
    dated = {
        name: core["reconstruction"]
        for name, core in cores.items()
        if downwards(core["data"].to_dataset(), "age") is not None
        and not core["data"]["age"].attrs.get("units", "").startswith(RADIOCARBON)
    }
    known = {name: unit for name, one in dated.items() if (unit := one["age"].attrs.get("units")) in IN_YEARS_BP}
    ages = {name: one.get("age_draws", one["age"]).values.reshape(len(one["age"]), -1) for name, one in dated.items()}
    if known:
        return {name: in_years_bp(ages[name], unit) for name, unit in known.items()}, BP
    headings = [one["age"].attrs["long_name"] for one in dated.values()]
    return {name: ages[name] for name, heading in zip(dated, headings, strict=True) if heading == headings[0]}, None
