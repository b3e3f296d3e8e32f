"""The fast engine's sweep updates each taxon given u, then u given all taxa. Its target is equation 10."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from paleo_core.bumps.atoms import Prior, atom_columns, free_columns
from paleo_core.bumps.collapsed import collapse, differentiate, release
from paleo_core.bumps.langevin import Geometry, langevin_move
from paleo_core.bumps.layout import Layout
from paleo_core.bumps.moves import leap, reflect, split_or_merge, urn_move, walk_atom, walk_shared
from paleo_core.bumps.search import search
from paleo_core.bumps.single import is_single, tilt_all, walk_single
from paleo_core.bumps.sites import (
    FIRST,
    SECOND,
    Responses,
    draw_zeros,
    fill_response,
    log_likelihood,
    part_auxiliary,
    sketch,
    sketch_terms,
)
from paleo_core.bumps.taxon import (
    COLLAPSED,
    CURRENT,
    DISTINCT,
    HOME,
    LOG_LIKELIHOOD,
    POWER,
    RANGE,
    Taxon,
    list_distinct,
    load_taxon,
    store_atoms,
)
from paleo_core.model import Array, Sweeps
from paleo_core.numerics.jit import inline, kernel, once, step
from paleo_core.numerics.special import accept, draw_log_gamma

WALK, SHARED, LANGEVIN = range(3)
# A fresh warm-up first raises the likelihood from the weight of a few sites to its full weight, so that atoms find
# their groups before the data freeze them. Then it searches. These are the shares of it that are left after each.
_AFTER_TEMPERING, _AFTER_SEARCH = 0.72, 0.25
_FIRST_HEAT = 14.0  # nats, which fall to nothing as the search ends
_OCCURRENCES_A_HOP, _MOST_HOPS = 600, 12  # in each sweep
# With this many occurrences, every few sweeps of the search go without u, and this share of their hops narrows.
_COMMON, _SWEEPS_A_COLLAPSED_SEARCH, _NARROWING = 1000, 3, 0.3
# While it tempers, a chain needs no exact check. It undoes only a loss of more nats than this.
_MOST_LOSS = 30.0
_FIRST_SITES = 20.0
# Where a start leaves a site with next to no ξ, u is about 1/ξ, and e^(−uξ) then holds ξ there at any power.
# So u is capped while the likelihood is tempered, and while many sites in two variables are searched.
_MOST_TEMPERED_AUXILIARY, _MOST_SEARCHING_AUXILIARY = 100.0, 1e4
# Up to this effort, a taxon only makes more moves on its sketch. From it on, it also moves with u integrated out.
_SKETCH_EFFORT = 6.0
# Any taxon does so in this share of sweeps, which frees a chain from where the sketch is poor.
_COLLAPSED_SHARE = 0.04


class Chain(NamedTuple):
    atoms: Array  # Θ (taxon, atom, column)
    auxiliary: Array  # u (site,). The kernel takes it padded, in the order of the layout.
    scales: Array  # (taxon, move)
    reference: Array  # (taxon, padded site + padded node): the mean ξ of late warm-up, about which sketches are made
    effort: Array  # (taxon,): a factor on its number of moves. Under 1, it is the chance that a sweep moves it.
    refusals: Array  # (taxon,): the share of recent runs of moves that were undone
    fineness: Array  # (): a factor on the lattice's nodes along each variable


class Memory(NamedTuple):
    sketched: Taxon  # on the lattice
    collapsed: Taxon  # on the sites
    geometry: Geometry
    responses: Responses


def stage_ends(sweeps: Sweeps) -> list[int]:
    """The sweeps at which a fresh warm-up's tempering and its search end."""
    return [int((1 - left) * sweeps.warmup) for left in (_AFTER_TEMPERING, _AFTER_SEARCH) if sweeps.fresh]


@inline
def _tune(scales: Array, move: int, accepted: bool, target: float, gain: float) -> None:
    if gain > 0:
        scales[move] = min(max(scales[move] * math.exp(gain * (accepted - target)), 1e-4), 3.0)


@once
def _move(taxon: Taxon, prior: Prior, geometry: Geometry, scales: Array, gain: float, rng: Generator) -> None:
    """One move, chosen at random. Any number of them is then reversible, as the check against all sites needs."""
    mixture, collapsed = prior.components > 1, taxon.numbers[COLLAPSED] > 0
    choice = rng.random() if mixture else 0.5 + 0.5 * rng.random() ** 0.25
    if choice < 0.3:
        urn_move(taxon, prior, int(rng.random() * prior.components), rng)
    elif len(prior.optimum_mean) == 1 and (choice < 0.35 or (collapsed and choice > 0.92)):
        leap(taxon, prior, rng)
    elif choice < 0.45:
        split_or_merge(taxon, prior, rng)
    elif choice < 0.5:
        reflect(taxon, prior, rng)
    elif choice < 0.6 and free_columns(prior) > atom_columns(prior):
        _tune(scales, SHARED, walk_shared(taxon, prior, scales[SHARED], rng), 0.35, gain)
    elif choice < 0.92 or collapsed:
        slot = taxon.slots[DISTINCT, int(rng.random() * list_distinct(taxon, prior, CURRENT))]
        _tune(scales, WALK, walk_atom(taxon, prior, slot, scales[WALK], rng), 0.35, gain)
    else:
        _tune(scales, LANGEVIN, langevin_move(taxon, prior, geometry, scales[LANGEVIN], rng), 0.5, gain)


