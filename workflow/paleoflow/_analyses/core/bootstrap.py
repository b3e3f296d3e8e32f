"""The bootstrap errors of a classical method, as rioja and C2 give them."""

from functools import partial

import pandas as pd
import xarray as xr

from paleo_core.model import Arrays, stream
from paleo_core.transfer.bootstrap import bootstrap_errors
from paleoflow._analyses.analysis import Analysis, Found, ResultTable
from paleoflow._analyses.given import CoreRun
from paleoflow._methods.registry import MODELS
from paleoflow._store.data import labels, sample_coordinates
from paleoflow._store.schema import RECONSTRUCTION
from paleoflow._tasks.fossils import CoreJob

_GROUP = "bootstrap"


def _cycles(job: CoreJob, cycles: int) -> Arrays:
    method, sites = MODELS[job.predictor.settings.model].classical, job.sites
    assert method is not None
    method, climate = method.chosen(**job.predictor.settings.options), job.units.to_user(sites.climate)
    return bootstrap_errors(method, sites.counts, climate, job.core["counts"], cycles, stream(job.seed, _GROUP))


def _find(run: CoreRun, found: Arrays) -> Found:
    coords = sample_coordinates(run.core) | {"variable": labels(run.trained.variables)}
    arrays = {f"bootstrap_{name}": (("sample", "variable"), values) for name, values in found.items()}
    return Found({_GROUP: xr.Dataset(arrays, coords)}, {"bootstrap_cycles": run.choices.bootstrap})


def _table(run: xr.DataTree) -> pd.DataFrame:
    return run[_GROUP].to_dataset().to_dataframe(["sample", "variable"]).reset_index()


ANALYSIS = Analysis(
    _GROUP,
    RECONSTRUCTION,
    applies=lambda inputs: inputs.choices.bootstrap,
    tasks=lambda run: [partial(_cycles, run.job, run.choices.bootstrap)],
    find=_find,
    arrays={
        "bootstrap_mean": "mean of the estimates from resampled training sets",
        "bootstrap_sd": "their standard deviation",
        "bootstrap_error": "that, joined with the error at the sites that were left out",
    },
    tables=[ResultTable(_GROUP, "Each sample's bootstrap error.", _table)],
    methods=lambda run, summary: (
        f"Each sample's standard error came from {summary['bootstrap_cycles']} bootstrap cycles (Birks et al. 1990)."
    ),
)
