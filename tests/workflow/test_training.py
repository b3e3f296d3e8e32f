"""Joining counts to climates, and the settings."""

import numpy as np
import pandas as pd
import pytest

import paleoflow
from paleo_core.model import Shape
from paleoflow._methods.registry import build
from paleoflow._study.settings import load_settings
from paleoflow._tables.names import match
from support import DATA, needs_data, refused, seeded, texts, training_set, training_tables

TAXA, CLIMATE, _ = training_tables(16, 6)


def read(taxa=TAXA, climate=CLIMATE, variable="T", **options):
    return training_set(taxa, climate, variable, **options)


def test_arrangements_of_the_same_data_give_the_same_set():
    both, expected = TAXA.join(CLIMATE), read().digest()
    long = TAXA.rename_axis(columns="taxon").stack().rename("count").reset_index().join(CLIMATE, on="site")
    renamed = CLIMATE.rename(index=lambda name: name.upper().replace("-", " "))
    pairs = [
        (TAXA, CLIMATE[::-1]),
        (TAXA.T, CLIMATE),
        (TAXA, CLIMATE.T),
        (both, both),
        (both, CLIMATE),
        (long, long),
        (TAXA, renamed),
    ]
    pairs.append((TAXA.rename_axis(columns="taxon").stack().to_xarray().sel(site=TAXA.index), CLIMATE.to_xarray()))
    assert [read(*pair).digest() == expected for pair in pairs] == [True] * len(pairs)


def test_what_is_left_out_is_named():
    taxa, climate = TAXA.assign(Never=0), CLIMATE.drop(TAXA.index[0]).astype(float)
    taxa.iloc[1], climate.iloc[1], climate.loc["Elsewhere"] = 0, np.nan, 3.0
    training = read(taxa, climate)
    assert training.sites == list(TAXA.index[3:]) and "Never" not in training.taxa
    assert all(f"'{name}'" in " ".join(texts(training.notes)) for name in [*TAXA.index[:3], "Elsewhere", "Never"])
    np.testing.assert_array_equal(training.climate, CLIMATE[3:])


def test_rows_pair_by_position_only_without_any_names():
    taxa, climate = TAXA.reset_index(drop=True), CLIMATE.reset_index(drop=True)
    assert "paired by position" in read(taxa, climate).notes[-1].text
    with refused("sites-unmatched"):
        read(TAXA, climate)


def test_names_match_loosely_but_never_merge():
    assert match(["Pinus_D", "007", "1.20", "betula"], ["7", "1.2", "120", "Pinus.D", "Betula"]) == {0: 3, 3: 4}
    assert match(["PH", "Ph", "ph."], ["Ph"]) == {1: 0} and match(["ph"], ["PH", "Ph"]) == {}


def test_totals_and_fractional_counts():
    percent = TAXA / 1.5
    np.testing.assert_allclose(read(TAXA / 2).counts, TAXA / 2)
    np.testing.assert_allclose(read(percent.assign(Total=150)).counts, TAXA)
    np.testing.assert_allclose(read(percent.assign(Sum=100)).counts.sum(axis=1).max(), 150)
    np.testing.assert_allclose(read(TAXA, total=75).counts, TAXA / 2)
    weighed = TAXA * seeded().uniform(0.8, 1.2, TAXA.shape)  # so that they show no count sum
    unknown = read(100 * weighed.div(weighed.sum(axis=1), axis=0).assign(Sum=1))
    np.testing.assert_allclose(unknown.counts.sum(axis=1), 300)
    assert "taken as counts of 300" in " ".join(texts(unknown.notes))


def test_a_total_far_above_the_true_count_draws_a_note():
    taxa = TAXA.astype(float)
    taxa.iloc[3] /= 5
    assert not any("trusted too much" in note.text for note in read(taxa, total=40).notes)
    assert (
        f"'{TAXA.index[3]}', which hold as few as 30. They will be trusted too much"
        in read(taxa, total=160).notes[0].text
    )


