"""Chains that lengthen themselves, refits that start from them, and what is said when they do not converge."""

import numpy as np
import pytest

import paleoflow
from paleo_core.model import Shape, Sites
from paleoflow._methods.crossing import cross_predict, fit_now
from paleoflow._methods.registry import build
from paleoflow._report.methods import methods_paragraph
from paleoflow._store.runs import restore_fit, summary_of
from paleoflow._study.settings import load_settings
from support import SEED, findings, said, training_tables

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_report")]


def validated(client, model="zim", folds=None, **sampler):
    taxa, climate, _ = training_tables(40, 10)
    config = {"seed": SEED, "sampler": {"site_draws": 200} | sampler}
    return paleoflow.validate(taxa, climate, variable="T", model=model, folds=folds, config=config, client=client)


@pytest.mark.parametrize("model", ["zim", "latent"])
def test_short_chains_lengthen_until_they_converge_as_they_do_in_memory(model, client):
    """Four chains of 100 successive sweeps are too short for either model."""
    run = validated(client, model, 2, warmup=60, draws=100, thin=1, most_thin=64, refits="warm")
    summary, stored = summary_of(run), restore_fit(run, 10_000)
    checks = summary["diagnostics"]
    assert checks["thin"] > 1 and checks["rhat_max"] <= 1.05 and checks["ess_min"] >= 100
    assert f"100 draws, thinned by {checks['thin']}," in methods_paragraph(run)
    assert "have not converged" not in findings("validation", summary)[0] and run["posterior"].sizes["draw"] == 100
    live = fit_now(stored.predictor, stored.sites)
    assert live.predictor.last_thin == checks["thin"]
    np.testing.assert_allclose(live.fit["rhat"], run["sample_stats"]["rhat"])


def test_rounds_stop_at_the_cap_and_where_chains_lie_too_far_apart_to_meet_under_it():
    def thinnings(rhat):
        predictor = build(load_settings({"sampler": {"thin": 1, "most_thin": 24}}, model="latent"), Shape(40, 10, 1))
        diagnosis = {"rhat": np.array([rhat]), "ess": np.array([500.0]), "shortfalls": np.ones(10)}
        while longer := predictor.lengthened(diagnosis):
            predictor = longer
        return [one.thin for one in predictor.rounds]

    assert thinnings(1.04) == [] and thinnings(1.06) == [2, 4, 8, 16, 24] and thinnings(3.0) == [2]


def test_latent_takes_more_gradients_while_its_chains_lie_apart_on_a_wide_table():
    def course(sites, taxa, rhat, config=None):
        predictor, found = build(load_settings(config, model="latent"), Shape(sites, taxa, 1)), []
        diagnosis = {"rhat": np.array([rhat]), "ess": np.array([500.0]), "shortfalls": np.ones(taxa)}
        while longer := predictor.lengthened(diagnosis):
            found.append((predictor := longer).generative.gradients)
        return list(dict.fromkeys(found)), predictor.remedy()

    assert course(100, 200, 1.5) == ([24, 48], "") and course(60, 200, 1.5)[0] == [24]
    assert course(100, 200, 1.04)[0] == [] and course(100, 200, 1.06)[0][0] == 12 and course(100, 30, 1.5)[0] == [12]
    given = course(100, 200, 1.5, {"prior": {"gradients": 12}})
    assert given[0] == [12] and "Take gradients out" in given[1] and "`model=stack`" in course(5000, 200, 1.5)[1]


def test_a_fit_that_took_more_gradients_is_the_one_that_was_given_them(client, monkeypatch):
    monkeypatch.setattr("paleoflow._methods.latent._STUCK", 0)
    taxa, climate, _ = training_tables(50, 60)
    sampler = {"warmup": 10, "draws": 25, "thin": 1, "most_thin": 2, "importance_draws": 16, "site_draws": 200}
    chosen, given = (
        paleoflow.validate(taxa, climate, variable="T", model="latent", folds=2, config=config, client=client)
        for config in ({"sampler": sampler}, {"sampler": sampler, "prior": {"gradients": 24}})
    )
    assert summary_of(chosen)["diagnostics"]["gradients"] == restore_fit(chosen, 4).predictor.generative.gradients == 24
    assert all(chosen[group].identical(given[group]) for group in ("posterior", "calibrated"))


def test_given_lengths_are_kept_and_an_unconverged_run_judges_nothing(client):
    run = validated(client, chains=2, warmup=20, draws=25, thin=1)
    summary, core = summary_of(run), training_tables(40, 10)[0][:3]
    first = findings("validation", summary)[0]
    assert summary["diagnostics"]["thin"] == 1 and "have not converged" in first and "adequate" not in first
    assert "warmup = 80 and thin = 4" in said(summary, "warning")[0]
    past = summary_of(paleoflow.reconstruct(run, core, client=client))
    assert "have not converged" in findings("reconstruction", past)[0]


def test_many_chains_that_have_not_converged_are_stacked_and_say_so(client):
    run = validated(client, chains=6, warmup=0, draws=25, thin=1)
    weights, fit = run["sample_stats"]["chain_weight"].values, restore_fit(run, 60)
    assert weights.sum() == pytest.approx(1) and np.ptp(weights) > 0
    assert "all 6 were combined by stacking" in said(summary_of(run), "warning")[0] and "stacking" in methods_paragraph(
        run
    )
    grid = fit.predictor.choose_grid(fit.arrays, fit.sites, fit.sites.counts)
    first = {name: values[:10] for name, values in fit.predictor.draws(fit.arrays).items()} | {"chains": 1}
    alone, weighted = (
        fit.predictor.predict(arrays, fit.sites, fit.sites.counts[:2], grid).marginals(grid).mass
        for arrays in (first, fit.arrays | {"chain_weight": np.r_[1, [1e-12] * 5]})
    )
    np.testing.assert_allclose(weighted, alone, atol=1e-4)


@pytest.mark.parametrize("model", ["zim", "latent"])
def test_warm_refits_forget_their_sites(model):
    """The anchor saw every site, so it scores far better. Warm refits must score as cold ones do."""
    taxa, climate, _ = training_tables(24, 30)
    sites = Sites(taxa.to_numpy(float), climate.to_numpy() - 10)
    warm, cold = (
        build(
            load_settings({"seed": SEED, "sampler": {"refits": refits, "most_thin": 1, "thin": 1}}, model=model),
            Shape(24, 30, 1),
        )
        for refits in ("warm", "cold")
    )
    anchor = fit_now(warm, sites).fit
    grid = warm.choose_grid(anchor, sites, sites.counts)

    def score(forecast):
        return forecast.scores(grid, sites.climate)[:, -1].mean()

    seen = score(warm.predict(anchor, sites, sites.counts, grid))
    by_warm, by_cold = (score(cross_predict(one, sites, np.arange(24) % 2, grid)) for one in (warm, cold))
    assert abs(by_warm - by_cold) < 0.15 * (seen - by_cold)
