"""p(y | x, draw) for a new sample: its gradients w are integrated out by Laplace's method.

The fit takes w as standard normal. A new sample's w is taken to resemble that of a training site
with a similar climate: a mixture of normals about those sites' own w, with the standard normal
as one more component. Lanes hold eight samples at one climate, which share that mixture.
"""

import math
from typing import NamedTuple

import numpy as np

from paleo_core.latent.posterior import softplus
from paleo_core.model import Array
from paleo_core.numerics.jit import inline, kernel, step
from paleo_core.numerics.lanes import WIDTH, Lanes, lane, load, maximum, splat, sqrt, store, total, where_less
from paleo_core.numerics.special import exp, log, log_rising, log_rising_and_slope, rough_exp

ANALOGUE_SHARE = 0.75
RESEMBLANCE = 0.85  # the correlation between a new sample's w and its analogue's
_ANALOGUE_DEPTH = 4.0  # sites this many nats under the nearest are passed over
_TOLERANCE, _MOST_STEPS = 0.2, 40  # on the squared Newton step, in standard deviations

# Rows of `Memory.taxa` and `Memory.vectors`.
COUNT, WEIGHT, RISE = range(3)
POSITION, BEST, STEP, SCORE, MEAN, CROSS = range(6)


class Draw(NamedTuple):
    baseline: Array  # f (point, taxon)
    loadings: Array  # L (taxon, gradient)
    precision: float  # φ
    points: Array  # (point, variable), in bandwidths
    site_points: Array  # (analogue, variable), in bandwidths
    site_gradients: Array  # w (analogue, gradient)


class Memory(NamedTuple):
    taxa: Array  # (3, taxon, lane)
    vectors: Array  # (6, gradient, lane)
    matrices: Array  # (3, gradient, gradient, lane), lower triangles: H, a Cholesky factor, an inverse


@inline
def _add(array: Array, index: tuple[int, ...], value: Lanes) -> None:
    store(array, index, load(array, index) + value)


@step
def _expand(draw: Draw, point: int, size: Lanes, memory: Memory) -> Lanes:
    """The log posterior of w at POSITION, with its SCORE and its expected curvature H."""
    taxa, vectors, matrices = memory
    loadings, gradients = draw.loadings, draw.loadings.shape[1]
    mass = value = pull = information = splat(0.0)
    for k in range(len(loadings)):
        eta = splat(draw.baseline[point, k])
        for a in range(gradients):
            eta += loadings[k, a] * load(vectors, (POSITION, a, 0))
        weight, rise = softplus(eta)
        store(taxa, (WEIGHT, k, 0), weight)
        store(taxa, (RISE, k, 0), rise)
        mass += weight
    for a in range(gradients):
        for row in range(SCORE, CROSS + 1):
            store(vectors, (row, a, 0), splat(0.0))
        for b in range(a + 1):
            store(matrices, (0, a, b, 0), splat(1.0 if a == b else 0.0))
    # The information about log ξ runs from ξ·log(1 + N/φ) for a rare taxon to ξ·N/(N + φ) for a common one.
    rare, common, unit = log(1.0 + size / draw.precision), size / (size + draw.precision), 1.0 / mass
    for k in range(len(loadings)):
        weight, rise, count = load(taxa, (WEIGHT, k, 0)), load(taxa, (RISE, k, 0)), load(taxa, (COUNT, k, 0))
        response, relative, taxon_pull = draw.precision * unit * weight, rise / weight, splat(0.0)
        if total(count) > 0:
            term, slope = log_rising_and_slope(response, count)
            value, taxon_pull = value + term, slope * response
        curvature = response * (common + (rare - common) / (1.0 + 1.6 * response))
        pull, information = pull + taxon_pull, information + curvature
        for a in range(gradients):
            change = relative * loadings[k, a]
            _add(vectors, (SCORE, a, 0), taxon_pull * change)
            _add(vectors, (MEAN, a, 0), rise * unit * loadings[k, a])
            _add(vectors, (CROSS, a, 0), curvature * change)
            outer = curvature * change * relative
            for b in range(a + 1):
                _add(matrices, (0, a, b, 0), outer * loadings[k, b])
    for a in range(gradients):
        position = load(vectors, (POSITION, a, 0))
        mean = load(vectors, (MEAN, a, 0))
        cross = load(vectors, (CROSS, a, 0))
        _add(vectors, (SCORE, a, 0), 0.0 - pull * mean - position)
        value -= 0.5 * position * position
        for b in range(a + 1):
            other = load(vectors, (MEAN, b, 0))
            _add(matrices, (0, a, b, 0), (information * mean - cross) * other - mean * load(vectors, (CROSS, b, 0)))
    return value


