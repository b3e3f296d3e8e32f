"""Working memory for one taxon, and its likelihood given the auxiliary variables u."""

from typing import NamedTuple

import numpy as np

from paleo_core.bumps.atoms import Prior, factorise, fill_bump, first_tie, log_base, log_shared_prior
from paleo_core.model import Array
from paleo_core.numerics.jit import inline, step
from paleo_core.numerics.lanes import WIDTH, load, padded, splat, store, total
from paleo_core.numerics.special import exp, log, log_rising

# Rows of `Taxon.sites` after the climates.
AUXILIARY, COUNT, RESPONSE = range(3)
# Rows of `Taxon.slots`. As plain ints, each would compile its own copy of a function that takes it.
CURRENT, TRIAL, DISTINCT, WEIGHT, TAKEN = np.arange(5)
# Entries of `Taxon.numbers`.
LOG_LIKELIHOOD, POWER, PRESENT_END, END = range(4)
# A product of this many factors, each at least ½, cannot underflow.
SAFE_FACTORS = 512


class Layout(NamedTuple):
    """For each taxon, the sites where it is present and then those where it is absent."""

    order: Array  # (taxon, site)
    counts: Array  # (taxon, site), in that order
    present: Array  # (taxon,)
    climate: Array  # (variable, site)
    totals: Array  # N (site,)


class Taxon(NamedTuple):
    """A pool of 2M atoms with their cached bumps. Tied atoms point to the same slot of the pool.

    A move writes new atoms into free slots and points `slots[TRIAL]` at them, so that
    accepting it copies M integers and refusing it costs nothing.
    """

    sites: Array  # (variable + 3, padded site): climates, u, y, and the ξ last evaluated
    atoms: Array  # (slot, column)
    whiteners: Array  # (slot, variable, variable)
    log_bases: Array  # (slot,)
    bumps: Array  # (slot, padded site)
    slots: Array  # (5, slot)
    numbers: Array  # (4,)


def lay_out(counts: Array, climate: Array) -> Layout:
    by_taxon = np.ascontiguousarray(counts.T, dtype=float)
    order = np.argsort(by_taxon == 0, axis=1, kind="stable")
    ordered = np.take_along_axis(by_taxon, order, axis=1)
    by_variable = np.array(climate.T, dtype=float, order="C")
    return Layout(order, ordered, (by_taxon > 0).sum(axis=1), by_variable, by_taxon.sum(axis=0))


def allocate_taxon(prior: Prior, sites: int, columns: int) -> Taxon:
    dims, pool, length = len(prior.optimum_mean), 2 * prior.components, (sites // WIDTH + 2) * WIDTH
    return Taxon(
        sites=np.zeros((dims + 3, length)),
        atoms=np.zeros((pool, columns)),
        whiteners=np.zeros((pool, dims, dims)),
        log_bases=np.zeros(pool),
        bumps=np.zeros((pool, length)),
        slots=np.zeros((5, pool), dtype=np.int64),
        numbers=np.zeros(4),
    )


@step
def refresh(taxon: Taxon, prior: Prior, slot: int) -> bool:
    """Recompute what is cached for a slot. False if its covariance is invalid."""
    atom, whitener = taxon.atoms[slot], taxon.whiteners[slot]
    log_peak = factorise(atom, prior, whitener)
    if not np.isfinite(log_peak):
        return False
    taxon.log_bases[slot] = log_base(atom, prior, whitener, log_peak)
    fill_bump(atom, prior, whitener, log_peak, taxon.sites, taxon.bumps[slot, : int(taxon.numbers[END])])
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


@step
def evaluate(taxon: Taxon, prior: Prior, which: int) -> float:
    """The taxon's factor of log p(y, u | Θ), for the CURRENT or the TRIAL atoms."""
    sites, slots, dims = taxon.sites, taxon.slots, len(prior.optimum_mean)
    present_end, end = int(taxon.numbers[PRESENT_END]), int(taxon.numbers[END])
    found = list_distinct(taxon, prior, which)
    value, product = splat(0.0), splat(1.0)
    for i in range(0, end, WIDTH):
        response = splat(0.0)
        for j in range(found):
            response += slots[WEIGHT, j] * load(taxon.bumps, (slots[DISTINCT, j], i))
        store(sites, (dims + RESPONSE, i), response)
        exposure = load(sites, (dims + AUXILIARY, i)) * response
        if i < present_end:
            value += log_rising(response, load(sites, (dims + COUNT, i))) - exposure
        elif prior.zero_inflated:
            product *= 0.5 + 0.5 * exp(0.0 - exposure)
            if (i + WIDTH) % (SAFE_FACTORS * WIDTH) == 0:
                value, product = value + log(product), splat(1.0)
        else:
            value -= exposure
    return total(value + log(product))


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
def load_taxon(taxon: Taxon, prior: Prior, layout: Layout, k: int, atoms: Array, auxiliary: Array) -> None:
    """Bring taxon k into working memory. Padding has u = y = 0, which adds nothing to the likelihood."""
    sites, dims = taxon.sites, len(prior.optimum_mean)
    present, length = layout.present[k], len(auxiliary)
    present_end = padded(present)
    end = present_end + padded(length - present)
    for row in range(dims, dims + 2):
        for i in range(present, present_end):
            sites[row, i] = 0.0
        for i in range(present_end + length - present, end):
            sites[row, i] = 0.0
    for rank in range(length):
        i, site = rank if rank < present else rank + present_end - present, layout.order[k, rank]
        for a in range(dims):
            sites[a, i] = layout.climate[a, site]
        sites[dims + AUXILIARY, i], sites[dims + COUNT, i] = auxiliary[site], layout.counts[k, rank]
    taxon.numbers[PRESENT_END], taxon.numbers[END] = present_end, end
    for j in range(prior.components):
        taxon.slots[CURRENT, j] = first_tie(atoms, j)
        if taxon.slots[CURRENT, j] == j:
            for column in range(atoms.shape[1]):
                taxon.atoms[j, column] = atoms[j, column]
            refresh(taxon, prior, j)
    taxon.numbers[LOG_LIKELIHOOD] = evaluate(taxon, prior, CURRENT)
