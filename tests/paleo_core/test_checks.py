"""The checks' mathematics, against vegan and against slow computations of their definitions."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from paleo_core.analogues import shares
from paleo_core.checks import forms, significance
from paleo_core.checks.neighbours import TRIED, leave_out_neighbours
from paleo_core.checks.ordination import effective_occurrences, explained_apart_from, ordinate, outside
from paleo_core.checks.random_variables import shuffler
from paleo_core.checks.zones import coniss, zone_boundaries
from paleo_core.classical import METHODS
from paleo_core.model import Sites
from support import DATA, ROOT, clear_tables, needs_data

VEGAN = json.loads((ROOT / "tests" / "stored" / "vegan.json").read_text())["sets"]
MAT = METHODS["MAT 5 weighted, sqrt"]


@needs_data
@pytest.mark.parametrize("name", VEGAN)
def test_ordinations_and_n2_agree_with_vegan(name):
    taxa, climate, core = (
        pd.read_csv(DATA / name / f"{part}.csv", index_col=0) for part in ("taxa", "climate", "core")
    )
    taxa, theirs = taxa.loc[:, taxa.any()], VEGAN[name]
    counts, core = taxa.to_numpy(float), core.reindex(columns=taxa.columns, fill_value=0).to_numpy(float)
    ours = ordinate(counts, variable := climate[theirs["variable"]].to_numpy(float))

    def agree(values, expected):
        np.testing.assert_allclose(values, expected, rtol=0, atol=1e-6)

    agree([ours.inertia, *ours.eigenvalues], [theirs["inertia"], *theirs["eigenvalues"]])
    agree(np.divide(*ours.eigenvalues), np.divide(*theirs["eigenvalues"]))
    sites, samples = (ours.place(table)[theirs[key]["at"]] for key, table in (("sites", counts), ("samples", core)))
    signs = np.sign((sites * theirs["sites"]["values"]).sum(axis=0))  # an axis may point either way
    agree(sites * signs, theirs["sites"]["values"])
    agree(samples * signs, theirs["samples"]["values"])
    assert np.corrcoef(ours.place(counts)[:, 0], variable)[0, 1] > 0
    agree(effective_occurrences(counts)[theirs["n2"]["at"]], theirs["n2"]["values"])
    agree(significance.explained(shares(core), np.arange(len(core))[:, None]), theirs["explained_by_order"])
    if "other" in theirs:
        agree(
            explained_apart_from(np.sqrt(shares(counts)), variable, climate[theirs["other"]].to_numpy()),
            theirs["explained_apart"],
        )


def test_two_taxa_have_one_axis_and_a_hull_of_no_area(rng):
    counts = rng.integers(1, 50, (12, 2)).astype(float)
    found = ordinate(counts, shares(np.sqrt(counts))[:, 0])
    assert found.eigenvalues[0] == pytest.approx(found.inertia) and found.eigenvalues[1] == 0
    assert list(outside(found.place(np.array([counts[0], [1, 0]])), found.place(counts))) == [False, True]
    square = np.array([[0.0, 1], [1, 0], [0, -1], [-1, 0]])
    assert list(outside(np.array([[0.4, 0.5], [0.6, 0.5], [1, 0]]), square)) == [False, True, False]


def slow_coniss(values):
    """Try every merge, and add up the squares about each cluster's mean from scratch."""
    cuts, heights = set(range(1, len(values))), np.zeros(len(values) - 1)

    def within(kept):
        return sum(((part - part.mean(axis=0)) ** 2).sum() for part in np.split(values, sorted(kept)))

    while cuts:
        cuts.remove(best := min(cuts, key=lambda cut: within(cuts - {cut})))
        heights[best - 1] = within(cuts)
    return heights


@pytest.mark.parametrize("samples", [1, 2, 3, 35])
def test_coniss_is_its_definition(samples, rng):
    values = np.sqrt(rng.dirichlet(np.ones(6), samples))
    np.testing.assert_allclose(coniss(values), slow_coniss(values), atol=1e-12)


@needs_data
@pytest.mark.parametrize("name", ["chironomid378", "diatom167"])
def test_coniss_is_its_definition_on_real_cores(name):
    values = np.sqrt(shares(pd.read_csv(DATA / name / "core.csv", index_col=0).drop(columns=["age", "depth"]).values))
    np.testing.assert_allclose(coniss(values), slow_coniss(values), atol=1e-12)


