"""Stacking of chains that lie in different modes (Yao, Vehtari and Gelman 2022)."""

import numpy as np
from scipy.special import logsumexp, softmax

from paleo_core.model import Array, Arrays, Model, Sites, batches

# The Dirichlet prior weighs as much as this many sites. Without it a few chains take all the weight, and the result
# changes more from seed to seed.
_PRIOR_SITES = 300.0
_STEPS = 300


def held_out_scores(model: Model, draws: Arrays, chains: int, sites: Sites) -> Array:
    """log p(y | x) of each site under each chain (chain, site), with the site weighted out of the pooled `draws`."""
    parts = [
        model.log_likelihood(draws, sites.counts[some], sites.climate[some], np.eye(len(some), dtype=bool))
        for some in batches(np.arange(len(sites.counts)), 256)
    ]
    return -logsumexp(-np.hstack(parts).reshape(chains, -1, len(sites.counts)), axis=1)


def stack_chains(scores: Array) -> Array:
    """The weights (chain,) whose mixture has the best `scores` (chain, site), by expectation and maximisation."""
    densities, weights = softmax(scores, axis=0), np.full(len(scores), 1 / len(scores))
    for _ in range(_STEPS):
        claimed = weights * np.einsum("cs,s->c", densities, 1 / np.einsum("c,cs->s", weights, densities))
        weights = (claimed + _PRIOR_SITES / len(scores)) / (scores.shape[1] + _PRIOR_SITES)
    return weights
