"""Limits that a variable cannot pass, such as zero degree days."""

import math

import numpy as np
from scipy.special import bdtrc

from paleo_core.model import Array
from paleoflow._codes import Error, Note
from paleoflow._notices import Notice, listed, setting
from paleoflow._tables.frame import Frame

# Values pile up where the last fiftieth of their range holds more than its share of the last tenth.
_END, _NEAR_END, _CHANCE = 0.02, 0.1, 0.001
# Zero is so often a limit that it is enough for values to run right up to it, without thinning out.
_LEAST_AT_ZERO = 3


def parse_bounds(text: str) -> tuple[str, float, float]:
    name, _, ends = text.rpartition("=")
    try:
        low, high = (end.strip().replace("−", "-") for end in ends.split(":"))
        found = name, float(low or "-inf"), float(high or "inf")
    except ValueError:
        found = "", math.nan, math.nan
    if not (found[0] and found[1] < found[2]):
        cause = f"`bounds` '{text}' is not of the form NAME=LOW:HIGH, with LOW under HIGH and a point for decimals. "
        cause += "Either end may be empty, as in GDD5=0:"
        raise Error.BAD_SETTING(cause, remedies=[{"bounds": None}])
    return found


def read_bounds(texts: list[str], table: Frame, columns: list[int], rows: Array, climate: Array) -> Array:
    """Low and high, as (2, variable). `columns` and `rows` are where `climate` stands in the table."""
    bounds, seen = np.tile([[-np.inf], [np.inf]], len(columns)), set()
    for name, low, high in map(parse_bounds, texts):
        if (column := table.find(name, "`bounds`")) not in columns:
            chosen = listed(table.header[c] for c in columns)
            cause = f"`bounds` names '{name}', which is not among the variables: {chosen}."
            raise Error.BAD_SETTING(cause, remedies=[{"bounds": None}])
        if column in seen:
            cause = f"`bounds` names '{name}' twice. Give both ends at once, as NAME=LOW:HIGH."
            raise Error.BAD_SETTING(cause, remedies=[{"bounds": None}])
        seen.add(column)
        bounds[:, columns.index(column)], values = (low, high), climate[:, columns.index(column)]
        if (beyond := (values < low) | (values > high)).any():
            cause = f"{values[beyond][0]:g} under '{name}' is beyond its `bounds`, {low:g} to {high:g}."
            text = f"{cause} Correct the value or the bound."
            raise Error.BEYOND_BOUNDS(text, table.body.place(rows[beyond.argmax()], column), variable=name)
    return bounds


def suggest_bounds(variables: list[str], climate: Array, bounds: Array) -> list[Notice]:
    """A note for each end of a variable, not yet bounded, against which its values pile up."""
    notes = []
    for name, values, given in zip(variables, climate.T, bounds.T, strict=True):
        span = np.ptp(values)
        for side, end, bound in zip((-1, 1), (values.min(), values.max()), given, strict=True):
            at_end, near = ((np.abs(values - end) <= share * span).sum() for share in (_END, _NEAR_END))
            # Rounded values have steps, and each step is a pile. The end's share can be no less than one step's.
            step = np.diff(np.unique(values)).min() / span
            share = (_END // step + 1) / (_NEAR_END // step + 1)
            at_zero = 0 <= -side * end <= _END * span
            crowded = at_zero and at_end >= max(_END * len(values), _LEAST_AT_ZERO)
            if np.isinf(bound) and (crowded or bdtrc(at_end - 2, near - 1, share) < _CHANCE):
                digits = -math.floor(math.log10(_END * span))
                limit = f"{side * math.ceil(round(side * end * 10.0**digits, 6)) / 10.0**digits + 0.0:g}"
                limit = "0" if at_zero else limit
                advice = setting("bounds", ends := f"{name}={limit}:" if side < 0 else f"{name}=:{limit}")
                text = f"{at_end} values of '{name}' pile up near {end:g}. If it cannot go "
                text += f"{'below' if side < 0 else 'above'} {limit}, pass {advice}."
                notes.append(Note.PILES_UP(text, remedies=[{"bounds": [ends]}], variable=name))
    return notes
