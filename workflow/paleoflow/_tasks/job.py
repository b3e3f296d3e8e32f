"""What every task of one validation needs to know."""

from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from paleo_core.inference.grid import Grid
from paleo_core.model import Array, Arrays, Sites
from paleo_core.units import Units
from paleoflow._engine.checkpoints import load, load_shared, load_sites
from paleoflow._methods.protocol import Predictor


class Fit(NamedTuple):
    """One fit of the predictor. Number 0 is the anchor, which holds no site out."""

    number: int
    held_out: tuple[int, ...] = ()


ANCHOR = Fit(0)


@dataclass(frozen=True)
class Job:
    """Its folder holds `sites.npz`, then `grid.npz` and a folder for each fit."""

    work: Path
    predictor: Predictor
    units: Units

    @property
    def sites(self) -> Sites:
        return load_sites(self.work / "sites.npz")

    def seen_by(self, fit: Fit) -> Sites:
        return load_sites(self.work / "sites.npz", fit.held_out)

    @property
    def to_predict(self) -> Array:
        return self.sites.counts

    @property
    def grid_path(self) -> Path:
        return self.work / "grid.npz"

    @cached_property
    def grid(self) -> Grid:
        saved = load(self.grid_path)
        return self.units.bound(Grid(saved["centre"], saved["stretch"], float(saved["step"]), int(saved["half"])))

    def path(self, fit: Fit, name: str) -> Path:
        return self.work / f"fit{fit.number}" / f"{name}.npz"

    def diagnosis_path(self, fit: Fit) -> Path:
        """Its existence says that the fit is ready, as far as the predictor has been lengthened."""
        return self.path(fit, f"diagnosis{self.predictor.attempt}")

    def fitted(self, fit: Fit) -> Arrays:
        return load_shared(self.path(fit, "fit"))

    def ready(self) -> Predictor:
        self.predictor.prepare()
        return self.predictor

    def choose_grid(self) -> Arrays:
        """The one grid of all fits, which must hold the densities of all that is `to_predict`."""
        grid = self.ready().choose_grid(self.fitted(ANCHOR), self.sites, self.to_predict)
        return {name: np.asarray(value) for name, value in asdict(grid).items()}
