"""The defaults of the `latent` model."""

from typing import Any

import numpy as np

from paleo_core.latent.model import LatentModel
from paleo_core.latent.sampler import LatentSampler
from paleo_core.model import Model, Sampler
from paleoflow._predictors.lengths import MANY_SITES
from paleoflow._predictors.mcmc import Mcmc


class Latent(Mcmc):
    """Each site has a w of its own in the fit, so it cannot be weighted out, and is held out in folds."""

    generative: LatentModel

    def prior_defaults(self, model: str) -> dict[str, Any]:
        return {"climate": "training", "gradients": min(12, max(self.shape.taxa // 2, 1))}

    def sampler_defaults(self) -> dict[str, Any]:
        # Small tables can afford longer chains. Large ones keep few draws, since each holds every site's gradients.
        sites, taxa, dims = self.shape
        importance = {"importance_draws": int(np.clip(40_000 // (sites * dims**2), 16, 100))}
        if sites >= MANY_SITES:
            return {"chains": 4, "warmup": 200, "draws": 50, "thin": 1, "most_thin": 1} | importance
        thin = int(np.clip(30_000 // (sites * taxa), 1, 6))
        thinning = {"thin": thin, "most_thin": int(np.clip(1_200_000 // (sites * taxa), 6, 64))}
        return {"chains": 4, "warmup": 150 + 30 * (thin - 1), "draws": 200} | thinning | importance

    def remedy(self) -> str:
        gradients = self.settings.prior.gradients or 0
        if self.shape.sites >= MANY_SITES:
            return "On thousands of sites they lie in different modes, and --model stack is steadier."
        if self.rounds and 0 < 4 * gradients <= self.shape.taxa:
            return (
                "The table may hold more gradients than the model, so that each chain keeps to its own choice of them. "
                f"Put gradients = {2 * gradients} under [prior] in a --config file."
            )
        return ""

    def released_defaults(self) -> dict[str, Any]:
        sites, taxa, dims = self.shape
        warmup, draws = (300, 200) if sites < 1000 else (200, 50)
        thin, importance = np.clip(50_000 // (sites * taxa), 2, 8), np.clip(40_000 // (sites * dims**2), 16, 100)
        return {"chains": 4, "warmup": warmup, "draws": draws, "thin": int(thin), "importance_draws": int(importance)}

    def build_sampler(self) -> Sampler:
        return LatentSampler(self.generative)

    def build_model(self) -> Model:
        return LatentModel(self.settings.prior.gradients or 0)
