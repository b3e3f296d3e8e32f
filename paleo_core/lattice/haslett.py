"""After Haslett et al. (2006): Dirichlet-multinomial counts, with log ξ a first-order random walk for each taxon.

The taxa meet only in Γ(A) / Γ(A + N), where A = Σξ and N is the count. Given the slope of that term at each site, they
are independent. Its curvature is left out, which makes the level that all taxa share look surer than it is.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import digamma, gammaln

from paleo_core.analogues import shares
from paleo_core.cells import draw_cells
from paleo_core.lattice import scoring
from paleo_core.lattice.gaussian import POINTS, Approximation, Fields, by_quadrature
from paleo_core.lattice.lattice import Lattice
from paleo_core.model import Array, Arrays, Cells, Parameter, Sites

_USUAL_PRECISION = 10.0  # Σξ


def _log_rising(log_response: Array, counts: Array) -> Array:
    return gammaln(np.exp(log_response) + counts[:, None]) - gammaln(np.exp(log_response))


def fields(sites: Sites, side: int) -> Fields:
    level = np.log(_USUAL_PRECISION / sites.counts.shape[1])
    return Fields(Lattice.over(sites.climate, side), sites.climate, 1, level)


def fit(sites: Sites, side: int, smoothness: Array | None = None) -> Approximation:
    counts, present, totals = sites.counts, sites.counts > 0, sites.counts.sum(axis=1, keepdims=True)

    def slopes(mean: Array, sd: Array) -> tuple[Array, Array]:
        expected = np.exp(np.minimum(mean + sd**2 / 2, scoring.LIMIT))
        summed = expected.sum(axis=1, keepdims=True)
        curvature = expected * (digamma(summed + totals) - digamma(summed))
        values = np.clip(mean[present, None] + sd[present, None] * POINTS, -scoring.LIMIT, scoring.LIMIT)
        slope, (own_slope, own_curvature) = -curvature, by_quadrature(_log_rising(values, counts[present]), sd[present])
        slope[present] += own_slope
        curvature[present] += own_curvature
        return slope, curvature

    start = np.log(_USUAL_PRECISION * shares(counts).mean(axis=0) + 0.1 / len(counts))
    return fields(sites, side).fit(slopes, start, smoothness)


@dataclass(frozen=True)
class HaslettModel:
    zero_inflated = False

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {"surface": Parameter(("node", "taxon"), "log ξ at the lattice's nodes, in C order")} | scoring.ENDS

    def point_seconds(self, taxa: int) -> float:
        return taxa * 1e-8

    def log_likelihood(self, draws: Arrays, counts: Array, points: Array, wanted: Array) -> Array:
        signed = np.column_stack([counts, -counts.sum(axis=1)])
        values, rows = np.unique(signed[signed != 0], return_inverse=True)
        tables = np.sign(values)[:, None] * _log_rising(scoring.VALUES, np.abs(values))
        return scoring.score(draws, counts, points, wanted, signed != 0, tables[rows])

    def response(self, draws: Arrays, points: Array) -> Array:
        return np.exp(scoring.surfaces_at(draws, points))

    def cells(self, draws: Arrays, sites: Sites, chosen: Array, rng: Generator) -> Cells:
        return draw_cells(self.response(draws, sites.climate[chosen]), sites.counts[chosen], False, rng)
