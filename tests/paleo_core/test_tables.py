"""No result depends on whether a table is sparse, or on what was remembered of it."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from paleo_core import tables
from paleo_core.analogues import nearest
from paleo_core.checks.forms import LOCAL, QUICK, Quick
from paleo_core.checks.ordination import ordinate
from paleo_core.classical import METHODS
from paleo_core.model import Sites
from paleo_core.remembering import frozen, remembered
from paleo_core.stack import curves, kriging, trees, trend
from support import seeded


def made_up(sites, taxa):
    rng = seeded()
    climate = rng.normal(size=sites + 7)
    counts = rng.poisson(9 * np.exp(-((climate[:, None] - rng.normal(size=taxa)) ** 2))) * (
        rng.random((sites + 7, taxa)) < 0.4
    )
    counts = counts + np.eye(sites + 7, taxa) + np.eye(1, taxa) * rng.random((sites + 7, 1))
    counts[:sites, ~counts[:sites].any(axis=0)] = np.eye(sites, 1)
    return Sites(counts[:sites], climate[:sites], np.arange(sites) // 3), counts[sites:]


def everything(sites, new):
    fits = {"gp": kriging.fit(sites, seeded(), False), "trees": trees.fit(sites, seeded(), True)}
    kept, climates = seeded().random((len(new), len(sites.counts))) < 0.8, np.c_[sites.climate, sites.climate**2]
    return {
        "curves": [curves.estimate(sharp, {}, sites, new) for sharp in (False, True)],
        "trend": trend.estimate({}, sites, new),
        "gp": kriging.estimate(fits["gp"], sites, new),
        "trees": np.c_[fits["trees"]["slopes"], fits["trees"]["optimum"], np.abs(fits["trees"]["axes"])],
        "classical": [method.predict(sites.counts, climates, new) for method in METHODS.values()],
        "quick": [Quick(name, sites.counts, new).curves(climates) for name in QUICK],
        "some": [Quick(name, sites.counts, new).from_some(sites.climate, kept) for name in LOCAL],
        "ordination": ordinate(sites.counts, sites.climate).place(new),
    }


@pytest.mark.parametrize(("sites", "taxa", "most_exact"), [(70, 25, 1500), (70, 25, 60), (20, 45, 1500)])
def test_a_sparse_table_gives_what_a_dense_one_does(sites, taxa, most_exact, monkeypatch):
    monkeypatch.setattr(kriging, "_MOST_EXACT", most_exact)
    training, new = made_up(sites, taxa)
    expected = everything(training, new)
    monkeypatch.setattr(tables, "_MOST_DENSE_CELLS", 0)
    training = training._replace(counts=frozen(training.counts.copy()))
    assert tables.is_sparse(tables.proportions(training.counts))
    for found in (everything(training, new), everything(training, new)):
        for name, values in found.items():
            np.testing.assert_allclose(values, expected[name], atol=1e-5 if name == "quick" else 1e-7, err_msg=name)


def test_a_site_is_at_no_distance_from_itself(monkeypatch):
    monkeypatch.setattr(tables, "_MOST_DENSE_CELLS", 0)
    near, squares = nearest(tables.dense(roots := tables.powers(made_up(50, 30)[0].counts, 0.3)), roots, 4)
    assert (near[:, 0] == np.arange(50)).all() and not squares[:, 0].any() and squares[:, 1].all()


def test_work_is_done_once_for_each_argument_and_only_on_a_table_that_cannot_change():
    calls = []

    @remembered
    def total(table, weights):
        return calls.append(1) or float(table @ weights)

    table, weights = np.ones(3), np.ones(3)
    assert total(table, weights) == 3
    table[0] = 2
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(total, [frozen(table)] * 20, [weights] * 20)) == {4} and len(calls) == 2
    weights[0] = 0
    assert total(table, weights) == 2 and total(frozen(np.zeros(3)), weights) == 0


@pytest.mark.parametrize("most_dense", [0, 10**6])
def test_what_was_remembered_goes_with_the_counts(most_dense, monkeypatch):
    monkeypatch.setattr(tables, "_MOST_DENSE_CELLS", most_dense)
    training, new = made_up(30, 12)
    everything(training := training.without([0]), frozen(new.copy()))
    held = [weakref.ref(one) for one in (training.counts, tables.powers(training.counts, 0.5))]
    del training
    gc.collect()
    assert [one() for one in held] == [None, None]
