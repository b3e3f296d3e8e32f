import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist, jensenshannon

from paleo_core.analogues import DISTANCES, closest, shares
from paleo_core.classical import MAT, METHODS, WA, WAPLS, Method
from paleo_core.transfer import fxtwapls, ikfa, lwr, mlrc, tolerance
from paleo_core.transfer.bootstrap import bootstrap_errors
from paleo_core.transfer.components import randomisation_test
from support import DATA, needs_data

RIOJA = {
    "wa_inverse": "WA inverse",
    "wa_classical": "WA classical",
    "wapls_2": "WA-PLS 2",
    "wapls_3": "WA-PLS 3",
    "mat_5_mean": "MAT 5 mean, sqrt",
    "mat_5_weighted": "MAT 5 weighted, sqrt",
}

PEERS = {
    "WA.inv.tol": tolerance.METHOD,
    "WA.cla.tol": tolerance.METHOD.chosen(deshrinking="classical"),
    "MLRC": mlrc.METHOD,
    "IKFA5": ikfa.METHOD,
    "LWR30": lwr.METHOD,
    "fxTWAPLS2": fxtwapls.METHOD,
}
EVERY = METHODS | PEERS


@needs_data
@pytest.mark.parametrize("name", ["foram61", "diatom167"])
@pytest.mark.parametrize("column", RIOJA)
def test_leave_one_out_matches_rioja(name, column):
    counts, climate, expected = (
        pd.read_csv(DATA / name / f"{part}.csv", index_col=0) for part in ("taxa", "climate", "classical_loo")
    )
    counts, climate = counts.to_numpy(), climate.to_numpy()[:, :1]
    method = METHODS[RIOJA[column]]
    ours = [
        method.predict(np.delete(counts, i, 0), np.delete(climate, i, 0), counts[[i]]).item()
        for i in range(len(counts))
    ]
    np.testing.assert_allclose(ours, expected[column], atol=1e-4, rtol=0)


@needs_data
@pytest.mark.parametrize("name", ["foram61", "diatom167"])
@pytest.mark.parametrize("column", PEERS)
def test_further_methods_match_rioja_and_fxtwapls(name, column):
    counts, table, expected = (
        pd.read_csv(DATA / name / f"{part}.csv", index_col=0) for part in ("taxa", "climate", "peers_fold1")
    )
    counts, climate, held = counts.to_numpy(), table.to_numpy()[:, :1], (table["fold"] == 1).to_numpy()
    ours = PEERS[column].predict(counts[~held], climate[~held], counts[held])[:, 0]
    np.testing.assert_allclose(ours, expected[column], atol=0.001 * climate.std(), rtol=0)


def test_options_give_the_named_variants(rng):
    counts, climate = rng.gamma(1, 4, (30, 6)), rng.normal(size=(30, 1))
    chosen = {
        "WA classical": WA.chosen(deshrinking="classical", transform="none"),
        "WA-PLS 3, sqrt": WAPLS.chosen(components=3, analogues=9),
        "MAT 10 weighted": MAT.chosen(analogues=10, distance="squared-euclidean"),
    }
    for name, method in chosen.items():
        ours, named = (one.predict(counts[5:], climate[5:], counts[:5]) for one in (method, METHODS[name]))
        assert (ours == named).all() and method.description == METHODS[name].description
    assert len(METHODS) == 16 and METHODS["WA-PLS 2"].chosen(components=5).description.startswith("WA-PLS with two")


