"""What the models on a lattice share: a past climate that is confined to it, and leaving out by downdating."""

from abc import abstractmethod
from functools import cache
from typing import Any

import numpy as np

from paleo_core.inference.conditionals import LEAST_RESOLUTION
from paleo_core.inference.forecast import Forecast
from paleo_core.inference.grid import Grid
from paleo_core.lattice import haslett
from paleo_core.lattice.gaussian import ARRAYS, Approximation, Fields
from paleo_core.lattice.lattice import Lattice, even_grid, log_confinement, outermost
from paleo_core.model import Array, Arrays, Parameter, Sites, concatenate, spread, stream
from paleoflow._engine.compiling import tiny_sites
from paleoflow._methods.draws import Chainless, equally

_NODES_OF_A_LINE, _MOST_VALUES = 40, 8_000_000
# A site that gives more than this share of a surface's precision at its climate is refitted.
_MOST_LEVERAGE = 0.7


class OnLattice(Chainless):
    """A fit also holds the `Approximation`, which a stored one does without."""

    most_side: int  # of a lattice in two variables
    fitting = "It was fitted by a Laplace approximation, whose slopes and curvatures were averaged over itself."
    leaving_out = "taking its term out of that approximation (a rank-one downdate)"

    @abstractmethod
    def fields(self, sites: Sites) -> Fields: ...

    @property
    def side(self) -> int:
        return self.settings.prior.lattice or 0

    def prior_defaults(self, model: str) -> dict[str, Any]:
        sites, _, dims = self.shape
        return {"lattice": _NODES_OF_A_LINE if dims == 1 else int(np.clip(sites**0.5, 15, self.most_side))}

    def usual_draws(self, prior: dict[str, Any]) -> int:
        """Fewer where each is large, or where many sites leave the surfaces little doubt."""
        sites, taxa, dims = self.shape
        wanted = min(_MOST_VALUES / (taxa * prior["lattice"] ** dims), 4e5 / (sites * dims**2))
        return 8 * int(np.clip(wanted, 48, 400) / 8)

    def fitted(self, number: int, sites: Sites, found: Approximation, shared: Arrays) -> Arrays:
        """`shared` are the model's other parameters, which are the same in every draw."""
        count, shared = self.importance_draws, shared | {"lattice_ends": Lattice.over(sites.climate, self.side).ends}
        draws = {name: np.repeat(values[None], count, axis=0) for name, values in shared.items()}
        surface = self.fields(sites).draw(found, count, stream(self.seed, "fit", number))
        return draws | found._asdict() | {"surface": surface, "chains": np.array(1)}

    def arrays(self) -> dict[str, Parameter]:
        return super().arrays() | ARRAYS

    def prepare(self) -> None:
        super().prepare()
        _compile()

    def log_prior(self, sites: Sites, grid: Grid) -> Array:
        return super().log_prior(sites, grid) + log_confinement(grid.points, sites.climate)

    def choose_grid(self, fit: Arrays, sites: Sites, counts: Array) -> Grid:
        some = counts[spread(len(counts), 40)]
        for half in (100, 200, 400) if self.shape.variables == 1 else (40, 56):
            grid = even_grid(sites.climate, half)
            if self.predict(fit, sites, some, grid).check(grid)["grid_resolution"].min() > 1.2 * LEAST_RESOLUTION:
                break
        return grid

    def remedy(self) -> str:
        return "Leave out the rarest taxa, or put a smaller lattice under [prior] in a `config` file."

    def constants_without(self, fit: Arrays, site: int) -> Arrays:
        """Any other parameters that one site would move."""
        return {}

    def leave_out(self, fit: Arrays, sites: Sites, chosen: Array, grid: Grid) -> Forecast:
        """The outermost sites are refitted, since they shape the lattice itself."""
        found, log_prior = Approximation(*(fit[name] for name in Approximation._fields)), self.log_prior(sites, grid)
        without, outer, rows = self.fields(sites).downdater(found, fit["surface"]), outermost(sites.climate), []
        for site in chosen:
            surface, leverage = without(site)
            downdated = fit | {"surface": surface} | self.constants_without(fit, site)
            one = self._mixed(downdated, log_prior, sites.counts[[site]], grid, equally)
            failed = np.array([site in outer or leverage > _MOST_LEVERAGE])
            rows.append({"log_ratio": one.log_ratio[:, 0], "failed": failed})
        details = concatenate(rows)
        return Forecast.on_joint_grid(details.pop("log_ratio"), log_prior, details)


@cache
def _compile() -> None:
    sites = tiny_sites(1)
    surface = haslett.fields(sites, 5).draw(haslett.fit(sites, 5), 2, np.random.default_rng(0))
    draws = {"surface": surface, "lattice_ends": np.array([[[-3.0], [3.0]]])}
    haslett.HaslettModel().log_likelihood(draws, sites.counts, sites.climate, np.eye(12, dtype=bool))
