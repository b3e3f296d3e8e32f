"""A random walk of one variable through a core, by forward filtering and backward sampling on equal cells.

Over a gap Δ it diffuses with variance σ²Δ. At each gap it may enter a new regime, which has its own pace σ and its own
noise, so that a restless stretch of the core does not roughen a quiet one. It may also jump to any cell, which is what
lets an abrupt step survive.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.fft import dct, idct, irfft

from paleo_core.model import Array
from paleo_core.numerics.jit import kernel


class Walk(NamedTuple):
    """Its states are arrays (regime, cell), and all are equally likely at first."""

    paces: Array  # σ (regime,), in cells
    change: float  # at each gap, the chance of drawing the regime anew, and likewise of a jump

    def switch(self, values: Array) -> Array:
        return values + self.change * (values.mean(axis=0) - values)

    def damping(self, gap: float, cells: int) -> Array:
        """What diffusion over a gap leaves of each cosine wave (regime, cells + 1). The two ends reflect."""
        return np.exp((np.cos(np.pi * np.arange(cells + 1) / cells) - 1) * gap * self.paces[:, None] ** 2)

    def move(self, values: Array, gap: float) -> Array:
        """Like `switch` it is symmetric, and so serves in both directions."""
        diffused = np.maximum(idct(dct(values) * self.damping(gap, values.shape[1])[:, :-1]), 0)
        return diffused + self.change * (values.mean(axis=1, keepdims=True) - diffused)


def filter_forward(emissions: Array, gaps: Array, walk: Walk) -> Array:
    """p(state at t | y_1…t), as (time, regime, cell). So are the `emissions`."""
    filtered = np.empty(emissions.shape)
    for t, emission in enumerate(emissions):
        filtered[t] = emission * (walk.move(walk.switch(filtered[t - 1]), gaps[t - 1]) if t else 1)
        filtered[t] /= filtered[t].sum()
    return filtered


def masses(filtered: Array, emissions: Array, gaps: Array, walk: Walk) -> Array:
    """The probability (time, cell) of each cell, given all samples."""
    found, later = np.empty(emissions[:, 0].shape), np.ones(filtered.shape[1:])
    found[-1] = filtered[-1].sum(axis=0)
    for t in reversed(range(len(gaps))):
        later = walk.switch(walk.move(later * emissions[t + 1], gaps[t]))
        later /= (later * filtered[t]).sum()
        found[t] = (later * filtered[t]).sum(axis=0)
    return found


@kernel
def _step_back(steps: Array, switched: Array, regimes: Array, later: Array, levels: Array, out: Array) -> None:
    """Each member's cell, given its `later` one. `steps` (regime, offset) goes twice round a ring of twice the cells.

    On that ring, a step from i reaches j and its mirror image, −1 − j.
    """
    cells = switched.shape[1]
    sums = np.empty(cells)
    for member in range(len(regimes)):
        regime, j, total = regimes[member], later[member], 0.0
        for i in range(cells):
            total += (steps[regime, 2 * cells - j + i] + steps[regime, 1 + j + i]) * switched[regime, i]
            sums[i] = total
        out[member] = 0
        while sums[out[member]] < levels[member] * total:
            out[member] += 1


def _pick(weights: Array, rng: Generator) -> Array:
    """For each column of weights, a row."""
    cumulative = weights.cumsum(axis=0)
    return (cumulative < rng.random(weights.shape[1]) * cumulative[-1]).sum(axis=0)


def draw_paths(filtered: Array, gaps: Array, walk: Walk, members: int, rng: Generator) -> Array:
    """The cells (time, member) of whole paths, given all samples."""
    paths, cells = np.empty((len(filtered), members), np.int64), filtered.shape[2]
    regimes, paths[-1] = np.divmod(rng.choice(filtered[-1].size, members, p=filtered[-1].ravel()), cells)
    switches = walk.switch(np.eye(len(walk.paces)))
    for t in reversed(range(len(gaps))):
        ring = np.maximum(irfft(walk.damping(gaps[t], cells)), 0)
        steps = np.tile((1 - walk.change) * ring + walk.change / (2 * cells), 2)
        _step_back(steps, walk.switch(filtered[t]), regimes, paths[t + 1], rng.random(members), paths[t])
        regimes = _pick(filtered[t][:, paths[t]] * switches[:, regimes], rng)
    return paths
