"""Whether each sample is like the modern sites, without a close match among them, or beyond their climates."""

from typing import Any

import numpy as np

from paleo_core.analogues import gaps_to_others
from paleo_core.inference.density import LEVEL, Marginals
from paleo_core.model import Array, Arrays, Sites

ORDINARY, NOVEL, BELOW, ABOVE = "ordinary", "novel", "below range", "above range"
LIKELY = 0.5
NOVEL_PERCENTILE = 90  # of the modern sites' distances to their nearest
_REFERENCE_SITES = 1000


def novel_distance(sites: Sites) -> float:
    """Few modern sites lie further than this from their nearest, outside their own group."""
    groups = np.arange(len(sites.counts)) if sites.groups is None else sites.groups
    return max(float(np.percentile(gaps_to_others(sites.counts, groups, _REFERENCE_SITES), NOVEL_PERCENTILE)), 1e-9)


def errors_by_case(skill: dict[str, Any]) -> dict[str, float]:
    """From a variable's entry in a validation's summary. A trial that was not made gives NaN.

    A trial has few sites, and may by chance err less than all the sites do. Then their error stands.
    """
    usual, trials = skill["calibrated"]["rmsep"], skill.get("trials") or {}
    tried = {NOVEL: trials.get("novel"), BELOW: trials.get("low"), ABOVE: trials.get("high")}
    return {ORDINARY: usual} | {case: max(one["rmsep"], usual) if one else np.nan for case, one in tried.items()}


def find_cases(marginal: Marginals, observed: Array, is_novel: Array, errors: list[dict[str, float]]) -> Arrays:
    """Each (sample, variable). Beyond the range, the data limit a climate from one side only."""
    below, above = marginal.below(observed.min(axis=0)), 1 - marginal.below(observed.max(axis=0))
    beyond = np.minimum(below + above, 1)
    case = np.where(
        beyond >= LIKELY, np.where(below > above, BELOW, ABOVE), np.where(is_novel[:, None], NOVEL, ORDINARY)
    )
    levels = np.broadcast_to([[1 - LEVEL], [LEVEL]], (len(case), 2, case.shape[1]))
    least, most = marginal.quantiles(levels).swapaxes(0, 1)
    return {
        "case": case.astype(object),
        "case_rmsep": np.array([[of[name] for of, name in zip(errors, row, strict=True)] for row in case]),
        "probability_beyond": beyond.round(6),
        "at_least": np.where(case == ABOVE, least, np.nan),
        "at_most": np.where(case == BELOW, most, np.nan),
    }
