"""Published training sets, fetched from a server on this machine."""

import hashlib
import os
import socket
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest

import paleoflow
from paleoflow._engine.download import Remote, fetch
from paleoflow._names.parsing import Parser
from paleoflow._sets.catalogue import SETS
from support import DATA, clear_tables, needs_data, refused

ENTRY = "chironomids-arctic"


class Handler(SimpleHTTPRequestHandler):
    is_cut = False

    def copyfile(self, source, target):
        target.write(source.read()[: 100 if self.is_cut else None])

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    paleoflow.infer  # noqa: B018 (the kernels find their own folder first)
    monkeypatch.setenv("PALEOFLOW_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return tmp_path / "cache"


@pytest.fixture
def served(tmp_path, monkeypatch):
    """Simulated files in place of an entry's, behind a server."""
    taxa, climate = clear_tables(30)
    climate = climate.rename(columns={"T": "July"}).assign(Lat=np.linspace(60, 74.5, 30), Long=-40.0)
    (folder := tmp_path / "mirror" / ENTRY).mkdir(parents=True)
    files = []
    for file, table in zip(SETS[ENTRY].files, (taxa, climate, taxa[:6]), strict=True):
        table.rename_axis("Location").to_csv(folder / file.name)
        files.append(file._replace(sha256=hashlib.sha256((folder / file.name).read_bytes()).hexdigest()))
    monkeypatch.setitem(SETS, ENTRY, SETS[ENTRY]._replace(files=tuple(files)))
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder.parent)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("PALEOFLOW_MIRROR", f"http://127.0.0.1:{server.server_port}/")
        yield folder / files[0].name
        server.shutdown()


@pytest.mark.usefixtures("no_report")
def test_a_set_is_fetched_once_and_its_credit_reaches_the_report_and_the_exports(served, tmp_path, client):
    paleoflow.get(ENTRY, tmp_path / "all")
    served.unlink()
    found = paleoflow.get(ENTRY, tmp_path / "south", within=(-50, 55, -30, 70))
    assert found["sites"] == 21 and "Apache-2.0" in (tmp_path / "south/CITATION.txt").read_text(encoding="utf-8")
    run = paleoflow.infer(*found["files"][:3], variable="July", model="wa", out=tmp_path / "past", client=client)
    assert "Greenland_TS" in (tmp_path / "past/report.html").read_text(encoding="utf-8")
    blanks = paleoflow.export(run, tmp_path / "core.txt")
    text = (tmp_path / "core.txt").read_text(encoding="utf-8")
    assert "Greenland_TS" in text and "July air temperature,,,°C" in text and not any("July" in one for one in blanks)
    with refused("output-exists: overwrite"):
        paleoflow.get(ENTRY, tmp_path / "south")


