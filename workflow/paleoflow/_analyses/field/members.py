"""A finished core, as the field takes it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from paleo_core.field.binning import MEMBERS, Record, bins
from paleo_core.field.posterior import SDS
from paleo_core.history.sharing import learn_sharing
from paleo_core.model import Array, spread
from paleoflow._drawing.maps import east_of, middle_of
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

    def lies_on(self, axis: Array) -> bool:
        """It takes two values to show a change."""
        return bins(self.ages, axis).any(axis=1).sum() > 1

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
    """With longitudes that do not jump at the date line. Unless all have a place, they are taken to have one."""
    if any(one.place is None for one in members):
        return np.zeros((len(members), 2))
    latitudes, longitudes = np.transpose([one.place for one in members])
    return np.column_stack([latitudes, east_of(longitudes, middle_of(longitudes))])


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