@step
def _moves(
    taxon: Taxon, prior: Prior, geometry: Geometry, scales: Array, gain: float, count: int, rng: Generator
) -> None:
    for _ in range(count):
        _move(taxon, prior, geometry, scales, gain, rng)


@inline
def _follow(reference: Array, response: Array, rate: float) -> None:
    for i in range(len(response)):
        reference[i] = (1.0 - rate) * reference[i] + rate * response[i]


@inline
def _is_held(prior: Prior, layout: Layout, k: int) -> bool:
    """Whether the taxon is common and its atoms share a tolerance, which u then holds in place."""
    return prior.components > 1 and len(prior.optimum_mean) > 1 and layout.starts[k + 1] - layout.starts[k] > _COMMON


@once
def _update_taxon(
    chain: Chain, prior: Prior, layout: Layout, memory: Memory, k: int, left: float, searching: bool, rng: Generator
) -> float:
    """Many moves on the sketch, which are kept or undone together. Return the log likelihood.

    The sketch does not depend on the atoms, so its error alone decides, and the chain is exact (the surrogate
    transitions of Liu 2001). `left` is the share of warm-up that is left.
    """
    taxon, geometry, (responses, trial, rows, _) = memory.sketched, memory.geometry, memory.responses
    taxon.numbers[HOME] = layout.homes[k]
    sketch(taxon, prior, layout, k, chain.reference[k], rows)
    load_taxon(taxon, prior, chain.atoms[k])
    value, sketched = log_likelihood(layout, prior, k, responses[k], rows), taxon.numbers[LOG_LIKELIHOOD]
    occurrences = layout.starts[k + 1] - layout.starts[k]
    hops = int(occurrences / _OCCURRENCES_A_HOP + rng.random()) if searching and prior.components > 1 else 0
    margin = 0.0
    if hops > 0:
        heat = _FIRST_HEAT * max(left - _AFTER_SEARCH, 0.0) / (1.0 - _AFTER_SEARCH)
        margin = max(search(taxon, prior, geometry, min(hops, _MOST_HOPS), heat, 0.0, rng) + heat, 0.0)
    moves = min(10 + 2 * occurrences / layout.nodes.shape[1], 60.0) * min(max(chain.effort[k], 1.0), 2 * _SKETCH_EFFORT)
    gain = (0.02 + 0.2 * left) * min(10 / moves, 1.0) if left > 0 else 0.0
    # Short runs of moves must occur, to free a chain from where the sketch is poor.
    count = 1 + int(3 * moves * rng.random() ** 2)
    if is_single(prior):
        walk_single(taxon, prior, count + 4, rng)
    else:
        _moves(taxon, prior, geometry, chain.scales[k], gain, count, rng)
    if taxon.numbers[LOG_LIKELIHOOD] != sketched:
        refused = 1.0
        fill_response(taxon, prior, layout.climate, rows[FIRST], trial)
        moved = log_likelihood(layout, prior, k, trial, rows)
        error = moved - value - taxon.numbers[LOG_LIKELIHOOD] + sketched
        power = taxon.numbers[POWER]
        if power * (value - moved) < _MOST_LOSS if power < 1 else accept(error + margin, rng):
            value, refused = moved, 0.0
            _follow(responses[k], trial, 1.0)
            store_atoms(taxon, chain.atoms[k])
        chain.refusals[k] += 0.01 * (refused - chain.refusals[k])
    if left > 0:
        load_taxon(taxon, prior, chain.atoms[k])
        at_nodes, rate = trial[: layout.nodes.shape[1]], 0.08 + 0.5 * left * left
        fill_response(taxon, prior, layout.nodes, rows[FIRST, : len(at_nodes)], at_nodes)
        _follow(chain.reference[k], responses[k], rate)
        _follow(chain.reference[k, len(trial) :], at_nodes, rate)
    return value


@once
def _search_collapsed(atoms: Array, prior: Prior, layout: Layout, memory: Memory, k: int, rng: Generator) -> None:
    """Hop on a sketch of the likelihood without u. The `collapsed` taxon holds `atoms`, and then the better mixture."""
    sketched, taxon, geometry, (responses, _, terms, _) = memory
    differentiate(taxon.nodes[len(prior.optimum_mean) :], prior, responses[k], terms[FIRST], terms[SECOND])
    sketch_terms(sketched, prior, layout, responses[k], terms)
    load_taxon(sketched, prior, atoms)
    error = taxon.numbers[LOG_LIKELIHOOD] - sketched.numbers[LOG_LIKELIHOOD]
    gain = search(sketched, prior, geometry, np.int64(_MOST_HOPS), 0.0, _NARROWING, rng)
    store_atoms(sketched, geometry.saved)
    load_taxon(taxon, prior, geometry.saved)
    error = taxon.numbers[LOG_LIKELIHOOD] - sketched.numbers[LOG_LIKELIHOOD] - error
    if not accept(error + gain, rng):
        load_taxon(taxon, prior, atoms)


