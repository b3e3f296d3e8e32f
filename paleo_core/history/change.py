"""The clearest change in a core: the two stretches whose means differ most surely."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from paleo_core.inference.density import LEVEL
from paleo_core.model import Array, runs

_MOST_BLOCKS, _LEAST_SAMPLES = 16, 2  # a stretch is a run of equal blocks
_PAIRS_AT_ONCE = 32  # which then stay in the processor's cache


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
    centres, about = levels[second] - levels[first], means - levels[:, None]
    # The last is what the errors alone would make of the clearest pair, in a core with no change.
    sds, by_chance = np.empty(len(first)), np.zeros(draws.shape[1])
    for some in runs(len(first), _PAIRS_AT_ONCE):
        errors = about[second[some]] - about[first[some]]
        sds[some] = np.sqrt(np.einsum("pm,pm->p", errors, errors) / draws.shape[1]) + 1e-300
        by_chance = np.maximum(by_chance, (np.abs(errors) / sds[some, None]).max(axis=0))
    best = int(np.abs(centres / sds).argmax())
    is_clear = bool(abs(centres[best]) / sds[best] > np.quantile(by_chance, LEVEL))
    return Change(stretches[first[best]], stretches[second[best]], means[second[best]] - means[first[best]], is_clear)
