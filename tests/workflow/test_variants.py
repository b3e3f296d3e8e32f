"""A study's variants are the runs that they stand for, and every output shows them."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from xarray.testing import assert_identical

import paleoflow
from app_user import CLIMATE, CORE, TAXA
from paleoflow._export.answer import answer
from support import refused

TABLES = TAXA[:38], CLIMATE[:38], {"lake": CORE}
OPTIONS = {"variable": "T", "model": "wapls", "components": 3, "period": ["0-500", "600-1100"]}
WARM = f"T>{CLIMATE['T'][:38].quantile(0.2)}"


@pytest.mark.slow
def test_each_is_its_own_run_and_stands_beside_the_main_one(client, tmp_path):
    infer = partial(paleoflow.infer, *TABLES, client=client, **OPTIONS, matches={"taxon 5": "taxon 6"})
    variants = {"usual": "usual", "<b>Warm": {"where": WARM}, "Birch": {"matches": {"Betla": "Betula"}}}
    with refused("bad-setting: <b>Warm"):
        infer(variant=variants)
    variants["=Warm"] = variants.pop("<b>Warm")
    run = infer(variant=variants, out=tmp_path / "past")
    alone = {
        "WA": {"model": "wa", "components": None},
        "MAT": {"model": "mat", "components": None},
        "Birch": {"matches": {"taxon 5": "taxon 6", "Betla": "Betula"}},
        "=Warm": {"where": WARM},
    }
    assert list(run["variants"].children) == list(alone)
    assert_identical(paleoflow.open_run(tmp_path / "past"), run)
    paleoflow.export(tmp_path / "past", tmp_path / "past.xlsx")
    sheets = pd.read_excel(tmp_path / "past.xlsx", sheet_name=None)
    for name, own in alone.items():
        one, rows = (
            infer(**own),
            {title: table[table.get("variant") == name] for title, table in sheets.items() if "variant" in table},
        )
        assert_identical(run[f"variants/{name}/lake/reconstruction"].dataset, one["lake/reconstruction"].dataset)
        medians, main = (tree["lake/reconstruction"]["median"].values[:, 0] for tree in (one, run))
        errors = one["validation/calibrated"]["mean"] - one["validation/calibrated"]["observed"]
        np.testing.assert_allclose(rows["variants"]["median"], medians)
        np.testing.assert_allclose(rows["variant_agreement"]["difference"], (medians - main).mean())
        np.testing.assert_allclose(rows["variant_skill"]["rmsep"], np.sqrt((errors**2).mean()), rtol=1e-6)
        np.testing.assert_allclose(rows["variant_periods"]["mean"], one["lake/periods"]["mean"][:, 0])
    page = (tmp_path / "past/report.html").read_text("utf-8")
    assert "WA-PLS (components 3)" in page and "tested on different sites" in page and "figures/variants-1.png" in page
    assert "variant_skill" in answer(run, tmp_path)["tables"] and len(paleoflow.plots.variants(run).axes) == 6
    assert "variants" in paleoflow.report(tmp_path / "past", label="July") and "July: the variants" in (
        tmp_path / "past/report.html"
    ).read_text("utf-8").replace("&#39;", "'")


def test_the_terminals_form_is_a_mapping_in_the_study_file(tmp_path):
    paleoflow.prepare(
        *TABLES,
        **OPTIONS,
        variant=["MAT", "Few: drop-site=site 1; drop-site=site 2; lump=Two=taxon 3;taxon 4"],
        out=tmp_path,
    )
    own = '{ drop_site = ["site 1", "site 2"], lump = "Two=taxon 3;taxon 4" }'
    assert (
        f'variant = {{ MAT = {{ model = "MAT" }}, Few = {own} }}'.casefold()
        in (tmp_path / "study.toml").read_text("utf-8").casefold()
    )


@pytest.mark.parametrize(
    ("variant", "fault"),
    [
        ("wapl", "bad-setting: 'wapls'"),
        ("A: period=0:1", "bad-setting: 'A'; 'period'"),
        ("A: where=T>1e9", "too-few-sites: 'A'"),
        (["a: model=wa", "A: model=mat"], "bad-setting: Two variants"),
        ("../a: model=wa", "bad-setting: '../a'"),
    ],
)
def test_a_faulty_one_is_named_before_any_work(variant, fault, tmp_path):
    with refused(fault):
        paleoflow.infer(*TABLES, **OPTIONS, variant=variant, out=tmp_path / "past")
    assert not (tmp_path / "past").exists()


@pytest.mark.parametrize(
    ("typed", "ends"),
    [
        ("0-250", (0, 250)),
        ("100-140 years", (100, 140)),
        (["0-250", "250:0"], (0, 250)),
        ("-50–300", (-50, 300)),
        ("460 to 500 cal BP", (460, 500)),
        ("0.2-0.7 cal. kyr B.P.", (200, 700)),
        ("400 - 1,000 years BP", (400, 1000)),
        ("AD 1000-1500", (450, 950)),
        ("1000 to 1500 CE", (450, 950)),
    ],
)
def test_a_period_is_typed_as_people_write_it(typed, ends):
    [period] = paleoflow.prepare(*TABLES, variable="T", period=typed)._inputs.cores["lake"].choices.periods
    assert (period.low, period.high) == pytest.approx(ends)


@pytest.mark.parametrize("typed", ["0,500-1,250 ka", "100-500 14C BP", "100-500 BC", "1-2-3", "500"])
def test_a_period_that_could_be_misread_is_refused(typed):
    with refused("bad-setting"):
        paleoflow.prepare(*TABLES, variable="T", period=typed)


@pytest.mark.slow
def test_an_undated_core_stays_under_a_period_and_in_the_overlay(client):
    plain = CORE.drop(columns="age (yr BP)")
    cores = {"lake": CORE.assign(depth=range(12)), "bog": plain.assign(depth=range(0, 24, 2)), "pond": plain}
    run = paleoflow.infer(*TABLES[:2], cores, **OPTIONS, client=client)
    assert [len(panel.lines) for panel in paleoflow.plots.overlay(run).axes] == [1, 1, 1]
    on_depth = paleoflow.infer(*TABLES[:2], cores, **OPTIONS, axis="depth", client=client)
    assert [len(panel.lines) for panel in paleoflow.plots.overlay(on_depth).axes] == [2, 1]


def test_a_period_in_ka_costs_a_core_without_a_unit_only_that_period():
    cores = {"lake": CORE, "bog": CORE.rename(columns={"age (yr BP)": "age"})}
    study = paleoflow.prepare(*TABLES[:2], cores, variable="T", period=["0-500", "0.6-1 ka"])
    assert [len(one["periods"]) for one in study.summary["cores"].values()] == [2, 1]


def test_a_taxon_outside_one_sum_only_is_named():
    study = paleoflow.prepare(*TABLES, variable="T", matches={"taxon 5": "(outside the sum)"})
    assert [one.remedies for one in study.notices if one.code == "sums-differ"] == [({"ignore": ["taxon 5"]},)]
