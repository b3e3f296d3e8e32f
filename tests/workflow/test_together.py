"""Several cores in one run: their table, their composite, their maps and their pages."""

import json

import numpy as np
import pandas as pd
import pytest

import paleoflow
from paleoflow import plots
from paleoflow._analyses.together.joining import common_span
from paleoflow._cli.output import show_run
from support import clear_tables, refused

TAXA, CLIMATE = clear_tables(100)
ORDER = CLIMATE["T"][60:].sort_values().index
PLACES = {"a": (60.0, 179.0), "b": (62.0, -178.0), "short": (61.0, 177.0)}


def core(name, rows, **columns):
    return TAXA.loc[ORDER[rows]].assign(lake=name, lat=PLACES[name][0], lon=PLACES[name][1], **columns)


CORES = pd.concat(
    [
        core("a", slice(0, 40, 2), **{"age (yr BP)": 500.0 * np.arange(20)}),
        core("b", slice(1, 40, 2), **{"age (yr BP)": 500.0 * np.arange(20)}),
        core("short", slice(20, 30), **{"age (yr BP)": 5000 + 200.0 * np.arange(10)}),
    ]
)
OPTIONS = {
    "variable": "T",
    "model": "wa",
    "folds": 3,
    "trials": False,
    "core_column": "lake",
    "baseline": "0:1ka",
    "unit": "K",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory, client):
    out = tmp_path_factory.mktemp("together")
    with pytest.MonkeyPatch.context() as patch:
        for module in ("_verbs.infer", "_report.page"):
            patch.setattr(f"paleoflow.{module}.MOST_PAGES", 2)
        paleoflow.infer(
            TAXA[:60], CLIMATE[:60], CORES, period=["0:2000", "5000:7000"], out=out, client=client, **OPTIONS
        )
    return out


@pytest.mark.slow
def test_the_table_holds_each_core_as_it_would_be_alone(folder, client):
    table = pd.read_csv(folder / "cores.csv")
    own = pd.read_csv(folder / "b/reconstruction.csv")
    pd.testing.assert_frame_equal(
        table[table["core"] == "b"].drop(columns="core").reset_index(drop=True), own, check_dtype=False
    )
    alone = paleoflow.reconstruct(folder, CORES[CORES["lake"] == "b"].drop(columns="lake"), client=client)
    np.testing.assert_array_equal(
        alone["reconstruction"]["draws"], paleoflow.open_run(folder / "b")["reconstruction"]["draws"]
    )


@pytest.mark.slow
def test_anomalies_follow_from_the_cores_means_and_the_composite_from_their_field(folder):
    means = pd.read_csv(folder / "cores.csv").query("core != 'short'").pivot(index="age", columns="core", values="mean")
    expected = means - means.loc[:1000].mean()
    anomalies = pd.read_csv(folder / "anomalies.csv").pivot(index="age", columns="core", values="anomaly")
    np.testing.assert_allclose(anomalies, expected, atol=2e-3)
    found = pd.read_csv(folder / "composite.csv").set_index("age")
    field = paleoflow.combine(folder, baseline="0:1ka")["composite"].to_dataset().isel(variable=0)
    np.testing.assert_allclose(found[["mean", "sd"]].T, [field["mean"], field["sd"]], rtol=1e-4, atol=1e-5)
    assert set(found["cores"]) == {2, 3} and found["shared_share"].iloc[-1] > 0
    periods = pd.read_csv(folder / "core_periods.csv").set_index(["core", "period"])
    assert list(periods.loc["short"].index) == ["5000 to 7000 yr BP"] and periods.loc["short", "anomaly"].isna().all()
    assert periods.loc["a", "anomaly"].iloc[1] == pytest.approx(expected["a"].loc[5000:7000].mean(), abs=2e-3)
    with refused("run-unsuited"):
        paleoflow.composite(folder, "20:30ka")
    assert paleoflow.composite(folder, (5000, 6000))["cores"].max() == 3


@pytest.mark.slow
def test_maps_cross_the_date_line_and_a_cores_page_is_drawn_on_request(folder):
    points = plots.period_maps(folder).axes[1].collections[-1].get_offsets()
    assert float(np.ptp(points[:, 0])) == pytest.approx(5) and list(points[:, 1]) == [60, 62, 61]
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "3 cores, T was furthest" in page and "Left out of anomalies.csv" in page
    assert {path.stem for path in (folder / "figures").glob("*.png")} == {"composite", "overlay", "period_maps"}
    assert not (folder / "a/report.html").exists()
    paleoflow.report(folder / "a")
    assert (folder / "a/figures/stratigraphy.png").exists()
    paleoflow.export(folder, folder / "all.xlsx")
    sheets = pd.read_excel(folder / "all.xlsx", sheet_name=None, engine="openpyxl")
    assert len(sheets["observed_predicted"]) == 60 and len(sheets["reconstruction"]) == 50 and "composite" in sheets


@pytest.mark.slow
def test_the_terminal_opens_as_the_page_does_without_joining_the_cores_again(folder, tmp_path, capsys, monkeypatch):
    drawn = paleoflow.report(folder, out=tmp_path)
    show_run(paleoflow.open_run(folder), folder)
    afresh = capsys.readouterr().out
    monkeypatch.delattr("paleoflow._analyses.together.joining.join_cores")
    show_run(drawn, folder)
    assert capsys.readouterr().out == afresh and "3 cores, T was furthest" in afresh


@pytest.mark.slow
def test_the_cores_share_one_graph_and_a_stopped_run_goes_on(tmp_path, client, no_report, monkeypatch):
    monkeypatch.setattr("paleoflow._verbs.redrawing.show_anew", lambda folder, tree, *_: tree)
    monkeypatch.setattr("paleoflow._verbs.infer.write_overview", lambda *_: None)
    heard = []

    def stop(event):
        heard.append(event)
        if event.get("stage") == "statistics" and event["run"] == "b":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        paleoflow.infer(TAXA[:60], CLIMATE[:60], CORES, out=tmp_path, client=client, events=stop, **OPTIONS)
    assert {one["run"] for one in heard if one.get("stage") == "histories" and one["done"]} == set(PLACES)
    paleoflow.infer(TAXA[:60], CLIMATE[:60], CORES, out=tmp_path, client=client, **OPTIONS)
    assert all(
        "samples" not in json.loads((tmp_path / name / "summary.json").read_bytes())["seconds"] for name in PLACES
    )
    assert not list(tmp_path.glob("**/work-*"))


@pytest.mark.slow
def test_a_core_that_a_worker_finishes_is_the_one_that_the_driver_would(client, monkeypatch):
    options = OPTIONS | {"model": "stack", "folds": 2, "smooth": True, "classical": True, "period": "5000:7000"}
    by_driver = paleoflow.infer(TAXA[:60], CLIMATE[:60], CORES, client=client, **options)
    monkeypatch.setattr("paleoflow._verbs.infer.MOST_PAGES", 2)
    assert paleoflow.infer(TAXA[:60], CLIMATE[:60], CORES, client=client, **options).identical(by_driver)


def test_the_default_baseline_is_the_span_that_most_cores_share():
    assert list(common_span(list(np.array([(0, 10), (4, 12), (6, 9), (20, 30)])))) == [6, 9]
