"""The paper's own engine, which holds sites out by its published weights and never refits."""

from functools import cache
from typing import Any

import numpy as np

from paleo_core.inference.conditionals import first_grid
from paleo_core.inference.density import kernel_density
from paleo_core.inference.forecast import Forecast
from paleo_core.inference.grid import Grid
from paleo_core.model import Array, Arrays, Sites, Sweeps, concatenate, stack, stream
from paleo_core.published.sampler import PublishedSampler
from paleoflow._codes import Error
from paleoflow._engine.compiling import tiny_sites
from paleoflow._methods.bumps import Bumps
from paleoflow._study.settings import Settings

# Draws are binned on the nodes, which must therefore be closer than a likelihood needs.
_SPACING_A_VARIABLE = 0.06
_STEP_SECONDS_AN_ATOM = 2e-8
_POOLED = "pooled_"


@cache
def _compile_steps(sampler: PublishedSampler) -> None:
    sites, rng = tiny_sites(sampler.model.dims), np.random.default_rng(0)
    state, draws = sampler.advance(sampler.start(sites, rng), sites, Sweeps(0, 1, 0, 1), rng)
    sampler.draw_site(sampler.pool_resamples(stack([state]), stack([draws])), sites, 0, 1, rng)


class PaperEngine(Bumps):
    leaving_out = "importance resampling MCMC (IRMCMC; Bhattacharya and Haslett 2007), with the published weights"
    sampler: PublishedSampler

    def sampler_defaults(self) -> dict[str, Any]:
        warmup, draws, steps = (20_000, 10_000, 50) if self.shape.variables == 1 else (10_000, 20_000, 100)
        lengths = {"chains": 1, "warmup": warmup, "draws": draws, "thin": 1}
        return lengths | {"resamples": 200, "steps": steps, "importance_draws": 1000}

    def resolve(self, settings: Settings) -> tuple[dict[str, Any], dict[str, Any]]:
        prior, sampler = super().resolve(settings)
        if not (settings.folds or settings.groups):
            if sampler["resamples"] > sampler["draws"]:
                cause = "sampler.resamples cannot exceed sampler.draws: they are taken without replacement."
                raise Error.BAD_SETTING(cause)
            if prior["climate"] != "normal":
                raise Error.BAD_SETTING('The paper\'s engine needs prior.climate = "normal".')
            sampler["site_draws"] = sampler["resamples"] * sampler["steps"]
        return prior, sampler

    def build_sampler(self) -> PublishedSampler:
        resamples = 0 if self.settings.folds or self.settings.groups else self.lengths.resamples
        return PublishedSampler(self.generative, self.climate_prior, resamples)

    def prepare(self) -> None:
        super().prepare()
        if self.sampler.resamples:
            _compile_steps(self.sampler)

    def combine(self, number: int, sites: Sites, outputs: list[list[Arrays]], states: list[Arrays]) -> Arrays:
        fit = super().combine(number, sites, outputs, states)
        if self.sampler.resamples:
            pooled = self.sampler.pool_resamples(stack(states), stack(map(concatenate, outputs)))
            fit |= {_POOLED + name: values for name, values in pooled.items()}
        return fit

    def choose_grid(self, fit: Arrays, sites: Sites, counts: Array) -> Grid:
        if _POOLED + "atoms" not in fit:
            return super().choose_grid(fit, sites, counts)
        return first_grid(self.climate_prior, sites.climate, _SPACING_A_VARIABLE * self.shape.variables)

    def sample_seconds(self, draws: int | None = None) -> float:
        if draws or not self.sampler.resamples:
            return super().sample_seconds(draws)
        return self.site_draws * self.shape.taxa * self.generative.prior.components * _STEP_SECONDS_AN_ATOM

    def leave_out(self, fit: Arrays, sites: Sites, chosen: Array, grid: Grid) -> Forecast:
        pooled = {name.removeprefix(_POOLED): values for name, values in fit.items() if name.startswith(_POOLED)}
        steps, log_prior = self.lengths.steps, self.log_prior(sites, grid)
        draws = np.array(
            [self.sampler.draw_site(pooled, sites, i, steps, stream(self.seed, "steps", i)) for i in chosen]
        )
        # The chains know no bounds. Those of their draws that lie within them are draws of the bounded posterior.
        within = np.asarray(np.all((draws >= grid.low) & (draws <= grid.high), axis=-1))
        kept = [site[inside] if inside.any() else site for site, inside in zip(draws, within, strict=True)]
        log_ratio = np.array([kernel_density(site, grid, log_prior) for site in kept]) - log_prior
        details = {"effective_draws": pooled["effective_draws"][chosen]}
        if not grid.bounded.any():
            details["draws"] = draws.astype(np.float32)
        return Forecast.on_joint_grid(log_ratio, log_prior, details)
