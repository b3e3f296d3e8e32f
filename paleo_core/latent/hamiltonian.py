"""Hamiltonian Monte Carlo on all of the latent model's parameters."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from paleo_core.latent.mass import Blocks, curvatures, draw_momenta, drift, factorise, spend_momenta
from paleo_core.latent.posterior import Problem, blocks, log_likelihood
from paleo_core.latent.slopes import Memory, allocate, fill_slopes
from paleo_core.latent.symmetries import follow_ridges
from paleo_core.model import Array, Sweeps
from paleo_core.numerics.jit import kernel

# A step has three stages, which err far less than three leapfrogs (Blanes, Casas and Sanz-Serna 2014).
_KICK, _DRIFT = 0.11888010966548, 0.29619504261126
_ACCEPTANCE_RATE = 0.85
# Shares of a fresh warm-up that are left when trajectories lengthen, and when the mass is fixed.
_SHORTEST, _LAST_MASS = 0.85, 0.2
_SWEEPS_A_MASS = 3
_FEWEST_STEPS = 8


class Chain(NamedTuple):
    vector: Array
    mass: Array  # the diagonal, of which only the scales' and G's parts are used
    taxon_mass: Array  # (taxon, row, row)
    site_mass: Array  # (site, gradient, gradient)
    step: Array  # (1,): the time of one stage


def trajectory_steps(size: int) -> int:
    """The mean number of steps, for a vector of this size. Larger problems have slower directions."""
    return max(math.ceil(math.sqrt(size) / 5), _FEWEST_STEPS)


@kernel
def _trajectory(
    vector: Array,
    diagonal: Array,
    masses: tuple[Blocks, Blocks],
    problem: Problem,
    memory: Memory,
    path: tuple[float, int],
    slopes: Array,
    rng: Generator,
) -> float:
    """Move the vector. Return the fall in kinetic and prior energy. `slopes` takes the first and the last gradient."""
    (time, steps), momentum = path, np.empty(len(vector))
    scales, rows, shifts, gradients = blocks(vector, problem)
    _, row_momenta, _, gradient_momenta = blocks(momentum, problem)
    first_shift = len(scales) + rows.size
    loose = np.concatenate((np.arange(len(scales)), np.arange(first_shift, first_shift + shifts.size)))
    # Strided views are of one type, which compiles once.
    by_block = ((row_momenta.T[::-1][::-1], rows.T[::-1][::-1]), (gradient_momenta[::-1][::-1], gradients[::-1][::-1]))
    fall = draw_momenta(masses[0], by_block[0][0], rng) + draw_momenta(masses[1], by_block[1][0], rng)
    for j in loose:
        momentum[j] = math.sqrt(diagonal[j]) * rng.standard_normal()
        fall += 0.5 * momentum[j] ** 2 / diagonal[j]
    for j in range(len(vector)):
        fall += 0.5 * vector[j] ** 2
    for stage in range(3 * steps + 1):
        force = slopes[min(stage, 1)]
        fill_slopes(vector, problem, memory, force)
        kick = 3 * time * (0.5 - _KICK if stage % 3 else _KICK if stage == 0 or stage == 3 * steps else 2 * _KICK)
        for j in range(len(vector)):
            momentum[j] += kick * force[j]
        if stage < 3 * steps:
            span = 3 * time * (1 - 2 * _DRIFT if stage % 3 == 1 else _DRIFT)
            for j in loose:
                vector[j] += span * momentum[j] / diagonal[j]
            for part in range(2):
                drift(masses[part], by_block[part][0], span, by_block[part][1])
    for j in loose:
        fall -= 0.5 * momentum[j] ** 2 / diagonal[j]
    for j in range(len(vector)):
        fall -= 0.5 * vector[j] ** 2
    return fall - spend_momenta(masses[0], by_block[0][0]) - spend_momenta(masses[1], by_block[1][0])


def _tune(chain: Chain, problem: Problem, sweep: int, left: float, chance: float, slopes: Array | None) -> bool:
    """Return whether the blocks changed. `slopes` are those at the ends of a trajectory that was accepted."""
    chain.step[0] *= math.exp((chance - _ACCEPTANCE_RATE) * (0.08 + 0.6 * left))
    if left > _LAST_MASS and slopes is not None:
        # The gradient's variance is the curvature. It is taken from differences, since a
        # parameter that is still far from home has a large gradient that must not weigh it down.
        variance = np.minimum(0.5 * (slopes[1] - slopes[0]) ** 2, 30 * chain.mass)
        chain.mass[:] = np.maximum(chain.mass + (0.01 + 0.07 * left) * (variance - chain.mass), 1)
    if left <= _LAST_MASS or sweep % _SWEEPS_A_MASS:
        return False
    # The gradients rotate among themselves, so the blocks end as a mean over many sweeps.
    for mass, curvature in zip(chain[2:4], curvatures(chain.vector, problem), strict=True):
        mass += (0.5 if left > 0.6 else 0.1) * (curvature - mass)
    return True


def run_sweeps(
    chain: Chain, problem: Problem, sweeps: Sweeps, mean_steps: int, kept: tuple[Array, Array], rng: Generator
) -> None:
    """Advance the chain in place. `kept` takes the vectors and their log likelihoods."""
    memory, masses = allocate(problem), (factorise(chain.taxon_mass), factorise(chain.site_mass))
    slopes, value, draw = np.empty((2, len(chain.vector))), log_likelihood(chain.vector, problem), 0
    for sweep in range(sweeps.first, sweeps.last):
        left = (1 - sweep / sweeps.warmup) * (1 if sweeps.fresh else 0.4) if sweep < sweeps.warmup else 0
        share = 1 if left < _LAST_MASS or not sweeps.fresh else 0.2 if left > _SHORTEST else 0.5
        steps = math.ceil(share * mean_steps * rng.uniform(0.5, 1.5))
        follow_ridges(chain.vector, problem, rng)
        # Some short steps free a chain from where the mass does not suit it.
        end = chain.vector.copy()
        path = (chain.step[0] * (rng.uniform(0.7, 1.2) if rng.random() < 0.8 else rng.uniform(0.2, 0.7)), steps)
        fall = _trajectory(end, chain.mass, masses, problem, memory, path, slopes, rng)
        end_value = log_likelihood(end, problem)
        log_ratio = fall + end_value - value if math.isfinite(fall + end_value) else -math.inf
        if accepted := log_ratio > -rng.standard_exponential():
            chain.vector[:], value = end, end_value
        if left and _tune(chain, problem, sweep, left, math.exp(min(log_ratio, 0)), slopes if accepted else None):
            masses = factorise(chain.taxon_mass), factorise(chain.site_mass)
        if not left and (sweep - sweeps.warmup + 1) % sweeps.thin == 0:
            kept[0][draw], kept[1][draw], draw = chain.vector, value, draw + 1
