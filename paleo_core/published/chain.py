"""The paper's anchor chain, with its importance weights and resampling.

The weights need every site's λ in every draw, which is too much to keep. So each site resamples
as the chain runs: it keeps the K1 draws with the largest log weight plus Gumbel noise, which is
exactly a weighted sample without replacement.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from paleo_core.bumps.atoms import Prior
from paleo_core.model import Array, Sweeps
from paleo_core.numerics.jit import kernel
from paleo_core.numerics.special import accept
from paleo_core.published.site import (
    Normal,
    copy_into,
    log_active_sum,
    log_gamma_terms,
    prepare_curves,
    propose_abundances,
    responses_at,
    update_climate,
    update_zeros,
)
from paleo_core.published.taxon import tuned, update_taxon

ABUNDANCE, CLIMATE = range(2)


class Chain(NamedTuple):
    atoms: Array  # Θ (taxon, atom, column)
    log_abundance: Array  # log Λ (site, taxon)
    zeros: Array  # Z (site, taxon)
    climate: Array  # (site, variable), with the current x in the anchor site's row
    anchor: Array  # (i*,), or empty where no site is held out
    scales: Array  # for Λ and for x
    taxon_scales: Array  # (taxon, move)


class Resamples(NamedTuple):
    """For each site, its K1 draws so far."""

    keys: Array  # (site, K1)
    draw: Array  # (site, K1): the draw's number
    start: Array  # (site, K1, variable): x
    site_log_abundance: Array  # (site, K1, taxon)
    site_zeros: Array  # (site, K1, taxon)
    log_sums: Array  # (site, 2): log Σw and log Σw²


@kernel
def _resample(chain: Chain, response: Array, at_truth: Array, number: int, kept: Resamples, rng: Generator) -> None:
    """Offer the current draw to every site, with the weight of equations S8 to S10.

    `at_truth` is ξ at the anchor site's observed climate.
    """
    anchor = chain.anchor[0]
    at_x, log_abundance = response[anchor], chain.log_abundance[anchor]
    common = log_gamma_terms(at_truth, log_abundance) - log_gamma_terms(at_x, log_abundance)
    for i in range(len(response)):
        log_weight = 0.0
        if i != anchor:
            log_abundance = chain.log_abundance[i]
            log_weight = common + log_gamma_terms(at_x, log_abundance) - log_gamma_terms(response[i], log_abundance)
        for power in range(2):
            kept.log_sums[i, power] = np.logaddexp(kept.log_sums[i, power], (power + 1) * log_weight)
        key, lowest = log_weight - math.log(rng.standard_exponential()), kept.keys[i].argmin()
        if key > kept.keys[i, lowest]:
            kept.keys[i, lowest], kept.draw[i, lowest] = key, number
            copy_into(kept.start[i, lowest], chain.climate[anchor])
            copy_into(kept.site_log_abundance[i, lowest], chain.log_abundance[i])
            copy_into(kept.site_zeros[i, lowest], chain.zeros[i])


@kernel
def _sweep(
    chain: Chain, prior: Prior, normal: Normal, counts: Array, response: Array, gain: float, rng: Generator
) -> None:
    step, proposed, log_ratio = (chain.scales[ABUNDANCE] * abs(rng.standard_normal()), np.empty(counts.shape), 0.0)
    for i in range(len(counts)):
        log_abundance, zeros = chain.log_abundance[i], chain.zeros[i]
        if prior.zero_inflated:
            update_zeros(counts[i], response[i], log_abundance, zeros, rng)
        log_ratio += propose_abundances(counts[i], response[i], log_abundance, zeros, step, proposed[i], rng)
    accepted = accept(log_ratio, rng)
    if accepted:
        copy_into(chain.log_abundance, proposed)
    chain.scales[ABUNDANCE] = tuned(chain.scales[ABUNDANCE], accepted, gain)
    for k in range(counts.shape[1]):
        column = chain.log_abundance[:, k].copy()
        copy_into(
            response[:, k], update_taxon(chain.atoms[k], prior, chain.climate, column, chain.taxon_scales[k], gain, rng)
        )
    for i in chain.anchor:
        curves, scale = prepare_curves(chain.atoms, prior), chain.scales[CLIMATE]
        accepted = update_climate(chain.climate[i], response[i], chain.log_abundance[i], curves, normal, scale, rng)
        chain.scales[CLIMATE] = tuned(scale, accepted, gain)


@kernel
def run_sweeps(
    chain: Chain,
    priors: tuple[Prior, Normal],
    sites: tuple[Array, Array],
    sweeps: Sweeps,
    kept: tuple[Array, Array],
    resamples: Resamples,
    rng: Generator,
) -> None:
    """Advance the chain in place. `kept` takes the atoms and the multinomial log likelihood."""
    (prior, normal), (counts, observed) = priors, sites
    curves, response, draw = prepare_curves(chain.atoms, prior), np.empty(counts.shape), 0
    for i in range(len(counts)):
        copy_into(response[i], responses_at(curves, chain.climate[i]))
    for sweep in range(sweeps.first, sweeps.last):
        gain = 0.01 + 0.1 * (1.0 - sweep / sweeps.warmup) ** 4 if sweep < sweeps.warmup else 0.0
        _sweep(chain, prior, normal, counts, response, gain, rng)
        if sweep >= sweeps.warmup and (sweep - sweeps.warmup + 1) % sweeps.thin == 0:
            copy_into(kept[0][draw], chain.atoms)
            kept[1][draw] = 0.0
            for i in range(len(counts)):
                log_sum = log_active_sum(chain.log_abundance[i], chain.zeros[i], np.int64(-1))
                for k in range(counts.shape[1]):
                    kept[1][draw] += counts[i, k] * (chain.log_abundance[i, k] - log_sum)
            for i in chain.anchor:
                at_truth = responses_at(prepare_curves(chain.atoms, prior), observed[i])
                _resample(chain, response, at_truth, (sweep - sweeps.warmup) // sweeps.thin, resamples, rng)
            draw += 1
