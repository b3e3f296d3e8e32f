"""Locally weighted regression: each sample gets a weighted averaging of its own, on its nearest sites."""

import numpy as np

from paleo_core.analogues import closest
from paleo_core.classical import TRANSFORMS, Method, weighted_averaging
from paleo_core.model import Array


def _estimate(
    training: Array, climate: Array, new: Array, analogues: int, distance: str, deshrinking: str, transform: str
) -> Array:
    near = closest(new, training, analogues, distance)[0]
    training, new = (table ** TRANSFORMS[transform] for table in (training, new))
    each = zip(new[:, None], near, strict=True)
    return np.concatenate([weighted_averaging(training[own], climate[own], one, deshrinking) for one, own in each])


METHOD = Method(
    _estimate,
    "weighted averaging with {deshrinking} deshrinking on each sample's {analogues} by {distance}, on {transform}",
    "as in rioja",
    {"analogues": 30, "distance": "squared-chord", "deshrinking": "inverse", "transform": "none"},
)
