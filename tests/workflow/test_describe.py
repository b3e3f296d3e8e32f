"""A core by itself: its tables, its markers and panels, its changes, and another record."""

import io

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

import paleoflow
from paleoflow._analyses.showing import lines_of, results_of, tables_of
from paleoflow._store.runs import summary_of
from support import DATA, clear_tables, codes_in, needs_data, refused, seeded

pytestmark = pytest.mark.filterwarnings("ignore::paleoflow.PaleoflowWarning")
AGES = np.arange(60) * 200.0
IS_WOODED = AGES < 7100
SHARES = np.where(IS_WOODED[:, None], [0.5, 0.3, 0.1, 0.05, 0.05], [0.05, 0.05, 0.1, 0.5, 0.3])
COUNTS = pd.DataFrame(seeded().multinomial(300, SHARES), columns=["Pinus", "Betula", "Corylus", "Poaceae", "Artemisia"])
CORE = COUNTS.assign(**{"depth (cm)": AGES / 50, "age (yr BP)": AGES})
MARKERS = seeded(2).poisson(60, 60)
RECORD = pd.DataFrame({"age (yr BP)": AGES, "d18O": seeded(1).normal(size=60)})


def tables(run):
    return {table.name: rows for table, rows in tables_of(run).items()}


def test_a_folder_has_the_tables_the_report_and_a_study_that_runs_again(tmp_path):
    CORE.rename(columns={"Corylus": "<b>$x_1$"}).to_csv(core := tmp_path / "core.csv", index=False)
    paleoflow.describe(core, out=(out := tmp_path / "out"))
    samples, rates = (pd.read_csv(out / f"{name}.csv") for name in ("samples", "rate_of_change"))
    assert list(samples)[:7] == ["sample", "depth", "age", "zone", "axis_1", "axis_2", "richness"]
    assert list(samples["zone"]) == list(1 + IS_WOODED) and list(rates)[:4] == ["age", "median", "lower", "upper"]
    assert rates.loc[rates["median"].idxmax(), "age"] == pytest.approx(7100, abs=100)
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "changed fastest" in page and "<b>$x" not in page
    assert {"diagram-1", "core_ordination", "core_series"} <= {one.stem for one in (out / "figures").iterdir()}
    paleoflow.export(out, tmp_path / "core.xlsx")
    assert {"samples", "changes"} <= set(load_workbook(tmp_path / "core.xlsx").sheetnames)
    paleoflow.run(out / "study.toml", out=tmp_path / "again")
    assert (tmp_path / "again/changes.csv").read_bytes() == (out / "changes.csv").read_bytes()


def test_the_order_of_the_rows_and_the_unit_of_the_ages_change_nothing():
    usual = tables(paleoflow.describe(CORE))
    other = CORE[::-1].rename(columns={"age (yr BP)": "age (ka BP)"}).assign(**{"age (ka BP)": AGES[::-1] / 1000})
    for name in ("rate_of_change", "changes"):
        pd.testing.assert_frame_equal(tables(paleoflow.describe(other))[name], usual[name], atol=1e-6)


def test_a_panel_has_its_step_and_is_no_taxon():
    core = CORE.assign(Soot=np.where(AGES < 3100, 900, 100) + seeded().integers(40, size=60))
    run = paleoflow.describe(core, panel="Soot")
    step = tables(run)["changes"].query("series == 'Soot' and change == 'step'").iloc[0]
    assert 3000 <= step["younger"] < step["older"] <= 3200 and step["is_sure"] and step["size"] > 700
    assert (run["samples"]["count_sum"] == 300).all()


def test_a_core_without_ages_is_followed_down_its_depths():
    run = paleoflow.describe(CORE.drop(columns="age (yr BP)"))
    step = tables(run)["changes"].query("series == 'axis_1' and change == 'step'").iloc[0]
    assert 140 <= step["depth"] <= 144 and "rate_of_change" not in run and "needs ages" in lines_of(run)[1]


@pytest.mark.parametrize(
    "core",
    [
        CORE[:1],
        CORE[:2],
        CORE[:3],
        CORE[:8],
        COUNTS,
        CORE.assign(**COUNTS.iloc[0]),
        CORE.drop(columns=COUNTS.columns[2:]),
    ],
    ids=["one", "two", "three", "eight", "no axis", "all alike", "two taxa"],
)
def test_a_small_or_plain_core_is_described_as_far_as_it_can_be(core, tmp_path):
    run = paleoflow.describe(
        core.reset_index(drop=True), out=tmp_path, keep=list(core.columns.intersection(COUNTS.columns))
    )
    assert len(pd.read_csv(tmp_path / "samples.csv")) == len(core) and "nan" not in " ".join(results_of(run)).split()


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"Lycopodium counted": MARKERS, "Lycopodium added": 20_000, "volume (cm3)": 2}, {}),
        ({"Lycopodium": MARKERS, "Lycopodium tablets": 2, "spores per tablet": 10_000}, {"volume": 2}),
        ({"Lycopodium spike": MARKERS}, {"markers_added": 20_000, "volume": 2}),
        ({"Lycopodium counted": MARKERS, "tablets": 2, "Volume (µl)": 2000}, {"markers_added": "10,000"}),
        ({"Markers counted": MARKERS, "Markers added": 20_000, "Residue volume (ml)": 0.3, "Sample vol (cc)": 2}, {}),
        ({"Beads": MARKERS}, {"marker_column": "Beads", "markers_added": "20000", "volume": "2"}),
    ],
)
def test_markers_give_concentrations_and_influx(columns, options):
    found = tables(paleoflow.describe(CORE.assign(**columns), **options))["concentrations"].set_index("taxon")
    assert found.loc["(the sum)", "concentration"].values == pytest.approx(300 / MARKERS * 20_000 / 2)
    assert found.loc["Pinus", "influx"].values == pytest.approx(COUNTS["Pinus"].values / MARKERS * 10_000 / 50)


