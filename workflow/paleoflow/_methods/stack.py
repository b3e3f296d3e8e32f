"""The stack: other predictors, weighted by their errors at sites that they did not see.

Each fit of the stack holds its own inner folds. So no site's climate shapes its members, weights or error law.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from paleo_core.analogues import shares
from paleo_core.folds import INNER_FOLDS, hard_fold
from paleo_core.inference.forecast import Forecast
from paleo_core.inference.grid import Grid
from paleo_core.model import (
    Array,
    Arrays,
    Parameter,
    Shape,
    Sites,
    concatenate,
    nest,
    spread,
    stack,
    stream,
    take,
    unnest,
)
from paleo_core.remembering import frozen, recall, take_rows
from paleo_core.stack import blend
from paleo_core.stack.importance import effects_of_taxa
from paleoflow._methods.abilities import Abilities
from paleoflow._methods.protocol import Predictor, Step, grid_for, within
from paleoflow._study.settings import Settings

# Of each inner fold, how many sites are predicted, and how many of those are counted again.
_TRIED, _RECOUNTED = 400, 40
_MEMBER_DRAWS = 48  # of a member that is sampled by MCMC: only its mean and spread are used
_WHOLE = -1
_POOLED = ("rhat", "ess")  # of all members that have them
# A fit's number tells its random streams apart, and so must the numbers of its members' fits.
_FITS_A_FIT = INNER_FOLDS + 1


class InnerFold(NamedTuple):
    """One inner fold."""

    seen: Sites
    tried: Array  # the held-out sites that are predicted
    counts: Array  # theirs, and then the recounts
    recounted: Array  # positions within `tried`

    def record(self) -> Arrays:
        """All but the members' estimates that the error law will need."""
        distances = blend.analogue_distances(self.seen, self.counts[: len(self.tried)])
        return {"distances": distances, "tried": self.tried, "recounted": self.recounted}


class InnerErrors(NamedTuple):
    """What the inner folds show of one variable."""

    evidence: blend.Evidence
    truth: Array
    moves: Array  # (recount, member): how far a recount moved the estimate


class Part(NamedTuple):
    """One member's fit, to all the stack's sites or without an inner fold."""

    member: int
    fold: int
    predictor: Predictor
    number: int

    @property
    def strands(self) -> list[list[Step]]:
        return self.predictor.strands(self.number)

    @property
    def single(self) -> bool:
        """Whether it is one step, which can then also predict. Otherwise that waits until its strands are joined."""
        return list(map(len, self.strands)) == [1]

    def finish(
        self, sites: Sites, trial: InnerFold | None, outputs: list[list[Arrays]], states: list[Arrays]
    ) -> Arrays:
        """The member's fit, or in a trial its `estimates`."""
        fit = self.predictor.combine(self.number, trial.seen if trial else sites, outputs, states)
        return {"estimates": self.predictor.estimate(fit, trial.seen, trial.counts)} if trial else fit


