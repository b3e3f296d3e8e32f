"""What every registered predictor must do, and that a new one needs only to be registered."""

import json

import numpy as np
import pandas as pd
import pytest

import paleoflow
from paleo_core.analogues import shares
from paleo_core.inference.climate_prior import ClimatePrior
from paleo_core.inference.conditionals import first_grid
from paleo_core.inference.density import summarise
from paleo_core.inference.forecast import Forecast
from paleo_core.model import Shape, Sites
from paleo_core.units import Units
from paleoflow._predictors.crossing import cross_predict, fit_now
from paleoflow._predictors.protocol import DirectPredictor
from paleoflow._predictors.registry import MODELS, Entry, build
from paleoflow._settings import load_settings
from paleoflow._store.reading import restore_fit
from support import DATA, SEED, clear_tables, needs_data, seeded

TAXA, CLIMATE = clear_tables(30)
# Whole counts make analogues tie, and MAT then takes the earlier one.
TAXA *= seeded().uniform(0.95, 1.05, TAXA.shape)
FOLDS = np.arange(30) % 2
UNITS = Units.fit(CLIMATE.to_numpy(), standardise=True)
SITES = Sites(TAXA.to_numpy(), UNITS.to_model(CLIMATE.to_numpy()))
GRID = first_grid(ClimatePrior((0.0,), (10.0,), None, False), SITES.climate, 0.1)
EVERY = [*((name, "fast") for name in MODELS), ("zim", "paper")]


def config(model, engine, seed=0):
    lengths = (
        {"warmup": 3000, "draws": 100, "thin": 30} if engine == "paper" else {"warmup": 150, "draws": 100, "thin": 2}
    )
    sampler = lengths | {"chains": 2, "importance_draws": 100, "site_draws": 200}
    return {"model": model, "engine": engine, "seed": SEED + seed, "folds": "fold", "sampler": sampler}


def held_out(case, sites=SITES, folds=FOLDS, grid=GRID, seed=0):
    return cross_predict(build(load_settings(config(*case, seed)), Shape(30, 14, 1)), sites, folds, grid)


@pytest.fixture(scope="module", params=EVERY, ids=lambda case: " ".join(case).removesuffix(" fast"))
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


@pytest.mark.usefixtures("no_report")
def test_a_run_in_other_units_has_whole_densities_and_is_the_work_done_in_memory(case, client):
    """The graph, its checkpoints and the store must add nothing, and a stored fit must predict as the live one."""
    fahrenheit = (CLIMATE * 1.8 + 32).assign(fold=FOLDS)
    run = paleoflow.validate(TAXA, fahrenheit, variable="T", config=config(*case), keep=list(TAXA), client=client)
    stored, raw = restore_fit(run, 100), run["cross_validation"]
    for group in (raw, run["calibrated"]):
        np.testing.assert_allclose((group["density"] * group["cell_width"]).sum("cell"), 1, atol=1e-4)
    np.testing.assert_allclose(stored.sites.climate, SITES.climate, atol=1e-12)
    live = fit_now(stored.predictor, stored.sites)[0]
    grid = stored.predictor.choose_grid(live, stored.sites, SITES.counts)
    in_memory = summarise(held_out(case, stored.sites, grid=grid).marginals(grid))
    # The fits are the same. But `latent` iterates a whole batch of samples until each log likelihood is within 0.1 of
    # its peak, and the graph has other batches. An error of 0.1 moves a mean or an sd by at most 0.05 sd.
    slack = 0.05 if case[0] == "latent" else 1e-4
    assert (abs(raw["mean"] - 1.8 * UNITS.to_user(in_memory["mean"]) - 32) < slack * raw["sd"]).all()
    np.testing.assert_allclose(raw["sd"], 1.8 * UNITS.factor * in_memory["sd"], rtol=slack)
    assert (abs(raw["draws"].mean("draw") - raw["mean"]) < 5 * raw["sd"] / 200**0.5).all()
    now, then = (stored.predictor.predict(fit, stored.sites, SITES.counts[:5], grid) for fit in (live, stored.arrays))
    np.testing.assert_allclose(then.marginals(grid).mass, now.marginals(grid).mass, atol=1e-6)


@needs_data
@pytest.mark.usefixtures("no_report")
def test_a_classical_model_taken_by_name_gives_riojas_estimates(client):
    folder = DATA / "foram61"
    run = paleoflow.validate(
        folder / "taxa.csv", folder / "climate.csv", variable="SumSST", model="wa-pls-2", folds="each", client=client
    )
    expected = pd.read_csv(folder / "classical_loo.csv")["wapls_2"]
    np.testing.assert_allclose(run["calibrated"]["mean"][:, 0], expected, atol=1e-3)
    assert run["calibrated"]["covered"].values.mean() > 0.9


class Ridge(DirectPredictor):
    """A toy: ridge regression on shares, whose errors are taken from the fit itself, and so are too small."""

    def fit(self, sites, rng):
        design = shares(sites.counts)
        slopes = np.linalg.solve(design.T @ design + 0.01 * np.eye(design.shape[1]), design.T @ sites.climate)
        errors = design @ slopes - sites.climate
        return {"slopes": slopes, "covariance": errors.T @ errors / len(errors)}

    def predict(self, fit, sites, counts, grid):
        return Forecast.normal(shares(counts) @ fit["slopes"], fit["covariance"], grid)


@pytest.mark.usefixtures("no_report")
def test_a_new_predictor_needs_one_line_to_validate_compare_reconstruct_and_report(monkeypatch, client, tmp_path):
    monkeypatch.setitem(MODELS, "ridge", Entry(Ridge, "ridge regression"))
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
    with pytest.raises(paleoflow.PaleoflowError, match="ridge has no model of the counts"):
        paleoflow.plots.response_curves(run)
