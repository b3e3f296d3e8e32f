"""Predicting from the draws of a model of the counts, wherever they come from."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.random import Generator

from paleo_core.inference.climate_prior import ClimatePrior
from paleo_core.inference.conditionals import Conditionals, choose_grid, conditionals
from paleo_core.inference.forecast import Forecast
from paleo_core.inference.grid import Grid
from paleo_core.inference.weights import effective_size, pareto_limit, weights_fail
from paleo_core.model import Array, Arrays, Model, Parameter, Shape, Sites, count_draws, pool, spread, stack, take
from paleo_core.units import Units
from paleoflow._codes import Error
from paleoflow._methods.abilities import Abilities
from paleoflow._methods.chains import smooth_weights
from paleoflow._methods.protocol import DirectPredictor, Predictor
from paleoflow._study.settings import Settings

# About how many nodes a sample needs for each variable. It only sizes tasks.
_NODES_A_VARIABLE = 30
Weigh = Callable[[Conditionals], tuple[Array, dict[str, Any]]]


def equally(sample: Conditionals) -> tuple[Array, dict[str, Any]]:
    return np.zeros(len(sample.ratios)), {}


def thinned(draws: Arrays, most: int) -> Arrays:
    """About `most` of the draws (chain, draw, …), one chain after another, and the number of `chains`."""
    chains, length = next(iter(draws.values())).shape[:2]
    return pool(take(draws, (slice(None), spread(length, -(-most // chains))))) | {"chains": np.array(chains)}


class FromDraws(Predictor):
    """A fit is what `thinned` gives. A subclass names the model, and says how its draws are made."""

    generative: Model
    leaving_out = (
        "leave-one-out importance resampling (IRMCMC; Bhattacharya and Haslett 2007) with Pareto-smoothed weights"
    )

    def __init__(self, settings: Settings, shape: Shape, can: Abilities) -> None:
        super().__init__(settings, shape, can)
        prior = self.settings.prior.model_dump()
        mean, variance = (tuple(map(float, prior[key])) for key in ("climate_mean", "climate_variance"))
        self.climate_prior = ClimatePrior(mean, variance, prior["climate_covariance"], prior["climate"] == "training")
        self.generative = self.build_model()
        self.importance_draws: int = self.settings.sampler.model_dump()["importance_draws"]

    @abstractmethod
    def build_model(self) -> Model: ...

    def prior_defaults(self, model: str) -> dict[str, Any]:
        return {}

    def resolve(self, settings: Settings) -> tuple[dict[str, Any], dict[str, Any]]:
        defaults = {"climate": "normal", "climate_mean": 0.0, "climate_variance": 10.0} | self.prior_defaults(
            settings.model
        )
        given, dims = settings.prior.model_dump(exclude_none=True), self.shape.variables
        prior: dict[str, Any] = defaults | {
            key: given[key] for key in given if key in defaults or key == "climate_covariance"
        }
        needed = {"climate_mean", "climate_variance", "optimum_mean", "tolerance_shape", "tolerance_scale"}
        if not settings.standardise and (missing := sorted(needed & set(defaults) - set(given))):
            cause = f"With standardise = false, give in your own units: prior.{', prior.'.join(missing)}."
            raise Error.BAD_SETTING(cause)
        for key in {"optimum_mean", "climate_mean", "climate_variance"} & set(prior):
            prior[key] = prior[key] if isinstance(prior[key], list) else [prior[key]] * dims
            if len(prior[key]) != dims:
                raise Error.BAD_SETTING(f"prior.{key} has {len(prior[key])} values for {dims} climate variable(s).")
        if dims > 1 and prior.get("climate_covariance", 0) ** 2 >= np.prod(sorted(prior["climate_variance"])[:2]):
            raise Error.BAD_SETTING("prior.climate_covariance is too large for prior.climate_variance.")
        return prior, super().resolve(settings)[1]

    def uses(self) -> set[str]:
        return super().uses() - ({"prior.climate_covariance"} if self.shape.variables == 1 else set())

    def arrays(self) -> dict[str, Parameter]:
        drawn = {name: one._replace(dims=("draw", *one.dims)) for name, one in self.generative.parameters.items()}
        return drawn | {"chains": Parameter((), "number of chains, whose draws follow one another")}

    def draws(self, fit: Arrays) -> Arrays:
        return {name: fit[name] for name in self.generative.parameters}

    def log_prior(self, sites: Sites, grid: Grid) -> Array:
        return self.climate_prior.log_density(grid, sites.climate)

    def choose_grid(self, fit: Arrays, sites: Sites, counts: Array) -> Grid:
        return choose_grid(self.generative, self.draws(fit), counts, self.climate_prior, sites.climate)

    def sample_seconds(self, draws: int | None = None) -> float:
        values = (draws or self.importance_draws) * _NODES_A_VARIABLE**self.shape.variables
        return values * self.generative.point_seconds(self.shape.taxa)

    def _mixed(
        self, fit: Arrays, log_prior: Array, counts: Array, grid: Grid, weigh: Weigh, truth: Array | None = None
    ) -> Forecast:
        """Mix each sample's conditionals over the draws. `weigh` gives their log weights, and any details."""
        rows = []
        log_mass, weights = log_prior + grid.log_volumes, fit.get("chain_weight", np.ones(1))
        by_chain = np.repeat(np.log(weights), count_draws(self.draws(fit)) // len(weights))
        for sample in conditionals(self.generative, self.draws(fit), counts, grid, log_prior, truth):
            log_weights, details = weigh(sample)
            log_ratio, disagreement = sample.mix(log_weights + by_chain, int(fit["chains"]), log_mass)
            disagreement = disagreement if self.can.chains else np.nan
            weighed = {"effective_draws": effective_size(log_weights), "chain_disagreement": disagreement}
            rows.append(details | weighed | {"log_ratio": log_ratio})
        found = stack(rows)
        return Forecast.on_joint_grid(found.pop("log_ratio"), log_prior, found)

    def predict(self, fit: Arrays, sites: Sites, counts: Array, grid: Grid) -> Forecast:
        """Equal weights: new samples do not update Θ."""
        return self._mixed(fit, self.log_prior(sites, grid), counts, grid, equally)

    def leave_out(self, fit: Arrays, sites: Sites, chosen: Array, grid: Grid) -> Forecast:
        """IRMCMC. A draw's weight is ∫ p(y | x, Θ) p(x) dx / p(y | the site's climate, Θ)."""

        def weigh(site: Conditionals) -> tuple[Array, dict[str, Any]]:
            log_weights, k = smooth_weights(site.log_evidence - site.log_at_truth)
            failed = weights_fail(log_weights, k)
            return log_weights, {"pareto_k": k, "pareto_k_limit": pareto_limit(len(log_weights)), "failed": failed}

        return self._mixed(fit, self.log_prior(sites, grid), sites.counts[chosen], grid, weigh, sites.climate[chosen])

    def posterior(self, draws: Arrays, data: xr.Dataset, units: Units) -> xr.Dataset:
        """Draws (chain, draw, …) in the user's units, as ArviZ reads them."""
        draws = units.convert_draws(self.generative, draws)
        posterior = xr.Dataset()
        for name, one in self.generative.parameters.items():
            posterior[name] = ("chain", "draw", *one.dims), draws[name], {"description": one.description}
        return posterior.assign_coords(
            {dim: data[dim] if dim in data.dims else np.arange(size) for dim, size in posterior.sizes.items()}
        )

    def from_posterior(self, posterior: xr.Dataset, units: Units, most_draws: int) -> Arrays:
        chosen = posterior.isel(draw=spread(posterior.sizes["draw"], -(-most_draws // posterior.sizes["chain"])))
        draws = thinned({name: chosen[name].values for name in self.generative.parameters}, most_draws)
        return units.inverse().convert_draws(self.generative, draws)


class Chainless(FromDraws):
    """Draws that need no chain, such as those of a Laplace approximation."""

    def usual_draws(self, prior: dict[str, Any]) -> int:
        return 400

    def resolve(self, settings: Settings) -> tuple[dict[str, Any], dict[str, Any]]:
        prior, sampler = super().resolve(settings)
        return prior, sampler | {"importance_draws": settings.sampler.importance_draws or self.usual_draws(prior)}

    def groups(self, fit: Arrays, outputs: list[list[Arrays]], data: xr.Dataset, units: Units) -> dict[str, xr.Dataset]:
        return {"posterior": self.posterior(stack([self.draws(fit)]), data, units)}

    def restore(self, tree: xr.DataTree, units: Units, most_draws: int) -> Arrays:
        return self.from_posterior(tree["posterior"].to_dataset(), units, most_draws)


class Independent(Chainless, DirectPredictor):
    """Its draws are made in one step."""

    @abstractmethod
    def draw(self, sites: Sites, count: int, rng: Generator) -> Arrays: ...

    def fit(self, sites: Sites, rng: Generator) -> Arrays:
        return thinned(stack([self.draw(sites, self.importance_draws, rng)]), self.importance_draws)
