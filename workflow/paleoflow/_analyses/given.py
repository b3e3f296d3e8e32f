"""What the analyses of a run are given while it is made."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np
import xarray as xr

from paleo_core.history import averages
from paleo_core.inference.density import MARGINAL_PARTS
from paleo_core.model import Array, Arrays, unnest
from paleoflow._analyses.trained import Trained
from paleoflow._engine.checkpoints import load
from paleoflow._inputs.choices import Choices
from paleoflow._inputs.core import Core
from paleoflow._inputs.sequence import InOrder, in_order
from paleoflow._inputs.training_set import TrainingSet
from paleoflow._methods.protocol import Predictor
from paleoflow._store.schema import DESCRIPTION, RECONSTRUCTION, VALIDATION, Groups, Summary
from paleoflow._tasks.fossils import CoreJob
from paleoflow._tasks.held_out import Predictions
from paleoflow._tasks.job import Job


@dataclass
class SitesInputs:
    kind: ClassVar[str] = VALIDATION
    training: TrainingSet
    predictor: Predictor


@dataclass
class SitesRun(SitesInputs):
    """A validation whose sites have all been predicted."""

    job: Job
    predictions: Predictions
    powers: Array  # τ for each site, chosen without its fold
    by_site: Arrays  # from `site_summaries`
    groups: Groups
    summary: Summary

    @property
    def work(self) -> Path:
        return self.job.work

    @property
    def folds(self) -> Array:
        return np.arange(len(self.training.sites)) if self.training.folds is None else self.training.folds


class AnyCore:
    """A core, with or without a training set."""

    kind: ClassVar[str]
    core: Core
    choices: Choices

    @cached_property
    def sequence(self) -> InOrder | None:
        return None if self.choices.alone else in_order(self.core)

    @cached_property
    def counted(self) -> Array:
        """Of the taxa that occur and are in the sum, under the core's own names."""
        return self.core.own.counted[:, self.is_counted]

    @cached_property
    def is_counted(self) -> Array:
        return self.core.own.in_sum & self.core.own.counted.any(axis=0)


class AnyCoreRun(AnyCore):
    work: Path
    groups: Groups
    summary: Summary

    @property
    def variables(self) -> dict[str, tuple[Array, Array]]:
        """Of any reconstruction: each sample's estimate, and draws (sample, member) of the errors that last."""
        return {}

    def generator(self, analysis: str) -> np.random.Generator:
        return np.random.default_rng([self.choices.seed, *analysis.encode()])


@dataclass
class Description(AnyCoreRun):
    kind: ClassVar[str] = DESCRIPTION
    core: Core
    choices: Choices
    work: Path = Path()
    groups: Groups = field(default_factory=dict)
    summary: Summary = field(default_factory=dict)


@dataclass
class CoreInputs(AnyCore):
    kind: ClassVar[str] = RECONSTRUCTION
    trained: Trained
    core: Core
    choices: Choices


@dataclass
class CoreRun(CoreInputs, AnyCoreRun):
    """A core whose histories have been drawn."""

    job: CoreJob
    histories: Path
    groups: Groups = field(default_factory=dict)
    summary: Summary = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.work = self.job.work

    @cached_property
    def variables(self) -> dict[str, tuple[Array, Array]]:
        draws = self.job.units.to_user(self.unsmoothed["draws"])
        errors = draws - (means := draws.mean(axis=1))[:, None] - self.unsmoothed["counting"] * self.job.units.factor
        return {name: (means[:, a], errors[..., a]) for a, name in enumerate(self.trained.variables)}

    @cached_property
    def own(self) -> Arrays:
        """Each sample's own density, which no other sample has informed."""
        return load(self.job.own_path)

    @cached_property
    def unsmoothed(self) -> Arrays:
        return load(self.histories)

    @cached_property
    def final(self) -> Arrays:
        """The histories that the run reports."""
        return unnest(self.unsmoothed, "smoothed") or self.unsmoothed

    @cached_property
    def edges(self) -> Array:
        """Of the densities' cells, in the user's units."""
        return self.job.grid.rescaled(*self.job.units).cells(MARGINAL_PARTS)[1]

    @property
    def result(self) -> xr.Dataset:
        return self.groups[RECONSTRUCTION]


def history_parts(groups: Groups) -> Array:
    """A core's histories, each beside the part of it that counting noise makes."""
    return averages.with_parts(groups[RECONSTRUCTION]["draws"].values, groups["counting"]["noise"].values)
