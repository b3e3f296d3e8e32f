"""Response curves with correlated taxa, inverted for climate. It is a cheap relative of the `latent` model.

An assemblage z, as a power of its shares, is the smooth curves μ(x) plus a residual. That residual is normal about
ρ times the residual r_j of a training site j of like climate:

    p(x | z) ∝ Σ_j K(x − x_j) · N(z; μ(x) + ρ r_j, Σ / T)

So an analogue is slid along the curves to each climate before it is compared.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import softmax

from paleo_core.analogues import nearest
from paleo_core.model import Array, Arrays, Sites, batches, spread
from paleo_core.stack.features import embed, scale_of, standardised

_POWER = 0.27
# Lengths along climate are in its standard deviations.
_BUMP_WIDTH, _BEYOND, _NODES = 1.1, 1.0, 50
_RIDGE = 2.0
_FAR_WEIGHT = 0.003  # the floor of K, which leaves climates beyond the training set possible
_BLOCK_VALUES = 2_000_000


class Form(NamedTuple):
    inheritance: float  # ρ
    bandwidth: float  # of K
    sharpness: float  # T


_SMOOTH, _SHRINKAGE = Form(0.5, 0.3, 1.4), 0.5  # the latter draws Σ towards a sphere


def _sharp(residuals: Array) -> Form:
    """A form that trusts analogues as far as the training set holds close ones."""
    some = residuals[np.argsort((residuals**2).sum(axis=1))[spread(len(residuals), 300)]]
    # How far a site's next two residuals lie, as a share of the distance between any two.
    gap = np.sqrt(nearest(some, residuals, 3)[1][:, 1:].mean() / (2 * residuals.var(axis=0).sum() + 1e-12))
    gap = float(np.clip(gap, 0.1, 0.8))
    return Form(1 - 0.45 * gap, 0.05 + 0.15 * gap, 1.5 / gap)


def _basis(climate: Array, centres: Array) -> Array:
    """Scaled so that unit coefficients are plausible: a nearly free constant, a line, and bumps."""
    bumps = 0.63 * np.exp(-(((climate[:, None] - centres) / _BUMP_WIDTH) ** 2))
    return np.column_stack([np.full(len(climate), 3.0), 0.3 * climate, bumps])


def _whitened(points: Array, new: Array, climate: Array, nodes: Array) -> list[Array]:
    """The residuals, the curves at the nodes, and the new samples, in coordinates where Σ is the identity."""
    if points.shape[1] > len(points):  # with more taxa than sites, only the sites' span tells climates apart
        span = np.linalg.qr(points.T)[0]
        points, new = points @ span, new @ span
    centres = np.arange(nodes[0], nodes[-1] + _BUMP_WIDTH / 4, _BUMP_WIDTH / 2)
    design = _basis(climate, centres)
    coefficients = np.linalg.solve(design.T @ design + _RIDGE * np.eye(design.shape[1]), design.T @ points)
    residuals = points - design @ coefficients
    covariance = residuals.T @ residuals / len(points)
    # The second term keeps exponents within range where the curves explain nearly everything.
    sphere = _SHRINKAGE * (covariance**2).sum() / (np.trace(covariance) + 1e-12) + 0.002 * points.var(axis=0).sum()
    factor = cholesky(covariance + (sphere + 1e-12) * np.eye(len(covariance)), lower=True)
    curves = _basis(nodes, centres) @ coefficients
    return [solve_triangular(factor, rows.T, lower=True).T for rows in (residuals, curves, new)]


def estimate(sharp: bool, fitted: Arrays, sites: Sites, new: Array) -> tuple[Array, Array]:
    climate = standardised(sites.climate)
    nodes = np.linspace(climate.min() - _BEYOND, climate.max() + _BEYOND, _NODES)
    residuals, curves, samples = _whitened(*embed(sites.counts, climate, new, _POWER), climate, nodes)
    rho, bandwidth, sharpness = _sharp(residuals) if sharp else _SMOOTH
    # The exponent −T/2 |z − μ − ρr|² has no term in all three, so the sum over sites is a product of matrices.
    nearness = np.exp(-0.5 * ((nodes[:, None] - climate) / bandwidth) ** 2) + _FAR_WEIGHT
    by_node = np.log(nearness) - sharpness * rho * curves @ residuals.T
    peaks, sizes = by_node.max(axis=1), sharpness * rho**2 / 2 * (residuals**2).sum(axis=1)
    by_node, offset = np.exp(by_node - peaks[:, None]), peaks - sharpness / 2 * (curves**2).sum(axis=1)
    masses = []
    for some in batches(np.arange(len(samples)), _BLOCK_VALUES / len(climate)):
        by_site = sharpness * rho * samples[some] @ residuals.T - sizes
        summed = np.exp(by_site - by_site.max(axis=1, keepdims=True)) @ by_node.T
        masses.append(softmax(np.log(summed + 1e-300) + sharpness * samples[some] @ curves.T + offset, axis=1))
    mean, square = np.stack([nodes, nodes**2]) @ np.concatenate(masses).T
    scale = scale_of(sites.climate)
    return sites.climate.mean() + scale * mean, scale * np.sqrt(square - mean**2 + np.diff(nodes)[0] ** 2 / 12)
