"""The app under a user's mistakes: each is refused before it is saved, or has a control that mends it."""

import errno
import io
import json
import mimetypes
import re
import socket
import time
from html import unescape

import filelock
import pandas as pd
import pytest
from PIL import Image

import paleoflow
from app_user import CLIMATE, CORE, TAXA, User
from paleoflow._app import reading, server
from paleoflow._engine.folder import OUTDATED, Folder
from support import DATA, needs_data


def cores(user):
    return [one["name"] for one in user.values["cores"]]


def is_sound(user):
    return "notice error" not in user.see("run")


@pytest.mark.parametrize(
    ("action", "fields"),
    [
        ("match", {"taxon": "Betla", "target": "Betual"}),
        ("change", {"key": "period", "how": "add", "value": "Holocene"}),
        ("change", {"key": "period", "how": "add", "value": "9000-9500"}),
        ("change", {"key": "size", "value": "large"}),
        ("change", {"key": "decimal", "value": "dot", "scope": "taxa"}),
        ("change", {"key": "where", "how": "add", "value": "T>1e9", "scope": "variant:Other"}),
    ],
)
def test_a_mistake_is_refused_however_slow_the_reading(filled, action, fields, monkeypatch):
    filled.post("variant", name="Other")
    read, before = reading.read_inputs, filled.values
    monkeypatch.setattr(reading, "read_inputs", lambda *given: time.sleep(1.1) or read(*given))
    filled.post(action, 400, **fields)
    assert filled.values == before


@pytest.mark.parametrize(
    ("action", "fields", "key", "table"),
    [
        ("match", {"taxon": "Betla", "target": "Betula"}, "taxa", TAXA[:38].drop(columns="Betula")),
        (
            "change",
            {"key": "lump", "name": "Two", "value": ["Betula", "taxon 3"]},
            "taxa",
            TAXA[:38].drop(columns="Betula"),
        ),
        ("site", {"name": "site 5"}, "climate", CLIMATE[6:38]),
        (
            "change",
            {"key": "period", "how": "add", "value": "0-500"},
            "file",
            CORE.assign(**{"age (yr BP)": range(5000, 5012)}),
        ),
        (
            "change",
            {"key": "show_taxon", "how": "add", "value": "Betla", "scope": "core:cores"},
            "file",
            CORE.drop(columns="Betla"),
        ),
        (
            "change",
            {"key": "where", "how": "add", "value": "T>-99"},
            "climate",
            CLIMATE[:38].rename(columns={"T": "July"}),
        ),
    ],
)
def test_a_choice_that_a_new_table_makes_stale_has_its_button(filled, action, fields, key, table):
    filled.post(action, **fields)
    filled.give(key, "new.csv", table, scope="core:cores" * (key == "file"))
    for _ in range(3):
        assert not is_sound(filled)
        filled.post(
            "drop", **next(form for words, form in filled.forms("run", "drop").items() if words.startswith("Drop "))
        )
        if "variable" not in filled.values:
            filled.post("change", key="variable", how="add", value="July")
        if is_sound(filled):
            break
    assert is_sound(filled) and cores(filled) == ["cores"]


def test_a_study_that_was_spoilt_by_hand_is_mended_in_the_app(filled):
    (study := filled.folder / "study.toml").write_text('size = "large"\n' + study.read_text())
    assert "Drop Size of the curve: large" in filled.ask("data").text
    filled.post("drop", key="size")
    assert is_sound(filled)


def test_cores_are_known_by_name(filled):
    for name in ("bog", "pond"):
        filled.give("cores", f"{name}.csv", CORE[::2])
    for _ in range(2):
        filled.post("drop", key="file", scope="core:cores")
    assert "no longer in the study" in filled.post("change", 400, key="smooth", value="True", scope="core:cores")
    filled.post("core", scope="core:bog", name="Lough Dan 2019/20")
    assert "taken already" in filled.post("core", 400, scope="core:pond", name="validation")
    assert cores(filled) == ["Lough Dan 2019-20", "pond"] and not any("smooth" in one for one in filled.values["cores"])


