"""Finished results and the user's edits outlast every ordinary step, and a study travels whole."""

import json
import shutil
from functools import partial

import pandas as pd
import pytest
from xarray.testing import assert_identical

import paleoflow
from app_user import CLIMATE, CORE, TAXA
from paleoflow._engine.folder import Folder
from paleoflow._verbs import infer as inferring
from support import DATA, needs_data, noticed, refused

pytestmark = pytest.mark.slow


@pytest.fixture
def files(tmp_path):
    (tmp_path / "mine").mkdir()
    tables = {"taxa": TAXA[:38], "climate": CLIMATE[:38], "lake": CORE, "bog": CORE[::2]}
    for name, table in tables.items():
        table.to_csv(tmp_path / f"mine/{name}.csv")
    return [tmp_path / f"mine/{name}.csv" for name in tables]


@pytest.fixture
def infer(files, tmp_path, client):
    return partial(paleoflow.infer, *files, variable="T", model="wa", out=tmp_path / "past", client=client)


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and ".paleoflow" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths if path.name != "OUTDATED.txt"}


def edit(path):
    path.write_bytes(text := path.read_bytes() + b"\n")
    return text


def stop(*_):
    raise KeyboardInterrupt


@pytest.mark.parametrize("moment", ["core_work", "write_overview"])
@pytest.mark.parametrize("then", ["mat", "wa"])
def test_old_results_stay_until_the_new_are_whole(infer, moment, then, tmp_path, monkeypatch, no_report):
    old, before = infer().load(), contents(out := tmp_path / "past")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(inferring, moment, stop)
        infer(model="mat", overwrite=True)
    assert contents(out) == before
    with noticed("results-outdated"):
        assert_identical(paleoflow.open_run(out), old)
    assert_identical(infer(model=then, overwrite=then == "mat")["bog"], infer(model=then, out=None)["bog"])
    assert not any(out.rglob("OUTDATED.txt")) and not any(out.rglob("work-*"))


def test_a_stop_amid_the_swap_finishes_it(infer, tmp_path, monkeypatch, no_report):
    infer()
    publish, calls = Folder.publish, []

    def stopped_once(folder, restoring):
        calls.append(folder)
        return stop() if len(calls) == 2 else publish(folder, restoring)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Folder, "publish", stopped_once)
        infer(model="mat", overwrite=True)
    assert_identical(paleoflow.open_run(tmp_path / "past"), infer(model="mat", out=None))


def test_edits_stay_while_their_originals_hold_and_then_go_aside(infer, tmp_path, client):
    infer()
    out, names = tmp_path / "past", ["lake/figures/stratigraphy.png", "lake/reconstruction.csv", "cores.csv"]
    edited, lost = (
        {name: edit(out / name) for name in names},
        ["lake/figures/reconstruction.png", "validation/sites.csv"],
    )
    before = contents(out)
    for name in lost:
        (out / name).unlink()
    infer()
    assert contents(out) == before
    pd.read_csv(tmp_path / "mine/lake.csv", index_col=0)[1:].to_csv(tmp_path / "mine/lake.csv")
    with noticed("files-moved"):
        paleoflow.run(out, client=client)
    assert len(pd.read_csv(out / "lake/reconstruction.csv")) == len(CORE) - 1
    assert set(edited.values()) == {text for name, text in contents(out).items() if "set-aside" in name}


@needs_data
def test_get_spares_an_edited_table(tmp_path, monkeypatch):
    monkeypatch.setenv("PALEOFLOW_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PALEOFLOW_MIRROR", str(DATA / "sources"))
    (get := partial(paleoflow.get, "forams-imbrie-kipp", out := tmp_path / "set"))()
    original, edited = (out / "climate.csv").read_bytes(), edit(out / "climate.csv")
    (out / "core.csv").unlink()
    get()
    assert (out / "climate.csv").read_bytes() == edited and (out / "core.csv").exists()
    get(overwrite=True)
    assert [(out / name).read_bytes() for name in ("climate.csv", "set-aside/1/climate.csv")] == [original, edited]


