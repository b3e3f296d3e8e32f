"""Tables of dates as people keep them, and the age model through every interface."""

import json

import numpy as np
import pandas as pd
import pytest

import paleoflow
from app_user import CLIMATE, CORE, TAXA
from paleo_core.chronology.radiocarbon import curve_from
from paleoflow._inputs.dates import core_dates
from paleoflow._study.options import Dating, Reading
from paleoflow._tables.dates.table import read_dates
from paleoflow._tables.files import load
from paleoflow._tasks import age_models
from support import DATA, needs_data, noticed, refused

STRAIGHT = curve_from(np.array([[-70, -3000, 10], [0, 0, 10], [55_000, 52_000, 10.0]]))
SAMPLES = CORE.drop(columns="age (yr BP)").assign(**{"depth (cm)": range(0, 120, 10)})
DATES = pd.DataFrame(
    {"lab": list("abcde"), "depth (m)": [0.1, 0.3, 0.5, 0.7, 0.9], "cal BP": [300, 900, 9000, 2100, 2700], "error": 30}
)


@pytest.fixture(autouse=True)
def mirror(monkeypatch):
    monkeypatch.setenv("PALEOFLOW_MIRROR", str(DATA / "sources"))


def read(source, latitude=None, **given):
    table = read_dates(load(source.encode() if isinstance(source, str) else source, "dates"), Reading(), None)
    return core_dates(table, next(iter(table.cores)), Dating(**given), latitude, 0, lambda _: STRAIGHT).table


@pytest.mark.parametrize(
    "text",
    [
        "labID,\tage,\terror,\tdepth\nA-1,\t1410,\t40,\t40.5\nA-2,\t17730,\t70,\t80",
        "Table 1. Dates\n\nDepth (cm);14C age (yr BP);Cal BP\n40,0-41,0;1410 ± 40;1300\n79–81;17730 ± 70;21000",
        'Depth,Radiocarbon age,Radiocarbon age\ncm,14C a,2σ\n40.5,1410,80\n80,"17,730",140',
        "top depth,bottom depth,type,age,plus err,minus err\n40,41,AMS,1410,1450,1370\n79,81,C14,17730,17800,17660",
        "position,ages,ageSds,calCurves\n80,17730,70,intcal13\n40.5,1410,40,intcal20",
        "depth,14C age (ka BP),error (ka)\n40.5,1.41,0.04\n80,17.73,0.07",
        "depth,14C age,±,δ13C\n40.5,1410,40,-27.1\n80,17730,70,-28",
        (
            "depth,Measured 14C age,Conventional 14C age\n40.5,1200 +/- 40 BP,1410 "
            "+/- 40 BP\n80,17700 +/- 70 BP,17730 +/- 70 BP"
        ),
        "Name,Type,Date,Uncertainty,z\nA,R_Date,1410,40,40.5\nB,R_Date,17730,70,80\nC,R_Date,failed,,90",
        "Tiefe (cm);14C-Alter (BP);Fehler;Material\n40,5;1410;40;hazelnut shell\n80;17730;70;Holz\nTotal;19140;110;",
        "depth,pMC,pMC error\n40.5,83.9016,0.41778\n80,11.00145,0.095867",
        "depth,F14C,sd\n40.5,0.839016,0.0041778\n80,0.1100145,0.00095867",
    ],
)
def test_every_layout_gives_the_same_dates(text):
    table = read(text)
    np.testing.assert_allclose(table[["depth", "age", "error"]], [[40.5, 1410, 40], [80, 17730, 70]], atol=0.2)
    assert list(table["curve"]) == ["IntCal20"] * 2


def test_kinds_of_date_mix_and_rejected_ones_stay_out():
    rows = ["0,core top,2015,,", "5,Pb-210,1950,10,", "9,14C,104 pMC,0.5,", "50,tephra,4260,20,", "60,14C,modern,,no"]
    table = read("\n".join(["depth,type,age,error,used", *rows, "70,14C,9000,50,no", "90,14C,>45000,,"]), latitude=-40)
    np.testing.assert_allclose(table["age"], [-65, 0, -315, 4260, 9000, 45000], atol=0.1)
    assert list(table["curve"]) == ["calendar", "calendar", "SHCal20", "calendar", "SHCal20", "SHCal20"]
    assert list(table["remark"])[-2:] == ["the table rejects it", "only a least age"]


