"""After Salter-Townshend and Haslett (2012): a tree of zero-inflated beta-binomial splits, independent given climate.

One side's share is p = logistic(f), where f is a second-order random walk. Each side is present with its share to the
power α, given that at least one is. If both are, the count is beta-binomial with precision δ.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import gammaln, log_expit

from paleo_core.counts import draw_counts, log_gamma_draws
from paleo_core.lattice import scoring
from paleo_core.lattice.gaussian import POINTS, Approximation, Fields, by_quadrature
from paleo_core.lattice.lattice import Lattice
from paleo_core.lattice.tree import split_counts, summed_down
from paleo_core.model import Array, Arrays, Cells, Parameter, Sites

# The normal priors of log δ and log α.
_CENTRES, _SDS = np.log([[10.0], [0.1]]), np.array([[2.0], [1.5]])
CONSTANTS = ("precision", "presence_power")
MOVES = {"moves": Parameter(("constant", "fitted_site", "split"), "how log δ and log α would move without the site")}
_NUDGE, _LONGEST_STEP = 0.01, 0.5
_FEW_POINTS, _FEW_MASSES = np.array([-(3**0.5), 0, 3**0.5]), np.array([1, 4, 1]) / 6


def _log_shares(values: Array) -> Array:
    """With a first axis of sides."""
    values = np.clip(values, -scoring.LIMIT, scoring.LIMIT)
    return np.stack([first := log_expit(values), first - values])


def _chances(log_shares: Array, power: Array) -> tuple[Array, Array]:
    """That only this side is present (side, …), and that both are."""
    absent = -np.expm1(power * log_shares)
    present, either = np.exp(power * log_shares), 1 - absent[0] * absent[1]
    return present * absent[::-1] / either, present[0] * present[1] / either


def _beta_binomial(log_shares: Array, counts: Array, precision: Array) -> Array:
    shapes = precision * np.exp(log_shares)
    whole = gammaln(precision + counts.sum(axis=0)) - gammaln(precision)
    return (gammaln(shapes + counts) - gammaln(shapes)).sum(axis=0) - whole


def _inflated(log_shares: Array, counts: Array, power: Array, log_mixed: Array) -> Array:
    alone, both = _chances(log_shares, power)
    possible, log_mixed = (alone * (counts[::-1] == 0)).sum(axis=0), np.log(both + 1e-300) + log_mixed
    return np.where(possible > 0, np.log(possible + np.exp(log_mixed) + 1e-300), log_mixed)


def log_split(values: Array, counts: Array, precision: Array, power: Array) -> Array:
    """log p(counts | f) without its binomial coefficient, at `values` (cell, point). `counts` is (side, cell)."""
    log_shares, counts = _log_shares(values), counts[..., None]
    return _inflated(log_shares, counts, power[:, None], _beta_binomial(log_shares, counts, precision[:, None]))


def fields(sites: Sites, side: int) -> Fields:
    return Fields(Lattice.over(sites.climate, side), sites.climate, 2, 0.0)


def _derivatives(logs: Array, values: Array, counts: Array) -> Array:
    """Each cell's slope and minus its curvature (2, constant, cell), in its `logs` of δ and α, averaged at `values`."""
    log_shares, counts, (precision, power) = _log_shares(values), counts[..., None], np.exp(logs)[..., None]
    nudges, mixed = np.exp([-_NUDGE, _NUDGE]), _beta_binomial(log_shares, counts, precision)
    tried = [(power, mixed), *((power, _beta_binomial(log_shares, counts, precision * one)) for one in nudges)]
    tried += [(power * one, mixed) for one in nudges]
    at, *rest = (_inflated(log_shares, counts, *one) @ _FEW_MASSES for one in tried)
    below, above = np.array(rest[::2]), np.array(rest[1::2])
    return np.array([(above - below) / (2 * _NUDGE), (2 * at - above - below) / _NUDGE**2])