def test_undo_takes_back_one_change_and_spares_edits_by_hand(filled):
    filled.give("cores", "bog.csv", CORE[::2])
    filled.post("change", key="period", how="add", value="0-500")
    text = (study := filled.folder / "study.toml").read_text().replace('["0-500"]', '["0-500", "600-900"]')
    study.write_text(
        "seed = 7 # mine\n" + text.replace('name = "cores"', 'name = "cores" # the long one\nsmooth = false')
    )
    assert 'title="Undo Periods: 0-500"' in filled.see("run") and "Periods: 0-500" in filled.post("undo")
    assert filled.values["period"] == ["600-900"]
    assert "bog.csv" in filled.post("undo") and cores(filled) == ["cores"]
    assert "These cores have their own" in filled.see("run")
    for _ in range(2):
        filled.post("redo")
    assert set(filled.values["period"]) == {"0-500", "600-900"} and cores(filled) == ["cores", "bog"]
    assert all(line in study.read_text() for line in ("seed = 7 # mine", "# the long one", "smooth = false"))


@pytest.mark.parametrize("second", ["both.csv", "again.csv"])
def test_one_file_serves_as_taxa_and_climate(user, second):
    both = TAXA[:38].join(CLIMATE[:38] - 50)
    for key, name, table in (("taxa", "both.csv", both), ("climate", second, both), ("cores", "core.csv", CORE)):
        user.give(key, name, table)
    user.post("change", key="variable", how="add", value="T")
    assert "38 sites, 14 taxa" in user.see("run") and "notice error" not in user.see("data")
    if second == "both.csv":
        user.give("taxa", second, both[1:])
        assert "37 sites, 14 taxa" in user.see("run")


def test_a_core_of_other_names_gets_its_matches_and_takes_synonyms(filled):
    coded = {name: f"X{number}" for number, name in enumerate(TAXA)}
    filled.give("file", "coded.csv", TAXA[38:].rename(columns=coded), scope="core:cores")
    assert "What X3 counts as" in filled.see("names") and "The pollen sum" not in filled.see("names")
    filled.post("match", taxon="X3", target="taxon 3")
    filled.post("match", 400, taxon="X4", target="nothing")
    filled.give(
        "synonyms", "names.csv", pd.Series(list(coded), list(coded.values()), name="training").rename_axis("core")
    )
    assert "<b>100.0%</b>" in filled.see("names") and is_sound(filled)


def test_a_corrected_core_replaces_its_table_and_another_lakes_does_not(filled):
    filled.post("change", key="smooth", value="False", scope="core:cores")
    (corrected := CORE.copy()).iloc[2, 3] += 5
    filled.give("cores", "cores.csv", corrected)
    assert filled.values["cores"] == [{"name": "cores", "file": "data/2/cores.csv", "smooth": False}]
    filled.give("cores", "cores.csv", CORE.iloc[::-1].set_axis(CORE.index))
    assert cores(filled) == ["cores", "cores 2"]


@pytest.mark.parametrize("order", [1, -1])
def test_bacons_files_come_one_after_the_other(filled, order):
    (filled.folder / "data/lake_4.out").write_text("of another run")
    for name in ["lake_4.out", "lake_4_ages.txt"][::order] * 2:
        filled.give("ages", name, name.encode(), scope="core:cores")
    path = filled.folder / filled.values["cores"][0]["ages"]
    assert (path.read_text(), path.with_name("lake_4_ages.txt").read_text()) == ("lake_4.out", "lake_4_ages.txt")


def test_a_choice_for_one_table_leaves_the_others(filled):
    filled.give("climate", "comma.csv", CLIMATE[:38].to_csv(sep=";", decimal=",").encode())
    filled.give("file", "half.csv", CORE.assign(**{"age (yr BP)": [0.5 + k for k in range(12)]}), scope="core:cores")
    filled.post("change", key="decimal", value="comma", scope="climate")
    least = str(int(TAXA[:38].sum(axis=1).max()) + 1)
    filled.post("change", key="min_sum", value=least, scope="taxa")
    assert "12 samples" in filled.see("data") and not is_sound(filled)
    filled.post("change", key="min_sum", value="", scope="taxa")
    assert is_sound(filled) and "38 sites" in filled.see("run")
    (study := filled.folder / "study.toml").write_text("min_sum = 5\n" + study.read_text())
    filled.post("change", key="min_sum", value="", scope="core:cores")
    assert "min_sum" not in filled.values and filled.values["taxa_reading"] == {"min_sum": 5}