def test_the_broken_stick_finds_planted_zones_and_none_in_noise(rng):
    noise = rng.normal(size=(60, 40))
    assert list(zone_boundaries(coniss(noise + np.repeat(3 * rng.normal(size=(3, 40)), [10, 30, 20], axis=0)))) == [
        9,
        39,
    ]
    assert [len(zone_boundaries(coniss(values))) for values in (noise, np.ones((9, 2)), noise[:2], noise[:1])] == [
        0
    ] * 4
    # A stick in three has pieces of 11/18, 5/18 and 2/18. Splitting stops at the first that gains less.
    assert list(zone_boundaries(np.array([1, 6.5, 18]))) == [1, 2]
    assert list(zone_boundaries(np.array([2, 6.5, 18]))) == [2]
    assert list(zone_boundaries(np.array([1, 7.5, 18]))) == []


def smooth_field(places, length, rng, count=1):
    """By a Cholesky factor, with a kernel that `shuffler` does not have."""
    covariance = 0.95 / (1 + cdist(places, places, "sqeuclidean") / length**2) + 0.05 * np.eye(len(places))
    return np.linalg.cholesky(covariance) @ rng.standard_normal((len(places), count))


def test_shuffles_keep_the_values_and_the_likeness_of_neighbours(rng):
    places = rng.random((600, 2))
    values, neighbour = np.exp(smooth_field(places, 0.1, rng)[:, 0]), cdist(places, places).argsort(axis=1)[:, 1]
    shuffles, plain = (shuffler(values, where, rng)(100) for where in (places, None))
    for found in (shuffles, plain):
        np.testing.assert_array_equal(np.sort(found, axis=0), np.tile(np.sort(values)[:, None], 100))
    real, near, far = (
        [stats.spearmanr(column, column[neighbour])[0] for column in found.T]
        for found in (values[:, None], shuffles, plain)
    )
    # The real field is one draw among its like, and the plain shuffles' correlations have an sd of about 0.05.
    assert abs(real[0] - np.mean(near)) < 4 * np.std(near) < 0.3 and abs(np.mean(far)) < 0.03
    assert abs(np.mean([stats.spearmanr(values, column)[0] for column in shuffles.T])) < 0.07  # 4 s.e. of sd 0.17


def p_values(counts, variables, places, rng):
    by_mat = partial(MAT.predict, counts[30:], new_counts=counts[:30])
    rivals = (significance.random_variables(one[30:], places, rng) for one in variables.T)
    each = zip(variables.T, rivals, strict=True)
    return np.array([significance.against_random(by_mat, one[30:], others, counts[:30])["p"] for one, others in each])


def test_noise_gives_uniform_p_values_and_the_real_gradient_a_small_one(rng, monkeypatch):
    monkeypatch.setattr(significance, "RANDOM_VARIABLES", 199)
    counts, climate = (table.to_numpy(float) for table in clear_tables(200))
    noise = p_values(counts, rng.exponential(size=(200, 400)), None, rng)
    # Shuffling makes the test exact, so 400 p-values are uniform on a lattice of 0.005: 4 s.e. at 5%, and at 50%.
    assert abs((noise <= 0.05).mean() - 0.05) < 0.044 and abs((noise <= 0.5).mean() - 0.5) < 0.1
    assert p_values(counts, climate, None, rng) <= 0.02


def test_spatial_noise_fools_plain_shuffles_and_not_spatial_ones(rng, monkeypatch):
    monkeypatch.setattr(significance, "RANDOM_VARIABLES", 99)
    counts, places = (table.to_numpy(float) for table in clear_tables(150, dims=2))  # the taxa follow the map
    noise = smooth_field(places, 2.0, rng, 50)
    spatial, plain = (p_values(counts, noise, where, rng) for where in (places[30:], None))
    # The mean of 50 uniform p-values has a standard error of 0.041.
    assert abs(spatial.mean() - 0.5) < 0.165 and plain.mean() < 0.3


