"""The first screen of a report, its verdicts, and the figures that the user shapes."""

import itertools
import json
import re
from html import unescape

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.colors import to_hex
from matplotlib.text import Text
from openpyxl import load_workbook

import paleoflow
from paleoflow import plots
from paleoflow._analyses.showing import lines_of, verdicts_of
from paleoflow._cli.commands import app
from paleoflow._drawing import fonts
from paleoflow._store.runs import summary_of
from support import checks, clear_tables, findings, refused

pytestmark = pytest.mark.slow
TAXA, CLIMATE = clear_tables(90)
COUNTS = TAXA.loc[CLIMATE["T"][60:].sort_values().index].copy()
COUNTS.iloc[10] = 75.0 * np.isin(np.arange(14), np.argsort(TAXA.corrwith(CLIMATE["T"]).to_numpy())[[0, -1]])
CORE = (COUNTS / 1.5).assign(**{"age (yr BP)": 100.0 * np.arange(30), "depth (cm)": np.arange(30.0) ** 2})
OPTIONS = {"variable": "T", "model": "wapls", "folds": 3, "label": "July", "unit": "°C", "total": 150}


@pytest.fixture(scope="module")
def folder(tmp_path_factory, client):
    out = tmp_path_factory.mktemp("showing")
    paleoflow.infer(TAXA[:60], CLIMATE[:60], CORE, out=out, citation="Our own lakes (2020)", client=client, **OPTIONS)
    return out


def panels(figure):
    return {ax.get_title("left"): ax for ax in figure.axes if ax.get_title("left")}


def test_samples_that_are_not_one_core_get_no_change_through_time(folder, client):
    head, *lines = lines_of(paleoflow.reconstruct(folder, CORE, alone=True, client=client))
    assert head.startswith("July runs from about") and "not taken as one core" in lines[0]


def test_without_a_sure_trend_the_finding_is_what_its_two_periods_give(folder, client, monkeypatch):
    monkeypatch.setattr("paleoflow._analyses.core.change.changes_of", lambda *_: [])
    head = r"The clearest change in July: lower by (.*?) °C \(95%: (.*?) to (.*?)\) at (\d+) to (\d+) yr BP than at "
    found = re.match(head + r"(\d+) to (\d+) yr BP", lines_of(paleoflow.open_run(folder / "core"))[0])
    *said, youngest, young, old, oldest = map(float, found.groups())
    asked = paleoflow.reconstruct(folder, CORE, period=[(old, oldest), (youngest, young)], total=150, client=client)
    assert said == pytest.approx([summary_of(asked)["periods"][2][key] for key in ("mean", "lower", "upper")], abs=0.01)


def test_the_page_opens_with_the_finding_the_curve_and_five_verdicts(folder):
    page, table = (folder / "report.html").read_text(encoding="utf-8"), pd.read_csv(folder / "core/reconstruction.csv")
    changes = summary_of(paleoflow.open_run(folder / "core"))["trends"]["changes"]
    (fall,) = (one for one in changes if (one["series"], one["change"], one["is_sure"]) == ("T", "fall", True))
    assert float(re.search(r"<h1>July fell by (.*?) °C \(95%", page)[1]) == pytest.approx(-fall["size"], abs=0.005)
    assert (
        page.index("<h1>") < page.index("<svg") < page.index('class="verdicts"') < page.index("<img")
        and "<script" not in page
    )
    assert "Errors alone would hardly give that." in page
    assert f"The band is about ±{(table['upper'] - table['lower']).median() / 2:#.3g} °C" in page
    tips = [unescape(tip) for tip in re.findall(r'class="tip[ a-z]*">(.*)', page)]
    assert len(tips) == 30 and all(
        f"Analogues: {site} (" in tip for site, tip in zip(table["analogue"], tips, strict=True)
    )
    assert "No close analogue" in tips[10] and f"to {table['upper'][29]:#.3g})" in tips[29]
    said = json.loads((folder / "core/summary.json").read_bytes())["verdicts"]
    assert [one["name"] for one in said] == ["Names", "Analogues", "Range", "Skill", "Significance"]
    assert all(bool(one["next_step"]) == (one["grade"] != "good") for one in said)
    for words in (
        "samples were taken as counts of 150",
        "the RMSEP at held-out sites was",
        "Hydrobiologia",
        "Our own lakes",
    ):
        assert words in page
    assert "Breiman" not in page


def test_the_terminal_gives_the_first_screen_in_a_dozen_lines(folder, tmp_path, monkeypatch):
    monkeypatch.setattr("paleoflow._report.page.draw_figures", lambda *_: None)
    lines = CliRunner().invoke(app, ["report", str(folder)]).stdout.strip().splitlines()
    assert len(lines) <= 12 and lines[0].startswith("July fell by") and sum(line.startswith("[") for line in lines) == 5


