"""The registry of analyses, and some of them as plain functions, without a run."""

import inspect
import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import paleoflow
import toy_analysis
from app_user import User
from paleo_core.history.averages import with_parts
from paleoflow._analyses.core.ages import by_age_group
from paleoflow._analyses.core.ordination import place_core
from paleoflow._analyses.core.periods import periods_group
from paleoflow._analyses.core.zones import zonation
from paleoflow._analyses.registry import ANALYSES
from paleoflow._analyses.sites.outliers import find_outliers
from paleoflow._app.choices import FIELDS
from paleoflow._cli.commands import app
from paleoflow._export.answer import answer
from paleoflow._inputs.periods import Period
from paleoflow._study.options import Study, options_of
from support import clear_tables

TAXA, CLIMATE = clear_tables(50)


@pytest.fixture
def toy():
    ANALYSES.append(toy_analysis.ANALYSIS)
    yield
    ANALYSES.remove(toy_analysis.ANALYSIS)


@pytest.mark.usefixtures("toy")
def test_one_file_and_one_line_bring_an_analysis_to_every_output(client, tmp_path):
    user, held = User(tmp_path), list((TAXA[38:] > 0).sum(axis=1))
    user.post("/token/new", 303, name="Lake")
    for key, table in {"taxa": TAXA[:38], "climate": CLIMATE[:38], "cores": TAXA[38:]}.items():
        user.give(key, f"{key}.csv", table)
    user.post("change", key="variable", how="add", value="T")
    user.post("change", key="model", value="wa")
    run, results, words = paleoflow.run(user.folder, client=client), user.folder / "results", f"up to {max(held)} taxa"
    assert run["cores/toy"]["taxa_held"].attrs["description"] == "number of taxa in the sample"
    assert list(pd.read_csv(results / "cores/toy.csv")["taxa_held"]) == held
    page = (results / "report.html").read_text(encoding="utf-8")
    assert words in page and "How many taxa each sample holds." in page and "Taxa were counted." in page
    paleoflow.export(results, tmp_path / "book.xlsx")
    assert list(pd.read_excel(tmp_path / "book.xlsx", "toy", engine="openpyxl")["taxa_held"]) == held
    assert answer(run, tmp_path)["cores"]["cores"]["tables"]["toy"][1]["values"] == held
    assert words in user.see("results") and "Taxa held" in user.see("figures") and "toy.csv" in user.see("exports")
    assert user.ask("figure/taxa_held.png").data.startswith(b"\x89PNG")
    assert list(pd.read_csv(io.BytesIO(user.ask("export.csv?table=toy").data))["taxa_held"]) == held
    user.desk.close()


def test_no_two_analyses_share_a_name_a_table_or_the_meaning_of_an_array():
    for names in (
        [one.name for one in ANALYSES],
        [table.name for table in {table for one in ANALYSES for table in one.tables}],
        [name for name, _ in {pair for one in ANALYSES for pair in one.arrays.items()}],
    ):
        assert len(set(names)) == len(names)


def test_each_switch_of_the_study_is_a_flag_a_keyword_and_a_control():
    switches = {name for name, one in options_of("infer").items() if one.form.kind is bool} & set(Study.model_fields)
    assert {"smooth", "classical", "exact_names"} <= switches <= set(FIELDS)
    assert switches <= {one.name for one in app.commands["infer"].params} & set(
        inspect.signature(paleoflow.infer).parameters
    )


def ramp(rng):
    """Histories that rise by one with each of ten samples, and share their whole error."""
    draws = (np.arange(10.0)[:, None] + rng.standard_normal(1000))[..., None]
    return draws, with_parts(draws, 0 * draws)


def test_a_shared_error_stays_in_a_periods_mean_and_leaves_a_difference(rng):
    draws, parts = ramp(rng)
    found = periods_group(parts, np.arange(10.0)[:, None], [Period("a", 0, 2), Period("b", 7, 9)], ["T"]).isel(
        variable=0
    )
    np.testing.assert_allclose(found["mean"], [1 + draws[0].mean(), 8 + draws[0].mean(), -7], atol=1e-5)
    np.testing.assert_allclose(found["sd"], [draws[0].std(), draws[0].std(), 0], atol=1e-3)


def test_regular_ages_lie_on_the_line_between_samples(rng):
    draws, parts = ramp(rng)
    found = by_age_group(parts, np.tile(100 * np.arange(10.0)[:, None], 1000), ["T"])
    np.testing.assert_allclose(found["mean"][:, 0], found["age"] / 100 + draws[0].mean(), atol=1e-5)


def test_zones_follow_the_depths_and_are_numbered_from_the_base():
    depths = np.array([5.0, 0, 3, 1, 4, 2])
    shares = np.where(depths[:, None] < 3, [0.9, 0.1], [0.1, 0.9])
    arrays = {"core_share": (("sample", "core_taxon"), shares), "in_sum": ("core_taxon", [True, True])}
    data = xr.Dataset(arrays, {"depth": ("sample", depths, {"long_name": "depth"})})
    assert list(zonation(data, 2).zones) == [1, 2, 1, 2, 1, 2]


def test_a_modern_site_given_as_a_fossil_lies_where_it_did():
    found = place_core(TAXA.to_numpy(float), CLIMATE.to_numpy(), TAXA.to_numpy(float)[:5])
    np.testing.assert_allclose(found["sample_scores"], found["site_scores"][:, :5])


def test_only_a_far_site_stands_out():
    errors = np.resize([1.0, -1.0], 50)
    errors[7] = 9
    found = find_outliers(list(TAXA.index), np.zeros(50), errors)
    assert [one["site"] for one in found["sites"]] == ["site 7"] and found["rmsep_of_others"] == 1