def test_leaving_out_neighbours_equals_refitting_without_them(rng):
    counts, climate = (table.to_numpy(float, copy=True) for table in clear_tables(40))
    counts[1:, 0] = 0  # a taxon that a fit may never see
    coordinates = np.column_stack([rng.uniform(60, 70, 40), rng.uniform(170, 190, 40)])
    coordinates[1] = coordinates[0]
    names, others = [*TRIED, "WA-PLS 3"], ~np.eye(40, dtype=bool)

    def estimates(name, kept):
        return np.array([METHODS[name].predict(counts[k], climate[k], counts[[i]]).item() for i, k in enumerate(kept)])

    places, sites = coordinates - [0, 360] * (coordinates > 180), Sites(counts, climate[:, 0])
    found = leave_out_neighbours(sites, places, estimates(names[-1], others), np.arange(40), rng)
    assert forms.named(found["form"]) == {"WA-PLS 3": 1} and found["correlation"] == pytest.approx(1)
    north, east = np.radians(coordinates).T
    haversine = np.sin((north[:, None] - north) / 2) ** 2
    haversine += np.outer(np.cos(north), np.cos(north)) * np.sin((east[:, None] - east) / 2) ** 2
    assert len(found["radius"]) == 6 and found["radius"][0] == 0
    by_climate = np.abs(climate - climate.T).argsort(axis=1).argsort(axis=1)
    for step, radius in enumerate(found["radius"]):
        far = (2 * 6371 * np.arcsin(np.sqrt(haversine)) >= radius) & others
        assert found["left_out"][step] == pytest.approx(1 - far.sum() / 40 / 39)
        for way, kept in ((0, far), (2, by_climate >= (~far).sum(axis=1, keepdims=True))):
            exact = [np.sqrt(np.mean((estimates(name, kept) - climate[:, 0]) ** 2)) for name in names]
            np.testing.assert_allclose(found["rmsep"][way, step], exact, rtol=1e-6)
    near, random, _ = found["rmsep"]
    assert (random[0] == near[0]).all() and (random[-1] != random[0]).all()


@pytest.mark.parametrize("name", forms.LOCAL)
def test_a_quick_method_on_some_sites_is_the_method_fitted_to_those(name, rng):
    counts, climate = (table.to_numpy(float) for table in clear_tables(70))
    counts, kept = counts * rng.uniform(0.95, 1.05, counts.shape), rng.random((4, 66)) < 0.7
    apart = [forms.Quick(name, counts[4:][k], counts[[i]]).curves(climate[4:][k]).item() for i, k in enumerate(kept)]
    np.testing.assert_allclose(forms.Quick(name, counts[4:], counts[:4]).from_some(climate[4:, 0], kept), apart)


def test_a_fast_form_finds_a_blend_and_its_smoothing(rng):
    counts = clear_tables(160)[0].to_numpy(float)
    sites, core, order = Sites(counts[100:], rng.normal(size=60)), counts[:100], rng.permutation(100)
    parts = [METHODS[name].predict(sites.counts, sites.climate[:, None], core)[:, 0] for name in TRIED]
    rough, smooth = np.mean(parts, axis=0), np.empty(100)
    smooth[order] = np.convolve(np.pad(rough[order], 3, "edge"), np.array([1, 6, 15, 20, 15, 6, 1]) / 64, "valid")
    for shown, smoother in ((rough, np.asarray), (smooth, significance.smoother_like(rough, smooth, order))):
        form, weights = significance.fast_form(sites, core, shown, smoother)
        assert forms.correlation(form(sites.climate[:, None])[:, 0], shown) > 0.98 and weights.sum() == pytest.approx(1)
    assert forms.correlation(rough, smooth) < 0.8


def test_a_curve_that_a_form_follows_loosely_gets_the_larger_of_two_p_values(rng, monkeypatch):
    monkeypatch.setattr(significance, "RANDOM_VARIABLES", 99)
    counts, parts = clear_tables(90)[0].to_numpy(float), set()
    for _ in range(20):
        sites, core, shown = Sites(counts[30:], rng.normal(size=60)), counts[:30], rng.normal(size=30)
        form, _ = significance.fast_form(sites, core, shown)
        rivals = significance.random_variables(sites.climate, None, rng)
        own = significance.against_random(form, sites.climate, rivals, core)
        # The plain mean is never given for a curve that it does not follow.
        assert significance.by_fast_form(sites, rivals, core, shown)["p"] == own["p"]
        with monkeypatch.context() as patch:
            patch.setattr(significance, "LEAST_ALIKE", -1)
            found = significance.by_fast_form(sites, rivals, core, shown)
        plain = len(forms.named(found["form"])) == len(forms.LOCAL)
        assert found["p"] > own["p"] if plain else found["p"] == own["p"]
        parts.add(plain)
    assert parts == {True, False}  # each wins about half of the time
    followed = significance.by_fast_form(sites, rivals, core, own["curve"])
    assert forms.correlation(followed["curve"], own["curve"]) > 0.95
