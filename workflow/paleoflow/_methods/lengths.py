"""How long chains run: what was asked, the further rounds of chains that have not converged, and refits."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from paleo_core.model import Array, Sweeps

_LEAST_DRAWS = 25
# A converged chain forgets within a twenty-fifth of its length, so this share gives it 2.5 such spans at the least.
_FORGETTING = 0.1
# A refit's draws lie at most this many times closer than the anchor's, or a taxon that seldom moves would stand still.
_REFIT_HASTE = 4
MANY_SITES = 2000  # from here on, chains do not lengthen by default
FEW_CHAINS = 4  # more are taken to lie in different modes


class Lengths(NamedTuple):
    chains: int
    warmup: int
    draws: int
    thin: int
    importance_draws: int
    site_draws: int
    most_thin: int
    refits: str
    resamples: int = 0
    steps: int = 0

    def refit(self, last_thin: int) -> tuple[int, Sweeps]:
        """How many chains a refit has, and their whole course. `last_thin` is that of the anchor's last round."""
        if self.refits == "cold":
            return min(self.chains, 2), Sweeps(0, self.warmup + self.draws * self.thin, self.warmup, self.thin)
        chains = self.chains if self.chains > FEW_CHAINS else min(self.chains, 2)
        draws = min(max(math.ceil(self.importance_draws / chains), _LEAST_DRAWS), self.draws)
        warmup = max(self.warmup // 5, math.ceil(_FORGETTING * self.draws * last_thin))
        thin = max(self.thin, last_thin // _REFIT_HASTE)
        return chains, Sweeps(0, warmup + draws * thin, warmup, thin, False)


class Round(NamedTuple):
    """A stretch that is added to every chain of the anchor. Its draws replace as many of the earlier ones."""

    thin: int
    draws: int
    shortfalls: Array  # (taxon,): how many times more effective draws each needed


def segments(course: Sweeps, seconds_a_sweep: float, seconds: float) -> list[Sweeps]:
    """Each also pays for laying out the data and saving the state, which a few sweeps must outweigh."""
    size = max(seconds / seconds_a_sweep, 10, course.last / 100)
    bounds = np.linspace(0, course.last, math.ceil(course.last / size) + 1).astype(int).tolist()
    return [course._replace(first=first, last=last) for first, last in pairwise(bounds)]
