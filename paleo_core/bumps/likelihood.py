"""The likelihood p(y | ξ): equations 2 and 9, with λ, π and z integrated out.

Without structural zeros it is a Dirichlet-multinomial. With them, the sum over z is the integral

    ∫ (1 − e^(−u))^(N−1) · e^(−uA) · Π_absent (½ + ½ e^(−u ξ_k)) du,      A = Σ_present ξ_k,

taken by the trapezoid rule in log u. A short rule serves eight climates at once and checks itself.
Where the check fails, a long rule covers every u that any z could favour.
"""

import math

import numpy as np

from paleo_core.bumps.atoms import Prior, factorise, fill_bump, first_tie
from paleo_core.bumps.sites import SAFE_FACTORS
from paleo_core.model import Array
from paleo_core.numerics.jit import inline, kernel, step
from paleo_core.numerics.lanes import (
    WIDTH,
    Lanes,
    lane,
    load,
    maximum,
    minimum,
    padded,
    splat,
    sqrt,
    store,
    total,
    where_less,
)
from paleo_core.numerics.special import exp, log, log_one_minus_exp, log_rising, rough_exp

_SHORT_NODES = 16
_SHORT_DEPTH = 9.0  # the short rule spans the integrand down to about e^−9 of its peak
# A larger count gives the integrand a cliff that can fall between the short rule's nodes, unseen by its check.
_SHORT_MOST_COUNT = 5000.0
_LONG_DEPTH = 32.0
# A climate whose likelihood is certainly this far under the sample's best keeps the short rule's value.
_IRRELEVANT = 25.0
# Up to this uξ, log(½ + ½ e^(−uξ)) is taken from its series, which then errs by under 1e-4.
_FAINT, _FEW_ZEROS = 1.15, 8
_TAIL_PIECES, _TAIL_SHARE = 3, 1e-3
_LOG_HALF = math.log(0.5)
Sums = tuple[Lanes, Lanes, Lanes, Lanes]


@inline
def _moments(active: Lanes, size: float) -> tuple[Lanes, Lanes]:
    """Approximate mean and relative variance of u = −log Beta(A, N)."""
    both = active + size
    mean = log((both + 0.5) / (active + 0.5)) + size / both / active
    near, far = 1.0 / (active * mean), 1.0 / (both * mean)
    return mean, near * near - far * far + size / ((active + 0.5) * mean * (both + 0.5)) / mean


@inline
def _upper_limit(active: Lanes, size: float, depth: Lanes) -> Lanes:
    mean, variance = _moments(active, size)
    return mean * (1.0 + sqrt(2.0 * depth * variance)) + 0.7 * depth / active


@inline
def _lower_limit(active: Lanes, size: float, depth: Lanes) -> Lanes:
    """u = log(1 + G_N / G_A) for gamma variables G; take a low G_N and a high G_A."""
    low = size * exp(0.0 - sqrt(2.0 * depth / size) - 0.7 * depth / size)
    odds = low / (active + sqrt(2.0 * depth * active) + 0.7 * depth)
    return where_less(odds, 1e-6, odds, log(1.0 + odds))


@inline
def _log_zeros(u: Lanes, absent: Array, count: int, exact: bool) -> Lanes:
    value = splat(0.0)
    for first in range(0, count, SAFE_FACTORS):
        product = splat(1.0)
        for k in range(first, min(first + SAFE_FACTORS, count)):
            exponent = (0.0 - u) * load(absent, (k, 0))
            product *= 0.5 + 0.5 * (exp(exponent) if exact else rough_exp(exponent))
        value += log(product)
    return value


@inline
def _set_faint_aside(absent: Array, count: int, most: Lanes) -> tuple[int, Sums]:
    """Keep the responses that pass `most` in any lane. Return their number, and the others' Σξ, Σξ², Σξ⁴ and Σξ⁶."""
    kept, first = 0, splat(0.0)
    second = fourth = sixth = first
    for k in range(count):
        response = load(absent, (k, 0))
        if total(where_less(response, most, 0.0, 1.0)):
            store(absent, (kept, 0), response)
            kept += 1
        else:
            square = response * response
            first, second = first + response, second + square
            fourth, sixth = fourth + square * square, sixth + square * square * square
    return kept, (first, second, fourth, sixth)


@inline
def _log_faint(u: Lanes, sums: Sums) -> Lanes:
    first, second, fourth, sixth = sums
    return u * (u * (second * (1 / 8) - u * (u * (fourth * (1 / 192) - u * (u * sixth) * (1 / 2880)))) - 0.5 * first)


