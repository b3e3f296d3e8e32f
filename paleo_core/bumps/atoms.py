"""One Gaussian bump (an atom of the Dirichlet process), its prior and its values.

An atom in D climate variables is a row of numbers: D optima (β), D log tolerances (log γ),
D(D−1)/2 correlations (ρ) and a log height. With one variable an atom owns its optimum and its
tolerance. With more it owns only its optima, and the rest belongs to the taxon (Σ_k).
"""

import math
from typing import NamedTuple

from numpy.random import Generator

from paleo_core.model import Array
from paleo_core.numerics.jit import inline, step
from paleo_core.numerics.lanes import WIDTH, load, splat, store
from paleo_core.numerics.special import exp

HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)


class Prior(NamedTuple):
    """The constants of a bump model."""

    components: int  # M
    concentration: float  # α
    optimum_mean: tuple[float, ...]  # μ_β. Its length fixes D when kernels compile.
    tolerance_shape: float  # a: γ is inverse-gamma with one variable, γ² with more
    tolerance_scale: float  # b
    log_height_mean: float
    log_height_sd: float  # 0 fixes the height
    zero_inflated: bool


@inline
def atom_columns(prior: Prior) -> int:
    """The columns before this one belong to the atom."""
    return max(len(prior.optimum_mean), 2)


@inline
def free_columns(prior: Prior) -> int:
    """The columns from `atom_columns` to this one are sampled, and shared by a taxon's atoms."""
    dims = len(prior.optimum_mean)
    return dims * (dims + 3) // 2 + (1 if prior.log_height_sd > 0 else 0)


@inline
def natural_step(prior: Prior, column: int) -> float:
    """The scale on which a column varies under the prior."""
    dims = len(prior.optimum_mean)
    if column >= dims:
        return 0.4
    typical = prior.tolerance_scale / prior.tolerance_shape
    return typical if dims == 1 else math.sqrt(typical)


@step
def factorise(atom: Array, prior: Prior, whitener: Array) -> float:
    """Fill the lower-triangular W with WΣWᵀ = I. Return the log density at the optimum, or −∞ if Σ is invalid."""
    dims = len(prior.optimum_mean)
    log_peak = -dims * HALF_LOG_TWO_PI
    for a in range(dims):
        # Row a of the Cholesky factor of the correlations, then of its inverse.
        left = 1.0
        for b in range(a):
            value = 0.0
            for c in range(b + 1):
                value += whitener[b, c] * atom[2 * dims + a * (a - 1) // 2 + c]
            whitener[a, b] = value
            left -= value * value
        if not left > 1e-12:
            return -math.inf
        whitener[a, a] = 1.0 / math.sqrt(left)
        for b in range(a):
            value = 0.0
            for c in range(b, a):
                value += whitener[a, c] * whitener[c, b]
            whitener[a, b] = -value * whitener[a, a]
        log_peak -= atom[dims + a] + (0.5 * math.log(left) if a else 0.0)
    for b in range(dims):
        inverse_tolerance = math.exp(-atom[dims + b])
        for a in range(b, dims):
            whitener[a, b] *= inverse_tolerance
    return log_peak


@inline
def log_base(atom: Array, prior: Prior, whitener: Array, log_peak: float) -> float:
    """log G₀ of the columns that belong to one atom: equation 6, or for several variables the base of equation 19."""
    dims = len(prior.optimum_mean)
    value = log_peak
    for a in range(dims):
        white = 0.0
        for b in range(a + 1):
            white += whitener[a, b] * (atom[b] - prior.optimum_mean[b])
        value -= 0.5 * white * white
    if dims == 1:  # the inverse-gamma density of γ, times the Jacobian γ, without its constant
        value -= prior.tolerance_shape * atom[1] + prior.tolerance_scale * whitener[0, 0]
    return value


@inline
def log_base_constant(prior: Prior) -> float:
    """What `log_base` leaves out. It matters only when the number of distinct atoms changes."""
    if len(prior.optimum_mean) > 1:
        return 0.0
    return prior.tolerance_shape * math.log(prior.tolerance_scale) - math.lgamma(prior.tolerance_shape)


@inline
def log_shared_prior(atom: Array, prior: Prior) -> float:
    """Log prior of the columns that a taxon's atoms share, up to a constant."""
    dims = len(prior.optimum_mean)
    value = 0.0
    if dims > 1:
        for a in range(dims, 2 * dims):
            value -= 2.0 * prior.tolerance_shape * atom[a] + prior.tolerance_scale * math.exp(-2.0 * atom[a])
    if prior.log_height_sd > 0:
        value -= 0.5 * ((atom[-1] - prior.log_height_mean) / prior.log_height_sd) ** 2
    return value


@step
def draw_from_base(atom: Array, prior: Prior, whitener: Array, rng: Generator) -> None:
    """Replace the columns that belong to one atom by a draw from G₀ (equation 6)."""
    dims = len(prior.optimum_mean)
    if dims == 1:
        tolerance = prior.tolerance_scale / rng.standard_gamma(prior.tolerance_shape)
        atom[0], atom[1] = prior.optimum_mean[0] + tolerance * rng.standard_normal(), math.log(tolerance)
        return
    factorise(atom, prior, whitener)
    for a in range(dims):
        value = rng.standard_normal()
        for b in range(a):
            value -= whitener[a, b] * (atom[b] - prior.optimum_mean[b])
        atom[a] = prior.optimum_mean[a] + value / whitener[a, a]


@inline
def fill_bump(atom: Array, prior: Prior, whitener: Array, log_peak: float, points: Array, out: Array) -> None:
    """One term of equation 3 or 17, height included, at `points` (variable, point), for the length of `out`."""
    for i in range(0, len(out), WIDTH):
        exponent = splat(log_peak + atom[-1])
        for a in range(len(prior.optimum_mean)):
            white = splat(0.0)
            for b in range(a + 1):
                white += whitener[a, b] * (load(points, (b, i)) - atom[b])
            exponent -= 0.5 * white * white
        store(out, i, exp(exponent))


@inline
def first_tie(atoms: Array, j: int) -> int:
    """The first of a taxon's atoms that equals atom j."""
    for other in range(j):
        if atoms[other, 0] == atoms[j, 0] and atoms[other, 1] == atoms[j, 1]:
            return other
    return j
