"""Whether each sample is like the modern sites, without a close match among them, or beyond their climates."""

from typing import Any

import numpy as np

from paleo_core.analogues import gaps_to_others
from paleo_core.inference.density import LEVEL, Marginals
from paleo_core.model import Array, Arrays, Sites

ORDINARY, NOVEL, BELOW, ABOVE = CASES = "ordinary", "novel", "below range", "above range"
# Every method is drawn towards the middle. From this stated probability, most samples truly lie beyond the range.
_LIKELY = 0.3
NOVEL_PERCENTILE = 90  # of the modern sites' distances to their nearest
_REFERENCE_SITES = 1000


def novel_distance(sites: Sites) -> float:
    """Few modern sites lie further than this from their nearest, outside their own group."""
    groups = np.arange(len(sites.counts)) if sites.groups is None else sites.groups
    return max(float(np.percentile(gaps_to_others(sites.counts, groups, _REFERENCE_SITES), NOVEL_PERCENTILE)), 1e-9)


def is_beyond(case: Array) -> Array:
    return np.isin(case, [BELOW, ABOVE])


def sample_errors(case: Array, matched: Array, skill: dict[str, Any]) -> Array:
    """The RMSEP to expect of each sample, from its `matched` precedents and a variable's entry in a validation.

    Beyond the range, the trial of that end counts too. Few sites may by chance err less than all the sites do, and
    then the error of all stands.
    """
    found, trials = np.maximum(matched, skill["rmsep"]), skill.get("trials") or {}
    for name, end in ((BELOW, "low"), (ABOVE, "high")):
        if trials.get(end):
            found[case == name] = np.maximum(found[case == name], trials[end]["rmsep"])
    return found


def find_cases(marginal: Marginals, observed: Array, is_novel: Array) -> Arrays:
    """Each (sample, variable). Beyond the range, the data limit a climate from one side only."""
    below, above = marginal.below(observed.min(axis=0)), 1 - marginal.below(observed.max(axis=0))
    beyond = np.minimum(below + above, 1)
    case = np.where(
        beyond >= _LIKELY, np.where(below > above, BELOW, ABOVE), np.where(is_novel[:, None], NOVEL, ORDINARY)
    )
    levels = np.broadcast_to([[1 - LEVEL], [LEVEL]], (len(case), 2, case.shape[1]))
    least, most = marginal.quantiles(levels).swapaxes(0, 1)
    return {
        "case": case.astype(object),
        "probability_beyond": beyond.round(6),
        "at_least": np.where(case == ABOVE, least, np.nan),
        "at_most": np.where(case == BELOW, most, np.nan),
    }
