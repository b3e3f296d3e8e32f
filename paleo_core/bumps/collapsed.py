"""A taxon's likelihood with u integrated out, given the other taxa's structural zeros.

Where a taxon makes most of a count, u holds its ξ in place. This form frees it, at several times the cost. With A
the others' sum of ξ, a site gives Γ(ξ+y)/Γ(ξ) · Γ(A+ξ)/Γ(A+ξ+N). At an absence, that is mixed evenly with ξ = 0.
"""

import math

from numpy.random import Generator

from paleo_core.bumps.atoms import Prior
from paleo_core.bumps.layout import Layout
from paleo_core.model import Array
from paleo_core.numerics.jit import inline, step
from paleo_core.numerics.lanes import WIDTH, Lanes, lane, load, maximum, splat, store, total, where_less
from paleo_core.numerics.special import exp, log, log_rising

# Rows of `Taxon.nodes` after the climates, where the nodes are the sites. The last is log Γ(A+N)/Γ(A).
COUNT, OTHERS, TOTAL, WITHOUT = range(4)


@step
def collapse(rows: Array, layout: Layout, k: int, active: Array, counted: Array, response: Array) -> None:
    """Fill the rows. `counted` says where the taxon's `response` is part of `active`."""
    for i in range(rows.shape[1]):
        rows[COUNT, i], rows[OTHERS, i], rows[TOTAL, i] = 0.0, 1.0, 0.0
    for i in range(len(active)):
        rows[OTHERS, i], rows[TOTAL, i] = max(active[i] - counted[i] * response[i], 1e-250), layout.totals[i]
    for entry in range(layout.starts[k], layout.starts[k + 1]):
        rows[COUNT, layout.sites[entry]] = layout.counts[entry]
    for i in range(0, rows.shape[1], WIDTH):
        store(rows, (WITHOUT, i), log_rising(load(rows, (OTHERS, i)), load(rows, (TOTAL, i))))


@inline
def _log_odds(rows: Array, i: int, response: Lanes) -> Lanes:
    """Of not being a structural zero, at an absence."""
    return load(rows, (WITHOUT, i)) - log_rising(load(rows, (OTHERS, i)) + response, load(rows, (TOTAL, i)))


@step
def collapsed_terms(rows: Array, prior: Prior, i: int, response: Lanes) -> Lanes:
    """The log likelihood of the sites from i on, up to a constant."""
    value, count = _log_odds(rows, i, response), load(rows, (COUNT, i))
    absent = log(1.0 + exp(value)) if prior.zero_inflated else value
    return where_less(0.0, count, value + (log_rising(response, count) if total(count) else splat(0.0)), absent)


@step
def differentiate(rows: Array, prior: Prior, response: Array, gains: Array, losses: Array) -> None:
    """For each site, the a and the bξ by which a·log ξ − b·ξ has its term's slope and curvature in log ξ."""
    for i in range(0, rows.shape[1], WIDTH):
        at = maximum(load(response, i), 1e-200)
        lower, upper = collapsed_terms(rows, prior, i, 0.9 * at), collapsed_terms(rows, prior, i, at * (1 / 0.9))
        curvature = (2.0 * collapsed_terms(rows, prior, i, at) - lower - upper) * (1 / math.log(0.9) ** 2)
        store(gains, i, curvature + (lower - upper) * (0.5 / math.log(0.9)))
        store(losses, i, curvature)


@step
def release(rows: Array, prior: Prior, response: Array, active: Array, rng: Generator) -> None:
    """Draw the taxon's structural zeros for its new `response`, and put its share back in `active`."""
    for first in range(0, len(active), WIDTH):
        against = exp(0.0 - _log_odds(rows, first, load(response, first)))
        for i in range(first, min(first + WIDTH, len(active))):
            counted = (
                not prior.zero_inflated or rows[COUNT, i] > 0 or rng.random() * (1.0 + lane(against, i - first)) < 1.0
            )
            active[i] = rows[OTHERS, i] + counted * response[i]
