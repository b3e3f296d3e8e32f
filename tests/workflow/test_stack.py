"""What the stack promises beyond the conformance tests."""

import numpy as np
import pandas as pd
import pytest

import paleoflow
from paleo_core.counts import simulate_counts
from paleo_core.inference.density import summarise
from paleo_core.inference.forecast import Forecast
from paleo_core.model import Parameter, Shape, Sites
from paleoflow._methods.crossing import fit_now
from paleoflow._methods.protocol import DirectPredictor
from paleoflow._methods.registry import MODELS, Entry, build
from paleoflow._store.runs import summary_of
from paleoflow._study.settings import Settings
from support import DATA, SEED, clear_tables, codes_in, needs_data, refused

pytestmark = pytest.mark.usefixtures("no_report")


def fitted(counts, climate, groups=None, members=None):
    """A function from counts to their marginal densities, and the fit."""
    sites = Sites(np.asarray(counts, float), np.asarray(climate, float).reshape(len(counts), -1), groups)
    predictor = build(Settings(model="stack", seed=SEED, members=members), Shape(*sites.counts.shape, 1))
    fit = fit_now(predictor, sites)[0]

    def marginals(new):
        grid = predictor.choose_grid(fit, sites, new)
        return predictor.predict(fit, sites, new, grid).marginals(grid)

    return marginals, predictor._laws(fit)[0]


def test_regions_widen_for_a_small_count_and_far_from_the_training_set(rng):
    taxa, climate = clear_tables(140)
    taxa["rare"] = 5.0 * np.eye(140)[0]
    marginals, _ = fitted(taxa[:100], climate[:100])
    shares = taxa[100:].to_numpy() / 150
    alien = 0.3 * shares + 0.7 * np.eye(15)[-1]
    usual, larger, small, far = (
        summarise(marginals(counts))["sd"] for counts in (150 * shares, 500 * shares, 10 * shares, 150 * alien)
    )
    assert (small > 1.01 * usual).all() and np.median(small / usual) > 1.1 and np.median(far / usual) > 1.1
    np.testing.assert_allclose(larger, usual, rtol=1e-6)


def test_analogues_that_point_to_two_climates_give_an_interval_that_holds_both(rng):
    """The taxa follow the distance from the middle of the gradient, and cannot tell its sides apart."""

    def count(climate):
        response = 30 * np.exp(-((np.abs(climate)[:, None] - np.linspace(0, 3, 8)) ** 2))
        return simulate_counts(response, np.full(len(climate), 300.0), False, rng)

    climate = rng.uniform(-3, 3, 300)
    found = fitted(count(climate), climate)[0](count(np.full(30, 2.0)))
    found = summarise(found)
    assert np.median(found["lower"]) < -2 and np.median(found["upper"]) > 2


def test_groups_reach_the_inner_folds(rng):
    """Each bog has its own taxa and a climate that they say nothing of, so only a bog-mate could give it away."""
    bogs = np.repeat(np.arange(5), 40)  # each spans several of the blocks that a hard fold holds out
    counts = rng.multinomial(200, rng.dirichlet(np.ones(15), 5)[bogs])
    climate = rng.permutation(5)[bogs] + rng.normal(0, 0.05, 200)
    apart, together = (fitted(counts, climate, groups)[1].rmsep / climate.std() for groups in (None, bogs))
    assert apart < 0.4 and together > 0.6


class Noise(DirectPredictor):
    def fit(self, sites, rng):
        return {"slopes": rng.normal(0, 0.3, sites.counts.shape[1])}

    def predict(self, fit, sites, counts, grid):
        return Forecast.normal(3 * np.sin(counts @ fit["slopes"])[:, None], np.eye(1), grid)

    def arrays(self):
        return {"slopes": Parameter(("taxon",), "random slopes")}


