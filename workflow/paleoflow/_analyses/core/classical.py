"""The estimates of WA, WA-PLS and MAT, beside the run's own."""

import numpy as np
import xarray as xr

from paleo_core.classical import METHODS
from paleoflow._analyses.analysis import Analysis, Found
from paleoflow._analyses.given import CoreRun
from paleoflow._store.data import labels, sample_coordinates
from paleoflow._store.schema import RECONSTRUCTION


def _find(run: CoreRun) -> Found:
    data, units = run.trained.data, run.job.units
    found = [one.predict(data["counts"].values, data["observed"].values, run.core.counts) for one in METHODS.values()]
    coords = sample_coordinates(run.core) | {"estimator": labels(METHODS), "variable": labels(run.trained.variables)}
    within_limits = ("estimator", "sample", "variable"), np.clip(found, units.low, units.high)
    return Found({"classical": xr.Dataset({"estimate": within_limits}, coords)})


ANALYSIS = Analysis("classical", RECONSTRUCTION, applies=lambda inputs: inputs.choices.classical, find=_find)
