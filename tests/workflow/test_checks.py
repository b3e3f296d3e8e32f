"""The checks, as a user meets them: in the summary, the page and the figures."""

import json
from html import unescape
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import paleoflow
from paleoflow import plots
from paleoflow._report.page import in_print
from paleoflow._store.runs import summary_of
from support import checks, clear_tables, noticed, refused, said, seeded

pytestmark = pytest.mark.slow

ODD = "<i>$x$ & co"


@pytest.fixture(scope="module")
def tables():
    """Sites lie anywhere, whatever their climate. The core jumps from warm to cold halfway down."""
    (taxa, climate), rng = clear_tables(140), seeded(1)
    taxa = taxa.rename(columns={"taxon 0": ODD, "taxon 1": "Poaceae"})
    rival = (climate["T"] + rng.normal(0, 0.3, 140)).mask(rng.random(140) < 0.1, -999)
    climate = climate.assign(rival=rival, kelvin=climate["T"] + 273, noise=rng.random(140), row=np.arange(140))
    climate = climate.assign(latitude=rng.uniform(50, 60, 140), longitude=rng.uniform(0, 20, 140), remark="text")
    by_warmth = climate["T"][100:].sort_values(ascending=False).index
    core = taxa.loc[[*by_warmth[:8], *by_warmth[-8:]]].assign(Alien=[40] + [0] * 15)
    core.insert(0, "depth (cm)", np.arange(16) * 10.0)
    core.insert(1, "year AD", 2000 - np.arange(16.0) ** 2 * 4)
    return taxa[:100], climate[:100], core.sample(frac=1, random_state=0)


@pytest.fixture(scope="module")
def inferred(tables, client, tmp_path_factory):
    out = tmp_path_factory.mktemp("checks")
    paleoflow.infer(*tables, variable="T", model="wapls", all_figures=True, out=out, client=client)
    return out


