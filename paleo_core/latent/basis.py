"""The functions of climate from which each f_k is built: a constant, lines, and a smooth Gaussian process."""

from typing import NamedTuple

import numpy as np

from paleo_core.model import Array

# The process's length scale, in standard deviations of the climate. It shortens on sets larger than `_SMALL_SET`.
_LENGTH, _SMALL_SET = 1.2, 400
_MOST_SMOOTH = 36


class Basis(NamedTuple):
    centres: Array  # (centre, variable)
    length: Array  # (variable,)
    mixing: Array  # (feature, function): from `features` to functions with independent unit coefficients


def features(points: Array, centres: Array, length: Array) -> Array:
    """(point, feature): 1, each variable, and a Gaussian bump at each centre."""
    bumps = np.exp(-0.5 * (((points[:, None] - centres) / length) ** 2).sum(axis=-1))
    return np.column_stack([np.ones(len(points)), points, bumps])


def choose_basis(climate: Array) -> Basis:
    """The leading eigenfunctions of the kernel on a lattice over the climates, each centred on the sites."""
    sites, dims = climate.shape
    sd = np.maximum(climate.std(axis=0), 1e-3)
    length = _LENGTH * sd * min(1.0, (sites / _SMALL_SET) ** (-1 / 7))
    axes = np.linspace(climate.min(axis=0) - 0.6 * sd, climate.max(axis=0) + 0.6 * sd, 3 + 12 // dims)
    centres = np.stack(np.meshgrid(*axes.T, indexing="ij"), axis=-1).reshape(-1, dims)
    values, vectors = np.linalg.eigh(features(centres, centres, length)[:, 1 + dims :])
    leading = np.flatnonzero(values > 5e-3 * values[-1])[::-1][:_MOST_SMOOTH]
    mixing = np.zeros((1 + dims + len(centres), 1 + dims + len(leading)))
    mixing[1 : 1 + dims, 1 : 1 + dims] = np.diag(1 / sd)
    mixing[1 + dims :, 1 + dims :] = vectors[:, leading] / np.sqrt(values[leading])
    mixing[0] = -features(climate, centres, length).mean(axis=0) @ mixing
    mixing[0, 0] = 1.0
    return Basis(centres, length, mixing)