def test_lumps_of_one_name_join_and_a_filtered_site_is_not_dropped_by_name(filled):
    for members in (["taxon 3", "taxon 4"], ["taxon 5", "taxon 6"]):
        filled.post("change", key="lump", name="Some", value=members)
    assert filled.values["lump"] == {"Some": ["taxon 3", "taxon 4", "taxon 5", "taxon 6"]}
    coldest = (climate := CLIMATE["T"][:38]).idxmin()
    filled.post("change", key="where", how="add", value=f"T>{climate.nsmallest(2).mean()}")
    assert json.loads(re.search(r'id="points">(.*?)</script>', filled.see("sites"))[1])["filtered"] == [
        climate.argmin()
    ]
    assert "condition" in filled.post("site", name=coldest) and "drop_site" not in filled.values


def test_studies_are_made_once_and_renamed_copied_and_removed(filled, tmp_path):
    lake, home = filled.study, tmp_path / "home"
    for _ in range(2):
        filled.post("/token/new", 303, name="Lough Dan 2019/20")
    filled.post(lake + "copy")
    assert "already" in filled.post(lake + "rename", 400, name="Lake copy")
    filled.post(lake + "rename", name="Tarn")
    assert "Removed studies" in filled.post("remove")
    assert {path.name for path in filled.desk.known()} == {"Tarn", "Lake copy"}
    assert (home / "Removed studies/Lough Dan 2019-20/study.toml").exists()
    filled.post("/token/open", 303, path=str(home / "Lake copy"))
    assert "38 sites" in filled.see("run")


@needs_data
def test_a_published_set_stays_named(user, monkeypatch, tmp_path):
    monkeypatch.setenv("PALEOFLOW_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PALEOFLOW_MIRROR", str(DATA / "sources"))
    user.post("published", name="forams-imbrie-kipp")
    [entry] = [one for one in paleoflow.sets() if one["name"] == "forams-imbrie-kipp"]
    assert all(entry["citation"] in unescape(user.see(page)) for page in ("data", "names", "run", "results"))
    assert all(f"{one['label']}, {one['unit']}" in user.see("run") for one in entry["variables"].values())


def test_other_systems(filled, monkeypatch):
    monkeypatch.setattr(mimetypes, "guess_type", lambda *_, **__: ("text/plain", None))
    assert filled.ask("/token/static/app.js").mimetype == "text/javascript"
    assert filled.ask("run").cache_control.no_store
    many = {"key": "citation", "value": [f"source {k}" for k in range(1500)]}
    assert filled.ask("change", "POST", data=many, content_type="multipart/form-data").status_code == 204
    options = []
    monkeypatch.setattr(socket, "SO_EXCLUSIVEADDRUSE", -5, raising=False)
    monkeypatch.setattr(socket.socket, "setsockopt", lambda _, level, option, value: options.append(option))
    server._listening(0).close()
    assert options == [-5]


