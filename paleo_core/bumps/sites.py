"""One taxon's likelihood over all sites, given the auxiliary variables u, and the sketch of it on the lattice.

The sketch is Σ a·log ξ − b·ξ + m·h(vξ) over the nodes. The last term stands for m absences, which cost little more
once ξ is large, since they may be structural zeros. The sketch has the likelihood's slope and curvature in log ξ at
a reference response, and the likelihood's own form where ξ is small.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from paleo_core.bumps.atoms import Prior, factorise, fill_bump
from paleo_core.bumps.layout import Layout
from paleo_core.bumps.taxon import (
    ABSENCES,
    CURRENT,
    DISTINCT,
    EXPOSURE,
    GAIN,
    LOSS,
    WEIGHT,
    Taxon,
    absence,
    list_distinct,
)
from paleo_core.model import Array
from paleo_core.numerics.jit import inline, step
from paleo_core.numerics.lanes import WIDTH, load, minimum, splat, store, total, where_less
from paleo_core.numerics.special import exp, log, log_rising, log_rising_and_slope, rough_exp

# A product of this many factors, each at least ½, cannot underflow.
SAFE_FACTORS = 512
# Rows of the working memory, over the sites or over one taxon's entries.
ABSENT_U, PRESENT_U, GATHERED, FIRST, SECOND, THIRD, FOURTH = range(7)


class Responses(NamedTuple):
    current: Array  # ξ (taxon, padded site)
    trial: Array  # (padded site,)
    rows: Array  # (7, padded site)
    counted: Array  # (taxon, padded site): whether the cell is no structural zero


def allocate_responses(layout: Layout) -> Responses:
    length = layout.climate.shape[1]
    current = np.zeros((len(layout.starts) - 1, length))
    return Responses(current, np.zeros(length), np.zeros((7, length)), current.astype(bool))


@step
def fill_response(taxon: Taxon, prior: Prior, points: Array, bump: Array, out: Array) -> None:
    """ξ of the CURRENT atoms, at `points` (variable, point)."""
    for j in range(list_distinct(taxon, prior, CURRENT)):
        atom, whitener = taxon.atoms[taxon.slots[DISTINCT, j]], taxon.whiteners[taxon.slots[DISTINCT, j]]
        fill_bump(atom, prior, whitener, factorise(atom, prior, whitener), points, bump)
        for i in range(0, len(out), WIDTH):
            store(out, i, taxon.slots[WEIGHT, j] * load(bump, i) + (load(out, i) if j else splat(0.0)))


@step
def part_auxiliary(layout: Layout, k: int, auxiliary: Array, rows: Array) -> None:
    """u where the taxon is absent, and where it is present. Padding has u = y = 0, which adds nothing."""
    for i in range(0, len(auxiliary), WIDTH):
        store(rows, (ABSENT_U, i), load(auxiliary, i))
    for entry in range(layout.starts[k], layout.starts[k + 1]):
        site = layout.sites[entry]
        rows[PRESENT_U, entry - layout.starts[k]], rows[ABSENT_U, site] = auxiliary[site], 0.0


@inline
def _gather(layout: Layout, k: int, response: Array, rows: Array) -> None:
    for entry in range(layout.starts[k], layout.starts[k + 1]):
        rows[GATHERED, entry - layout.starts[k]] = response[layout.sites[entry]]


@step
def log_likelihood(layout: Layout, prior: Prior, k: int, response: Array, rows: Array) -> float:
    """The taxon's factor of log p(y, u | Θ)."""
    value, product, first = splat(0.0), splat(1.0), layout.starts[k]
    _gather(layout, k, response, rows)
    for i in range(0, len(response), WIDTH):
        exposure = load(rows, (ABSENT_U, i)) * load(response, i)
        if prior.zero_inflated:
            product *= 0.5 + 0.5 * exp(0.0 - exposure)
            if (i + WIDTH) % (SAFE_FACTORS * WIDTH) == 0:
                value, product = value + log(product), splat(1.0)
        else:
            value -= exposure
    for i in range(0, layout.starts[k + 1] - first, WIDTH):
        present = load(rows, (GATHERED, i))
        value += log_rising(present, load(layout.counts, first + i)) - load(rows, (PRESENT_U, i)) * present
    return total(value + log(product))


