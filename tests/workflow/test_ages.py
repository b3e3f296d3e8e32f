"""Ensembles of age models, in the forms that programs write them, and periods."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from paleoflow._inputs.dating import date_core
from paleoflow._inputs.periods import read_periods
from paleoflow._notices import doubts
from paleoflow._study.options import Reading, Study
from support import DATA, matched, needs_data, refused, seeded, texts

DEPTHS = np.array([0, 10, 25, 40, 60, 75, 100.0])
AGES = (seeded().gamma(20, 50, (7, 120)).cumsum(axis=0) - 500).round(1)
TABLE = pd.DataFrame(AGES, pd.Index(DEPTHS, name="depth")).add_prefix("ens")


def core_with(**columns):
    table = pd.DataFrame({"Abies": 40, "Betula": 61, "Carex": 17} | columns)
    return matched(table, ["Abies", "Betula", "Carex"])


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
    by_position = any("in the order of both files" in note.text for note in core.notes)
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
        (TABLE, {"depth": [50, 101, 120]}, "ages-unmatched: 0; 100; '2'; '3'"),
        (TABLE, {"depth": DEPTHS * 10}, "depth-unit: 10"),
        (TABLE, {"depth": DEPTHS / 10}, "depth-unit: 10"),
        (TABLE, {"depth": [0.1, 0.5, 0.9]}, "depth-unit: 100"),
        (changed(0, 5, -999), {}, "bad-value: row 1; 'ens5'; -999; missing"),
        (changed(6, 5, 99999), {}, "bad-value: row 7; 'ens5'; 99999"),
        (np.where(DEPTHS[:, None] == 100, 9999, AGES), {}, "bad-value: 9999"),
        (TABLE.set_axis(range(1, 8)).T.add_prefix("X"), {"depth": np.linspace(1, 4, 7)}, "ages-unmatched"),
        (TABLE, {"depth": DEPTHS / 10, "age BP": AGES[:, 0]}, "age-unit: 10"),
        (TABLE, {"depth": [1, np.nan, 80]}, "value-missing: ages; 'depth'; '2'"),
        (TABLE / 1000, {}, "age-unit"),
        (TABLE / 1000, {"unit": "bp", "depth": DEPTHS, "age BP": AGES[:, 0]}, "age-unit: 1000"),
        (TABLE, {"unit": "ka"}, "age-unit"),
        (TABLE, {"unit": "years"}, "bad-setting: age_unit; 'years'"),
        (TABLE.add_prefix("ka "), {"unit": "bp"}, "age-unit: age_unit"),
        (TABLE.add_prefix("14C age "), {}, "age-unit"),
        (2000 - TABLE / 50, {}, "age-unit"),
        (changed(3, 5, 1.0), {}, "ages-reverse: row 4; 'ens5'; 25; 1; 40"),
        (AGES[::-1], {}, "ages-reverse"),
        (changed(3, 5, "lost"), {}, "bad-value: row 4; 'ens5'; 'lost'"),
        (AGES[:5], {}, "ages-unmatched: 120; 5; 7"),
        (TABLE.set_axis(pd.Index([0, 10, 10, 40, 60, 75, 100], name="depth")), {}, "ages-reverse: 10"),
        (TABLE[["ens0"]], {}, "not-an-ensemble"),
        (TABLE.iloc[:, :3].set_axis(["min", "median", "max"], axis=1), {}, "not-an-ensemble"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_ages_are_refused_with_their_cause(ages, given, message):
    with refused(message):
        dated(ages, **given)


@pytest.mark.parametrize("code", [-999, 99999])
@pytest.mark.parametrize("row", [0, 3, 6])
def test_a_depth_that_holds_only_a_code_is_undated(code, row):
    table, kept = changed(row, slice(None), code), np.delete(np.arange(7), row)
    for form in (table, table.T):
        core = dated(form, depth=DEPTHS[kept])
        np.testing.assert_allclose(core.age_draws, AGES[kept])
        assert "left out 1 depth with a code for missing" in " ".join(texts(core.notes))


def test_the_advised_flag_leaves_out_models_with_a_code_and_a_true_999_stays():
    core = date_core(core_with(depth=DEPTHS), changed(0, 5, -999), None, Reading(missing=["-999"]))
    np.testing.assert_allclose(core.age_draws, np.delete(AGES, 5, axis=1))
    assert dated(changed(0, 5, 999)).age_draws[0, 5] == 999


@pytest.mark.parametrize(("row", "code"), [(0, -999), (3, -999), (3, 9999), (6, 99999)])
def test_a_code_among_the_cores_own_ages_is_no_age(row, code):
    ages = np.array([0, 4000, 8000, 10_000, 13_000, 16_000, 20_000.0]) * (0.25 if code == 9999 else 1)
    ages[row] = code
    assert list(np.flatnonzero(np.isnan(core_with(depth=DEPTHS, age=ages).positions["age"].values))) == [row]


def test_a_short_core_within_a_long_ensemble_is_dated_with_a_warning():
    core = dated(TABLE, depth=np.arange(11))
    np.testing.assert_allclose(core.age_draws[[0, -1]], AGES[:2])
    assert "may differ by a factor of 10" in doubts(core.notes)[0].text
    assert not doubts(dated(TABLE, **{"depth (cm)": np.arange(11)}).notes)


def test_bchrons_positions_are_depths_even_from_one_upwards(rng):
    ages, depths = rng.gamma(20, 3, (100, 120)).cumsum(axis=0), np.r_[np.arange(2, 100), 99.5, 100]
    core = dated(pd.DataFrame(ages.T, columns=[f"Pos{depth}" for depth in range(1, 101)]), depth=depths)
    np.testing.assert_allclose(core.age_draws[:98], ages[1:99])


@pytest.mark.parametrize("corner", ["", "NA", "lost"])
def test_a_spoilt_first_cell_does_not_make_a_heading_of_its_row(corner, tmp_path):
    changed(0, 0, corner).to_csv(tmp_path / "ages", index=False, header=False)
    with refused("bad-value: line 1; column 1"):
        dated(tmp_path / "ages")


def test_bad_lipd_files_are_refused(tmp_path):
    for message, changes in {
        "not-an-ensemble": {"chronData": []},
        "file-damaged": {"chronData": [{"model": [{"ensembleTable": [{}]}]}]},
        "bad-value: e.csv; row 1; column 3": {"ages": np.where(np.eye(7, 120, 1), np.nan, AGES)},
    }.items():
        lipd(tmp_path / "lake.lpd", **changes)
        with refused(message):
            dated(tmp_path / "lake.lpd")


def test_bacons_sections_are_found_from_its_summary(tmp_path, rng):
    """Nine sections of 15 from depth 3, which is not the summary's range over nine."""
    rates, depths = rng.gamma(30, rng.uniform(0.3, 2, 9), (400, 9)), np.arange(3.5, 110)
    elbows = np.c_[rng.normal(0, 20, 400), 15 * rates].cumsum(axis=1)
    ages = np.transpose([np.interp(depths, 3 + 15 * np.arange(10), model) for model in elbows])
    np.savetxt(run := tmp_path / "lake_9.out", np.c_[elbows[:, 0], rates, rng.random(400), np.full(400, 80)])
    with refused("bacon-undetermined: lake_9_ages.txt"):
        dated(run)
    summary = pd.DataFrame(np.percentile(ages, [2.5, 97.5, 50], axis=1).T.round(), depths, ["min", "max", "median"])
    summary.to_csv(tmp_path / "lake_9_ages.txt", sep="\t", index_label="depth")
    np.testing.assert_allclose(dated(run, depth=depths).age_draws, ages, rtol=1e-9)
    # At a dated top, the smoothed summary can be off by more than its own narrow range.
    summary.iloc[0] = summary["median"].iloc[0] + np.array([-1, 7, 3])
    summary.to_csv(tmp_path / "lake_9_ages.txt", sep="\t", index_label="depth")
    np.testing.assert_allclose(dated(run, depth=depths).age_draws, ages, rtol=1e-9)
    summary.add(900 * (depths > 50), axis=0).to_csv(tmp_path / "lake_9_ages.txt", sep="\t", index_label="depth")
    with refused("bacon-undetermined"):
        dated(run)


