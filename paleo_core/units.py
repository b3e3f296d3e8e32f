"""The map between the user's units of climate and the model's."""

from typing import NamedTuple

import numpy as np

from paleo_core.model import Array, Arrays, Model

# The paper's constants for one variable suit a gradient of about this spread.
_ONE_VARIABLE_SD = 1.7


class Units(NamedTuple):
    """user's = offset + factor · model's, for each variable."""

    offset: Array
    factor: Array

    @classmethod
    def fit(cls, climate: Array, standardise: bool) -> "Units":
        dims = climate.shape[1]
        if not standardise:
            return cls(np.zeros(dims), np.ones(dims))
        return cls(climate.mean(axis=0), climate.std(axis=0, ddof=1) / (_ONE_VARIABLE_SD if dims == 1 else 1))

    def to_model(self, climate: Array) -> Array:
        return (climate - self.offset) / self.factor

    def to_user(self, climate: Array) -> Array:
        return self.offset + self.factor * climate

    def inverse(self) -> "Units":
        return Units(-self.offset / self.factor, 1 / self.factor)

    def convert_draws(self, model: Model, draws: Arrays) -> Arrays:
        """Draws in the user's units. The inverse map takes them back."""
        converted = dict(draws)
        for name, parameter in model.parameters.items():
            if parameter.units != "none":
                converted[name] = draws[name] * self.factor + (parameter.units == "location") * self.offset
        return converted
