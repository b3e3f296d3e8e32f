"""The two promises: programs written against a release keep working, and what it stored keeps opening."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import paleoflow
from stored.pin_release import digests, make_runs, outputs, surface
from support import ROOT

STORED = ROOT / "tests" / "stored"
PINNED = json.loads((STORED / "release-8f9feb4.json").read_text(encoding="utf-8"))
pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    shutil.unpack_archive(STORED / "release-8f9feb4.tar.xz", folder)
    return folder


def test_every_name_argument_default_flag_and_config_key_stays(release):
    now = json.loads(json.dumps(surface()))
    assert set(PINNED["names"]) <= set(now["names"])
    assert set(PINNED["inspect"]) <= set(paleoflow.inspect(release / "core.csv").attrs)
    for name, then in PINNED["functions"].items():
        found = now["functions"][name]
        assert {key: found[key] for key in then} == then, name
        positional = [key for key, (kind, _) in then.items() if kind == "POSITIONAL_OR_KEYWORD"]
        assert list(found)[: len(positional)] == positional, name
        assert all(found[key][1] != "required" for key in set(found) - set(then)), name
    for name, then in PINNED["flags"].items():
        assert {flag: now["flags"][name][flag] for flag in then} == then, name
        assert now["arguments"][name] == PINNED["arguments"][name]
        assert not any(now["flags"][name][flag][1] for flag in set(now["flags"][name]) - set(then)), name
    for key, then in PINNED["config"].items():
        assert then.items() <= now["config"][key].items() if isinstance(then, dict) else then == now["config"][key]


def test_the_same_calls_write_every_file_column_key_and_array(release, client, tmp_path):
    make_runs(release, tmp_path, client=client)
    for name, then in PINNED["outputs"].items():
        now = outputs(tmp_path / name)
        assert set(then["files"]) - {"figures", "report.html"} <= set(now["files"]), name
        for part in ("summary", "attributes", "arrays"):
            assert set(then[part]) <= set(now[part]), name
        for table, columns in then["columns"].items():
            assert now["columns"][table][: len(columns)] == columns, name


@pytest.mark.parametrize("name", PINNED["digests"])
def test_a_stored_run_opens_whole_and_reports(name, release):
    assert digests(release / name).items() >= PINNED["digests"][name].items()
    figures = list((release / name / "figures").iterdir())
    paleoflow.report(release / name)
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in figures)
    assert "Methods, to adapt" in (release / name / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("fit", ["one", "two", "latent", "paper"])
def test_a_stored_fit_reconstructs_as_it_did(fit, release, client):
    now = paleoflow.reconstruct(release / fit, release / "core.csv", client=client)
    stored = paleoflow.open_run(release / f"{fit}-core")["reconstruction"]
    # The fit's draws are given, so only rounding differs.
    assert (abs(now["reconstruction"]["mean"] - stored["mean"]) / stored["sd"]).max() < 1e-3


def test_the_releases_narrow_smoothed_bands_draw_a_warning_and_are_mended(release, client):
    arguments = (release / "one", release / "core.csv")
    with pytest.warns(paleoflow.PaleoflowWarning, match="the smoothed bands.*far too certain.*--overwrite"):
        then = paleoflow.reconstruct(*arguments, out=release / "one-smoothed", smooth=True, client=client)
    now = paleoflow.reconstruct(*arguments, smooth=True, client=client)
    assert now["reconstruction"]["sd"].mean() > then["reconstruction"]["sd"].mean()


@pytest.mark.parametrize("fit", ["comparison/dm", "sweep/setting-2"])
def test_the_fits_within_a_stored_comparison_and_sweep_reconstruct(fit, release, client):
    means = paleoflow.reconstruct(release / fit, release / "core.csv", client=client)["reconstruction"]["mean"]
    assert means[-1, 0] > means[0, 0]


def test_the_same_command_leaves_a_finished_run_of_the_release_as_it_is(release, client):
    written = {path: path.stat().st_mtime_ns for path in release.glob("*/*.csv")}
    make_runs(release, release, client=client)
    assert {path: path.stat().st_mtime_ns for path in written} == written


@pytest.mark.parametrize("model", ["zim", "latent"])
def test_the_first_store_of_format_1_still_opens_reports_and_reconstructs(model, tmp_path, client):
    shutil.unpack_archive(STORED / "version-1.zip", tmp_path)
    run = paleoflow.report(tmp_path / model).load()
    stored = pd.read_csv(tmp_path / model / "sites.csv")
    np.testing.assert_allclose(run["cross_validation"]["mean"][:, 0], stored["mean"], rtol=1e-7)
    then = paleoflow.report(tmp_path / f"{model}-core")["reconstruction"]
    now = paleoflow.reconstruct(run, tmp_path / "core.csv", client=client)["reconstruction"]
    np.testing.assert_allclose(now["mean"], then["mean"], atol=0.02)