@pytest.mark.parametrize("name", DISTANCES)
def test_distances_agree_with_their_definitions(name, rng):
    first, second = (
        shares(rng.gamma(1, 1, (rows, 7)) * (rng.random((rows, 7)) < 0.8) + np.eye(7)[0]) for rows in (4, 20)
    )

    def chi_square(p, q):
        return sum((a - b) ** 2 / (a + b) for a, b in zip(p, q, strict=True) if a + b)

    metrics = {
        "chord": lambda p, q: np.linalg.norm(p**0.5 - q**0.5),
        "euclidean": "euclidean",
        "chi-square": lambda p, q: chi_square(p, q) ** 0.5,
        "bray-curtis": "braycurtis",
        "manhattan": "cityblock",
        "information": lambda p, q: 2 * jensenshannon(p, q, 2) ** 2,
    }
    exact = cdist(first, second, metrics[name.removeprefix("squared-")]) ** (1 + name.startswith("squared"))
    indices, found = closest(first, second, 5, name)
    np.testing.assert_array_equal(indices, exact.argsort(axis=1)[:, :5])
    np.testing.assert_allclose(found, np.sort(exact, axis=1)[:, :5])


def test_the_randomisation_test_agrees_with_enumeration(rng):
    errors, groups = rng.normal(size=(3, 20)) * [[1.4], [1], [1]], np.arange(20) // 2
    signs = np.repeat(list(itertools.product((-1, 1), repeat=10)), 2, axis=1)
    gains = errors[:-1] ** 2 - errors[1:] ** 2
    exact = (signs @ gains.T >= gains.sum(axis=1) - 1e-9).mean(axis=0)
    # Four binomial standard errors of 999 randomisations, and the one that counts the data themselves.
    assert (abs(randomisation_test(errors, groups, rng) - exact) < 4 * np.sqrt(exact * (1 - exact) / 999) + 0.002).all()
    assert randomisation_test(errors[[0, 0]], groups, rng) == 1


@pytest.mark.parametrize("name", EVERY)
def test_perfect_analogues_and_unseen_taxa_give_finite_answers(name, rng):
    counts, climate = np.pad(rng.poisson(4, (20, 5)) + 1.0, [(0, 0), (0, 1)]), rng.normal(size=(20, 1))
    estimates = EVERY[name].predict(counts, climate, np.vstack([counts[:3], np.eye(6)[5]]))
    assert np.isfinite(estimates).all()
    if "weighted" in name:
        np.testing.assert_allclose(estimates[:3], climate[:3])


def test_monotonic_deshrinking_follows_a_curve_and_never_falls():
    share = np.linspace(0.02, 0.98, 60)
    counts, climate = np.column_stack([share, 1 - share]), share[:, None] ** 3
    estimates = METHODS["WA monotonic"].predict(counts, climate, counts)
    assert (np.diff(estimates[:, 0]) >= -1e-12).all() and np.abs(estimates - climate).max() < 0.01


@pytest.mark.parametrize("name", EVERY)
def test_each_variable_is_fitted_on_its_own(name, rng):
    counts, climate = rng.poisson(4, (20, 5)) + 1.0, rng.normal(size=(20, 3)) * [1, 1000, 0]
    apart = [EVERY[name].predict(counts, column[:, None], counts[:4] + 1) for column in climate.T]
    np.testing.assert_allclose(EVERY[name].predict(counts, climate, counts[:4] + 1), np.hstack(apart), atol=1e-9)


def test_local_wapls_on_all_the_sites_is_wapls(rng):
    counts, climate, new = rng.poisson(5, (25, 8)) + 1.0, rng.normal(size=(25, 1)), rng.poisson(5, (4, 8)) + 1.0
    expected = WAPLS.chosen(transform="none").predict(counts, climate, new)
    assert lwr.WITH_PLS.chosen(analogues=25).predict(counts, climate, new) == pytest.approx(expected)


def test_the_bootstrap_of_a_plain_mean_has_its_known_errors(rng):
    mean = Method(lambda training, climate, new: np.tile(climate.mean(axis=0), (len(new), 1)), "", "")
    climate, counts = rng.normal(size=(100, 1)), np.ones((100, 2))
    found = bootstrap_errors(mean, counts, climate, counts[:1], 4000, rng)
    assert found["sd"] == pytest.approx(climate.std() / 10, rel=0.05)  # the sd of 4000 cycles is known to 1.1%
    # Without itself, a site lies 100/99 as far from the mean.
    assert found["error"] ** 2 - found["sd"] ** 2 == pytest.approx(climate.var() * (100 / 99) ** 2, rel=0.005)
