import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import digamma, gammaln, logsumexp, softmax

from paleo_core.counts import simulate_counts
from paleo_core.latent import laplace, posterior, slopes, symmetries
from paleo_core.latent.model import ANALOGUE_BANDWIDTH, LatentModel, _baseline
from paleo_core.latent.sampler import LatentSampler
from paleo_core.model import Sites, Sweeps, take
from support import joint_distribution_score, seeded


def responses(sampler, vector, sites, posed):
    draws = sampler.name_vectors(vector[None], np.zeros(1), sites, posed)
    return sampler.model.site_response(draws, sites, np.arange(len(sites.counts)))[0]


@pytest.mark.parametrize("dims", [1, 2])
def test_likelihood_matches_scipy_and_gradient_matches_differences(dims, rng):
    sampler, sites = (
        LatentSampler(LatentModel(3)),
        Sites(rng.poisson(1.0, (11, 10)) + np.eye(11, 10), rng.standard_normal((11, dims))),
    )
    posed = sampler.model.pose(sites)
    first, second = 0.5 * rng.standard_normal((2, posterior.vector_size(posed[1])))
    gradient = np.empty_like(first)

    def ours(vector):
        return posterior.log_likelihood(vector, posed[1])

    def theirs(vector):
        return stats.dirichlet_multinomial.logpmf(
            sites.counts, responses(sampler, vector, sites, posed), sites.counts.sum(axis=1)
        ).sum()

    assert ours(first) - ours(second) == pytest.approx(theirs(first) - theirs(second), abs=1e-4)
    numerical = [(ours(first + step) - ours(first - step)) / 2e-5 for step in 1e-5 * np.eye(len(first))]
    slopes.fill_slopes(first, posed[1], slopes.allocate(posed[1]), gradient)

    # The likelihood depends on the vector through log ξ, with slopes (pulls) ξ(ψ(ξ+y) − ψ(ξ)), less the like for the
    # sum. test_special.py holds each to 0.001, and softplus to 0.06%, of which three factors make up a pull's weight.
    def logs(vector):
        response = responses(sampler, vector, sites, posed)
        return np.log(np.c_[response, response.sum(axis=1)]).ravel()

    counts, response = np.c_[sites.counts, sites.counts.sum(axis=1)].ravel(), np.exp(logs(first))
    errors = (counts > 0) * (1e-3 + 3 * 6e-4 * response * (digamma(response + counts) - digamma(response)))
    jacobian = np.array([logs(first + step) - logs(first - step) for step in 1e-3 * np.eye(len(first))]) / 2e-3
    assert (abs(gradient - numerical + first) < abs(jacobian) @ errors + 1e-5).all()
    symmetries.follow_ridges(moved := first.copy(), posed[1], rng)
    assert ours(moved) == pytest.approx(ours(first), abs=1e-8) and np.median(np.abs(moved - first)) > 0.05


@pytest.mark.parametrize("dims", [1, 2])
def test_a_refit_starts_from_the_same_responses_in_its_own_basis(dims, rng):
    sampler, sites = (
        LatentSampler(LatentModel(3)),
        Sites(rng.poisson(3.0, (60, 8)) + 1.0, rng.standard_normal((60, dims))),
    )
    state, held = (
        sampler.advance(sampler.start(sites, rng), sites, Sweeps(0, 20, 20, 1), rng)[0],
        sites.climate.argmax(0),
    )
    rest = sites.without(held := np.unique(held))
    after = responses(sampler, sampler.without(state, sites, held)["vector"], rest, sampler.model.pose(rest))
    np.testing.assert_allclose(
        after, np.delete(responses(sampler, state["vector"], sites, sampler.model.pose(sites)), held, 0), rtol=0.05
    )


def joint_test(dims, chains, steps=10, total=5.0, copies=1):
    rng, sampler = seeded(2), LatentSampler(LatentModel(2))
    sites = Sites(np.ones((5, 3)), rng.standard_normal((5, dims)))
    posed = sampler.model.pose(sites)
    size, start = posterior.vector_size(posed[1]), sampler.start(sites, rng)

    def features(vector, counts):
        scales, *others = posterior.blocks(vector, posed[1])
        response = responses(sampler, vector, sites, posed)
        fit = (counts * np.log(response / response.sum(axis=1, keepdims=True))).sum()
        return [*scales, *scales**2, *(np.mean(block**2) for block in others), fit]

    def counts_of(vector):
        return simulate_counts(responses(sampler, vector, sites, posed), np.full(5, total), False, rng)

    def chain(length):
        state = start | {"vector": rng.standard_normal(size), "step": np.array([0.2])}
        counts = counts_of(state["vector"])
        found = [features(state["vector"], counts)]
        for _ in range(length):
            state, _ = sampler.advance(state, Sites(copies * counts, sites.climate), Sweeps(0, 2, 0, 9), rng)
            found.append(features(state["vector"], counts))
            counts = counts_of(state["vector"])
        return found

    return joint_distribution_score([chain(0)[0] for _ in range(5 * chains)], [chain(steps) for _ in range(chains)])


@pytest.mark.parametrize("dims", [1, 2])
@pytest.mark.slow
def test_sampler_keeps_the_joint_distribution(dims):
    assert joint_test(dims, 400) < 4


@pytest.mark.slow
def test_the_test_notices_a_sampler_that_overcounts():
    assert joint_test(1, 200, copies=3) > 5


