"""Methods side by side, on the same folds."""

import numpy as np
import xarray as xr
from numpy.random import Generator

from paleo_core.inference.calibration import cross_fitted_powers
from paleo_core.inference.density import LEVEL, summarise
from paleo_core.model import Array, Arrays, Sites, batches, concatenate
from paleo_core.units import Units
from paleoflow._predictors.crossing import cross_predict, fit_now
from paleoflow._predictors.protocol import Predictor
from paleoflow._statistics.skill import skill

FIELDS = ("mean", "covered", "crps", "width")
_BOOTSTRAPS = 1000


def score_held_out(predictor: Predictor, sites: Sites, folds: Array, units: Units) -> Arrays:
    """The `FIELDS` of each site's calibrated density, as a validation gives them, but in memory and without a store."""
    grid = units.bound(predictor.choose_grid(fit_now(predictor, sites)[0], sites, sites.counts))
    forecast = cross_predict(predictor, sites, folds, grid)
    powers, parts = cross_fitted_powers(forecast.scores(grid, sites.climate), folds), []
    powers = powers if predictor.is_tempered(grid) else np.ones(len(folds))
    for some in batches(np.arange(len(folds)), 256):
        marginal = forecast.select(some).marginals(grid.rescaled(*units), powers[some])
        parts.append(summarise(marginal, units.to_user(sites.climate[some])))
    return concatenate({name: part[name] for name in FIELDS} for part in parts)


def score_methods(predictions: xr.Dataset, rng: Generator) -> xr.Dataset:
    """Skill (method, variable), and each method's difference from the best classical one.

    The differences' 95% intervals come from resampling sites, the same ones for every method.
    """
    observed, classical = predictions["observed"].values, predictions["classical"].values
    fields = {name: predictions[name].values for name in FIELDS}
    methods, sites, dims = fields["mean"].shape
    each = [
        [skill(observed[:, a], {name: values[j, :, a] for name, values in fields.items()}) for a in range(dims)]
        for j in range(methods)
    ]
    scores = {name: np.array([[found[name] for found in row] for row in each]) for name in each[0][0]}
    losses = np.stack([(fields["mean"] - observed) ** 2, fields["crps"]]).transpose(0, 1, 3, 2)
    resampled = (
        np.array([losses @ np.bincount(rng.integers(sites, size=sites), minlength=sites) for _ in range(_BOOTSTRAPS)])
        / sites
    )
    variables = np.arange(dims)
    for name, draws in (("rmsep", np.sqrt(resampled[:, 0])), ("crps", resampled[:, 1])):
        best = np.where(classical[:, None], scores[name], np.inf).argmin(axis=0)
        scores[f"{name}_difference"] = scores[name] - scores[name][best, variables]
        limits = np.quantile(draws - draws[:, None, best, variables], [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)
        scores[f"{name}_difference_lower"], scores[f"{name}_difference_upper"] = limits
    coords = {name: predictions[name] for name in ("estimator", "variable", "classical")}
    return xr.Dataset({name: (("estimator", "variable"), values) for name, values in scores.items()}, coords)


def recommend(scores: xr.Dataset, models: list[str]) -> str:
    """The one of `models` with the lowest CRPS, relative to the best of all methods and averaged over variables."""
    relative = (scores["crps"] / scores["crps"].min("estimator")).mean("variable")
    return str(relative.sel(estimator=models).idxmin("estimator").item())
