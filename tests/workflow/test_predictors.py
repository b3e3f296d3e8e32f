"""What every registered predictor must do, and that a new one needs only to be registered."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest

import paleoflow
from paleo_core.inference.climate_prior import ClimatePrior
from paleo_core.inference.conditionals import first_grid
from paleo_core.inference.density import summarise
from paleo_core.model import Shape, Sites
from paleo_core.units import Units
from paleoflow._methods.crossing import cross_predict, fit_now
from paleoflow._methods.protocol import Predictor
from paleoflow._methods.registry import BASELINES, MODELS, Entry, build
from paleoflow._store.runs import restore_fit, summary_of
from paleoflow._study.settings import load_settings
from support import DATA, SEED, clear_tables, needs_data, noticed, refused, seeded
from toy_models import TOYS, Ridge

TAXA, CLIMATE = clear_tables(30)
# Whole counts make analogues tie, and MAT then takes the earlier one.
TAXA *= seeded().uniform(0.95, 1.05, TAXA.shape)
FOLDS = np.arange(30) % 2
UNITS = Units.fit(CLIMATE.to_numpy(), standardise=True)
SITES = Sites(TAXA.to_numpy(), UNITS.to_model(CLIMATE.to_numpy()))
GRID = first_grid(ClimatePrior((0.0,), (10.0,), None, False), SITES.climate, 0.1)
# The classical variants share their code, which test_classical.py tests. `wa`, `wapls` and `mat` stand for them.
EVERY = [(name, engine) for name, entry in MODELS.items() if name not in BASELINES for engine in entry.can.engines]
EVERY = [case for case in EVERY if case[1] == "fast" or case[0] == "zim"] + [("ridge", "fast"), ("laplace", "fast")]


@pytest.fixture(scope="module", autouse=True)
def toys():
    with pytest.MonkeyPatch.context() as patch:
        for name, entry in TOYS.items():
            patch.setitem(MODELS, name, entry)
        yield


def config(model, engine, seed=0):
    lengths = (
        {"warmup": 3000, "draws": 100, "thin": 30} if engine == "paper" else {"warmup": 150, "draws": 100, "thin": 2}
    )
    sampler = lengths | {"chains": 2, "importance_draws": 100, "site_draws": 200}
    return {"model": model, "engine": engine, "seed": SEED + seed, "folds": "fold", "sampler": sampler}


def held_out(case, sites=SITES, folds=FOLDS, grid=GRID, seed=0):
    return cross_predict(build(load_settings(config(*case, seed)), Shape(30, 14, 1)), sites, folds, grid)


@pytest.fixture(
    scope="module",
    params=[pytest.param(case, marks=[pytest.mark.slow] * (case[1] == "paper")) for case in EVERY],
    ids=lambda case: " ".join(case).removesuffix(" fast"),
)
def case(request):
    return request.param


@pytest.fixture(scope="module")
def forecast(case):
    return held_out(case)


def test_a_held_out_climate_does_not_shape_its_own_prediction(case, forecast):
    """Only the unit mapping and the grid, which are fixed here, may see it. The same seed must give the same bits."""
    shifted = held_out(case, SITES._replace(climate=SITES.climate + 1.5 * (FOLDS == 0)[:, None]))
    before, after = forecast.marginals(GRID), shifted.marginals(GRID)
    np.testing.assert_array_equal(after.mass[FOLDS == 0], before.mass[FOLDS == 0])
    # The other fold is fitted on the shifted sites, so it must follow them.
    assert np.median((summarise(after)["mean"] - summarise(before)["mean"])[FOLDS == 1]) > 0.15


def test_order_does_not_matter(case, forecast, rng):
    rows, columns = rng.permutation(30), rng.permutation(14)
    shuffled = held_out(case, Sites(SITES.counts[rows][:, columns], SITES.climate[rows]), FOLDS[rows])
    first, again, moved = (summarise(one.marginals(GRID)) for one in (forecast, held_out(case, seed=1), shuffled))
    for name in ("mean", "sd"):
        # Another order is, at most, another seed. Thirty sites of two fits give its effect within a factor of four.
        noise = np.abs(again[name] - first[name]).mean()
        assert np.abs(moved[name] - first[name][rows]).mean() <= 4 * noise + 1e-6


def test_a_run_in_other_units_has_whole_densities_and_is_the_work_done_in_memory(case, client, monkeypatch):
    """The graph, its checkpoints and the store must add nothing, and a stored fit must predict as the live one."""
    # `latent` iterates a batch of samples together until each is near its peak, so both sides need the same batches.
    monkeypatch.setattr(Predictor, "batch_size", lambda *_: 30)
    fahrenheit = (CLIMATE * 1.8 + 32).assign(fold=FOLDS)
    run = paleoflow.validate(TAXA, fahrenheit, variable="T", config=config(*case), keep=list(TAXA), client=client)
    stored, raw = restore_fit(run, 100), run["cross_validation"]
    for group in (raw, run["calibrated"]):
        np.testing.assert_allclose((group["density"] * group["cell_width"]).sum("cell"), 1, atol=1e-4)
    np.testing.assert_allclose(stored.sites.climate, SITES.climate, atol=1e-12)
    live = fit_now(stored.predictor, stored.sites)[0]
    grid = stored.predictor.choose_grid(live, stored.sites, SITES.counts)
    in_memory = summarise(held_out(case, stored.sites, grid=grid).marginals(grid))
    assert (abs(raw["mean"] - 1.8 * UNITS.to_user(in_memory["mean"]) - 32) < 1e-4 * raw["sd"]).all()
    np.testing.assert_allclose(raw["sd"], 1.8 * UNITS.factor * in_memory["sd"], rtol=1e-4)
    assert (abs(raw["draws"].mean("draw") - raw["mean"]) < 5 * raw["sd"] / 200**0.5).all()
    now, then = (stored.predictor.predict(fit, stored.sites, SITES.counts[:5], grid) for fit in (live, stored.arrays))
    np.testing.assert_allclose(then.marginals(grid).mass, now.marginals(grid).mass, atol=1e-6)

    can, arrays = stored.predictor.can, run["posterior" if "posterior" in run else "fit"].data_vars
    assert all(array.attrs["description"] for array in arrays.values())
    assert json.loads(run.attrs["method_versions"])[case[0]] == MODELS[case[0]].version
    assert can.counts == (stored.predictor.generative is not None) == ("posterior" in run)
    assert can.chains == ("sample_stats" in run) == (summary_of(run)["diagnostics"]["rhat_max"] is not None)
    assert can.tempered or summary_of(run)["tau"] == 1


@needs_data
def test_a_classical_model_taken_by_name_gives_riojas_estimates(client):
    folder = DATA / "foram61"
    run = paleoflow.validate(
        folder / "taxa.csv", folder / "climate.csv", variable="SumSST", model="wa-pls-2", folds="each", client=client
    )
    expected = pd.read_csv(folder / "classical_loo.csv")["wapls_2"]
    np.testing.assert_allclose(run["calibrated"]["mean"][:, 0], expected, atol=1e-3)
    assert run["calibrated"]["covered"].values.mean() > 0.9


@pytest.mark.usefixtures("no_report")
@pytest.mark.slow
def test_a_new_predictor_needs_one_line_to_validate_compare_reconstruct_and_report(client, tmp_path):
    taxa, climate = clear_tables(50, dims=2)
    paleoflow.compare(taxa, climate, variable=["T", "P"], model="ridge", out=tmp_path / "all", client=client)
    summary = json.loads((tmp_path / "all/ridge/summary.json").read_text(encoding="utf-8"))
    assert summary["tau"] < 1 and summary["variables"]["P"]["calibrated"]["r2"] > 0.5
    run = paleoflow.validate(taxa, climate, variable="T", model="ridge", client=client)
    core = taxa.assign(depth=climate["T"].rank())
    past = paleoflow.reconstruct(run, core, smooth=True, out=tmp_path / "past", client=client)["reconstruction"]
    assert np.corrcoef(past["mean"][:, 0], climate["T"])[0, 1] > 0.9 and past["misfit"].isnull().all()
    both = paleoflow.reconstruct(tmp_path / "all/ridge", core[:6], smooth=True, client=client)["reconstruction"]
    assert both["draws"].shape == (6, 1000, 2)
    for folder in ("all/ridge", "past"):
        paleoflow.report(tmp_path / folder)
    assert "by ridge regression" in (tmp_path / "past/report.html").read_text(encoding="utf-8")
    with refused("run-unsuited"):
        paleoflow.plots.response_curves(run)


@pytest.mark.slow
def test_a_model_of_the_counts_needs_no_chain_to_leave_sites_out_and_be_reported(client, tmp_path):
    run = paleoflow.infer(TAXA, CLIMATE, TAXA[:8], variable="T", model="laplace", keep=list(TAXA), client=client)
    summary = summary_of(run["validation"])
    assert summary["folds"] is None and summary["variables"]["T"]["r2"] > 0.7 and "T1" in summary["adequacy"]
    assert run["core/reconstruction"]["misfit"].notnull().all()
    assert paleoflow.cell_posterior(run, draws=5).sizes["draw"] == 5
    paleoflow.report(run, tmp_path, all_figures=True)
    page, figures = (tmp_path / "validation/report.html").read_text(encoding="utf-8"), tmp_path / "validation/figures"
    assert "quadratic responses" in page and "MCMC, with" not in page and "R-hat" not in page
    assert (figures / "response_curves.png").exists() and not list(figures.glob("trace*"))


@pytest.mark.slow
def test_a_fit_of_an_earlier_version_is_made_again_and_one_of_a_later_is_refused(client, monkeypatch):
    class Doubled(Ridge):
        def predict(self, fit, sites, counts, grid):
            return super().predict(fit | {"slopes": 2 * fit["slopes"]}, sites, counts, grid)

    def means(run):
        return paleoflow.reconstruct(run, TAXA[:5], keep=list(TAXA), client=client)["reconstruction"]["mean"].values

    fit = partial(
        paleoflow.validate, TAXA, CLIMATE, variable="T", model="ridge", folds=2, keep=list(TAXA), client=client
    )
    then = means(old := fit())
    monkeypatch.setitem(MODELS, "ridge", Entry(Doubled, "ridge regression", version=2))
    new = fit()
    with noticed("newer-method"):
        np.testing.assert_array_equal(means(old), means(new))
    assert abs(means(new) - then).max() > 0.5
    monkeypatch.setitem(MODELS, "ridge", TOYS["ridge"])
    with refused("run-too-new: 2"):
        means(new)


@pytest.mark.parametrize(
    ("sites", "sampler", "has_chains"), [(1999, {}, True), (2000, {}, False), (2000, {"chains": 40}, True)]
)
def test_latent_has_chains_on_thousands_of_sites_only_if_they_are_asked_for(sites, sampler, has_chains):
    predictor = build(load_settings({"model": "latent", "sampler": sampler}), Shape(sites, 14, 2))
    assert predictor.can.chains == build(predictor.settings, predictor.shape).can.chains == has_chains


@pytest.mark.slow
def test_the_variational_fit_is_stored_used_again_and_doubted_if_it_does_not_settle(client, monkeypatch, tmp_path):
    monkeypatch.setattr("paleoflow._methods.latent.MANY_SITES", 0)
    options = {"variable": "T", "model": "latent", "folds": 2, "client": client}
    tables = clear_tables(300)  # it is meant for far more sites than gradients
    run = paleoflow.infer(*tables, TAXA[:12], out=tmp_path, all_figures=True, **options)
    found = summary_of(run["validation"])["diagnostics"]
    assert found["rhat_max"] is None and found["unsettled_max"] <= 0.025
    assert "variational approximation" in (tmp_path / "report.html").read_text(encoding="utf-8")
    again = paleoflow.reconstruct(tmp_path, TAXA[:12], client=client)["reconstruction"]["mean"]
    assert again.equals(run["core/reconstruction"]["mean"])
    monkeypatch.setattr("paleoflow._methods.latent._STEPS", 1)
    monkeypatch.setattr("paleoflow._methods.latent._ROUNDS_A_STEP", 1)
    with noticed("not-settled"):
        paleoflow.validate(*tables, **options)


def test_latent_on_thousands_of_sites_fills_its_tasks_and_keeps_the_batches_of_earlier_fits():
    """Its batches shape its numbers. Stored fits name their chains and draws, and a core's tasks name their draws."""
    today, few, many = (
        build(load_settings({"model": "latent", "sampler": sampler}), Shape(7832, 14, 2))
        for sampler in ({}, {"chains": 4, "importance_draws": 120}, {"chains": 40, "importance_draws": 120})
    )
    assert today.batch_size(1, 900) == 64 > Predictor.batch_size(many, 1, 900)
    assert today.batch_size(1, 10) == 10
    assert many.batch_size(1, 900, 400) == Predictor.batch_size(many, 1, 900, 400) < 64
    assert few.batch_size(1, 900) == Predictor.batch_size(few, 1, 900) < 64
