"""Diagnostics against ArviZ, and stacking against a mixture whose weights are known."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import stats

from paleo_core.inference.chain_weights import stack_chains
from paleo_core.inference.convergence import rhat_and_ess


@pytest.mark.parametrize(("chains", "draws"), [(4, 251), (2, 26), (32, 50)])
def test_rhat_and_ess_equal_arviz(chains, draws, rng):
    values = rng.normal(size=(chains, draws, 120)).cumsum(axis=1) * np.logspace(-3, 0, 120)
    values += rng.normal(size=values.shape)
    values[:, 1:, 0] -= 0.6 * values[:, :-1, 0]
    values[..., 1], values[0, :, 2] = values[..., 1].round(), 5 * values[0, :, 2]
    theirs = [measure(values, chain_axis=0, draw_axis=1) for measure in (array_stats.rhat, array_stats.ess)]
    np.testing.assert_allclose(rhat_and_ess(values), theirs, rtol=1e-9)


def test_stacking_finds_the_shares_of_a_mixture_and_drops_a_chain_that_predicts_badly(rng):
    values = np.r_[rng.normal(-2, 1, 21_000), rng.normal(2, 1, 9000)]
    # The Monte Carlo error is under 0.003, and the prior moves a weight by up to 0.004.
    np.testing.assert_allclose(stack_chains(stats.norm.logpdf(values, [[-2], [2], [9]])), [0.7, 0.3, 0], atol=0.015)