@pytest.mark.parametrize(
    ("text", "given", "fault"),
    [
        ("depth,age,error\n1,500,30\n9,900,30", {}, "dates-unclear: calibrated"),
        ("depth,14C age,error,material\n1,500,30,G. ruber\n9,900,30,forams", {}, "dates-unclear: marine"),
        ("depth,14C age,error,reservoir\n1,900,30,400\n9,1900,30,400", {"curve": "marine20"}, "dates-unclear: 400"),
        ("depth,14C age,error\n1,100.35,0.3\n9,900,30", {}, "dates-unclear: pMC"),
        ("core depth,composite depth,14C age,error\n1,1,500,30\n9,209,900,30", {}, "dates-unclear: depth_column"),
        ("depth,14C age,error\n1,5OO,30\n9,900,30", {}, "bad-value: line 2"),
        ("depth,210Pb age (years),SE\n1,3,1\n5,20,2", {}, "dates-unclear: top"),
        ("depth,type,age,error\n5,Pb-210,20,2\n50,14C,900,30", {"top": "2015"}, "dates-unclear: 1950"),
        ("depth (cmbsf),14C age,error\n1,900,30\n9,1900,30", {}, "dates-unclear: marine"),
        ("lab,depth,material,age,error\nA-100,1,moss,900,30\nVedde Ash,9,,12121,57", {}, "dates-unclear: 'Vedde Ash'"),
        ("depth,14C age\n1,500\n9,900", {}, "dates-unclear: 'error'"),
        ("depth,14C age,error\n1,500,30", {}, "too-few-dates"),
        ("depth,14C age,error\n1,500,30\n9,900,30", {"hiatus": 20}, "bad-setting: 20"),
    ],
)
def test_what_is_unclear_is_refused(text, given, fault):
    with refused(fault):
        read(text, **given)


def test_ages_before_coring_years_bc_and_wood_among_shells():
    assert list(read("depth,210Pb age (years),SE\n1,3,1\n5,20,2", top="2015")["age"]) == [-65, -62, -45]
    assert list(read("depth,Age (cal AD/BC),error\n1,AD 1500,10\n50,800 BC,20")["age"]) == [450, 2749]
    assert read("Type,Date,Uncertainty,z\nC_Date,1104,1,5\nR_Date,3100,30,50")["age"][0] == 846
    table = read("depth,material,14C age,error\n1,leaf,1000,30\n9,shell,3500,30", curve="marine20", delta_r="120,40")
    assert (list(table["curve"]), list(table["offset"])) == (["IntCal20", "Marine20"], [0, 120])


def test_a_date_is_left_out_by_its_own_name_alone():
    table = read(
        "depth,cal BP,error\n1.5,100,30\n15,900,30\n15,950,30\n30,2000,30", drop_date=["depth 1.5", "depth 15 (2)"]
    )
    assert list(table["used"]) == [False, True, False, True]


@needs_data
@pytest.mark.parametrize(
    ("core", "file"),
    [
        ("MSB2K", "MSB2K.csv"),
        ("RLGH3", "RLGH3.csv"),
        ("Glendalough", "Glendalough.rda"),
        ("clam_Example", "clam_Example.csv"),
        ("LP08", "LP08_SH20M1H_BACON_input.csv"),
        ("ScreamingLynx", "ScreamingLynxLake.Clegg.2011-chron.csv"),
        ("Cariaco58PC", "Cariaco58PC_truth.csv"),
    ],
)
def test_real_tables_are_read_as_the_peers_were_given_them(core, file):
    ours = read(DATA / "dates" / file).query("used")
    theirs = pd.read_csv(DATA / "dates/peers_inputs.csv").query("core == @core").sort_values("depth", kind="stable")
    np.testing.assert_allclose(
        ours[["depth", "age", "error", "offset"]], theirs[["depth", "age", "error", "delta_r"]], atol=0.002
    )
    assert list(ours["curve"].str.lower()) == list(theirs["curve"].replace("normal", "calendar"))


@needs_data
@pytest.mark.slow
def test_calibrated_medians_are_rices(client):
    rice = pd.read_csv(DATA / "dates/calibrated.csv").query("program == 'rice' and age < 20_000").sort_values("median")
    table = rice[["curve", "age", "error", "delta_r", "delta_r_error"]].assign(depth=rice["median"] / 10)
    np.testing.assert_allclose(paleoflow.chronology(table, client=client)["dates"]["median"], rice["median"], atol=3)