@pytest.fixture(scope="module")
def fitted():
    """A model, its draws on 50 simulated sites, and the counts and climates of those and ten more."""
    rng, sampler, taxa = seeded(), LatentSampler(LatentModel(3)), 12
    climate = 1.7 * rng.standard_normal((60, 1))
    eta = (
        rng.normal(-1, 2, taxa)
        + climate * rng.normal(0, 0.8, taxa)
        + rng.normal(size=(60, 2)) @ rng.normal(0, 0.8, (2, taxa))
    )
    shares = np.logaddexp(0, eta) / np.logaddexp(0, eta).sum(axis=1, keepdims=True)
    counts = simulate_counts(60 * shares, np.full(60, 100.0), False, rng)
    sites = Sites(counts[:50], climate[:50])
    return (
        sampler.model,
        sampler.advance(sampler.start(sites, rng), sites, Sweeps(0, 240, 200, 10), rng)[1],
        counts,
        climate,
    )


def test_laplace_agrees_with_exact_sampling(fitted, rng):
    (model, draws, counts, climate), points = fitted, np.linspace(-4, 4, 25)[:, None]
    ours = model.log_likelihood(draws, counts[50:], points, np.ones((10, 25), bool)).reshape(4, 10, 25)
    exact, samples = np.empty_like(ours), 15_000
    for (d, p), baseline in zip(np.ndindex(4, 25), np.vstack(_baseline(draws, points)), strict=True):
        precision = draws["precision"][d]
        log_weights = -0.5 * ((points[p, 0] - climate[:50, 0]) / (ANALOGUE_BANDWIDTH * climate[:50].std())) ** 2
        analogue = draws["site_gradient"][d, rng.choice(50, samples, p=softmax(log_weights))]
        noise, resembles = (rng.standard_normal((samples, 3)), rng.random((samples, 1)) < laplace.ANALOGUE_SHARE)
        w = np.where(resembles, laplace.RESEMBLANCE * analogue + np.sqrt(1 - laplace.RESEMBLANCE**2) * noise, noise)
        response = np.logaddexp(0, baseline + w @ draws["loading"][d].T)
        response *= precision / response.sum(axis=1, keepdims=True)
        base = gammaln(response).sum(axis=1)
        for i, y in enumerate(counts[50:]):
            constant = gammaln(101) - gammaln(y + 1).sum() + gammaln(precision) - gammaln(precision + 100)
            exact[d, i, p] = logsumexp(gammaln(response + y).sum(axis=1) - base) - np.log(samples) + constant
    # One draw's error for an odd sample can pass 0.1. A prediction is a mixture over draws, so that is compared.
    ours, exact = logsumexp(ours, axis=0), logsumexp(exact, axis=0)
    variation = np.abs(softmax(ours, axis=1) - softmax(exact, axis=1)).sum(axis=1) / 2
    assert np.median(variation) < 0.03 and variation.max() < 0.08


def laplaces_value(draw, baseline, counts, analogue_weights):
    """log p(y | x) by the same approximation, from SciPy's densities and a mode that is found to full precision."""
    loading, precision, total = draw["loading"], draw["precision"], counts.sum()

    def response(w):
        return precision * softmax(np.log(np.logaddexp(0, baseline + loading @ w)))

    def cost(w):
        return w @ w / 2 - stats.dirichlet_multinomial.logpmf(counts, response(w), total)

    peak, eye = optimize.minimize(cost, np.zeros(3)), np.eye(3)
    xi, jacobian = response(peak.x), optimize.approx_fprime(peak.x, lambda w: np.log(response(w)))
    rare, common = np.log1p(total / precision), total / (total + precision)
    information = jacobian.T @ (jacobian * (xi * (common + (rare - common) / (1 + 1.6 * xi)))[:, None])
    # In w, the likelihood is then that of one normal observation, whose evidence under any normal prior is known.
    noise = np.linalg.inv(information)
    observed, narrower = noise @ (information + eye) @ peak.x, noise + (1 - laplace.RESEMBLANCE**2) * eye
    near = stats.multivariate_normal(observed, narrower).logpdf(laplace.RESEMBLANCE * draw["site_gradient"])
    ratio = np.exp(near - stats.multivariate_normal(observed, noise + eye).logpdf(np.zeros(3))) @ analogue_weights
    mixed = laplace.ANALOGUE_SHARE * ratio + 1 - laplace.ANALOGUE_SHARE
    return np.log(mixed) - peak.fun - np.linalg.slogdet(information + eye)[1] / 2


def test_the_level_of_every_samples_likelihood_is_laplaces(fitted):
    """Predictions use only the shape, which the test above holds to exact sampling."""
    model, draws, counts, climate = fitted
    for y, x in zip(counts[50:], climate[50:], strict=True):
        # Each point starts from the mode at the last, so repeating one takes the search to full precision.
        ours = model.log_likelihood(draws, y[None], np.tile(x, (30, 1)), np.ones((1, 30), bool))[0]
        nats = -0.5 * ((x - climate[:50, 0]) / (ANALOGUE_BANDWIDTH * climate[:50].std())) ** 2
        weights = np.maximum(np.exp(nats - nats.max()) - np.exp(-laplace._ANALOGUE_DEPTH), 0)
        expected = laplaces_value(take(draws, 0), _baseline(draws, x[None])[0, 0], y, weights / weights.sum())
        assert ours[-1] == pytest.approx(expected, abs=0.01)
