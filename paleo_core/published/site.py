"""Updates of one site's z, π, λ and climate. λ is held as log λ, and ψ = 1."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from paleo_core.bumps.atoms import Prior, factorise
from paleo_core.model import Array
from paleo_core.numerics.jit import kernel
from paleo_core.numerics.special import LOG_FLOOR, accept, draw_log_gamma


class Curves(NamedTuple):
    """Θ, ready to be evaluated."""

    atoms: Array  # (taxon, atom, column)
    whiteners: Array  # (taxon, atom, variable, variable)
    log_peaks: Array  # (taxon, atom)


class Normal(NamedTuple):
    """The prior of a held-out climate."""

    mean: Array
    precision: Array


@kernel
def prepare_curves(atoms: Array, prior: Prior) -> Curves:
    taxa, components, dims = atoms.shape[0], atoms.shape[1], len(prior.optimum_mean)
    curves = Curves(atoms, np.zeros((taxa, components, dims, dims)), np.empty((taxa, components)))
    for k, j in np.ndindex(taxa, components):
        curves.log_peaks[k, j] = factorise(atoms[k, j], prior, curves.whiteners[k, j])
    return curves


@kernel
def add_bump(atom: Array, whitener: Array, log_peak: float, climate: Array, out: Array) -> None:
    """Add one bump at `climate` (site, variable) to `out` (site,)."""
    for i in range(len(climate)):
        exponent = log_peak + atom[-1]
        for a in range(climate.shape[1]):
            white = 0.0
            for b in range(a + 1):
                white += whitener[a, b] * (climate[i, b] - atom[b])
            exponent -= 0.5 * white * white
        out[i] += math.exp(max(exponent, LOG_FLOOR))


@kernel
def responses_at(curves: Curves, climate: Array) -> Array:
    """ξ (taxon,) at one climate: equation 3, or 17 for several variables."""
    atoms, whiteners, log_peaks = curves
    response = np.zeros(len(atoms))
    for k, j in np.ndindex(log_peaks.shape):
        exponent = log_peaks[k, j] + atoms[k, j, -1]
        for a in range(len(climate)):
            white = 0.0
            for b in range(a + 1):
                white += whiteners[k, j, a, b] * (climate[b] - atoms[k, j, b])
            exponent -= 0.5 * white * white
        response[k] += math.exp(max(exponent, LOG_FLOOR))
    return response


@kernel
def log_gamma_terms(response: Array, log_abundance: Array) -> float:
    """Σ log(λ^ξ / Γ(ξ)): the part of λ's prior (equation 2) that depends on Θ and x."""
    value = 0.0
    for j in range(len(response)):
        value += response[j] * log_abundance[j] - math.lgamma(response[j])
    return value


@kernel
def log_active_sum(log_abundance: Array, zeros: Array, without: int) -> float:
    """log Σλ over the taxa that are not structural zeros, except taxon `without`."""
    peak, value = -math.inf, 0.0
    for k in range(len(zeros)):
        if not zeros[k] and k != without:
            peak = max(peak, log_abundance[k])
    for k in range(len(zeros)):
        if not zeros[k] and k != without:
            value += math.exp(log_abundance[k] - peak)
    return peak + math.log(value)


@kernel
def update_zeros(counts: Array, response: Array, log_abundance: Array, zeros: Array, rng: Generator) -> None:
    """Gibbs steps for π (equation S4) and z (S1 to S3), and for the λ of structural zeros.

    π_ik is used only by the step for z_ik that follows it, so it is not kept.
    """
    size, log_sum = counts.sum(), log_active_sum(log_abundance, zeros, np.int64(-1))
    for k in range(len(counts)):
        if counts[k] > 0:
            continue
        probability = rng.beta(1.0 + zeros[k], 2.0 - zeros[k])
        share = math.exp(min(log_abundance[k] - log_sum, 0.0))
        if not zeros[k]:  # subtracting a dominant λ would lose the rest
            log_sum = log_sum + math.log1p(-share) if share < 0.5 else log_active_sum(log_abundance, zeros, k)
        log_with = np.logaddexp(log_sum, log_abundance[k])
        counted = (1.0 - probability) * math.exp(size * (log_sum - log_with))
        zeros[k] = rng.random() * (probability + counted) < probability
        if zeros[k]:
            log_abundance[k] = draw_log_gamma(response[k], rng)
        else:
            log_sum = log_with


@kernel
def propose_abundances(
    counts: Array, response: Array, log_abundance: Array, zeros: Array, step: float, out: Array, rng: Generator
) -> float:
    """Additive TMCMC on log λ where z = 0. Return the log ratio of equation S5, Jacobian included."""
    log_ratio = 0.0
    for k in range(len(counts)):
        out[k] = log_abundance[k]
        if not zeros[k]:
            change = (step if rng.random() < 0.5 else -step) / math.sqrt(counts[k] + 1.0)
            out[k] += change
            log_ratio += (counts[k] + response[k]) * change - math.exp(out[k]) + math.exp(log_abundance[k])
    nobody = np.int64(-1)
    return log_ratio - counts.sum() * (
        log_active_sum(out, zeros, nobody) - log_active_sum(log_abundance, zeros, nobody)
    )


@kernel
def update_climate(
    climate: Array, response: Array, log_abundance: Array, curves: Curves, normal: Normal, scale: float, rng: Generator
) -> bool:
    """Additive TMCMC on x (equation 13), which with one variable is a random walk. `response` follows x."""
    step, proposed = scale * abs(rng.standard_normal()), climate.copy()
    for a in range(len(climate)):
        proposed[a] += step if rng.random() < 0.5 else -step
    moved = responses_at(curves, proposed)
    log_ratio = log_gamma_terms(moved, log_abundance) - log_gamma_terms(response, log_abundance)
    for a, b in np.ndindex(normal.precision.shape):
        before = (climate[a] - normal.mean[a]) * (climate[b] - normal.mean[b])
        after = (proposed[a] - normal.mean[a]) * (proposed[b] - normal.mean[b])
        log_ratio -= 0.5 * normal.precision[a, b] * (after - before)
    if not accept(log_ratio, rng):
        return False
    copy_into(climate, proposed)
    copy_into(response, moved)
    return True


@kernel
def copy_into(target: Array, source: Array) -> None:
    """target[...] = source, which numba takes seconds to compile."""
    for index in np.ndindex(target.shape):
        target[index] = source[index]


@kernel
def continue_site(
    counts: Array,
    starts: tuple[Array, Array, Array, Array],
    prior: Prior,
    normal: Normal,
    scales: tuple[float, float],
    out: Array,
    rng: Generator,
) -> None:
    """IRMCMC's last step: from each resampled (Θ, x, log λ, z), K2 steps with Θ fixed. `out` is (K1, K2, variable)."""
    atoms, climates, log_abundances, all_zeros = starts
    proposed = np.empty(len(counts))
    for r in range(len(out)):
        curves, climate = prepare_curves(atoms[r], prior), climates[r].copy()
        log_abundance, zeros = log_abundances[r].copy(), all_zeros[r].copy()
        response = responses_at(curves, climate)
        for t in range(out.shape[1]):
            if prior.zero_inflated:
                update_zeros(counts, response, log_abundance, zeros, rng)
            step = scales[0] * abs(rng.standard_normal())
            if accept(propose_abundances(counts, response, log_abundance, zeros, step, proposed, rng), rng):
                copy_into(log_abundance, proposed)
            update_climate(climate, response, log_abundance, curves, normal, scales[1], rng)
            copy_into(out[r, t], climate)
