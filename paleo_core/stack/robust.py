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
from paleo_core.tables import Table, cells, closed, dense, mapped, powers, proportions, scaled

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


def _logs(table: Table) -> Table:
    return mapped(table, lambda values: np.log1p(values / _TRACE))


def _features(fitted: Arrays, table: Table, votes: Array) -> Array:
    logs = scaled(_logs(table), fitted["stretch"])
    logs = dense(logs[:, fitted["taxa"]]) / (np.sqrt((logs * logs).sum(axis=1))[:, None] + 1e-9)
    return np.column_stack([votes.cumsum(axis=1)[:, :-1], votes @ _BANDS, logs])


def _softened(table: Table) -> Table:
    return closed(mapped(table, lambda values: values**_POWER))


def fit(sites: Sites, rng: Generator) -> Arrays:
    climate, weights = standardised(sites.climate), _softened(table := proportions(sites.counts))
    bands = softmax(-0.5 * ((climate[:, None] - _BANDS) / _BAND_WIDTH) ** 2, axis=1)
    votes = weights.T @ bands + _PRIOR_OCCURRENCES * cells(weights)[2].mean() * bands.mean(axis=0)
    fitted = {
        "votes": votes,
        "stretch": relevance(_logs(table), climate) ** 0.25,
        "taxa": most_telling(powers(sites.counts, 0.5), climate, _MOST_TAXA),
    }
    some = np.argsort(climate, kind="stable")[spread(len(climate), _MOST_SITES)]
    table, (members, taxa, own), rows = table[some], cells(weights[some]), []
    for copy in range(copies := int(np.clip(_ROWS / len(some), 2, _MOST_COPIES))):
        factors = np.exp(_UPSET * bool(copy) * rng.standard_normal(len(own)))
        upset = closed(mapped(table, factors.__mul__))
        # A site's own climate is taken out of its taxa's votes, or the trees would trust those too far.
        voters = mapped(_softened(upset), (1 / (votes.sum(axis=1)[taxa] - own)).__mul__)
        itself = np.bincount(members, cells(voters)[2] * own)[:, None] * bands[some]
        rows.append(_features(fitted, upset, voters @ votes - itself))
    return fitted | forest.grow(np.vstack(rows), np.tile(climate[some], copies), _TREES, rng, _LEAF_SIZE)


def estimate(fitted: Arrays, sites: Sites, new: Array) -> Array:
    answers = forest.answers(
        fitted, _features(fitted, table := closed(new), _softened(table) @ shares(fitted["votes"]))
    )
    return sites.climate.mean() + scale_of(sites.climate) * answers.mean(axis=1)
