"""A finished validation as its cores use it. What does not depend on the core is worked out once."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import xarray as xr

from paleo_core.folds import on_sphere
from paleo_core.history.sharing import Sharing, between_sites, learn_sharing
from paleo_core.model import Arrays
from paleo_core.remembering import frozen
from paleo_core.units import Units
from paleoflow._engine.checkpoints import held, once
from paleoflow._store.migration import migrated
from paleoflow._store.runs import Fitted, restore_fit, summary_of
from paleoflow._store.schema import CALIBRATED
from paleoflow._store.zarr_store import open_store
from paleoflow._tasks.fossils import CoreJob
from paleoflow._tasks.job import ANCHOR

T = TypeVar("T")


def sharing_of(validation: xr.DataTree, units: Units) -> list[Sharing]:
    """For each variable, in the model's `units`."""
    data, held_out = validation["data"], validation["calibrated"]
    means, sds = units.to_model(held_out["mean"].values), held_out["sd"].values / units.factor
    apart = between_sites(frozen(data["counts"].values.view()))
    return [
        learn_sharing(climate, means[:, a], sds[:, a], apart)
        for a, climate in enumerate(units.to_model(data["observed"].values).T)
    ]


class Trained:
    """`shared` is a folder, of this fit alone, for the files that its cores' tasks read. `store` is its own store."""

    def __init__(self, run: xr.DataTree, shared: Path | None = None, store: Path | None = None) -> None:
        self.run, self.shared, self.store = run, shared, store
        self.identity = [run.attrs[key] for key in ("input_hash", "surroundings_hash", "settings", "method_versions")]
        self.variables: list[str] = list(run["data"]["variable"].values)
        self.draws = 100 if len(self.variables) == 1 else 32
        self._kept: dict[Callable, Any] = {}

    def kept(self, function: Callable[["Trained"], T]) -> T:
        """What the function gives for this validation. It is worked out once for all the cores."""
        if function not in self._kept:
            self._kept[function] = function(self)
        return self._kept[function]

    @cached_property
    def summary(self) -> dict[str, Any]:
        return summary_of(self.run)

    @cached_property
    def data(self) -> xr.Dataset:
        return self.run["data"].to_dataset().load()

    @cached_property
    def fit(self) -> Fitted:
        return restore_fit(self.run, self.draws)

    @cached_property
    def held_out(self) -> xr.Dataset:
        """Each site's calibrated prediction."""
        found = self.run[CALIBRATED].to_dataset()[["observed", "mean", "median", "lower", "upper"]]
        return found.reset_coords(drop=True).drop_encoding().load()

    @cached_property
    def places(self) -> tuple[str, Arrays]:
        """What makes training sites alike in any variable, and their `places` by it."""
        if "latitude" in (data := self.data):
            return "coordinates", {"places": on_sphere(data["latitude"].values, data["longitude"].values)}
        return ("groups", {"places": data["place"].values[:, None]}) if "place" in data else ("nothing", {})

    @cached_property
    def sharing(self) -> list:
        return sharing_of(self.run, self.fit.units)

    def saved(self, work: Path) -> Path:
        """The shared folder, or else a core's own. It holds the sites and the fit."""
        (folder := self.shared or work).mkdir(parents=True, exist_ok=True)
        once(folder / "sites.npz", self.fit.sites._asdict)
        once(folder / "fit.npz", self.fit.arrays.copy)
        return folder


def on_worker(store: Path, job: CoreJob) -> Trained:
    """The validation for the last task of a core, with the sites and the fit that the worker already holds."""

    def restore() -> Trained:
        trained = Trained(migrated(open_store(store)), job.shared)
        trained.fit = Fitted(job.predictor, job.fitted(ANCHOR), job.sites, job.units)
        return trained

    return held(job.shared, restore)
