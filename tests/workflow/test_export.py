"""Each export, in its own community's reader."""

import errno
import hashlib
import shutil
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import paleoflow
from paleoflow._study.options import Reading
from paleoflow._tables.ensembles import read_ensembles
from support import ROOT, clear_tables, noticed, refused, run_cli, seeded

VARIABLES = {'=T, "July" (°C)': "T_July_C", "depth": "variable_2_depth"}
NAMES = ["=1+1", "#7", "007", 'a "b", c', "#NAME?x", "Żabińskie", *(f"s{number}" for number in range(6))]


@pytest.fixture(scope="module")
def inferred(client, tmp_path_factory):
    """Two cores, of which `lake` has depths, age models and a period, and `bare` has only counts."""
    (taxa, climate), out = clear_tables(60, dims=2), tmp_path_factory.mktemp("export")
    lake, depths = taxa[:12].set_axis(pd.Index(NAMES, name="sample")), np.arange(12) * 5.0
    lake.insert(0, "depth (cm)", depths)
    ages = pd.DataFrame(seeded().uniform(50, 150, (12, 120)).cumsum(axis=0)).add_prefix("model ")
    ages.insert(0, "depth (cm)", depths)
    climate = climate.set_axis(list(VARIABLES), axis=1).assign(twin=climate["T"] + climate["P"] / 9)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("paleoflow._verbs.session.write_report", lambda *_: None)
        options = {"variable": list(VARIABLES), "model": "wapls", "ages": [ages, None], "out": out, "client": client}
        paleoflow.infer(taxa[12:], climate[12:], {"lake": lake, "bare": taxa[:3]}, **options)
    return out


@pytest.fixture(scope="module")
def lake(inferred):
    return paleoflow.open_run(inferred / "lake")["reconstruction"].to_dataset().load()


def test_a_workbook_has_its_sheets_the_numbers_and_no_formula(inferred, lake, tmp_path):
    blanks = paleoflow.export(inferred, tmp_path / "all.xlsx")
    book, sheets = (
        openpyxl.load_workbook(tmp_path / "all.xlsx"),
        pd.read_excel(tmp_path / "all.xlsx", None, dtype=object, engine="openpyxl"),
    )
    assert {"results", "skill", "settings", "sources", "by_age", "taxa", "checks", "matches"} < set(sheets)
    assert next(iter(sheets)) == "reconstruction" and {"counts", "observed_predicted", "anomalies"} < set(sheets)
    assert {cell.data_type for sheet in book for row in sheet.rows for cell in row} <= {"s", "n", "b", "inlineStr"}
    results = sheets["results"].query("core == 'lake'")
    assert list(results["sample"][::2]) == NAMES and list(results["variable"][:2]) == list(VARIABLES)
    np.testing.assert_allclose(results["mean"].astype(float), lake["mean"].values.ravel(), rtol=1e-14)
    validated = pd.read_csv(inferred / "validation/sites.csv").query("variable == 'depth'")
    rmsep = ((validated["calibrated_mean"] - validated["observed"]) ** 2).mean() ** 0.5
    assert sheets["skill"]["rmsep"][1] == pytest.approx(rmsep)
    sources = sheets["sources"].query("core == 'lake'").set_index("name")["value"]
    assert "the unit of depth" in blanks and sources[blanks].isna().all()
    assert sheets["checks"].query("question == 'Warning'")["answer"].str.contains("'twin'").any()