@once
def _update_collapsed(
    chain: Chain, prior: Prior, layout: Layout, memory: Memory, k: int, active: Array, searching: bool, rng: Generator
) -> None:
    """u must be drawn again afterwards."""
    taxon, (responses, bump, _, counted) = memory.collapsed, memory.responses
    rows, taxon.numbers[HOME] = taxon.nodes[len(prior.optimum_mean) :], layout.homes[k]
    collapse(rows, layout, k, active, counted[k], responses[k])
    load_taxon(taxon, prior, chain.atoms[k])
    if searching:
        _search_collapsed(chain.atoms[k], prior, layout, memory, k, rng)
    count = int(1 + chain.effort[k] * 1000 / (len(active) + 100))
    _moves(taxon, prior, memory.geometry, chain.scales[k], 0.0, count, rng)
    store_atoms(taxon, chain.atoms[k])
    fill_response(taxon, prior, layout.climate, bump, responses[k])
    release(rows, prior, responses[k], active, rng)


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
    memory: Memory,
    sweeps: Sweeps,
    kept: tuple[Array, Array],
    rng: Generator,
) -> None:
    """Advance the chain in place. `kept` takes the atoms and log p(y, u | Θ), up to a constant."""
    (taxon, collapsed, _, responses), (kept_atoms, kept_log_likelihood) = memory, kept
    taxon.numbers[RANGE] = collapsed.numbers[RANGE] = layout.spread
    collapsed.numbers[POWER] = collapsed.numbers[COLLAPSED] = 1.0
    active, draw = np.empty(len(layout.totals)), 0
    for k in range(len(chain.atoms)):
        load_taxon(taxon, prior, chain.atoms[k])
        fill_response(taxon, prior, layout.climate, responses.trial, responses.current[k])
    for sweep in range(sweeps.first, sweeps.last):
        left, value = 1.0 - sweep / sweeps.warmup if sweep < sweeps.warmup else 0.0, 0.0
        cold = max(left - _AFTER_TEMPERING, 0.0) / (1.0 - _AFTER_TEMPERING) if sweeps.fresh else 0.0
        keeping = sweep >= sweeps.warmup and (sweep - sweeps.warmup + 1) % sweeps.thin == 0
        searching = sweeps.fresh and _AFTER_SEARCH < left <= _AFTER_TEMPERING
        held = searching and len(active) > _COMMON and len(prior.optimum_mean) > 1
        freeing = searching and sweep % _SWEEPS_A_COLLAPSED_SEARCH == 0
        taxon.numbers[POWER] = min(_FIRST_SITES / len(active), 0.9) ** cold
        for i in range(len(active)):
            active[i] = 0.0
        for k in range(len(chain.atoms)):
            moving = chain.effort[k] >= 1 or rng.random() < chain.effort[k]
            if moving or keeping or sweep == sweeps.first:
                part_auxiliary(layout, k, chain.auxiliary, responses.rows)
            if moving:
                hopping = searching and not (freeing and _is_held(prior, layout, k))
                value += _update_taxon(chain, prior, layout, memory, k, left, hopping, rng)
            elif keeping:
                value += log_likelihood(layout, prior, k, responses.current[k], responses.rows)
            if moving or sweep == sweeps.first:
                draw_zeros(prior, responses.current[k], responses.rows, responses.counted[k], rng)
            for i in range(len(active)):
                active[i] += responses.counted[k, i] * responses.current[k, i]
        if keeping:
            for i in range(len(active)):
                value += (layout.totals[i] - 1.0) * math.log(-math.expm1(-chain.auxiliary[i]))
            kept_log_likelihood[draw] = value
            for index in np.ndindex(chain.atoms.shape):
                kept_atoms[draw][index] = chain.atoms[index]
            draw += 1
        for k in range(len(chain.atoms)):
            freed = freeing and _is_held(prior, layout, k)
            always = freed or chain.effort[k] >= _SKETCH_EFFORT
            if always or (cold == 0 and rng.random() < _COLLAPSED_SHARE * chain.effort[k]):
                _update_collapsed(chain, prior, layout, memory, k, active, freed, rng)
        if is_single(prior) and not prior.zero_inflated and cold == 0:
            tilt_all(chain.atoms, prior, layout, responses, active, rng)
        most = _MOST_TEMPERED_AUXILIARY if cold > 0 else _MOST_SEARCHING_AUXILIARY if held else math.inf
        for i in range(len(active)):
            chain.auxiliary[i] = min(draw_auxiliary(active[i], layout.totals[i], rng), most)
