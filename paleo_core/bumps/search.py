"""A search of warm-up for a taxon's best mixture, by basin hopping (Wales and Doye 1997).

Many sites leave deep valleys between mixtures, which no Metropolis move crosses. A hop moves an atom or a group
elsewhere, lets all parameters climb to their new peak, and compares the peaks' masses by Laplace's method.
"""

import math

from numpy.random import Generator

from paleo_core.bumps.atoms import HALF_LOG_TWO_PI, Prior, atom_columns, free_columns, log_base_constant
from paleo_core.bumps.langevin import Geometry, measure, try_jump
from paleo_core.bumps.taxon import (
    CURRENT,
    LOG_LIKELIHOOD,
    POWER,
    TRIAL,
    WEIGHT,
    Taxon,
    begin_trial,
    copy_to_free_slot,
    evaluate,
    keep_trial,
    list_distinct,
    load_taxon,
    log_prior,
    redirect,
    refresh,
    store_atoms,
)
from paleo_core.numerics.jit import step
from paleo_core.numerics.linear import solve_upper

_MOST_STEPS = 15


@step
def _climb(taxon: Taxon, prior: Prior, geometry: Geometry, needed: float) -> float:
    """Gauss–Newton steps, until they gain little or cannot reach what is `needed`. Return the peak's log mass."""
    found, power = list_distinct(taxon, prior, CURRENT), taxon.numbers[POWER]
    size = free_columns(prior) + (found - 1) * atom_columns(prior)
    rest = size * HALF_LOG_TWO_PI + found * (math.log(prior.concentration) + log_base_constant(prior))
    for j in range(found):
        rest += math.lgamma(taxon.slots[WEIGHT, j])
    height, log_root = power * taxon.numbers[LOG_LIKELIHOOD] + log_prior(taxon, prior, CURRENT), 0.0
    for number in range(_MOST_STEPS):
        log_root, promise = measure(taxon, prior, geometry, CURRENT), 0.0
        for p in range(size):
            geometry.jump[p], promise = geometry.drift[p], promise + 0.5 * geometry.drift[p] ** 2
        if not promise > 0.5 or (number > 1 and height + rest - log_root + 3 * promise < needed):
            break
        solve_upper(geometry.factor, geometry.jump, size)
        before = height
        for factor in (1.0, 0.4, 0.1, 0.02):
            if try_jump(taxon, prior, geometry.jump, factor):
                value = evaluate(taxon, prior, TRIAL)
                if power * value + log_prior(taxon, prior, TRIAL) > height:
                    keep_trial(taxon, prior, value)
                    height = power * value + log_prior(taxon, prior, CURRENT)
                    break
        if height - before < 0.2:
            break
    return height + rest - log_root


@step
def _shake(taxon: Taxon, prior: Prior, rng: Generator) -> None:
    begin_trial(taxon, prior)
    j, kind = int(rng.random() * prior.components), rng.random()
    old, node = taxon.slots[CURRENT, j], int(rng.random() * taxon.nodes.shape[1])
    new = copy_to_free_slot(taxon, old)
    for a in range(len(prior.optimum_mean)):
        centre = taxon.atoms[old, a] if kind < 0.2 else taxon.nodes[a, node]
        taxon.atoms[new, a] = (
            centre + 0.5 * math.exp(taxon.atoms[old, len(prior.optimum_mean) + a]) * rng.standard_normal()
        )
    refresh(taxon, prior, new)
    if kind < 0.55:
        taxon.slots[TRIAL, j] = new
    elif kind < 0.9:
        taxon.slots[TRIAL, j] = taxon.slots[CURRENT, int(rng.random() * prior.components)]
    else:
        redirect(taxon, prior, old, new)
    keep_trial(taxon, prior, evaluate(taxon, prior, TRIAL))


@step
def _narrow(taxon: Taxon, prior: Prior, rng: Generator) -> None:
    """Narrow the shared tolerance in one variable, and scatter the atoms over the span that it had."""
    dims, atoms = len(prior.optimum_mean), taxon.atoms
    a, narrower = int(rng.random() * dims), math.log(2.0 + 3.0 * rng.random())
    begin_trial(taxon, prior)
    for j in range(prior.components):
        new = taxon.slots[TRIAL, j] = copy_to_free_slot(taxon, taxon.slots[CURRENT, j])
        atoms[new, a] += math.exp(atoms[new, dims + a]) * rng.standard_normal()
        atoms[new, dims + a] -= narrower
        refresh(taxon, prior, new)
    keep_trial(taxon, prior, evaluate(taxon, prior, TRIAL))


@step
def search(
    taxon: Taxon, prior: Prior, geometry: Geometry, hops: int, heat: float, narrowing: float, rng: Generator
) -> float:
    """A hop may lose about `heat` in log mass, and a share is `narrowing`. Return their gain, by the sketch."""
    first = mass = _climb(taxon, prior, geometry, -math.inf)
    for _ in range(hops):
        store_atoms(taxon, geometry.saved)
        if narrowing > 0 and rng.random() < narrowing:
            _narrow(taxon, prior, rng)
        else:
            for _ in range(1 + int(2 * rng.random() ** 2 + 0.3 * rng.random())):
                _shake(taxon, prior, rng)
        needed = mass - heat * rng.standard_exponential()
        reached = _climb(taxon, prior, geometry, needed)
        if reached > needed:
            mass = reached
        else:
            load_taxon(taxon, prior, geometry.saved)
    return mass - first
