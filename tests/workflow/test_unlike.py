"""Cores that are unlike the present: the trials, the error to quote, the cases, --today and the members' curves."""

import json

import numpy as np
import pandas as pd
import pytest

import paleoflow
from paleoflow._analyses.core.precedents import Precedents, match_precedents
from paleoflow._store.runs import summary_of
from support import DATA, SEED, checks, clear_tables, needs_data, refused

pytestmark = pytest.mark.usefixtures("no_report")
TAXA, CLIMATE = clear_tables(200)
WARM = CLIMATE["T"] > 1.1
IN_CORE = WARM | (np.arange(200) % 5 == 0)
TRUTH = CLIMATE["T"][IN_CORE].sort_values()
CORE = TAXA.loc[TRUTH.index].assign(**{"age (yr BP)": 100.0 * np.arange(len(TRUTH))})


@pytest.fixture(scope="module")
def run(client):
    return paleoflow.validate(
        TAXA[~IN_CORE], CLIMATE[~IN_CORE], variable="T", model="stack", folds=3, seed=SEED, client=client
    )


@pytest.fixture(scope="module")
def whole(run, client):
    return paleoflow.reconstruct(run, CORE, period=["0:1000"], smooth=False, client=client)


def values(tree, name, group="reconstruction"):
    return tree[group][name].values[:, 0]


def codes(tree):
    return {one["code"] for one in summary_of(tree)["notices"]}


def test_a_samples_own_estimate_owes_nothing_to_the_rest_of_its_core(run, whole, client):
    np.testing.assert_allclose(values(whole, "mean", "periods"), values(whole, "mean")[:11].mean(), atol=0.01)
    np.testing.assert_allclose(whole["reconstruction"]["draws"].mean("draw")[:, 0], values(whole, "mean"), atol=0.01)
    one, smoothed = (paleoflow.reconstruct(run, core, client=client) for core in (CORE[-1:], CORE))
    np.testing.assert_allclose(values(one, "mean"), values(whole, "mean")[-1], atol=0.01)  # its grid differs
    np.testing.assert_allclose(values(smoothed, "mean", "alone"), values(whole, "mean"), rtol=1e-9)


def test_each_sample_has_a_case_with_its_error_and_beyond_the_range_one_limit(run, whole):
    result, found = whole["reconstruction"].to_dataset().isel(variable=0), summary_of(run)["variables"]["T"]
    draws, low, high = result["draws"].values, result["training_lower"].item(), result["training_upper"].item()
    # The thousand draws stand at even quantiles.
    np.testing.assert_allclose(result["probability_beyond"], ((draws < low) | (draws > high)).mean(axis=1), atol=0.002)
    above = result["case"].values == "above range"
    assert above[-5:].all() and not above[:15].any() and np.isnan(result["at_most"][above]).all()
    np.testing.assert_allclose((draws > result["at_least"].values[:, None]).mean(axis=1), 0.95 * above, atol=0.002)
    usual = found["calibrated"]["rmsep"]
    assert result["case_rmsep"].min() >= usual and result["case_rmsep"][above].min() >= found["trials"]["high"]["rmsep"]
    assert "beyond-training" in codes(whole) and summary_of(whole)["flagged"]["beyond_range"] >= above.sum()


def test_samples_are_matched_with_sites_that_lay_as_far_from_their_analogues(rng):
    distances = rng.uniform(0, 1, 4000)
    errors = rng.normal(0, 1 + 4 * distances)
    known = Precedents(distances, errors, np.full(4000, 2.0), np.abs(errors) < 3.92)
    found = match_precedents(known, np.array([0.25, 0.75, 0.75, 7]), np.array([2.0, 2, 1, 2]))
    # Each rests on 400 sites, which give an RMSEP to 3.5% and a coverage to 0.025.
    np.testing.assert_allclose(found.rmsep, [2, 4, 2, 4.8], rtol=0.14)
    np.testing.assert_allclose(found.coverage[:2], [0.95, 0.67], atol=0.1)
    assert (found.sites, found.further) == (1200, 1)


def test_the_error_quoted_for_a_core_from_another_region_is_not_that_of_the_neighbours(client, rng):
    """Half of the climate is the region's own, which the taxa show only by being local."""
    taxa, climate = clear_tables(150)
    region = np.arange(150) // 30
    taxa = taxa.assign(**{f"local {k}": rng.poisson(60 * (region == k)) for k in range(5)})
    climate = climate.assign(T=climate["T"] + np.array([-1.5, 1.5, 1.5, -1.5, 1.5])[region])
    climate = climate.assign(latitude=rng.uniform(0, 3, 150), longitude=20 * region + rng.uniform(0, 3, 150))
    options = {"variable": "T", "model": "wapls", "components": 3, "client": client}
    run = paleoflow.infer(taxa[:110], climate[:110], {"home": taxa[110:120], "away": taxa[120:]}, **options)
    home, away = (summary_of(run[name])["variables"]["T"]["skill"]["rmsep"] for name in ("home", "away"))
    usual = summary_of(run["validation"])["variables"]["T"]
    assert usual["trials"]["regions"]["rmsep"] > 3 * usual["rmsep"] and home < 1.5 * usual["rmsep"] < away / 1.5


def test_a_strange_assemblage_is_novel(run, client):
    core = TAXA[~IN_CORE][:4].copy()
    core.iloc[0] = 75.0 * np.isin(np.arange(14), np.argsort(TAXA.corrwith(CLIMATE["T"]).to_numpy())[[0, -1]])
    assert values(paleoflow.reconstruct(run, core, client=client), "case")[0] == "novel"


