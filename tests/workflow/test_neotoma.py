"""Cores from Neotoma: saved replies, and a server on this machine."""

import json

import numpy as np
import pandas as pd
import pytest

import paleoflow
from neotoma_server import CALIBRATED, RADIOCARBON, datum, neotoma, reply, simulated_site
from paleoflow._sets import neotoma as service
from support import DATA, clear_tables, needs_data, refused, run_cli

NAMES = "Pinus Betula Quercus Alnus Corylus Ulmus Tilia Salix Picea Fagus Poaceae Cyperaceae Artemisia Calluna"
TAXA, CLIMATE = clear_tables(40)
TAXA = TAXA.set_axis(NAMES.split(), axis=1)
EXTRAS = [
    datum("Pinus", 900, element="stomate"),
    datum("Betula", 800, "ANAC", context="anachronic"),
    datum("Cladium", 700, "AQVP"),
    datum("Sphagnum", 600, "AQBR", "spore"),
    datum("HdV-55", 500, "FUNG", "ascospore"),
    datum("Lycopodium", 400, "LABO", "counted"),
    datum("Charcoal", 3.5, "CHAR", ">10 µm", "particles/ml"),
]


@pytest.fixture
def server(monkeypatch):
    sites = [
        simulated_site(1, "Long Lake", TAXA[:12], extras=EXTRAS),
        simulated_site(2, "=Bog", TAXA[12:22].drop(columns="Tilia"), (-45, 170), (RADIOCARBON, CALIBRATED)),
        simulated_site(3, "Undated", TAXA[:9], is_dated=False),
        *(simulated_site(k, f"Pond {k}", TAXA[:2], (45, 10 if k % 2 else -90)) for k in range(10, 40)),
    ]
    with neotoma(sites) as served:
        monkeypatch.setenv("PALEOFLOW_NEOTOMA", served.address)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        served.pauses = []
        monkeypatch.setattr(service, "sleep", served.pauses.append)
        monkeypatch.setattr(service, "_SECONDS", 1)
        yield served


def _read(core, **options):
    return paleoflow.prepare(TAXA, CLIMATE, core, variable="T", **options)


def test_only_pollen_is_counted_whether_it_was_fetched_or_saved(server, tmp_path):
    found = paleoflow.get("neotoma:1", tmp_path / "lake")
    (tmp_path / "core.json").write_bytes(reply([{"site": server.sites[1]}]))
    for file in (found["files"][0], tmp_path / "core.json"):
        data = _read(file).cores["core"]
        np.testing.assert_array_equal(data["counts"], TAXA[:12])
        assert not data.sizes["unmatched"] and data["depth"].values.tolist() == list(range(10, 130, 10))
        assert "14C" in data["age"].attrs["units"]
    groups = pd.read_csv(tmp_path / "lake/groups.csv", index_col="column")["group"]
    assert groups["Cladium [aquatics]"] == "AQVP" and groups["Pinus"] == "TRSH" and found["sets"][0] == "pollen-global"


@pytest.mark.parametrize(
    ("scales", "heading", "first"),
    [
        ([RADIOCARBON], "age (14C years BP)", 200),
        ([RADIOCARBON, CALIBRATED], "age (cal years BP)", 230),
        (["Calendar years AD/BC"], "age (cal years BP)", 10),
        (["A scale that is new"], None, None),
    ],
)
def test_ages_say_which_years_they_are(scales, heading, first, server, tmp_path):
    server.sites[5] = simulated_site(5, "Tarn", TAXA[:6], scales=scales)
    ages = pd.read_csv(paleoflow.get("neotoma:5", tmp_path)["files"][0]).filter(regex="^age")
    assert ages.iloc[0].to_dict() == ({heading: first} if heading else {})


def test_several_datasets_share_tables_but_never_a_column_of_ages(server, tmp_path):
    core, dates, *_ = paleoflow.get("neotoma:1, 2,1", tmp_path)["files"]
    table = pd.read_csv(core, index_col="core")
    assert table.filter(regex="^age").loc["Long Lake 1"].isna().all().all() and len(server.asked) == 2
    study = _read(core, core_column="core")
    assert [one.sizes["sample"] for one in study.cores.values()] == [12, 10]
    np.testing.assert_array_equal(list(study.cores.values())[1]["counts"], TAXA[12:22].assign(Tilia=0))
    assert pd.read_csv(dates).groupby("core").size().tolist() == [4, 4]


@pytest.mark.parametrize("faults", [[502, 500, 503], ["cut", "proxy"], ["stalls"], ["silent"], [429]])
def test_a_passing_fault_is_waited_out(faults, server, tmp_path):
    server.faults = list(faults)
    assert paleoflow.get("neotoma:1", tmp_path)["cores"][0]["samples"] == 12
    assert server.pauses == ([7] if faults == [429] else [0.5, 1, 2][: len(faults)])


