"""Response curves with correlated taxa, inverted for climate. It is a cheap relative of the `latent` model.

An assemblage z, as a power of its shares, is the smooth curves μ(x) plus a residual. That residual is normal about
ρ times the residual r_j of a training site j of like climate:

    p(x | z) ∝ Σ_j K(x − x_j) · N(z; μ(x) + ρ r_j, Σ / T)

So an analogue is slid along the curves to each climate before it is compared.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import softmax

from paleo_core.model import Array, Arrays, Sites, runs, spread
from paleo_core.numerics.jit import kernel
from paleo_core.numerics.lanes import WIDTH, load, maximum, splat, store
from paleo_core.numerics.special import exp
from paleo_core.remembering import remembered
from paleo_core.stack.features import embed, scale_of, standardised
from paleo_core.tables import Table, dense, moments, powers, quadratic_forms, scatter, times

_POWER = 0.27
# Lengths along climate are in its standard deviations.
_BUMP_WIDTH, _BEYOND, _NODES = 1.1, 1.0, 50
_RIDGE = 2.0
_FAR_WEIGHT = 0.003  # the floor of K, which leaves climates beyond the training set possible
_SAMPLES = 64  # at a time


class CurveForm(NamedTuple):
    inheritance: float  # ρ
    bandwidth: float  # of K
    sharpness: float  # T


_SMOOTH, _SHRINKAGE = CurveForm(0.5, 0.3, 1.4), 0.5  # the latter draws Σ towards a sphere


def _nodes(climate: Array) -> Array:
    return np.linspace(climate.min() - _BEYOND, climate.max() + _BEYOND, _NODES)


def _basis(climate: Array, centres: Array) -> Array:
    """Scaled so that unit coefficients are plausible: a nearly free constant, a line, and bumps."""
    bumps = 0.63 * np.exp(-(((climate[:, None] - centres) / _BUMP_WIDTH) ** 2))
    return np.column_stack([np.full(len(climate), 3.0), 0.3 * climate, bumps])


class _Fit(NamedTuple):
    """The residuals are `points` less `design @ coefficients`, and are never written out, since they are not sparse."""

    points: Table
    design: Array
    coefficients: Array
    precision: Array  # Σ⁻¹, by which all products and sizes are taken
    sizes: Array  # of the residuals, squared
    nodes: Array
    curves: Array  # at the nodes, less `centre`
    centre: Array
    span: Array | None  # the points' coordinates, if they are not the taxa

    def products(self, weighted: Array) -> Array:
        """Of each residual with vectors (row, taxon) that have been multiplied by the precision, as (site, row)."""
        found = self.design @ -(self.coefficients @ weighted.T)
        return np.add(found, times(self.points, weighted.T), out=found)


@remembered
def _fit(counts: Array, observed: Array) -> _Fit:
    (_, stretch, points), climate, span = embed(counts, observed, _POWER), standardised(observed), None
    nodes = _nodes(climate)
    if points.shape[1] > 1.5 * len(climate):  # only the sites' span tells climates apart
        span = np.linalg.qr((points := dense(points)).T)[0]
        products = scatter(points := points @ span)
    else:
        products = scatter(powers(counts, _POWER)) * np.outer(stretch, stretch)
    centre, centres = moments(points)[0], np.arange(nodes[0], nodes[-1] + _BUMP_WIDTH / 4, _BUMP_WIDTH / 2)
    design = _basis(climate, centres)
    crossed = (points.T @ design).T - np.outer(design.sum(axis=0), centre)
    coefficients = np.linalg.solve(design.T @ design + _RIDGE * np.eye(design.shape[1]), crossed)
    covariance = (products - coefficients.T @ (crossed + _RIDGE * coefficients)) / len(climate)
    # The second term keeps exponents within range where the curves explain nearly everything.
    sphere = _SHRINKAGE * (covariance**2).sum() / (np.trace(covariance) + 1e-12)
    sphere += 0.002 * np.trace(products) / len(climate) + 1e-12
    precision = cho_solve(cho_factor(covariance + sphere * (unit := np.eye(len(covariance)))), unit)
    curves = _basis(nodes, centres) @ coefficients
    coefficients[0] += centre / design[0, 0]
    weighted = precision @ coefficients.T
    sizes = quadratic_forms(points, precision)
    sizes += ((design @ (coefficients @ weighted) - 2 * (points @ weighted)) * design).sum(axis=1)
    return _Fit(points, design, coefficients, precision, sizes, nodes, curves, centre, span)


def _sharp(fit: _Fit) -> CurveForm:
    """A form that trusts analogues as far as the training set holds close ones."""
    some = np.argsort(fit.sizes)[spread(len(fit.sizes), 300)]
    weighted = (dense(fit.points[some]) - fit.design[some] @ fit.coefficients) @ fit.precision
    squares, mean = fit.sizes - 2 * fit.products(weighted).T, fit.centre - fit.design.mean(axis=0) @ fit.coefficients
    squares[np.arange(len(some)), some] = np.inf
    # How far a site's next two residuals lie, as a share of the distance between any two.
    closest = np.partition(squares, min(1, len(some) - 1), axis=1)[:, : min(2, len(some) - 1)] + fit.sizes[some, None]
    usual = 2 * (fit.sizes.mean() - mean @ fit.precision @ mean)
    gap = float(np.sqrt(np.clip(closest.mean() / (abs(usual) + 1e-12), 0.1**2, 0.8**2)))
    return CurveForm(1 - 0.45 * gap, 0.05 + 0.15 * gap, 1.5 / gap)


@remembered
def _by_node(counts: Array, observed: Array, sharp: bool) -> tuple[CurveForm, Array, Array]:
    """The part of each site's term (site, node) that no sample changes, and the log of the nodes' own factors."""
    fit = _fit(counts, observed)
    rho, bandwidth, sharpness = form = _sharp(fit) if sharp else _SMOOTH
    nearness = np.exp(-0.5 * ((fit.nodes[:, None] - standardised(observed)) / bandwidth) ** 2) + _FAR_WEIGHT
    logs = np.log(nearness) - sharpness * rho * fit.products(weighted := fit.curves @ fit.precision).T
    peaks = logs.max(axis=1)
    return (
        form,
        np.ascontiguousarray(np.exp(logs - peaks[:, None]).T),
        peaks - sharpness / 2 * (weighted * fit.curves).sum(axis=1),
    )


@kernel
def _powers(products: Array, sizes: Array, factor: float, out: Array) -> None:
    """exp(factor · (products − sizes)) as (site, sample), in units of each sample's largest."""
    for k in range(0, products.shape[1], WIDTH):
        peak = splat(-np.inf)
        for site in range(len(sizes)):
            peak = maximum(peak, load(products, (site, k)) - sizes[site])
        for site in range(len(sizes)):
            store(out, (site, k), exp(factor * (load(products, (site, k)) - sizes[site] - peak)))


