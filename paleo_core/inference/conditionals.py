"""The density of climate under each draw of a fit, on a grid, and the choice of a grid that is fit for it."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from paleo_core.inference.climate_prior import ClimatePrior
from paleo_core.inference.density import total_variation
from paleo_core.inference.grid import Grid, interpolate_all
from paleo_core.model import Array, Arrays, Model, count_draws, spread, take
from paleo_core.numerics.sums import log_sum_exp, weighted_sum

_PILOT_DRAWS = 4
# Nodes within this many nats of the pilot's peak, divided by the number of variables, get every draw.
_DEPTH = 18.0
# Nodes are about evenly spaced within this many standard deviations of the training climates' mean.
_STRETCH = 2.5
# A peak's standard deviation in node spacings. At 0.7 the trapezoid rule errs by 1e-4, and at 0.4 by 9%.
WANTED_RESOLUTION, LEAST_RESOLUTION = 0.7, 0.4
MOST_EDGE_MASS = 1e-3
_MOST_NODES = 60_000


class Conditionals(NamedTuple):
    """One sample's posteriors, each as log p(x | y, Θ) − log p(x)."""

    near: Array  # (node,): where every draw was evaluated
    ratios: Array  # (draw, near node)
    pilot: Array  # (node,): the mixture of a few draws, which stands in elsewhere
    log_evidence: Array  # (draw,): log ∫ p(y | x, Θ) p(x) dx
    log_at_truth: Array  # (draw,): log p(y | x_i, Θ), where x_i was given

    def mix(self, log_weights: Array, chains: int, log_mass: Array) -> tuple[Array, float]:
        """The weighted mixture's log(p(x | y) / p(x)) at every node, and how far one chain's strays from it.

        That is the largest total variation. `log_mass` is the prior's, at each node.
        """
        weights = np.split(log_weights - log_sum_exp(log_weights), chains)
        parts = np.array([weighted_sum(*chain) for chain in zip(np.split(self.ratios, chains), weights, strict=True)])
        mixed, masses = self.pilot.copy(), parts * np.exp(log_mass[self.near])
        mixed[self.near] = np.log(parts.sum(axis=0))
        strays = total_variation(masses / masses.sum(axis=1, keepdims=True), masses.sum(axis=0) / masses.sum())
        return mixed, float(strays.max())


def _everywhere(model: Model, draws: Arrays, counts: Array, grid: Grid) -> Array:
    """log p(y | x, Θ) as (draw, sample, node)."""
    points = grid.points
    values = model.log_likelihood(draws, counts, points, np.ones((len(counts), len(points)), bool))
    return values.reshape(-1, len(counts), len(points))


