"""WA, WA-PLS and MAT as predictors: the usual estimate, with normal errors."""

import numpy as np
from numpy.random import Generator

from paleo_core.classical import Method
from paleo_core.folds import find_twins, spread_over_gradient
from paleo_core.inference.forecast import Forecast
from paleo_core.inference.grid import Grid
from paleo_core.model import Array, Arrays, Shape, Sites, spread
from paleoflow._predictors.protocol import DirectPredictor
from paleoflow._settings import Settings

_INNER_FOLDS, _SITES_A_FOLD = 5, 300
_LEAST_SD = 0.01  # of the training climates', for a method that never errs on them


class Classical(DirectPredictor):
    fitting = "Its errors were taken as normal, with the size that five folds of the training sites showed."

    def __init__(self, method: Method, settings: Settings, shape: Shape) -> None:
        super().__init__(settings, shape)
        self.method = method

    def fit(self, sites: Sites, rng: Generator) -> Arrays:
        folds, errors = spread_over_gradient(sites.climate, _INNER_FOLDS, find_twins(*sites)), []
        for fold in np.unique(folds):
            held = np.flatnonzero(folds == fold)
            tried = held[spread(len(held), _SITES_A_FOLD)]
            errors.append(self.method.predict(*sites.without(held), sites.counts[tried]) - sites.climate[tried])
        error, floor = np.concatenate(errors), _LEAST_SD**2 * np.maximum(sites.climate.var(axis=0), 1e-6)
        return {"error_covariance": error.T @ error / len(error) + np.diag(floor)}

    def predict(self, fit: Arrays, sites: Sites, counts: Array, grid: Grid) -> Forecast:
        return Forecast.normal(self.method.predict(*sites, counts), fit["error_covariance"], grid)
