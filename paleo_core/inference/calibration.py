"""Calibration widens densities by the power τ that has the best cross-validated log score.

p_τ(x) ∝ p(x) · (posterior(x) / p(x))^τ
"""

import numpy as np

from paleo_core.inference.grid import Grid, interpolate_all
from paleo_core.model import Array
from paleo_core.numerics.sums import log_sum_powers

# Candidates for τ, from 1/32 to 1: calibration may widen a posterior, but never sharpens one.
# The score is smooth in τ, so it is interpolated between them.
POWERS = 2.0 ** np.linspace(-5, 0, 11)


def log_scores(log_ratio: Array, log_prior: Array, grid: Grid, truth: Array) -> Array:
    """log p_τ(truth) for each of `POWERS`, from one site's log(posterior / prior) at the nodes."""
    both = np.stack([log_ratio, log_prior]).reshape(2, *grid.shape)
    ratio_at_truth, prior_at_truth = interpolate_all(both, grid.positions(truth[:, None])).ravel()
    normaliser = log_sum_powers(log_ratio, POWERS, log_prior + grid.log_volumes)
    return prior_at_truth + POWERS * ratio_at_truth - normaliser


def best_power(total_scores: Array) -> Array:
    """The τ at which summed scores (…, candidate) peak."""
    positions = np.linspace(0, len(POWERS) - 1, 161)
    best = positions[interpolate_all(total_scores / np.abs(total_scores).max(), positions[None]).argmax(axis=-1)]
    return 2.0 ** np.interp(best, np.arange(len(POWERS)), np.log2(POWERS))


def cross_fitted_powers(scores: Array, groups: Array) -> Array:
    """For each site, the τ that the sites outside its group choose. `scores` is (site, candidate)."""
    labels, index = np.unique(groups, return_inverse=True)
    by_group = np.zeros((len(labels), scores.shape[1]))
    np.add.at(by_group, index, scores)
    return best_power(by_group.sum(axis=0) - by_group)[index]
