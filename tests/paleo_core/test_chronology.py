"""The age-depth sampler keeps its joint law, and its parts agree with plainer sums."""

import numpy as np
import pytest
from scipy import special, stats

from paleo_core.chronology import rates, sampler
from paleo_core.chronology.radiocarbon import MEAN_LIFE, YEARS, as_f14c, calibrate, curve_from
from support import joint_distribution_score, seeded

# A simulated curve, with wiggles that give a date several modes.
CURVE = curve_from(np.c_[years := np.arange(0, 55_001, 10.0), years + 60 * np.sin(years / 45), 15 + 0 * years])
NODES = rates.Nodes(np.array([-0.1, 0, 0.2, 0.5, 0.5, 0.8, 1]))  # a top without a date, and a hiatus
NODE, KIND = np.array([1, 2, 2, 5, 6]), np.array([sampler.CALENDAR, 0, 0, sampler.CALENDAR, 0])
ERROR, TOP = np.array([30, 0.005, 0.008, 80, 0.006]), (2000.0, 3000.0)


def from_the_prior(rng):
    weights = special.softmax(rates.log_prior())
    pair = np.unravel_index(rng.choice(weights.size, p=weights.ravel()), weights.shape)
    gaps = np.exp(rng.multivariate_normal(NODES.centre, COVARIANCES[pair]))
    choice = [*pair, rng.choice(len(sampler.GRADES), p=sampler.GRADES)]
    return {"ages": rng.uniform(*TOP) + np.r_[0, gaps.cumsum()][None], "choices": np.array([choice])}


def dated(state, rng):
    """Dates from the model, written out anew."""
    ages, grade, is_raw = state["ages"][-1][NODE], state["choices"][-1, 2], KIND == 0
    mean, sd = (np.interp(ages, YEARS, one) for one in CURVE)
    sound = np.where(
        is_raw,
        rng.normal(mean, np.sqrt(ERROR**2 + sd**2 + (mean * sampler.SCATTERS[grade] / MEAN_LIFE) ** 2)),
        rng.normal(ages, ERROR),
    )
    miss, is_sure = sampler.OUTLIER_YEARS * rng.standard_t(2, len(ages)), np.arange(len(ages)) == 0
    is_outlier = (rng.random(len(ages)) < sampler.OUTLIERS[np.where(is_raw, grade, 0)]) & ~is_sure
    value = np.where(is_outlier, np.where(is_raw, mean * np.exp(miss.clip(-1e6, 1e6) / MEAN_LIFE), ages + miss), sound)
    dates = sampler.Dates(NODE, value, ERROR, KIND, is_sure, np.zeros(len(ages)), np.full(len(ages), 60.0))
    return sampler.Problem(NODES, dates, CURVE[None], TOP)


def features(state, problem):
    ages, (spread, memory, grade) = state["ages"][-1], state["choices"][-1]
    logs = np.log(np.diff(ages))
    misses = abs(problem.dates.value - np.where(KIND == 0, np.interp(ages[NODE], YEARS, CURVE[0]), ages[NODE]))
    return [ages[0], *logs, spread, memory, grade, *misses, abs(logs[1] - logs[2]) / rates.SPREADS[spread]]


with pytest.MonkeyPatch.context() as narrowed:
    narrowed.setattr(rates, "_YEARS", (rates._YEARS[0], 0.3))
    COVARIANCES = NODES.covariances()


@pytest.mark.slow
@pytest.mark.parametrize("is_broken", [False, True])
def test_the_sampler_keeps_the_joint_law_of_ages_and_dates(is_broken, monkeypatch):
    """The span's prior is narrowed, so that the ages stay on the curve. The broken sampler has the wrong prior."""
    rng = seeded()
    monkeypatch.setattr(rates.Nodes, "covariances", lambda _: COVARIANCES * (1.5 if is_broken else 1))
    independent = [features(state := from_the_prior(rng), dated(state, rng)) for _ in range(3000)]
    chains = []
    for _ in range(400):
        steps = [features(state := from_the_prior(rng), problem := dated(state, rng))]
        for _ in range(6):
            steps.append(features(state := sampler.advance(problem, state, 1, 30, rng), problem))
            problem = dated(state, rng)
        chains.append(steps)
    assert (joint_distribution_score(independent, chains) > 4) == is_broken


def test_the_correlation_of_stretches_is_the_mean_of_the_processes():
    points = [np.linspace(a, b, 801)[1::2] for a, b in zip(NODES.depths, NODES.depths[1:], strict=False)]
    summed = np.array([[np.exp(-abs(a[:, None] - b) / 0.2).mean() for b in points] for a in points])
    side = np.array([0, 0, 0, np.nan, 1, 1])
    np.testing.assert_allclose(NODES.correlation(NODES.depths, 0.2), summed * (side[:, None] == side), atol=1e-4)


def test_ages_between_nodes_rise_meet_the_nodes_and_favour_neither_end():
    rng, nodes, depths = seeded(), rates.Nodes(np.array([0.0, 1])), np.linspace(0, 1.2, 25)
    choices = np.c_[rng.integers(len(rates.SPREADS), size=4000), rng.integers(len(rates.MEMORIES), size=4000)]
    ages = rates.ages_at(nodes, np.tile([100.0, 1100], (4000, 1)), choices, depths, rng)
    assert (np.diff(ages, axis=0) > 0).all() and np.allclose(ages[[0, 20]].T, [100, 1100])
    # By symmetry the middle's mean is 600. The bound is four standard errors.
    assert abs(ages[10].mean() - 600) < 4 * stats.sem(ages[10])


def test_on_a_straight_curve_a_date_calibrates_to_its_own_normal():
    straight = curve_from(np.array([[0, 0, 0], [55_000, 55_000, 0.0]]))
    one = calibrate(*map(float, as_f14c(3000, 40)), straight)
    np.testing.assert_allclose(
        one.quantiles([0.025, 0.5, 0.975]), stats.norm(3000, 40).ppf([0.025, 0.5, 0.975]), atol=1
    )
    np.testing.assert_allclose(one.ranges(), [(2921.6, 3078.4, 0.95)], atol=1.5)
