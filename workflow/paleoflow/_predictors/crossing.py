"""Fitting and cross-prediction in memory. `_tasks` does the same work as a graph, with checkpoints."""

import numpy as np

from paleo_core.inference.forecast import Forecast
from paleo_core.inference.grid import Grid
from paleo_core.model import Array, Arrays, Sites
from paleoflow._predictors.protocol import Predictor


def fit_now(predictor: Predictor, sites: Sites, number: int = 0) -> tuple[Arrays, list[list[Arrays]]]:
    """The fit, and the outputs that it was made from."""
    predictor.prepare()
    lanes = predictor.lanes(number)
    outputs: list[list[Arrays]] = [[] for _ in lanes]
    states: list[Arrays] = [{} for _ in lanes]
    for lane, steps in enumerate(lanes):
        for step in steps:
            states[lane], output = step(sites, states[lane])
            outputs[lane].append(output)
    return predictor.combine(number, sites, outputs, states), outputs


def cross_predict(predictor: Predictor, sites: Sites, folds: Array, grid: Grid) -> Forecast:
    """Each site's density, from a fit to the other folds."""
    parts = []
    for fold in np.unique(folds):
        seen = sites.without(np.flatnonzero(folds == fold))
        fit = fit_now(predictor, seen, int(fold) + 1)[0]
        parts.append(predictor.predict(fit, seen, sites.counts[folds == fold], grid)[:3])
    back = np.argsort(np.argsort(folds, kind="stable"))
    log_ratio, log_prior, correlation = (np.concatenate(arrays)[back] for arrays in zip(*parts, strict=True))
    return Forecast(log_ratio, log_prior, correlation, {})