@step
def sketch(taxon: Taxon, prior: Prior, layout: Layout, k: int, reference: Array, rows: Array) -> None:
    """Set the taxon's a, b, m and v. The `reference` is ξ at the sites, and then at the nodes."""
    first, length, dims = layout.starts[k], rows.shape[1], len(prior.optimum_mean)
    _gather(layout, k, reference, rows)
    # For a site's term g, FIRST takes a = −ξ²g″, and SECOND takes bξ = a − ξg′.
    for i in range(0, length, WIDTH):
        exposure, gain = load(rows, (ABSENT_U, i)) * load(reference, i), splat(0.0)
        if prior.zero_inflated:
            chance = rough_exp(0.0 - exposure)
            share = exposure / (1.0 + chance)
            gain, exposure = 0.0 - share * share * chance, share * chance
        store(rows, (FIRST, i), gain)
        store(rows, (SECOND, i), gain + exposure)
    for i in range(0, layout.starts[k + 1] - first, WIDTH):
        present, count = load(rows, (GATHERED, i)), load(layout.counts, first + i)
        ratio = present / (present + count)  # ψ′(x) is about 1/x² + 1/(x + ½)
        gain = 1.0 - ratio * ratio + present * present * count / ((present + 0.5) * (present + count + 0.5))
        slope = log_rising_and_slope(present, count)[1] - load(rows, (PRESENT_U, i))
        store(rows, (THIRD, i), gain)
        store(rows, (FOURTH, i), gain - present * slope)
    for i in range(layout.starts[k + 1] - first):
        if layout.counts[first + i] > 0:
            site = layout.sites[first + i]
            rows[FIRST, site], rows[SECOND, site] = rows[THIRD, i], rows[FOURTH, i]
    nodes = taxon.nodes[dims:]
    for node in range(nodes.shape[1]):
        gains = losses = absences = exposures = sites = responses = splat(0.0)
        for block in range(layout.node_starts[node], layout.node_starts[node + 1]):
            shares, i = load(layout.shares, (block, 0)), layout.blocks[block]
            gains, losses = gains + shares * load(rows, (FIRST, i)), losses + shares * load(rows, (SECOND, i))
            absences += where_less(0.0, load(rows, (ABSENT_U, i)), shares, 0.0)
            sites, responses = sites + shares, responses + shares * load(reference, i)
            exposures += shares * load(rows, (ABSENT_U, i)) * load(reference, i)
        # Beside a steep response, the node's own ξ may be so far under its sites' that b would be a wall.
        reference[length + node] = max(reference[length + node], 0.1 * total(responses) / (total(sites) + 1e-9))
        nodes[GAIN, node], nodes[LOSS, node] = total(gains), total(losses)
        nodes[ABSENCES, node], nodes[EXPOSURE, node] = prior.zero_inflated * total(absences), total(exposures)
    for i in range(0, nodes.shape[1], WIDTH):
        absences, at_node = load(nodes, (ABSENCES, i)), load(reference, length + i)
        exposure = load(nodes, (EXPOSURE, i)) / (absences + 1e-9)
        _, slope, bend = absence(exposure)
        gain, loss = load(nodes, (GAIN, i)) + absences * bend, load(nodes, (LOSS, i)) + absences * (bend + slope)
        shift = minimum(minimum(gain, loss), 0.0)  # a negative a or b would let ξ run away
        store(nodes, (GAIN, i), gain - shift)
        store(nodes, (LOSS, i), (loss - shift) / at_node)
        store(nodes, (EXPOSURE, i), exposure / at_node)


@step
def sketch_terms(taxon: Taxon, prior: Prior, layout: Layout, response: Array, rows: Array) -> None:
    """Set the taxon's sketch from any likelihood's a and bξ at each site, which are in the rows FIRST and SECOND."""
    nodes = taxon.nodes[len(prior.optimum_mean) :]
    for node in range(nodes.shape[1]):
        gains = losses = sites = responses = splat(0.0)
        for block in range(layout.node_starts[node], layout.node_starts[node + 1]):
            shares, i = load(layout.shares, (block, 0)), layout.blocks[block]
            gains, losses = gains + shares * load(rows, (FIRST, i)), losses + shares * load(rows, (SECOND, i))
            sites, responses = sites + shares, responses + shares * load(response, i)
        shift = min(total(gains), total(losses), 0.0)
        nodes[GAIN, node], nodes[ABSENCES, node] = total(gains) - shift, 0.0
        nodes[LOSS, node] = (total(losses) - shift) * total(sites) / (total(responses) + 1e-200)


@step
def draw_zeros(prior: Prior, response: Array, rows: Array, counted: Array, rng: Generator) -> None:
    """Mark where the taxon is no structural zero, given u."""
    if prior.zero_inflated:
        for i in range(0, len(response), WIDTH):
            store(rows, (FIRST, i), 1.0 + exp(load(rows, (ABSENT_U, i)) * load(response, i)))
    for i in range(len(counted)):
        counted[i] = not prior.zero_inflated or rows[ABSENT_U, i] == 0 or rng.random() * rows[FIRST, i] < 1.0
