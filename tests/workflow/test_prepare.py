"""`prepare` shows just what `infer` would fit."""

import io
import json
from collections import Counter
from pathlib import Path

import pytest
import xarray as xr
from click.testing import CliRunner

import paleoflow
from paleoflow._cli.commands import app
from paleoflow._store.runs import notices_of
from support import clear_tables

TAXA, CLIMATE = clear_tables(24)
OPTIONS = {"variable": "T", "model": "wa", "folds": 3, "ignore": "Spike", "min_occurrences": 2}


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TAXA.assign(Spike=7, Never=0).to_csv("taxa.csv")
    CLIMATE[1:].to_csv("climate.csv")
    TAXA[:6].assign(Elm=[3, 0, 5, 1, 0, 2], Spike=9, depth=range(0, 60, 10)).to_csv("lake.csv")
    return [Path(name) for name in ("taxa.csv", "climate.csv", "lake.csv")]


def test_it_returns_the_data_and_the_notices_of_infer(files, client):
    study, run = paleoflow.prepare(*files, **OPTIONS), paleoflow.infer(*files, client=client, **OPTIONS)
    xr.testing.assert_equal(study.training, run["validation/data"].to_dataset())
    xr.testing.assert_equal(study.cores["lake"], run["lake/data"].to_dataset())
    said = {(one.code, one.text) for name in run.children for one in notices_of(run[name])}
    assert {"samples-left-out", "taxa-unmatched"} <= {one.code for one in study.notices}
    assert {(one.code, one.text) for one in study.notices} <= said


def test_streams_and_bytes_serve_as_files_and_each_is_read_once(files):
    reads = Counter()

    class Counting(io.BytesIO):
        def read(self, *size):
            reads[self] += self.tell() == 0
            return super().read(*size)

    expected, both = (
        paleoflow.prepare(*files, **OPTIONS),
        TAXA.assign(Spike=7, Never=0).join(CLIMATE)[1:].to_csv().encode(),
    )
    table, core = Counting(both), Counting(files[2].read_bytes())
    with files[0].open(encoding="utf-8") as text:
        forms = [(table, table, {"lake": core}), (text, files[1].read_bytes(), {"lake": files[2].read_bytes()})]
        for study in (paleoflow.prepare(*form, **OPTIONS) for form in forms):
            xr.testing.assert_equal(study.training, expected.training)
            xr.testing.assert_equal(study.cores["lake"], expected.cores["lake"])
    assert list(reads.values()) == [1, 1]


def test_the_command_prints_json_writes_nothing_and_gives_a_refusal_as_a_notice(files):
    command = "prepare taxa.csv climate.csv lake.csv --ignore Spike --json --variable "
    found = json.loads(CliRunner().invoke(app, command + "T").stdout)
    assert (found["n_sites"], found["cores"]["lake"]["unmatched"], found["model"]) == (23, ["Elm"], "stack")
    refused = CliRunner().invoke(app, command + "July")
    assert refused.exit_code and json.loads(refused.stdout)["notices"][-1]["code"] == "no-such-column"
    assert sorted(Path().iterdir()) == sorted(files)
