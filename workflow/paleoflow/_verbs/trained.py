"""A finished validation as its cores use it. What does not depend on the core is worked out once."""

from functools import cached_property
from pathlib import Path
from typing import Any

import xarray as xr

from paleo_core.folds import on_sphere
from paleo_core.model import Arrays
from paleoflow._runtime.checkpoints import held, once
from paleoflow._statistics import cases
from paleoflow._statistics.precedents import Precedents
from paleoflow._store.migration import migrated
from paleoflow._store.runs import Fitted, restore_fit, summary_of
from paleoflow._store.through_time import sharing_of
from paleoflow._store.trials import precedents_of
from paleoflow._store.zarr_store import open_store
from paleoflow._tasks.fossils import CoreJob
from paleoflow._tasks.job import ANCHOR


class Trained:
    """`shared` is a folder, of this fit alone, for the files that its cores' tasks read. `store` is its own store."""

    def __init__(self, run: xr.DataTree, shared: Path | None = None, store: Path | None = None) -> None:
        self.run, self.shared, self.store = run, shared, store
        self.identity = [run.attrs[key] for key in ("input_hash", "surroundings_hash", "settings", "method_versions")]
        self.variables: list[str] = list(run["data"]["variable"].values)
        self.draws = 100 if len(self.variables) == 1 else 32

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
        found = self.run["calibrated"].to_dataset()[["observed", "mean", "median", "lower", "upper"]]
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

    @cached_property
    def novel_distance(self) -> float:
        return cases.novel_distance(self.fit.sites)

    @cached_property
    def precedents(self) -> dict[bool, list[Precedents]]:
        """Of the calibrated densities, and of the raw ones. A model that is not tempered has only the first."""
        is_tempered, counts = self.fit.predictor.can.tempered, self.fit.sites.counts
        return {kind: precedents_of(self.run, counts, kind or not is_tempered) for kind in (True, False)}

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
