"""Methods that give an estimate, and perhaps its spread. On their own they get normal errors."""

from abc import abstractmethod
from copy import copy

import numpy as np
from numpy.random import Generator

from paleo_core.classical import Method
from paleo_core.folds import inner_folds
from paleo_core.inference.forecast import Forecast
from paleo_core.inference.grid import Grid
from paleo_core.model import Array, Arrays, Parameter, Shape, Sites, spread
from paleoflow._methods.abilities import Abilities
from paleoflow._methods.protocol import DirectPredictor, Predictor
from paleoflow._study.settings import Settings

_SITES_A_FOLD = 300
_LEAST_SD = 0.01  # of the training climates', for a method that never errs on them


class Pointwise(DirectPredictor):
    fitting = "Its errors were taken as normal, with the size that inner folds of the training sites showed."
    # As a member of the stack it needs no errors of its own, and a trial fit may be rougher.
    member = trial = False

    def learn(self, sites: Sites, rng: Generator, trial: bool) -> Arrays:
        """All that `estimate` needs, besides the sites."""
        return {}

    @abstractmethod
    def estimate(self, fit: Arrays, sites: Sites, counts: Array) -> Array: ...

    def arrays(self) -> dict[str, Parameter]:
        return {
            "error_covariance": Parameter(("variable", "other_variable"), "covariance of the errors on inner folds")
        }

    def as_member(self, trial: bool) -> Predictor:
        other = copy(self)
        other.member, other.trial = True, trial
        return other

    def fit(self, sites: Sites, rng: Generator) -> Arrays:
        learned = self.learn(sites, rng, self.trial)
        if self.member:
            return learned
        folds, errors = inner_folds(sites), []
        for fold in np.unique(folds):
            held = np.flatnonzero(folds == fold)
            seen, tried = sites.without(held), held[spread(len(held), _SITES_A_FOLD)]
            means = self.estimate(self.learn(seen, rng, True), seen, sites.counts[tried])[0]
            errors.append(means - sites.climate[tried])
        error, floor = np.concatenate(errors), _LEAST_SD**2 * np.maximum(sites.climate.var(axis=0), 1e-6)
        return learned | {"error_covariance": error.T @ error / len(error) + np.diag(floor)}

    def is_tempered(self, grid: Grid) -> bool:
        """Beside a bound, a wider density would move the method's estimate."""
        return super().is_tempered(grid) and not grid.bounded.any()

    def predict(self, fit: Arrays, sites: Sites, counts: Array, grid: Grid) -> Forecast:
        return Forecast.normal(self.estimate(fit, sites, counts)[0], fit["error_covariance"], grid)

    def batch_size(self, seconds: float, most: float, draws: int | None = None) -> float:
        """Most of a prediction's work is on the training sites, whatever the number of samples."""
        return 512


class Classical(Pointwise):
    """WA, WA-PLS, MAT and their relatives."""

    classical: Method

    def __init__(self, method: Method, settings: Settings, shape: Shape, can: Abilities) -> None:
        super().__init__(settings, shape, can)
        self.classical = method.chosen(**settings.options)

    def uses(self) -> set[str]:
        return super().uses() | set(self.classical.options)

    def estimate(self, fit: Arrays, sites: Sites, counts: Array) -> Array:
        means = self.classical.predict(sites.counts, sites.climate, counts)
        return np.stack([means, np.zeros_like(means)])
