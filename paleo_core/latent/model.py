"""The latent model behind the `Model` interface."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from paleo_core.analogues import shares
from paleo_core.cells import draw_cells
from paleo_core.counts import log_coefficient
from paleo_core.latent.basis import Basis, choose_basis, features
from paleo_core.latent.laplace import Draw, score_draw
from paleo_core.latent.posterior import Problem, pose
from paleo_core.model import Array, Arrays, Cells, Parameter, Sites, count_draws, take
from paleo_core.numerics.sums import plain

# How near in climate an analogue is, in standard deviations, and how many sites one draw may choose among.
ANALOGUE_BANDWIDTH, _MOST_ANALOGUES = 0.235, 800


def _baseline(draws: Arrays, points: Array) -> Array:
    """f (draw, point, taxon). The draws of one fit share their basis."""
    return features(points, draws["basis_centre"][0], draws["basis_length"][0]) @ draws["climate_effect"]


def _response(eta: Array, draws: Arrays) -> Array:
    return draws["precision"][:, None, None] * shares(np.logaddexp(0, np.maximum(eta, -500)))


def named(basis: Basis, sites: Sites, rows: Array, gradients: Array, precision: Array, log_likelihood: Array) -> Arrays:
    """The model's draws. `rows` (draw, function + gradient, taxon) are the coefficients of f, and then L."""
    effects, loadings = np.split(rows, [basis.mixing.shape[1]], axis=1)
    fixed = {"basis_centre": basis.centres, "basis_length": basis.length, "site_climate": sites.climate}
    return {name: np.broadcast_to(values, (len(rows), *values.shape)) for name, values in fixed.items()} | {
        "climate_effect": np.einsum("fb,sbk->sfk", basis.mixing, effects),
        "loading": loadings.swapaxes(1, 2),
        "site_gradient": gradients.astype(np.float32, copy=False),
        "precision": precision,
        "log_likelihood": log_likelihood,
    }


@dataclass(frozen=True)
class LatentModel:
    gradients: int  # q
    zero_inflated = False

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {
            "climate_effect": Parameter(
                ("feature", "taxon"), "coefficients of f on 1, x in the model's units, and the bumps"
            ),
            "basis_centre": Parameter(("bump", "variable"), "centre of a Gaussian bump of f", "location"),
            "basis_length": Parameter(("variable",), "standard deviation of those bumps", "scale"),
            "loading": Parameter(("taxon", "gradient"), "response to an unobserved gradient (l), up to rotation"),
            "site_gradient": Parameter(("site", "gradient"), "position on an unobserved gradient (w), up to rotation"),
            "site_climate": Parameter(("site", "variable"), "climate of each site in the fit", "location"),
            "precision": Parameter((), "Dirichlet precision (φ)"),
            "log_likelihood": Parameter((), "log likelihood given the gradients"),
        }

    def pose(self, sites: Sites) -> tuple[Basis, Problem]:
        basis = choose_basis(sites.climate)
        functions = np.einsum("sf,fb->sb", features(sites.climate, basis.centres, basis.length), basis.mixing)
        return basis, pose(sites.counts, functions, sites.climate.shape[1], self.gradients)

    def point_seconds(self, taxa: int) -> float:
        # Understated, so that a task holds enough samples to fill the lanes.
        return (taxa + 20) * 1e-8

    def log_likelihood(self, draws: Arrays, counts: Array, points: Array, wanted: Array) -> Array:
        used = wanted.any(axis=0)
        points, wanted = points[used], wanted[:, used]
        samples, starts = np.nonzero(wanted.T)[1].copy(), np.r_[0, np.cumsum(wanted.sum(axis=0))]
        climate, out = draws["site_climate"][0], np.empty((count_draws(draws), len(samples)))
        bandwidth = ANALOGUE_BANDWIDTH * np.maximum(climate.std(axis=0), 1e-3)
        stride = -(-len(climate) // _MOST_ANALOGUES)
        for number, baseline in enumerate(_baseline(draws, points)):
            draw = take(draws, number)
            some = slice(int(abs(draw["log_likelihood"]) * 1e3) % stride, None, stride)  # differs from draw to draw
            nearby = (points / bandwidth, climate[some] / bandwidth, draw["site_gradient"][some])
            packed = Draw(plain(baseline), plain(draw["loading"]), float(draw["precision"]), *map(plain, nearby))
            score_draw(packed, plain(counts), starts, samples, out[number])
        return (out + log_coefficient(counts)[samples])[:, np.argsort(samples, kind="stable")]

    def response(self, draws: Arrays, points: Array) -> Array:
        """At the centre of the unobserved gradients."""
        return _response(_baseline(draws, points), draws)

    def site_response(self, draws: Arrays, sites: Sites, chosen: Array) -> Array:
        from_gradients = np.einsum("sij,skj->sik", draws["site_gradient"][:, chosen], draws["loading"])
        return _response(_baseline(draws, sites.climate[chosen]) + from_gradients, draws)

    def cells(self, draws: Arrays, sites: Sites, chosen: Array, rng: Generator) -> Cells:
        return draw_cells(self.site_response(draws, sites, chosen), sites.counts[chosen], False, rng)