def test_markers_without_their_dose_give_no_concentrations():
    run = paleoflow.describe(core := CORE.assign(**{"Lycopodium counted": MARKERS}))
    assert "concentrations" not in run and "check-skipped" in codes_in(summary_of(run))
    with refused("bad-setting: markers_added; lots"):
        paleoflow.describe(core, markers_added="lots")
    with refused("bad-setting: 18.584 were added"):
        paleoflow.describe(core, markers_added="18.584")


def test_a_record_correlates_in_any_unit_of_age():
    core, found = CORE.assign(LOI=RECORD["d18O"] + 9), []
    for heading, ages in {"age (yr BP)": AGES, "age (ka b2k)": (AGES + 50) / 1000, "year AD": 1950 - AGES}.items():
        record = pd.DataFrame({heading: ages, "d18O": RECORD["d18O"], "d18O error": 0.1})
        found.append(tables(paleoflow.describe(core, against=record))["against"].set_index("series").loc["LOI"])
    for one in found:
        assert one["correlation"] == pytest.approx(1) and one["lag"] == 0 and one["p_value"] < 0.001


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        (RECORD.assign(dust=1 + AGES % 7), "no-such-column: against_column; d18O; dust"),
        (RECORD.rename(columns={"age (yr BP)": "age"}), "ages-unmatched: unit"),
        (RECORD.rename(columns={"age (yr BP)": "age (14C yr BP)"}), "ages-unmatched: Calibrate"),
        (RECORD.assign(**{"age (yr BP)": AGES + 11_000}), "ages-unmatched: 11,000; 11,800"),
        (RECORD.assign(d18O=1.0), "variable-useless: d18O"),
        (RECORD.rename(columns={"age (yr BP)": "depth"}), "no-time-axis"),
    ],
)
def test_a_record_that_cannot_be_compared_is_refused(record, expected):
    with refused(expected):
        paleoflow.describe(CORE, against=record)


def test_a_reconstruction_finds_its_step_and_its_fit():
    taxa, climate = clear_tables(200)
    cold, warm = (taxa[(climate["T"] - one).abs() < 0.2] for one in (-1.2, 1.2))
    rows = [(warm if is_late else cold).sample(random_state=k) for k, is_late in enumerate(IS_WOODED)]
    core = pd.concat(rows, ignore_index=True).assign(**{"age (yr BP)": AGES})
    core.iloc[5, :-1] = 150 * (taxa.columns == taxa.sum().idxmin())
    run = paleoflow.reconstruct(paleoflow.validate(taxa, climate, variable="T", model="wa"), core, against=RECORD)
    step = tables(run)["changes"].query("series == 'T' and change == 'step' and is_sure").iloc[0]
    assert step["younger"] < 7100 < step["older"] and step["lower"] < 2.4 < step["upper"] and "rose" in lines_of(run)[0]
    assert run["reconstruction"]["residual_length"].values.argmax() == 5
    assert "T" in set(tables(run)["against"]["series"])


def test_the_app_describes_a_core_with_no_training_set(user):
    user.give("cores", "core.csv", CORE)
    assert "Describe it" in user.see("data") and "changed fastest" in user.see("describe")
    user.give("against", "ice.csv", RECORD.set_index("age (yr BP)"), scope="core:core")
    assert "d18O" in user.see("describe") and user.ask("described/against.png").data.startswith(b"\x89PNG")
    assert len(pd.read_csv(io.BytesIO(user.ask("described/samples.csv").data))) == 60


@needs_data
def test_abernethy_changes_fastest_as_the_holocene_begins():
    run = paleoflow.describe(DATA / "cores" / "abernethy.csv")
    assert 11_000 < summary_of(run)["rate_of_change"]["peaks"][0] < 12_000
    assert run["diagram"].sizes["core_taxon"] == 36


def test_codes_and_repeated_years_in_a_record_change_nothing():
    coded = RECORD.assign(d18O=RECORD["d18O"].mask(AGES % 3000 == 600, -99.9))
    found, expected = (
        paleoflow.describe(CORE, against=one) for one in (pd.concat([coded] * 3), coded[AGES % 3000 != 600])
    )
    pd.testing.assert_frame_equal(tables(found)["against"], tables(expected)["against"])


def test_a_match_at_a_lag_is_told():
    record = RECORD.assign(**{"age (yr BP)": AGES + 600})
    run = paleoflow.describe(CORE.assign(LOI=RECORD["d18O"] + 9), against=record)
    found = tables(run)["against"].set_index("series").loc["LOI"]
    assert found["lagged_correlation"] > 0.9 and found["lagged_p_value"] < 0.001 and abs(found["lag"] - 600) < 100


def test_heights_are_no_depths_and_susceptibility_is_no_taxon():
    run = paleoflow.describe(COUNTS.assign(**{"Height (cm)": AGES[::-1], "Mag sus": MARKERS}))
    assert "trends" not in run and (run["samples"]["count_sum"] == 300).all()
