"""Penalised cubic splines (Eilers and Marx 1996), whose smoothness is chosen by restricted maximum likelihood."""

from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from paleo_core.model import Array

_LOG_PENALTIES = np.linspace(-6, 16, 23)  # from nearly none to a straight line
_RIDGE = 1e-9


def basis(times: Array, low: float, high: float, size: int) -> Array:
    """B-splines (…, size) on even knots. A time beyond the ends is taken at the end."""
    place = np.clip((times - low) / (high - low), 0, 1) * (size - 3)
    first = np.minimum(place.astype(int), size - 4)
    u, found = place - first, np.zeros((*times.shape, size))
    pieces = (1 - u) ** 3, 4 - 6 * u**2 + 3 * u**3, 1 + 3 * u + 3 * u**2 - 3 * u**3, u**3
    np.put_along_axis(found, first[..., None] + np.arange(4), np.stack(pieces, axis=-1) / 6, axis=-1)
    return found


def roughness(size: int) -> Array:
    differences = np.diff(np.eye(size), 2, axis=0)
    return differences.T @ differences


class Spline:
    """Of `values`, beside any further `columns` (sample, column), which are not penalised."""

    def __init__(self, splines: Array, values: Array, columns: Array | None = None) -> None:
        self.size, self.values = splines.shape[1], values
        self.design = splines if columns is None else np.hstack([splines, columns])
        self.gram, extra = self.design.T @ self.design, self.design.shape[1] - self.size
        self.roughness, self.freedom = np.pad(roughness(self.size), (0, extra)), len(values) - 2 - extra

    def precision(self, log_penalty: float | Array) -> Array:
        return self.gram + np.multiply.outer(np.exp(log_penalty), self.roughness) + _RIDGE * np.eye(len(self.gram))

    def scores(self, log_penalties: Array) -> tuple[Array, Array]:
        """For each, the log restricted likelihood and the penalised sum of squares."""
        precisions = self.precision(log_penalties)
        residuals = (
            self.values
            - np.linalg.solve(precisions, (self.values @ self.design)[None, :, None])[..., 0] @ self.design.T
        )
        squares = np.maximum(residuals @ (self.values - self.values.mean()), 1e-12 * self.values.var() + 1e-300)
        logs = (self.size - 2) * log_penalties - np.linalg.slogdet(precisions)[1] - self.freedom * np.log(squares)
        return logs / 2, squares

    @cached_property
    def log_penalty(self) -> float:
        best = _LOG_PENALTIES[self.scores(_LOG_PENALTIES)[0].argmax()]
        return minimize_scalar(
            lambda one: -self.scores(np.array([one]))[0][0], bounds=(best - 1, best + 1), options={"xatol": 1e-3}
        ).x

    @property
    def variance(self) -> float:
        """Of the scatter about it."""
        return float(self.scores(np.array([self.log_penalty]))[1][0] / self.freedom)