def test_twins_share_a_fold_and_sites_of_one_rounded_climate_need_not():
    taxa, climate, _ = training_tables(60, 12)
    climate = climate.assign(T=np.arange(60) // 3, latitude=np.arange(60.0), longitude=0.0)
    apart = read(taxa, climate, folds=3).folds.reshape(20, 3)
    # One pair in a hundred is alike enough, or some more among these, which also share a climate.
    assert np.mean([len(set(trio)) == 3 for trio in apart]) > 0.5
    climate.iloc[1, 1], taxa.iloc[5] = 0.1, 2 * taxa.iloc[3]
    training = read(taxa, climate, folds=3)
    assert training.folds[0] == training.folds[1] and training.folds[3] == training.folds[5]
    assert np.ptp(np.bincount(training.folds)) <= 3 and "twins share a fold" in training.notes[-1].text


def test_filters():
    taxa = TAXA.astype(float).assign(Once=np.eye(16)[0], Trace=0.5)
    taxa.iloc[5] = taxa.iloc[5] / 10
    assert "low count sums" in read(taxa).notes[0].text
    training = read(taxa, min_sum=30, min_occurrences=2, min_abundance=1)
    assert training.taxa == list(TAXA) and TAXA.index[5] not in training.sites


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"variable": "July"}, "no-such-column: 'July'; variable; 'site'; 'T'"),
        ({"climate": CLIMATE * 0 + 4}, "variable-useless: 'T'"),
        ({"taxa": TAXA[:5]}, "too-few-sites: 5"),
        ({"climate": CLIMATE.rename(index=lambda name: "x" + name)}, "sites-unmatched: 0"),
        ({"climate": CLIMATE.mask(CLIMATE.max() == CLIMATE, -999)}, "bad-value: 'T'"),
        ({"climate": CLIMATE.astype(object).mask(CLIMATE.max() == CLIMATE, "warm")}, "bad-value: 'warm'; 'T'"),
        ({"climate": pd.concat([CLIMATE, CLIMATE[:1] + 1])}, "name-repeated: row 1"),
        ({"climate": pd.concat([CLIMATE, CLIMATE[:1] + 1]), "repeated": "sum"}, "name-repeated"),
        ({"climate": CLIMATE.assign(F=CLIMATE["T"] * 1.8), "variable": ["T", "F"]}, "variable-useless"),
        ({"folds": 17}, "folds-impossible: 16"),
        ({"folds": "spatial"}, "no-such-column"),
        ({"climate": CLIMATE.assign(fold=1), "folds": "fold"}, "folds-impossible: 5"),
        ({"colour": "red"}, "bad-setting: 'colour'"),
    ],
)
def test_mistakes_get_one_clear_message(changes, message):
    with refused(message):
        read(**changes)


@needs_data
def test_the_saved_greenland_pair():
    folder = DATA / "as_saved"
    training = read(folder / "greenland_taxa.csv", folder / "greenland_climate.csv", "July", folds="spatial:4")
    assert training.counts.shape == (402, 106) and np.ptp(np.bincount(training.folds)) < 10


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"prior": {"alpha": 1}}, "bad-setting: 'prior.alpha'"),
        ({"prior": {"concentration": -1}}, "bad-setting: -1"),
        ({"sampler": {"chains": "four"}}, "bad-setting: 'four'"),
        ({"model": "zip"}, "bad-setting: 'zip'"),
        ({"prior": {"climate_mean": [1, 2]}}, "bad-setting: 2; 1"),
        ({"standardise": False}, "bad-setting"),
        ({"model": "latent", "engine": "paper"}, "model-unsuited"),
        ("absent.toml", "file-unreadable: absent.toml"),
    ],
)
def test_impossible_settings_are_refused_by_name(config, message):
    with refused(message):
        paleoflow.validate(TAXA, CLIMATE, variable="T", config=config)


def test_shipped_configs_and_the_papers_run_lengths():
    midges = build(load_settings("paper-chironomid", engine="paper"), Shape(62, 52, 1)).settings
    pollen = build(load_settings("paper-pollen", engine="paper"), Shape(7832, 14, 2)).settings
    assert (midges.standardise, midges.prior.optimum_mean, pollen.prior.climate_covariance) == (False, [11.19], 0.8)
    assert (midges.sampler.warmup, midges.sampler.draws, midges.sampler.site_draws) == (20_000, 10_000, 10_000)
    assert (pollen.sampler.warmup, pollen.sampler.draws, pollen.sampler.site_draws) == (10_000, 20_000, 20_000)
