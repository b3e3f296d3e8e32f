"""Two whole methods, as a newcomer would add them. Neither has a Markov chain."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, softmax

from paleo_core.analogues import shares
from paleo_core.cells import draw_cells
from paleo_core.counts import log_coefficient
from paleo_core.inference.forecast import Forecast
from paleo_core.model import Parameter
from paleoflow._methods.abilities import Abilities
from paleoflow._methods.draws import Independent
from paleoflow._methods.protocol import DirectPredictor
from paleoflow._methods.registry import Entry

PRECISION = 15.0


class Ridge(DirectPredictor):
    """Ridge regression on shares, whose errors are taken from the fit itself, and so are too small."""

    def fit(self, sites, rng):
        design = shares(sites.counts)
        slopes = np.linalg.solve(design.T @ design + 0.01 * np.eye(design.shape[1]), design.T @ sites.climate)
        errors = design @ slopes - sites.climate
        return {"slopes": slopes, "covariance": errors.T @ errors / len(errors)}

    def predict(self, fit, sites, counts, grid):
        return Forecast.normal(shares(counts) @ fit["slopes"], fit["covariance"], grid)

    def arrays(self):
        return {
            "slopes": Parameter(("taxon", "variable"), "climate for a unit of share"),
            "covariance": Parameter(("variable", "other_variable"), "covariance of the errors"),
        }


def powers(points):
    return np.c_[np.ones(len(points)), points, points**2]


@dataclass(frozen=True)
class Quadratic:
    """Dirichlet-multinomial counts, whose log shares are quadratic in climate."""

    zero_inflated = False

    @property
    def parameters(self):
        return {"coefficient": Parameter(("power", "taxon"), "coefficient of a power of climate, in the model's units")}

    def point_seconds(self, taxa):
        return taxa * 1e-7

    def response(self, draws, points):
        return PRECISION * softmax(powers(points) @ draws["coefficient"], axis=-1) + 1e-12

    def cells(self, draws, sites, chosen, rng):
        return draw_cells(self.response(draws, sites.climate[chosen]), sites.counts[chosen], False, rng)

    def log_likelihood(self, draws, counts, points, wanted):
        samples, where = np.nonzero(wanted)
        response, y = self.response(draws, points)[:, where], counts[samples]
        terms = (gammaln(response + y) - gammaln(response)).sum(axis=-1)
        return terms + log_coefficient(y) + gammaln(PRECISION) - gammaln(PRECISION + y.sum(axis=1))


class Laplace(Independent):
    """Draws from a normal about the mode of each taxon's Poisson regression."""

    def build_model(self):
        return Quadratic()

    def draw(self, sites, count, rng):
        design, drawn = powers(sites.climate), []
        for y in PRECISION * shares(sites.counts).T:
            mode = np.zeros(design.shape[1])
            for _ in range(50):
                curvature = design.T @ (design * np.exp(design @ mode)[:, None]) + np.eye(len(mode))
                mode += 0.5 * np.linalg.solve(curvature, design.T @ (y - np.exp(design @ mode)) - mode)
            drawn.append(rng.multivariate_normal(mode, np.linalg.inv(curvature), count))
        return {"coefficient": np.stack(drawn, axis=-1)}


TOYS = {
    "ridge": Entry(Ridge, "ridge regression"),
    "laplace": Entry(Laplace, "quadratic responses", Abilities(counts=True, leaves_out=True, most_variables=2)),
}
