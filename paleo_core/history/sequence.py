"""From each sample's own density to the histories of a whole core: smoothed or not, and given the present climate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from paleo_core.analogues import shares
from paleo_core.history import today
from paleo_core.history.sharing import Errors, Sharing, chord_noise, counting_shares
from paleo_core.history.smoothing import Smoother
from paleo_core.history.trajectories import MEMBERS, draw_histories
from paleo_core.inference.density import Marginals
from paleo_core.model import Array, Arrays, take

_SHIFT = 2.0  # Monte Carlo errors, by which the counting noise is moved to see how far the curve follows


def _joined(each: list[Marginals]) -> Marginals:
    return Marginals(np.hstack([one.mass for one in each]), np.vstack([one.edges for one in each]))


@dataclass(frozen=True)
class Sequence:
    """A core's samples, in order of time."""

    own: Marginals
    counts: Array
    correlation: Array  # (sample, variable, variable)
    sharing: list[Sharing]
    recounts: Arrays  # the `mean`, `sd` and `total` of `paired_recounts`
    present: Array  # (variable,): the climate of the `top` sample, or NaN
    top: int = 0
    is_one_core: bool = True
    is_shaped: bool = False  # as `Smoother` means it

    def _counting(self, shift: float = 0.0) -> Array:
        """As (variable, sample)."""
        means, sds, totals = (self.recounts[name] for name in ("mean", "sd", "total"))
        return counting_shares(means, sds, totals, self.counts.sum(axis=1), shift).T

    @cached_property
    def _errors(self) -> list[Errors]:
        roots, noise = np.sqrt(shares(self.counts)), chord_noise(self.counts)
        each = zip(self.sharing, self.own.mean.T, self._counting(), strict=True)
        return [Errors(sharing, roots, noise, means, counting, self.is_one_core) for sharing, means, counting in each]

    def _histories(
        self, before: Marginals, errors: list[Errors], noise: Array, joint: Array | None, rng: Generator
    ) -> Arrays:
        """Each is (sample, …). The present climate measures the top's error, and corrects all that share it."""
        mass, errors = before.mass.copy(), errors.copy()
        for a in np.flatnonzero(np.isfinite(self.present)):
            if today.is_plausible(level := today.level_of(self.present[a], mass[self.top, a], before.edges[a])):
                mass[:, a] = today.conditioned_mass(mass[:, a], errors[a], self.top, level)
                errors[a] = today.conditioned_errors(errors[a], self.top)
        found = draw_histories(Marginals(mass, before.edges), errors, noise, self.correlation, joint, rng)
        counting = found.counting.astype(np.float32)
        return {"mass": mass, "before_today": before.mass, "draws": found.draws, "counting": counting}

    def unsmoothed(self, joint: Array | None, rng: Generator) -> Arrays:
        """`joint` are any draws (sample, member, 2) that show how two variables go together."""
        noise = rng.standard_normal((len(self.sharing), len(self.counts), MEMBERS))
        return self._histories(self.own, self._errors, noise, joint, rng)

    def _smoothers(self, times: Array, shift: float = 0.0) -> list[Smoother]:
        each = enumerate(self._counting(shift))
        return [Smoother(self.own.of(a), counting, times, self.is_shaped) for a, counting in each]

    def smoothed(self, times: Array, rng: Generator) -> Arrays:
        """The walk's own doubt takes the place of counting noise, as the part of the errors that does not last."""
        smoothers = self._smoothers(times)
        errors = [old._replace(counting=one.walking) for old, one in zip(self._errors, smoothers, strict=True)]
        noise = np.array([one.draw_scores(MEMBERS, rng) for one in smoothers])
        found = self._histories(_joined([one.marginals() for one in smoothers]), errors, noise, None, rng)
        found["counting"] *= np.sqrt(np.transpose([one.counting for one in smoothers]))[:, None]
        # Samples of one age take the history of the least certain, or else of the top, whose climate may be known.
        _, starts, index = np.unique(times, return_index=True, return_inverse=True)
        is_known = (np.arange(len(times)) == self.top) & np.isfinite(self.present).any()
        return take(found, np.lexsort((-smoothers[0].sds, ~is_known, times))[starts][index])

    def seed_error(self, times: Array) -> float:
        """The Monte Carlo error that the recounts give the least steady smoothed mean, in its sds."""
        pairs = zip(self._smoothers(times, -_SHIFT), self._smoothers(times, _SHIFT), strict=True)
        return max(float((np.abs(low.means - high.means) / low.sds).max()) for low, high in pairs) / (2 * _SHIFT)
