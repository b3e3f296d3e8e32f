"""The adapter that makes a predictor of any model that is sampled by Markov chains."""

import copy
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from paleo_core.inference.chain_weights import held_out_scores, stack_chains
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
from paleoflow._predictors.chains import diagnose_chains, shortfall, smooth_weights
from paleoflow._predictors.lengths import FEW_CHAINS, Lengths, Round, segments
from paleoflow._predictors.protocol import TASK_SECONDS, Predictor, Step
from paleoflow._settings import Settings

# The joint grid of three would be too coarse.
MOST_JOINT_VARIABLES = 2
# About how many nodes a sample needs for each variable. It only sizes tasks.
_NODES_A_VARIABLE = 30
# A further round aims this many times beyond the limits, since the worst of many quantities is noisy.
_MARGIN, _MOST_KEPT_SHORTFALL = 2.0, 2.5
Weigh = Callable[[Conditionals], tuple[Array, dict[str, Any]]]


class Mcmc(Predictor):
    """A fit is the draws that predictions use, one chain after another, with `chains`, `rhat` and `ess`."""

    generative: Model
    rounds: tuple[Round, ...]
    joint = True
    leaving_out = "leave-one-out importance resampling (IRMCMC) with Pareto-smoothed weights"

    # Whether a further round gives its moves to the taxa that lag, and so need not be much longer.
    strengthens = False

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
        self.given = settings.sampler.model_dump(exclude_none=True)
        self.inherits = self.lengths.refits == "warm"
        self.anchor_first = self.inherits or self.lengths.most_thin > self.lengths.thin
        self.fitting = (
            f"It was fitted by MCMC, with {counted(self.lengths.chains, 'chain')} of {self.lengths.draws} draws, "
            f"thinned by {{thin}}, after {self.lengths.warmup} sweeps of warm-up."
        )

    @abstractmethod
    def prior_defaults(self, model: str) -> dict[str, Any]: ...

    @abstractmethod
    def sampler_defaults(self) -> dict[str, Any]: ...

    @abstractmethod
    def released_defaults(self) -> dict[str, Any]:
        """The `sampler_defaults` of the first release."""

    @property
    def released_settings(self) -> dict[str, Any]:
        sampler = self.released_defaults() | self.given | {"site_draws": self.site_draws}
        return super().released_settings | {"sampler": sampler}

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
        asked = settings.sampler.model_dump(exclude_none=True)
        sampler = super().resolve(settings)[1] | self.sampler_defaults()
        if {"warmup", "draws", "thin"} & set(asked) or "most_thin" not in sampler:  # lengths are kept as given
            sampler |= {"most_thin": (sampler | asked)["thin"], "refits": "cold"}
        return prior, {"refits": "warm"} | sampler | asked

    def as_member(self, trial: bool) -> "Mcmc":
        """The stack has no anchor for its members' fits to start from."""
        member = copy.copy(self)
        member.lengths = self.lengths._replace(chains=min(self.lengths.chains, FEW_CHAINS), refits="cold")
        return member

    @property
    def last_thin(self) -> int:
        return self.rounds[-1].thin if self.rounds else self.lengths.thin

    def lengthened(self, diagnosis: Arrays) -> "Mcmc | None":
        worst, thin = shortfall(diagnosis["rhat"], diagnosis["ess"]).max(), self.last_thin
        if worst <= 1 or thin >= self.lengths.most_thin:
            return None
        # Chains that lie in different modes would only use up the cap.
        if self.rounds and not self.strengthens and worst * thin > _MARGIN * self.lengths.most_thin:
            return None
        longer, later = min(2 * thin, self.lengths.most_thin), copy.copy(self)
        # Draws that were far from converged would spoil those of stronger moves.
        kept = 0 if self.strengthens and worst > _MOST_KEPT_SHORTFALL else self.lengths.draws * thin // longer
        added = Round(longer, self.lengths.draws - kept, 1.5 * _MARGIN * diagnosis["shortfalls"] * thin / longer)
        later.rounds = (*self.rounds, added)
        return later

    def inherit(self, state: Arrays, sites: Sites, held_out: Array) -> Arrays:
        return self.generative.without(state, sites, held_out)

    def diagnostics(self) -> dict[str, Any]:
        chains, course = self.lengths.refit(self.last_thin)
        share = chains * (course.last - course.warmup) / (self.lengths.chains * self.lengths.draws * self.last_thin)
        return {"thin": self.last_thin, "refit_length": share}

    def _advance(self, key: tuple[int, ...], sweeps: Sweeps, sites: Sites, state: Arrays) -> tuple[Arrays, Arrays]:
        """`key` is the fit, the chain and any further round."""
        rng, model = stream(self.seed, "chain", *key, sweeps.first), self.generative
        if key[2:] and not sweeps.first:
            state = model.strengthen(state, sites, self.rounds[key[2]].shortfalls)
        return model.advance(state or model.start(sites, rng), sites, sweeps, rng)

    def lanes(self, number: int) -> list[list[Step]]:
        """Chains, in segments."""
        chains, warmup, draws, thin, *_ = self.lengths
        courses: dict[tuple[int, ...], Sweeps] = {(): Sweeps(0, warmup + draws * thin, warmup, thin)}
        if number:
            chains, courses[()] = self.lengths.refit(self.last_thin)
        else:
            courses |= {(j,): Sweeps(0, one.draws * one.thin, 0, one.thin, False) for j, one in enumerate(self.rounds)}
        seconds = self.generative.sweep_seconds(*self.shape[:2])
        return [
            [
                partial(self._advance, (number, chain, *key), sweeps)
                for key, course in courses.items()
                for sweeps in segments(course, seconds, TASK_SECONDS)
            ]
            for chain in range(chains)
        ]

    def _chains(self, number: int, outputs: list[list[Arrays]]) -> Arrays:
        """The draws that count, as (chain, draw, …)."""
        if number or not self.rounds:
            return stack(map(concatenate, outputs))
        chosen, made = np.arange(self.lengths.draws), self.lengths.draws
        for one in self.rounds:
            earlier = chosen[spread(len(chosen), len(chosen) - one.draws)] if one.draws < len(chosen) else chosen[:0]
            chosen, made = np.r_[earlier, made + np.arange(one.draws)], made + one.draws
        return stack(take(concatenate(lane), chosen) for lane in outputs)

    def _thinned(self, draws: Arrays, most: int) -> Arrays:
        chains, length = draws["log_likelihood"].shape
        return pool(take(draws, (slice(None), spread(length, -(-most // chains))))) | {"chains": np.array(chains)}

    def combine(self, number: int, sites: Sites, outputs: list[list[Arrays]], states: list[Arrays]) -> Arrays:
        draws = self._chains(number, outputs)
        fit = self._thinned(draws, self.lengths.importance_draws) | diagnose_chains(
            self.generative, draws, sites.climate
        )
        if self.leaves_out and len(outputs) > FEW_CHAINS and shortfall(fit["rhat"], fit["ess"]).max() > 1:
            fit["chain_weight"] = stack_chains(held_out_scores(self.generative, self.draws(fit), len(outputs), sites))
        return fit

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
        log_mass, weights = log_prior + grid.log_volumes, fit.get("chain_weight", np.ones(1))
        by_chain = np.repeat(np.log(weights), count_draws(fit) // len(weights))
        for sample in conditionals(self.generative, self.draws(fit), counts, grid, log_prior, truth):
            log_weights, details = weigh(sample)
            log_ratio, disagreement = sample.mix(log_weights + by_chain, int(fit["chains"]), log_mass)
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
        draws = units.convert_draws(self.generative, self._chains(0, outputs))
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
        if "chain_weight" in fit:
            statistics["chain_weight"] = "chain", fit["chain_weight"]
        return {"posterior": posterior.drop_vars("log_likelihood"), "sample_stats": statistics}

    def restore(self, tree: xr.DataTree, units: Units, most_draws: int) -> Arrays:
        posterior = tree["posterior"].to_dataset().assign(log_likelihood=tree["sample_stats"]["log_likelihood_total"])
        chosen = posterior.isel(draw=spread(posterior.sizes["draw"], -(-most_draws // posterior.sizes["chain"])))
        draws = self._thinned({name: chosen[name].values for name in self.generative.parameters}, most_draws)
        weights = {name: tree["sample_stats"][name].values for name in ["chain_weight"] if name in tree["sample_stats"]}
        return units.inverse().convert_draws(self.generative, draws) | weights