def fit(sites: Sites, side: int, sides: Array) -> tuple[Approximation, Arrays]:
    """Of the splits with these counts (side, site, split), with their `CONSTANTS` and the `MOVES` of those."""
    counted = sides.sum(axis=0) > 0
    counts, splits, logs = sides[:, counted], np.nonzero(counted)[1], np.tile(_CENTRES, sides.shape[2])
    of_logs = np.zeros((2, 2, *counted.shape))

    def slopes(mean: Array, sd: Array) -> tuple[Array, Array]:
        """It also takes a Newton step in each of log δ and log α."""
        mean, sd, found = mean[counted, None], sd[counted, None], np.zeros((2, *counted.shape))
        of_logs[..., counted] = _derivatives(logs[:, splits], mean + sd * _FEW_POINTS, counts)
        slope, curvature = of_logs.sum(axis=2)
        step = (slope - (logs - _CENTRES) / _SDS**2) / (np.abs(curvature) + _SDS**-2)
        logs[:] += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        found[:, counted] = by_quadrature(log_split(mean + sd * POINTS, counts, *np.exp(logs)[:, splits]), sd[:, 0])
        return found[0], found[1]

    summed = (sides / np.maximum(sides.sum(axis=0), 1e-300)).sum(axis=1) + 0.5
    found = fields(sites, side).fit(slopes, np.log(summed[0] / summed[1]))
    of_others = (of_logs[1].sum(axis=1, keepdims=True) - of_logs[1]).clip(0) + _SDS[..., None] ** -2
    moves = np.clip(-of_logs[0] / of_others, -_SDS[..., None], _SDS[..., None])
    return found, dict(zip((*CONSTANTS, *MOVES), [*np.exp(logs), moves], strict=True))


def _tree(draws: Arrays) -> Array:
    return draws["children"][0].astype(int)


@dataclass(frozen=True)
class NestedModel:
    """The draws of one fit differ only in their surfaces."""

    zero_inflated = False  # its zeros are no fair coins

    @property
    def parameters(self) -> dict[str, Parameter]:
        return scoring.ENDS | {
            "surface": Parameter(("node", "split"), "logit of the first side's share at the nodes, in C order"),
            "children": Parameter(("split", "side"), "a taxon's position, or the number of taxa plus a split's"),
            "precision": Parameter(("split",), "precision of the beta-binomial (δ)"),
            "presence_power": Parameter(("split",), "a side is present with its share to this power (α)"),
        }

    def point_seconds(self, taxa: int) -> float:
        return taxa * 1e-8

    def log_likelihood(self, draws: Arrays, counts: Array, points: Array, wanted: Array) -> Array:
        sides = split_counts(counts, _tree(draws))
        splits = np.nonzero(counted := sides.sum(axis=0) > 0)[1]
        constants = (draws[name][0][splits] for name in CONSTANTS)
        tables = log_split(scoring.VALUES[None], sides[:, counted], *constants)
        return scoring.score(draws, counts, points, wanted, counted, tables)

    def response(self, draws: Arrays, points: Array) -> Array:
        """The expected shares, absences included."""
        log_shares = _log_shares(scoring.surfaces_at(draws, points))
        alone, both = _chances(log_shares, draws["presence_power"][0])
        return np.exp(summed_down(np.log(alone + both * np.exp(log_shares) + 1e-300), _tree(draws)))

    def cells(self, draws: Arrays, sites: Sites, chosen: Array, rng: Generator) -> Cells:
        tree, counts, precision = _tree(draws), sites.counts[chosen], draws["precision"][0]
        log_shares = _log_shares(scoring.surfaces_at(draws, sites.climate[chosen]))
        sides, (alone, both) = split_counts(counts, tree)[:, None], _chances(log_shares, draws["presence_power"][0])
        possible = alone * (sides[::-1] == 0)
        lot = rng.random(both.shape) * (possible.sum(0) + both * np.exp(_beta_binomial(log_shares, sides, precision)))
        absent = np.stack([(lot >= possible[0]) & (lot < possible.sum(axis=0)), lot < possible[0]])
        sizes = log_gamma_draws(precision * np.exp(log_shares) + sides, rng)
        log_abundance = summed_down(np.where(absent[::-1], 0, sizes - np.logaddexp(*sizes)), tree)
        zeros = summed_down(absent, tree) > 0
        chance = -np.expm1(summed_down(np.log(alone + both + 1e-300), tree))
        totals = np.broadcast_to(counts.sum(axis=1), zeros.shape[:-1])
        return Cells(zeros, chance.clip(0), log_abundance, draw_counts(log_abundance, zeros, totals, rng))
