"""The app without a browser: its guards, and what each request does to a study."""

import io
import json
import re
from html import unescape

import pandas as pd
import pytest

import paleoflow
from app_user import CLIMATE, CORE, HOST, TAXA, User
from support import DATA, needs_data


def test_only_its_own_pages_with_the_token_are_answered(user):
    before = (user.folder / "study.toml").read_bytes()
    refused = [
        {"base_url": "http://rebound.example:8123"},
        {"environ_overrides": {"HTTP_HOST": "127.0.0.1:9"}},
        {"headers": {"Origin": "https://elsewhere.example"}},
        {"headers": {"Origin": "http://127.0.0.1:8124"}},
        {"headers": {"Origin": "null"}},
    ]
    for options in refused:
        assert user.ask("data", **options).status_code == 403
        assert user.ask("change", "POST", data={"key": "seed", "value": "3"}, **options).status_code == 403
    for path in ("/", "/tokens/", "/toké/", "/static/app.js", user.study.removeprefix("/token") + "data"):
        assert user.ask(path).status_code == 403
    assert (user.folder / "study.toml").read_bytes() == before
    allowed = user.ask("data", headers={"Origin": HOST})
    assert allowed.status_code == 200 and "script-src 'self'" in allowed.headers["Content-Security-Policy"]
    assert user.ask("/token/static/../folder.py").status_code == 404


@pytest.mark.parametrize(
    "name", ["../../out.csv", "..\\..\\out.csv", "/out.csv", "C:out.csv", "..", "NUL.csv", "../study.toml"]
)
def test_an_upload_stays_in_the_study_and_replaces_nothing(user, name, tmp_path):
    user.give("taxa", name, b"first")
    first = user.folder / user.values["taxa"]
    user.give("taxa", name, b"second")
    second = user.folder / user.values["taxa"]
    assert (first.read_bytes(), second.read_bytes()) == (b"first", b"second") and first.stem != "NUL"
    elsewhere = {
        path.name for path in tmp_path.rglob("*") if path.is_file() and user.folder / "data" not in path.parents
    }
    assert elsewhere == {"study.toml", "recent.json"}


def test_a_file_over_the_limit_and_a_fault_of_our_own_are_said_plainly(tmp_path, monkeypatch):
    monkeypatch.setattr("paleoflow._app.server.MOST_BYTES", 1000)
    (user := User(tmp_path)).post("/token/new", 303, name="../Lake")
    assert user.folder == tmp_path / "home/-Lake"
    assert "larger than the limit" in user.post("upload", 413, key="taxa", file=(io.BytesIO(bytes(2000)), "a.csv"))
    monkeypatch.setattr("paleoflow._app.pages.fetching.sets", lambda: 1 / 0)
    page = user.ask("data")
    assert page.status_code == 500 and "Your study is saved" in page.text and "Division" not in page.text


def test_every_screen_of_an_empty_study_says_what_to_do(user):
    assert "Still needed: the modern taxa" in user.see("data")
    assert all("Go to the data" in user.see(page) for page in ("names", "sites", "run"))
    assert all("no results yet" in user.see(page) for page in ("results", "figures", "cores", "exports"))
    assert {user.ask(path).status_code for path in ("table/taxa", "export.nc", "report", "/token/study/0/data")} == {
        404
    }


def test_a_notice_shows_its_cell_and_its_remedy_mends_that_core_alone(filled):
    marked = CORE.astype(object)
    marked.iloc[3, 4] = "+"
    filled.give("cores", "marked.csv", marked)
    assert "<mark>+</mark>" in filled.see("table/core:marked") and {"zero": ["+"]} in filled.remedies("data")
    filled.post("remedy", remedy='{"zero": ["+"]}', scope="core:marked")
    assert [one.get("zero") for one in filled.values["cores"]] == [None, ["+"]] and "<mark>" not in filled.see("data")
    assert "no choice 'out'" in filled.post("remedy", 400, remedy='{"out": "elsewhere"}')


def test_a_sheet_a_role_and_a_unit_are_changed_with_a_click(filled):
    with pd.ExcelWriter(book := io.BytesIO()) as writer:
        CORE[:5].to_excel(writer, sheet_name="Top")
        CORE.assign(when=range(12, 0, -1)).to_excel(writer, sheet_name="All")
    filled.give("cores", "book.xlsx", book.getvalue())
    assert {"core_sheet": "All"} in filled.remedies("table/core:book")
    filled.post("remedy", remedy='{"core_sheet": "All"}', scope="core:book")
    assert '<option value="Top">' in filled.see("table/core:book")
    for role in ("keep", "ignore", "depth_column"):
        filled.post("role", column="when", role=role, scope="core:book")
    assert filled.values["cores"][1] == {
        "name": "book",
        "file": "data/book.xlsx",
        "core_sheet": "All",
        "depth_column": "when",
    }
    assert '<option value="depth_column" selected>' in filled.see("table/core:book?find=when")
    filled.post("change", key="kind", value="percentages", scope="taxa")
    assert filled.values["taxa_reading"] == {"kind": "percentages"} and "12 samples, 14 taxa, counts" in filled.see(
        "data"
    )


