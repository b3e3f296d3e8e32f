"""Moves for responses that are one bump in one variable, with a height of its own. Their log ξ is a quadratic."""

import math

from numpy.random import Generator

from paleo_core.bumps.atoms import HALF_LOG_TWO_PI, Prior
from paleo_core.bumps.layout import Layout
from paleo_core.bumps.sites import FIRST, SECOND, Responses
from paleo_core.bumps.taxon import CURRENT, GAIN, LOG_LIKELIHOOD, LOSS, POWER, Taxon, evaluate, refresh
from paleo_core.model import Array
from paleo_core.numerics.jit import inline, step
from paleo_core.numerics.lanes import WIDTH, load, splat, store, total
from paleo_core.numerics.special import accept, exp, log_rising


@inline
def is_single(prior: Prior) -> bool:
    return prior.components == 1 and len(prior.optimum_mean) == 1 and prior.log_height_sd > 0


@inline
def _log_prior(prior: Prior, optimum: float, tolerance: float, width: float, height: float) -> float:
    """Equation 6 and the height's prior, as a density of β, the `width` log γ and the log `height`."""
    value = -(1 + prior.tolerance_shape) * width - prior.tolerance_scale / tolerance
    value -= 0.5 * ((optimum - prior.optimum_mean[0]) / tolerance) ** 2
    return value - 0.5 * ((height - prior.log_height_mean) / prior.log_height_sd) ** 2


@inline
def _moments(nodes: Array) -> tuple[float, float, float]:
    """Σa, the mean climate c by a, and Σa(x − c)²."""
    zeroth = first = second = splat(0.0)
    for i in range(0, nodes.shape[1], WIDTH):
        gain, x = load(nodes, (1 + GAIN, i)), load(nodes, (0, i))
        zeroth, first, second = zeroth + gain, first + gain * x, second + gain * x * x
    centre = total(first) / (total(zeroth) + 1e-300)
    return total(zeroth), centre, max(total(second) - centre * total(first), 0.0)


@inline
def _log_norm(nodes: Array, centre: float, slope: float, variance: float) -> float:
    norm = splat(1e-300)
    for i in range(0, nodes.shape[1], WIDTH):
        gap = load(nodes, (0, i)) - centre
        norm += load(nodes, (1 + LOSS, i)) * exp(gap * (slope - gap * (0.5 / variance)))
    return math.log(total(norm))


@step
def walk_single(taxon: Taxon, prior: Prior, steps: int, rng: Generator) -> None:
    """A quick random walk on the sketch.

    The data tie optimum, tolerance and height along a bent ridge. Around the mean climate c of the occurrences,
    ξ = exp(λ + s(x − c) − (x − c)²/2γ²) / Z, where Z makes Σ bξ = e^λ. In λ, s and log γ there is no ridge.
    """
    slot, nodes, power = taxon.slots[CURRENT, 0], taxon.nodes, taxon.numbers[POWER]
    atom, (count, centre, spread) = taxon.atoms[slot], _moments(nodes)
    typical = prior.tolerance_scale / prior.tolerance_shape
    level_step = (power * count + prior.log_height_sd**-2) ** -0.5
    slope_step = (power * spread + 0.5 * typical**2) ** -0.5
    width_step = (prior.tolerance_shape + 2 * power * spread**2 / (count + 1e-300) / typical**4) ** -0.5
    width, variance = atom[1], math.exp(2 * atom[1])
    slope = (atom[0] - centre) / variance
    level = atom[2] - width - HALF_LOG_TWO_PI - 0.5 * slope**2 * variance + _log_norm(nodes, centre, slope, variance)
    current, tried = (level, slope, width), (level, slope, width)
    value = -math.inf
    for number in range(steps + 1):  # the first only measures where it stands
        level, slope, width = tried
        tolerance = math.exp(width)
        variance = tolerance * tolerance
        at_centre, optimum = level - _log_norm(nodes, centre, slope, variance), centre + slope * variance
        height = at_centre + 0.5 * slope**2 * variance + width + HALF_LOG_TWO_PI
        found = power * (count * at_centre - 0.5 * spread / variance - math.exp(level))
        found += _log_prior(prior, optimum, tolerance, width, height) + 2 * width  # the Jacobian is γ²
        if number == 0:
            value = found
        elif accept(found - value, rng):
            current, value = tried, found
            atom[0], atom[1], atom[2] = optimum, width, height
        scale = 1.4 if rng.random() < 0.8 else 0.4
        tried = (
            current[0] + scale * level_step * rng.standard_normal(),
            current[1] + scale * slope_step * rng.standard_normal(),
            current[2] + scale * width_step * rng.standard_normal(),
        )
    refresh(taxon, prior, slot)
    taxon.numbers[LOG_LIKELIHOOD] = evaluate(taxon, prior, CURRENT)


