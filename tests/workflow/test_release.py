"""The two promises: programs written against a release keep working, and what it stored keeps opening."""

import json
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest

import paleoflow
from paleoflow._app.results import Results
from paleoflow._store.migration import migrated
from paleoflow._store.runs import is_outdated, notices_of
from paleoflow._store.zarr_store import open_store
from stored.pin_release import EXPORTED, RELEASES, digests, exported, outputs
from support import ROOT, noticed, refused

STORED = ROOT / "tests" / "stored"
PINNED = {commit: json.loads((STORED / f"release-{commit}.json").read_text(encoding="utf-8")) for commit in RELEASES}
FIRST, SECOND, THIRD = RELEASES
pytestmark = pytest.mark.usefixtures("no_report")
GONE = (
    "fit/",
    "reconstruction/theta",
    "reconstruction/step_sd",
    "reconstruction/jump_rate",
    "reconstruction/near_edge",
)
GONE += ("notes", "warnings", "flagged.near_edge")
GONE_COLUMNS = {"near_edge", "gp", "neighbours", "robust", "unshrunk"}
OLD_STACKS = [(SECOND, "stack"), (SECOND, "sampled"), (SECOND, "inferred"), (THIRD, "stack"), (THIRD, "study/results")]
each_release = pytest.mark.parametrize("commit", RELEASES)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Each release's folder of tables and runs."""
    folders = {commit: tmp_path_factory.mktemp(commit) for commit in RELEASES}
    for commit, folder in folders.items():
        shutil.unpack_archive(STORED / f"release-{commit}.tar.xz", folder)
    return folders


@each_release
@pytest.mark.slow
def test_the_same_calls_write_every_file_column_key_and_array(commit, stored, client, tmp_path):
    RELEASES[commit][1](stored[commit], tmp_path, client=client)
    for name, then in PINNED[commit]["outputs"].items():
        now = outputs(tmp_path / name)
        assert set(then["files"]) - {"figures", "report.html"} <= set(now["files"]), name
        for part in ("summary", "attributes", "arrays"):
            # The arrays of `fit` belong to the version of a method. Those of old fits are held by their digests.
            # The methods of a fast form are its values, and not keys that a program can count on.
            kept = {key for key in then[part] if not key.startswith(GONE) and ".form." not in key}
            assert kept <= set(now[part]), name
        for table, columns in then["columns"].items():
            kept = [column for column in columns if column not in GONE_COLUMNS]
            assert [column for column in now["columns"][table] if column in kept] == kept, name


@pytest.mark.parametrize("commit", EXPORTED)
def test_exports_keep_their_sheets_columns_and_variables(commit, stored, tmp_path):
    now = exported(stored[commit] / EXPORTED[commit], tmp_path)
    for part, then in PINNED[commit]["exports"].items():
        kept = [name for name in then if name != "near_edge"]
        assert [name for name in now[part] if name in kept] == kept, part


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
    + [(SECOND, fit, f"{fit}-core") for fit in ("wapls", "mat")]
    + [(THIRD, fit, f"{fit}-core") for fit in ("lumped", "fxtwa-pls", "haslett", "nested")],
)
def test_a_stored_fit_reconstructs_as_it_did(commit, fit, result, stored, client):
    folder = stored[commit]
    now = paleoflow.reconstruct(folder / fit, folder / "core.csv", client=client)["reconstruction"]
    then = paleoflow.open_run(folder / result)["reconstruction"]
    # The fit is given, so only rounding differs.
    for name in ("mean", "median", "sd", "lower", "upper") if commit != FIRST else ("mean",):
        assert (abs(now[name] - then[name]) / then["sd"]).max() < 1e-3, name


@pytest.mark.parametrize(("commit", "fit"), OLD_STACKS)
@pytest.mark.slow
def test_an_old_stack_is_fitted_again_from_its_stored_data_and_says_so(commit, fit, stored, client):
    folder = stored[commit]
    with noticed("newer-method"):
        now = paleoflow.reconstruct(folder / fit, folder / "core.csv", client=client)
    codes = {one.code for one in notices_of(now)}
    assert "newer-method" in codes and "mended-since" not in codes and "neighbours" not in now["members"]["member"]
    if fit == "inferred":
        tables = (folder / f"{name}.csv" for name in ("taxa", "climate", "core"))
        anew = paleoflow.infer(*tables, variable="T", client=client)["core"]
        np.testing.assert_allclose(now["reconstruction"]["draws"], anew["reconstruction"]["draws"], rtol=1e-5)


