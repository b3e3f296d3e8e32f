"""Locally weighted regression: each sample gets a WA or a WA-PLS of its own, on its nearest sites."""

from functools import partial
from typing import Any

import numpy as np

from paleo_core.analogues import closest
from paleo_core.classical import TRANSFORMS, Estimator, Method, wapls, weighted_averaging
from paleo_core.model import Array


def _locally(
    method: Estimator,
    training: Array,
    climate: Array,
    new: Array,
    analogues: int,
    distance: str,
    transform: str,
    **own: Any,
) -> Array:
    near = closest(new, training, analogues, distance)[0]
    training, new = (table ** TRANSFORMS[transform] for table in (training, new))
    each = zip(new[:, None], near, strict=True)
    return np.concatenate([method(training[sites], climate[sites], one, **own) for one, sites in each])


METHOD = Method(
    partial(_locally, weighted_averaging),
    "weighted averaging with {deshrinking} deshrinking on each sample's {analogues} by {distance}, on {transform}",
    "as in rioja",
    {"analogues": 30, "distance": "squared-chord", "deshrinking": "inverse", "transform": "none"},
)


WITH_PLS = Method(
    partial(_locally, wapls),
    "WA-PLS with {components} on each sample's {analogues} by {distance}, on {transform}",
    "as in rioja",
    {"analogues": 30, "distance": "squared-chord", "components": 2, "transform": "none"},
)
