"""What the workflow knows of a method. It works in the model's units, on arrays, and knows nothing of files or Dask."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.random import Generator

from paleo_core.classical import Method
from paleo_core.inference.climate_prior import ClimatePrior
from paleo_core.inference.conditionals import refine_grid
from paleo_core.inference.forecast import Forecast
from paleo_core.inference.grid import Grid
from paleo_core.model import Array, Arrays, Model, Parameter, Shape, Sites, batches, spread, stream
from paleo_core.units import Units
from paleoflow._engine.compiling import compile_kernels
from paleoflow._methods.abilities import Abilities
from paleoflow._study.settings import PriorSettings, SamplerSettings, Settings

# From the sites and the state that the step before left, to a new state and this step's output.
Step = Callable[[Sites, Arrays], tuple[Arrays, Arrays]]
# The arrays of a fit that say whether it can be trusted.
DIAGNOSIS = ("rhat", "ess", "shortfalls", "unsettled")
# Steps and batches are cut to about this long, which bounds what a stop loses and how long it takes.
TASK_SECONDS = 1.0


def grid_for(check: Callable[[Grid], Iterable[Array]], sites: Sites) -> Grid:
    """A grid for densities of one variable each, which `check` judges as `check_grid` does."""
    extent = ClimatePrior(tuple(sites.climate.mean(axis=0)), tuple(sites.climate.var(axis=0) * 3), 0.0, False)
    return refine_grid(check, extent, sites.climate, joint=False)


def within(prefix: str, arrays: dict[str, Parameter], of: str = "") -> dict[str, Parameter]:
    """The descriptions that go with `nest`. Only the training set's own dimensions are shared between parts."""
    return {
        f"{prefix}.{name}": Parameter(
            tuple(dim if dim in ("site", "taxon", "variable") else f"{prefix}.{dim}" for dim in one.dims),
            f"{of}: {one.description}" if of else one.description,
        )
        for name, one in arrays.items()
    }


