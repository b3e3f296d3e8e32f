"""The random walk on the lattice, against the exact Gaussian answer."""

import numpy as np
import pytest
from scipy import stats

from paleo_core.inference import smoothing
from paleo_core.inference.climate_prior import ClimatePrior
from paleo_core.inference.conditionals import first_grid
from paleo_core.inference.density import summarise


def lattice_and_emissions(readings, noise):
    dims = readings.shape[1]
    prior, climate = (ClimatePrior((0.0,) * dims, (4.0,) * dims, 0.0, False), np.array([[-1.0] * dims, [1.0] * dims]))
    grid = first_grid(prior, climate, 0.25)
    lattice = smoothing.Lattice(
        grid, np.full(dims, 3), np.full(dims, grid.size - 4), 4 // dims, prior.log_density(grid, climate)
    )
    return lattice, np.array(
        [lattice.emission(stats.norm.logpdf(grid.points, reading, noise).sum(axis=1)) for reading in readings]
    )


@pytest.mark.parametrize("dims", [1, 2])
def test_marginals_and_trajectories_match_the_kalman_smoother(dims, rng):
    times, readings, step = (
        np.array([0, 0.1, 1, 1.5, 4, 4.2]),
        rng.normal(0, 0.7, (6, dims)),
        np.array([0.5, 0.25][:dims]),
    )
    lattice, emissions = lattice_and_emissions(readings, 0.7)
    walk, gaps = smoothing.Walk(step, 0.0), np.diff(times)
    filtered, _ = smoothing.filter_forward(lattice, emissions, gaps, walk)
    found = summarise(lattice.widen(smoothing.smooth_marginals(lattice, filtered, emissions, gaps, walk)))
    paths = smoothing.sample_backward(
        lattice, filtered, gaps, walk, 20_000, rng
    )  # a covariance's standard error is under 0.003
    for a in range(dims):
        covariance = np.linalg.inv(np.linalg.inv(4 + step[a] ** 2 * np.minimum.outer(times, times)) + np.eye(6) / 0.49)
        np.testing.assert_allclose(found["mean"][:, a], covariance @ readings[:, a] / 0.49, atol=0.01)
        np.testing.assert_allclose(found["sd"][:, a], np.sqrt(np.diag(covariance)), rtol=0.02)
        np.testing.assert_allclose(np.cov(paths[..., a]), covariance, atol=0.015)


def test_trajectories_and_marginals_agree_when_there_are_jumps(rng):
    lattice, emissions = lattice_and_emissions(np.array([[-1.0], [-1.2], [0.2], [1.4], [1.0]]), 0.6)
    walk, gaps = smoothing.Walk(np.array([0.1]), 0.2), np.ones(4)
    filtered, _ = smoothing.filter_forward(lattice, emissions, gaps, walk)
    found = summarise(lattice.widen(smoothing.smooth_marginals(lattice, filtered, emissions, gaps, walk)))
    paths = smoothing.sample_backward(
        lattice, filtered, gaps, walk, 16_000, rng
    )  # a mean's standard error is under 0.006
    np.testing.assert_allclose(paths.mean(axis=1), found["mean"], atol=0.03)
    np.testing.assert_allclose(paths.std(axis=1), found["sd"], atol=0.03)


def test_step_size_is_recovered(rng):
    def estimate():
        history = np.cumsum(rng.normal(0, 0.15, (300, 1)), axis=0)
        lattice, emissions = lattice_and_emissions(history - history.mean() + rng.normal(0, 0.4, (300, 1)), 0.4)
        return np.mean(
            [walk.step_sd for walk in smoothing.infer_walks(lattice, emissions, np.ones(299), np.ones(1), 50, rng)]
        )

    # One history gives the step to about 15%, so six give it to 6%.
    assert np.mean([estimate() for _ in range(6)]) == pytest.approx(0.15, rel=0.3)
