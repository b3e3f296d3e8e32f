"""Notices and events: what a front end gets in place of prose."""

import ast
import inspect
import json
import shutil

import pandas as pd
import pytest
from click.testing import CliRunner

import paleoflow
from paleoflow import Notice, PaleoflowError
from paleoflow._cli.commands import app
from paleoflow._cli.flags import as_flag
from paleoflow._codes import Doubt, Error, Note, manual
from paleoflow._notices import spelled
from paleoflow._store.runs import summary_of
from paleoflow._study.options import OPTIONS, Reading
from support import ROOT, clear_tables

TAXA, CLIMATE = clear_tables(24)
CODES = [*Error, *Doubt, *Note]
SOURCE = {path: path.read_text(encoding="utf-8") for path in (ROOT / "workflow/paleoflow").rglob("*.py")}
QUICKLY = {"variable": "T", "model": "wa", "folds": 2}


def refusal(call, *arguments, **options):
    with pytest.raises(PaleoflowError) as raised:
        call(*arguments, **options)
    return raised.value.notice


def test_the_manual_lists_the_codes_as_they_are_defined():
    assert (ROOT / "docs/notices.md").read_text(encoding="utf-8").endswith(manual() + "\n"), "run `make notices`"


def test_codes_are_distinct_and_each_is_used():
    assert len({one.code for one in CODES}) == sum(len(kind.__members__) for kind in (Error, Doubt, Note))
    source = "".join(SOURCE.values())
    assert [one for one in CODES if f"{type(one).__name__}.{one.name}" not in source] == [Error.OTHER]


def test_no_error_or_warning_is_made_without_a_code():
    for path, text in SOURCE.items():
        called = {ast.unparse(node.func) for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Call)}
        assert path.stem in ("_codes", "_notices", "advice") or not called & {"PaleoflowError", "warnings.warn"}, path


def test_every_remedy_is_an_argument():
    known = {*inspect.signature(paleoflow.infer).parameters, *Reading.model_fields}
    known |= {name for verb in (paleoflow.app, paleoflow.combine) for name in inspect.signature(verb).parameters}
    assert {name for one in CODES for remedy in one.remedies for name in remedy} <= known


def test_an_error_points_at_its_cell(tmp_path):
    table = TAXA.astype(object)
    table.iloc[3, 2] = -4
    table.to_csv(path := tmp_path / "taxa.csv")
    notice = refusal(paleoflow.inspect, path)
    assert (notice.code, notice.severity) == ("bad-value", "error")
    assert (notice.place.file, notice.place.row, notice.place.column) == (str(path), 5, 4)
    assert Notice.from_dict(json.loads(json.dumps(notice.as_dict()))) == notice


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (b"sample,Pinus,Betula,Pinus\na,50,71,3\nb,40,62,9\nc,4,2,90\n", "name-repeated"),
        (b"sample;Pinus;Betula\na;1,250;2,710\nb;4,000;3,620\n", "decimal-mark"),
    ],
)
def test_each_remedy_of_a_refusal_lets_the_file_be_read(text, code):
    notice = refusal(paleoflow.inspect, text)
    assert notice.code == code and notice.remedies
    for remedy in notice.remedies:
        assert paleoflow.inspect(text, **remedy).attrs["taxa"] >= 2


@pytest.mark.parametrize(
    ("model", "config", "unused"),
    [
        ("wa", {"prior": {"concentration": 2}}, "prior.concentration"),
        ("stack", {"sampler": {"chains": 2}}, "sampler.chains"),
        ("latent", {"prior": {"components": 3, "gradients": 2}}, "prior.components"),
        ("zim", {"prior": {"components": 3}, "sampler": {"chains": 2}}, None),
    ],
)
def test_a_setting_that_no_model_uses_draws_a_warning(model, config, unused):
    notices = paleoflow.prepare(TAXA, CLIMATE, variable="T", model=model, config=config).notices
    said = [one.text.partition(" has no effect")[0] for one in notices if one.code == "setting-unused"]
    assert said == [f"'{unused}'"] * bool(unused)


def test_a_callback_hears_progress_the_notices_of_the_summary_and_the_end(client):
    heard, climate = [], CLIMATE.assign(T=CLIMATE["T"].mask(CLIMATE.index == "site 7", 90))
    run = paleoflow.infer(TAXA, climate, TAXA[:5].assign(Elm=3), events=heard.append, client=client, **QUICKLY)
    kinds = [(one["event"], one.get("run")) for one in heard if one["event"] in ("start", "finish", "end")]
    assert kinds == [(kind, name) for name in ("validation", "core") for kind in ("start", "finish")] + [("end", None)]
    last = {(one["run"], one["stage"]): one for one in heard if one["event"] == "progress"}
    assert last and all(one["done"] == one["total"] for one in last.values())
    assert heard[0]["code"] == "wild-value" and heard[0]["place"]["sites"] == ["site 7"]
    stored = {one["code"] for one in summary_of(run)["notices"]}
    assert {"wild-value", "taxa-unmatched"} <= stored == {one["code"] for one in heard if one["event"] == "notice"}


@pytest.mark.usefixtures("no_report")
def test_the_file_of_events_ends_with_an_error_and_never_replaces_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TAXA.join(CLIMATE).to_csv("table.csv")
    command = "validate table.csv table.csv --model wa --folds 2 --out fit --events {} --variable {}"
    for variable, outcome in (("T", "finished"), ("July", "failed")):
        CliRunner().invoke(app, command.format("events.jsonl", variable))
        *earlier, end = map(json.loads, (tmp_path / "events.jsonl").read_text().splitlines())
        assert end["outcome"] == outcome
    assert [one["code"] for one in earlier] == ["no-such-column"]
    assert CliRunner().invoke(app, command.format("table.csv", "T")).exception.notice.code == "output-exists"
    assert len(pd.read_csv("table.csv")) == len(TAXA)


def test_a_call_without_a_folder_draws_nothing_and_can_be_reported_later(client, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("matplotlib.figure.Figure.__init__", lambda *_, **__: pytest.fail("A figure was drawn."))
        run = paleoflow.validate(TAXA, CLIMATE, client=client, **QUICKLY)
    assert refusal(paleoflow.report, run).remedies == ({"out": None},)
    paleoflow.report(run, tmp_path)
    assert "Methods, to adapt" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_earlier_releases_texts_become_notices(tmp_path):
    shutil.unpack_archive(ROOT / "tests/stored/release-8f9feb4.tar.xz", tmp_path)
    stored = json.loads((tmp_path / "one/summary.json").read_bytes())
    notices = summary_of(paleoflow.open_run(tmp_path / "one"))["notices"]
    warnings = [spelled(one["text"], OPTIONS, as_flag) for one in notices if one["severity"] == "warning"]
    assert warnings == stored["warnings"]
    assert "not-converged" in [one["code"] for one in notices]