@step
def _factorise(matrices: Array, ridge: float) -> Lanes:
    """Put L⁻¹ in matrix 2, where LLᵀ = H + ridge·I. Return log |L|."""
    product = splat(1.0)
    for a in range(matrices.shape[1]):
        for b in range(a + 1):
            value = load(matrices, (0, a, b, 0))
            for c in range(b):
                value -= load(matrices, (1, a, c, 0)) * load(matrices, (1, b, c, 0))
            if b < a:
                store(matrices, (1, a, b, 0), value * load(matrices, (2, b, b, 0)))
            else:
                root = sqrt(maximum(value + ridge, 1e-6))
                store(matrices, (2, a, a, 0), 1.0 / root)
                product *= root
        for b in range(a):
            value = splat(0.0)
            for c in range(b, a):
                value -= load(matrices, (1, a, c, 0)) * load(matrices, (2, c, b, 0))
            store(matrices, (2, a, b, 0), value * load(matrices, (2, a, a, 0)))
    return log(product)


@step
def _solve(matrices: Array, vectors: Array, row: int) -> Lanes:
    """Replace v by (LLᵀ)⁻¹v. Return vᵀ(LLᵀ)⁻¹v."""
    size, norm = matrices.shape[1], splat(0.0)
    for a in range(size - 1, -1, -1):
        value = splat(0.0)
        for b in range(a + 1):
            value += load(matrices, (2, a, b, 0)) * load(vectors, (row, b, 0))
        store(vectors, (row, a, 0), value)
        norm += value * value
    for a in range(size):
        value = splat(0.0)
        for b in range(a, size):
            value += load(matrices, (2, b, a, 0)) * load(vectors, (row, b, 0))
        store(vectors, (row, a, 0), value)
    return norm


@step
def _climb(draw: Draw, point: int, size: Lanes, memory: Memory) -> tuple[Lanes, Lanes]:
    """Fisher scoring from POSITION to the mode, halving any step that fails. Return the log peak, and log |H|/2."""
    vectors, best = memory.vectors, splat(-math.inf)
    value = decrement = log_root = best
    for _ in range(_MOST_STEPS):
        value = _expand(draw, point, size, memory)
        log_root = _factorise(memory.matrices, 0.0)
        decrement = _solve(memory.matrices, vectors, np.int64(SCORE))
        floor = best - 0.1 * _TOLERANCE
        for a in range(vectors.shape[1]):
            origin = where_less(value, floor, load(vectors, (BEST, a, 0)), load(vectors, (POSITION, a, 0)))
            move = where_less(value, floor, 0.5 * load(vectors, (STEP, a, 0)), load(vectors, (SCORE, a, 0)))
            store(vectors, (BEST, a, 0), origin)
            store(vectors, (STEP, a, 0), move)
            store(vectors, (POSITION, a, 0), origin + move)
        if total(where_less(value, floor, 1.0, where_less(decrement, _TOLERANCE, 0.0, 1.0))) == 0:
            return value + 0.5 * decrement, log_root
        best = maximum(best, value)
    return best, log_root