def summary(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def test_a_confounded_column_is_warned_of_and_a_copy_or_a_key_is_not(inferred, tables):
    found = summary(inferred / "validation")
    others = {row["column"]: row for row in found["variables"]["T"]["other_columns"]}
    assert {name: row["confounded"] for name, row in others.items()} == {"kelvin": False, "rival": True, "noise": False}
    expected = tables[1].replace(-999, np.nan)[["T", "rival"]].corr("spearman").iloc[0, 1]
    assert others["rival"]["rank_correlation"] == pytest.approx(expected)
    assert others["rival"]["explained_apart"] < others["rival"]["explained"] / 2
    assert [line for line in said(found, "warning") if "confounded" in line] == said(found, "warning")[-1:]
    assert "'rival'" in said(found, "warning")[-1] and "kelvin" not in said(found, "warning")[-1]
    assert found["variables"]["T"]["ordination"]["lambda_ratio"] > 1


def test_the_page_answers_every_question(inferred):
    page = (inferred / "report.html").read_text(encoding="utf-8")
    for run in (paleoflow.open_run(inferred / name) for name in ("validation", "core")):
        answers = checks(run.attrs["kind"], summary_of(run))
        assert len(answers) >= 4 and all(in_print(one) in unescape(page) for each in answers.values() for one in each)
    for words in ("no other gradient", "T: yes (p = 0.0", "ran on wapls", "as spatially autocorrelated"):
        assert words in page
    assert "owes little to nearby sites" in page and "<i>" not in page


def test_skill_that_is_only_autocorrelation_is_called_so(client, no_report):
    """Each region has its own taxa and its own climate, and they have nothing else to do with each other."""
    rng, region = seeded(), np.repeat(np.arange(12), 8)
    taxa = pd.DataFrame([rng.multinomial(300, p) for p in rng.dirichlet(np.full(200, 0.02), 12)[region]])
    climate = pd.DataFrame(rng.normal(0, 0.05, (96, 3)), columns=["T", "lat", "lon"])
    climate += np.column_stack([rng.permutation(12), np.arange(12) * 5, np.zeros(12)])[region]
    taxa, climate = (table.rename(index="site {}".format) for table in (taxa.add_prefix("taxon "), climate))
    found = summary_of(paleoflow.validate(taxa, climate, variable="T", model="mat", client=client))
    assert found["variables"]["T"]["r2"] > 0.9
    assert "most of the skill is lost" in checks("validation", found)["Is the skill only spatial autocorrelation?"][0]


def test_taxa_are_held_against_the_training_set(inferred, tables):
    table, (training, _, core) = pd.read_csv(inferred / "core/taxon_coverage.csv", index_col=0), tables
    training, core = (one.div(one.sum(axis=1), axis=0) for one in (training, core.iloc[:, 2:]))
    np.testing.assert_allclose(table["core_max"], core.max()[table.index])
    np.testing.assert_allclose(table["training_max"], training.max().reindex(table.index, fill_value=0))
    assert table.loc["Alien", "n2"] == 0 and "Alien" in summary(inferred / "core")["taxon_coverage"]["poorly_known"]
    beyond = (table["core_max"] > table["training_max"]) | (table["n2"] < 5)
    assert list(table["poorly_known"]) == list(beyond & (table["core_max"] >= 0.05))


def test_the_diagram_has_one_scale_taxa_by_optimum_both_axes_and_the_zones(inferred):
    table, figure = pd.read_csv(inferred / "core/reconstruction.csv"), plots.stratigraphy(inferred)
    assert table["zone"][table["depth"] < 75].min() > table["zone"][table["depth"] > 75].max()
    assert summary(inferred / "core")["zonation"]["zones"][0]["base"] == table["sample"][table["depth"].idxmax()]
    optima = pd.read_csv(inferred / "core/taxon_coverage.csv", index_col=0)["optimum_T"]
    panels = {ax.get_title("left").replace("\\", ""): ax for ax in figure.axes}
    taxa = [name for name in panels if name in optima]
    assert len(taxa) > 8 and taxa[-1] == "Alien" and optima[taxa[:-1]].is_monotonic_increasing
    scales = [panels[name].get_position().width / panels[name].get_xlim()[1] for name in taxa]
    np.testing.assert_allclose(scales, scales[0])
    assert panels["T"].get_ylim()[1] > 2000  # the youngest is on top
    np.testing.assert_allclose(panels["T"].lines[0].get_xdata(), table.sort_values("depth")["median"])
    depths = next(ax for ax in figure.axes if ax.get_ylabel() == "Depth (cm)")
    ticks = {label.get_text(): at for label, at in zip(depths.get_yticklabels(), depths.get_yticks(), strict=True)}
    assert ticks["100"] == 1600
    with refused("bad-setting"):
        plots.stratigraphy(inferred, style="dots")
    chosen = plots.stratigraphy(inferred, taxa=["Poaceae", "Alien"], style="silhouettes")
    styles = {text.get_text(): text.get_style() for text in chosen.findobj(Text)}
    assert (styles["Poaceae"], styles["Alien"]) == ("normal", "italic")


def test_every_figure_is_also_a_pdf_and_an_svg_with_live_text_at_a_columns_width(inferred):
    pictures = list(inferred.glob("*/figures/*.png"))
    assert {"ordination", "significance", "taxon_coverage", "spatial_skill"} < {path.stem for path in pictures}
    for path in pictures:
        drawing, pdf = ElementTree.parse(path.with_suffix(".svg")).getroot(), path.with_suffix(".pdf").read_bytes()
        widths = (277,) if path.stem.startswith("diagram") else (90, 180)  # the whole diagram takes A4 on its side
        assert round(float(drawing.get("width").removesuffix("pt")) / 72 * 25.4) in widths
        assert drawing.findall(".//{*}text") and b"/FontFile2" in pdf and b"/Type3" not in pdf
    figure = plots.stratigraphy(inferred, taxa=[ODD])
    assert figure.axes[0].get_title("left") == ODD.replace("$", r"\$")


ONE_PANEL = "reconstruction uncertainty significance taxon_coverage ordination predicted_observed residuals coverage"


@pytest.mark.parametrize("name", [*ONE_PANEL.split(), "spatial_skill"])
def test_a_plot_draws_on_the_callers_axes_and_returns_them(name, inferred):
    ours, other = Figure().subplots(1, 2)
    assert getattr(plots, name)(inferred, ax=ours) is ours and ours.has_data() and ours.get_xlabel()
    assert not other.has_data() and not ours.figure.legends


def test_a_plot_of_several_panels_takes_as_many_axes_or_a_choice(two_variables):
    axes = Figure().subplots(1, 2)
    with refused("bad-setting: 2"):
        plots.residuals(two_variables[0], ax=axes[0])
    assert plots.residuals(two_variables[0], ax=axes) is axes and axes[1].get_xlabel() == "Observed P"
    assert plots.coverage(two_variables[0], variable="P", ax=Figure().subplots()).get_title() == "P"
    with refused("run-unsuited"):
        plots.spatial_skill(two_variables[0])


def test_other_coordinates_make_another_run(inferred, tables, client):
    moved = tables[1].assign(latitude=tables[1]["latitude"].to_numpy()[::-1])
    with refused("output-exists"):
        paleoflow.validate(tables[0], moved, variable="T", model="wapls", out=inferred / "validation", client=client)


def test_what_cannot_be_checked_is_said(tables, client, no_report):
    taxa, climate, core = tables
    climate = climate.assign(latitude=climate["latitude"].mask(climate["row"] == 3), bog=climate["row"] // 5)
    with noticed("check-skipped"):
        run = paleoflow.validate(taxa, climate, variable="T", model="wa", groups="bog", client=client)
    assert summary_of(run)["variables"]["T"]["spatial"] is None
    cores = (core, core[:3], core.iloc[[0] * 5, 2:].reset_index(drop=True))
    whole, *untested = (summary_of(paleoflow.reconstruct(run, one, client=client)) for one in cores)
    assert whole["variables"]["T"]["significance"]["correlated_by"] == "groups"
    for found in untested:
        assert found["variables"]["T"]["significance"] == {"p": None}
        assert "not tested" in checks("reconstruction", found)["Is this reconstruction better than chance?"][0]
