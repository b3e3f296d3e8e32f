"""Fitting and cross-prediction in memory. `_tasks` does the same work as a graph, with checkpoints."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paleo_core.inference.forecast import Forecast
from paleo_core.inference.grid import Grid
from paleo_core.model import Array, Arrays, Sites
from paleoflow._methods.protocol import Predictor


class FitInMemory(NamedTuple):
    fit: Arrays
    predictor: Predictor  # as far as it was lengthened
    states: list[Arrays]


def fit_now(predictor: Predictor, sites: Sites, number: int = 0, starts: Sequence[Arrays] = ()) -> FitInMemory:
    """`starts` are the strands' first states, where a refit inherits them."""
    predictor.prepare()
    outputs: list[list[Arrays]] = [[] for _ in predictor.strands(number)]
    states = list(starts[: len(outputs)]) or [{} for _ in outputs]
    while True:
        for strand, steps in enumerate(predictor.strands(number)):
            for step in steps[len(outputs[strand]) :]:
                states[strand], output = step(sites, states[strand])
                outputs[strand].append(output)
        fit = predictor.combine(number, sites, outputs, states)
        if number or (longer := predictor.lengthened(fit)) is None:
            return FitInMemory(fit, predictor, states)
        predictor = longer


def cross_predict(predictor: Predictor, sites: Sites, folds: Array, grid: Grid) -> Forecast:
    """Each site's density, from a fit to the other folds."""
    parts = []
    states: list[Arrays] = []
    if predictor.anchor_first:
        _, predictor, states = fit_now(predictor, sites)
    for fold in np.unique(folds):
        seen = sites.without(held := np.flatnonzero(folds == fold))
        starts = [predictor.inherit(state, sites, held) for state in states if predictor.inherits]
        fit = fit_now(predictor, seen, int(fold) + 1, starts).fit
        parts.append(predictor.predict(fit, seen, sites.counts[folds == fold], grid)[:3])
    back = np.argsort(np.argsort(folds, kind="stable"))
    log_ratio, log_prior, correlation = (np.concatenate(arrays)[back] for arrays in zip(*parts, strict=True))
    return Forecast(log_ratio, log_prior, correlation, {})
