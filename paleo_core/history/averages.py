"""What a core's histories say of a span of time, or of one age, and where the uncertainty of that comes from.

Each function takes and gives values as (sample or quantity, member, …), with NaN for a member that has no answer.
"""

import numpy as np

from paleo_core.inference.density import LEVEL
from paleo_core.model import Array, Arrays

SOURCES = ("counting", "calibration", "dating")
_MOST_AGES = 500


def with_parts(draws: Array, counting: Array) -> Array:
    """The draws, their mean and their counting noise, along a last axis. All that follows treats them alike."""
    return np.stack(np.broadcast_arrays(draws, draws.mean(axis=1, keepdims=True), counting), axis=-1)


def quantiles(draws: Array, levels: list[float], axis: int) -> Array:
    """Of those that are not NaN. NumPy loops over the rows if asked for that, so it is asked only where needed."""
    return (np.nanquantile if np.isnan(draws).any() else np.quantile)(draws, levels, axis=axis)


def describe(parts: Array) -> Arrays:
    """Estimates (quantity, variable), and each source's share of the variance.

    Dating is what varies when the climate is known. Calibration is what counting leaves of the rest.
    """
    draws, timed, counted = np.moveaxis(parts.astype(float), -1, 0)
    rest, dating = np.nanvar(draws - timed, axis=1), np.nanvar(timed, axis=1)
    counting = np.minimum(np.nanvar(counted, axis=1), rest)
    lower, median, upper = quantiles(draws, [(1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2], axis=1)
    shares = np.array([counting, rest - counting, dating]) / (rest + dating + 1e-300)
    found = {"mean": np.nanmean(draws, axis=1), "median": median, "sd": np.nanstd(draws, axis=1)}
    of_variance = {f"{name}_share": share.round(6) for name, share in zip(SOURCES, shares, strict=True)}
    return found | {"lower": lower, "upper": upper} | of_variance


def period_mean(values: Array, inside: Array) -> Array:
    """Of the samples that are `inside` (sample, member), as (member, …)."""
    with np.errstate(invalid="ignore"):
        return np.einsum("sm,sm...->m...", inside / inside.sum(axis=0), values)


def age_axis(ages: Array) -> Array:
    """Round ages, about as close as the samples, over the span that half of the models (sample, member) reach."""
    young, old = np.median(ages.min(axis=0)), np.median(ages.max(axis=0))
    wanted = (old - young) / np.clip(len(ages), 20, _MOST_AGES) or 1.0
    step = next(step for step in 10 ** np.floor(np.log10(wanted)) * np.array([1, 2, 5, 10]) if step >= wanted)
    return step * np.arange(np.ceil(young / step), np.floor(old / step) + 1) + 0.0


def at_ages(values: Array, ages: Array, axis: Array) -> Array:
    """Each member's history, drawn straight between its samples' `ages` (sample, member), and never beyond them."""
    found = np.full((len(axis), *values.shape[1:]), np.nan, values.dtype)
    for member, own in enumerate(ages.T):
        order = np.argsort(own, kind="stable")
        reached = (axis >= own.min()) & (axis <= own.max())
        position = np.interp(axis[reached], own[order], np.arange(len(own)))
        before, after = (values[order[side(position).astype(int)], member] for side in (np.floor, np.ceil))
        found[reached, member] = before + (after - before) * (position % 1).reshape(-1, *[1] * (before.ndim - 1))
    return found
