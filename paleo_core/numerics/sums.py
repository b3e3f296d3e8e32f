"""Sums of exponentials over arrays of log values."""

import math

import numpy as np

from paleo_core.model import Array
from paleo_core.numerics.jit import kernel
from paleo_core.numerics.lanes import WIDTH, lane, load, maximum, splat, store, total
from paleo_core.numerics.special import LOG_FLOOR, exp


@kernel
def _log_sum_rows(values: Array, factors: Array, shift: Array) -> Array:
    rows, length = values.shape
    whole, out = length // WIDTH * WIDTH, np.empty((rows, len(factors)))
    for row, j in np.ndindex(rows, len(factors)):
        peaks, peak, factor = splat(-math.inf), -math.inf, factors[j]
        for i in range(0, whole, WIDTH):
            peaks = maximum(peaks, factor * load(values, (row, i)) + load(shift, i))
        for i in range(WIDTH):
            peak = max(peak, lane(peaks, i))
        for i in range(whole, length):
            peak = max(peak, factor * values[row, i] + shift[i])
        sums = splat(0.0)
        for i in range(0, whole, WIDTH):
            sums += exp(factor * load(values, (row, i)) + load(shift, i) - peak)
        value = total(sums)
        for i in range(whole, length):
            value += math.exp(factor * values[row, i] + shift[i] - peak)
        out[row, j] = math.log(value) + peak
    return out


@kernel
def _sum_columns(values: Array, shift: Array) -> Array:
    rows, length = values.shape
    whole, out = length // WIDTH * WIDTH, np.zeros(length)
    for row in range(rows):
        for i in range(0, whole, WIDTH):
            store(out, i, load(out, i) + exp(load(values, (row, i)) + shift[row]))
        for i in range(whole, length):
            out[i] += math.exp(min(max(values[row, i] + shift[row], LOG_FLOOR), -LOG_FLOOR))
    return out


def plain(values: Array) -> Array:
    """The one kind of array that kernels are compiled for."""
    return np.require(values, float, ["C", "W"])


def log_sum_powers(values: Array, factors: Array, shift: Array) -> Array:
    """log Σ exp(factor · values + shift) over the last axis, which a new axis of factors replaces."""
    rows = _log_sum_rows(plain(values).reshape(-1, values.shape[-1]), plain(factors), plain(shift))
    return rows.reshape(*values.shape[:-1], len(factors))


def log_sum_exp(values: Array, shift: Array | None = None) -> Array:
    """log Σ exp(values + shift) over the last axis."""
    return log_sum_powers(values, np.ones(1), np.zeros(values.shape[-1]) if shift is None else shift)[..., 0]


def weighted_sum(log_values: Array, log_weights: Array) -> Array:
    """Σ weight · value over the rows. Each term is kept within e^±600."""
    return _sum_columns(plain(log_values), plain(log_weights))
