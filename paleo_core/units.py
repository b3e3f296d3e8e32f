"""The map between the user's units of climate and the model's."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from paleo_core.inference.grid import Grid
from paleo_core.model import Array, Arrays, Model

# The paper's constants for one variable suit a gradient of about this spread.
_ONE_VARIABLE_SD = 1.7


class Units(NamedTuple):
    """user's = offset + factor · model's, for each variable. Its bounds are in the user's units."""

    offset: Array
    factor: Array
    low: Array | float = -np.inf
    high: Array | float = np.inf

    @classmethod
    def fit(cls, climate: Array, standardise: bool, *bounds: Array) -> "Units":
        dims = climate.shape[1]
        if not standardise:
            return cls(np.zeros(dims), np.ones(dims), *bounds)
        factor = climate.std(axis=0, ddof=1) / (_ONE_VARIABLE_SD if dims == 1 else 1)
        return cls(climate.mean(axis=0), factor, *bounds)

    def to_model(self, climate: Array | float) -> Array:
        return (climate - self.offset) / self.factor

    def to_user(self, climate: Array) -> Array:
        return np.clip(self.offset + self.factor * climate, self.low, self.high)

    def bound(self, grid: Grid) -> Grid:
        """A grid in the model's units, cut off at the bounds."""
        return replace(grid, low=self.to_model(self.low), high=self.to_model(self.high))

    def inverse(self) -> "Units":
        return Units(-self.offset / self.factor, 1 / self.factor)

    def convert_draws(self, model: Model, draws: Arrays) -> Arrays:
        """Draws in the user's units. The inverse map takes them back."""
        converted = dict(draws)
        for name, parameter in model.parameters.items():
            if parameter.units != "none":
                converted[name] = draws[name] * self.factor + (parameter.units == "location") * self.offset
        return converted
