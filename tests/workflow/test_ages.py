"""Ensembles of age models, in the forms that programs write them, and periods."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from paleoflow import PaleoflowError
from paleoflow._tables.options import Reading
from paleoflow._training.core import read_core
from paleoflow._training.dating import date_core
from paleoflow._training.periods import read_periods
from support import DATA, needs_data, seeded

DEPTHS = np.array([0, 10, 25, 40, 60, 75, 100.0])
AGES = (seeded().gamma(20, 50, (7, 120)).cumsum(axis=0) - 500).round(1)
TABLE = pd.DataFrame(AGES, pd.Index(DEPTHS, name="depth")).add_prefix("ens")


def core_with(**columns):
    table = pd.DataFrame({"Abies": 40, "Betula": 61, "Carex": 17} | columns)
    return read_core(table, ["Abies", "Betula", "Carex"], Reading(), None, (None, None))


def dated(ages, unit=None, **columns):
    return date_core(core_with(**columns or {"depth": DEPTHS}), ages, unit, Reading())


def lipd(path, ages=AGES / 1000, **changes):
    columns = [
        {"variableName": "depth", "number": 1, "units": "m"},
        {"variableName": "ageEnsemble", "number": list(range(2, 122)), "units": "kyr BP"},
    ]
    metadata = {"chronData": [{"model": [{"ensembleTable": [{"filename": "e.csv", "columns": columns}]}]}]} | changes
    np.savetxt(text := io.StringIO(), np.c_[DEPTHS / 100, ages], delimiter=",")
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("bag/data/lake.jsonld", json.dumps(metadata))
        archive.writestr("bag/data/e.csv", text.getvalue())


FORMS = {
    "columns": lambda path: TABLE.to_csv(path),
    "rows": lambda path: TABLE.T.to_csv(path),
    "upside down": lambda path: TABLE[::-1].to_csv(path),
    "millimetres": lambda path: TABLE.set_axis(DEPTHS * 10).to_csv(path, index_label="Depth (mm)"),
    "R's row names": lambda path: TABLE.reset_index().set_axis(range(1, 8)).to_csv(path),
    "R's write.table": lambda path: TABLE.reset_index().to_csv(path, sep=" ", index_label=False),
    "R's names for depths": lambda path: TABLE.T.add_prefix("Pos").to_csv(path, index=False),
    "numbered models": lambda path: TABLE.set_axis(range(1, 121), axis=1).to_csv(path),
    "a median beside them": lambda path: TABLE.assign(median=TABLE.median(axis=1)).to_csv(path),
    "remarks beside them": lambda path: TABLE.assign(remark="checked", empty="").to_csv(path),
    "decimal commas": lambda path: TABLE.to_csv(path, sep=";", decimal=","),
    "a title": lambda path: path.write_text("Ages in ka\n\n" + (TABLE / 1000).to_csv()),
    "an undated row": lambda path: TABLE.reindex([*DEPTHS, 130]).to_csv(path, na_rep="NA"),
    "no headings": lambda path: TABLE.to_csv(path, header=False),
    "bare columns": lambda path: np.savetxt(path, AGES),
    "bare rows": lambda path: np.savetxt(path, AGES.T),
    "V1, V2": lambda path: pd.DataFrame(AGES.T, columns=[f"V{i}" for i in range(1, 8)]).to_csv(path),
    "LiPD": lipd,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_ages(form, tmp_path):
    FORMS[form](tmp_path / "ages")
    core = dated(tmp_path / "ages", **{"depth (cm)": DEPTHS})
    np.testing.assert_allclose(core.age_draws, AGES, atol=1e-6)
    np.testing.assert_allclose(core.positions["age"].values, np.median(AGES, axis=1), atol=1e-6)
    by_position = any("in the order of both files" in note for note in core.notes)
    assert by_position == (form in ("bare columns", "bare rows", "V1, V2"))


def test_units_arrays_depths_between_and_samples_that_were_left_out():
    for unit, values in {"ka": AGES / 1000, "AD": 1950 - AGES, "b2k": AGES + 50, "bp": AGES}.items():
        np.testing.assert_allclose(dated(values.T, unit).age_draws, AGES, atol=1e-6)
    np.testing.assert_allclose(dated(TABLE, depth=[5, 100]).age_draws, [AGES[:2].mean(axis=0), AGES[-1]])
    some = np.array([1, 1, 0, 1, 1, 1, 1])
    core = dated(AGES, Abies=40 * some, Betula=61 * some, Carex=17 * some)
    np.testing.assert_array_equal(core.age_draws, AGES[some > 0])


def changed(row, column, value):
    table = TABLE.astype(object)
    table.iloc[row, column] = value
    return table


@pytest.mark.parametrize(
    ("ages", "given", "message"),
    [
        (TABLE, {"depth": [50, 101, 120]}, r"spans the depths 0 to 100.*does not span '2', '3'"),
        (TABLE, {"depth": DEPTHS * 10}, "differ by a factor of 10"),
        (TABLE, {"depth": DEPTHS / 10}, "differ by a factor of 10"),
        (TABLE, {"depth": DEPTHS / 10, "age BP": AGES[:, 0]}, "differ by a factor of about 10"),
        (TABLE, {"depth": [1, np.nan, 80]}, "--ages needs 'depth' for '2'"),
        (TABLE / 1000, {}, "may be thousands of years"),
        (TABLE / 1000, {"unit": "bp", "depth": DEPTHS, "age BP": AGES[:, 0]}, "factor of about 1000"),
        (TABLE, {"unit": "ka"}, "can hardly be thousands"),
        (TABLE, {"unit": "years"}, "--age-unit 'years' is not possible"),
        (TABLE.add_prefix("ka "), {"unit": "bp"}, "but --age-unit says"),
        (TABLE.add_prefix("14C age "), {}, "Calibrate them first"),
        (2000 - TABLE / 50, {}, "years of the calendar"),
        (changed(3, 5, 1.0), {}, r"row 4, column 'ens5': the ages reverse.*at depth 25, but 1 at depth 40"),
        (AGES[::-1], {}, "the ages reverse"),
        (changed(3, 5, "lost"), {}, r"row 4, column 'ens5': 'lost' stands where a number is needed"),
        (AGES[:5], {}, "wrong shape: 120 age models for 5 samples.*7 samples"),
        (TABLE.set_axis(pd.Index([0, 10, 10, 40, 60, 75, 100], name="depth")), {}, "depth 10 is dated twice"),
        (TABLE[["ens0"]], {}, "no ensemble"),
        (TABLE.iloc[:, :3].set_axis(["min", "median", "max"], axis=1), {}, "only summarise one"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_ages_are_refused_with_their_cause(ages, given, message):
    with pytest.raises(PaleoflowError, match=message):
        dated(ages, **given)


@pytest.mark.parametrize("corner", ["", "NA", "lost"])
def test_a_spoilt_first_cell_does_not_make_a_heading_of_its_row(corner, tmp_path):
    changed(0, 0, corner).to_csv(tmp_path / "ages", index=False, header=False)
    with pytest.raises(PaleoflowError, match=r"line 1, column 1: .* stands where a number is needed"):
        dated(tmp_path / "ages")


def test_bad_lipd_files_are_refused(tmp_path):
    for message, changes in {
        "holds no ensemble": {"chronData": []},
        "damaged or incomplete": {"chronData": [{"model": [{"ensembleTable": [{}]}]}]},
        r"e\.csv, row 1, column 3: a number is needed": {"ages": np.where(np.eye(7, 120, 1), np.nan, AGES)},
    }.items():
        lipd(tmp_path / "lake.lpd", **changes)
        with pytest.raises(PaleoflowError, match=message):
            dated(tmp_path / "lake.lpd")


def test_bacons_sections_are_found_from_its_summary(tmp_path, rng):
    """Nine sections of 15 from depth 3, which is not the summary's range over nine."""
    rates, depths = rng.gamma(30, rng.uniform(0.3, 2, 9), (400, 9)), np.arange(3.5, 110)
    elbows = np.c_[rng.normal(0, 20, 400), 15 * rates].cumsum(axis=1)
    ages = np.transpose([np.interp(depths, 3 + 15 * np.arange(10), model) for model in elbows])
    np.savetxt(run := tmp_path / "lake_9.out", np.c_[elbows[:, 0], rates, rng.random(400), np.full(400, 80)])
    with pytest.raises(PaleoflowError, match=r"thickness of its sections, and lake_9_ages\.txt"):
        dated(run)
    summary = pd.DataFrame(np.percentile(ages, [2.5, 97.5, 50], axis=1).T.round(), depths, ["min", "max", "median"])
    summary.to_csv(tmp_path / "lake_9_ages.txt", sep="\t", index_label="depth")
    np.testing.assert_allclose(dated(run, depth=depths).age_draws, ages, rtol=1e-9)
    summary.add(900 * (depths > 50), axis=0).to_csv(tmp_path / "lake_9_ages.txt", sep="\t", index_label="depth")
    with pytest.raises(PaleoflowError, match=r"no thickness of sections gives the ages.*hiatus"):
        dated(run)


