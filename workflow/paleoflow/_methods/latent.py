"""The defaults of the `latent` model."""

from typing import Any

import numpy as np

from paleo_core.latent.model import LatentModel
from paleo_core.latent.sampler import LatentSampler
from paleo_core.model import Arrays, Model, Sampler, Shape
from paleoflow._methods.abilities import Abilities
from paleoflow._methods.chains import shortfall
from paleoflow._methods.lengths import FEW_CHAINS, MANY_SITES
from paleoflow._methods.mcmc import Mcmc
from paleoflow._study.settings import MOST_GRADIENTS, Settings

# How many times longer the chains would have to run, at first and after a further round.
_STUCK, _STILL_STUCK = 5.0, 2.0
_FULL_LANES = 64  # samples in a task


class Latent(Mcmc):
    """Each site has a w of its own in the fit, so it cannot be weighted out, and is held out in folds."""

    generative: LatentModel

    def __init__(self, settings: Settings, shape: Shape, can: Abilities) -> None:
        super().__init__(settings, shape, can)
        self.asked, self.chooses = settings, settings.prior.gradients is None

    def _more_gradients(self) -> int | None:
        """Twice as many, where the table is wide enough to hold them."""
        more = 2 * self.generative.gradients
        return more if more <= min(MOST_GRADIENTS, self.shape.taxa // 2, self.shape.sites // 2) else None

    def lengthened(self, diagnosis: Arrays) -> Mcmc | None:
        """With too few gradients, each chain keeps to its own choice among the weakest, however long it runs."""
        worst, longer = shortfall(diagnosis["rhat"], diagnosis["ess"]).max(), super().lengthened(diagnosis)
        may_lengthen = self.lengths.most_thin > self.lengths.thin
        is_stuck = worst > (_STUCK if longer and not self.rounds else _STILL_STUCK if longer else 1)
        if not (is_stuck and self.chooses and may_lengthen and (more := self._more_gradients())):
            return longer
        prior = self.asked.prior.but(gradients=more)
        wider = Latent(self.asked.but(prior=prior), self.shape, self.can)
        wider.chooses, wider.given_up = True, self
        return wider

    def prior_defaults(self, model: str) -> dict[str, Any]:
        return {"climate": "training", "gradients": min(12, max(self.shape.taxa // 2, 1))}

    def sampler_defaults(self) -> dict[str, Any]:
        # Small tables can afford longer chains. On large ones, most of what a seed changes is each chain's mode.
        sites, taxa, dims = self.shape
        if sites >= MANY_SITES:
            return {"chains": 40, "warmup": 120, "draws": 10, "thin": 1, "most_thin": 1, "importance_draws": 120}
        importance = {"importance_draws": int(np.clip(40_000 // (sites * dims**2), 16, 100))}
        thin = int(np.clip(30_000 // (sites * taxa), 1, 6))
        thinning = {"thin": thin, "most_thin": int(np.clip(1_200_000 // (sites * taxa), 6, 64))}
        return {"chains": 4, "warmup": 150 + 30 * (thin - 1), "draws": 200} | thinning | importance

    def batch_size(self, seconds: float, most: float, draws: int | None = None) -> float:
        """Many chains make a held-out site slow, and a task of the few that fit its time would leave lanes empty."""
        if draws is None and self.shape.sites >= MANY_SITES and self.lengths.chains > FEW_CHAINS:
            return min(_FULL_LANES, most)
        return super().batch_size(seconds, most, draws)

    def diagnostics(self) -> dict[str, Any]:
        return super().diagnostics() | {"gradients": self.generative.gradients}

    def remedy(self) -> str:
        if self.shape.sites >= MANY_SITES:
            return (
                "On thousands of sites they lie in different modes, which are averaged. More chains, or `model=stack`, "
                "give a steadier result."
            )
        if self.rounds and not self.chooses and self._more_gradients():
            return (
                "The table may hold more gradients than the model, so that each chain keeps to its own choice of them. "
                "Take gradients out of the `config` file, and it will choose their number."
            )
        return ""

    def build_sampler(self) -> Sampler:
        return LatentSampler(self.generative, self.shape.sites >= MANY_SITES)

    def build_model(self) -> Model:
        return LatentModel(self.settings.prior.gradients or 0)