def test_netcdf_opens_in_xarray_with_the_draws(inferred, lake, tmp_path):
    paleoflow.export(inferred / "lake", tmp_path / "lake.nc")
    found = xr.load_dataset(tmp_path / "lake.nc")
    assert list(found["sample_name"].values) == NAMES and found.attrs["Conventions"].startswith("CF-")
    for name, short in VARIABLES.items():
        for key, suffix in (("median", ""), ("lower", "_lower"), ("draws", "_draws")):
            np.testing.assert_array_equal(found[short + suffix], lake[key].sel(variable=name))
        assert found[short].attrs["long_name"].startswith(name) and "units" not in found[short].attrs
    np.testing.assert_array_equal(found["age_draws"], lake["age_draws"])
    assert (found["depth"].attrs["units"], found["age"].attrs["units"]) == ("cm", "year")
    assert "before 1950" in found["age"].attrs["long_name"] and "confounded" in found.attrs["warnings"]
    paleoflow.export(inferred / "validation", tmp_path / "sites.nc")
    sites = paleoflow.open_run(inferred / "validation")["calibrated"]["mean"]
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "sites.nc")["T_July_C_mean"], sites[:, 0])


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_lipd_opens_in_pylipd_with_both_ensembles(inferred, lake, tmp_path):
    from pylipd.lipd import LiPD

    paleoflow.export(inferred / "lake", path := tmp_path / "Lake.lpd")
    (library := LiPD()).load(str(path))
    series = {one["paleoData_variableName"]: one for one in library.get_timeseries(["Lake"])["Lake"]}
    np.testing.assert_allclose(series["T_July_C"]["paleoData_values"], lake["median"][:, 0], rtol=1e-8)
    for axis in ("age", "depth"):
        np.testing.assert_allclose(series["T_July_C"][axis], lake[axis], rtol=1e-8)
    essentials = library.get_timeseries_essentials()
    assert set(essentials["time_variableName"]) == {"age"} and set(essentials["depth_variableName"]) == {"depth"}
    assert series["sampleID"]["paleoData_values"] == ["'=1+1", *NAMES[1:]]
    (ages,) = library.get_ensemble_tables().itertuples()
    assert ages.ensembleVariableName == "ageEnsemble" and len(library.get_lipd("Lake")["datasetId"]) == 20
    np.testing.assert_allclose(ages.ensembleVariableValues, lake["age_draws"], rtol=1e-8)
    np.testing.assert_array_equal(ages.ensembleDepthValues, lake["depth"])
    tables = library.get_lipd("Lake")["paleoData"][0]["model"][0]["ensembleTable"]
    draws = {column["variableName"]: column["values"] for table in tables for column in table["columns"]}
    np.testing.assert_allclose(draws["variable_2"], lake["draws"][..., 1], rtol=1e-8)
    np.testing.assert_allclose(read_ensembles(path, Reading())[0].ages, lake["age_draws"], rtol=1e-8)
    with zipfile.ZipFile(path) as bag:
        listed = [line.split() for line in bag.read("bag/manifest-md5.txt").decode().splitlines()]
        assert [hashlib.md5(bag.read(f"bag/{name}")).hexdigest() == digest for digest, name in listed] == [True] * 5


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_pylipd_returns_the_ages_of_a_core_without_depths(inferred, client, no_report, tmp_path):
    from pylipd.lipd import LiPD

    ages = seeded().uniform(50, 150, (8, 120)).cumsum(axis=0) + 300
    run = paleoflow.reconstruct(inferred, clear_tables(60, dims=2)[0][:8], ages=ages, client=client)
    paleoflow.export(run, path := tmp_path / "Bare.lpd")
    (library := LiPD()).load(str(path))
    (found,) = library.get_ensemble_tables().itertuples()
    np.testing.assert_allclose(found.ensembleVariableValues, run["reconstruction"]["age_draws"], rtol=1e-8)
    assert read_ensembles(path, Reading())[0].depths is None