def test_a_trial_is_what_a_user_would_get_without_those_sites(client):
    """WA has no random numbers, so the figures must be the same."""
    options = {"variable": "T", "model": "wa", "folds": 3, "client": client}
    run = paleoflow.validate(TAXA, CLIMATE, **options)
    tried = run["trials"].to_dataset().to_dataframe().query("trial == 'high end'").set_index("of_site")
    assert set(tried.index[tried["shifted"]]) == set(CLIMATE["T"].nlargest(30).index)
    without = paleoflow.validate(TAXA.drop(tried.index), CLIMATE.drop(tried.index), trials="no", **options)
    mean = pd.Series(values(paleoflow.reconstruct(without, TAXA.loc[tried.index], client=client), "mean"), tried.index)
    np.testing.assert_allclose(tried["mean"], mean, atol=2e-3)
    change = [one.groupby(tried["shifted"]).mean().diff()[True] for one in (mean, CLIMATE["T"][tried.index])]
    assert summary_of(run)["variables"]["T"]["trials"]["high"]["change"] == pytest.approx(
        change[0] / change[1], abs=2e-3
    )
    assert "trials" not in without and "not tried" in str(checks("validation", summary_of(without)))


@pytest.mark.slow
def test_a_model_of_the_counts_is_tried_when_asked(two_variables, client):
    out, taxa, climate, _ = two_variables
    short = {"sampler": {"chains": 2, "warmup": 30, "draws": 30}}
    run = paleoflow.validate(taxa, climate, variable=["T", "P"], trials=True, config=short, client=client)
    tried = run["trials"].to_dataset().to_dataframe().query("of_variable == 'P'")
    np.testing.assert_allclose(tried["observed"], climate["P"][tried["of_site"]])
    assert "trials" not in paleoflow.open_run(out) and tried["trial"].nunique() == 4


def test_today_draws_the_top_to_it_and_gives_anomalies(run, whole, client, tmp_path):
    median, sd = values(whole, "median"), values(whole, "sd")
    value = float(np.quantile(whole["reconstruction"]["draws"][0], 0.9))
    told = paleoflow.reconstruct(
        run, CORE, smooth=False, today=f"t={value}", period=["0:1000", "2000:3000"], out=tmp_path, client=client
    )
    moved, top = (values(told, "median") - median) / sd, summary_of(told)["variables"]["T"]["today"]
    assert moved.argmax() == 0 and moved[1] > 0.05 and values(told, "sd")[0] < 0.6 * sd[0]
    assert abs(values(told, "median")[0] - value) < 0.3 * (value - median[0])
    assert top["miss"] == pytest.approx(median[0] - value) and top["conditioned"] and "top-misses" not in codes(told)
    table, periods = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("reconstruction", "periods"))
    np.testing.assert_allclose(table[["anomaly", "anomaly_upper"]], table[["median", "upper"]] - value, atol=1e-7)
    assert list(periods["anomaly"].isna()) == [False, False, True]
    assert "today" in (tmp_path / "study.toml").read_text(encoding="utf-8")
    turned = CORE.assign(**{"year AD": 1950 - CORE["age (yr BP)"]}).drop(columns="age (yr BP)")[::-1]
    again = paleoflow.reconstruct(run, turned, today={"T": value}, smooth=True, client=client)
    np.testing.assert_allclose(values(again, "median", "unsmoothed")[::-1], values(told, "median"), atol=0.02)
    assert abs(values(again, "median")[-1] - value) < abs(median[0] - value)


@pytest.mark.parametrize(("older", "value", "code"), [(0, 50, "top-misses"), (3000, -1.5, "top-not-modern")])
def test_an_old_top_or_a_wild_value_corrects_nothing_and_is_said(run, whole, client, older, value, code):
    told = paleoflow.reconstruct(
        run, CORE.assign(**{"age (yr BP)": CORE["age (yr BP)"] + older}), today=value, smooth=False, client=client
    )
    np.testing.assert_allclose(values(told, "anomaly"), values(whole, "median") - value)
    assert code in codes(told) and not summary_of(told)["variables"]["T"]["today"]["conditioned"]


def test_faults_of_today(run):
    for given, message in {"T=7,5": "bad-setting", "T=nan": "bad-setting", "July=7": "bad-setting: 'T'"}.items():
        with refused(message):
            paleoflow.reconstruct(run, CORE, today=given)
    study = paleoflow.prepare(TAXA, CLIMATE, {"a": CORE, "b": TAXA[:9]}, variable="T", today=1)
    assert {"today-shared", "top-assumed"} <= {one.code for one in study.notices}


def test_the_members_curves_are_those_of_the_members_alone(whole, client):
    trend = paleoflow.validate(
        TAXA[~IN_CORE], CLIMATE[~IN_CORE], variable="T", model="trend", trials=False, folds=2, client=client
    )
    own, members = paleoflow.reconstruct(trend, CORE, classical=True, client=client), whole["members"]
    np.testing.assert_allclose(members["mean"].sel(member="trend")[:, 0], values(own, "mean"), atol=2e-3)
    np.testing.assert_allclose(members["classical_highest"], own["classical"]["estimate"].max("estimator"), atol=1e-6)
    above = (members["stack_mean"] > members["classical_highest"]).sum()
    assert summary_of(whole)["variables"]["T"]["classical"]["above"] == above and "members" not in own


@needs_data
@pytest.mark.slow
def test_a_real_core_outside_the_classical_methods_is_explained(client):
    files = [DATA / "foram61" / f"{name}.csv" for name in ("taxa", "climate", "core")]
    core = paleoflow.infer(*files, variable="SumSST", member="curves", trials=False, seed=SEED, client=client)["core"]
    found = summary_of(core)["variables"]["SumSST"]["classical"]
    assert "unlike-classical" in codes(core) and found["above"] >= 110 / 2 and found["gap"] > 0 and found["members"]
    assert found["taxa"][0]["name"] == "G.ruber", json.dumps(found)
