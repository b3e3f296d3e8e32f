"""Draws of z, π and λ, and of replicated counts, given the responses ξ and the counts (equation 14)."""

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logsumexp

from paleo_core.counts import draw_counts, log_gamma_draws
from paleo_core.model import Array, Cells

# z and the scalar u are weakly coupled, so this many alternations forget their start.
_GIBBS_ROUNDS = 8


def draw_cells(response: Array, counts: Array, zero_inflated: bool, rng: Generator) -> Cells:
    """One draw for each draw of ξ (…, site, taxon)."""
    totals = np.broadcast_to(counts.sum(axis=-1), response.shape[:-1])
    zeros = np.broadcast_to((counts == 0) & zero_inflated, response.shape)
    for _ in range(_GIBBS_ROUNDS * zero_inflated):
        active = (response * ~zeros).sum(axis=-1)
        auxiliary = np.logaddexp(0, log_gamma_draws(totals, rng) - log_gamma_draws(active, rng))
        zeros = (counts == 0) & (rng.random(response.shape) < expit(auxiliary[..., None] * response))
    # Counts inform the shares of the active taxa. Their sum, and the other λ, keep the prior.
    log_abundance = log_gamma_draws(response + counts, rng)
    log_sum = logsumexp(np.where(zeros, -np.inf, log_abundance), axis=-1, keepdims=True)
    log_size = log_gamma_draws((response * ~zeros).sum(axis=-1, keepdims=True), rng)
    replicate = draw_counts(log_abundance, zeros, totals, rng)
    probability = rng.beta(1.0 + zeros, 2.0 - zeros) * zero_inflated
    return Cells(zeros, probability, np.where(zeros, log_abundance, log_abundance - log_sum + log_size), replicate)