@remembered
def _masses(new: Array, counts: Array, observed: Array) -> Array:
    """On the nodes, as (form, sample, node). The smooth and the sharp form share most of their work."""
    fit, forms = _fit(counts, observed), [_by_node(counts, observed, sharp) for sharp in (False, True)]
    # The exponent −T/2 |z − μ − ρr|² has no term in all three, so the sum over sites is a product of matrices.
    samples, masses = embed(counts, observed, _POWER).place(new), np.empty((len(forms), len(new), _NODES))
    present = np.flatnonzero((samples := samples if fit.span is None else samples @ fit.span).any(axis=0))
    weighted = samples[:, present] @ fit.precision[present] - fit.centre @ fit.precision
    for some in runs(len(samples), _SAMPLES):
        count = len(weighted[some])
        terms = np.empty_like(products := fit.products(np.pad(weighted[some], [(0, -count % WIDTH), (0, 0)])))
        for mass, ((rho, _, sharpness), by_node, offset) in zip(masses, forms, strict=True):
            _powers(products, rho / 2 * fit.sizes, sharpness * rho, terms)
            summed = (by_node.T @ terms).T[:count]
            mass[some] = softmax(np.log(summed + 1e-300) + sharpness * weighted[some] @ fit.curves.T + offset, axis=1)
    return masses


def estimate(sharp: bool, fitted: Arrays, sites: Sites, new: Array) -> tuple[Array, Array]:
    nodes, scale = _nodes(standardised(sites.climate)), scale_of(sites.climate)
    mean, square = np.stack([nodes, nodes**2]) @ _masses(new, sites.counts, sites.climate)[int(sharp)].T
    return sites.climate.mean() + scale * mean, scale * np.sqrt(square - mean**2 + np.diff(nodes)[0] ** 2 / 12)
