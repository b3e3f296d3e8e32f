"""The defaults of `zim`, `dm` and `unimodal`, under the fast engine."""

import math
from typing import Any

import numpy as np

from paleo_core.bumps.atoms import Prior
from paleo_core.bumps.model import BumpModel
from paleo_core.bumps.sampler import BumpSampler
from paleo_core.model import Sampler
from paleoflow._methods.lengths import MANY_SITES
from paleoflow._methods.mcmc import Mcmc


class Bumps(Mcmc):
    generative: BumpModel
    strengthens = True

    def prior_defaults(self, model: str) -> dict[str, Any]:
        shape, scale, concentration = (11.0, 30.0, 10.0) if self.shape.variables == 1 else (4.1, 5.1, 1.0)
        bumps = {"optimum_mean": 0.0, "tolerance_shape": shape, "tolerance_scale": scale}
        if model == "unimodal":  # as tall, in the median, as the mixtures' ten components together
            return bumps | {"height_median": 10.0, "height_log_sd": 2.0}
        return bumps | {"concentration": concentration, "components": 10}

    def sampler_defaults(self) -> dict[str, Any]:
        # Many sites pin Θ down, so few draws serve each site. They also part its modes, so each chain finds only one.
        sites, taxa, dims = self.shape
        if sites >= MANY_SITES:
            lengths = {"chains": 32, "warmup": 150, "draws": 50, "thin": 1, "most_thin": 1}
            return lengths | {"importance_draws": 128 // dims}
        importance = {"importance_draws": int(np.clip(100_000 // (sites * dims**2), 100, 1000))}
        # A costly table starts with short chains, which show the taxa that need more moves.
        thin = int(np.clip(round(250_000 / (taxa * (sites + 400))), 1, 2))
        return {"chains": 4, "warmup": 150, "draws": 250, "thin": thin, "most_thin": 32} | importance

    def build_sampler(self) -> Sampler:
        return BumpSampler(self.generative)

    def build_model(self) -> BumpModel:
        given = self.settings.prior.model_dump(exclude_none=True)
        prior = Prior(
            components=given.get("components", 1),
            concentration=float(given.get("concentration", 1)),
            optimum_mean=tuple(map(float, given["optimum_mean"])),
            tolerance_shape=float(given["tolerance_shape"]),
            tolerance_scale=float(given["tolerance_scale"]),
            log_height_mean=math.log(given.get("height_median", 1)),
            log_height_sd=float(given.get("height_log_sd", 0)),
            zero_inflated=self.settings.model == "zim",
        )
        return BumpModel(prior)
