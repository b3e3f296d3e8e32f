"""Tables that are joined by names, numbers, depths or ages, where a wrong join would give a wrong number silently."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import paleoflow
from paleoflow import PaleoflowError
from paleoflow._analyses.showing import lines_of
from paleoflow._report.methods import methods_paragraph
from paleoflow._store.text_files import without_folders
from support import DATA, clear_tables, needs_data, refused, seeded

TAXA, CLIMATE = clear_tables(40)
CORE = TAXA[:10].reset_index(drop=True).assign(depth=10.0 * np.arange(10))
pytestmark = pytest.mark.usefixtures("no_report")


def prepared(*cores, **options):
    return paleoflow.prepare(TAXA, CLIMATE, *cores, variable="T", model="wa", **options)


def csv(table):
    return table.to_csv().encode()


def codes(study):
    return [one.code for one in study.notices]


def test_row_numbers_of_an_age_model_are_no_names_of_samples():
    model = pd.DataFrame({"depth": np.arange(100.0), "age (cal yr BP)": 100.0 * np.arange(100)}, range(1, 101))
    core = prepared(CORE.rename(lambda row: row + 1).rename_axis("sample"), levels=csv(model)).cores["core"]
    np.testing.assert_allclose([core["depth"], core["age"] / 100], [CORE["depth"]] * 2)


def test_each_lake_takes_its_own_age_model_under_any_heading():
    levels = pd.DataFrame({"Site": [*"AABB"], "depth": [0, 100, -1, 199], "age (cal yr BP)": [0, 1e4, 0, 2000]})
    lakes = pd.concat([CORE.assign(Lake="A"), CORE.assign(Lake="B")], ignore_index=True)
    cores = prepared(lakes, levels=levels, core_column="Lake").cores
    assert [cores[name]["age"].values[-1] for name in "AB"] == pytest.approx([9000, 910])
    with refused("ages-unmatched: 'Site'; 'A'"):
        prepared(CORE, levels=levels)
    assert list(prepared(lakes, levels=levels[:2], core_column="Lake").summary["refused"]) == ["B"]
    wide = pd.DataFrame({"depth": [0, 100], "Age A": [0, 1e4], "Age B": [0, 1e3]})
    assert prepared(lakes, levels=wide, core_column="Lake").cores["B"]["age"][-1] == pytest.approx(900)
    with refused("ages-reverse"):
        prepared(CORE, levels=levels.drop(columns="Site"))


def test_the_top_of_a_core_with_negative_depths_is_the_shallowest(client):
    up, down = (
        paleoflow.infer(TAXA, CLIMATE, core, variable="T", model="wa", today=CLIMATE["T"].iloc[0], client=client)
        for core in (CORE.assign(depth=-CORE["depth"]), CORE)
    )
    assert up["core/reconstruction"]["sd"].values.argmin() == down["core/reconstruction"]["sd"].values.argmin() == 0


@pytest.mark.parametrize("heading", ["age (14C yr BP)", "age"])
def test_an_old_top_is_not_the_present_whatever_its_depth(heading):
    assert "top-not-modern" in codes(prepared(CORE.assign(**{heading: 8000 + CORE["depth"]}), today=1))


def test_radiocarbon_ages_have_no_periods_and_no_composite(client):
    raw = CORE.assign(**{"age (14C yr BP)": 100 * CORE["depth"]})
    with refused("age-unit"):
        prepared(raw, period="0:3000")
    run = paleoflow.infer(TAXA, CLIMATE, {"a": raw, "b": raw[:8]}, variable="T", model="wa", client=client)
    with pytest.raises(PaleoflowError):
        paleoflow.plots.composite(run)


def test_a_period_means_one_thing_in_every_core():
    cores = {
        "years": CORE.assign(**{"age (yr BP)": CORE["depth"]}),
        "thousands": CORE.assign(**{"age (ka BP)": CORE["depth"]}),
        "undated": CORE,
    }
    study = prepared(cores, period="30:80")
    assert [one["periods"] for one in study.summary["cores"].values()] == [["30 to 80 yr BP"], [], []]
    assert "periods-refused" in codes(study)


def lipd(*ensembles):
    """With depths of 0 to 100 under an odd name, and 20 simulated models that end near each given age."""
    tables, file = [], io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for k, (deepest, oldest) in enumerate(ensembles):
            ages = np.outer(np.linspace(0, 1, 10), oldest + np.linspace(-9, 9, 20))
            table = pd.DataFrame(np.c_[np.linspace(0, deepest, 10), ages])
            archive.writestr(f"{k}.csv", table.to_csv(index=False, header=False))
            columns = [
                {"number": 1, "variableName": "position", "units": "cm"},
                {"number": list(range(2, 22)), "variableName": "ageEnsemble", "units": "yr BP"},
            ]
            tables.append({"filename": f"{k}.csv", "columns": columns})
        archive.writestr("lake.jsonld", json.dumps({"chronData": [{"model": [{"ensembleTable": tables}]}]}))
    return file.getvalue()


def test_of_several_ensembles_only_one_that_suits_the_core_is_taken():
    assert prepared(CORE, ages=lipd((50, 900), (180, 4000))).cores["core"]["age"][-1] == pytest.approx(2000)
    with refused("several-tables"):
        prepared(CORE, ages=(both := lipd((100, 3000), (180, 4000))))
    dated = CORE.assign(**{"age (yr BP)": 22 * CORE["depth"]})
    assert prepared(dated, ages=both).cores["core"]["age"][-1] == pytest.approx(2000)


@needs_data
@pytest.mark.parametrize("name", ["in_measurement_table", "depth_named_position"])
def test_the_ensembles_of_awkward_lipd_files(name):
    file = DATA / f"awkward3/lipd_ensemble_{name}.lpd"
    taxa = TAXA.set_axis([*paleoflow.inspect(file).attrs["taxa_names"], *TAXA.columns[8:]], axis=1)
    (core,) = paleoflow.prepare(taxa, CLIMATE, file, variable="T", ages=file).cores.values()
    assert core["age"][-1] == pytest.approx(1400, abs=100)


@needs_data
def test_bacons_summary_alone_is_no_ensemble():
    with refused("not-an-ensemble"):
        prepared(CORE.assign(depth=CORE["depth"] + 2), ages=DATA / "ages/rbacon4/MSB2K_21_ages.txt")


@pytest.mark.parametrize("are_sites", [True, False])
def test_bare_numbers_pair_the_sites_as_the_data_show(are_sites):
    numbers, other = 1 + seeded().permutation(40), 1 + seeded().permutation(40)[::-1]
    taxa, climate = TAXA.set_axis(numbers), CLIMATE.set_axis(numbers if are_sites else other)
    found = paleoflow.prepare(csv(taxa), csv(climate.sort_index() if are_sites else climate), variable="T").training
    np.testing.assert_allclose(found["observed"][:, 0], CLIMATE["T"])


def test_a_table_that_was_numbered_afresh_pairs_by_position():
    kept = np.setdiff1d(np.arange(40), [4, 19])
    taxa, climate = TAXA.iloc[kept].set_axis(range(1, 39)), CLIMATE.iloc[kept].set_axis(kept + 1)
    found = paleoflow.prepare(csv(taxa), csv(climate), variable="T").training
    np.testing.assert_allclose(found["observed"][:, 0], climate["T"])


def test_numbers_pair_the_sites_where_only_the_climate_also_names_places():
    climate = CLIMATE.set_axis(range(7, 47)).assign(place=[f"Lake {k}" for k in range(40)])
    found = paleoflow.prepare(csv(TAXA.set_axis(range(7, 47))[::2]), csv(climate), variable="T").training
    np.testing.assert_allclose(found["observed"][:, 0], CLIMATE["T"][::2])


@pytest.mark.parametrize("transform", [np.sqrt, np.log1p])
@pytest.mark.parametrize("as_shares", [True, False])
def test_roots_and_logarithms_are_not_taken_twice(transform, as_shares):
    values = 100 * TAXA.div(TAXA.sum(axis=1), axis=0) if as_shares else TAXA
    np.testing.assert_allclose(paleoflow.inspect(transform(values).round(6))["abundance"], values, atol=1e-3)


def test_rounded_roots_of_half_counts_are_turned_back():
    np.testing.assert_allclose(paleoflow.inspect(np.sqrt(TAXA / 2).round(2))["abundance"], TAXA / 2, atol=1e-9)


def test_a_row_that_stands_twice_in_a_long_table_counts_once():
    long = TAXA.rename_axis(index="sample", columns="taxon").stack().rename("count").reset_index()
    np.testing.assert_array_equal(paleoflow.inspect(pd.concat([long, long[3:4]], ignore_index=True))["abundance"], TAXA)


@pytest.mark.parametrize("heading", ["Depth water [m]", "Elevation [m]", "Depth top [m]"])
def test_a_name_that_repeats_at_another_depth_is_another_sample(heading):
    table = TAXA.set_axis([f"M{k // 2}" for k in range(40)]).assign(**{heading: [5, 20] * 20})
    assert list(paleoflow.inspect(table.rename_axis("Event"))["sample"][:2]) == ["M0 / 5", "M0 / 20"]


def test_a_fern_spore_beside_tablets_is_a_taxon():
    names = ["Pinus", "Betula", "Alnus", "Corylus", "Quercus", "Fern spores"]
    table = (TAXA.iloc[:, :6] + 3).set_axis(names, axis=1).assign(**{"Tablets": 2, "Spores per tablet": 18583})
    assert paleoflow.inspect(table).attrs["taxa_names"] == names


@pytest.mark.parametrize(
    "folder", ["/home/A. O'Neill/R&D v1.2/", "C:\\Users\\Jo Smith\\", "\\\\server\\lab\\", "~/data/"]
)
def test_what_is_published_names_files_without_their_folders(folder):
    text = "{0}a b.csv: 'Ulmus/Zelkova' of P1 / 0-1 is not in {0}b.xlsx, nor at https://example.org/c/d.html."
    assert without_folders(text.format(folder)) == text.format("")


@pytest.mark.parametrize("depth", [300, 5000])
def test_a_deeply_nested_study_is_refused(depth, tmp_path):
    (study := tmp_path / "study.toml").write_text(f'taxa = {"[" * depth}"a"{"]" * depth}')
    with refused("file-damaged"):
        paleoflow.run(study)


def test_the_methods_say_how_many_count_sums_were_assumed(client):
    shares = 100 * TAXA.div(TAXA.sum(axis=1), axis=0)
    shares.iloc[:7] *= seeded().uniform(0.9, 1.1, (7, shares.shape[1]))  # these are no multiples of one specimen
    fit = paleoflow.validate(
        100 * shares.div(shares.sum(axis=1), axis=0), CLIMATE, variable="T", model="wa", client=client
    )
    assert "The count sums of 7 modern samples were unknown, and were assumed." in methods_paragraph(fit)


def test_a_composites_headline_counts_the_cores_at_the_age_that_it_names(client):
    cold, mild = (TAXA.loc[CLIMATE["T"].sort_values().index[rows]] for rows in (slice(3), slice(15, 21)))
    cores = {
        "long": pd.concat([mild, cold]).assign(**{"age (yr BP)": 1000 * np.arange(9)}),
        "short": mild.assign(**{"age (yr BP)": 1000 * np.arange(6)}),
    }
    run = paleoflow.infer(TAXA, CLIMATE, cores, variable="T", model="wa", client=client)
    assert lines_of(run)[0].startswith("Over 1 of 2 cores")
