import json
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import paleoflow
from paleo_core.folds import spatial_blocks
from paleo_core.inference.conditionals import conditionals
from paleo_core.inference.density import marginals, total_variation
from paleo_core.inference.regions import parse_region
from paleo_core.inference.weights import effective_size
from paleo_core.model import Shape, Sites
from paleoflow._analyses.sites.skill import maximum_bias
from paleoflow._methods import mcmc
from paleoflow._methods.chains import smooth_weights
from paleoflow._methods.crossing import fit_now
from paleoflow._methods.registry import build
from paleoflow._methods.simulation import Simulation
from paleoflow._store.runs import summary_of
from paleoflow._study.settings import load_settings
from support import DATA, QUICK, SEED, clear_tables, codes_in, needs_data, noticed, said, seeded, training_tables

LONGER = {"seed": SEED, "sampler": {"chains": 2, "warmup": 200, "draws": 500, "thin": 3}}
pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_report")]


def test_run_folder_holds_the_contract(one_variable):
    out, taxa, climate, _ = one_variable
    sites = pd.read_csv(out / "sites.csv", dtype={"site": str})
    assert list(sites)[:11] == [
        "site",
        "variable",
        "observed",
        "mean",
        "median",
        "mode",
        "sd",
        "lower",
        "upper",
        "covered",
        "pareto_k",
    ]
    assert list(sites["site"][:2]) == ["'=1+1", "007"]
    np.testing.assert_allclose(sites["observed"], climate["T"])
    inside = [any(low <= row.observed <= high for low, high in parse_region(row.region)) for row in sites.itertuples()]
    assert inside == list(sites["covered"])
    summary = json.loads((out / "summary.json").read_text())
    scores = summary["variables"]["T"]
    assert scores["rmsep"] == pytest.approx(np.sqrt(np.mean((sites["mean"] - sites["observed"]) ** 2)))
    assert scores["calibrated"]["coverage"] == sites["calibrated_covered"].mean()
    assert {"coverage", "rmsep", "r2", "bias", "max_bias", "crps", "width"} <= set(scores["calibrated"])
    assert {"rhat_max", "ess_min", "pareto_k_max", "refitted_sites"} <= set(summary["diagnostics"])
    assert (summary["n_sites"], summary["n_taxa"]) == taxa.shape and summary["seconds"]["anchor"] > 0


def test_plain_xarray_opens_the_store_in_the_users_units(two_variables):
    out, taxa, _climate, _ = two_variables
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        tree = xr.open_datatree(out / "draws.zarr", engine="zarr")
    sites = tree["cross_validation"].to_dataset()
    assert sites["draws"].dims == ("site", "draw", "variable")
    assert tree["posterior"]["optimum"].dims[:3] == ("chain", "draw", "taxon")
    assert list(tree["posterior"]["taxon"].values) == list(taxa)
    assert 500 < tree["posterior"]["optimum"].sel(variable="P").mean() < 1300
    np.testing.assert_allclose((sites["density"] * sites["cell_width"]).sum("cell"), 1, atol=1e-4)
    assert (abs(sites["draws"].mean("draw") - sites["mean"]) < 0.2 * sites["sd"]).all()


