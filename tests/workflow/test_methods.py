"""Choosing a method's options, and the tree of the nested model."""

import io

import numpy as np
import pandas as pd
import pytest

import paleoflow
from paleo_core.classical import WAPLS
from paleo_core.lattice.tree import split_counts
from paleoflow._names.tree import read_tree
from paleoflow._report.methods import methods_paragraph
from paleoflow._store.runs import summary_of
from support import checks, clear_tables, refused

TAXA, CLIMATE = clear_tables(50)
NAMES = ["Pinus", "Picea abies", "Betula", "Alnus", "Quercus", "Poaceae"]
POLLEN = (TAXA.iloc[:, :6] + 1).set_axis(NAMES, axis=1)
GROUPS = pd.DataFrame({"Habit": list("ttttth"), "Taxon": NAMES, "Kind": ["c", "c", "d", "b", "b", None]})


def clades(run):
    tree = run["posterior"]["children"].values[0, 0]
    return [set(np.array(NAMES)[members > 0]) for members in split_counts(np.eye(6), tree).sum(axis=0).T]


def test_options_reach_the_fit_its_store_its_words_and_the_test_of_components(client):
    options = {"model": "wapls", "components": 4, "transform": "none", "folds": "fold", "keep": list(TAXA)}
    held = np.arange(50) % 2 == 0
    run = paleoflow.infer(TAXA, CLIMATE.assign(fold=1 * held), TAXA[:9], variable="T", client=client, **options)
    method, counts, climate = WAPLS.chosen(components=4, transform="none"), TAXA.to_numpy(), CLIMATE.to_numpy()
    np.testing.assert_allclose(
        run["core/reconstruction"]["mean"], method.predict(counts, climate, counts[:9]), atol=1e-3
    )
    assert "WA-PLS with four components, on proportions" in methods_paragraph(run["validation"])
    found = summary_of(run["validation"])["variables"]["T"]
    tests, significance = found["components"]["tests"], summary_of(run["core"])["variables"]["T"]["significance"]
    assert tests[3]["rmsep"] == pytest.approx(found["rmsep"], rel=1e-3) and len(tests) == 5
    assert all(one["p"] <= 0.05 for one in tests[1 : found["components"]["advised"]])
    assert "van der Voet" in checks("validation", summary_of(run["validation"]))["How many components help?"][0]
    assert significance["form"] is None and significance["correlation_with_run"] > 0.9999


def test_an_option_that_the_model_lacks_is_said_and_a_wrong_one_refused():
    said = paleoflow.prepare(TAXA, CLIMATE, variable="T", model="WA-PLS 2", components=3, tree={"a": "b"}).notices
    assert "'prior.tree', 'components' have no effect" in said[0].text
    with refused("bad-setting: 'gower'"):
        paleoflow.prepare(TAXA, CLIMATE, variable="T", model="mat", distance="gower")
    with refused("bad-setting: analogues; 49"):
        paleoflow.prepare(TAXA, CLIMATE, variable="T", model="lwr", analogues=50)


@pytest.mark.slow
def test_the_checks_follow_the_curve_that_is_shown(client):
    core = TAXA[30:].assign(depth=CLIMATE["T"][30:].rank())
    placed = CLIMATE[:30].assign(latitude=np.arange(30.0), longitude=5)
    run = paleoflow.infer(TAXA[:30], placed, core, variable="T", smooth=True, trials=False, folds=3, client=client)
    test = summary_of(run["core"])["variables"]["T"]["significance"]
    space = summary_of(run["validation"])["variables"]["T"]["spatial"]
    assert test["predictor"] == "stack" and sum(test["form"].values()) == pytest.approx(1)
    assert min(test["correlation_with_run"], space["correlation_with_run"]) > 0.95
    own = space["rmsep"]["fast form"]
    # The places say nothing here, so losing like climates must cost more than losing neighbours.
    assert own["climate"][-1] > own["neighbours"][-1]


@pytest.mark.parametrize(
    "given",
    [
        GROUPS,
        GROUPS.to_csv(na_rep="NA").encode(),
        b"Taxa\n\n" + GROUPS.to_csv(index=False).replace(",c", ",C", 1).encode(),
        b"[made by hand] (((Pinus:1,Picea_abies:1)c:2,\n('Alnus',Quercus)b,Betula)t,Poaceae);",
        "(((Pinus,Picea abies),(Alnus,Quercus),Betula),Poaceae);".encode("utf-16"),
        {name: [habit, kind or ""] for habit, name, kind in GROUPS.fillna("").to_numpy()},
    ],
    ids=["table", "from R", "title and capitals", "newick", "utf-16", "mapping"],
)
def test_a_tree_is_read_in_any_form(given):
    groups = {row[-1]: row[:-1] for row in read_tree(given)}
    assert (
        set(groups) == set(NAMES) and groups["Pinus"] == groups["Picea abies"] != groups["Alnus"] == groups["Quercus"]
    )
    assert (
        groups["Betula"][:-1] in (groups["Alnus"][:-1], groups["Alnus"][:-2]) and groups["Poaceae"] != groups["Betula"]
    )


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("((Pinus,Betula),Alnus;", "bad-tree"),
        ("(Pinus,Betula));", "bad-tree: 15"),
        ("((Pinus,Betula),(Pinus,Alnus));", "bad-tree: 'Pinus'"),
        ("(Cedrus,Abies,Pinus);", "bad-tree"),
        ("taxon\nPinus\nBetula\n", "bad-tree"),
    ],
)
def test_a_wrong_tree_is_refused(text, fault):
    with refused(fault):
        paleoflow.prepare(POLLEN, CLIMATE, variable="T", model="nested", tree=io.StringIO(text))


@pytest.mark.slow
def test_the_nested_model_takes_the_users_tree_or_else_the_names_and_is_reported(client, tmp_path):
    GROUPS[:-1].to_csv(tree := tmp_path / "tree.csv", index=False)
    options = {"variable": "T", "model": "nested", "keep": NAMES, "client": client}
    named = paleoflow.validate(POLLEN, CLIMATE, **options)
    assert {"Pinus", "Picea abies"} in clades(named) and {"Betula", "Alnus"} in clades(named)
    run = paleoflow.infer(POLLEN, CLIMATE, POLLEN[:8], tree=tree, out=tmp_path / "past", all_figures=True, **options)
    assert {"Alnus", "Quercus"} in clades(run["validation"]) and set(NAMES[:-1]) in clades(run["validation"])
    page, summary = (tmp_path / "past/report.html").read_text(encoding="utf-8"), summary_of(run["validation"])
    assert "The tree lacks 1 taxon" in page and "rank-one downdate" in page and "Pareto" not in page
    assert (
        summary["folds"] is None and 0 < summary["diagnostics"]["refitted_sites"] < 10 and "T1" in summary["adequacy"]
    )
    assert (tmp_path / "past/validation/figures/abundances.png").exists()
    assert 'tree = "../tree.csv"' in (tmp_path / "past/study.toml").read_text(encoding="utf-8")
    # A past climate is confined to the lattice, which reaches 8% of the gradient past the sites.
    ends = run["validation/calibrated"]["lower"].min(), run["validation/calibrated"]["upper"].max()
    assert np.ptp(ends) < 1.16 * np.ptp(CLIMATE["T"])
