"""A forest for assemblages without analogues. It learns from copies of the sites whose abundances are upset at random.

So it trusts which taxa occur together more than how abundant each is, and lets taxa of like climates stand in for each
other.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import softmax

from paleo_core.analogues import shares
from paleo_core.model import Array, Arrays, Parameter, Sites, spread
from paleo_core.stack import forest
from paleo_core.stack.features import most_telling, relevance, scale_of, standardised

_UPSET = 2.0  # standard deviation of the logarithm of each abundance's factor
_ROWS, _MOST_COPIES, _MOST_SITES = 1500, 12, 4000
_TREES, _LEAF_SIZE, _MOST_TAXA = 24, 3, 60
_BANDS, _BAND_WIDTH = np.linspace(-2.2, 2.2, 9), 0.45  # of climate, in its standard deviations
_POWER, _PRIOR_OCCURRENCES = 0.25, 0.7
_TRACE = 0.003  # a smaller share hardly counts
ARRAYS = forest.arrays("the share of the vote up to each band of climate, its mean, then `taxa`") | {
    "votes": Parameter(("taxon", "band"), "the taxon's weight in each band of climate"),
    "stretch": Parameter(("taxon",), "weight of the taxon's log share"),
}


def _features(fitted: Arrays, counts: Array, votes: Array) -> Array:
    logs = np.log1p(shares(counts) / _TRACE) * fitted["stretch"]
    logs = logs[:, fitted["taxa"]] / (np.linalg.norm(logs, axis=1, keepdims=True) + 1e-9)
    return np.column_stack([votes.cumsum(axis=1)[:, :-1], votes @ _BANDS, logs])


def _softened(counts: Array) -> Array:
    return shares(shares(counts) ** _POWER)


def fit(sites: Sites, rng: Generator) -> Arrays:
    climate, weights = standardised(sites.climate), _softened(sites.counts)
    bands = softmax(-0.5 * ((climate[:, None] - _BANDS) / _BAND_WIDTH) ** 2, axis=1)
    votes = weights.T @ bands + _PRIOR_OCCURRENCES * weights[weights > 0].mean() * bands.mean(axis=0)
    fitted = {
        "votes": votes,
        "stretch": relevance(np.log1p(shares(sites.counts) / _TRACE), climate) ** 0.25,
        "taxa": most_telling(np.sqrt(shares(sites.counts)), climate, _MOST_TAXA),
    }
    some = np.argsort(climate, kind="stable")[spread(len(climate), _MOST_SITES)]
    counts, own, rows = sites.counts[some], weights[some], []
    for copy in range(copies := int(np.clip(_ROWS / len(some), 2, _MOST_COPIES))):
        upset = counts.astype(float)
        upset[counts > 0] *= np.exp(_UPSET * bool(copy) * rng.standard_normal(np.count_nonzero(counts)))
        # A site's own climate is taken out of its taxa's votes, or the trees would trust those too far.
        voters = _softened(upset) / (votes.sum(axis=1) - own)
        rows.append(_features(fitted, upset, voters @ votes - (voters * own).sum(axis=1, keepdims=True) * bands[some]))
    return fitted | forest.grow(np.vstack(rows), np.tile(climate[some], copies), _TREES, rng, _LEAF_SIZE)


def estimate(fitted: Arrays, sites: Sites, new: Array) -> Array:
    answers = forest.answers(fitted, _features(fitted, new, _softened(new) @ shares(fitted["votes"])))
    return sites.climate.mean() + scale_of(sites.climate) * answers.mean(axis=1)
