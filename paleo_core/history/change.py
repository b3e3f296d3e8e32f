"""The clearest change in a core: the two stretches whose means differ most surely."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from paleo_core.inference.density import LEVEL
from paleo_core.model import Array

_MOST_BLOCKS, _LEAST_SAMPLES = 16, 2  # a stretch is a run of equal blocks


class Change(NamedTuple):
    first: slice  # of the samples
    second: slice  # which follows it
    draws: Array  # (member,): the second's mean, less the first's
    is_clear: bool  # even when it is allowed that so many pairs were tried


def clearest_change(draws: Array) -> Change:
    """From histories (sample, member) of two samples or more, in order of time."""
    blocks = int(np.clip(len(draws) // _LEAST_SAMPLES, min(len(draws), 3), _MOST_BLOCKS))
    edges = np.linspace(0, len(draws), blocks + 1).round().astype(int)
    stretches = [slice(*ends) for ends in combinations(edges.tolist(), 2)]
    means = np.array([draws[one].mean(axis=0) for one in stretches])
    first, second = np.nonzero([[one.stop <= other.start for other in stretches] for one in stretches])
    levels = means.mean(axis=1)
    centres, errors = levels[second] - levels[first], (about := means - levels[:, None])[second]
    errors -= about[first]
    sds = np.sqrt(np.einsum("pm,pm->p", errors, errors) / draws.shape[1]) + 1e-300
    best = int(np.abs(centres / sds).argmax())
    # What the errors alone would make of the clearest pair, in a core with no change.
    by_chance = np.divide(np.abs(errors, out=errors), sds[:, None], out=errors).max(axis=0)
    is_clear = bool(abs(centres[best]) / sds[best] > np.quantile(by_chance, LEVEL))
    return Change(stretches[first[best]], stretches[second[best]], means[second[best]] - means[first[best]], is_clear)
