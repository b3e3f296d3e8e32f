"""Concentrations from added markers, and influx, with their errors (after Maher 1981)."""

import numpy as np
from scipy.special import betaincinv, ndtri

from paleo_core.inference.density import LEVEL
from paleo_core.model import Array

_TAIL = (1 - LEVEL) / 2


def per_marker(counts: Array, markers: Array) -> Array:
    """The ratio of two counts, and its exact 95% interval, along a first axis. It is NaN where no marker was found."""
    markers = np.where(markers > 0, markers, np.nan)
    lower = np.where(counts > 0, betaincinv(np.maximum(counts, 1e-9), markers + 1, _TAIL), 0 * markers)
    upper = betaincinv(counts + 1, markers, 1 - _TAIL)
    return np.array([counts / markers, lower / (1 - lower), upper / (1 - upper)])


def scaled(estimates: Array, factor: Array, log_sd: Array | float) -> Array:
    """An estimate and its interval, times an uncertain factor. Their errors are added on the scale of logarithms."""
    middle, spread = estimates[0], -ndtri(_TAIL) * log_sd
    with np.errstate(divide="ignore", invalid="ignore"):
        below, above = np.exp(np.hypot(np.log(estimates[1:] / middle), spread))
        return factor * np.where(middle > 0, [middle, middle / below, middle * above], estimates)


def accumulation(depths: Array, ages: Array) -> tuple[Array, Array]:
    """Depth a year between each sample's neighbours, and the sd of its logarithm over the `ages` (sample, member)."""
    distinct, first, index = np.unique(depths, return_index=True, return_inverse=True)
    years = np.gradient(ages[first], axis=0) / np.gradient(distinct)[:, None]
    logs = -np.log(np.where(years > 0, years, np.nan))[index]
    return np.exp(np.median(logs, axis=1)), logs.std(axis=1)
