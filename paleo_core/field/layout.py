"""The field's ages, its cells, and the weights of a baseline and of a region."""

import numpy as np

from paleo_core.field.binning import straight
from paleo_core.model import Array

_USUAL_AGES, _USUAL_CELLS, _FINEST_DEGREES = 50, 1200, 0.5
_FEW = 0.05  # of the cores. Ages that no more reach would only coarsen the rest.
_ACROSS_A_BOX = 15


def rounded_up(value: float) -> float:
    return float(
        min(one for one in 10 ** np.floor(np.log10(value)) * np.array([1, 2, 2.5, 5, 10]) if one >= value * 0.999)
    )


def usual_span(ages: list[Array]) -> Array:
    """From each core's ages."""
    passed_over = int(_FEW * len(ages))
    return np.array([sorted(map(min, ages))[passed_over], sorted(map(max, ages))[-1 - passed_over]])


def usual_step(ages: list[Array], span: Array) -> float:
    """No finer than most cores' samples lie, unless the span holds only a few of those."""
    gaps = [np.median(np.diff(distinct)) for one in ages if len(distinct := np.unique(one)) > 1]
    return rounded_up(max(np.ptp(span) / _USUAL_AGES, min(np.median(gaps), np.ptp(span) / 4)))


def axis_of(span: Array, step: float) -> Array:
    first, last = np.floor(span / step + 0.5)
    return (step * np.arange(first, max(last, first + 1) + 1)).round(9) + 0.0


def mean_over(span: Array, axis: Array) -> Array:
    """The weight of each age in a curve's mean over the part of a span that lies on the axis."""
    first, last = np.clip(span, axis[0], axis[-1])
    return straight(first + (last - first) * (np.arange(1000)[None] + 0.5) / 1000, axis)[0]


def usual_degrees(places: Array) -> float:
    """The longitudes must not jump at the date line."""
    height, width = np.ptp(places, axis=0)
    return rounded_up(max(np.sqrt(height * width / _USUAL_CELLS), max(height, width) / 100, _FINEST_DEGREES))


def grid_of(places: Array, degrees: float) -> tuple[Array, Array]:
    """The latitudes and longitudes of the centres of cells, which reach a little beyond the places."""
    margin = max(0.08 * np.ptp(places, axis=0).max(), degrees)
    ends = np.floor((np.quantile(places, [0, 1], axis=0) + np.array([[-margin], [margin]])) / degrees)
    north, east = ((degrees * (np.arange(first, last + 1) + 0.5)).round(9) for first, last in ends.T)
    middle = 180 * (places[:, 1].max() > 180)
    return north[np.abs(north) < 90], east[np.abs(east - middle) < 180]


def cells_of(latitudes: Array, longitudes: Array) -> Array:
    """As (place, 2), row by row."""
    return np.stack(np.meshgrid(latitudes, longitudes, indexing="ij"), axis=-1).reshape(-1, 2)


def cell_weights(places: Array, degrees: float) -> Array:
    """Each cell that holds a place counts by its area, however many it holds."""
    _, cell, counts = np.unique(np.floor(places / degrees), axis=0, return_inverse=True, return_counts=True)
    return np.cos(np.radians(np.clip(places[:, 0], -89, 89))) / counts[cell.ravel()]


def across(west: float, south: float, east: float, north: float) -> Array:
    """Places that stand for equal areas of a box, which may cross the date line."""
    parts = (np.arange(_ACROSS_A_BOX) + 0.5) / _ACROSS_A_BOX
    latitudes = np.degrees(np.arcsin(np.interp(parts, [0, 1], np.sin(np.radians([south, north])))))
    longitudes = west + parts * (east - west + 360 * (east < west))
    return cells_of(latitudes, longitudes)