@pytest.mark.parametrize(("commit", "run"), [(SECOND, "stack-core"), (THIRD, "study/results/dated")])
@pytest.mark.slow
def test_an_old_stacks_report_and_exports_say_that_it_should_be_made_again(commit, run, stored, tmp_path):
    paleoflow.report(stored[commit] / run, tmp_path)
    page, words = (tmp_path / "report.html").read_text(encoding="utf-8"), "It should be made again"
    exported(stored[commit] / run, tmp_path)
    assert page.index(words) < page.index("<h1>")
    assert all(words.encode() in (tmp_path / f"core.{kind}").read_bytes() for kind in ("txt", "nc"))
    for kind in ("xlsx", "lpd"):
        with zipfile.ZipFile(tmp_path / f"core.{kind}") as archive:
            assert any(words.encode() in archive.read(name) for name in archive.namelist())


@pytest.mark.slow
def test_an_old_study_is_made_again_only_whole_and_when_asked(client, tmp_path, monkeypatch):
    monkeypatch.setattr("paleoflow._verbs.infer.write_overview", lambda *_: None)
    for commit in (SECOND, THIRD):
        shutil.unpack_archive(STORED / f"release-{commit}.tar.xz", tmp_path / commit)
    tables = [tmp_path / SECOND / f"{name}.csv" for name in ("taxa", "climate", "core")]
    with refused("output-exists"):
        paleoflow.infer(*tables, variable="T", out=tmp_path / SECOND / "inferred", client=client)
    assert digests(tmp_path / SECOND / "inferred/core").items() >= PINNED[SECOND]["digests"]["inferred/core"].items()
    study = tmp_path / THIRD / "study"
    assert "should be made again" in Results(study / "results", None).outdated(None, {})
    for overwrite in (False, True):
        run = paleoflow.run(study, overwrite=overwrite, client=client)
        assert [is_outdated(one) for one in run.children.values()] == [not overwrite] * 3


def test_an_old_run_with_impossible_values_says_so_and_its_fit_gives_no_more(stored, client):
    """The stored T lies about 10. Here it is called rainfall, and moved to lie just above zero."""
    fit, core = (open_store(stored[SECOND] / name / "draws.zarr").load() for name in ("wapls", "wapls-core"))
    least = fit["data"]["observed"].min().item()
    for tree in (fit, core):
        tree.attrs["summary"] = tree.attrs["summary"].replace('"T"', '"rainfall"')
        for node in (node for node in tree.children.values() if "variable" in node.coords):
            group = node.to_dataset().assign_coords(variable=["rainfall"])
            moved = [
                name for name in ("observed", "offset", "mean", "training_lower", "training_upper") if name in group
            ]
            node.dataset = group.assign({name: group[name] - least for name in moved})
    core["reconstruction"]["lower"] = 0 * core["reconstruction"]["lower"] - 1
    fit, core = migrated(fit), migrated(core)
    assert "values that the variable cannot have" in notices_of(core)[0].text
    now = paleoflow.reconstruct(fit, stored[SECOND] / "taxa.csv", client=client)
    assert now["reconstruction"]["lower"].min() == pytest.approx(0) and "limits-assumed" in now.attrs["summary"]


def test_the_first_releases_narrow_smoothed_bands_draw_a_warning_and_are_mended(stored, client):
    arguments = (stored[FIRST] / "one", stored[FIRST] / "core.csv")
    with noticed("mended-since: overwrite"):
        then = paleoflow.reconstruct(*arguments, out=stored[FIRST] / "one-smoothed", smooth=True, client=client)
    now = paleoflow.reconstruct(*arguments, smooth=True, client=client)
    assert now["reconstruction"]["sd"].mean() > then["reconstruction"]["sd"].mean()


@pytest.mark.parametrize(("run", "fault"), [("dated", "seed"), ("inferred", "classical")])
def test_the_second_releases_faults_draw_a_warning(run, fault, stored, tmp_path):
    with noticed(f"mended-since: {fault}; overwrite"):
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


@pytest.mark.slow
def test_a_changed_hash_never_lets_run_replace_a_finished_run_of_a_release(client, tmp_path):
    shutil.unpack_archive(STORED / f"release-{THIRD}.tar.xz", tmp_path)
    taxa, results = pd.read_csv(tmp_path / "taxa.csv"), tmp_path / "study/results"
    before = digests(results / "validation")
    taxa.iloc[0, 1] += 1  # as if today's reader took a cell differently
    taxa.to_csv(tmp_path / "taxa.csv", index=False)
    with refused("output-exists: overwrite"):
        paleoflow.run(tmp_path / "study", client=client)
    assert digests(results / "validation") == before
