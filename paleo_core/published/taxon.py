"""Updates of one taxon's atoms, given its λ at every site."""

import math

import numpy as np
from numpy.random import Generator

from paleo_core.bumps.atoms import (
    Prior,
    atom_columns,
    draw_from_base,
    factorise,
    first_tie,
    free_columns,
    log_base,
    log_shared_prior,
)
from paleo_core.model import Array
from paleo_core.numerics.jit import kernel
from paleo_core.numerics.special import accept
from paleo_core.published.site import add_bump, copy_into, log_gamma_terms

SHARED, OPTIMA, TWO_MOVES = range(3)
ACCEPTANCE_RATE = 0.439


@kernel
def tuned(scale: float, accepted: bool, gain: float) -> float:
    return scale * math.exp(gain * (accepted - ACCEPTANCE_RATE))


@kernel
def _log_posterior(atoms: Array, prior: Prior, climate: Array, log_abundance: Array, response: Array) -> float:
    """Given the ties, in the coordinates that TMCMC moves: tan(πρ/2) stands for ρ. It fills `response`."""
    dims = climate.shape[1]
    whitener, value = np.zeros((dims, dims)), log_shared_prior(atoms[0], prior)
    response[:] = 0.0
    for j in range(len(atoms)):
        log_peak = factorise(atoms[j], prior, whitener)
        if not math.isfinite(log_peak):
            return -math.inf
        add_bump(atoms[j], whitener, log_peak, climate, response)
        if first_tie(atoms, j) == j:
            value += log_base(atoms[j], prior, whitener, log_peak)
    for column in range(2 * dims, atoms.shape[1] - 1):
        value += 2.0 * math.log(math.cos(0.5 * math.pi * atoms[0, column]))
    return value + log_gamma_terms(response, log_abundance)


@kernel
def _transform(atoms: Array, prior: Prior, move: int, step: float, rng: Generator) -> Array:
    """Add ± step to a block. The two-move step gives every parameter the same sign."""
    proposed, dims, sign = atoms.copy(), len(prior.optimum_mean), 1.0 if rng.random() < 0.5 else -1.0
    for column in range(free_columns(prior)):
        shared = column >= atom_columns(prior)
        if move == (OPTIMA if shared else SHARED):
            continue
        for j in range(len(atoms)):
            leader = 0 if shared else first_tie(atoms, j)
            if leader != j:
                proposed[j, column] = proposed[leader, column]
                continue
            change = sign * step if move == TWO_MOVES or rng.random() < 0.5 else -sign * step
            if 2 * dims <= column < atoms.shape[1] - 1:
                proposed[j, column] = math.atan(math.tan(0.5 * math.pi * atoms[j, column]) + change) * 2 / math.pi
            else:  # the paper moves log σ², which is twice the log tolerance
                proposed[j, column] += change / 2 if dims <= column < 2 * dims else change
    return proposed


@kernel
def _urn_steps(
    atoms: Array, prior: Prior, climate: Array, log_abundance: Array, response: Array, rng: Generator
) -> None:
    """Metropolis-Hastings for each atom (equation S6), with the urn (S7) as the proposal. It fills `response`."""
    components, dims = len(atoms), climate.shape[1]
    whitener, bumps = np.zeros((dims, dims)), np.zeros((components, len(climate)))
    response[:] = 0.0
    for j in range(components):
        add_bump(atoms[j], whitener, factorise(atoms[j], prior, whitener), climate, bumps[j])
        for i in range(len(climate)):
            response[i] += bumps[j, i]
    current = log_gamma_terms(response, log_abundance)
    for j in range(components):
        atom, bump = atoms[j].copy(), np.zeros(len(climate))
        if rng.random() * (prior.concentration + components - 1) < prior.concentration:
            draw_from_base(atom, prior, whitener, rng)
        else:
            other = int(rng.random() * (components - 1))
            copy_into(atom, atoms[other + (other >= j)])
        add_bump(atom, whitener, factorise(atom, prior, whitener), climate, bump)
        moved = bump.copy()
        for other in range(components):
            if other != j:
                for i in range(len(climate)):
                    moved[i] += bumps[other, i]
        value = log_gamma_terms(moved, log_abundance)
        if accept(value - current, rng):
            current = value
            copy_into(atoms[j], atom)
            copy_into(bumps[j], bump)
            copy_into(response, moved)


@kernel
def update_taxon(
    atoms: Array, prior: Prior, climate: Array, log_abundance: Array, scales: Array, gain: float, rng: Generator
) -> Array:
    """The urn steps and, where atoms share parameters, the three TMCMC moves. Return the new ξ (site,)."""
    response = np.empty(len(climate))
    _urn_steps(atoms, prior, climate, log_abundance, response, rng)
    if free_columns(prior) > atom_columns(prior):
        current = _log_posterior(atoms, prior, climate, log_abundance, response)
        for move in range(3):
            proposed = _transform(atoms, prior, move, scales[move] * abs(rng.standard_normal()), rng)
            moved = np.empty(len(climate))
            value = _log_posterior(proposed, prior, climate, log_abundance, moved)
            accepted = accept(value - current, rng)
            if accepted:
                current, response = value, moved
                copy_into(atoms, proposed)
            scales[move] = tuned(scales[move], accepted, gain)
    return response