@pytest.mark.parametrize(
    ("fault", "words"),
    [("other bytes", "hash differs"), ("cut", "cut short"), ("gone", "404"), ("no network", "no connection")],
)
def test_a_failed_download_is_named_and_leaves_nothing(fault, words, served, cache, tmp_path, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setattr(Handler, "is_cut", fault == "cut")
        if fault == "other bytes":
            served.write_text("<html>Please log in</html>")
        elif fault == "gone":
            served.unlink()
        elif fault == "no network":
            monkeypatch.setenv("PALEOFLOW_MIRROR", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with refused(f"download-{'differs' if 'hash' in words else 'failed'}: {served.name}; {words}"):
            paleoflow.get(ENTRY, tmp_path / "set")
    assert not (tmp_path / "set").exists() and not [path for path in cache.rglob("*") if path.is_file()]


@needs_data
def test_the_catalogue_has_the_publishers_addresses_and_hashes():
    listed = pd.read_csv(DATA / "sources/sources.csv").query("entry in @SETS")
    addresses = (
        "https://raw.githubusercontent.com/" + listed["repository"] + "/" + listed["commit"] + "/" + listed["path"]
    )
    rows = {(name, file.name, file.address, file.sha256) for name, entry in SETS.items() for file in entry.files}
    assert rows == set(zip(listed["entry"], listed["file"], addresses, listed["sha256"], strict=True))
    for name, licence in zip(listed["entry"], listed["repository_licence"], strict=True):
        assert SETS[name].licence == licence.removesuffix(" (as written in DESCRIPTION)")


def test_a_file_may_lie_at_any_address(served, monkeypatch):
    address, digest = f"{os.environ['PALEOFLOW_MIRROR']}{ENTRY}/{served.name}?download=1", SETS[ENTRY].files[0].sha256
    monkeypatch.delenv("PALEOFLOW_MIRROR")
    assert fetch("other", Remote(address, digest, "table.csv")).read_bytes() == served.read_bytes()


def _tables(name, folder, **options):
    paleoflow.get(name, folder, overwrite=True, **options)
    return [pd.read_csv(folder / f"{part}.csv", index_col=0) for part in ("taxa", "climate")]


@needs_data
@pytest.mark.parametrize("name", ["forams-forcens", "pollen-north-america", "chironomids-north-america", "testates"])
def test_every_name_of_a_further_set_is_known_and_every_variable_is_there(name, tmp_path):
    taxa, climate = _tables(name, tmp_path)
    parser = Parser(taxa.columns, SETS[name].kind)
    assert {(parser.parse(one).kind, parser.parse(one).is_understood) for one in taxa} == {(SETS[name].kind, True)}
    assert taxa.index.is_unique and taxa.index.equals(climate.index)
    study = paleoflow.prepare(
        tmp_path / "taxa.csv", tmp_path / "climate.csv", variable=next(iter(SETS[name].variables))
    )
    assert study.training["counts"].shape == taxa.shape and set(SETS[name].variables) <= set(climate)


@needs_data
def test_the_known_faults_of_the_further_sets_are_mended(tmp_path):
    taxa, sea = _tables("forams-forcens", tmp_path)
    assert ((sea["sst_coldest"] <= sea["sst"]) & (sea["sst"] <= sea["sst_warmest"])).all() and len(sea) == 3916 - 5
    np.testing.assert_allclose(taxa.sum(axis=1), 100)
    assert list(taxa.filter(like="ruber")) == ["Globigerinoides ruber"]
    assert len(_tables("forams-forcens", tmp_path, within=(-80, -40, -10, 20))[0].filter(like="ruber").columns) == 2
    _, climate = _tables("pollen-north-america", tmp_path)
    assert not {2749, 2754} & set(climate.index) and climate.query("latitude == 36.25 and longitude == -112.25").empty
    for box, sites, name in [
        ((-25, 35, 50, 72), 1302, "Euglypha ciliata/Euglypha strigosa"),
        ((-170, 15, -50, 84), 1902, "Euglypha strigosa"),
    ]:
        taxa, _ = _tables("testates", tmp_path, within=box)
        assert len(taxa) == sites and list(taxa.filter(like="strigosa")) == [name]


@needs_data
@pytest.mark.parametrize(
    ("name", "same", "variable"),
    [
        ("diatoms-swap", "diatom167", "pH"),
        ("forams-imbrie-kipp", "foram61", "SumSST"),
        ("forams-new-jersey", "saltmarsh175", "SWLI"),
    ],
)
def test_a_published_set_is_the_one_that_was_saved_by_other_means(name, same, variable, tmp_path, monkeypatch):
    monkeypatch.setenv("PALEOFLOW_MIRROR", str(DATA / "sources"))
    ours = paleoflow.prepare(*paleoflow.get(name, tmp_path / name)["files"][:3], variable=variable)
    theirs = paleoflow.prepare(
        *(DATA / same / f"{part}.csv" for part in ("taxa", "climate", "core")), variable=variable
    )
    for key in ("table_share", "observed"):
        np.testing.assert_allclose(ours.training[key], theirs.training[key], rtol=1e-3, atol=1e-5)
    assert ours.cores["core"].sizes["taxon"] == theirs.cores["core"].sizes["taxon"] and "depth" in ours.cores["core"]


@needs_data
def test_a_core_under_swaps_codes_matches_also_from_a_stored_fit(tmp_path, monkeypatch, client, no_report):
    monkeypatch.setenv("PALEOFLOW_MIRROR", str(DATA / "sources"))
    taxa, climate, *_ = paleoflow.get("diatoms-swap", tmp_path)["files"]
    fit = paleoflow.validate(taxa, climate, variable="pH", model="wa", client=client)
    core = paleoflow.reconstruct(fit, file := DATA / "as_saved/RLGHLongCore.cep", client=client)["reconstruction"]
    coded = paleoflow.prepare(DATA / "diatom167/taxa.csv", DATA / "diatom167/climate.csv", file, variable="pH")
    assert core["unknown_share"].mean() == pytest.approx(coded.summary["cores"][file.stem]["unknown_share"])


@needs_data
def test_faulty_pollen_samples_are_left_out_and_listed(tmp_path, monkeypatch):
    monkeypatch.setenv("PALEOFLOW_MIRROR", str(DATA / "sources"))
    paleoflow.get("pollen-global", tmp_path, within=(-25, 30, 65, 72))
    taxa, climate, out = (
        pd.read_csv(tmp_path / f"{name}.csv", index_col=0) for name in ("taxa", "climate", "left_out")
    )
    assert (taxa["Polemoniaceae"] / taxa.sum(axis=1)).max() < 0.05 and "pollen trap" not in set(climate["type"])
    assert {7163, 7166, 18002} <= set(out.index) and out["reason"].str.contains("shifted").sum() >= 461
    assert taxa.index.equals(climate.index) and taxa.index.intersection(out.index).empty
