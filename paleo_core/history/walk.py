"""A random walk of one variable through a core, by forward filtering and backward sampling on equal cells.

Over a gap Δ it diffuses with variance σ²Δ. With probability 1 − e^(−rate·Δ) it instead jumps to any cell, which is
what lets an abrupt step survive. Several walks run side by side.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.fft import dct, idct, irfft
from scipy.special import logsumexp, softmax

from paleo_core.model import Array
from paleo_core.numerics.jit import kernel

# Candidates for σ, in training standard deviations, and for the rate of jumps. Both count time in mean gaps.
STEP_SIZES = 2.0 ** np.arange(-9, 1.1, 0.5)
JUMP_RATES = np.array([3e-4, 3e-3, 0.015, 0.06, 0.2])


class Walks(NamedTuple):
    step_sd: Array  # σ (walk,), in cells
    jump_rate: Array  # (walk,)

    def jump_chances(self, gap: float) -> Array:
        # The floor keeps every step possible, above the rounding error of the diffusion.
        return np.maximum(-np.expm1(-self.jump_rate * gap), 1e-10)[:, None]

    def damping(self, gap: float, cells: int) -> Array:
        """What diffusion over a gap leaves of each cosine wave (walk, cells + 1). The two ends reflect."""
        return np.exp((np.cos(np.pi * np.arange(cells + 1) / cells) - 1) * gap * self.step_sd[:, None] ** 2)

    def advance(self, values: Array, gap: float) -> Array:
        """One step of `values` (walk, cell). It is symmetric, and so serves in both directions."""
        diffused = np.maximum(idct(dct(values) * self.damping(gap, values.shape[1])[:, :-1]), 0)
        return diffused + self.jump_chances(gap) * (values.mean(axis=1, keepdims=True) - diffused)


def filter_forward(emissions: Array, gaps: Array, walks: Walks) -> Iterator[tuple[Array, Array]]:
    """At each time, p(x_t | y_1…t) as (walk, cell), and log p(y_t | y_1…t−1). `emissions` is (time, cell)."""
    filtered = np.full((len(walks.step_sd), emissions.shape[1]), 1 / emissions.shape[1])
    for emission, gap in zip(emissions, np.r_[0, gaps], strict=True):
        joint = walks.advance(filtered, gap) * emission
        filtered = joint / (evidence := joint.sum(axis=1))[:, None]
        yield filtered, np.log(evidence)


def log_evidences(emissions: Array, gaps: Array, spread: float) -> Array:
    """Of every candidate, as (step size, jump rate). `spread` is the training sd, in cells."""
    steps, rates = np.meshgrid(STEP_SIZES * spread, JUMP_RATES, indexing="ij")
    terms = (term for _, term in filter_forward(emissions, gaps, Walks(steps.ravel(), rates.ravel())))
    return sum(terms, np.zeros(steps.size)).reshape(steps.shape)


def draw_walks(evidences: Array, count: int, rng: Generator) -> tuple[Array, Array]:
    """Step sizes (draw, variable) and the jump rate that they share (draw,), from each variable's `log_evidences`."""
    # σ is uniform. Uniform in log σ would pile up on a flat history, and give bands that are too narrow.
    posterior = evidences + np.log(STEP_SIZES)[:, None]
    rates = _pick(softmax(logsumexp(posterior, axis=1).sum(axis=0))[None], (np.arange(count) + 0.5) / count)
    # Each rate's draws take evenly spaced quantiles, so chance only pairs one variable's steps with another's.
    groups = np.bincount(rates)
    levels = (np.concatenate([(rng.permutation(size) + 0.5) / max(size, 1) for size in groups]) for _ in posterior)
    steps = [_pick(softmax(one[:, rates].T, axis=1), level) for one, level in zip(posterior, levels, strict=True)]
    return STEP_SIZES[np.transpose(steps)], JUMP_RATES[rates]


def _pick(weights: Array, levels: Array) -> Array:
    """For each row of weights, the index at its level of the distribution."""
    cumulative = weights.cumsum(axis=1)
    return (cumulative < levels[:, None] * cumulative[:, -1:]).sum(axis=1)


@kernel
def _step_back(
    steps: Array, filtered: Array, chosen: Array, later: Array, levels: Array, out: Array, sums: Array
) -> None:
    """Each member's cell, given its `later` one. `steps` (walk, offset) goes twice round a ring of twice the cells.

    On that ring, a step from i reaches j and its mirror image, −1 − j.
    """
    cells = len(sums)
    for member in range(len(chosen)):
        walk, j, total = chosen[member], later[member], 0.0
        for i in range(cells):
            total += (steps[walk, 2 * cells - j + i] + steps[walk, 1 + j + i]) * filtered[walk, i]
            sums[i] = total
        out[member] = 0
        while sums[out[member]] < levels[member] * total:
            out[member] += 1


def smooth(emissions: Array, gaps: Array, walks: Walks, chosen: Array, levels: Array) -> tuple[Array, Array]:
    """Given all samples: the masses (time, cell), and the cells of trajectories (time, member).

    A member follows its `chosen` walk, and draws by its uniform `levels` (time, member).
    """
    filtered, cells = np.array([one for one, _ in filter_forward(emissions, gaps, walks)]), emissions.shape[1]
    shares = np.bincount(chosen, minlength=len(walks.step_sd)) / len(chosen)
    masses, paths = np.empty(emissions.shape), np.empty(levels.shape, int)
    masses[-1], paths[-1], later = (
        shares @ filtered[-1],
        _pick(filtered[-1, chosen], levels[-1]),
        np.ones(filtered.shape[1:]),
    )
    for t in reversed(range(len(gaps))):
        later = walks.advance(later * emissions[t + 1], gaps[t])
        later /= (later * filtered[t]).sum(axis=1, keepdims=True)
        masses[t] = shares @ (later * filtered[t])
        jumps, ring = walks.jump_chances(gaps[t]), np.maximum(irfft(walks.damping(gaps[t], cells)), 0)
        steps = np.tile((1 - jumps) * ring + jumps / (2 * cells), 2)
        _step_back(steps, filtered[t], chosen, paths[t + 1], levels[t].copy(), paths[t], np.empty(cells))
    return masses, paths
