"""The `haslett` model. Its taxa share each site's total, so they are fitted in one strand."""

from paleo_core.lattice import haslett
from paleo_core.lattice.gaussian import Approximation, Fields
from paleo_core.model import Arrays, Model, Sites
from paleoflow._methods.lattice import OnLattice
from paleoflow._methods.protocol import Step


class Haslett(OnLattice):
    most_side = 27  # for 14 taxa, the 10,000 values of the original

    def build_model(self) -> Model:
        return haslett.HaslettModel()

    def fields(self, sites: Sites) -> Fields:
        return haslett.fields(sites, self.side)

    def _step(self, sites: Sites, state: Arrays) -> tuple[Arrays, Arrays]:
        return {}, haslett.fit(sites, self.side)._asdict()

    def strands(self, number: int) -> list[list[Step]]:
        return [[self._step]]

    def combine(self, number: int, sites: Sites, outputs: list[list[Arrays]], states: list[Arrays]) -> Arrays:
        return self.fitted(number, sites, Approximation(**outputs[0][0]), {})
