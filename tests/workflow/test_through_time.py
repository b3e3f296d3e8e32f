"""Periods, age models and lasting errors, from the verbs to the page."""

import json

import numpy as np
import pandas as pd
import pytest

import paleoflow
from paleoflow._store.runs import summary_of
from support import DATA, SEED, clear_tables, needs_data, noticed, refused, run_cli, seeded

pytestmark = pytest.mark.slow

TAXA, CLIMATE = clear_tables(70)
CORE = TAXA[40:].iloc[CLIMATE["T"][40:].argsort()].assign(**{"depth (cm)": 10.0 * np.arange(30)})
AGES = pd.DataFrame(seeded().gamma(9, 100, (4, 250)).cumsum(axis=0), pd.Index([0, 1, 2, 3], name="depth (m)"))
PERIODS = ["0:1500", "2.5:4ka", "1500:2500"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("time")
    for name, table in {"taxa": TAXA[:40], "climate": CLIMATE[:40], "core": CORE, "ages": AGES}.items():
        table.to_csv(folder / f"{name}.csv")
    files = [folder / f"{name}.csv" for name in ("taxa", "climate", "core")]
    flags = ["--ages", folder / "ages.csv", *(f"--period={period}" for period in PERIODS)]
    result = run_cli("infer", *files, "--variable", "T", "--model", "wa", *flags, "--out", folder)
    assert result.returncode == 0, result.stderr
    assert "The probability that it is above zero is under 1%." in result.stdout
    return folder


def test_the_tables_are_what_the_stored_draws_give(folder):
    result = paleoflow.open_run(folder)["core/reconstruction"].to_dataset()
    draws, ages = result["draws"].isel(variable=0), result["age_draws"]
    written = pd.read_csv(folder / "ages.csv", dtype=str)
    assert ages.dims == ("sample", "draw") and set(ages.values[0]) == set(map(float, written.iloc[0, 1:]))
    table = pd.read_csv(folder / "core/periods.csv")
    first, second = (draws.where((ages >= a) & (ages <= b)).mean("sample") for a, b in ((0, 1500), (2500, 4000)))
    assert list(table["minus"].fillna("")) == ["", "", "", "2.5 to 4 ka BP", *["1500 to 2500 yr BP"] * 2]
    for row, values in ((0, first), (3, first - second)):
        expected = [values.mean(), values.std(), *values.quantile([0.025, 0.975])]
        np.testing.assert_allclose(table.loc[row, ["mean", "sd", "lower", "upper"]].astype(float), expected, atol=1e-5)
    by_age = pd.read_csv(folder / "core/by_age.csv", index_col="age")
    at = [np.interp(2000, x, y, np.nan, np.nan) for x, y in zip(ages.values.T, draws.values.T, strict=True)]
    np.testing.assert_allclose(
        by_age.loc[2000, ["mean", "sd"]].astype(float), [np.nanmean(at), np.nanstd(at)], atol=1e-5
    )
    assert np.ptp(np.diff(by_age.index)) == 0 and by_age["models_reaching"].min() >= 0.5


def test_the_page_gives_periods_and_sources(folder):
    shares = json.loads((folder / "core/summary.json").read_bytes())["variables"]["T"]["uncertainty"]
    assert sum(shares.values()) == pytest.approx(1, abs=1e-4) and min(shares.values()) > 0
    page = (folder / "report.html").read_text(encoding="utf-8")
    for words in ("The means of the periods", "Climate against age", "Shares of the variance", "250 age models"):
        assert words in page
    assert "taken as exact" not in page and str(folder.parent) not in page


def test_without_an_ensemble_ages_are_exact_and_other_periods_are_another_run(folder, client, tmp_path):
    core = CORE.assign(**{"age BP": 100 * np.arange(30)})
    tree = paleoflow.reconstruct(folder, core, period=(0, 900), out=tmp_path, client=client)
    (row,) = summary_of(tree)["periods"]
    assert row["samples"] == 10 and row["dating_share"] == 0 and "by_age" not in tree
    assert "Ages are taken as exact" in (tmp_path / "report.html").read_text(encoding="utf-8")
    for other in ({"period": (0, 800)}, {"period": (0, 900), "ages": AGES}):
        with refused("output-exists"):
            paleoflow.reconstruct(folder, core, out=tmp_path, **other)


DATED = CORE.assign(age=100.0 * np.arange(30))
UNDATED = DATED.drop(columns="depth (cm)")


@pytest.mark.parametrize(
    ("core", "options", "along", "why"),
    [
        (DATED, {}, "age", None),
        (DATED.sample(frac=1, random_state=0), {}, "age", None),
        (UNDATED.sample(frac=1, random_state=0), {}, "age", None),
        (CORE, {"ages": AGES}, "age", None),
        (CORE, {"smooth": True}, "depth", None),
        (CORE, {}, None, None),
        (DATED[:3], {}, None, None),
        (DATED, {"smooth": False}, None, None),
        (DATED, {"alone": True}, None, None),
        (DATED, {"model": "wapls"}, None, None),
        (DATED.assign(age=DATED["age"].where(DATED["age"] != 500)), {}, None, "some samples have no age"),
        (UNDATED.assign(age=[0, 6000, 21000] * 10), {}, None, "share their age"),
        (UNDATED.assign(age=np.r_[0:1500:100, 50:1550:100]), {}, None, "start again"),
        (DATED.assign(lake=["a", "b"] * 15), {}, None, "several cores"),
        (DATED.assign(age=np.arange(30) * 7 % 30), {}, None, "do not follow the depths"),
    ],
)
def test_the_stack_smooths_one_dated_sequence_unasked_and_nothing_else(core, options, along, why):
    found = paleoflow.prepare(TAXA[:40], CLIMATE[:40], core, variable="T", **options)
    said = [one.text for one in found.notices if one.code == "not-smoothed"]
    assert found.summary["cores"]["core"]["smoothed_along"] == along
    assert [why in text for text in said] == [True] if why else not said


def test_no_smooth_reaches_the_study_file_and_the_run(folder, client, no_report, tmp_path):
    DATED.to_csv(tmp_path / "core.csv")
    files = folder / "taxa.csv", folder / "climate.csv", tmp_path / "core.csv"
    assert run_cli("prepare", *files, "--variable", "T", "--no-smooth", "--out", tmp_path).returncode == 0
    assert "\nsmooth = false" in (tmp_path / "study.toml").read_text(encoding="utf-8")
    assert "unsmoothed" not in paleoflow.run(tmp_path, client=client)["core"]


def test_each_core_of_infer_has_its_own_ensemble(client, no_report):
    cores, options = {"a": CORE, "b": CORE[:1], "c": CORE}, {"variable": "T", "model": "wa", "client": client}
    run = paleoflow.infer(TAXA, CLIMATE, cores, ages=[AGES, AGES, None], **options)
    assert ["age_draws" in run[name]["reconstruction"] for name in cores] == [True, True, False]
    with refused("bad-setting: ages; 1; 3"):
        paleoflow.infer(TAXA, CLIMATE, cores, ages=AGES, **options)


@needs_data
def test_recounts_of_real_sites_do_not_average_their_error_away(client, no_report, rng):
    taxa, climate = (pd.read_csv(DATA / "chironomid378" / name, index_col=0) for name in ("taxa.csv", "climate.csv"))
    held = climate["fold"] == 1
    run = paleoflow.validate(taxa[~held], climate[~held], variable="July", model="wapls", seed=SEED, client=client)
    counts = taxa[held].to_numpy().repeat(10, axis=0)
    counts = rng.multinomial(counts.sum(axis=1).astype(int), counts / counts.sum(axis=1, keepdims=True))
    core = pd.DataFrame(counts, columns=taxa.columns).assign(age=np.arange(len(counts)))
    tree, truth = paleoflow.reconstruct(run, core, smooth=True, client=client), climate["July"][held].to_numpy()
    for group in ("unsmoothed", "reconstruction"):
        means = tree[group]["draws"].values.reshape(len(truth), 10, -1).mean(axis=1)
        low, high = np.quantile(means, [0.025, 0.975], axis=1)
        # Of 76 sites, coverage has a standard error of 0.025. Independent errors cover about half.
        assert np.mean((low <= truth) & (truth <= high)) > 0.95 - 4 * 0.025
        assert np.mean(high - low) < tree["unsmoothed"]["width"].values.mean()


@needs_data
def test_smoothing_a_real_core_hardly_depends_on_the_seed(client, no_report):
    """Its samples are much alike, so the walk is sensitive to how far counting alone sets them apart."""
    taxa, climate, core = (DATA / "saltmarsh175" / f"{name}.csv" for name in ("taxa", "climate", "core"))
    run = paleoflow.validate(taxa, climate, variable="SWLI", model="stack", folds=2, client=client)
    trees = [paleoflow.reconstruct(run, core, smooth=True, seed=10 * SEED + seed, client=client) for seed in range(7)]
    medians = np.array([tree["reconstruction"]["median"] / trees[0]["reconstruction"]["sd"] for tree in trees])
    # Each run holds its Monte Carlo error to 0.025 sd, and 0.15 is six times that.
    assert np.ptp(medians, axis=0).max() < 0.15


def test_a_smoothing_that_stays_unsteady_takes_more_recounts_and_then_says_so(folder, client, no_report, monkeypatch):
    monkeypatch.setattr("paleo_core.history.sequence.Sequence.seed_error", lambda *_: 0.1)
    with noticed("smoothing-unsteady: 0.30"):
        tree = paleoflow.reconstruct(folder, CORE, smooth=True, client=client)
    assert summary_of(tree)["smoothing"] == {"recounted_pairs": 1024, "seed_error": 0.1}
