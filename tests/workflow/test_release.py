"""The two promises: programs written against a release keep working, and what it stored keeps opening."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import paleoflow
from stored.pin_release import EXPORTED, RELEASES, digests, exported, outputs, surface
from support import ROOT

STORED = ROOT / "tests" / "stored"
PINNED = {commit: json.loads((STORED / f"release-{commit}.json").read_text(encoding="utf-8")) for commit in RELEASES}
FIRST, SECOND, THIRD = RELEASES
pytestmark = pytest.mark.usefixtures("no_report")
each_release = pytest.mark.parametrize("commit", RELEASES)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Each release's folder of tables and runs."""
    folders = {commit: tmp_path_factory.mktemp(commit) for commit in RELEASES}
    for commit, folder in folders.items():
        shutil.unpack_archive(STORED / f"release-{commit}.tar.xz", folder)
    return folders


@each_release
def test_every_name_argument_default_flag_and_config_key_stays(commit, stored):
    now, pinned = json.loads(json.dumps(surface())), PINNED[commit]
    assert set(pinned["names"]) <= set(now["names"])
    assert set(pinned["inspect"]) <= set(paleoflow.inspect(stored[commit] / "core.csv").attrs)
    for name, then in pinned["functions"].items():
        found = now["functions"][name]
        assert {key: found[key] for key in then} == then, name
        positional = [key for key, (kind, _) in then.items() if kind == "POSITIONAL_OR_KEYWORD"]
        assert list(found)[: len(positional)] == positional, name
        assert all(found[key][1] != "required" or found[key][0] == "VAR_KEYWORD" for key in {*found} - {*then}), name
    for name, then in pinned["flags"].items():
        assert {flag: now["flags"][name][flag] for flag in then} == then, name
        assert now["arguments"][name] == pinned["arguments"][name]
        assert not any(now["flags"][name][flag][1] for flag in set(now["flags"][name]) - set(then)), name
    assert set(pinned.get("codes", ())) <= set(now["codes"])
    for key, then in pinned["config"].items():
        assert then.items() <= now["config"][key].items() if isinstance(then, dict) else then == now["config"][key]


@each_release
@pytest.mark.slow
def test_the_same_calls_write_every_file_column_key_and_array(commit, stored, client, tmp_path):
    RELEASES[commit][1](stored[commit], tmp_path, client=client)
    for name, then in PINNED[commit]["outputs"].items():
        now = outputs(tmp_path / name)
        assert set(then["files"]) - {"figures", "report.html"} <= set(now["files"]), name
        for part in ("summary", "attributes", "arrays"):
            # The arrays of `fit` belong to the version of a method. Those of old fits are held by their digests.
            assert {key for key in then[part] if not key.startswith("fit/")} <= set(now[part]), name
        for table, columns in then["columns"].items():
            assert now["columns"][table][: len(columns)] == columns, name


@pytest.mark.parametrize("commit", EXPORTED)
def test_exports_keep_their_sheets_columns_and_variables(commit, stored, tmp_path):
    now = exported(stored[commit] / EXPORTED[commit], tmp_path)
    for part, then in PINNED[commit]["exports"].items():
        assert [name for name in now[part] if name in then] == then, part


@pytest.mark.parametrize(
    ("commit", "name"), [(commit, name) for commit in RELEASES for name in PINNED[commit]["digests"]]
)
@pytest.mark.slow
def test_a_stored_run_opens_whole_and_reports(commit, name, stored):
    run = stored[commit] / name
    assert digests(run).items() >= PINNED[commit]["digests"][name].items()
    figures = list((run / "figures").glob("*.png"))
    paleoflow.report(run)
    assert figures and all(path.read_bytes().startswith(b"\x89PNG") for path in figures)
    assert "Methods, to adapt" in (run / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("commit", "fit", "result"),
    [(FIRST, fit, f"{fit}-core") for fit in ("one", "two", "latent", "paper")]
    + [(SECOND, fit, f"{fit}-core") for fit in ("stack", "sampled", "wapls", "mat")]
    + [(SECOND, "inferred", "inferred/core")]
    + [(THIRD, fit, f"{fit}-core") for fit in ("stack", "lumped", "fxtwa-pls", "haslett", "nested")],
)
def test_a_stored_fit_reconstructs_as_it_did(commit, fit, result, stored, client):
    folder = stored[commit]
    now = paleoflow.reconstruct(folder / fit, folder / "core.csv", client=client)["reconstruction"]
    then = paleoflow.open_run(folder / result)["reconstruction"]
    # The fit is given, so only rounding differs.
    for name in ("mean", "median", "sd", "lower", "upper") if commit != FIRST else ("mean",):
        assert (abs(now[name] - then[name]) / then["sd"]).max() < 1e-3, name


def test_the_first_releases_narrow_smoothed_bands_draw_a_warning_and_are_mended(stored, client):
    arguments = (stored[FIRST] / "one", stored[FIRST] / "core.csv")
    with pytest.warns(paleoflow.PaleoflowWarning, match="the smoothed bands.*far too certain.*--overwrite"):
        then = paleoflow.reconstruct(*arguments, out=stored[FIRST] / "one-smoothed", smooth=True, client=client)
    now = paleoflow.reconstruct(*arguments, smooth=True, client=client)
    assert now["reconstruction"]["sd"].mean() > then["reconstruction"]["sd"].mean()


@pytest.mark.parametrize(("run", "fault"), [("dated", "change with the seed"), ("inferred", "move the classical")])
def test_the_second_releases_faults_draw_a_warning(run, fault, stored, tmp_path):
    with pytest.warns(paleoflow.PaleoflowWarning, match=f"An earlier paleoflow.*{fault}.*--overwrite"):
        paleoflow.export(stored[SECOND] / run, tmp_path / "core.nc")


@pytest.mark.parametrize("fit", ["comparison/dm", "sweep/setting-2"])
def test_the_fits_within_a_stored_comparison_and_sweep_reconstruct(fit, stored, client):
    folder = stored[FIRST]
    means = paleoflow.reconstruct(folder / fit, folder / "core.csv", client=client)["reconstruction"]["mean"]
    assert means[-1, 0] > means[0, 0]


@each_release
@pytest.mark.slow
def test_the_same_command_leaves_a_finished_run_of_the_release_as_it_is(commit, stored, client):
    # The tables that join several cores have no store beside them. They are made afresh, like the page.
    tables = [path for store in stored[commit].rglob("draws.zarr") for path in store.parent.glob("*.csv")]
    written = {path: path.stat().st_mtime_ns for path in tables}
    RELEASES[commit][1](stored[commit], stored[commit], client=client)
    assert {path: path.stat().st_mtime_ns for path in written} == written


@pytest.mark.parametrize("model", ["zim", "latent"])
@pytest.mark.slow
def test_the_first_store_of_format_1_still_opens_reports_and_reconstructs(model, tmp_path, client):
    shutil.unpack_archive(STORED / "version-1.zip", tmp_path)
    run = paleoflow.report(tmp_path / model).load()
    stored = pd.read_csv(tmp_path / model / "sites.csv")
    np.testing.assert_allclose(run["cross_validation"]["mean"][:, 0], stored["mean"], rtol=1e-7)
    then = paleoflow.report(tmp_path / f"{model}-core")["reconstruction"]
    now = paleoflow.reconstruct(run, tmp_path / "core.csv", client=client)["reconstruction"]
    np.testing.assert_allclose(now["mean"], then["mean"], atol=0.02)