@needs_data
def test_real_ensembles():
    summary = pd.read_csv(DATA / "ages/IRWIN1_5_ages.txt", sep="\t")
    ages = dated(DATA / "ages/IRWIN1_5.out", depth=summary["depth"]).age_draws
    # Three standard errors of a median of 2645 models, each 1.25 sd / √2645.
    assert (np.abs(np.median(ages, axis=1) - summary["median"]) < 0.073 * ages.std(axis=1)).all()
    kurupa = pd.read_csv(path := DATA / "ages/KurupaChronEnsemble.csv", index_col=0)
    for columns in ({"depth": kurupa.index}, {"depth_cm": kurupa.index / 10}):
        np.testing.assert_allclose(dated(path, **columns).age_draws, kurupa, atol=1e-6)


@pytest.mark.parametrize(
    ("heading", "ages", "given", "name", "inside"),
    [
        ("age BP", [0, 1000, 2000, 3000], "2000:1000", "2000 to 1000 yr BP", [1, 2]),
        ("age BP", [0, 1000, 2000, 3000], (500, 1500), "500 to 1500 yr BP", [1]),
        ("age BP", [0, 1100, 2200, 3000], "1.1:2.2ka", "1.1 to 2.2 ka BP", [1, 2]),
        ("age BP", [-50, 0, 50, 100], "1900:2000 AD", "1900 to 2000 yr AD", [0, 1, 2]),
        ("age ka", [0, 1, 2, 3], "0:1.5", "0 to 1.5 ka BP", [0, 1]),
        ("age ka", [0, 1, 2, 3], "0:1500", "0 to 1500 yr BP", [0, 1]),
        ("year AD", [2000, 1950, 1900, 1850], "1850:1900", "1850 to 1900 yr AD", [2, 3]),
        ("depth", [0, 10, 20, 30], "-5:10", "depth -5 to 10", [0, 1]),
    ],
)
def test_a_period_is_read_in_the_unit_that_it_names(heading, ages, given, name, inside):
    (period,) = read_periods(given, core_with(**{heading: ages}), None)
    assert period.name == name and list(np.flatnonzero(period.holds(np.array(ages)))) == inside


def test_bad_periods_are_refused():
    core = core_with(age=[0, 1000, 2000])
    for given, message in {
        "100-200": "is not FROM:TO",
        "1ka:2ad": "is not FROM:TO",
        "100:900": "no samples lie in the period 100 to 900. 'age' runs from 0 to 2000",
        "0:1ka": "Give it with --age-unit",
    }.items():
        with pytest.raises(PaleoflowError, match=message):
            read_periods(["0:1000", given], core, None)
    assert read_periods("0:1ka", date_core(core, None, "bp", Reading()), "bp")[0].high == 1000
    with pytest.raises(PaleoflowError, match=r"no samples lie in the period 400 to 450 yr BP, under \d+% of the age"):
        read_periods("400:450", dated(TABLE), None)