def _pilot(model: Model, draws: Arrays, counts: Array, grid: Grid, log_prior: Array) -> Array:
    coarse = grid.halved()
    few = spread(count_draws(draws), min(_PILOT_DRAWS, -(-count_draws(draws) // 8)))
    values = _everywhere(model, take(draws, few), counts, coarse)
    log_mass = log_prior.reshape(grid.shape)[(slice(None, None, 2),) * grid.dims].ravel() + coarse.log_volumes
    values -= log_sum_exp(values, log_mass)[..., None]
    peak = values.max(axis=0)  # far tails lie beyond the range of exp
    mixed = peak + np.log(weighted_sum((values - peak).reshape(len(values), -1), np.zeros(len(values)))).reshape(
        peak.shape
    )
    positions = np.tile(np.arange(grid.size) / 2, (grid.dims, 1))
    mixed = interpolate_all(mixed.reshape(-1, *coarse.shape), positions).reshape(len(counts), -1)
    return mixed - log_sum_exp(mixed, log_prior + grid.log_volumes)[:, None]


def conditionals(
    model: Model, draws: Arrays, counts: Array, grid: Grid, log_prior: Array, truth: Array | None = None
) -> Iterator[Conditionals]:
    """The conditionals of each row of `counts`. `truth` (sample, variable) asks for the likelihood there too."""
    log_mass = log_prior + grid.log_volumes
    pilot = _pilot(model, draws, counts, grid, log_prior)
    near = pilot + log_mass > (pilot + log_mass).max(axis=1, keepdims=True) - _DEPTH / grid.dims
    points, wanted = grid.points, near
    if truth is not None:
        points, wanted = np.vstack([points, truth]), np.hstack([near, np.eye(len(counts), dtype=bool)])
    values = model.log_likelihood(draws, counts, points, wanted)
    for i, sample in enumerate(np.split(values, np.cumsum(wanted.sum(axis=1))[:-1], axis=1)):
        on_grid, at_truth = np.split(sample, [near[i].sum()], axis=1)
        evidence = log_sum_exp(on_grid, log_mass[near[i]])
        yield Conditionals(near[i], on_grid - evidence[:, None], pilot[i], evidence, at_truth.ravel())


def check_grid(log_density: Array, grid: Grid) -> tuple[Array, Array]:
    """For densities (sample, node): the peak's width in node spacings, and the mass on unbounded ends."""
    log_mass = log_density + grid.log_volumes
    log_mass = (log_mass - log_sum_exp(log_mass)[:, None]).reshape(-1, *grid.shape)
    peak = np.clip(np.unravel_index(log_density.argmax(axis=1), grid.shape), 1, grid.size - 2)
    rows, curvature = np.arange(len(log_mass)), np.full(len(log_mass), 1e-6)
    for shift in np.eye(grid.dims, dtype=int)[..., None]:
        below, middle, above = (log_mass[(rows, *(peak + sign * shift))] for sign in (-1, 0, 1))
        curvature = np.maximum(curvature, 2 * middle - below - above)
    open_ends = (~grid.bounded).astype(int)
    rim = np.pad(np.zeros(grid.size - open_ends.sum(axis=1), bool), open_ends, constant_values=True)
    return curvature**-0.5, np.exp(log_mass[:, rim]).sum(axis=1)


def first_grid(prior: ClimatePrior, climate: Array, spacing: float, reach: float = 5.5, joint: bool = True) -> Grid:
    """Nodes `spacing` training standard deviations apart, out to `reach` standard deviations of the prior."""
    centre, stretch = climate.mean(axis=0), _STRETCH * climate.std(axis=0)
    extent = np.maximum(
        np.abs(centre - prior.mean) + reach * np.sqrt(prior.variance), np.abs(climate - centre).max(axis=0) + stretch
    )
    limit = np.arcsinh(extent / stretch).max()
    most = int(min(_MOST_NODES ** (1 / len(centre) if joint else 1), 4000) / 4)
    half = 2 * min(max(int(np.ceil(limit * _STRETCH / spacing / 2)), 4), most)
    return Grid(centre, stretch, limit / half, half)


def refine_grid(
    check: Callable[[Grid], Iterable[Array]], prior: ClimatePrior, climate: Array, joint: bool = True
) -> Grid:
    """Refine and widen a grid until `check`, which gives what `check_grid` does, is content."""
    spacing, reach = 0.25, 5.5
    for _ in range(6):
        grid = first_grid(prior, climate, spacing, reach, joint)
        resolution, edge_mass = check(grid)
        if edge_mass.max() > MOST_EDGE_MASS / 10:
            reach *= 2
        elif resolution.min() < WANTED_RESOLUTION:
            spacing *= max(0.97 * resolution.min() / WANTED_RESOLUTION, 0.3)
        else:
            break
    return grid


def choose_grid(model: Model, draws: Arrays, counts: Array, prior: ClimatePrior, climate: Array) -> Grid:
    """A grid that holds the posteriors of a spread of samples and of the richest ones."""
    richest = np.argsort(-(counts > 0).sum(axis=1), kind="stable")[:16]
    counts = counts[np.union1d(spread(len(counts), 80), richest)]
    draws = take(draws, spread(count_draws(draws), 3))

    def check(grid: Grid) -> Array:
        densities = _everywhere(model, draws, counts, grid) + prior.log_density(grid, climate)
        return np.median([check_grid(draw, grid) for draw in densities], axis=0)

    return refine_grid(check, prior, climate)