@step
def _analogue_ratio(draw: Draw, log_root: Lanes, analogues: Array, log_weights: Array, memory: Memory) -> Lanes:
    """log of the evidence under the analogues' mixture over that under N(0, I), for a likelihood Gaussian in w."""
    _, vectors, matrices = memory
    size, variance = vectors.shape[1], 1.0 - RESEMBLANCE**2
    base = log_root - 0.5 * size * math.log(variance)
    for a in range(size):
        natural = splat(0.0)
        for b in range(size):
            natural += load(matrices, (0, max(a, b), min(a, b), 0)) * load(vectors, (POSITION, b, 0))
        store(vectors, (SCORE, a, 0), natural)
        base -= 0.5 * natural * load(vectors, (POSITION, a, 0))
    base -= _factorise(matrices, 1.0 / variance - 1.0)
    base += 0.5 * _solve(matrices, vectors, np.int64(SCORE))
    peak, mass = splat(-1e300), splat(0.0)
    for j in range(len(analogues)):
        site, linear, square, norm = analogues[j], splat(0.0), splat(0.0), 0.0
        for a in range(size):
            white = splat(0.0)
            for b in range(a + 1):
                white += load(matrices, (2, a, b, 0)) * draw.site_gradients[site, b]
            linear += load(vectors, (SCORE, a, 0)) * draw.site_gradients[site, a]
            square, norm = square + white * white, norm + draw.site_gradients[site, a] ** 2
        factor = RESEMBLANCE / variance
        value = factor * linear + 0.5 * factor**2 * square + (log_weights[j] - 0.5 * factor * RESEMBLANCE * norm)
        higher = maximum(peak, value)
        peak, mass = higher, mass * rough_exp(peak - higher) + rough_exp(value - higher)
    return base + peak + log(mass)


@step
def _find_analogues(draw: Draw, point: int, analogues: Array, log_weights: Array) -> int:
    """List the sites near a climate, with normalised Gaussian weights. Return how many."""
    nearest, found, mass = -math.inf, 0, 0.0
    for site in range(len(analogues)):
        value = 0.0
        for a in range(draw.points.shape[1]):
            value -= 0.5 * (draw.site_points[site, a] - draw.points[point, a]) ** 2
        log_weights[site], nearest = value, max(nearest, value)
    for site in range(len(analogues)):
        if log_weights[site] > nearest - _ANALOGUE_DEPTH:
            # Weights are lowered to vanish at the cut, which keeps the likelihood continuous in x.
            weight = math.exp(log_weights[site] - nearest) - math.exp(-_ANALOGUE_DEPTH) + 1e-300
            analogues[found], log_weights[found] = site, weight
            found, mass = found + 1, mass + weight
    for j in range(found):
        log_weights[j] = math.log(log_weights[j] / mass)
    return found


@kernel
def score_draw(draw: Draw, counts: Array, starts: Array, samples: Array, out: Array) -> None:
    """log p(y | x), less the multinomial coefficient, of `samples[starts[p]:starts[p+1]]` at each point p."""
    taxa, gradients = draw.loadings.shape
    memory = Memory(
        np.zeros((3, taxa, WIDTH)), np.zeros((6, gradients, WIDTH)), np.zeros((3, gradients, gradients, WIDTH))
    )
    analogues, log_weights = np.empty(len(draw.site_points), np.int64), np.empty(len(draw.site_points))
    modes = np.zeros((len(counts), gradients))  # each sample starts from its mode at the last point
    for point in range(len(starts) - 1):
        found = _find_analogues(draw, point, analogues, log_weights)
        for first in range(starts[point], starts[point + 1], WIDTH):
            filled, size = min(WIDTH, starts[point + 1] - first), splat(0.0)
            for index in range(WIDTH):
                sample = samples[first + min(index, filled - 1)]
                for k in range(taxa):
                    memory.taxa[COUNT, k, index] = counts[sample, k]
                for a in range(gradients):
                    memory.vectors[POSITION, a, index] = modes[sample, a]
            for k in range(taxa):
                size += load(memory.taxa, (COUNT, k, 0))
            peak, log_root = _climb(draw, point, size, memory)
            near = math.log(ANALOGUE_SHARE) + _analogue_ratio(draw, log_root, analogues[:found], log_weights, memory)
            higher = maximum(near, math.log(1.0 - ANALOGUE_SHARE))
            mixed = higher + log(exp(near - higher) + (1.0 - ANALOGUE_SHARE) * exp(0.0 - higher))
            value = peak - log_root + mixed - log_rising(splat(draw.precision), size)
            for index in range(filled):
                out[first + index] = lane(value, index)
                for a in range(gradients):
                    modes[samples[first + index], a] = memory.vectors[POSITION, a, index]
