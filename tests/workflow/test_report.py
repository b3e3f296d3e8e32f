"""Pages, figures and the verbs that are seen mostly through them."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import paleoflow
from paleoflow import plots
from paleoflow._store.runs import summary_of
from paleoflow._store.text_files import as_text
from support import QUICK, SEED, findings, refused, training_tables

pytestmark = pytest.mark.slow

TINY = {"chains": 2, "warmup": 50, "draws": 50, "thin": 1, "site_draws": 200}


def as_if_converged(folder):
    summary = summary_of(paleoflow.open_run(folder))
    summary["diagnostics"] |= {"rhat_max": 1.01, "ess_min": 400}
    return summary


def test_page_is_self_contained_with_the_verdict_first_and_names_as_typed(one_variable):
    page = (one_variable[0] / "report.html").read_text(encoding="utf-8")
    checks = summary_of(paleoflow.open_run(one_variable[0]))["diagnostics"]
    converged = checks["rhat_max"] <= 1.05 and checks["ess_min"] >= 100
    headline = "zim model is (not )?adequate" if converged else "chains of the zim model have not converged"
    assert re.search(f"<h1>The {headline}", page) and page.index("<h1>") < page.index("<table>")
    assert "&lt;b&gt;$x_1$" in page and "<b>" not in page and "<script" not in page
    sources = re.findall(r'(?:src|href)="(.{14})', page)
    assert (
        set(sources) == {"data:image/png"}
        and len(sources) == len(list((one_variable[0] / "figures").glob("*.png"))) == 10
    )


def test_figures_show_names_as_text_and_the_stored_numbers(one_variable):
    run = paleoflow.open_run(one_variable[0])
    assert plots.response_curves(run, taxa=["<b>$x_1$"]).axes[0].get_title() == r"<b>\$x_1\$"
    points = np.vstack([dots.get_offsets() for dots in plots.predicted_observed(run).axes[0].collections])
    np.testing.assert_allclose(np.sort(points[:, 1]), np.sort(run["cross_validation"]["mean"][:, 0]))
    measures = list(summary_of(run)["adequacy"])
    assert len(plots.reference_distributions(run, measures=measures).axes) == len(measures) == 12
    with refused("bad-setting: 'nowhere'"):
        plots.site_posteriors(run, sites=["nowhere"])
    with refused("run-unsuited"):
        plots.stratigraphy(run)


def test_report_is_written_again_even_for_a_copy_without_its_hidden_folder(two_variables, tmp_path):
    copy = shutil.copytree(two_variables[0], tmp_path / "copy", ignore=shutil.ignore_patterns(".*", "surfaces.png"))
    paleoflow.report(copy)
    assert (copy / "figures" / "surfaces.png").read_bytes().startswith(b"\x89PNG")
    assert (copy / "report.html").read_text(encoding="utf-8") == (two_variables[0] / "report.html").read_text(
        encoding="utf-8"
    )


def test_a_verdict_claims_no_more_than_the_measures_and_the_weights_show(one_variable):
    summary = as_if_converged(one_variable[0])
    for name in ("T1", "T2"):
        summary["adequacy"][name]["adequate"] = True
    assert "is adequate" in findings("validation", summary)[0]
    summary["diagnostics"]["sites_with_failed_weights"] = 3
    assert "does not show it to be adequate: the weights failed to hold out 3" in findings("validation", summary)[0]
    for name in ("T1", "T2"):
        summary["adequacy"][name] |= {"adequate": False, "observed": summary["adequacy"][name]["lower"] - 1}
    assert "do not have the shape" in findings("validation", summary)[0]


@pytest.mark.parametrize(
    ("measure", "side", "words"), [("T1", "upper", "surer"), ("T1", "lower", "less sure"), ("T2", "lower", "surer")]
)
def test_an_inadequate_verdict_says_which_way_and_points_to_compare(measure, side, words, one_variable):
    summary = as_if_converged(one_variable[0])
    for name, test in summary["adequacy"].items():
        test |= {"adequate": name != measure, "observed": test[side] + (1 if side == "upper" else -1)}
    lines = findings("validation", summary)
    assert "not adequate" in lines[0] and words in lines[0] and "compare" in lines[-1]


@pytest.mark.parametrize("samples", [1, 6])
def test_a_cores_page_with_classical_estimates_and_no_depths(samples, two_variables, client, tmp_path):
    out, taxa, *_ = two_variables
    tree = paleoflow.reconstruct(out, taxa[:samples].assign(Alien=5), out=tmp_path, classical=True, client=client)
    lines = {line.get_label(): line.get_ydata() for line in plots.reconstruction(tree).axes[1].lines}
    expected = tree["classical"]["estimate"].sel(estimator="WA-PLS 2, sqrt", variable="P")
    np.testing.assert_array_equal(lines["WA-PLS 2, sqrt"], expected)
    assert "Alien" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert list(pd.read_csv(tmp_path / "unmatched.csv")["Alien"]) == pytest.approx([5 / 155] * samples)


def test_formulae_stay_text_in_csv_files():
    names = ["=A1", "+cmd", "-x", "@sum", "-3.5", "plain"]
    assert [as_text(name) for name in names] == ["'=A1", "'+cmd", "'-x", "'@sum", "-3.5", "plain"]


def test_sweep_makes_one_cube_whose_settings_are_whole_runs(client, tmp_path):
    taxa, climate, _ = training_tables(20, 6)
    config = {"seed": SEED, "sampler": TINY, "sweep": {"concentration": [1], "climate_variance": [1, 10]}}
    result = paleoflow.sweep(taxa, climate, variable="T", config=config, out=tmp_path, client=client)
    sites = result["cross_validation"]
    assert sites["draws"].dims == ("setting", "site", "draw", "variable") and list(sites["climate_variance"]) == [1, 10]
    assert sites["sd"][0].mean() < sites["sd"][1].mean()
    np.testing.assert_array_equal(
        sites["draws"][1], paleoflow.open_run(tmp_path / "setting-2")["cross_validation"]["draws"]
    )
    assert isinstance(plots.zero_probabilities(tmp_path), Figure) and len(pd.read_csv(tmp_path / "sweep.csv")) == 2


def test_a_sweep_does_not_call_a_model_adequate_where_its_weights_failed():
    row = {"variable": "T", "coverage": 0.95, "rmsep": 1.0, "T1_adequate": True, "T2_adequate": True, "converged": True}
    rows = [row | {"setting": name, "sites_with_failed_weights": failed} for name, failed in (("a", 0), ("b", 31))]
    lines = findings("sweep", {"model": "zim", "settings": rows, "notices": []})
    assert "adequate under 1 of 2 priors" in lines[0] and "weights failed" in lines[1]


def test_a_baseline_of_compare_scores_as_its_validation_does(client):
    taxa, climate, _ = training_tables(40, 10)
    scores = paleoflow.compare(taxa, climate, variable="T", model="wapls", folds=4, client=client)["scores"]
    for measure in ("rmsep", "crps", "coverage", "width"):
        validated, baseline = scores[measure].sel(estimator=["wapls", "WA-PLS 2, sqrt"]).values.ravel()
        assert baseline == pytest.approx(validated, rel=1e-3)


def test_compare_scores_all_methods_on_the_same_folds(client, tmp_path):
    taxa, climate, _ = training_tables(60, 12)
    result = paleoflow.compare(
        taxa, climate, variable="T", model=["zim", "dm"], folds=3, config=QUICK, out=tmp_path, client=client
    )
    table = pd.read_csv(tmp_path / "comparison.csv").set_index("method")
    zim = json.loads((tmp_path / "zim" / "summary.json").read_text())
    assert table.loc["zim", "rmsep"] == pytest.approx(zim["variables"]["T"]["calibrated"]["rmsep"])
    assert table["rmsep_difference"][table["classical"]].min() == 0 and table["coverage"].min() > 0.85
    assert (table["rmsep_difference_lower"] <= table["rmsep_difference"]).all()
    assert (table["rmsep_difference"] <= table["rmsep_difference_upper"]).all()
    np.testing.assert_array_equal(result["predictions"]["fold"], paleoflow.open_run(tmp_path / "dm")["data"]["fold"])
    assert summary_of(result)["recommended"] == table["crps"][["zim", "dm"]].idxmin() == "zim"
