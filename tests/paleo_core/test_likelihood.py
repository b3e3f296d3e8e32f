import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaln, logsumexp

from paleo_core.bumps.likelihood import score_table
from paleo_core.bumps.model import BumpModel
from support import seeded, small_prior


def enumerate_zeros(response, counts):
    """The sum over every z, less the multinomial coefficient."""
    present = counts > 0
    choices = np.array(list(itertools.product([0, 1], repeat=(~present).sum())))
    active = response[present].sum() + choices @ response[~present]
    counted = (gammaln(response + counts) - gammaln(response))[present].sum()
    return counted + logsumexp(gammaln(active) - gammaln(active + counts.sum())) - len(counts) * np.log(2)


def score(response, counts, exact):
    out = np.empty(1)
    score_table(response[None], counts[None], np.array([0, 1]), np.array([0]), (True, exact), out)
    return out[0]


@pytest.mark.parametrize(("exact", "tolerance"), [(True, 1e-7), (False, 3e-3)])
@pytest.mark.parametrize("smallest", [-200, -12, -4, -1.5, 0.5])
def test_integral_equals_enumeration(exact, tolerance, smallest):
    rng = seeded(1)
    for _ in range(400):
        taxa = rng.integers(2, 13)
        response = 10 ** rng.uniform(smallest, rng.uniform(smallest, 3), taxa)
        counts = rng.random(taxa) * (np.arange(taxa) <= rng.integers(taxa))
        counts *= rng.choice([1, 1.5, 4, 40, 400, 4999, 1e5]) / counts.sum()
        assert score(response, counts, exact) == pytest.approx(enumerate_zeros(response, counts), abs=tolerance)


@pytest.mark.parametrize(("present", "absent"), [(1e-8, 1e-3), (3.0, 0.05), (0.2, 4.0)])
@pytest.mark.parametrize("zeros", [30, 1900])
def test_many_equal_zeros_match_the_binomial_sum(present, absent, zeros):
    counted = np.arange(zeros + 1)
    active = present + counted * absent
    terms = stats.binom.logpmf(counted, zeros, 0.5) + gammaln(active) - gammaln(active + 200)
    expected = logsumexp(terms) + gammaln(present + 200) - gammaln(present) - np.log(2)
    response, counts = np.r_[present, np.full(zeros, absent)], np.r_[200.0, np.zeros(zeros)]
    assert score(response, counts, False) == pytest.approx(expected, abs=3e-3)


def test_wide_samples_keep_a_second_peak_that_lies_beyond_the_short_rule():
    """Many large responses of absent taxa favour a small u, and their all being structural zeros a large one."""
    rng, quick = seeded(2), []
    for _ in range(1500):
        absent = 10 ** rng.normal(rng.uniform(-1.5, 1), rng.uniform(0, 1), rng.integers(9, 600))
        response, counts = np.r_[10 ** rng.uniform(0, 2.5), absent], np.r_[rng.choice([1, 30, 300, 3000]), 0 * absent]
        short, long = (score(response, counts, exact) for exact in (False, True))
        assert short == pytest.approx(long, abs=3e-3)
        quick.append(short != long)
    assert np.mean(quick) > 0.65  # 0.74 ± 0.011, or 0.46 without the bound by tangents and chords


@pytest.mark.parametrize("dims", [1, 2, 3])
def test_response_and_likelihood_match_scipy(dims):
    rng = seeded(dims)
    model = BumpModel(small_prior(dims, height_sd=1.0, zero_inflated=False))
    draws = model.name_atoms(model.draw_prior(4, rng)[None], np.zeros(1))
    points, counts = 0.5 * rng.standard_normal((11, dims)), np.array([[3.0, 0, 9, 1], [0, 0, 2, 5]])
    expected = np.zeros((11, 4))
    for k, j in np.ndindex(4, 3):
        correlation, (rows, columns) = np.eye(dims), np.tril_indices(dims, -1)
        correlation[rows, columns] = correlation[columns, rows] = draws["correlation"][0, k] if dims > 1 else 0
        sd = draws["tolerance"][0, k, j]
        normal = stats.multivariate_normal(draws["optimum"][0, k, j], correlation * np.outer(sd, sd))
        expected[:, k] += draws["height"][0, k] * normal.pdf(points)
    # Rounding is relative to the exponent, which can be in the hundreds. Below e^−575 the kernel nears its floor.
    ours, theirs = (np.log(np.maximum(values, 1e-250)) for values in (model.response(draws, points)[0], expected))
    np.testing.assert_allclose(ours, theirs, atol=1e-10, rtol=1e-11)
    wanted = rng.random((2, 11)) < 0.7
    reference = [
        stats.dirichlet_multinomial.logpmf(counts[i], expected[p], counts[i].sum()) for i, p in np.argwhere(wanted)
    ]
    np.testing.assert_allclose(model.log_likelihood(draws, counts, points, wanted)[0], reference, atol=1e-8)
