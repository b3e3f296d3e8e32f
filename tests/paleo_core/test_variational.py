"""The latent model's variational fit, against SciPy, differences and the chains."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from paleo_core.analogues import shares
from paleo_core.counts import log_coefficient, simulate_counts
from paleo_core.latent import variational
from paleo_core.latent.bound import standard_points
from paleo_core.latent.model import LatentModel, named
from paleo_core.latent.posterior import PRECISION
from paleo_core.latent.sampler import LatentSampler
from paleo_core.model import Sites, Sweeps


def simulated(sites, rng, taxa=12):
    climate, loadings = rng.standard_normal((sites, 1)), rng.normal(0, 0.8, (2, taxa))
    eta = rng.normal(-1, 1.5, taxa) + climate * rng.normal(0, 1, taxa) + rng.normal(size=(sites, 2)) @ loadings
    return Sites(simulate_counts(60 * shares(np.logaddexp(0, eta)), np.full(sites, 200.0), False, rng), climate)


@pytest.mark.parametrize("gradients", [1, 7, 8, 12])
def test_the_points_have_the_mean_and_the_covariance_of_a_standard_normal(gradients, rng):
    points = standard_points(3, gradients, rng)
    assert np.allclose(points.mean(axis=2), 0)
    assert np.allclose(points @ points.swapaxes(1, 2) / points.shape[2], np.eye(gradients))


@pytest.mark.parametrize("gradients", [1, 9])
def test_the_bound_matches_scipy_and_its_slopes_match_differences(gradients, rng):
    problem, points = LatentModel(gradients).pose(simulated(20, rng))[1], standard_points(20, gradients, rng)
    mode, counts = variational.start(problem, rng), problem.counts
    here = variational.Round(mode, problem, points, variational._by_taxon(mode, problem))

    def by_scipy(steps):
        at, value = here.moved(steps), 0
        for w in np.moveaxis(at.means[..., None] + at.roots @ points, 2, 0):
            response = np.exp(at.log_scales[PRECISION]) * shares(np.logaddexp(0, np.c_[problem.functions, w] @ at.rows))
            terms = stats.dirichlet_multinomial.logpmf(counts, response, counts.sum(axis=1)) - log_coefficient(counts)
            value += (terms.sum() + stats.norm.logpdf(w).sum()) / points.shape[2]
        value += sum(stats.multivariate_normal(cov=root @ root.T).entropy() for root in at.roots)
        value += stats.norm.logpdf(at.rows.T, 0, np.exp(at.log_scales[problem.scale_of_row])).sum()
        return value + stats.norm.logpdf(at.log_scales[PRECISION], *problem.scale_priors[PRECISION])

    first, second = 0.2 * rng.standard_normal((2, here.ends[-1]))
    assert here.misfit(second)[0] - here.misfit(first)[0] == pytest.approx(by_scipy(first) - by_scipy(second), abs=1e-3)
    for part in np.split(np.arange(len(first)), here.ends[:-1]):
        (step := np.zeros(len(first)))[part] = 1e-4 * rng.standard_normal(len(part))
        change = (by_scipy(first - step) - by_scipy(first + step)) / 2
        assert here.misfit(first)[1] @ step == pytest.approx(change, rel=1e-3, abs=1e-7)


@pytest.mark.slow
def test_it_settles_and_gives_new_samples_the_densities_that_the_chains_give(rng):
    model, every, climates = LatentModel(3), simulated(640, rng), np.linspace(-3, 3, 61)[:, None]
    (basis, problem), sampler = model.pose(sites := every.without(np.arange(40))), LatentSampler(model)
    mode, points = variational.start(problem, rng), standard_points(600, 3, rng)
    for _ in range(36):
        mode = variational.climbed(mode, problem, points) if mode.unsettled > variational.SETTLED else mode
    assert mode.unsettled <= variational.SETTLED
    rows, gradients, values = variational.drawn(mode, problem, 40, rng)
    ours = named(basis, sites, rows, gradients, np.full(40, np.exp(mode.log_scales[PRECISION])), values)
    chains = sampler.advance(sampler.start(sites, rng), sites, Sweeps(0, 500, 300, 5), rng)[1]

    def densities(draws):
        values = model.log_likelihood(draws, every.counts[:40], climates, np.ones((40, 61), bool))
        return softmax(values.reshape(-1, 40, 61) - climates.T**2 / 2, axis=2)

    def apart(first, second):
        return np.abs(first - second).sum(axis=-1).mean() / 2

    # The posterior's own spread is the standard: the fit must be nearer to its mean than its draws are on average.
    exact = densities(chains)
    assert apart(densities(ours).mean(axis=0), exact.mean(axis=0)) < apart(exact, exact.mean(axis=0))
