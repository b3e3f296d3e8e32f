"""Hamiltonian Monte Carlo on all of the latent model's parameters, with a diagonal mass."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from paleo_core.latent.posterior import Problem, log_likelihood
from paleo_core.latent.symmetries import rescale
from paleo_core.model import Array, Sweeps
from paleo_core.numerics.jit import kernel
from paleo_core.numerics.special import accept

LEAPFROG_STEPS = 48
_ACCEPTANCE_RATE = 0.85
_MASS_SHARE = 0.8  # of warm-up; the rest settles the step under the final mass


class Chain(NamedTuple):
    vector: Array
    mass: Array
    step: Array  # (1,)


@kernel
def _trajectory(
    chain: Chain, problem: Problem, start: tuple[float, Array], steps: int, rng: Generator
) -> tuple[float, float, Array, Array]:
    """The log acceptance ratio from `start` (log likelihood, gradient), and the end's value, vector and gradient."""
    value, mass = start[0], chain.mass
    vector, gradient, velocity = chain.vector.copy(), start[1].copy(), np.empty(len(mass))
    step, log_ratio = chain.step[0] * (0.7 + 0.5 * rng.random()), -value
    for j in range(len(vector)):
        velocity[j] = rng.standard_normal() / math.sqrt(mass[j])
        log_ratio += 0.5 * (mass[j] * velocity[j] ** 2 + vector[j] ** 2)
    for leap in range(steps):
        kick = step if leap else 0.5 * step
        for j in range(len(vector)):
            velocity[j] += kick * gradient[j] / mass[j]
            vector[j] += step * velocity[j]
        value = log_likelihood(vector, problem, gradient)
    for j in range(len(vector)):
        log_ratio -= 0.5 * (mass[j] * (velocity[j] + 0.5 * step * gradient[j] / mass[j]) ** 2 + vector[j] ** 2)
    return log_ratio + value if math.isfinite(log_ratio + value) else -math.inf, value, vector, gradient


@kernel
def run_sweeps(chain: Chain, problem: Problem, sweeps: Sweeps, kept: tuple[Array, Array], rng: Generator) -> None:
    """Advance the chain in place. `kept` takes the vectors and their log likelihoods."""
    gradient, draw = np.empty(len(chain.vector)), 0
    for sweep in range(sweeps.first, sweeps.last):
        rescale(chain.vector, problem, rng)
        value = log_likelihood(chain.vector, problem, gradient)
        steps = LEAPFROG_STEPS if sweep >= 0.15 * sweeps.warmup else LEAPFROG_STEPS // 4
        log_ratio, end_value, end, end_gradient = _trajectory(chain, problem, (value, gradient), steps, rng)
        accepted = accept(log_ratio, rng)
        if accepted:
            value = end_value
            for j in range(len(end)):
                chain.vector[j] = end[j]
        if sweep < sweeps.warmup:
            chance, left = math.exp(min(log_ratio, 0.0)), 1.0 - sweep / sweeps.warmup
            chain.step[0] *= math.exp((chance - _ACCEPTANCE_RATE) * (0.06 + 0.5 * left))
            if accepted and left > 1.0 - _MASS_SHARE:
                # The gradient's variance is the curvature. It is taken from differences, since a
                # parameter that is still far from home has a large gradient that must not weigh it down.
                rate = 0.01 + 0.07 * left
                for j in range(len(end)):
                    mass, variance = chain.mass[j], 0.5 * (end_gradient[j] - gradient[j]) ** 2
                    chain.mass[j] = max(mass + rate * (min(variance, 30.0 * mass) - mass), 1.0)
        elif (sweep - sweeps.warmup + 1) % sweeps.thin == 0:
            for j in range(len(end)):
                kept[0][draw, j] = chain.vector[j]
            kept[1][draw] = value
            draw += 1