class Predictor(ABC):
    """A method that is fitted on sites, and gives the density of climate for new counts. A fit is plain arrays."""

    # The model of the counts, where its `Abilities` say that it has one.
    generative: Model | None = None
    # The classical method that it is, if any.
    classical: Method | None = None
    # For the methods paragraph: how it is fitted, and how `leave_out` works.
    fitting = leaving_out = ""
    # Whether the other fits wait for fit 0, which may be `lengthened`, and whether they start from its last states.
    anchor_first = inherits = False
    # What each lengthening added.
    rounds: tuple[Any, ...] = ()

    def __init__(self, settings: Settings, shape: Shape, can: Abilities) -> None:
        self.shape, self.seed, self.can = shape, settings.seed, can
        prior, sampler = self.resolve(settings)
        self.settings = settings.model_copy(
            update={"prior": PriorSettings(**prior), "sampler": SamplerSettings(**sampler)}
        )
        self.site_draws: int = sampler["site_draws"]

    def resolve(self, settings: Settings) -> tuple[dict[str, Any], dict[str, Any]]:
        """The keys of [prior] and [sampler] that this method uses, with every default written out."""
        return {}, {"site_draws": settings.sampler.site_draws or 2000}

    def is_tempered(self, grid: Grid) -> bool:
        """Whether calibration may widen its densities on this grid."""
        return self.can.tempered

    def uses(self) -> set[str]:
        """The config keys that have an effect on it, as `section.key`."""
        resolved = self.settings.model_dump(include={"prior", "sampler"}, exclude_none=True)
        return {f"{section}.{key}" for section, values in resolved.items() for key in values}

    @property
    def models_counts(self) -> bool:
        """Whether it, or any member, does. Such a fit is slow, and joins the variables."""
        return self.can.counts

    @abstractmethod
    def strands(self, number: int) -> list[list[Step]]:
        """The work of fit `number`, of which 0 sees all sites. Strands run side by side, and their steps in turn."""

    @abstractmethod
    def combine(self, number: int, sites: Sites, outputs: list[list[Arrays]], states: list[Arrays]) -> Arrays:
        """The fit, from each strand's outputs and last state. If it has `rhat` and `ess`, they are reported."""

    @property
    def attempt(self) -> int:
        """How often it has been `lengthened`."""
        return len(self.rounds)

    def lengthened(self, diagnosis: Arrays) -> "Predictor | None":
        """Itself with more steps in each strand of fit 0, if what `combine` found calls for them."""
        return None

    def inherit(self, state: Arrays, sites: Sites, held_out: Array) -> Arrays:
        """The first state of a refit's strand, from the last of that strand in fit 0. `sites` are all the sites."""
        raise NotImplementedError

    def remedy(self) -> str:
        """Advice for a fit that has not converged, where something serves better than longer chains."""
        return ""

    def diagnostics(self) -> dict[str, Any]:
        """What the summary says of how it ran."""
        return {}

    @abstractmethod
    def predict(self, fit: Arrays, sites: Sites, counts: Array, grid: Grid) -> Forecast:
        """The densities for `counts` (sample, taxon). `sites` are those that the fit saw."""

    def leave_out(self, fit: Arrays, sites: Sites, chosen: Array, grid: Grid) -> Forecast:
        """The densities of sites that the fit saw, without their climates. Those marked `failed` are refitted."""
        raise NotImplementedError

    def as_member(self, trial: bool) -> "Predictor":
        """Itself as the stack uses it, which asks only for `estimate`. A `trial` is fitted on an inner fold."""
        return self

    def estimate(self, fit: Arrays, sites: Sites, counts: Array) -> Array:
        """The mean and the standard deviation of each density, as (2, sample, variable)."""
        # A grid that followed the samples would make each one's estimate depend on the others.
        grid, parts = self.choose_grid(fit, sites, sites.counts), []
        for some in batches(np.arange(len(counts)), 64):
            found = self.predict(fit, sites, counts[some], grid).marginals(grid)
            parts.append([found.mean, found.sd])
        return np.concatenate(parts, axis=1)

    def choose_grid(self, fit: Arrays, sites: Sites, counts: Array) -> Grid:
        """A grid that holds the densities of these counts."""
        some = counts[spread(len(counts), 500)]
        return grid_for(lambda grid: self.predict(fit, sites, some, grid).check(grid).values(), sites)

    def sample_seconds(self, draws: int | None = None) -> float:
        """A rough cost of predicting one sample, from this many draws of the fit. It only sizes tasks."""
        return 1e-3

    def batch_size(self, seconds: float, most: float, draws: int | None = None) -> float:
        """How many samples a task of about this length should predict. `most` would leave work for all workers."""
        return min(seconds / self.sample_seconds(draws), 64, most)

    def prepare(self) -> None:
        """Compile or load the kernels that it runs."""
        compile_kernels()

    @abstractmethod
    def arrays(self) -> dict[str, Parameter]:
        """The dimensions and the meaning of each array that a fit may hold."""

    def groups(self, fit: Arrays, outputs: list[list[Arrays]], data: xr.Dataset, units: Units) -> dict[str, xr.Dataset]:
        """The fit as groups of the store."""
        known = self.arrays()
        named = {name: (known[name].dims, fit[name], {"description": known[name].description}) for name in fit}
        return {"fit": xr.Dataset(named, {dim: data[dim] for dim in ("taxon", "variable")})}

    def restore(self, tree: xr.DataTree, units: Units, most_draws: int) -> Arrays:
        """The inverse of `groups`."""
        return {str(name): array.values for name, array in tree["fit"].data_vars.items()}


class DirectPredictor(Predictor):
    """A predictor whose fit is quick enough to be one step."""

    @abstractmethod
    def fit(self, sites: Sites, rng: Generator) -> Arrays: ...

    def _step(self, number: int, sites: Sites, state: Arrays) -> tuple[Arrays, Arrays]:
        return {}, self.fit(sites, stream(self.seed, "fit", number))

    def strands(self, number: int) -> list[list[Step]]:
        return [[partial(self._step, number)]]

    def combine(self, number: int, sites: Sites, outputs: list[list[Arrays]], states: list[Arrays]) -> Arrays:
        return outputs[0][0]
