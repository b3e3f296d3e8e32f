"""Draws from Markov chains: their strands, their diagnosis, and further rounds where they have not converged."""

import copy
from abc import abstractmethod
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from paleo_core.inference.chain_weights import held_out_scores, stack_chains
from paleo_core.model import (
    Array,
    Arrays,
    Parameter,
    Sampler,
    Shape,
    Sites,
    Sweeps,
    concatenate,
    spread,
    stack,
    stream,
    take,
)
from paleo_core.units import Units
from paleoflow._engine.compiling import compile_chain
from paleoflow._methods.abilities import Abilities
from paleoflow._methods.chains import diagnose_chains, shortfall
from paleoflow._methods.draws import FromDraws, thinned
from paleoflow._methods.lengths import FEW_CHAINS, Lengths, Round, segments
from paleoflow._methods.protocol import TASK_SECONDS, Step
from paleoflow._notices import counted
from paleoflow._study.settings import Settings

# A further round aims this many times beyond the limits, since the worst of many quantities is noisy.
_MARGIN, _MOST_KEPT_SHORTFALL = 2.0, 2.5
_DIAGNOSIS = {
    "rhat": Parameter(("quantity",), "rank-normalised split R-hat of ξ at fixed climates, and of the log likelihood"),
    "ess": Parameter(("quantity",), "bulk effective sample size of the same quantities"),
    "shortfalls": Parameter(("taxon",), "how many times longer the chains would have to run for this taxon"),
    "chain_weight": Parameter(("chain",), "weight of each chain, where they were combined by stacking"),
}