@step
def _log_tail(u: Lanes, furthest: Lanes, present: Lanes, size: float, absent: Array, count: int, sums: Sums) -> Lanes:
    """A bound on the log integral from `u` on, for N ≥ 1.

    The log of the first factor is concave, so it lies under its tangents. That of the rest is convex, so it lies under
    its chords, and it falls at least as fast as −uA.
    """
    ratio, bound = exp(log(furthest / u) / _TAIL_PIECES), splat(-math.inf)
    last, tangent, slope = u, (size - 1.0) * log_one_minus_exp(u), splat(0.0)
    for piece in range(_TAIL_PIECES + 1):
        rest = _log_zeros(u, absent, count, False) + _log_faint(u, sums) - u * present
        own = (size - 1.0) * log_one_minus_exp(u)
        width = maximum(u * (ratio - 1.0), 1e-200)
        bound = maximum(bound, rest + maximum(own, tangent + slope * (u - last)) + log(width))
        last, tangent, slope = u, own, (size - 1.0) * exp(0.0 - u - log_one_minus_exp(u))
        if piece == _TAIL_PIECES:
            bound = maximum(bound, where_less(slope, present, rest + own - log(present - slope), math.inf))
        u = u * ratio
    return bound + math.log(_TAIL_PIECES + 1)


@step
def _short_rule(present: Lanes, size: float, absent: Array, count: int, nodes: Array) -> tuple[Lanes, Lanes]:
    """The log integral, and a number that is above 1 in the lanes that cannot be trusted."""
    sums, furthest = (splat(0.0), splat(0.0), splat(0.0), splat(0.0)), splat(math.inf)
    if count > _FEW_ZEROS:
        furthest = _upper_limit(present, size, splat(1.3 * _SHORT_DEPTH))
        count, sums = _set_faint_aside(absent, count, where_less(furthest, 1e40, _FAINT / furthest, 0.0))
    first, second = sums[0], sums[1]
    active = present + 0.5 * first
    for k in range(count):
        active += 0.5 * load(absent, (k, 0))
    # Climb from the smallest u that matters towards the first peak of the integrand.
    for _ in range(2):
        mean = _moments(active, size)[0]
        active = present + 0.5 * first - 0.25 * mean * second
        for k in range(count):
            response = load(absent, (k, 0))
            active += response / (1.0 + exp(mean * response))
    depth = splat(_SHORT_DEPTH)
    low = maximum(_lower_limit(active, size, depth), _moments(active, size)[0] * math.exp(-11.0 / min(size, 1.0)))
    log_low = log(maximum(low, 1e-200))
    spacing = (log(_upper_limit(0.85 * active + 0.15 * present, size, 1.3 * depth)) - log_low) / (_SHORT_NODES - 1)
    u, ratio, peak, beyond = exp(log_low), exp(spacing), splat(-math.inf), splat(0.0)
    for node in range(_SHORT_NODES):
        beyond = _log_zeros(u, absent, count, False) + _log_faint(u, sums) - u * present
        value = beyond + (size - 1.0) * log_one_minus_exp(u) + log_low + node * spacing
        store(nodes, (node, 0), value)
        peak, u = maximum(peak, value), u * ratio
    even = odd = splat(0.0)
    for node in range(0, _SHORT_NODES, 2):
        even += rough_exp(load(nodes, (node, 0)) - peak)
        odd += rough_exp(load(nodes, (node + 1, 0)) - peak)
    result = peak + log((even + odd) * spacing)
    # Halving the spacing about squares the error, so 1.5% between the halves leaves under 0.3% in the whole.
    roughness = maximum(even - odd, odd - even) / (even + odd) / 0.015
    # The zeros' product only falls with u, which bounds all that lies past the last node.
    tail = beyond - log(present)
    if size >= 1.0 and count > _FEW_ZEROS and total(where_less(tail - result, math.log(_TAIL_SHARE), 0.0, 1.0)):
        closer = _log_tail(u / ratio, furthest, present, size, absent, count, sums)
        tail = where_less(closer, tail, closer, tail)
    return result, maximum(roughness, exp(maximum(load(nodes, (0, 0)) - peak, tail - result)) / _TAIL_SHARE)


@step
def _long_rule(present: float, size: float, absent: Array, count: int) -> float:
    """The log integral for one climate, whose absent responses fill every lane of `absent`."""
    most = present
    for k in range(count):
        most += 0.5 * absent[k, 0]
    depth = splat(_LONG_DEPTH)
    start = math.log(max(lane(_lower_limit(splat(most), size, depth), 0), 1e-200))
    if size >= 1.0 and present < 0.01:  # the integrand is at most 1, and the integral at least 2^−count / 2A
        start = max(start, count * _LOG_HALF - math.log(present) - _LONG_DEPTH)
    stop = math.log(lane(_upper_limit(splat(present), size, depth), 0))
    spacing = min(0.6 * math.sqrt(lane(_moments(splat(most), size)[1], 0)), 0.35 / math.log(size + 5.0))
    for index in range(WIDTH):
        absent[count, index] = index * spacing
    offsets = load(absent, (count, 0))
    peak, mass = splat(-1e300), splat(0.0)
    for block in range(int((stop - start) / spacing / WIDTH) + 1):
        log_u = start + block * WIDTH * spacing + offsets
        u = exp(0.5 * log_u) * exp(0.5 * log_u)  # u can pass the range of `exp`
        value = _log_zeros(u, absent, count, True) - u * present + (size - 1.0) * log_one_minus_exp(u) + log_u
        higher = maximum(peak, value)
        peak, mass = higher, mass * exp(peak - higher) + exp(value - higher)
    top = -math.inf
    for index in range(WIDTH):
        top = max(top, lane(peak, index))
    return top + math.log(total(mass * exp(peak - top)) * spacing)