def bacon_run(folder, rng, version, slumps=(), hiatus=None, boundary=None, depths=None):
    """A simulated run of 20 sections of 5 from depth 1, with its summary. Returns it, and the ages at true depths."""
    rates, elbows = rng.gamma(30, rng.uniform(0.4, 1, 20), (300, 20)), 1 + 5 * np.arange(21.0)

    def free(true):
        return true - sum(np.clip(true - top, 0, bottom - top) for top, bottom in slumps)

    places = elbows
    if cut := hiatus or boundary:
        section = int((free(cut) - 1) // 5)
        rates[:, section] += rng.uniform(150, 200, 300) if hiatus else 15
    knots = np.c_[rng.normal(0, 20, 300), 5 * rates].cumsum(axis=1)
    np.savetxt(run := folder / "lake_20.out", np.c_[knots[:, 0], rates, rng.random(300), np.full(300, 80)])
    if cut:
        under = knots[:, section + 1] - rates[:, section + 1] * (elbows[section + 1] - free(cut))
        over = knots[:, section] + rates[:, section - 1] * (free(cut) - elbows[section]) if hiatus else under
        knots = np.insert(knots, [section + 1] * 2, np.c_[over, under], axis=1)
        places = np.insert(elbows, section + 1, [free(cut), free(cut) + 1e-7])

    def ages_at(true):
        return np.transpose([np.interp(free(np.asarray(true)), places, model) for model in knots])

    marks = np.array([*np.ravel(slumps), *filter(None, [cut])], float)
    depths = np.unique(np.r_[np.arange(1.5, 100) if depths is None else depths, marks, marks + 1e-4])
    summary = pd.DataFrame(np.percentile(ages_at(depths), [2.5, 97.5, 50], axis=1).T.round())
    summary.columns, summary.index = (
        (["qmin", "qmax", "median"], pd.Index(free(depths).round(4), name="depths"))
        if version == 4
        else (["min", "max", "median"], pd.Index(depths, name="depth"))
    )
    summary.to_csv(folder / "lake_20_ages.txt", sep="\t")
    return run, ages_at


@pytest.mark.parametrize("version", [3, 4])
@pytest.mark.parametrize(
    "events",
    [
        {"slumps": [(40, 50)]},
        {"slumps": [(20.5, 23.2), (60.1, 60.4), (70, 75.5)]},
        {"hiatus": 33},
        {"hiatus": 52.5, "slumps": [(20, 27)]},
        {"boundary": 48},
    ],
    ids=str,
)
def test_bacons_slumps_hiatuses_and_boundaries(version, events, tmp_path, rng):
    run, ages_at = bacon_run(tmp_path, rng, version, **events)
    core = dated(run, depth=(depths := np.arange(2, 99, 0.75)))
    np.testing.assert_allclose(core.age_draws, ages_at(depths), atol=1e-3)
    assert ("within a slump" in " ".join(texts(doubts(core.notes)))) == ("slumps" in events)


def test_a_slump_among_uneven_depths_needs_bacons_settings(tmp_path, rng):
    run, ages_at = bacon_run(tmp_path, rng, 4, [(40, 50)], depths=np.r_[1, rng.uniform(1, 100, 40).round(1)])
    with refused("bacon-undetermined: _settings.txt"):
        dated(run, depth=[10, 80])
    (tmp_path / "lake_settings.txt").write_text("1 #d.min\n0 #depths.file\n40 50 #slump\n20 #acc.mean\n")
    np.testing.assert_allclose(dated(run, depth=[10, 80]).age_draws, ages_at([10, 80]), atol=1e-3)


@needs_data
def test_real_runs_of_rbacon_4():
    summary = pd.read_csv(DATA / "ages/rbacon4/MSB2K_21_ages.txt", sep="\t")
    plain = dated(DATA / "ages/rbacon4/MSB2K_21.out", depth=summary["depths"])
    np.testing.assert_allclose(plain.positions["age"].values, summary["median"], atol=0.501)  # it rounds to years
    slumped = dated(DATA / "ages/rbacon4_slump/MSB2K_21.out", depth=[39.5, 45, 80, 109.5])
    np.testing.assert_allclose(slumped.positions["age"].values, [5549, 5560, 6259, 6721], atol=0.501)


@needs_data
def test_real_ensembles():
    summary = pd.read_csv(DATA / "ages/IRWIN1_5_ages.txt", sep="\t")
    ages = dated(DATA / "ages/IRWIN1_5.out", depth=summary["depth"]).age_draws
    # Three standard errors of a median of 2645 models, each 1.25 sd / √2645.
    assert (np.abs(np.median(ages, axis=1) - summary["median"]) < 0.073 * ages.std(axis=1)).all()
    kurupa = pd.read_csv(path := DATA / "ages/KurupaChronEnsemble.csv", index_col=0)
    for columns in ({"depth": kurupa.index}, {"depth_cm": kurupa.index / 10}):
        np.testing.assert_allclose(dated(path, **columns).age_draws, kurupa, atol=1e-6)


def periods_of(given, core, age_unit):
    return read_periods(Study(period=given).period, core, [], age_unit)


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
    (period,) = periods_of(given, core_with(**{heading: ages}), None)
    assert period.name == name and list(np.flatnonzero(period.holds(np.array(ages)))) == inside


def test_bad_periods_are_refused():
    core = core_with(age=[0, 1000, 2000])
    for given, message in {
        "100": "bad-setting",
        "1ka:2ad": "bad-setting",
        "100:900": "period-empty: 100; 900; 'age'; 0; 2000",
        "0:1ka": "age-unit: age_unit",
    }.items():
        with refused(message):
            periods_of(["0:1000", given], core, None)
    assert periods_of("0:1ka", date_core(core, None, "bp", Reading()), "bp")[0].high == 1000
    with refused("period-empty: 400; 450"):
        periods_of("400:450", dated(TABLE), None)