class Stack(Predictor):
    """A fit holds each member's fit, the variables' `law`, and a `correlation`."""

    def __init__(
        self, build: Callable[[Settings, Shape], Predictor], settings: Settings, shape: Shape, can: Abilities
    ) -> None:
        super().__init__(settings, shape, can)
        self.names = list(settings.members or ())
        sampler = settings.sampler.model_copy(
            update={"importance_draws": settings.sampler.importance_draws or _MEMBER_DRAWS}
        )
        members = [build(settings.model_copy(update={"model": name, "sampler": sampler}), shape) for name in self.names]
        self.members, self.trials = ([one.as_member(trial) for one in members] for trial in (False, True))
        self.fitting = (
            "The weights were chosen by least squares, drawn towards equal, on inner folds that held out whole groups "
            "of like assemblages. The same folds gave the law of the errors: a Student t, wider for small counts, for "
            "samples that the methods are unsure of, and for those far from the training set."
        )

    def resolve(self, settings: Settings) -> tuple[dict[str, Any], dict[str, Any]]:
        """What was given is passed on to the members."""
        given = settings.sampler.model_dump(exclude_none=True)
        return settings.prior.model_dump(exclude_none=True), super().resolve(settings)[1] | given

    def uses(self) -> set[str]:
        return {"members"}.union(*(member.uses() for member in self.members)) - {"sampler.most_thin", "sampler.refits"}

    @property
    def models_counts(self) -> bool:
        return any(member.models_counts for member in self.members)

    def prepare(self) -> None:
        for member in self.members:
            member.prepare()

    def _parts(self, number: int) -> list[Part]:
        return [
            Part(index, fold, member, number * _FITS_A_FIT + 1 + fold)
            for fold in range(_WHOLE, INNER_FOLDS)
            for index, member in enumerate(self.members if fold == _WHOLE else self.trials)
        ]

    def _trial(self, sites: Sites, fold: int) -> InnerFold | None:
        """None where there are too few groups for this fold."""
        if not len(held := hard_fold(sites, fold)):
            return None
        tried = held[np.lexsort(sites.climate[held].T)][spread(len(held), _TRIED)]
        recounted = spread(len(tried), _RECOUNTED)
        recounts = stream(self.seed, "recount", fold).multinomial(blend.RECOUNT, shares(sites.counts[tried[recounted]]))
        return InnerFold(sites.without(held), tried, frozen(np.vstack([sites.counts[tried], recounts])), recounted)

    def _step(self, part: Part, step: Step, sites: Sites, state: Arrays) -> tuple[Arrays, Arrays]:
        if part.fold == _WHOLE:
            return step(sites, state)
        return step(trial.seen, state) if (trial := self._trial(sites, part.fold)) else ({}, {})

    def _singles(self, number: int, fold: int, sites: Sites, state: Arrays) -> tuple[Arrays, Arrays]:
        """Every member that takes one step, so that they share their work on these sites."""
        trial, found = None if fold == _WHOLE else self._trial(sites, fold), {}
        if trial is None and fold != _WHOLE:
            return {}, {}
        for part in (part for part in self._parts(number) if part.fold == fold and part.single):
            state, output = part.strands[0][0](trial.seen if trial else sites, {})
            found[f"member{part.member}"] = part.finish(sites, trial, [[output]], [state])
        return {}, nest(found) | (trial.record() if trial else {})

    def strands(self, number: int) -> list[list[Step]]:
        """One for all the sites and one for each inner fold, then those of members that take several steps."""
        singles: list[list[Step]] = [[partial(self._singles, number, fold)] for fold in range(_WHOLE, INNER_FOLDS)]
        parts = [part for part in self._parts(number) if not part.single]
        return singles + [
            [partial(self._step, part, step) for step in strand] for part in parts for strand in part.strands
        ]

    def combine(self, number: int, sites: Sites, outputs: list[list[Arrays]], states: list[Arrays]) -> Arrays:
        first = 1 + INNER_FOLDS
        found = {
            fold: dict(strand[0]) for fold, strand in enumerate(outputs[:first], _WHOLE) if strand[0] or fold == _WHOLE
        }
        for part in (part for part in self._parts(number) if not part.single):
            strands, first = slice(first, first + len(part.strands)), first + len(part.strands)
            if part.fold in found:
                trial = None if part.fold == _WHOLE else self._trial(sites, part.fold)
                made = part.finish(sites, trial, outputs[strands], states[strands])
                found[part.fold] |= nest({f"member{part.member}": made})
        whole = found.pop(_WHOLE)
        fits = [unnest(whole, f"member{index}") for index in range(len(self.members))]
        diagnosis = {
            name: np.concatenate(values) for name in _POOLED if (values := [fit[name] for fit in fits if name in fit])
        }
        learned = self._learn(sites, _held_out(sites, list(found.values()), len(fits)))
        return nest({f"member{index}": fit for index, fit in enumerate(fits)}) | learned | diagnosis

    def _learn(self, sites: Sites, held_out: list[InnerErrors]) -> Arrays:
        laws = [blend.learn(*one, climate) for one, climate in zip(held_out, sites.climate.T, strict=True)]
        scores = [
            (evidence.means @ law.weights - truth) / blend.scales(law, evidence)
            for law, (evidence, truth, _) in zip(laws, held_out, strict=True)
        ]
        return nest({"law": stack(law._asdict() for law in laws)}) | {
            "correlation": blend.rank_correlation(np.array(scores))
        }

    def _estimates(self, fit: Arrays, sites: Sites, counts: Array) -> Array:
        """Means and sds, as (2, sample, variable, member)."""
        each, counts = enumerate(self.members), frozen(counts.copy())
        return np.stack([one.estimate(unnest(fit, f"member{index}"), sites, counts) for index, one in each], axis=-1)

    def _laws(self, fit: Arrays) -> list[blend.Law]:
        return [blend.Law.of(take(unnest(fit, "law"), a)) for a in range(self.shape.variables)]

    def _forecaster(self, fit: Arrays, sites: Sites, counts: Array) -> Callable[[Grid], Forecast]:
        """The choice of a core's grid and its prediction share the members' work."""
        estimates, distances = recall(
            counts,
            (Stack, fit),
            lambda: (frozen(self._estimates(fit, sites, counts)), blend.analogue_distances(sites, counts)),
        )
        laws, evidence = self._laws(fit), _evidence(estimates[0], estimates[1], distances, counts)

        def forecast(grid: Grid) -> Forecast:
            ratio = np.stack([blend.log_density(*one) for one in zip(laws, evidence, grid.axes, strict=True)], axis=1)
            correlation = np.broadcast_to(fit["correlation"], (len(counts), grid.dims, grid.dims))
            return Forecast(ratio, np.zeros(ratio.shape), correlation, {"member_means": estimates[0]})

        return forecast

    def predict(self, fit: Arrays, sites: Sites, counts: Array, grid: Grid) -> Forecast:
        return self._forecaster(fit, sites, counts)(grid)

    def choose_grid(self, fit: Arrays, sites: Sites, counts: Array) -> Grid:
        forecast = self._forecaster(fit, sites, take_rows(counts, spread(len(counts), 200)))
        return grid_for(lambda grid: forecast(grid).check(grid).values(), sites)

    def batch_size(self, seconds: float, most: float, draws: int | None = None) -> float:
        return min(member.batch_size(seconds, most, None) for member in self.members)

    def arrays(self) -> dict[str, Parameter]:
        found = {f"law.{name}": one._replace(dims=("variable", *one.dims)) for name, one in blend.ARRAYS.items()}
        found["correlation"] = Parameter(("variable", "other_variable"), "correlation of the errors' normal scores")
        for index, (name, member) in enumerate(zip(self.names, self.members, strict=True)):
            arrays = member.arrays()
            found |= within(f"member{index}", arrays, name) | {key: arrays[key] for key in _POOLED if key in arrays}
        return found

    def explain(self, fit: Arrays, sites: Sites) -> Arrays:
        """The members' weights, and how the taxa move the estimate."""
        weights = np.array([law.weights for law in self._laws(fit)])
        effects = effects_of_taxa(
            sites.counts, lambda new: (self._estimates(fit, sites, new)[0] * weights).sum(axis=-1)
        )
        return effects | {"weight": weights}


def _evidence(means: Array, sds: Array, distances: Array, counts: Array) -> list[blend.Evidence]:
    """For each variable, from the members' estimates (sample, variable, member)."""
    return [blend.Evidence(means[:, a], sds[:, a], distances, counts.sum(axis=1)) for a in range(means.shape[1])]


def _held_out(sites: Sites, trials: list[Arrays], members: int) -> list[InnerErrors]:
    """From each trial's record, with its members' estimates."""
    parts = []
    for trial in trials:
        means, sds = np.stack([trial[f"member{index}.estimates"] for index in range(members)], axis=-1)
        count, own = len(trial["tried"]), {name: trial[name] for name in ("tried", "distances")}
        moves = means[count:] - means[trial["recounted"]]
        parts.append(own | {"means": means[:count], "sds": sds[:count], "moves": moves})
    found = concatenate(parts)
    evidence = _evidence(found["means"], found["sds"], found["distances"], sites.counts[found["tried"]])
    return [InnerErrors(one, sites.climate[found["tried"], a], found["moves"][:, a]) for a, one in enumerate(evidence)]
