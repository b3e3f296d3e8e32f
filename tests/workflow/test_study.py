"""The study file, and that a change redoes only what it touches."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import paleoflow
from paleoflow._cli.commands import app
from support import clear_tables, noticed, refused

TAXA, CLIMATE = clear_tables(30)
TAXA.columns = [
    *("Quercus ilex", "Quercus robur", "Pinus cembra", "Pinus mugo", "Betula", "Alnus", "Olea"),
    *("Salix", "Picea", "Abies", "Fagus", "Tilia", "Ulmus", "Acer"),
]
FILES, QUICKLY = ("taxa.csv", "climate.csv", "oak lake.csv"), {"variable": "T", "model": "wa", "folds": 2}
pytestmark = pytest.mark.usefixtures("no_report")


def coarse(genus):
    members = [name for name in TAXA if name.startswith(genus)]
    return (
        TAXA[:9].drop(columns=members).assign(**{genus: TAXA[members].sum(axis=1), "age (yr BP)": np.arange(9) * 100})
    )


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    for name, table in zip([*FILES, "pine.csv"], [TAXA, CLIMATE, coarse("Quercus"), coarse("Pinus")], strict=True):
        table.to_csv(name)


def started(call, *arguments, **options):
    heard = []
    tree = call(*arguments, events=heard.append, **options)
    return [one["run"] for one in heard if one["event"] == "start"], tree


def replace(path, old, new):
    text = Path(path).read_text(encoding="utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new), encoding="utf-8")


@pytest.mark.slow
def test_a_study_gives_what_infer_gives_and_each_change_redoes_only_its_part(client, tmp_path, monkeypatch):
    paleoflow.prepare(*FILES, out="study", drop_site="site 4", **QUICKLY)
    direct = paleoflow.infer(*FILES, drop_site="site 4", client=client, **QUICKLY)
    monkeypatch.chdir(tmp_path)
    shutil.move("work", "moved")

    def run():
        return started(paleoflow.run, "moved/study/study.toml", client=client)

    fitted, tree = run()
    assert fitted == ["validation", "oak lake"] and tree["oak lake/reconstruction"].equals(
        direct["oak lake/reconstruction"]
    )
    assert run()[0] == []
    study = "moved/study/study.toml"
    replace(study, '# period = ["0:2000", "8000:11700"]', 'period = ["0:300", "400:800"]')
    assert run()[0] == ["oak lake"]
    replace(study, '# unit = { T = "its unit" }', 'unit = { T = "°C" }')
    fitted, tree = run()
    assert fitted == [] and paleoflow.plots.reconstruction(tree).axes[0].get_ylabel() == "T (°C)"
    assert "the unit of T" not in paleoflow.export(tree, "lake.nc")
    replace(study, "[[cores]]", '[[cores]]\nfile = "../pine.csv"\nsmooth = true\n[[cores]]')
    fitted, tree = run()
    assert fitted == ["pine"] and "unsmoothed" in tree["pine"] and "unsmoothed" not in tree["oak lake"]
    # The study among the results says the same, lumps and all.
    assert started(paleoflow.run, "moved/study/results/pine", client=client)[0] == []
    anew = paleoflow.run("moved/study/results", out="anew", client=client)
    assert anew["pine/reconstruction"].equals(tree["pine/reconstruction"])
    replace(
        "moved/study/matches.csv",
        "Quercus ilex; Quercus robur"
        if "ilex; " in Path("moved/study/matches.csv").read_text()
        else "Quercus robur; Quercus ilex",
        "Quercus robur",
    )
    fitted, tree = run()
    assert fitted[0] == "validation" and "Quercus ilex" in tree["validation/data"]["taxon"]


@pytest.mark.slow
def test_under_infer_another_period_label_or_core_keeps_the_validation(client):
    options = QUICKLY | {"out": "past", "client": client}
    paleoflow.infer(*FILES, **options)
    assert started(paleoflow.infer, *FILES, label="July", **options)[0] == []
    assert started(paleoflow.infer, *FILES, period="0:300", overwrite=True, **options)[0] == ["oak lake"]
    with noticed("lumps-kept"):
        assert started(paleoflow.infer, *FILES[:2], "pine.csv", **options)[0] == ["pine"]


@pytest.mark.slow
def test_edited_files_among_the_results_are_never_replaced(client):
    options = QUICKLY | {"out": "past", "client": client, "overwrite": True}
    paleoflow.infer(*FILES, **options)
    replace("past/matches.csv", "Olea,same name", ",same name")
    replace("past/study.toml", "# A paleoflow", "# My own")
    before = [Path("past", name).read_bytes() for name in ("matches.csv", "study.toml")]
    with noticed("edits-unused"):
        paleoflow.infer(*FILES, **options)
    assert list(paleoflow.infer(*FILES, matches="past/matches.csv", **options)["oak lake/data"]["unmatched"]) == [
        "Olea"
    ]
    assert [Path("past", name).read_bytes() for name in ("matches.csv", "study.toml")] == before
    assert tomllib.loads(Path("past/study-as-run.toml").read_text(encoding="utf-8"))["matches"] == "matches-as-run.csv"
    with refused("output-exists"):
        paleoflow.prepare(*FILES, out="past", **QUICKLY)


@pytest.mark.slow
def test_the_studies_of_validate_and_reconstruct_run_again(client):
    config = {"sampler": {"site_draws": 100}}
    paleoflow.validate(
        *FILES[:2],
        out="fit",
        bounds={"T": (-5, None)},
        config=config,
        lump="Firs=Picea;Abies",
        client=client,
        **QUICKLY,
    )
    paleoflow.reconstruct("fit", "pine.csv", out="past", period=(0, 300), client=client)
    for folder in ("fit", "past"):
        assert started(paleoflow.run, folder, client=client)[0] == []
    paleoflow.validate(TAXA, CLIMATE, out="memory", client=client, **QUICKLY)
    with refused("bad-setting: 'taxa'; 'climate'"):
        paleoflow.run("memory")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("# smooth = false", "smoth = true", "bad-setting: 'smoth'; 'smooth'"),
        ("# smooth = false", 'smooth = "maybe"', "bad-setting: 'smooth'"),
        ('name = "oak lake"', "seed = 3", "bad-setting"),
        ('"../taxa.csv"', '"C:\\Users\\taxa.csv"', "file-damaged"),
        ('"../taxa.csv"', "3", "bad-setting"),
        ('variable = ["T"]', "variable = 3", "no-such-column: variable"),
    ],
)
def test_a_slip_in_the_study_is_named(old, new, words):
    paleoflow.prepare(*FILES, out="study", **QUICKLY)
    replace("study/study.toml", old, new)
    with refused(words):
        paleoflow.run("study")


def test_one_refused_core_does_not_stop_the_others():
    pd.DataFrame({"Chironomus": [5, 9], "Micropsectra": [7, 3]}).to_csv("midges.csv", index=False)
    result = CliRunner().invoke(
        app, "infer taxa.csv climate.csv midges.csv absent.csv pine.csv --variable T --model wa --out past"
    )
    assert result.exit_code == 2 and "The core 'midges' has no reconstruction" in result.output
    summary = json.loads(Path("past/summary.json").read_bytes())
    assert summary["cores"] == ["pine"] and set(summary["refused"]) == {"midges", "absent"}
    page = Path("past/report.html").read_text(encoding="utf-8")
    assert page.index("absent.csv: cannot be read") < page.index("<h1>")