def test_a_full_disk_is_not_blamed_on_another_program(inferred, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with refused("cannot-write") as refusal:
        paleoflow.export(inferred / "lake", tmp_path / "lake.nc")
    assert "another program" not in str(refusal.value) and not list(tmp_path.iterdir())


@pytest.mark.parametrize("core", ["lake", "bare"])
def test_our_reader_takes_back_our_noaa_file(core, inferred, tmp_path):
    paleoflow.export(inferred / core, path := tmp_path / "noaa.txt")
    found, ours = paleoflow.inspect(path), paleoflow.open_run(inferred / core)["reconstruction"]
    assert found.attrs["kind"] == "climate"
    assert list(found["sample"].values) == [name.replace("=", "'=") for name in ours["sample"].values]
    for a, short in enumerate(VARIABLES.values()):
        for key, suffix in (("median", ""), ("mean", "_mean"), ("upper", "_upper")):
            np.testing.assert_allclose(found["measurement"].sel(column=short + suffix), ours[key][:, a], rtol=1e-8)
    lines = path.read_text(encoding="utf-8").splitlines()
    declared = dict(line[3:].split("\t") for line in lines if line.startswith("## "))
    assert list(declared) == next(line for line in lines if line[0] != "#").split("\t")
    assert {components.count(",") for components in declared.values()} == {9}
    assert {"#   Investigators: ", "#   Site_Name: ", "#   Northernmost_Latitude: ", "#   Date: "} < set(lines)
    assert {"# Description_Notes_and_Keywords", "# File_Last_Modified_Date", "# Dataset DOI: "} < set(lines)
    errors = [declared[f"T_July_C{suffix}"].split(",")[2] for suffix in ("", "_sd", "_lower")]
    assert errors == ["", "one standard deviation", "95% confidence interval lower bound"]


def test_a_short_name_does_not_make_the_estimates_look_like_taxa(client, no_report, tmp_path):
    taxa, climate = clear_tables(30, dims=2)
    paleoflow.export(
        paleoflow.infer(taxa, climate + 10, taxa, variable=["T", "P"], model="wa", client=client), tmp_path / "t.txt"
    )
    assert paleoflow.inspect(tmp_path / "t.txt").attrs["taxa_names"] == []


def test_mistakes_are_refused_and_no_file_is_lost(inferred, tmp_path):
    (mine := tmp_path / "mine.txt").write_text("filled in by hand")
    (tmp_path / "folder.nc").mkdir()
    mistakes = {
        "bad-setting": (inferred, tmp_path / "x.csv"),
        "run-unsuited: 'lake'; 'bare'": (inferred, tmp_path / "x.lpd"),
        "run-unsuited": (inferred / "validation", tmp_path / "x.txt"),
        "output-exists: overwrite": (inferred / "lake", mine),
        "cannot-write": (inferred / "lake", mine / "x.nc"),
    }
    for message, arguments in mistakes.items():
        with refused(message):
            paleoflow.export(*arguments)
    with refused("cannot-write"):
        paleoflow.export(inferred / "lake", tmp_path / "folder.nc", overwrite=True)
    assert mine.read_text() == "filled in by hand" and len(list(tmp_path.iterdir())) == 2
    result = run_cli("export", inferred / "lake", "--out", mine, "--overwrite")
    assert "  - the investigators" in result.stdout and "Warning: From the validation" in result.stderr
    assert "NOAA" in mine.read_text(encoding="utf-8")


def test_runs_of_the_first_release_export_with_their_warning(tmp_path):
    shutil.unpack_archive(ROOT / "tests/stored/release-8f9feb4.tar.xz", tmp_path)
    for suffix in ("xlsx", "nc", "lpd", "txt"):
        with noticed("mended-since"):
            paleoflow.export(tmp_path / "one-smoothed", tmp_path / f"core.{suffix}")
    stored = pd.read_csv(tmp_path / "one-smoothed/reconstruction.csv")
    np.testing.assert_allclose(
        pd.read_excel(tmp_path / "core.xlsx", "results", engine="openpyxl")["mean"], stored["mean"], rtol=1e-8
    )
    assert "far too certain" in (tmp_path / "core.txt").read_text(encoding="utf-8")
    paleoflow.export(tmp_path / "two", tmp_path / "sites.xlsx")
    assert len(pd.read_excel(tmp_path / "sites.xlsx", "results", engine="openpyxl")) == len(
        pd.read_csv(tmp_path / "two/sites.csv")
    )
    with refused("run-unsuited"):
        paleoflow.export(tmp_path / "comparison", tmp_path / "x.xlsx")
