"""The `latent` model: by chains, or on thousands of sites by a variational fit."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from paleo_core.latent import variational
from paleo_core.latent.bound import standard_points
from paleo_core.latent.model import LatentModel, named
from paleo_core.latent.posterior import PRECISION
from paleo_core.latent.sampler import LatentSampler
from paleo_core.latent.variational import Mode
from paleo_core.model import Arrays, Model, Parameter, Sampler, Shape, Sites, stack, stream
from paleo_core.units import Units
from paleoflow._methods.abilities import Abilities
from paleoflow._methods.chains import shortfall
from paleoflow._methods.draws import Chainless, thinned
from paleoflow._methods.lengths import MANY_SITES
from paleoflow._methods.mcmc import Mcmc
from paleoflow._methods.protocol import Predictor, Step
from paleoflow._study.settings import MOST_GRADIENTS, Settings

# How many times longer the chains would have to run, at first and after a further round.
_STUCK, _STILL_STUCK = 5.0, 2.0
_FULL_LANES = 64  # samples in a task
_USUAL_GRADIENTS, _OF_CHAINS = 12, {"chains", "warmup", "draws", "thin", "most_thin", "refits"}
_STEPS, _ROUNDS_A_STEP, _STORED_DRAWS = 12, 3, 100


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
        return {"climate": "training", "gradients": min(_USUAL_GRADIENTS, max(self.shape.taxa // 2, 1))}

    def sampler_defaults(self) -> dict[str, Any]:
        # Small tables can afford longer chains.
        sites, taxa, dims = self.shape
        importance = {"importance_draws": int(np.clip(40_000 // (sites * dims**2), 16, 100))}
        thin = int(np.clip(30_000 // (sites * taxa), 1, 6))
        thinning = {"thin": thin, "most_thin": int(np.clip(1_200_000 // (sites * taxa), 6, 64))}
        return {"chains": 4, "warmup": 150 + 30 * (thin - 1), "draws": 200} | thinning | importance

    def diagnostics(self) -> dict[str, Any]:
        return super().diagnostics() | {"gradients": self.generative.gradients}

    def remedy(self) -> str:
        if self.rounds and not self.chooses and self._more_gradients():
            return (
                "The table may hold more gradients than the model, so that each chain keeps to its own choice of them. "
                "Take gradients out of the `config` file, and it will choose their number."
            )
        return ""

    def build_sampler(self) -> Sampler:
        return LatentSampler(self.generative)

    def build_model(self) -> Model:
        return LatentModel(self.settings.prior.gradients or 0)


class Variational(Chainless):
    """Every fit starts afresh, so no held-out site has a part in its refit."""

    generative: LatentModel
    fitting = "It was fitted by a variational approximation, in which each site's gradients are normal."

    def build_model(self) -> Model:
        return LatentModel(self.settings.prior.gradients or 0)

    def prior_defaults(self, model: str) -> dict[str, Any]:
        return {"climate": "training", "gradients": min(_USUAL_GRADIENTS, max(self.shape.taxa - 2, 1))}

    def usual_draws(self, prior: dict[str, Any]) -> int:
        """So many sites leave the responses little doubt, and the draws serve mainly to bring in other analogues."""
        return 16 // self.shape.variables

    def _advance(self, number: int, sites: Sites, state: Arrays) -> tuple[Arrays, Arrays]:
        if state and state["unsettled"] <= variational.SETTLED:
            return state, {}
        problem = self.generative.pose(sites)[1]
        mode = Mode(**state) if state else variational.start(problem, stream(self.seed, "start", number))
        points = standard_points(len(sites.counts), self.generative.gradients, stream(self.seed, "points", number))
        for _ in range(_ROUNDS_A_STEP):
            if mode.unsettled > variational.SETTLED:
                mode = variational.climbed(mode, problem, points)
        return mode._asdict(), {}

    def _draw(self, number: int, sites: Sites, state: Arrays) -> tuple[Arrays, Arrays]:
        (basis, problem), mode = self.generative.pose(sites), Mode(**state)
        count = max(self.importance_draws, 0 if number else _STORED_DRAWS)
        rows, gradients, values = variational.drawn(mode, problem, count, stream(self.seed, "fit", number))
        precision = np.full(count, np.exp(mode.log_scales[PRECISION]))
        return {"unsettled": mode.unsettled[None]}, named(basis, sites, rows, gradients, precision, values)

    def strands(self, number: int) -> list[list[Step]]:
        return [[partial(step, number) for step in [self._advance] * _STEPS + [self._draw]]]

    def combine(self, number: int, sites: Sites, outputs: list[list[Arrays]], states: list[Arrays]) -> Arrays:
        return thinned(stack([outputs[0][-1]]), self.importance_draws) | states[0]

    def groups(self, fit: Arrays, outputs: list[list[Arrays]], data: xr.Dataset, units: Units) -> dict[str, xr.Dataset]:
        return super().groups(outputs[0][-1], outputs, data, units)

    def arrays(self) -> dict[str, Parameter]:
        return super().arrays() | {"unsettled": Parameter(("fit",), "how far the fit's last round moved it, in sds")}

    def batch_size(self, seconds: float, most: float, draws: int | None = None) -> float:
        """A task of the few samples that fit its time would leave lanes empty."""
        return min(_FULL_LANES, most)

    def diagnostics(self) -> dict[str, Any]:
        return {"gradients": self.generative.gradients}

    def remedy(self) -> str:
        return "Put fewer gradients under [prior] in a `config` file, or use `model=stack`."


def latent(settings: Settings, shape: Shape, can: Abilities) -> Predictor:
    """Any setting of the chains asks for them."""
    if shape.sites < MANY_SITES or _OF_CHAINS & set(settings.sampler.model_dump(exclude_none=True)):
        return Latent(settings, shape, can)
    return Variational(settings, shape, can._replace(chains=False))
