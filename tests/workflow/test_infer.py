import json
import re
import shutil
import subprocess
import time

import numpy as np
import pandas as pd
import pytest
from xarray.testing import assert_identical

import paleoflow
from common import command
from support import clear_tables, refused, run_cli

pytestmark = pytest.mark.slow

TAXA, CLIMATE = clear_tables(52)
TAXA = TAXA.rename(columns={"taxon 0": "<b>$x_1$"})
FILES = ["taxa.csv", "climate.csv", "Lake &.csv", "bog.csv"]
QUICK = {"variable": "T", "model": "wa", "folds": 2}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("infer")
    cores = TAXA[40:].assign(depth=np.arange(12) + 0.5), TAXA[40:44]
    for name, table in zip(FILES, (TAXA[:40], CLIMATE[:40], *cores), strict=True):
        table.to_csv(folder / name)
    return folder


def files(folder):
    return [folder / name for name in FILES]


@pytest.fixture(scope="module")
def inferred(folder):
    """By the command, on one worker, killed once on the way."""
    arguments = ["infer", *files(folder), "--variable", "T", "--workers", 1, "--out", folder / "past"]
    with subprocess.Popen(command(*arguments), stderr=subprocess.DEVNULL) as process:
        while not any(folder.glob("past/validation/.paleoflow/work-*/grid.npz")):
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
    with refused("run-unfinished"):
        paleoflow.open_run(folder / "past")
    result = run_cli(*arguments)
    assert result.returncode == 0, result.stderr
    assert "2 cores were reconstructed" in result.stdout
    return folder / "past"


def test_a_killed_run_on_one_worker_gives_what_two_give_undisturbed(folder, inferred, client, no_report):
    assert "anchor" not in json.loads((inferred / "validation/summary.json").read_text(encoding="utf-8"))["seconds"]
    assert_identical(paleoflow.infer(*files(folder), variable="T", client=client), paleoflow.open_run(inferred))


def test_its_folders_are_ordinary_runs_without_pickles(folder, inferred, one_variable, client, no_report):
    ours, usual = (
        json.loads((run / "summary.json").read_bytes()) for run in (inferred / "validation", one_variable[0])
    )
    assert set(ours) == set(usual) and ours["model"] == "stack" and ours["variables"]["T"]["calibrated"]["r2"] > 0.7
    kinds = {path.suffix for path in inferred.rglob("*") if path.is_file()}
    assert kinds == {"", ".json", ".csv", ".html", ".png", ".toml"}
    assert all(array.dtype.kind in "if" for array in paleoflow.open_run(inferred / "validation")["fit"].values())
    table = pd.read_csv(inferred / "Lake &" / "reconstruction.csv")
    assert np.corrcoef(table["mean"], CLIMATE["T"][40:])[0, 1] > 0.8
    # This process did not make the fit.
    again = paleoflow.reconstruct(inferred, files(folder)[2], client=client)["reconstruction"]
    np.testing.assert_allclose(again["mean"][:, 0], table["mean"], atol=1e-7)


def test_the_report_opens_with_the_reconstruction_and_can_be_written_again(inferred, tmp_path):
    page = (inferred / "report.html").read_text(encoding="utf-8")
    assert re.findall("<h1>(.{8})", page) == ["2 cores ", "The clea", "The clea", "At sites"]
    assert page.index("<svg") < page.index("<p>") and "Lake &." not in page
    assert "Members of the stack" in page and "Fossil samples did not" in page
    shutil.copytree(inferred, tmp_path / "copy", ignore=shutil.ignore_patterns(".paleoflow", "*.html", "figures"))
    paleoflow.report(tmp_path / "copy")
    assert (tmp_path / "copy/report.html").read_text(encoding="utf-8") == page
    paleoflow.report(tmp_path / "copy", all_figures=True)
    assert "The taxa that matter most" in (tmp_path / "copy/report.html").read_text(encoding="utf-8")
    with refused("run-unsuited: 'Lake &'; 'bog'"):
        paleoflow.plots.reconstruction(inferred)


def test_a_further_core_reuses_the_validation_and_other_work_is_never_replaced(client, tmp_path, no_report):
    def infer(out, cores, **options):
        return paleoflow.infer(TAXA, CLIMATE, cores, out=out, client=client, **QUICK | options)

    infer(tmp_path, {"a": TAXA[:5]})
    written = (tmp_path / "validation/sites.csv").stat().st_mtime_ns
    assert list(infer(tmp_path, {"a": TAXA[:5], "b": TAXA[5:9]}).children) == ["validation", "a", "b"]
    assert (tmp_path / "validation/sites.csv").stat().st_mtime_ns == written
    for out, options in ((tmp_path, {"model": "mat"}), (tmp_path / "validation", {})):
        with refused("output-exists"):
            infer(out, {"a": TAXA[:5]}, **options)
    assert list(paleoflow.open_run(tmp_path).children) == ["validation", "a", "b"]
    assert infer(tmp_path, TAXA[:5], model="mat", overwrite=True)["core"].attrs["kind"] == "reconstruction"


def test_a_flag_that_names_a_column_serves_the_tables_that_have_it(client, no_report):
    core = TAXA[:5].assign(when=[5, 1, 4, 2, 3], spores=7)
    run = paleoflow.infer(TAXA, CLIMATE, core, age_column="When", ignore=["spores"], client=client, **QUICK)
    assert list(run["core/data"]["age"].values) == [5, 1, 4, 2, 3] and not run["core/data"].sizes["unmatched"]
    with refused("no-such-column: 'sprs'; ignore"):
        paleoflow.infer(TAXA, CLIMATE, core, ignore="sprs", **QUICK)


def test_a_fault_in_the_cores_names_or_in_the_only_core_stops_it_before_any_work(folder, tmp_path):
    faults = {
        "core-empty": [],
        "core-name: 'Bog'": [folder / "bog.csv", tmp_path / "Bog.txt"],
        "core-name: 'validation'": [tmp_path / "validation.csv"],
        "core-name: '../up'": [{"../up": TAXA}],
        "too-few-shared-taxa": [TAXA.rename(columns=lambda name: name.replace("taxon", "alien"))],
    }
    for message, cores in faults.items():
        with refused(message):
            paleoflow.infer(TAXA, CLIMATE, *cores, variable="T", out=tmp_path / "past")
    assert not (tmp_path / "past").exists()
