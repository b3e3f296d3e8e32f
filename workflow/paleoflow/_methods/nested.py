"""The `nested` model. Its splits are independent, so they are fitted side by side."""

from functools import partial
from typing import Any

import numpy as np

from paleo_core.lattice import nested
from paleo_core.lattice.gaussian import Approximation, Fields
from paleo_core.lattice.tree import grow, split_counts
from paleo_core.model import Array, Arrays, Model, Parameter, Sites, batches
from paleoflow._methods.lattice import OnLattice
from paleoflow._methods.protocol import TASK_SECONDS, Step


class Nested(OnLattice):
    most_side = 50
    # A refit keeps the tree of the fit to all sites, which no climate shapes. Another tree would be another model.
    anchor_first = inherits = True

    def prior_defaults(self, model: str) -> dict[str, Any]:
        """`tree` is that of the user, made whole and put in the taxa's order. Without one, they are clustered."""
        return super().prior_defaults(model) | {"tree": []}

    def build_model(self) -> Model:
        return nested.NestedModel()

    def fields(self, sites: Sites) -> Fields:
        return nested.fields(sites, self.side)

    def inherit(self, state: Arrays, sites: Sites, held_out: Array) -> Arrays:
        return state

    def _step(self, splits: Array, sites: Sites, state: Arrays) -> tuple[Arrays, Arrays]:
        tree = state or {"children": grow(sites.counts, [row[:-1] for row in self.settings.prior.tree or ()])}
        found, constants = nested.fit(sites, self.side, split_counts(sites.counts, tree["children"])[..., splits])
        return tree, found._asdict() | constants

    def strands(self, number: int) -> list[list[Step]]:
        sites, taxa, dims = self.shape
        seconds = sites * 5e-5 + self.side ** (3 * dims - 2) * 2e-7  # of one split, roughly
        return [[partial(self._step, splits)] for splits in batches(np.arange(taxa - 1), TASK_SECONDS / seconds)]

    def combine(self, number: int, sites: Sites, outputs: list[list[Arrays]], states: list[Arrays]) -> Arrays:
        joined = {name: np.concatenate([strand[0][name] for strand in outputs], axis=-1) for name in outputs[0][0]}
        found, moves = Approximation(*map(joined.pop, Approximation._fields)), joined.pop("moves")
        return self.fitted(number, sites, found, joined | states[0]) | {"moves": moves}

    def arrays(self) -> dict[str, Parameter]:
        return super().arrays() | nested.MOVES

    def constants_without(self, fit: Arrays, site: int) -> Arrays:
        moved = zip(nested.CONSTANTS, np.exp(fit["moves"][:, site]), strict=True)
        return {name: fit[name] * factor for name, factor in moved}