def test_prepare_leaves_the_matches_that_it_is_given(files, tmp_path):
    (prepare := partial(paleoflow.prepare, *files[:3], variable="T", out=tmp_path / "s"))()
    table = pd.read_csv(path := tmp_path / "s/matches.csv").assign(remark="mine")
    table.loc[len(table), ["taxon", "match"]] = "of another core", "Betula"
    table.to_csv(path, index=False)
    mine = path.read_bytes()
    prepare(matches=path)
    assert path.read_bytes() == mine and 'matches = "matches.csv"' in (tmp_path / "s/study.toml").read_text("utf-8")


def test_an_edit_of_the_results_matches_is_not_passed_over(files, tmp_path, client, no_report):
    paleoflow.prepare(*files[:3], variable="T", model="wa", out=tmp_path / "s")
    paleoflow.run(tmp_path / "s", client=client)
    table = pd.read_csv(path := tmp_path / "s/results/matches.csv")
    table.assign(match=table["match"].where(table["taxon"] != "Betla", "Betula")).to_csv(path, index=False)
    with noticed("edits-unused"):
        paleoflow.run(tmp_path / "s", client=client)


def test_a_core_that_left_the_study_goes_aside(infer, tmp_path, client, no_report):
    infer()
    study = (out := tmp_path / "past") / "study.toml"
    study.write_text(study.read_text("utf-8").rpartition("[[cores]]")[0], "utf-8")
    with noticed("files-moved"):
        paleoflow.run(out, client=client)
    with refused("not-a-run"):
        paleoflow.export(out / "bog", tmp_path / "bog.nc")
    with noticed("results-outdated"):
        paleoflow.export(out / "set-aside/1/bog", tmp_path / "bog.nc")
    assert not (out / "cores.csv").exists()


def test_a_copy_runs_without_its_hidden_folders_or_the_original_files(infer, tmp_path, client, no_report):
    old = infer(variant="mat").load()
    copy = shutil.copytree(tmp_path / "past", tmp_path / "far/away/copy", ignore=shutil.ignore_patterns(".*"))
    shutil.rmtree(tmp_path / "mine")
    made = (copy / "lake/summary.json").read_bytes()
    for study in (copy / "lake", copy):
        assert_identical(paleoflow.run(study, client=client), old)
    assert (copy / "lake/summary.json").read_bytes() == made
    (copy / "study.toml").write_text('period = ["0-500"]\n' + (copy / "study.toml").read_text("utf-8"), "utf-8")
    assert "periods" in paleoflow.run(copy, client=client)["lake"] and not any(copy.rglob("set-aside"))


def test_a_run_that_lost_its_record_can_be_made_again(infer, tmp_path, no_report):
    infer()
    for record in list((out := tmp_path / "past").rglob("paleoflow.json")):
        record.unlink()
    edited = edit(out / "lake/reconstruction.csv")
    with refused("output-exists"):
        infer(model="mat")
    infer(model="mat", overwrite=True)
    assert json.loads((out / "lake/summary.json").read_bytes())["model"] == "mat" and edited in contents(out).values()


def test_a_study_replaces_its_own_results_elsewhere_and_no_others(infer, files, tmp_path, client, no_report):
    infer()
    paleoflow.prepare(*files[:3], variable="T", model="mat", out=tmp_path / "s")
    with refused("output-exists"):
        paleoflow.run(tmp_path / "s", out=tmp_path / "past", client=client)
    paleoflow.run(tmp_path / "s", out=tmp_path / "new", client=client)
    (study := tmp_path / "s/study.toml").write_text('period = ["0-500"]\n' + study.read_text("utf-8"), "utf-8")
    assert "periods" in paleoflow.run(study, out=tmp_path / "new", client=client)["lake"]