def changed(tree, change):
    summary, tree = summary_of(tree), tree.copy()
    change(summary)
    tree.attrs = tree.attrs | {"summary": json.dumps(summary)}
    return {one.name: one.grade for one in verdicts_of(tree)}, summary


def test_verdicts_follow_their_numbers(folder):
    core, validation = (paleoflow.open_run(folder / name) for name in ("core", "validation"))
    core["taxa"]["training_max"] = 1 + 0 * core["taxa"]["training_max"]
    for scores, grade in (({}, "good"), ({"coverage": 0.85, "sites": 200}, "doubtful"), ({"coverage": 0.7}, "bad")):
        skill = {"coverage": 0.95} | scores
        assert changed(core, lambda one, s=skill: one["variables"]["T"]["skill"].update(s))[0]["Skill"] == grade
    for p, grade in ((0.001, "good"), (None, "ungraded")):
        test = {"p": p, "correlation_with_run": 0.91 if p else 0.89}
        grades, summary = changed(core, lambda one, t=test: one["variables"]["T"]["significance"].update(t))
        assert grades["Significance"] == grade and ("p = " in str(checks("reconstruction", summary))) == (
            grade == "good"
        )
    for count, grade in ((0, "good"), (8, "doubtful"), (30, "bad")):
        grades, summary = changed(core, lambda one, n=count: one["flagged"].update(no_close_analogue=n, beyond_range=n))
        assert (grades["Analogues"], grades["Range"]) == (grade, grade)
        assert not count or "Within the cloud" not in str(checks("reconstruction", summary))
    for scores, grade in (
        ({"r2": 0.9, "coverage": 0.95}, "good"),
        ({"r2": 0.4, "coverage": 0.95}, "doubtful"),
        ({"coverage": 0.8}, "bad"),
    ):
        assert (
            changed(validation, lambda one, s=scores: one["variables"]["T"]["calibrated"].update(s))[0]["Skill"]
            == grade
        )
    for observed, grade in ((104, "good"), (120, "doubtful"), (150, "bad"), (50, "doubtful")):
        test = {"observed": observed, "lower": 98, "upper": 102, "adequate": False}
        grades, summary = changed(validation, lambda one, t=test: one["adequacy"]["T1"].update(t))
        assert grades["Adequacy"] == grade and "adequate" not in findings("validation", summary)[0]


def test_a_main_taxon_far_past_its_modern_peak_is_no_good_range(folder, client):
    peaks = TAXA[:60].max() / 150
    rare = peaks.idxmin()
    for core, grade in ((TAXA[:60], "good"), (TAXA[:60].assign(**{rare: 300}), "bad")):
        found = verdicts_of(paleoflow.reconstruct(folder, core[CLIMATE["T"][:60].abs() < 1], client=client))[2]
        assert found.grade == grade and (f"'{rare}' reaches" in found.text) == (grade == "bad")
    assert f"against {peaks[rare]:.0%}" in found.text


def test_much_unmatched_is_a_bad_verdict_and_stands_first(folder, tmp_path, client):
    tree = paleoflow.reconstruct(folder, COUNTS.assign(Alien=60), keep="Alien", out=tmp_path, client=client)
    names, page = verdicts_of(tree)[0], (tmp_path / "report.html").read_text(encoding="utf-8")
    assert names.grade == "bad" and "71.4%" in names.text and page.index("is unmatched and plays") < page.index("<h1>")


@pytest.mark.parametrize("size", [None, "120x100"])
def test_every_taxon_has_a_number_on_its_scale_and_none_overlap(folder, size):
    figure = plots.stratigraphy(folder, taxa=list(TAXA), diagram_size=size)
    figure.draw_without_rendering()
    each = [[text for text in panels(figure)[name].get_xticklabels() if text.get_text()] for name in TAXA]
    boxes = [text.get_window_extent() for texts in each for text in texts]
    assert all(float(texts[-1].get_text()) > 0 for texts in each)
    assert size or not any(one.overlaps(other) for one, other in itertools.pairwise(boxes))
    assert not size or figure.get_size_inches() * 25.4 == pytest.approx([120, 100])


