"""The stack for samples that may be unlike the training sites, with the evidence of their whole core."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from paleo_core.inference.forecast import Forecast
from paleo_core.inference.grid import Grid
from paleo_core.model import Array, Arrays, Parameter, Shape, Sites, nest, stack, stream, take, unnest
from paleo_core.remembering import recall
from paleo_core.stack import blend, company, robust, shift, unshrunk
from paleo_core.stack.company import Company, Modern, Samples
from paleoflow._predictors.protocol import Predictor, Step, within
from paleoflow._predictors.stack import HeldOut, Stack, evidence_of
from paleoflow._settings import Settings

# The estimates that have no weight of their own, and guide the stack away from the training sites.
GUIDES = {"robust": robust, "unshrunk": unshrunk}


class Standing(NamedTuple):
    """Some samples' standing in one variable. `samples` is in standard deviations from the training set's mean."""

    law: blend.Law
    evidence: blend.Evidence
    modern: Modern
    samples: Samples
    centre: float

    def signs(self, counts: Array | None) -> Arrays:
        """Of each sample alone, or with their `counts` as one core."""
        kept = Company.alone(self.samples) if counts is None else Company.in_core(self.modern, self.samples, counts)
        return shift.signs(self.modern, self.samples, kept)

    def usual(self, standard: Array) -> Array:
        """The log density for samples like the training sites, in the units of `samples`."""
        spread = self.law.spread
        return blend.log_density(self.law, self.evidence, self.centre + spread * standard) + np.log(spread)


def _columns(sites: Sites) -> list[Sites]:
    return [sites._replace(climate=column) for column in sites.climate.T]


def _distances(distances: Array) -> Array:
    return distances[:, :3].mean(axis=1)


class ShiftingStack(Stack):
    """A fit also holds the `GUIDES`, what is usual among `modern` sites, and the coefficients of the `shift`."""

    weighs_cores = True

    def __init__(self, build: Callable[[Settings, Shape], Predictor], settings: Settings, shape: Shape) -> None:
        super().__init__(build, settings, shape)
        self.fitting += (
            " That law was widened and moved for samples that lack analogues or may lie beyond the training range, by "
            "coefficients learned on public training sets."
        )

    def _fit_guides(self, number: int, sites: Sites, state: Arrays) -> tuple[Arrays, Arrays]:
        fits = {}
        for a, one in enumerate(_columns(sites)):
            fits[f"robust{a}"] = robust.fit(one, stream(self.seed, "robust", number))
            fits[f"unshrunk{a}"] = unshrunk.fit(one)
        return {}, nest(fits)

    def lanes(self, number: int) -> list[list[Step]]:
        return [*super().lanes(number), [partial(self._fit_guides, number)]]

    def _learn(self, sites: Sites, held_out: list[HeldOut], beside: Arrays) -> Arrays:
        learned, moderns = super()._learn(sites, held_out, beside), []
        for a, (one, law, (evidence, *_)) in enumerate(
            zip(_columns(sites), self._laws(learned), held_out, strict=True)
        ):
            values = (
                one.climate,
                unshrunk.estimate(unnest(beside, f"unshrunk{a}"), one, one.counts),
                evidence.means @ law.weights,
            )
            climate, free, estimates = ((value - one.climate.mean()) / law.spread for value in values)
            moderns.append(
                Modern.learn(climate, free, estimates, _distances(evidence.distances), law.rmsep / law.spread)
            )
        coefficients = {
            f"shift.{name}.{sign}": np.array(value)
            for name, terms in shift.COEFFICIENTS.items()
            for sign, value in terms.items()
        }
        return learned | beside | coefficients | nest({"modern": stack(one._asdict() for one in moderns)})

    def details(self, fit: Arrays, sites: Sites, counts: Array) -> Arrays:
        """All that each sample says by itself, as (sample, variable, …)."""
        evidence = evidence_of(sites, counts, self._estimates(fit, sites, counts))
        found = {
            name: np.transpose(
                [guide.estimate(unnest(fit, f"{name}{a}"), one, counts) for a, one in enumerate(_columns(sites))]
            )
            for name, guide in GUIDES.items()
        }
        fields = zip(blend.Evidence._fields, zip(*evidence, strict=True), strict=True)
        return found | {f"member_{name}": np.stack(values, axis=1) for name, values in fields}

    def standings(self, fit: Arrays, sites: Sites, details: Arrays) -> list[Standing]:
        found = []
        for a, (law, centre) in enumerate(zip(self._laws(fit), sites.climate.mean(axis=0), strict=True)):
            evidence = blend.Evidence(*(details[f"member_{name}"][:, a] for name in blend.Evidence._fields))
            (mean, sd), spread = blend.moments(law, evidence), law.spread
            samples = Samples(
                mean=(mean - centre) / spread,
                sd=sd / spread,
                scale=blend.scales(law, evidence) / spread,
                equal=(evidence.means.mean(axis=1) - centre) / spread,
                disagreement=evidence.means.std(axis=1) / spread,
                distance=_distances(evidence.distances),
                **{name: (details[name][:, a] - centre) / spread for name in GUIDES},
            )
            found.append(Standing(law, evidence, Modern(**take(unnest(fit, "modern"), a)), samples, centre))  # type: ignore[arg-type]
        return found

    def _shifted(self, fit: Arrays, sites: Sites, details: Arrays, counts: Array | None) -> Callable[[Grid], Forecast]:
        stored, standings = unnest(fit, "shift"), self.standings(fit, sites, details)
        coefficients = {
            name: {sign: float(value) for sign, value in unnest(stored, name).items()} for name in shift.COEFFICIENTS
        }
        mixtures = [shift.Mixture.of(one.samples, shift.sums(coefficients, one.signs(counts))) for one in standings]
        shared = {"unlike_share": np.transpose([one.unlike_share() for one in mixtures])}

        def forecast(grid: Grid) -> Forecast:
            each = zip(standings, mixtures, grid.axes, strict=True)
            ratio = np.stack(
                [mixture.log_density(one.usual, (axis - one.centre) / one.law.spread) for one, mixture, axis in each],
                axis=1,
            )
            correlation = np.broadcast_to(fit["correlation"], (len(ratio), grid.dims, grid.dims))
            return Forecast(ratio, np.zeros(ratio.shape), correlation, details | shared)

        return forecast

    def _forecaster(self, fit: Arrays, sites: Sites, counts: Array) -> Callable[[Grid], Forecast]:
        details = recall(counts, ("details", fit), lambda: self.details(fit, sites, counts))  # a core's grid has them
        return self._shifted(fit, sites, details, None)

    def together(self, fit: Arrays, sites: Sites, details: Arrays, counts: Array, grid: Grid) -> Forecast:
        return self._shifted(fit, sites, details, counts)(grid)

    def arrays(self) -> dict[str, Parameter]:
        found = super().arrays()
        for a in range(self.shape.variables):
            for name, guide in GUIDES.items():
                found |= within(f"{name}{a}", guide.ARRAYS, name)
        found |= {f"modern.{name}": one._replace(dims=("variable", *one.dims)) for name, one in company.ARRAYS.items()}
        return found | {
            f"shift.{name}.{sign}": Parameter((), f"coefficient of {sign} in the shift's {name}")
            for name, terms in shift.COEFFICIENTS.items()
            for sign in terms
        }