@pytest.mark.slow
def test_outliers_hiatuses_and_slumps_and_a_stop(client, tmp_path, monkeypatch):
    options = {"top": 2000, "hiatus": 0.8, "slump": "0.35:0.45", "depths": [0, 0.36, 0.44, 0.5, 1.1], "client": client}
    advance, whole = age_models._advance, paleoflow.chronology(DATES, **options)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(age_models, "_advance", lambda *given: 1 / 0 if given[-1] == 3 else advance(*given))
        paleoflow.chronology(DATES, out=tmp_path, **options)
    run = paleoflow.chronology(DATES, out=tmp_path, **options)
    ages = run["ensemble"]["ages"].values
    assert (
        (ages == whole["ensemble"]["ages"].values).all()
        and (ages[1] == ages[2]).all()
        and 900 < np.median(ages[3]) < 2100
    )
    [verdict] = json.loads((tmp_path / "summary.json").read_bytes())["verdicts"]
    assert all(
        words in verdict["text"] for words in ("Outliers: 'c'", "'c' is older than 'd'", "Extrapolated: 0.9 to 1.1 m")
    )
    paleoflow.export(tmp_path, tmp_path / "ages.xlsx")
    assert (
        len(pd.read_excel(tmp_path / "ages.xlsx", "dates")) == 6
        and paleoflow.report(tmp_path).attrs["kind"] == "chronology"
    )


@pytest.mark.slow
def test_one_table_dates_many_cores_and_the_exports_carry_it(client, tmp_path, no_report):
    both = pd.concat([DATES.assign(core="lake"), DATES.assign(core="bog", **{"cal BP": 2 * DATES["cal BP"]})])
    both.to_csv(path := tmp_path / "dates.csv", index=False)
    cores, options = (
        {"lake": SAMPLES, "bog": SAMPLES, "pond": SAMPLES},
        {"variable": "T", "model": "wa", "client": client},
    )
    with noticed("core-refused: 'pond'"):
        run = paleoflow.infer(
            TAXA[:38], CLIMATE[:38], cores, dates=path, period="0-1000", out=tmp_path / "past", **options
        )
    # The error of a date is 30 years.
    assert [run[f"{name}/reconstruction"]["age"][3] for name in ("lake", "bog")] == pytest.approx([900, 1800], abs=30)
    paleoflow.chronology(path, depths=SAMPLES, out=tmp_path / "ages", client=client)
    again = paleoflow.reconstruct(run, SAMPLES, ages=tmp_path / "ages/bog/ensemble.csv", client=client)
    np.testing.assert_allclose(again["reconstruction"]["age_draws"], run["bog/reconstruction"]["age_draws"], atol=0.06)
    assert paleoflow.run(tmp_path / "ages", client=client).attrs["kind"] == "chronology"
    for kind in ("xlsx", "nc", "lpd", "txt"):
        paleoflow.export(tmp_path / "past/bog", tmp_path / f"bog.{kind}")
    assert "found 'c' to be outliers" in (text := (tmp_path / "bog.txt").read_text("utf-8")) and "\tcalAge\t" in text
    assert (
        len(pd.read_excel(tmp_path / "bog.xlsx", "dates")) == 5 and b"date_calAge" in (tmp_path / "bog.nc").read_bytes()
    )
    np.testing.assert_allclose(read(tmp_path / "bog.lpd")["age"], 2 * DATES["cal BP"], atol=0.1)
    with refused("depth-unit"):
        paleoflow.prepare(
            TAXA[:38], CLIMATE[:38], SAMPLES, variable="T", dates=DATES.rename(columns={"depth (m)": "depth"})
        )


@needs_data
@pytest.mark.slow
def test_samples_radiocarbon_ages_are_calibrated():
    core = CORE.drop(columns="age (yr BP)").assign(**{"age (14C BP)": np.linspace(4128, 10050, 12)})
    study = paleoflow.prepare(TAXA[:38], CLIMATE[:38], core, variable="T", calibrate=True, period="5-9 ka")
    # rice gives these medians. The bound is the sd of either date's calibrated age, with its assumed error.
    assert list(study.cores["core"]["age"].values[[0, -1]]) == pytest.approx([4662, 11564], abs=150)


@pytest.mark.slow
def test_the_app_leaves_a_date_out_with_a_click(filled):
    filled.give("file", "samples.csv", SAMPLES, scope="core:cores")
    filled.give(
        "dates", "dates.csv", DATES.rename(columns={"cal BP": "age", "lab": "id"}).set_index("id"), scope="core:cores"
    )
    assert {"curve": "calendar"} in filled.remedies("dates")
    filled.post("remedy", remedy='{"curve": "calendar"}', scope="core:cores")
    assert "Outliers: &#39;c&#39;" in filled.see("dates") and filled.ask("age-model.svg?core=cores").status_code == 200
    filled.post("date", name="c", scope="core:cores")
    assert "No date is an outlier" in (page := filled.see("dates")) and 'aria-label="Use c"' in page
    filled.post("date", name="c", use="", scope="core:cores")
    assert "by 5 dates" in filled.see("dates")