@pytest.mark.slow
def test_any_registered_predictor_can_be_a_member_and_a_useless_one_gets_little_weight(monkeypatch, client, tmp_path):
    monkeypatch.setitem(MODELS, "noise", Entry(Noise, "noise"))
    taxa, climate = clear_tables(40)
    config = {"seed": SEED, "sampler": {"chains": 1, "warmup": 60, "draws": 25, "thin": 1, "importance_draws": 10}}
    members = ["ZIM", "latent", "wa-pls", "noise"]
    run = paleoflow.validate(
        taxa, climate, variable="T", model="stack", member=members, folds=2, config=config, out=tmp_path, client=client
    )
    found = pd.DataFrame(summary_of(run)["members"]).set_index("member")
    assert list(found.index) == ["zim", "latent", "wapls", "noise"] and found["weight"].sum() == pytest.approx(1)
    assert found["weight"]["noise"] < 0.12 and found["rmsep"].idxmax() == "noise"
    assert "not-converged" in codes_in(summary_of(run))
    means = paleoflow.reconstruct(tmp_path, taxa, client=client)["reconstruction"]["mean"]
    assert np.corrcoef(means[:, 0], climate["T"])[0, 1] > 0.9


@pytest.mark.parametrize("model", ["stack", "wapls"])
@pytest.mark.slow
def test_four_variables_have_joint_draws_and_smooth(model, client, rng):
    taxa, climate = clear_tables(50, dims=2)
    climate = climate.assign(A=climate["T"] + rng.normal(0, 0.05, 50), B=-climate["T"] + rng.normal(0, 0.05, 50))
    options = {"variable": list(climate), "model": model, "folds": 2, "seed": SEED, "client": client}
    run = paleoflow.validate(taxa, climate, member=["gp", "curves"] if model == "stack" else None, **options)
    core = taxa.assign(depth=climate["T"].rank())
    tree = paleoflow.reconstruct(run, core, smooth=True, client=client)
    joined = tree["reconstruction"]
    for draws in (tree["unsmoothed"]["draws"][0], joined["draws"][0], run["cross_validation"]["draws"][0]):
        links = draws.to_pandas().corr("spearman")["T"]
        assert links["A"] > 0.5 and links["B"] < -0.5
    assert joined["draws"].shape == (50, 1000, 4)
    assert np.corrcoef(joined["mean"].sel(variable="B"), climate["B"])[0, 1] > 0.9
    with refused("model-unsuited: 4; model"):
        paleoflow.validate(taxa, climate, variable=list(climate))


@pytest.mark.parametrize("fault", ["two taxa", "one assemblage", "two climates", "lone taxa", "a thousand taxa"])
def test_degenerate_training_sets_give_proper_densities(fault, rng):
    counts, climate = rng.poisson(5.0, (6, 5)) + 1.0, np.arange(6.0)
    counts = {
        "two taxa": counts[:, :2],
        "one assemblage": counts[[0] * 6],
        "lone taxa": np.eye(6),
        "a thousand taxa": rng.poisson(0.1, (6, 1000)),
    }.get(fault, counts)
    found = fitted(counts, climate == 0 if fault == "two climates" else climate)[0](
        np.vstack([counts, np.eye(1, counts.shape[1])])
    )
    np.testing.assert_allclose(found.mass.sum(axis=-1), 1)
    assert (summarise(found)["sd"] > 0.01).all()


def test_members_are_checked():
    taxa, climate = clear_tables(20)
    with refused("bad-setting: 'stack'"):
        paleoflow.validate(taxa, climate, variable="T", model="stack", member="stack")
    with refused("bad-setting: model"):
        paleoflow.validate(taxa, climate, variable="T", member="gp")
    members = build(Settings(model="stack", members=["mat", "default", "gp"]), Shape(20, 14, 1)).names
    assert members == ["mat", "trees", "curves", "trend", "WA-PLS 2, sqrt", "gp"]


@needs_data
@pytest.mark.slow
def test_it_beats_the_classical_methods_at_real_sites(client):
    tables = (DATA / "pollen152" / name for name in ("taxa.csv", "climate.csv"))
    run = paleoflow.compare(*tables, variable="tmean_07", model="stack", folds="fold", seed=SEED, client=client)
    scores = run["scores"].to_dataset().sel(estimator="stack").isel(variable=0)
    # Coverage of 152 sites has a standard error of 0.018.
    assert scores["rmsep_difference"] < 0 and scores["crps_difference"] < 0 and scores["coverage"] > 0.95 - 3 * 0.018