def test_the_diagram_takes_the_users_choices(folder):
    choices = {"show_taxon": ["taxon 3", "Taxon_1", "taxon 2"], "rename": "taxon 3=Poaceae", "style": "lines"}
    choices |= {"taxon_group": "Cold=taxon 1;taxon 2", "colour": ["Cold=red", "taxon 2=blue"], "exaggerate": 5}
    found = panels(figure := plots.stratigraphy(folder, zones=4, axis="depth", second_axis="none", **choices))
    assert (
        list(found)[:3] == ["Poaceae", "taxon 1", "taxon 2"]
        and [text.get_text() for text in found["Zone"].texts][-1] == "4"
    )
    pale, plain = found["taxon 1"].lines
    np.testing.assert_allclose([plain.get_xdata(), pale.get_xdata() / 5], [CORE["taxon 1"]] * 2)
    np.testing.assert_allclose(plain.get_ydata(), CORE["depth (cm)"])
    assert [to_hex(found[name].lines[1].get_color()) for name in ("taxon 1", "taxon 2")] == ["#ff0000", "#0000ff"]
    texts = {text.get_text() for text in figure.findobj(Text)}
    assert {"Cold", "No close analogue", "Depth (cm)"} <= texts and "Age (yr BP)" not in texts
    assert "CONISS" not in panels(plots.stratigraphy(folder, zones=0))


def test_the_curve_marks_its_samples_and_takes_a_second_axis(folder):
    (ax,) = plots.reconstruction(folder, oldest="left", second_axis="depth", label="Summer").axes
    marked = next(one for one in ax.collections if one.get_label() == "No close analogue")
    assert 1000 in marked.get_offsets()[:, 0] and ax.xaxis_inverted() and ax.get_ylabel() == "Summer (°C)"
    (above,) = ax.child_axes
    assert (
        dict(zip((text.get_text() for text in above.get_xticklabels()), above.get_xticks(), strict=True))["400"] == 2000
    )


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"show_taxon": "taxn 3"}, "'taxon 3'"),
        ({"colour": "taxa=greenish"}, "'greenish'"),
        ({"size": "large"}, "'large'"),
        ({"oldest": "top"}, "'left'"),
        ({"location": "elsewhere=1,2"}, "'core'"),
    ],
)
def test_a_faulty_choice_is_refused_before_any_work(folder, choice, message):
    for call in (
        lambda: paleoflow.prepare(TAXA, CLIMATE, CORE, variable="T", **choice),
        lambda: paleoflow.report(folder, **choice),
    ):
        with refused(f"bad-setting: {message}"):
            call()


def test_a_study_files_choices_redraw_and_refit_nothing(tmp_path, client):
    for name, table in {"taxa": TAXA[:60], "climate": CLIMATE[:60], "lake": CORE}.items():
        table.to_csv(tmp_path / f"{name}.csv")
    paleoflow.prepare(*(tmp_path / f"{name}.csv" for name in ("taxa", "climate", "lake")), out=tmp_path, **OPTIONS)
    paleoflow.run(study := tmp_path / "study.toml", client=client)
    text, heard = study.read_text(encoding="utf-8"), []
    study.write_text(text.replace("# exaggerate", "exaggerate") + 'show_taxon = ["taxon 5"]\n', encoding="utf-8")
    paleoflow.run(study, client=client, events=heard.append)
    assert "start" not in {one["event"] for one in heard}
    assert list(panels(plots.stratigraphy(tmp_path / "results")))[:2] == ["taxon 5", "July (°C)"]
    paleoflow.report(tmp_path / "results", rename={"taxon 5": "Five"})
    assert next(iter(panels(plots.stratigraphy(tmp_path / "results")))) == "Five"


def test_letters_get_a_font_that_has_them_or_a_note(folder):
    """matplotlib brings its STIX fonts, which have a script A. No font has a letter of an unused script's block."""
    families, missing = fonts._cover(("DejaVu Sans",), frozenset("é\N{MATHEMATICAL SCRIPT CAPITAL A}\U000e0fff"))
    assert len(families) > 1 and missing == {"\U000e0fff"}
    tree = paleoflow.open_run(folder / "core")
    tree.attrs["presentation"] = json.dumps({"figures": {"font": "No Such Font"}})
    assert [note.code for note in fonts.fonts_for(tree)[1]] == ["letters-missing"]


def test_the_workbook_opens_on_a_tidy_sheet_and_holds_what_was_given(folder, tmp_path):
    blanks = paleoflow.export(folder, tmp_path / "past.xlsx")
    sheets, results = (
        pd.read_excel(tmp_path / "past.xlsx", sheet_name=None, engine="openpyxl"),
        pd.read_csv(folder / "core/reconstruction.csv"),
    )
    assert load_workbook(tmp_path / "past.xlsx").active.title == "reconstruction" and "citation" not in str(blanks)
    np.testing.assert_allclose(
        sheets["reconstruction"][["July (°C)", "July, upper 95% (°C)"]], results[["median", "upper"]], atol=0.005
    )
    np.testing.assert_allclose(sheets["counts"][list(TAXA)], CORE[list(TAXA)])
    sites = pd.read_csv(folder / "validation/sites.csv")[["observed", "calibrated_mean"]]
    np.testing.assert_allclose(sheets["observed_predicted"].iloc[:, 1:3], sites, atol=1e-6)
