"""Imbrie and Kipp's method: a regression of climate on the first factors of assemblages of unit length.

Their varimax rotation only helps to name the factors. It changes no estimate, and is left out.
"""

import numpy as np

from paleo_core.classical import Method, transformed
from paleo_core.model import Array


def _estimate(training: Array, climate: Array, new: Array, components: int) -> Array:
    known = training.any(axis=0)
    training, new = (
        table[:, known] / np.maximum(np.linalg.norm(table[:, known], axis=1, keepdims=True), 1e-300)
        for table in (training, new)
    )
    _, sizes, factors = np.linalg.svd(training, full_matrices=False)
    factors = factors[sizes > 1e-9 * sizes[0]][:components]
    scores = training @ factors.T
    centre, mean = scores.mean(axis=0), climate.mean(axis=0)
    slopes = np.linalg.pinv(scores - centre, 1e-9) @ (climate - mean)
    return mean + new.any(axis=1, keepdims=True) * ((new @ factors.T - centre) @ slopes)


METHOD = Method(
    transformed(_estimate),
    "a linear regression on {components} of a factor analysis, on {transform}",
    "Imbrie and Kipp 1971",
    {"components": 5, "transform": "none"},
)
