"""Each training taxon's optimum and tolerance, and its coefficient where the method has one."""

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.classical import optima
from paleo_core.tables import proportions
from paleoflow._analyses.analysis import Analysis, Found, ResultTable
from paleoflow._analyses.given import SitesRun
from paleoflow._methods.registry import MODELS
from paleoflow._store.data import labels
from paleoflow._store.schema import VALIDATION

_GROUP = "optima"


def _find(run: SitesRun) -> Found:
    counts, climate, settings = run.training.counts, run.training.climate, run.predictor.settings
    centred = climate - climate.mean(axis=0)
    means, squares = (optima(proportions(counts), one) for one in (centred, centred**2))
    found = {"optimum": means + climate.mean(axis=0), "tolerance": np.sqrt(np.maximum(squares - means**2, 0))}
    # An estimate is then the weighted average of these, so each is the estimate for a sample of that taxon alone.
    is_linear = settings.model in ("wa", "wapls") and settings.options.get("deshrinking") != "monotonic"
    if is_linear and (method := MODELS[settings.model].classical):
        found["coefficient"] = method.chosen(**settings.options).predict(counts, climate, np.eye(counts.shape[1]))
    coords = {"taxon": labels(run.training.taxa), "variable": labels(run.training.variables)}
    return Found({_GROUP: xr.Dataset({name: (tuple(coords), one) for name, one in found.items()}, coords)})


def _table(run: xr.DataTree) -> pd.DataFrame:
    return run[_GROUP].to_dataset().to_dataframe(["taxon", "variable"]).reset_index()


ANALYSIS = Analysis(
    _GROUP,
    VALIDATION,
    find=_find,
    arrays={"coefficient": "an estimate is the average of these, weighted by the transformed shares"},
    tables=[ResultTable(_GROUP, "Each taxon's weighted-average optimum and tolerance.", _table)],
)