class Mcmc(FromDraws):
    """Its fit also holds `rhat` and `ess`."""

    rounds: tuple[Round, ...]
    # Whether a further round gives its moves to the taxa that lag, and so need not be much longer.
    strengthens = False
    # A predictor that was given up for this one. Its steps stay first in the anchor's strands, with unused draws.
    given_up: "Mcmc | None" = None

    def __init__(self, settings: Settings, shape: Shape, can: Abilities) -> None:
        super().__init__(settings, shape, can)
        self.lengths = Lengths(**self.settings.sampler.model_dump(exclude_none=True))
        self.sampler = self.build_sampler()
        self.inherits = self.lengths.refits == "warm"
        self.anchor_first = self.inherits or self.lengths.most_thin > self.lengths.thin
        self.fitting = (
            f"It was fitted by MCMC, with {counted(self.lengths.chains, 'chain')} of {self.lengths.draws} draws, "
            f"thinned by {{thin}}, after {self.lengths.warmup} sweeps of warm-up."
        )

    @abstractmethod
    def sampler_defaults(self) -> dict[str, Any]: ...

    @abstractmethod
    def build_sampler(self) -> Sampler: ...

    def resolve(self, settings: Settings) -> tuple[dict[str, Any], dict[str, Any]]:
        prior, sampler = super().resolve(settings)
        asked = settings.sampler.model_dump(exclude_none=True)
        sampler |= self.sampler_defaults()
        if {"warmup", "draws", "thin"} & set(asked) or "most_thin" not in sampler:  # lengths are kept as given
            sampler |= {"most_thin": (sampler | asked)["thin"], "refits": "cold"}
        return prior, {"refits": "warm"} | sampler | asked

    def uses(self) -> set[str]:
        idle = {f"sampler.{key}" for key in ("resamples", "steps") if key not in self.sampler_defaults()}
        return super().uses() - idle

    def as_member(self, trial: bool) -> "Mcmc":
        """The stack has no anchor for its members' fits to start from."""
        member = copy.copy(self)
        member.lengths = self.lengths._replace(chains=min(self.lengths.chains, FEW_CHAINS), refits="cold")
        return member

    @property
    def last_thin(self) -> int:
        return self.rounds[-1].thin if self.rounds else self.lengths.thin

    @property
    def attempt(self) -> int:
        return len(self.rounds) + (self.given_up.attempt + 1 if self.given_up else 0)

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
        return self.sampler.without(state, sites, held_out)

    def diagnostics(self) -> dict[str, Any]:
        chains, course = self.lengths.refit(self.last_thin)
        share = chains * (course.last - course.warmup) / (self.lengths.chains * self.lengths.draws * self.last_thin)
        return {"thin": self.last_thin, "refit_length": share}

    def _advance(self, key: tuple[int, ...], sweeps: Sweeps, sites: Sites, state: Arrays) -> tuple[Arrays, Arrays]:
        """`key` is the fit, the chain and any further round."""
        rng, sampler = stream(self.seed, "chain", *key, sweeps.first), self.sampler
        if not (key[0] or key[2:] or sweeps.first):
            state = {}
        if key[2:] and not sweeps.first:
            state = sampler.strengthen(state, sites, self.rounds[key[2]].shortfalls)
        return sampler.advance(state or sampler.start(sites, rng), sites, sweeps, rng)

    def strands(self, number: int) -> list[list[Step]]:
        """Chains, in segments."""
        chains, warmup, draws, thin, *_ = self.lengths
        courses: dict[tuple[int, ...], Sweeps] = {(): Sweeps(0, warmup + draws * thin, warmup, thin)}
        if number:
            chains, courses[()] = self.lengths.refit(self.last_thin)
        else:
            courses |= {(j,): Sweeps(0, one.draws * one.thin, 0, one.thin, False) for j, one in enumerate(self.rounds)}
        seconds = self.sampler.sweep_seconds(*self.shape[:2])
        strands = self.given_up.strands(0) if self.given_up and not number else [[] for _ in range(chains)]
        steps = [(key, sweeps) for key, course in courses.items() for sweeps in segments(course, seconds, TASK_SECONDS)]
        return [
            strand + [partial(self._advance, (number, chain, *key), sweeps) for key, sweeps in steps]
            for chain, strand in enumerate(strands)
        ]

    def _chains(self, number: int, outputs: list[list[Arrays]]) -> Arrays:
        """The draws that count, as (chain, draw, …)."""
        if self.given_up and not number:
            outputs = [strand[len(self.given_up.strands(0)[0]) :] for strand in outputs]
        if number or not self.rounds:
            return stack(map(concatenate, outputs))
        chosen, made = np.arange(self.lengths.draws), self.lengths.draws
        for one in self.rounds:
            earlier = chosen[spread(len(chosen), len(chosen) - one.draws)] if one.draws < len(chosen) else chosen[:0]
            chosen, made = np.r_[earlier, made + np.arange(one.draws)], made + one.draws
        return stack(take(concatenate(strand), chosen) for strand in outputs)

    def combine(self, number: int, sites: Sites, outputs: list[list[Arrays]], states: list[Arrays]) -> Arrays:
        draws = self._chains(number, outputs)
        fit = thinned(draws, self.importance_draws) | diagnose_chains(self.generative, draws, sites.climate)
        if self.can.leaves_out and len(outputs) > FEW_CHAINS and shortfall(fit["rhat"], fit["ess"]).max() > 1:
            fit["chain_weight"] = stack_chains(held_out_scores(self.generative, self.draws(fit), len(outputs), sites))
        return fit

    def arrays(self) -> dict[str, Parameter]:
        return super().arrays() | _DIAGNOSIS

    def prepare(self) -> None:
        super().prepare()
        compile_chain(self.generative, self.sampler, self.shape.variables)

    def groups(self, fit: Arrays, outputs: list[list[Arrays]], data: xr.Dataset, units: Units) -> dict[str, xr.Dataset]:
        posterior = self.posterior(self._chains(0, outputs), data, units)
        # ArviZ takes a variable named log_likelihood to be pointwise, which this one is not.
        statistics = posterior[["log_likelihood"]].rename(log_likelihood="log_likelihood_total")
        statistics = statistics.assign({name: ("quantity", fit[name]) for name in ("rhat", "ess")})
        if "chain_weight" in fit:
            statistics["chain_weight"] = "chain", fit["chain_weight"]
        return {"posterior": posterior.drop_vars("log_likelihood"), "sample_stats": statistics}

    def restore(self, tree: xr.DataTree, units: Units, most_draws: int) -> Arrays:
        posterior = tree["posterior"].to_dataset().assign(log_likelihood=tree["sample_stats"]["log_likelihood_total"])
        weights = {name: tree["sample_stats"][name].values for name in ["chain_weight"] if name in tree["sample_stats"]}
        return self.from_posterior(posterior, units, most_draws) | weights
