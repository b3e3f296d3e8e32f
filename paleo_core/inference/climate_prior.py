"""The prior of an unknown climate, p(x)."""

from dataclasses import dataclass

import numpy as np

from paleo_core.inference.grid import Grid
from paleo_core.model import Array

# The training prior keeps this share of the normal one, so that no climate is ruled out.
_NORMAL_SHARE = 0.02


@dataclass(frozen=True)
class ClimatePrior:
    """A wide normal, or a kernel density of the training climates with that normal's tails."""

    mean: tuple[float, ...]  # μ_x
    variance: tuple[float, ...]  # σ²_x
    covariance: float | None  # between variables; None takes the training sample's
    from_training: bool

    def normal(self, climate: Array) -> tuple[Array, Array]:
        """Mean and covariance matrix of the normal prior, given the training climates."""
        matrix = np.atleast_2d(np.cov(climate.T))
        if self.covariance is not None:
            matrix[:] = self.covariance
        limit = 0.99 * np.sqrt(np.outer(self.variance, self.variance))
        matrix = np.clip(matrix, -limit, limit)
        np.fill_diagonal(matrix, self.variance)
        return np.array(self.mean), matrix

    def log_density(self, grid: Grid, climate: Array) -> Array:
        """log p(x) at the nodes. `climate` holds only the sites that the fit has seen."""
        mean, matrix = self.normal(climate)
        root = np.linalg.cholesky(matrix / np.outer(sd := np.sqrt(self.variance), sd))
        scores = np.linalg.solve(root, ((grid.points - mean) / sd).T)
        normal = -0.5 * (scores**2).sum(axis=0) - np.log(np.diag(root) * sd * np.sqrt(2 * np.pi)).sum()
        if not self.from_training:
            return normal
        spread = np.maximum(climate.std(axis=0), 0.01 * sd)
        bandwidth = spread * len(climate) ** (-1 / (grid.dims + 4))  # Scott's rule
        operands: list = []
        for a, axis in enumerate(grid.axes):
            heights = np.exp(-0.5 * ((axis - climate[:, a, None]) / bandwidth[a]) ** 2)
            operands += [heights / (bandwidth[a] * np.sqrt(2 * np.pi)), [0, a + 1]]
        kernels = np.einsum(*operands, list(range(1, grid.dims + 1))).ravel() / len(climate)
        return np.logaddexp(np.log(_NORMAL_SHARE) + normal, np.log((1 - _NORMAL_SHARE) * kernels + 1e-300))
