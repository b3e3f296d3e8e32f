"""The latent model's variational fit, for thousands of sites, where chains would each stay in a mode of their own.

Each site's w is taken as normal, and rounds of L-BFGS climb the bound on the likelihood that this gives. Two things
differ from the chains' model. A gradient may not raise all taxa together: that only bends the softplus, makes many
modes, and predicts worse. And there is no G, since so many sites give each taxon a response of its own.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize
from scipy.special import digamma, gammaln

from paleo_core.analogues import shares
from paleo_core.latent.bound import mean_likelihood
from paleo_core.latent.mass import likelihood_curvatures
from paleo_core.latent.posterior import PRECISION, Problem
from paleo_core.model import Array
from paleo_core.numerics.lanes import WIDTH
from paleo_core.numerics.sums import plain

_STEPS_A_ROUND, _SCALE_STEPS = 30, 10
SETTLED = 0.025  # of `Mode.unsettled`


class Mode(NamedTuple):
    rows: Array  # (function + gradient, taxon): B, then L
    means: Array  # of w (site, gradient)
    roots: Array  # of its covariance (site, gradient, gradient), as lower triangles
    log_scales: Array
    unsettled: Array  # how far the last round moved the rows and the means: the root mean square, in their sds


def _roots(precisions: Array) -> Array:
    return np.linalg.cholesky(np.linalg.inv(precisions))


def _prior(log_scales: Array, problem: Problem) -> Array:
    """The precision of a taxon's rows."""
    return np.diag(np.exp(-2 * log_scales[problem.scale_of_row]))


def _by_taxon(mode: Mode, problem: Problem) -> Array:
    return likelihood_curvatures(mode.rows, np.exp(mode.log_scales[PRECISION]), mode.means, problem)[0]


def likelihood(mode: Mode, problem: Problem, at: Array) -> tuple[float, Array, Array, float]:
    """The mean of its log over the w in `at` (site, gradient, point). Then the slopes in the rows, `at` and log φ."""
    (effects, loadings), totals = np.split(mode.rows, [len(problem.gram)]), problem.counts.sum(axis=1)
    precision = np.exp(mode.log_scales[PRECISION])
    value, in_baselines, in_loadings, in_points, in_precision = mean_likelihood(
        problem.functions @ effects, plain(loadings.T), precision, plain(at), problem.counts
    )
    value -= (gammaln(precision + totals) - gammaln(precision)).sum()
    in_precision -= (digamma(precision + totals) - digamma(precision)).sum()
    return value, np.vstack([problem.functions.T @ in_baselines, in_loadings.T]), in_points, precision * in_precision


class Round:
    """The bound as a function of steps from a mode, which are scaled so that it curves about alike in all."""

    def __init__(self, mode: Mode, problem: Problem, points: Array, by_taxon: Array) -> None:
        self.mode, self.problem, self.points, (sites, self.size) = mode, problem, points, mode.means.shape
        self.prior, self.usual = _prior(mode.log_scales, problem), shares(problem.counts).mean(axis=0)
        self.of_taxa, self.of_precision = _roots(by_taxon + self.prior), (3 * sites) ** -0.5
        self.below = np.flatnonzero(np.tri(self.size, k=-1))
        # The steps are of log φ, the rows, the means, the roots' diagonals, and what lies below those.
        self.ends = np.cumsum([1, mode.rows.size, mode.means.size, mode.means.size, sites * len(self.below)])

    def moved(self, steps: Array) -> Mode:
        mode, size, (precision, rows, means, widths, shears, _) = self.mode, self.size, np.split(steps, self.ends)
        change, log_scales = np.zeros((len(mode.means), size**2)), mode.log_scales.copy()
        change[:, :: size + 1] = np.exp(widths * 0.5**0.5).reshape(mode.means.shape)
        change[:, self.below] = shears.reshape(len(change), -1)
        log_scales[PRECISION] += self.of_precision * precision[0]
        rows = mode.rows + np.einsum("kab,bk->ak", self.of_taxa, rows.reshape(mode.rows.shape))
        rows[-size:] -= rows[-size:] @ self.usual[:, None]
        means = mode.means + np.einsum("sab,sb->sa", mode.roots, means.reshape(mode.means.shape))
        return Mode(rows, means, mode.roots @ change.reshape(mode.roots.shape), log_scales, mode.unsettled)

    def misfit(self, steps: Array) -> tuple[float, Array]:
        """Minus the bound, up to a constant, and its slopes."""
        at, size, roots, log_widths = (
            self.moved(steps),
            self.size,
            self.mode.roots,
            steps[self.ends[2] : self.ends[3]] * 0.5**0.5,
        )
        value, in_rows, in_points, in_precision = likelihood(
            at, self.problem, at.means[..., None] + at.roots @ self.points
        )
        (middle, sd), pulled = self.problem.scale_priors[PRECISION], self.prior @ at.rows
        score = (at.log_scales[PRECISION] - middle) / sd
        squares = np.vdot(at.rows, pulled) + np.vdot(at.means, at.means) + np.vdot(at.roots, at.roots) + score**2
        in_rows -= pulled
        in_rows[-size:] -= in_rows[-size:].sum(axis=1, keepdims=True) * self.usual
        in_change = (roots.swapaxes(1, 2) @ (in_points @ self.points.swapaxes(1, 2) - at.roots)).reshape(len(roots), -1)
        slopes = (
            self.of_precision * (in_precision - score / sd),
            np.einsum("kab,ak->bk", self.of_taxa, in_rows),
            np.einsum("sab,sa->sb", roots, np.einsum("sap->sa", in_points) - at.means),
            (in_change[:, :: size + 1].ravel() * np.exp(log_widths) + 1) * 0.5**0.5,
            in_change[:, self.below],
        )
        return squares / 2 - value - log_widths.sum(), -np.concatenate(slopes, axis=None)


