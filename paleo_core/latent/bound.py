"""The variational bound on the latent model's likelihood, in which each site's w is normal.

The mean over that normal is taken at fixed points that have its mean and covariance, so the bound is a smooth function.
"""

import numpy as np
from numpy.random import Generator
from scipy.linalg import hadamard

from paleo_core.latent.posterior import softplus
from paleo_core.model import Array
from paleo_core.numerics.jit import kernel
from paleo_core.numerics.lanes import WIDTH, load, maximum, splat, store, total
from paleo_core.numerics.special import log_rising_and_slope


def standard_points(sites: int, gradients: int, rng: Generator) -> Array:
    """As (site, gradient, point). Each site's have mean 0 and covariance I, and are turned at random."""
    corners = hadamard(max(1 << gradients.bit_length(), WIDTH))[1 : gradients + 1]
    return np.linalg.qr(rng.standard_normal((sites, gradients, gradients)))[0] @ corners


@kernel
def mean_likelihood(
    baselines: Array, loadings: Array, precision: float, points: Array, counts: Array
) -> tuple[float, Array, Array, Array, float]:
    """Of the logs over each site's `points` of w, less the term in φ and the total. Then its slope in each argument."""
    (taxa, gradients), share = loadings.shape, 1 / points.shape[2]
    in_baselines, in_loadings, in_points = (
        np.zeros(counts.shape),
        np.zeros((taxa, gradients, WIDTH)),
        np.zeros(points.shape),
    )
    weights, rises, pulls = np.empty((taxa, WIDTH)), np.empty((taxa, WIDTH)), np.empty((taxa, WIDTH))
    value = in_precision = 0.0
    for site in range(len(counts)):
        for first in range(0, points.shape[2], WIDTH):
            mass = terms = pull = splat(0.0)
            for k in range(taxa):
                eta = splat(baselines[site, k])
                for a in range(gradients):
                    eta += loadings[k, a] * load(points, (site, a, first))
                weight, rise = softplus(maximum(eta, -300.0))
                store(weights, (k, 0), weight)
                store(rises, (k, 0), rise)
                mass += weight
            unit = precision / mass
            for k in range(taxa):
                slope = splat(0.0)
                if counts[site, k] > 0:
                    response = unit * load(weights, (k, 0))
                    term, slope = log_rising_and_slope(response, splat(counts[site, k]))
                    terms, pull = terms + term, pull + slope * response
                store(pulls, (k, 0), slope)
            value, in_precision = value + share * total(terms), in_precision + share * total(pull) / precision
            for k in range(taxa):
                in_eta = share * unit * load(rises, (k, 0)) * (load(pulls, (k, 0)) - pull / precision)
                in_baselines[site, k] += total(in_eta)
                for a in range(gradients):
                    store(
                        in_loadings, (k, a, 0), load(in_loadings, (k, a, 0)) + in_eta * load(points, (site, a, first))
                    )
                    store(in_points, (site, a, first), load(in_points, (site, a, first)) + in_eta * loadings[k, a])
    return value, in_baselines, in_loadings.sum(axis=2), in_points, in_precision