@pytest.mark.parametrize("dims", [1, 2])
def test_regions_cover_and_the_test_accepts_on_data_from_the_model(dims, client):
    rng = seeded(dims)
    constants = {"optimum_mean": 0, "tolerance_shape": 6, "tolerance_scale": 8 / dims, "concentration": 1}
    climate = rng.normal(0, 1.2, (300, dims))
    taxa, names = Simulation(12 * dims, dims, rng, **constants).count(climate, 80, "site"), ["T", "P"][:dims]
    prior = constants | {"climate_mean": 0, "climate_variance": 1.44, "climate_covariance": 0}
    config = {
        "seed": SEED,
        "standardise": False,
        "prior": prior,
        "sampler": QUICK["sampler"] | {"importance_draws": 100 // dims + 10},
    }
    run = paleoflow.validate(
        taxa, pd.DataFrame(climate, taxa.index, names), variable=names, config=config, client=client
    )
    levels = run["cross_validation"]["level"].values
    for level in (0.5, 0.95):
        assert np.abs((levels <= level).mean(axis=0) - level).max() < 3 * np.sqrt(level * (1 - level) / 300)
    summary = summary_of(run)
    # A right model fails each 95% test once in twenty. So the sums are held to 3.5 standard deviations of their
    # references, and the verdicts to their intervals.
    for name in ("T1", "T2"):
        sums, found = run["adequacy"].to_dataset().sel(measure=name), summary["adequacy"][name]
        assert abs(sums["observed"] - sums["reference"].mean()) < 3.5 * sums["reference"].std()
        assert found["adequate"] == (found["lower"] <= found["observed"] <= found["upper"])
    # The densities say how much they explain. r² of 300 sites has a standard error under 0.045, and is under
    # 4² / 300 for estimates that know nothing.
    claimed = 1 - (run["cross_validation"]["sd"].values[:, 0] ** 2).mean() / 1.44
    assert summary["tau"] > 0.8 and summary["variables"]["T"]["r2"] > max(claimed - 4 * 0.045, 16 / 300)


def test_reweighting_agrees_with_refits_and_no_weights_would_not():
    """A refit without a site, weighted by the evidence of its counts, is the posterior that IRMCMC stands for."""
    taxa, climate, _ = training_tables(14, 10)
    sites = Sites(taxa.to_numpy(float), climate.to_numpy() - 10)
    predictor = build(load_settings(LONGER), Shape(14, 10, 1))
    anchor = fit_now(predictor, sites)[0]
    grid, exact = predictor.choose_grid(anchor, sites, sites.counts), []
    log_prior = predictor.log_prior(sites, grid)
    for site in range(14):
        refit = predictor.draws(fit_now(predictor, sites.without([site]), site + 1)[0])
        (found,) = conditionals(predictor.generative, refit, sites.counts[[site]], grid, log_prior)
        exact.append(log_prior + found.mix(found.log_evidence, 1, log_prior + grid.log_volumes)[0])
    with_weights, without = (
        total_variation(forecast.marginals(grid).mass, marginals(np.array(exact), grid).mass).mean()
        for forecast in (
            predictor.leave_out(anchor, sites, np.arange(14), grid),
            predictor.predict(anchor, sites, sites.counts, grid),
        )
    )
    # Two sets of such chains differ by about 0.008. What a site does to the fit depends on the simulated taxa.
    assert with_weights < 0.03 and without > 2 * with_weights


@needs_data
def test_chironomids_converge_with_the_defaults(client):
    folder = DATA / "chironomid62"
    summary = summary_of(
        paleoflow.validate(folder / "taxa.csv", folder / "climate.csv", variable="July", seed=SEED, client=client)
    )
    assert summary["diagnostics"]["rhat_max"] <= 1.05 and not said(summary, "warning")


def test_failed_sites_are_refitted_in_groups(client, monkeypatch):
    taxa, climate, _ = training_tables(50, 6)
    leave_out = mcmc.Mcmc.leave_out

    def fail_every_tenth(predictor, fit, sites, chosen, grid):
        forecast = leave_out(predictor, fit, sites, chosen, grid)
        return forecast._replace(details=forecast.details | {"failed": chosen % 10 == 0})

    monkeypatch.setattr(mcmc.Mcmc, "leave_out", fail_every_tenth)
    run = paleoflow.validate(taxa, climate, variable="T", config=QUICK, client=client)
    sites = run["cross_validation"]
    assert list(np.flatnonzero(sites["fit"])) == [0, 10, 20, 30, 40] and sites["fit"].max() == 3
    assert summary_of(run)["diagnostics"]["refitted_sites"] == 5 and sites["pareto_k"].notnull().all()


def test_one_seed_gives_the_same_draws_on_one_worker_or_two():
    taxa, climate, _ = training_tables(20, 5)
    one, two, other = (
        paleoflow.validate(taxa, climate, variable="T", config=QUICK, workers=workers, seed=SEED + seed)
        for workers, seed in [(1, 4), (2, 4), (2, 5)]
    )
    for group in ("posterior", "cross_validation", "adequacy"):
        xr.testing.assert_identical(one[group].to_dataset(), two[group].to_dataset())
    assert not np.array_equal(one["cross_validation"]["draws"], other["cross_validation"]["draws"])


def test_order_and_units_do_not_matter(client):
    taxa, climate, _ = training_tables(30, 8)
    shuffled, fahrenheit = taxa.sample(frac=1, random_state=seeded(1)).iloc[:, ::-1], (climate * 1.8 + 32).iloc[::-1]
    first, second = (
        paleoflow.validate(*tables, variable="T", config=LONGER, client=client)["cross_validation"].to_dataset()
        for tables in [(taxa, climate), (shuffled, fahrenheit)]
    )
    second = second.sel(site=first["site"])
    assert (abs((second["mean"] - 32) / 1.8 - first["mean"]) / first["sd"]).max() < 0.2
    assert abs(second["sd"] / 1.8 / first["sd"] - 1).median() < 0.03


def test_short_chains_are_reported_with_advice(client):
    taxa, climate, _ = training_tables(60, 8)
    with noticed("not-converged: 4"):
        paleoflow.validate(
            taxa,
            climate,
            variable="T",
            config={"seed": SEED, "sampler": {"warmup": 0, "draws": 25, "thin": 1}},
            client=client,
        )


@pytest.mark.parametrize("dims", [1, 2])
@pytest.mark.parametrize(
    ("model", "engine"), [("dm", "fast"), ("unimodal", "fast"), ("latent", "fast"), ("zim", "paper")]
)
def test_every_model_validates_and_reconstructs(model, engine, dims, client):
    taxa, climate = clear_tables(40, dims)
    sampler = (
        {"warmup": 600, "draws": 600, "resamples": 20, "steps": 25}
        if engine == "paper"
        else {"chains": 2, "warmup": 60, "draws": 26, "thin": 1}
    )
    folds = 2 if model == "latent" else None
    run = paleoflow.validate(
        taxa,
        climate,
        variable=list(climate),
        model=model,
        engine=engine,
        folds=folds,
        config={"seed": SEED, "sampler": sampler},
        client=client,
    )
    summary = summary_of(run)
    assert (summary["model"], summary["engine"]) == (model, engine) and summary["variables"]["T"]["r2"] > 0.5
    assert ("weights-failed" in codes_in(summary)) == (engine == "paper")
    result = paleoflow.reconstruct(run, taxa, client=client)["reconstruction"]
    assert np.corrcoef(result["mean"][:, 0], climate["T"])[0, 1] > 0.7
    assert paleoflow.cell_posterior(run, draws=4)["replicate"].sum("taxon").values == pytest.approx(150)


def test_latent_says_that_it_refits(client):
    taxa, climate, _ = training_tables(12, 4)
    config = {"seed": SEED, "sampler": {"chains": 1, "warmup": 30, "draws": 25, "thin": 1}}
    with noticed("refitted-in-folds: 10"):
        run = paleoflow.validate(taxa, climate, variable="T", model="latent", config=config, client=client)
    assert summary_of(run)["diagnostics"]["refitted_sites"] == 12


def test_pareto_smoothing_finds_the_tail(rng):
    log_weights = -0.9 * np.log(
        (rng.permutation(20_000) + rng.random(20_000)) / 20_000
    )  # stratified, or k has an sd of 0.09
    smoothed, k = smooth_weights(log_weights)
    assert k == pytest.approx(0.9, abs=0.15) and np.corrcoef(smoothed, log_weights)[0, 1] > 0.99
    assert effective_size(smooth_weights(np.zeros(100))[0]) == 100


def test_maximum_bias_is_the_worst_segment():
    observed = np.linspace(0, 10, 101)
    assert maximum_bias(observed, observed - 2.0 * (observed > 9) + 0.1) == pytest.approx(1.9)


def test_spatial_blocks_keep_neighbours_together_across_the_date_line(rng):
    """The clusters lie in a row. Evenly spaced round the globe, they would have no longest extent to cut across."""
    longitude = (np.repeat([180.0, 130, -130], 20) + rng.normal(0, 3, 60) + 180) % 360 - 180
    blocks = spatial_blocks(rng.normal(30, 3, 60), longitude, 3).reshape(3, 20)
    assert (blocks == blocks[:, :1]).all() and len(set(blocks[:, 0])) == 3
