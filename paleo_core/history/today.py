"""The present climate measures the error of a core's top, and so the part of every error that is shared with it.

The errors' normal scores are jointly normal, as `sharing` says, and are conditioned on the top's.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from paleo_core.analogues import shares
from paleo_core.history.sharing import Errors
from paleo_core.model import Array

# The top holds decades of sediment, and the present climate is itself an estimate. As a share of the top's variance.
_NOISE = 0.1
# A present climate further out in the top's density says that something is wrong, and not how far the rest errs.
LEAST_TAIL = 5e-4


def level_of(value: float, mass: Array, edges: Array) -> float:
    """The share of one density that lies below the value."""
    return float(np.interp(value, edges, np.r_[0, mass.cumsum()]))


def is_plausible(level: float) -> bool:
    return LEAST_TAIL <= level <= 1 - LEAST_TAIL


def _ties(errors: Errors, top: int) -> Array:
    """Each lasting error's correlation with the measured one."""
    lasting = errors.lasting(np.arange(len(errors.means)), np.array([top]))[:, 0]
    return lasting * np.sqrt((1 - errors.counting[top]) / (1 + _NOISE))


def conditioned_mass(mass: Array, errors: Errors, top: int, level: float) -> Array:
    """The masses (sample, cell), given that the present climate lies at `level` of the `top` sample's."""
    correlation = (np.sqrt(1 - errors.counting) * _ties(errors, top))[:, None]
    correlation[top] = 1 / np.sqrt(1 + _NOISE)
    scores = ndtri(np.clip(np.pad(mass.cumsum(axis=1), [(0, 0), (1, 0)]), 0, 1))
    moved = (scores - correlation * ndtri(level) / np.sqrt(1 + _NOISE)) / np.sqrt(1 - correlation**2)
    return shares(np.maximum(np.diff(ndtr(moved)), 0))


def conditioned_errors(errors: Errors, top: int) -> Errors:
    """What is left of the errors. Counting noise is a larger share of it."""
    left = (1 - errors.counting) * (1 - (ties := _ties(errors, top)) ** 2)
    return errors._replace(counting=errors.counting / (errors.counting + left), measured=ties)