def _log_scales(mode: Mode, problem: Problem, by_taxon: Array) -> Array:
    """By EM, with the likelihood taken as normal in each taxon's rows."""
    kinds, (middles, sds), found = problem.scale_of_row, problem.scale_priors.T, mode.log_scales.copy()
    pulls, used = np.einsum("kab,bk->ka", by_taxon + _prior(found, problem), mode.rows), np.unique(kinds)
    for _ in range(_SCALE_STEPS):
        covariances = np.linalg.inv(by_taxon + _prior(found, problem))
        squares = (np.einsum("kab,kb->ka", covariances, pulls) ** 2).sum(axis=0) + np.einsum("kaa->a", covariances)
        # Newton's step in the logarithms, under their normal priors.
        excess, count = np.bincount(kinds, squares) * np.exp(-2 * found), len(pulls) * np.bincount(kinds)
        found[used] += ((excess - count - (found - middles) / sds**2) / (excess + count + sds**-2))[used]
    return found


def climbed(mode: Mode, problem: Problem, points: Array) -> Mode:
    """After one more round. `points` are the `standard_points`, and the same in every round."""
    by_taxon = _by_taxon(mode, problem)
    if np.isfinite(mode.unsettled):
        mode = mode._replace(log_scales=_log_scales(mode, problem, by_taxon))
    here, options = Round(mode, problem, points, by_taxon), {"maxiter": _STEPS_A_ROUND, "ftol": 0, "maxcor": 6}
    found = minimize(here.misfit, still := np.zeros(here.ends[-1]), jac=True, method="L-BFGS-B", options=options)
    gain = here.misfit(still)[0] - found.fun
    return here.moved(found.x)._replace(unsettled=np.sqrt(2 * gain / here.ends[2]))


def start(problem: Problem, rng: Generator) -> Mode:
    """From a regression on the functions, and random mixtures of what that leaves."""
    (sites, functions), taxa, log_scales = problem.functions.shape, problem.counts.shape[1], problem.scale_priors[:, 0]
    weights, count = 1.6 * taxa**0.5 * (shares(problem.counts) + 0.02 / taxa), len(problem.scale_of_row) - functions
    eta = weights + np.log(-np.expm1(-weights))
    effects = np.linalg.solve(problem.gram + np.eye(functions), problem.functions.T @ eta)
    rest = eta - problem.functions @ effects
    means = np.linalg.qr(rest / (rest.std(axis=0) + 1e-9) @ rng.standard_normal((taxa, count)))[0] * sites**0.5
    rows = np.vstack([effects, means.T @ rest / sites])
    by_site = likelihood_curvatures(rows, np.exp(log_scales[PRECISION]), means, problem)[1]
    return Mode(rows, means, _roots(by_site + np.eye(count)), log_scales, np.array(np.inf))


def drawn(mode: Mode, problem: Problem, count: int, rng: Generator) -> tuple[Array, Array, Array]:
    """Draws of the rows and of w, and their log likelihoods. The rows' spread is that with w known."""
    of_taxa = _roots(_by_taxon(mode, problem) + _prior(mode.log_scales, problem))
    rows = mode.rows + np.einsum("kab,dkb->dak", of_taxa, rng.standard_normal((count, *mode.rows.T.shape)))
    gradients = mode.means + np.einsum("sab,dsb->dsa", mode.roots, rng.standard_normal((count, *mode.means.shape)))
    each = zip(rows, gradients[..., None], strict=True)
    values = [likelihood(mode._replace(rows=one), problem, at.repeat(WIDTH, axis=2))[0] for one, at in each]
    return rows, gradients, np.array(values)
