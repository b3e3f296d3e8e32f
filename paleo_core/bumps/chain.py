"""The fast engine's sweep updates each taxon given u, then u given all taxa. Its target is equation 10."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from paleo_core.bumps.atoms import Prior, atom_columns, free_columns
from paleo_core.bumps.langevin import Geometry, langevin_move
from paleo_core.bumps.moves import reflect, split_or_merge, urn_move, walk_atom, walk_shared
from paleo_core.bumps.taxon import (
    AUXILIARY,
    CURRENT,
    LOG_LIKELIHOOD,
    POWER,
    PRESENT_END,
    RESPONSE,
    Layout,
    Taxon,
    evaluate,
    load_taxon,
)
from paleo_core.model import Array, Sweeps
from paleo_core.numerics.jit import inline, kernel, step
from paleo_core.numerics.lanes import WIDTH, load, padded, store
from paleo_core.numerics.special import draw_log_gamma, exp

WALK, SHARED, LANGEVIN = range(3)
# The first part of warm-up raises the likelihood from the weight of a few sites to its full weight,
# so that atoms find their groups before the data freeze them.
# A longer rise does not help: on thousands of sites, chains need their sweeps at the full weight.
_TEMPERED_SHARE, _MOST_TEMPERED = 0.7, 250
_FIRST_SITES = 20.0
# Where a start leaves a site with next to no ξ, u is about 1/ξ, and e^(−uξ) then holds ξ there at any power.
# So u is capped while the likelihood is tempered.
_MOST_TEMPERED_AUXILIARY = 100.0


class Chain(NamedTuple):
    atoms: Array  # Θ (taxon, atom, column)
    auxiliary: Array  # u (site,)
    scales: Array  # (taxon, move)


@inline
def _tune(scales: Array, move: int, accepted: bool, target: float, gain: float) -> None:
    if gain > 0:
        scales[move] = min(max(scales[move] * math.exp(gain * (accepted - target)), 1e-4), 3.0)


@step
def _update_taxon(taxon: Taxon, prior: Prior, geometry: Geometry, scales: Array, gain: float, rng: Generator) -> None:
    if prior.components > 1:
        for j in range(prior.components):
            urn_move(taxon, prior, j, rng)
        split_or_merge(taxon, prior, rng)
        reflect(taxon, prior, rng)
    for j in range(prior.components):
        slot, first = taxon.slots[CURRENT, j], True
        for other in range(j):
            first = first and taxon.slots[CURRENT, other] != slot
        if first:
            _tune(scales, WALK, walk_atom(taxon, prior, slot, scales[WALK], rng), 0.35, gain)
    if free_columns(prior) > atom_columns(prior):
        _tune(scales, SHARED, walk_shared(taxon, prior, scales[SHARED], rng), 0.35, gain)
    _tune(scales, LANGEVIN, langevin_move(taxon, prior, geometry, scales[LANGEVIN], rng), 0.5, gain)


@step
def _add_active_response(taxon: Taxon, prior: Prior, layout: Layout, k: int, active: Array, rng: Generator) -> None:
    """Draw the taxon's structural zeros given u, and add its ξ to the sites where it is not one."""
    sites, dims, present = taxon.sites, len(prior.optimum_mean), layout.present[k]
    evaluate(taxon, prior, CURRENT)
    for rank in range(present):
        active[layout.order[k, rank]] += sites[dims + RESPONSE, rank]
    shift = int(taxon.numbers[PRESENT_END]) - present
    if prior.zero_inflated:  # u's row is spent, and takes P(z = 0 | u)
        for i in range(present + shift, present + shift + padded(len(active) - present), WIDTH):
            exposure = load(sites, (dims + AUXILIARY, i)) * load(sites, (dims + RESPONSE, i))
            store(sites, (dims + AUXILIARY, i), 1.0 / (1.0 + exp(exposure)))
    for rank in range(present, len(active)):
        counted = not prior.zero_inflated or rng.random() < sites[dims + AUXILIARY, rank + shift]
        active[layout.order[k, rank]] += counted * sites[dims + RESPONSE, rank + shift]


@step
def draw_auxiliary(active: float, total: float, rng: Generator) -> float:
    """u = −log t with t ~ Beta(A, N), where A sums ξ over the taxa that are not structural zeros."""
    log_odds = draw_log_gamma(total, rng) - draw_log_gamma(active, rng)
    return max(log_odds, 0.0) + math.log1p(math.exp(-abs(log_odds)))


@kernel
def run_sweeps(
    chain: Chain,
    prior: Prior,
    layout: Layout,
    memory: tuple[Taxon, Geometry],
    sweeps: Sweeps,
    kept: tuple[Array, Array],
    rng: Generator,
) -> None:
    """Advance the chain in place. `kept` takes the atoms and log p(y, u | Θ), up to a constant."""
    taxon, geometry = memory
    kept_atoms, kept_log_likelihood = kept
    taxa, components, columns = chain.atoms.shape
    active, draw = np.empty(len(chain.auxiliary)), 0
    for sweep in range(sweeps.first, sweeps.last):
        gain, cold = 0.0, 0.0
        if sweep < sweeps.warmup:
            gain = 0.02 + 0.2 * (1.0 - sweep / sweeps.warmup)
            cold = max(1.0 - sweep / min(_TEMPERED_SHARE * sweeps.warmup, _MOST_TEMPERED), 0.0)
        taxon.numbers[POWER] = min(_FIRST_SITES / len(active), 1.0) ** cold
        log_likelihood = 0.0
        for i in range(len(active)):
            active[i] = 0.0
        for k in range(taxa):
            load_taxon(taxon, prior, layout, k, chain.atoms[k], chain.auxiliary)
            _update_taxon(taxon, prior, geometry, chain.scales[k], gain, rng)
            log_likelihood += taxon.numbers[LOG_LIKELIHOOD]
            for j in range(components):
                for column in range(columns):
                    chain.atoms[k, j, column] = taxon.atoms[taxon.slots[CURRENT, j], column]
            _add_active_response(taxon, prior, layout, k, active, rng)
        if sweep >= sweeps.warmup and (sweep - sweeps.warmup + 1) % sweeps.thin == 0:
            for i in range(len(active)):
                log_likelihood += (layout.totals[i] - 1.0) * math.log(-math.expm1(-chain.auxiliary[i]))
            kept_log_likelihood[draw] = log_likelihood
            for index in np.ndindex(taxa, components, columns):
                kept_atoms[draw][index] = chain.atoms[index]
            draw += 1
        most = _MOST_TEMPERED_AUXILIARY if cold > 0 else math.inf
        for i in range(len(active)):
            chain.auxiliary[i] = min(draw_auxiliary(active[i], layout.totals[i], rng), most)