@inline
def _tilted(atom: Array, constant: float, linear: float, square: float) -> tuple[float, float, float, float]:
    """β, γ, log γ and the log height, after a quadratic in x is added to log ξ. They are NaN if no bump is left."""
    before = math.exp(-2 * atom[1])
    after = before - 2 * square
    optimum, width = (atom[0] * before + linear) / after, -0.5 * math.log(after)
    height = atom[2] + constant + width - atom[1] + 0.5 * (optimum**2 * after - atom[0] ** 2 * before)
    return optimum, math.exp(width), width, height


@step
def tilt_all(atoms: Array, prior: Prior, layout: Layout, responses: Responses, active: Array, rng: Generator) -> None:
    """Add one quadratic to every taxon's log ξ, with u integrated out. That leaves the shares, but u would hold it.

    There must be no structural zeros, and u must be drawn again afterwards.
    """
    (current, factors, rows, _), scale = responses, prior.tolerance_scale / prior.tolerance_shape
    size = 2.4 * rng.standard_normal() / math.sqrt(0.3 * len(layout.counts) + len(atoms) / prior.log_height_sd**2)
    kind, gain, log_ratio = int(3 * rng.random()), splat(0.0), 0.0
    constant = size * ((kind == 0) - 0.5 * (kind == 2))
    linear = size * (kind == 1) / scale
    square = size * (kind == 2) / scale**2
    for k in range(len(atoms)):
        atom = atoms[k, 0]
        optimum, tolerance, width, height = _tilted(atom, constant, linear, square)
        log_ratio += _log_prior(prior, optimum, tolerance, width, height) + 4 * (width - atom[1])  # the Jacobian is γ⁴
        log_ratio -= _log_prior(prior, atom[0], math.exp(atom[1]), atom[1], atom[2])
    for i in range(len(factors)):
        rows[FIRST, i], rows[SECOND, i] = (active[i], layout.totals[i]) if i < len(active) else (1.0, 0.0)
    for i in range(0, len(factors), WIDTH):
        x, summed, count = load(layout.climate, (0, i)), load(rows, (FIRST, i)), load(rows, (SECOND, i))
        store(factors, i, exp(constant + x * (linear + x * square)))
        gain -= log_rising(load(factors, i) * summed, count) - log_rising(summed, count)
    for k in range(len(atoms)):
        for first in range(layout.starts[k], layout.starts[k + 1], WIDTH):
            for i in range(WIDTH):
                rows[FIRST, i], rows[SECOND, i] = current[k, layout.sites[first + i]], factors[layout.sites[first + i]]
            present, count = load(rows, (FIRST, 0)), load(layout.counts, first)
            gain += log_rising(load(rows, (SECOND, 0)) * present, count) - log_rising(present, count)
    if accept(log_ratio + total(gain), rng):
        for k in range(len(atoms)):
            atoms[k, 0, 0], _, atoms[k, 0, 1], atoms[k, 0, 2] = _tilted(atoms[k, 0], constant, linear, square)
            for i in range(0, len(factors), WIDTH):
                store(current, (k, i), load(current, (k, i)) * load(factors, i))
        for i in range(len(active)):
            active[i] *= factors[i]
