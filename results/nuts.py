"""The `unimodal` model in NumPyro, for `speed.py`. It has the same priors, in double precision."""

import time

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax.scipy.special import gammaln
from numpyro import distributions
from numpyro.infer import MCMC, NUTS

numpyro.enable_x64()


def sample(sites, prior, points, chains, warmup=300, draws=500):
    """ξ at `points` as (chain, draw, point, taxon), the seconds of sampling, and those of compiling."""
    (rows, columns), taxa = np.nonzero(sites.counts), sites.counts.shape[1]
    counts, totals = sites.counts[rows, columns], sites.counts.sum(axis=1)

    def response(x, standard, tolerance, log_height):
        return jnp.exp(log_height - 0.5 * (x / tolerance - standard) ** 2) / (tolerance * np.sqrt(2 * np.pi))

    def model():
        with numpyro.plate("taxon", taxa):  # optima are non-centred
            tolerance = numpyro.sample(
                "tolerance", distributions.InverseGamma(prior.tolerance_shape, prior.tolerance_scale)
            )
            standard = numpyro.sample("standard", distributions.Normal())
            log_height = numpyro.sample("log_height", distributions.Normal(prior.log_height_mean, prior.log_height_sd))
        xi = response(sites.climate, standard, tolerance, log_height)
        present, summed = xi[rows, columns], xi.sum(axis=1)  # log-gamma only where a taxon is present
        numpyro.factor(
            "y",
            (gammaln(present + counts) - gammaln(present)).sum() + (gammaln(summed) - gammaln(summed + totals)).sum(),
        )

    compiling = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, seconds, **_: compiling.append(seconds * ("/compile/" in event))
    )
    sampler = MCMC(
        NUTS(model),
        num_warmup=warmup,
        num_samples=draws,
        num_chains=chains,
        chain_method="sequential",
        progress_bar=False,
    )
    start = time.perf_counter()
    sampler.run(jax.random.PRNGKey(0))
    found = jax.block_until_ready(sampler.get_samples(group_by_chain=True))
    seconds, compiled = time.perf_counter() - start, sum(compiling)
    xi = response(points, *(found[name][:, :, None] for name in ("standard", "tolerance", "log_height")))
    return np.asarray(xi), seconds - compiled, compiled