def test_matches_lumps_and_sites_are_lines_of_the_study_and_can_be_undone(filled):
    def matched():
        return float(re.search(r"<b>([\d.]+)%</b>", filled.see("names"))[1])

    assert (
        matched() < 100
        and "Count Betla as Betula" in filled.see("names?lost=on")
        and "<img src=x" not in filled.see("names")
    )
    filled.post("match", taxon="Betla", target="Betula")
    assert matched() == 100
    filled.post("change", key="lump", name="Two", value=["taxon 3", "taxon 4"])
    filled.post("site", name="site 5")
    filled.post("sum", group="spores", side="out_of_sum")
    assert json.loads(re.search(r'id="points">(.*?)</script>', filled.see("sites"))[1])["out"] == [5]
    assert "37 sites, 13 taxa" in filled.see("run") and filled.values["matches"] == {"Betla": "Betula"}
    assert "nowhere" in filled.post("change", 400, key="drop_site", how="add", value="nowhere")
    assert "'Betual' is not a taxon" in filled.post("match", 400, taxon="Betla", target="Betual") and matched() == 100
    filled.post("change", key="variable", how="add", value="nothing")
    assert "notice error" in filled.see("run")
    filled.post("undo")
    assert "37 sites" in filled.see("run") and "must be a whole number" in filled.post(
        "change", 400, key="seed", value="x"
    )
    filled.post("drop", key="file", scope="core:cores")
    assert "no core yet" in filled.see("names") and "and no core" in filled.see("run")


def test_a_study_of_the_command_line_keeps_its_comments_and_matches(user, tmp_path):
    files = [tmp_path / f"{name}.csv" for name in ("taxa", "climate", "core")]
    for path, table in zip(files, (TAXA[:38], CLIMATE[:38], CORE), strict=True):
        table.to_csv(path)
    paleoflow.prepare(*files, variable="T", label="July", matches={"taxon 5": "taxon 6"}, out=tmp_path / "mine")
    (study := tmp_path / "mine/study.toml").write_text(
        before := "# My own words\n" + study.read_text(encoding="utf-8"), encoding="utf-8"
    )
    assert "Open the study mine" in user.see(f"/token/look?at={tmp_path}")
    user.post("/token/open", 303, path=str(study))
    user.post("change", key="unit", name="T", value="°C")
    user.post("change", key="today", name="T", value="0.5", scope="core:core")
    assert set(before.splitlines()) < set(study.read_text(encoding="utf-8").splitlines())
    user.post("match", taxon="Betla", target="Betula")
    assert user.values["matches"]["taxon 5"] == "taxon 6" and 'value="July"' in user.see("run")
    assert user.values["cores"][0]["today"] == {"T": "0.5"} and "notice error" not in user.see("run")
    assert User(tmp_path).desk.known() == [study.parent, tmp_path / "home/Lake"]


@needs_data
def test_a_published_set_fills_a_study(user, monkeypatch, tmp_path):
    monkeypatch.setenv("PALEOFLOW_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PALEOFLOW_MIRROR", str(tmp_path))
    user.post("published", name="forams-imbrie-kipp")
    assert "notice error" in user.see("data")
    monkeypatch.setenv("PALEOFLOW_MIRROR", str(DATA / "sources"))
    user.post("published", name="forams-imbrie-kipp")
    assert "61 samples" in user.see("data") and "61 sites" in user.see("run")


@pytest.mark.slow
def test_finished_results_open_export_and_say_what_a_change_outdates(filled, client, no_report):
    filled.give("cores", "bog.csv", CORE[::2])
    filled.post("change", key="model", value="wa")
    paleoflow.run(filled.folder, client=client)
    assert filled.ask("").location.endswith("/results") and "Out of date" not in filled.see("results?core=bog&sample=3")
    assert "Over 2 cores" in filled.see("cores") and "The results match" in filled.see("run")
    filled.post("change", key="label", name="T", value="<b>July")
    assert "<h1>The clearest change in &lt;b&gt;July" in (page := filled.see("results")) and "Out of date" not in page
    assert "labels or figures are older" in filled.see("exports")
    assert b"&lt;b&gt;July" in filled.ask("figure/stratigraphy.svg?core=bog").data
    assert (
        filled.ask("figure/overlay.pdf").data.startswith(b"%PDF") and filled.ask("figure/Path.png").status_code == 404
    )
    sheet = pd.read_excel(io.BytesIO(filled.ask("export.xlsx").data), engine="openpyxl")
    assert set(sheet["core"]) == {"cores", "bog"} and "<b>July" in sheet
    assert all(filled.ask(f"export.{kind}?core=bog").status_code == 200 for kind in ("nc", "lpd", "txt", "csv"))
    assert "sandbox" in filled.ask("report").headers.getlist("Content-Security-Policy")
    filled.post("change", key="smooth", value="True", scope="core:bog")
    assert "choices for 'bog' have changed" in unescape(filled.see("results"))
    filled.post("undo")
    assert "Out of date" not in filled.see("figures")
    (filled.folder / "data/climate.csv").write_text((CLIMATE[:38] + 1).to_csv())
    assert "The training set or the method has changed" in filled.see("results")


def test_the_desktop_shortcut_opens_these_studies_and_replaces_only_its_like(user, tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_desktop_path", lambda: tmp_path / "Desktop")
    assert "Cannot put a shortcut" in user.post("/token/shortcut", 400)
    (tmp_path / "Desktop").mkdir()
    paleoflow.app(tmp_path / "elsewhere", shortcut=True)
    assert "double-click" in user.see(user.ask("/token/shortcut", "POST").location)
    [shortcut] = (tmp_path / "Desktop").iterdir()
    assert str(user.desk.home) in shortcut.read_text(encoding="utf-8")
    shortcut.write_text("mine")
    assert "will not replace" in user.post("/token/shortcut", 400)
    assert shortcut.read_text() == "mine"
