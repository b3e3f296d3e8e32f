"""Choosing sites, cores and levels without editing a file."""

import numpy as np
import pandas as pd
import pytest

import paleoflow
from support import clear_tables, refused

TAXA, CLIMATE = clear_tables(40)
CLIMATE = CLIMATE.assign(
    country=["Norway", "Sweden", "Korea, South", "Fiji"] * 10,
    lake_depth=np.arange(40) * 7 % 40,
    latitude=np.linspace(-10, 29, 40),
    longitude=(np.arange(40) + 160 + 180) % 360 - 180,
)
FOSSILS = TAXA[:12].set_axis(pd.Index([f"s{i}" for i in range(12)], name="site"))


def prepared(*cores, taxa=TAXA, climate=CLIMATE, **options):
    return paleoflow.prepare(taxa, climate, *cores, variable="T", model="wa", **options)


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"drop_site": ["site 3", "SITE 7"]}, ~CLIMATE.index.isin(["site 3", "site 7"])),
        ({"where": "country=norway,Fiji"}, CLIMATE["country"].isin(["Norway", "Fiji"])),
        (
            {"where": ["country != Korea, South", "lake_depth>=9"]},
            (CLIMATE["country"] != "Korea, South") & (CLIMATE["lake_depth"] >= 9),
        ),
        ({"within": "170,-90,-170,90"}, CLIMATE["longitude"].abs() >= 170),
        # Sites lie a degree apart in both directions, which is 157 km near the equator.
        ({"near": (0, 170), "radius": 5.5 * 157}, CLIMATE["latitude"].abs() < 5.5),
    ],
)
def test_sites_are_chosen_by_name_condition_or_region(options, kept):
    assert prepared(**options).summary["sites"] == list(CLIMATE.index[kept])


def test_a_dropped_site_may_hold_what_cannot_be_read():
    climate = CLIMATE.astype({"T": object})
    climate.loc["site 3", "T"] = "lost"
    assert prepared(climate=climate, drop_site="site 3").summary["n_sites"] == 39


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"drop_site": "site 300"}, "bad-setting: 'site 300'; 'site 30'"),
        ({"where": "country=Norge"}, "bad-setting: 'norge'; 'country'"),
        ({"where": "lake_depth"}, "bad-setting"),
        ({"where": "lake_depth<2,5"}, "bad-setting"),
        ({"within": "0,50,10,40"}, "bad-setting: 50; 40"),
        ({"near": "0,170"}, "bad-setting"),
        ({"fossil_rows": "no-climate"}, "core-empty"),
    ],
)
def test_a_slip_in_a_choice_is_refused(options, words):
    with refused(words):
        prepared(**options)


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_a_column_parts_the_cores_of_one_table(layout):
    table = FOSSILS.reset_index(drop=True)
    table = pd.concat(
        [pd.DataFrame({"core": ["A/1"] * 7 + ["B"] * 5, "depth": [*range(0, 70, 10), *range(0, 25, 5)]}), table], axis=1
    )
    table = table if layout == "wide" else table.melt(["core", "depth"], var_name="taxon", value_name="count")
    assert "several-cores" in [one.code for one in prepared(table).notices]
    study = prepared(table, core_column="core")
    assert list(study.cores) == ["A_1", "B"] and not [one for one in study.notices if one.severity == "warning"]
    np.testing.assert_array_equal(study.cores["B"]["counts"], FOSSILS[7:])
    assert list(study.cores["B"]["depth"]) == [0, 5, 10, 15, 20]


@pytest.mark.parametrize("how", ["no-climate", "kind=fossil", "core column", "two tables"])
def test_modern_and_fossil_rows_may_share_a_table(how):
    fossils = FOSSILS.assign(kind="fossil", depth=np.arange(12) * 2.5, **({"T": 0} if how == "kind=fossil" else {}))
    table = pd.concat([TAXA.assign(T=CLIMATE["T"], kind="modern"), fossils])
    if how == "two tables":
        study = prepared(taxa=table.drop(columns="T"), fossil_rows="no-climate")
    elif how == "core column":
        study = prepared(table, taxa=table, climate=table, core_column="kind")
    else:
        study = prepared(taxa=table, climate=table, fossil_rows=how)
    (core,) = study.cores.values()
    np.testing.assert_array_equal(study.training["counts"], TAXA)
    np.testing.assert_array_equal(core["counts"], FOSSILS)
    assert core["depth"][-1] == 27.5 and not core.sizes["unmatched"]


def test_levels_give_depths_and_ages_by_name_or_ages_by_depth():
    by_name = pd.DataFrame({"depth (cm)": np.arange(12) * 10, "age (yr BP)": np.arange(12) * 250}, FOSSILS.index)
    core = prepared(FOSSILS, levels=by_name[::-1]).cores["core"]
    assert list(core["age"]) == list(by_name["age (yr BP)"]) and core["depth"].attrs["units"] == "cm"
    in_metres, dated = (
        pd.DataFrame({"Depth (m)": [0, 0.5, 2], "cal BP": [0, 1000, 7000]}),
        FOSSILS.join(by_name.iloc[:, 0]),
    )
    assert list(prepared(dated, levels=in_metres).cores["core"]["age"][[2, 5, 10]]) == pytest.approx([400, 1000, 3000])
    for core, levels, words in [
        (FOSSILS, by_name[1:], "ages-unmatched: 's0'"),
        (dated, in_metres[:2], "ages-unmatched: 's6'"),
        (FOSSILS, in_metres, "ages-unmatched"),
    ]:
        with refused(words):
            prepared(core, levels=levels)