@pytest.mark.parametrize(
    ("fault", "words", "times"),
    [
        (500, "500; the pool is empty", 5),
        (429, "429", 5),
        (404, "404", 1),
        ("silent", "no answer", 2),
        ("proxy", "proxy", 5),
    ],
)
def test_a_lasting_fault_is_named_and_leaves_nothing(fault, words, times, server, tmp_path):
    server.faults = [None, *[fault] * 9]
    with refused(f"download-failed: downloads/2; {words}"):
        paleoflow.get("neotoma:1,2", tmp_path / "out")
    assert len(server.asked) == 1 + times and not (tmp_path / "out").exists()


def test_a_search_reads_every_page_and_keeps_to_its_region(server):
    server.faults = [None, 502]
    assert [one.number for one in service.search("pond")[0]] == list(range(10, 40))
    assert [one.number for one in service.search("pond", (-25, 35, 45, 72))[0]] == list(range(11, 40, 2))
    assert service.search("sea") == ([], False)


def test_mistakes_are_named(server, tmp_path):
    for name, options, expected in [
        ("neotoma:99", {}, "no-such-dataset: 99"),
        ("neotoma:Long", {}, "bad-setting: 1 (Long Lake, pollen)"),
        ("neotoma:", {}, "bad-setting: neotoma:1001"),
        ("neotoma:1", {"near": (1, 2)}, "bad-setting: near"),
        ("testates", {"location": (1, 2)}, "bad-setting: location; for_core"),
    ]:
        with refused(expected):
            paleoflow.get(name, tmp_path, **options)


def test_a_mirror_keeps_every_request_at_home(server, tmp_path, monkeypatch):
    monkeypatch.delenv("PALEOFLOW_NEOTOMA")
    monkeypatch.setenv("PALEOFLOW_MIRROR", str(tmp_path))
    with refused("download-failed: mirror"):
        paleoflow.get("neotoma:1", tmp_path / "out")
    (tmp_path / "neotoma/downloads").mkdir(parents=True)
    (tmp_path / "neotoma/downloads/1").write_bytes(reply([{"site": server.sites[1]}]))
    assert paleoflow.get("neotoma:1", tmp_path / "out")["cores"][0]["dates"] == 4 and not server.asked


def test_the_app_seeks_a_core_and_adds_it_once(server, filled):
    filled.post("neotoma", text="undated", region="Europe")
    assert "Add Undated 3" in filled.see("data")
    for _ in range(2):
        filled.post("neotoma", text="3")
        filled.see("data")
    assert filled.values["cores"][1:] == [{"name": "Undated 3", "file": "data/neotoma-3/core.csv", "calibrate": True}]
    filled.post("neotoma", text="99")
    assert "no dataset 99" in filled.see("data")


@needs_data
def test_real_replies_read_as_their_list_says():
    row = pd.read_csv(DATA / "neotoma/expected.csv").iloc[0]
    data = _read(DATA / "neotoma" / row["file"]).cores["download_1001_pollen"]
    assert (*data["core_value"].shape, data["core_value"].sum()) == tuple(
        row[["samples", "all_count_taxa", "all_count_sum"]]
    )
    land = data["core_value"][:, data["in_sum"].values]
    assert (land.shape[1], land.sum()) == tuple(row[["land_pollen_taxa", "land_pollen_sum"]])
    for name, words in [
        ("download_7032_vertebrate", "present/absent"),
        ("error_500", "NaN"),
        ("sites_limit3", "one dataset"),
    ]:
        with refused(f"not-a-table: {words}"):
            paleoflow.inspect(DATA / f"neotoma/{name}.json")


@needs_data
@pytest.mark.slow
def test_a_number_becomes_a_dated_reconstruction_by_the_commands_that_are_printed(server, tmp_path):
    server.sites[1001] = json.loads((DATA / "neotoma/download_1001_pollen.json").read_bytes())["data"][0]["site"]
    words = ["get", "neotoma:1001", "--out", "hail"]
    for _ in range(3):
        done = run_cli(*words, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        words = next((line.split()[1:] for line in done.stdout.splitlines() if line.startswith("  paleoflow")), [])
    ages = pd.read_csv(tmp_path / "past/core/reconstruction.csv").set_index("depth")["age"]
    assert 10_550 < ages[480] < 11_150  # the date of 9500 ± 80 at 482 cm, calibrated
    assert "10.21233/n31d9w" in (tmp_path / "past/report.html").read_text(encoding="utf-8")