@pytest.mark.slow
def test_results_stay_through_a_stopped_update_and_another_method(filled, client, monkeypatch, tmp_path):
    def no_locks(*_, **__):
        raise OSError(errno.ENOTSUP, "Operation not supported")

    filled.give("cores", "bog.csv", CORE[::2])
    filled.give("cores", "alien.csv", CORE.add_prefix("no "))
    filled.post("change", key="model", value="wa")
    filled.post("change", key="rename", name="Betla", value="Birch")
    paleoflow.run(filled.folder, client=client)
    assert "method <b>WA</b>" in filled.see("results") and "'alien' has no reconstruction" in unescape(
        filled.see("results")
    )
    assert "Open the study results" not in filled.see(f"/token/look?at={filled.folder}")
    assert User(tmp_path).desk.open(filled.folder / "results").folder.path == filled.folder
    assert Image.open(io.BytesIO(filled.ask("figure/reconstruction.png?save=1").data)).info["dpi"][0] > 299
    taxa = re.findall(r'<option value="[^"]*">[^<]*\(([\d.]+)%\)', filled.see("figures?core=bog&figure=stratigraphy"))
    assert taxa and list(map(float, taxa)) == sorted(map(float, taxa), reverse=True)
    filled.post("drop", key="file", scope="core:bog")
    sheet = pd.read_excel(io.BytesIO(filled.ask("export.xlsx").data), "counts")
    assert len(sheet) == len(CORE) and "Birch" in sheet and filled.ask("export.nc?core=bog").status_code == 400
    filled.post("change", key="model", value="mat")
    assert filled.values["variant"] == {"WA": {"model": "wa"}}
    for model in ("wa", "mat"):  # passing through a method does not lose its variant
        filled.post("change", key="model", value=model)
    assert filled.values["variant"] == {"WA": {"model": "wa"}}
    monkeypatch.setattr(filelock.FileLock, "acquire", no_locks)
    filled.post("start")
    assert "method <b>WA</b>" in filled.ask("results").text
    filled.post("stop")
    assert "Out of date" in filled.see("results") and "Resume" in filled.see("run")
    filled.post("start")
    assert "MAT (main)" in filled.see("variants") and "Out of date" not in filled.see("results")
    assert filled.ask("figure/variants.svg").status_code == 200
    filled.post("change", key="period", how="add", value="0 to 500 cal BP", updates="")
    assert "the mean of 0 to 500" in (page := filled.see("results")) and 'class="span"' in page


@pytest.mark.slow
def test_quick_changes_a_stopped_run_taken_back_and_every_figure(filled, client):
    filled.post("change", key="model", value="wa")
    paleoflow.run(filled.folder, client=client)
    filled.see("results")
    for period in ("0:300", "600:900"):  # the second comes while the first is being answered
        filled.post("change", key="period", how="add", value=period, updates="")
    at_once = re.findall(r"the mean of 600 to 900[^<]*", filled.ask("results").text)
    assert "Out of date" not in (page := filled.see("results")) and "600" in next(
        filled.folder.glob("results/*/periods.csv")
    ).read_text("utf-8")
    assert at_once and at_once == re.findall(r"the mean of 600 to 900[^<]*", page)
    Folder(out := filled.folder / "results").mark_outdated()
    assert "Out of date" in filled.see("results")
    filled.post("start")
    assert "Out of date" not in filled.see("results") and not (out / OUTDATED).exists()
    assert 'value="predicted_observed"' in filled.see("figures")
    assert filled.ask("figure/predicted_observed.pdf").data.startswith(b"%PDF")
    filled.post("change", updates="", value="true", key=filled.forms("exports", "change").popitem()[1]["key"])
    assert "Draw every" not in filled.see("exports") and (out / "validation/figures/trials.svg").exists()


@pytest.mark.slow
def test_a_failed_runs_error_goes_with_its_cause(filled):
    (out := filled.folder / "results").mkdir()
    (out / "report.html").write_text("mine")
    filled.post("start")
    assert "did not write" in filled.see("run")
    filled.post("change", key="seed", value="1")
    assert is_sound(filled)


@pytest.mark.slow
def test_an_edit_of_the_results_matches_can_be_used(filled, client, no_report):
    filled.post("change", key="model", value="wa")
    filled.post("change", key="today", name="T", value="0.5", scope="core:cores")
    paleoflow.run(filled.folder, client=client)
    table = pd.read_csv(path := filled.folder / "results/matches.csv")
    table.assign(match=table["match"].where(table["taxon"] != "Betla", "Betula")).to_csv(path, index=False)
    assert "Use them" in filled.see("results")
    filled.post("edits", use="")
    assert filled.values["matches"] == {"Betla": "Betula"} and "Use them" not in filled.see("results")