@step
def _score_sample(
    table: Array, counts: Array, where: Array, zero_inflated: bool, exact: bool, memory: Array, out: Array
) -> None:
    """log p(counts | ξ) at the rows `where` of `table` (point, taxon), less the multinomial coefficient."""
    taxa, size, best = len(counts), 0.0, -math.inf
    for k in range(taxa):
        size += counts[k]
    absent, nodes = memory[: taxa + 1], memory[taxa + 1 : taxa + 1 + _SHORT_NODES]
    pending = memory[taxa + 1 + _SHORT_NODES :]  # for each block: log Π_present, A, and a bound where untrusted
    for first in range(0, len(where), WIDTH):
        filled, block = min(WIDTH, len(where) - first), 3 * (first // WIDTH)
        value, present, count = splat(0.0), splat(0.0), 0
        for k in range(taxa):
            for index in range(WIDTH):
                absent[count, index] = table[where[first + min(index, filled - 1)], k]
            if counts[k] > 0 or not zero_inflated:
                present += load(absent, (count, 0))
                if counts[k] > 0:
                    value += log_rising(load(absent, (count, 0)), splat(counts[k]))
            else:
                count += 1
        result = bound = value - log_rising(present, splat(size))
        if zero_inflated:
            value += (taxa - count) * _LOG_HALF - math.lgamma(size)
            integral, doubt = _short_rule(present, size, absent, count, nodes)
            result = value + integral
            store(pending, (block, 0), value)
            store(pending, (block + 1, 0), present)
            bound += (taxa - count) * _LOG_HALF
            doubt = splat(math.inf) if size > _SHORT_MOST_COUNT else doubt
            store(pending, (block + 2, 0), splat(math.inf) if exact else where_less(doubt, 1.0, -math.inf, bound))
            result = minimum(result, bound)
        for index in range(filled):
            out[first + index] = lane(result, index)
            best = max(best, out[first + index])
    for position in range(len(where) if zero_inflated else 0):
        block, index = 3 * (position // WIDTH), position % WIDTH
        if pending[block + 2, index] > best - _IRRELEVANT:
            count = 0
            for k in range(taxa):
                if counts[k] == 0:
                    store(absent, (count, 0), splat(table[where[position], k]))
                    count += 1
            out[position] = pending[block, index] + _long_rule(pending[block + 1, index], size, absent, count)


@kernel
def score_table(table: Array, counts: Array, starts: Array, where: Array, flags: tuple[bool, bool], out: Array) -> None:
    """log p(counts[i] | ξ), less the multinomial coefficient, at rows `where[starts[i]:starts[i+1]]` of ξ.

    `table` is ξ (point, taxon). `flags` is (zero_inflated, exact); `exact` forces the long rule.
    """
    memory = np.empty((counts.shape[1] + 1 + _SHORT_NODES + 3 * (len(table) // WIDTH + 1), WIDTH))
    for i in range(len(counts)):
        first, last = starts[i], starts[i + 1]
        _score_sample(table, counts[i], where[first:last], flags[0], flags[1], memory, out[first:last])


@kernel
def fill_responses(atoms: Array, prior: Prior, points: Array, out: Array) -> None:
    """ξ of equation 3 or 17 as `out` (draw, point, taxon), from `atoms` (draw, taxon, atom, column) at `points`."""
    dims, length = len(prior.optimum_mean), padded(len(points))
    by_variable, whitener = np.zeros((dims, length)), np.zeros((dims, dims))
    bump, response = np.empty(length), np.empty(length)
    for p, a in np.ndindex(len(points), dims):
        by_variable[a, p] = points[p, a]
    for draw, k in np.ndindex(atoms.shape[0], atoms.shape[1]):
        taxon_atoms = atoms[draw, k]
        for p in range(length):
            response[p] = 0.0
        for j in range(prior.components):
            if first_tie(taxon_atoms, j) == j:
                weight = 0
                for other in range(j, prior.components):
                    weight += taxon_atoms[other, 0] == taxon_atoms[j, 0] and taxon_atoms[other, 1] == taxon_atoms[j, 1]
                fill_bump(
                    taxon_atoms[j], prior, whitener, factorise(taxon_atoms[j], prior, whitener), by_variable, bump
                )
                for p in range(0, length, WIDTH):
                    store(response, p, load(response, p) + weight * load(bump, p))
        for p in range(len(points)):
            out[draw, p, k] = response[p]


@kernel
def score_draws(atoms: Array, prior: Prior, points: Array, pairs: tuple[Array, Array, Array], out: Array) -> None:
    """`score_table` for each draw. `pairs` is (counts, starts, where), and `out` is (draw, pair)."""
    counts, starts, where = pairs
    table = np.empty((1, len(points), counts.shape[1]))
    for draw in range(len(atoms)):
        fill_responses(atoms[draw : draw + 1], prior, points, table)
        score_table(table[0], counts, starts, where, (prior.zero_inflated, np.bool_(False)), out[draw])
