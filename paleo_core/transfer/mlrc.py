"""Maximum likelihood with response curves: a Gaussian logit curve for each taxon, and the climate that fits best."""

import numpy as np

from paleo_core.classical import Method, each_variable, ratio
from paleo_core.model import Array, batches

# rioja's limits: a rarer taxon gets no curve, and no logit goes further out.
_LEAST_SITES, _MOST_LOGIT = 5, 50.0
_STEPS, _NODES = 50, 1001
_BEYOND = 0.5  # of the gradient's length. Curves that open upwards would otherwise draw an estimate off for ever.


def _powers(climate: Array) -> Array:
    return climate[:, None] ** np.arange(3)


def _curves(training: Array, climate: Array) -> Array:
    """Coefficients (taxon, power), by Newton's method. They are NaN where it does not settle."""
    design, found = _powers(climate), np.zeros((training.shape[1], 3))
    products, moving = (design[:, :, None] * design[:, None]).reshape(-1, 9), np.arange(len(found))
    for _ in range(_STEPS):
        fitted = 1 / (1 + np.exp(-np.clip(design @ found[moving].T, -300, 300)))
        curvature = ((fitted * (1 - fitted)).T @ products).reshape(-1, 3, 3)
        steps = (np.linalg.pinv(curvature, hermitian=True) @ ((training[:, moving] - fitted).T @ design)[..., None])[
            ..., 0
        ]
        found[moving] += steps
        if not len(moving := moving[np.abs(steps).max(axis=1) > 1e-8]):
            break
    found[moving] = np.nan
    return found


def _peak(values: Array, nodes: Array) -> Array:
    """Of each row, by a parabola through its highest node."""
    best = values.argmax(axis=1)
    middle = np.clip(best, 1, len(nodes) - 2)
    below, at, above = (values[np.arange(len(values)), middle + shift] for shift in (-1, 0, 1))
    return nodes[best] + (best == middle) * (nodes[1] - nodes[0]) * ratio(above - below, 2 * (2 * at - below - above))


def _estimate(training: Array, climate: Array, new: Array) -> Array:
    common = np.flatnonzero((training > 0).sum(axis=0) >= _LEAST_SITES)
    curves = _curves(training[:, common], climate)
    if not (settled := np.isfinite(curves[:, 0])).any():
        return np.zeros(len(new))
    new = ratio(new, new @ (training.sum(axis=0) > 0)[:, None])[:, common[settled]]
    nodes = np.linspace(climate.min() - _BEYOND * np.ptp(climate), climate.max() + _BEYOND * np.ptp(climate), _NODES)
    logits = np.clip(curves[settled] @ _powers(nodes).T, -_MOST_LOGIT, _MOST_LOGIT)
    absent = np.logaddexp(0, logits).sum(axis=0)
    return np.concatenate([_peak(new[some] @ logits - absent, nodes) for some in batches(np.arange(len(new)), 2000)])


METHOD = Method(
    each_variable(_estimate), "maximum likelihood with Gaussian logit response curves", "Birks et al. 1990", quick=False
)
