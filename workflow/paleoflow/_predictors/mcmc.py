"""The adapter that makes a predictor of any model that is sampled by Markov chains."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from paleo_core.inference.climate_prior import ClimatePrior
from paleo_core.inference.conditionals import Conditionals, choose_grid, conditionals
from paleo_core.inference.forecast import Forecast
from paleo_core.inference.grid import Grid
from paleo_core.inference.weights import effective_size, pareto_limit, weights_fail
from paleo_core.model import (
    Array,
    Arrays,
    Model,
    Shape,
    Sites,
    Sweeps,
    concatenate,
    count_draws,
    pool,
    spread,
    stack,
    stream,
    take,
)
from paleo_core.units import Units
from paleoflow._errors import PaleoflowError, counted
from paleoflow._predictors.chains import diagnose_chains, smooth_weights
from paleoflow._predictors.protocol import TASK_SECONDS, Predictor, Step
from paleoflow._settings import Settings

# The joint grid of three would be too coarse.
MOST_JOINT_VARIABLES = 2
# About how many nodes a sample needs for each variable. It only sizes tasks.
_NODES_A_VARIABLE = 30
Weigh = Callable[[Conditionals], tuple[Array, dict[str, Any]]]


class Lengths(NamedTuple):
    chains: int
    warmup: int
    draws: int
    thin: int
    importance_draws: int
    site_draws: int
    resamples: int = 0
    steps: int = 0


class Mcmc(Predictor):
    """A fit is the draws that predictions use, one chain after another, with `chains`, `rhat` and `ess`."""

    generative: Model
    joint = True
    leaving_out = "leave-one-out importance resampling (IRMCMC) with Pareto-smoothed weights"

    def __init__(self, settings: Settings, shape: Shape) -> None:
        if shape.variables > MOST_JOINT_VARIABLES:
            raise PaleoflowError(
                f"{settings.model} takes one or two climate variables, not {shape.variables}. The stack and the "
                "classical methods take any number: use --model stack."
            )
        super().__init__(settings, shape)
        prior, self.lengths = (
            self.settings.prior.model_dump(),
            Lengths(**self.settings.sampler.model_dump(exclude_none=True)),
        )
        mean, variance = (tuple(map(float, prior[key])) for key in ("climate_mean", "climate_variance"))
        self.climate_prior = ClimatePrior(mean, variance, prior["climate_covariance"], prior["climate"] == "training")
        self.generative = self.build_model()
        self.fitting = (
            f"It was fitted by MCMC, with {counted(self.lengths.chains, 'chain')} of {self.lengths.draws} draws, "
            f"thinned by {self.lengths.thin}, after {self.lengths.warmup} sweeps of warm-up."
        )

    @abstractmethod
    def prior_defaults(self, model: str) -> dict[str, Any]: ...

    @abstractmethod
    def sampler_defaults(self) -> dict[str, Any]: ...

    @abstractmethod
    def build_model(self) -> Model: ...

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
            raise PaleoflowError(f"With standardise = false, give in your own units: prior.{', prior.'.join(missing)}.")
        for key in {"optimum_mean", "climate_mean", "climate_variance"} & set(prior):
            prior[key] = prior[key] if isinstance(prior[key], list) else [prior[key]] * dims
            if len(prior[key]) != dims:
                raise PaleoflowError(f"prior.{key} has {len(prior[key])} values for {dims} climate variable(s).")
        if dims > 1 and prior.get("climate_covariance", 0) ** 2 >= np.prod(sorted(prior["climate_variance"])[:2]):
            raise PaleoflowError("prior.climate_covariance is too large for prior.climate_variance.")
        return prior, super().resolve(settings)[1] | self.sampler_defaults() | settings.sampler.model_dump(
            exclude_none=True
        )

    def _advance(self, number: int, chain: int, sweeps: Sweeps, sites: Sites, state: Arrays) -> tuple[Arrays, Arrays]:
        rng = stream(self.seed, "chain", number, chain, sweeps.first)
        return self.generative.advance(state or self.generative.start(sites, rng), sites, sweeps, rng)

    def lanes(self, number: int) -> list[list[Step]]:
        """Chains, in segments. A refit serves few sites, so it runs only the two that a diagnosis needs."""
        chains, warmup, draws, thin, *_ = self.lengths
        total = warmup + draws * thin
        # A segment also pays for laying out the data and saving the state, which a few sweeps must outweigh.
        size = max(TASK_SECONDS / self.generative.sweep_seconds(*self.shape[:2]), 10, total / 100)
        bounds = np.linspace(0, total, int(np.ceil(total / size)) + 1).astype(int).tolist()
        segments = [Sweeps(first, last, warmup, thin) for first, last in pairwise(bounds)]
        return [
            [partial(self._advance, number, chain, sweeps) for sweeps in segments]
            for chain in range(min(chains, 2) if number else chains)
        ]

    def _thinned(self, draws: Arrays, most: int) -> Arrays:
        chains, length = draws["log_likelihood"].shape
        return pool(take(draws, (slice(None), spread(length, -(-most // chains))))) | {"chains": np.array(chains)}

    def combine(self, number: int, sites: Sites, outputs: list[list[Arrays]], states: list[Arrays]) -> Arrays:
        draws = stack(map(concatenate, outputs))
        return self._thinned(draws, self.lengths.importance_draws) | diagnose_chains(
            self.generative, draws, sites.climate
        )

    def draws(self, fit: Arrays) -> Arrays:
        return {name: fit[name] for name in self.generative.parameters}

    def log_prior(self, sites: Sites, grid: Grid) -> Array:
        return self.climate_prior.log_density(grid, sites.climate)

    def choose_grid(self, fit: Arrays, sites: Sites, counts: Array) -> Grid:
        return choose_grid(self.generative, self.draws(fit), counts, self.climate_prior, sites.climate)

    def sample_seconds(self, draws: int | None = None) -> float:
        values = (draws or self.lengths.importance_draws) * _NODES_A_VARIABLE**self.shape.variables
        return values * self.generative.point_seconds(self.shape.taxa)

    def _mixed(
        self, fit: Arrays, sites: Sites, counts: Array, grid: Grid, weigh: Weigh, truth: Array | None = None
    ) -> Forecast:
        """Mix each sample's conditionals over the draws. `weigh` gives their log weights, and any details."""
        log_prior, rows = self.log_prior(sites, grid), []
        log_mass = log_prior + grid.log_volumes
        for sample in conditionals(self.generative, self.draws(fit), counts, grid, log_prior, truth):
            log_weights, details = weigh(sample)
            log_ratio, disagreement = sample.mix(log_weights, int(fit["chains"]), log_mass)
            weighed = {"effective_draws": effective_size(log_weights), "chain_disagreement": disagreement}
            rows.append(details | weighed | {"log_ratio": log_ratio})
        found = stack(rows)
        return Forecast.on_joint_grid(found.pop("log_ratio"), log_prior, found)

    def predict(self, fit: Arrays, sites: Sites, counts: Array, grid: Grid) -> Forecast:
        """Equal weights: new samples do not update Θ."""
        return self._mixed(fit, sites, counts, grid, lambda _: (np.zeros(count_draws(fit)), {}))

    def leave_out(self, fit: Arrays, sites: Sites, chosen: Array, grid: Grid) -> Forecast:
        """IRMCMC. A draw's weight is ∫ p(y | x, Θ) p(x) dx / p(y | the site's climate, Θ)."""

        def weigh(site: Conditionals) -> tuple[Array, dict[str, Any]]:
            log_weights, k = smooth_weights(site.log_evidence - site.log_at_truth)
            failed = weights_fail(log_weights, k)
            return log_weights, {"pareto_k": k, "pareto_k_limit": pareto_limit(len(log_weights)), "failed": failed}

        return self._mixed(fit, sites, sites.counts[chosen], grid, weigh, sites.climate[chosen])

    def groups(self, fit: Arrays, outputs: list[list[Arrays]], data: xr.Dataset, units: Units) -> dict[str, xr.Dataset]:
        """Every draw, in the user's units, as ArviZ reads them."""
        draws = units.convert_draws(self.generative, stack(map(concatenate, outputs)))
        posterior = xr.Dataset(
            {
                name: (("chain", "draw", *parameter.dims), draws[name], {"description": parameter.description})
                for name, parameter in self.generative.parameters.items()
            }
        )
        coords = {dim: data[dim] if dim in data.dims else np.arange(size) for dim, size in posterior.sizes.items()}
        posterior = posterior.assign_coords(coords)
        # ArviZ takes a variable named log_likelihood to be pointwise, which this one is not.
        statistics = posterior[["log_likelihood"]].rename(log_likelihood="log_likelihood_total")
        statistics = statistics.assign({name: ("quantity", fit[name]) for name in ("rhat", "ess")})
        return {"posterior": posterior.drop_vars("log_likelihood"), "sample_stats": statistics}

    def restore(self, tree: xr.DataTree, units: Units, most_draws: int) -> Arrays:
        posterior = tree["posterior"].to_dataset().assign(log_likelihood=tree["sample_stats"]["log_likelihood_total"])
        chosen = posterior.isel(draw=spread(posterior.sizes["draw"], -(-most_draws // posterior.sizes["chain"])))
        draws = self._thinned({name: chosen[name].values for name in self.generative.parameters}, most_draws)
        return units.inverse().convert_draws(self.generative, draws)
