"""Working memory for one taxon, and the sketch of its likelihood, on which all its moves are tried."""

from typing import NamedTuple

import numpy as np

from paleo_core.bumps.atoms import Prior, factorise, fill_bump, first_tie, log_base, log_shared_prior
from paleo_core.bumps.collapsed import collapsed_terms
from paleo_core.model import Array
from paleo_core.numerics.jit import inline, step
from paleo_core.numerics.lanes import WIDTH, Lanes, load, minimum, splat, total
from paleo_core.numerics.special import log

# Rows of `Taxon.nodes` after the climates.
GAIN, LOSS, ABSENCES, EXPOSURE = range(4)
# Rows of `Taxon.slots`. As plain ints, each would compile its own copy of a function that takes it.
CURRENT, TRIAL, DISTINCT, WEIGHT, TAKEN = np.arange(5)
# Entries of `Taxon.numbers`.
LOG_LIKELIHOOD, POWER, COLLAPSED, HOME, RANGE = range(5)


class Taxon(NamedTuple):
    """A pool of 2M atoms with their cached bumps. Tied atoms point to the same slot of the pool.

    A move writes new atoms into free slots and points `slots[TRIAL]` at them, so that
    accepting it copies M integers and refusing it costs nothing.
    """

    nodes: Array  # (variable + 4, padded node): climates, and the sketch's a, b, m and v, or the rows of `collapsed`
    atoms: Array  # (slot, column)
    whiteners: Array  # (slot, variable, variable)
    log_bases: Array  # (slot,)
    bumps: Array  # (slot, padded node)
    slots: Array  # (5, slot)
    numbers: Array  # (5,). HOME is the mean climate of the taxon's counts, and RANGE the sd of the sites' climates.


def allocate_taxon(prior: Prior, nodes: Array, columns: int) -> Taxon:
    (dims, length), pool = nodes.shape, 2 * prior.components
    return Taxon(
        nodes=np.vstack([nodes, np.zeros((4, length))]),
        atoms=np.zeros((pool, columns)),
        whiteners=np.zeros((pool, dims, dims)),
        log_bases=np.zeros(pool),
        bumps=np.zeros((pool, length)),
        slots=np.zeros((5, pool), dtype=np.int64),
        numbers=np.zeros(5),
    )


@step
def refresh(taxon: Taxon, prior: Prior, slot: int) -> bool:
    """Recompute what is cached for a slot. False if its covariance is invalid."""
    atom, whitener = taxon.atoms[slot], taxon.whiteners[slot]
    log_peak = factorise(atom, prior, whitener)
    if not np.isfinite(log_peak):
        return False
    taxon.log_bases[slot] = log_base(atom, prior, whitener, log_peak)
    fill_bump(atom, prior, whitener, log_peak, taxon.nodes, taxon.bumps[slot])
    return True


@inline
def list_distinct(taxon: Taxon, prior: Prior, which: int) -> int:
    """List the distinct slots of CURRENT or TRIAL with their weights, in order of first use. Return how many."""
    slots, found = taxon.slots, 0
    for j in range(prior.components):
        position = 0
        while position < found and slots[DISTINCT, position] != slots[which, j]:
            position += 1
        if position == found:
            slots[DISTINCT, found], slots[WEIGHT, found] = slots[which, j], 0
            found += 1
        slots[WEIGHT, position] += 1
    return found


@inline
def absence(exposure: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """h(t), a ratio of quadratics that is close to log(½ + ½ e^(−t)); then t·h′ and t²·h″."""
    t = minimum(exposure, 1e6)
    linear, square = 0.7213 * t, 0.34 * t * t
    inverse, rise = 1.0 / (1.0 + linear + square), linear + 2.0 * square
    weight = -0.6931 * inverse
    bend = 2.0 * weight * inverse * (square - rise * rise * inverse)
    return weight * (linear + square), weight * inverse * rise, bend


@step
def evaluate(taxon: Taxon, prior: Prior, which: int) -> float:
    """The log likelihood, as sketched or COLLAPSED, for the CURRENT or the TRIAL atoms."""
    nodes, slots, dims = taxon.nodes, taxon.slots, len(prior.optimum_mean)
    found, value = list_distinct(taxon, prior, which), splat(0.0)
    for i in range(0, nodes.shape[1], WIDTH):
        response = splat(0.0)
        for j in range(found):
            response += slots[WEIGHT, j] * load(taxon.bumps, (slots[DISTINCT, j], i))
        if taxon.numbers[COLLAPSED]:
            value += collapsed_terms(nodes[dims:], prior, i, response)
        else:
            value += load(nodes, (dims + GAIN, i)) * log(response) - load(nodes, (dims + LOSS, i)) * response
            if prior.zero_inflated:
                value += load(nodes, (dims + ABSENCES, i)) * absence(load(nodes, (dims + EXPOSURE, i)) * response)[0]
    return total(value)


@inline
def log_prior(taxon: Taxon, prior: Prior, which: int) -> float:
    """Log prior of the distinct atoms and the shared columns, given the ties."""
    value = log_shared_prior(taxon.atoms[taxon.slots[which, 0]], prior)
    for j in range(list_distinct(taxon, prior, which)):
        value += taxon.log_bases[taxon.slots[DISTINCT, j]]
    return value


@inline
def begin_trial(taxon: Taxon, prior: Prior) -> None:
    slots = taxon.slots
    for slot in range(2 * prior.components):
        slots[TAKEN, slot] = 0
    for j in range(prior.components):
        slots[TRIAL, j] = slots[CURRENT, j]
        slots[TAKEN, slots[CURRENT, j]] = 1


@inline
def copy_to_free_slot(taxon: Taxon, source: int) -> int:
    slot = 0
    while taxon.slots[TAKEN, slot]:
        slot += 1
    taxon.slots[TAKEN, slot] = 1
    for column in range(taxon.atoms.shape[1]):
        taxon.atoms[slot, column] = taxon.atoms[source, column]
    return slot


@inline
def redirect(taxon: Taxon, prior: Prior, old: int, new: int) -> None:
    """In the trial, point every atom that sits in one slot to another."""
    for j in range(prior.components):
        if taxon.slots[CURRENT, j] == old:
            taxon.slots[TRIAL, j] = new


@inline
def keep_trial(taxon: Taxon, prior: Prior, log_likelihood: float) -> None:
    taxon.numbers[LOG_LIKELIHOOD] = log_likelihood
    for j in range(prior.components):
        taxon.slots[CURRENT, j] = taxon.slots[TRIAL, j]


@step
def load_taxon(taxon: Taxon, prior: Prior, atoms: Array) -> None:
    for j in range(prior.components):
        taxon.slots[CURRENT, j] = first_tie(atoms, j)
        if taxon.slots[CURRENT, j] == j:
            for column in range(atoms.shape[1]):
                taxon.atoms[j, column] = atoms[j, column]
            refresh(taxon, prior, j)
    taxon.numbers[LOG_LIKELIHOOD] = evaluate(taxon, prior, CURRENT)


@inline
def store_atoms(taxon: Taxon, atoms: Array) -> None:
    for j in range(len(atoms)):
        for column in range(atoms.shape[1]):
            atoms[j, column] = taxon.atoms[taxon.slots[CURRENT, j], column]
