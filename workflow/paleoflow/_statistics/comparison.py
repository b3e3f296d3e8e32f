"""Methods side by side, on the same folds."""

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy.special import ndtri

from paleo_core.classical import normal_crps
from paleo_core.inference.density import LEVEL
from paleo_core.model import Array, Arrays
from paleoflow._statistics.skill import skill

FIELDS = ("mean", "covered", "crps", "width")
_BOOTSTRAPS = 1000


def with_normal_intervals(predicted: Array, observed: Array, folds: Array) -> Arrays:
    """Score point estimates (site, variable) as normal forecasts, whose sd is the RMSEP of the other folds."""
    error = predicted - observed
    by_fold = np.column_stack([np.bincount(folds, own**2) for own in error.T])
    variance = (by_fold.sum(axis=0) - by_fold[folds]) / (len(folds) - np.bincount(folds)[folds])[:, None]
    sd = np.maximum(np.sqrt(np.maximum(variance, 0)), 1e-9 * observed.std(axis=0))
    half = ndtri((1 + LEVEL) / 2) * sd
    return {
        "mean": predicted,
        "covered": np.abs(error) <= half,
        "crps": normal_crps(error, sd),
        "width": 2 * half,
    }


def score_methods(predictions: xr.Dataset, rng: Generator) -> xr.Dataset:
    """Skill (method, variable), and each method's difference from the best classical one.

    The differences' 95% intervals come from resampling sites, the same ones for every method.
    """
    observed, classical = predictions["observed"].values, predictions["classical"].values
    fields = {name: predictions[name].values for name in FIELDS}
    methods, sites, dims = fields["mean"].shape
    each = [
        [skill(observed[:, a], {name: own[j, :, a] for name, own in fields.items()}) for a in range(dims)]
        for j in range(methods)
    ]
    scores = {name: np.array([[own[name] for own in row] for row in each]) for name in each[0][0]}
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
    return xr.Dataset({name: (("estimator", "variable"), own) for name, own in scores.items()}, coords)


def recommend(scores: xr.Dataset) -> str:
    """The model with the lowest CRPS, relative to the best of all methods and averaged over variables."""
    relative = (scores["crps"] / scores["crps"].min("estimator")).mean("variable")
    return str(relative.where(~scores["classical"]).idxmin("estimator").item())
