"""Today's method, fitted to the training set that a validation by an earlier version stored."""

import numpy as np
import xarray as xr

from paleo_core.folds import join_labels, spread_over_gradient
from paleo_core.model import Sites
from paleoflow._codes import Doubt, Note
from paleoflow._inputs.holding_out import twins_of
from paleoflow._inputs.surroundings import Surroundings
from paleoflow._inputs.training_set import TrainingSet
from paleoflow._methods.registry import MODELS
from paleoflow._notices import Notice
from paleoflow._store.data import taxa_in
from paleoflow._store.migration import todays_settings
from paleoflow._store.presentation import presentation_of
from paleoflow._store.runs import summary_of, units_of
from paleoflow._study.options import Execution
from paleoflow._study.settings import Settings
from paleoflow._verbs.modern import build_for
from paleoflow._verbs.session import run_session
from paleoflow._verbs.validate import validation_work

REFITTED = Note.NEWER_METHOD(
    "The fit is of an earlier version of its method, which is no longer used. Today's version was fitted to the "
    "training set that it stored, and gives these results. To save that step, validate again with `overwrite`."
)
# What a validation says of its fit, and not of its data.
_OF_THE_FIT = (
    *(Doubt.OUTLYING_SITES, Doubt.NOT_CONVERGED, Doubt.REFIT_NOT_CONVERGED),
    *(Doubt.GRID_TOO_COARSE, Doubt.GRID_TOO_NARROW, Doubt.MENDED_SINCE),
)


def _stored_training(tree: xr.DataTree, settings: Settings) -> TrainingSet:
    data, summary, units = tree["data"].to_dataset(), summary_of(tree), units_of(tree)
    counts, climate, folds, groups = (data[name].values for name in ("counts", "observed", "fold", "group"))
    coordinates = np.column_stack([data["latitude"], data["longitude"]]) if "latitude" in data else None
    if not isinstance(settings.folds, str):
        groups = join_labels(groups, twins_of(Sites(counts, climate), coordinates))
        folds = spread_over_gradient(climate, settings.folds or MODELS[settings.model].can.folds, groups)
    notices = map(Notice.from_dict, summary["notices"])
    return TrainingSet(
        sites=list(data["site"].values),
        taxa=list(data["taxon"].values),
        variables=list(data["variable"].values),
        counts=counts,
        climate=climate,
        folds=folds,
        groups=groups,
        named_groups=data["place"].values if "place" in data else None,
        bounds=np.array([units.low, units.high]),
        surroundings=Surroundings(coordinates, [], np.empty((len(counts), 0))),
        sources=summary["sources"],
        notes=[one for one in notices if one.code not in {code.code for code in _OF_THE_FIT}],
        named=taxa_in(data),
        fossils=None,
    )


def refitted(tree: xr.DataTree, execution: Execution) -> xr.DataTree:
    """A new validation, in memory."""
    settings = todays_settings(tree)
    work = validation_work(*build_for(_stored_training(tree, settings), settings), presentation_of(tree))
    return run_session(work, None, execution)
