import numpy as np
import pandas as pd
import pytest

import paleoflow
from paleoflow._store.runs import summary_of
from support import QUICK, noticed, refused, training_tables

pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture(scope="module")
def fitted(client):
    taxa, climate, simulation = training_tables(150, 25, seed=2)
    return paleoflow.validate(taxa, climate, variable="T", config=QUICK, client=client), simulation


def core_of(simulation, history, ages=None):
    core = simulation.count(np.asarray(history, float).reshape(len(history), -1), 150, "sample")
    return core.assign(age=np.arange(len(core)) * 10.0 if ages is None else ages)


def error_and_coverage(result, history):
    truth = 10 + np.asarray(history)
    mean, lower, upper = (result[name].values[:, 0] for name in ("mean", "lower", "upper"))
    return np.sqrt(np.mean((mean - truth) ** 2)), np.mean((lower <= truth) & (truth <= upper))


@pytest.mark.slow
def test_bands_cover_and_smoothing_lowers_the_error_on_a_slow_history(fitted, client, rng):
    run, simulation = fitted
    ages = np.cumsum(rng.exponential(10, 200))
    history = 2 * np.sin(ages / 300)
    result = paleoflow.reconstruct(run, core_of(simulation, history, ages), smooth=True, client=client)
    (alone, covered_alone), (joined, covered) = (
        error_and_coverage(result[name], history) for name in ("unsmoothed", "reconstruction")
    )
    print(f"error {alone:.2f} to {joined:.2f}; coverage {covered_alone:.1%} and {covered:.1%}")
    assert joined < 0.5 * alone and covered_alone >= 0.91 and covered >= 0.88


@pytest.mark.slow
def test_regions_are_neither_too_narrow_nor_too_wide_for_climates_from_the_prior(client, rng):
    """The fit has the prior that simulated the taxa, and spans the climates of the core, so its error is small.

    All samples share that error, which no number of them averages out. The binomial errors are 0.011 and 0.005.
    """
    taxa, climate, simulation = training_tables(400, 12, seed=2)
    config = QUICK | {"prior": {"concentration": 1, "tolerance_scale": 20, "climate_variance": 1.7**2}}
    run = paleoflow.validate(taxa, climate, variable="T", config=config, client=client)
    history = (run["data"]["offset"].values + run["data"]["factor"].values * rng.normal(0, 1.7, 2000)) - 10
    result = paleoflow.reconstruct(run, core_of(simulation, history), raw=True, client=client)["reconstruction"]
    ranks = (result["draws"].values[..., 0] < 10 + history[:, None]).mean(axis=1)
    assert np.mean(np.abs(ranks - 0.5) < 0.25) == pytest.approx(0.5, abs=0.07)
    assert error_and_coverage(result, history)[1] == pytest.approx(0.95, abs=0.03)


def test_smoothing_keeps_an_abrupt_step(fitted, client):
    run, simulation = fitted
    history = np.repeat([-2.0, 2.0], 40)
    result = paleoflow.reconstruct(run, core_of(simulation, history), smooth=True, client=client)["reconstruction"]
    median = result["median"].values[:, 0]
    assert median[41] - median[38] > 3.2 and np.ptp(median[5:35]) < 0.8


@pytest.mark.slow
def test_order_does_not_matter_and_tied_ages_share_a_climate(fitted, client):
    run, simulation = fitted
    core = core_of(simulation, np.linspace(-2, 2, 12), [0, 5, 5, 9, 30, 31, 32, 50, 80, 81, 90, 99])
    down, up = (
        paleoflow.reconstruct(run, ordered, smooth=True, client=client)["reconstruction"]
        for ordered in (core, core[::-1])
    )
    np.testing.assert_allclose(down["mean"], up["mean"][::-1], atol=0.02)
    np.testing.assert_array_equal(down["draws"][1], down["draws"][2])


@pytest.mark.slow
def test_two_variables_smooth_over_depth_and_say_so(two_variables, client, tmp_path):
    out, _, _, simulation = two_variables
    core = core_of(simulation, np.column_stack([np.linspace(-1, 1, 15), np.zeros(15)])).rename(
        columns={"age": "Depth (cm)"}
    )
    with noticed("depth-for-age: 'Depth (cm)'"):
        result = paleoflow.reconstruct(out, core, out=tmp_path, smooth=True, classical=True, client=client)[
            "reconstruction"
        ]
    assert (abs(result["draws"].mean("draw") - result["mean"]) < 0.2 * result["sd"]).all()
    table = pd.read_csv(tmp_path / "reconstruction.csv")
    assert list(table)[:10] == ["sample", "variable", "mean", "median", "mode", "sd", "lower", "upper", "depth", "age"]
    assert list(table["depth"][::2]) == list(core["Depth (cm)"]) and table["WA-PLS 2"].notna().all()


def test_members_keep_the_marginals_and_one_assemblage_keeps_its_error(one_variable, client):
    out, taxa, *_ = one_variable
    result = paleoflow.reconstruct(out, taxa.iloc[[3] * 30].reset_index(drop=True), raw=True, client=client)[
        "reconstruction"
    ]
    draws = result["draws"].values[..., 0]
    np.testing.assert_allclose(draws.mean(axis=1), result["mean"][:, 0], atol=0.02)
    # Only counting noise averages out. The ranks' correlation is free of the marginal's shape, and good to 0.02.
    shared = pd.DataFrame(draws.T).corr("spearman").to_numpy()[np.triu_indices(30, 1)].mean()
    assert shared == pytest.approx(6 / np.pi * np.arcsin((1 - result["counting_share"].values.mean()) / 2), abs=0.06)


@pytest.mark.slow
def test_calibration_is_the_default_and_widens(client):
    taxa, climate, _ = training_tables(60, 6)
    copies = pd.concat([taxa.add_suffix(f" copy {n}") for n in range(4)], axis=1)  # taxa that are far from independent
    run = paleoflow.validate(copies, climate, variable="T", config=QUICK, client=client)
    calibrated, raw = (paleoflow.reconstruct(run, copies[:25], raw=choice, client=client) for choice in (False, True))
    assert summary_of(calibrated)["tau"] == summary_of(run)["tau"] < 0.6 and summary_of(raw)["tau"] == 1
    # A normal density widens by 1/√τ > 1.29. One that is mostly the prior, or has two modes, need not.
    assert (calibrated["reconstruction"]["sd"] / raw["reconstruction"]["sd"]).median() > 1.15


def test_diagnostics_flag_what_they_should(fitted, client):
    run, simulation = fitted
    core = core_of(simulation, [0, 0, 0, 0, -10, -9, -8, -7, 7, 8, 9, 10]).astype(float)
    held_out = run["cross_validation"]
    telling = int((held_out["sd"] + abs(held_out["mean"] - 10))[:, 0].values.argmin())  # a sharp and central site
    core.iloc[0, :-1] = run["data"]["counts"].values[telling]
    counts, observed = run["data"]["counts"].values, run["data"]["observed"].values[:, 0]
    indifferent = np.abs(observed @ counts / counts.sum(axis=0) - observed.mean()).argmin()
    core.iloc[3, :-1] = np.eye(25)[indifferent]  # one specimen, of the taxon that leans least to warm or cold
    core["Alien"] = 150 * np.eye(12)[1]
    tree = paleoflow.reconstruct(run, core, client=client)
    result = tree["reconstruction"]
    assert result["analogue"][0] == run["data"]["site"][telling] and result["analogue_distance"][0] < 1e-9
    assert list(result["unknown_share"].values) == [0, 0.5] + [0] * 10
    assert summary_of(tree)["flagged"]["many_unmatched"] == 1
    # One far sample may hold a single taxon, and so say little. The flag must follow where the draws lie.
    outside, draws = result["outside_range"].values[:, 0], result["draws"].values[..., 0]
    beyond = np.maximum((draws < observed.min()).mean(axis=1), (draws > observed.max()).mean(axis=1))
    assert not outside[:3].any() and outside[4:].sum() >= 4
    assert outside[beyond > 0.51].all() and not outside[beyond < 0.49].any()
    assert list(result["mostly_prior"].values[[0, 3], 0]) == [False, True]
    assert result["misfit_percentile"][3] > 95 > result["misfit_percentile"][0]


def test_an_unmatched_taxon_plays_no_part(fitted, client):
    run, simulation = fitted
    core = core_of(simulation, np.linspace(-2, 2, 8))
    plain, alien = (
        paleoflow.reconstruct(run, table, classical=True, smooth=True, client=client)
        for table in (core, core.assign(Alienia=[0, 400, 30, 0, 90, 700, 5, 0]))
    )
    np.testing.assert_array_equal(alien["classical"]["estimate"], plain["classical"]["estimate"])
    for name in set(plain["reconstruction"].data_vars) - {"unknown_share", "rare_share", "zone"}:
        np.testing.assert_array_equal(alien["reconstruction"][name], plain["reconstruction"][name], err_msg=name)
    assert summary_of(alien)["variables"] == summary_of(plain)["variables"]


def test_names_kinds_and_synonyms_give_the_clean_result(fitted, client, tmp_path):
    run, simulation = fitted
    core = core_of(simulation, [-1, 0, 1]).drop(columns="age")
    expected = paleoflow.reconstruct(run, core, client=client)["reconstruction"]["mean"]
    first = core.sum().idxmax()
    awkward = (
        (core / 150).rename(columns={first: "Old name"}).rename(columns=lambda name: name.upper().replace(" ", "_"))
    )
    awkward = awkward.iloc[:, ::-1].assign(Total=150)
    (tmp_path / "synonyms.csv").write_text(f"core,training\nOld name,{first}\n")
    result = paleoflow.reconstruct(run, awkward, synonyms=tmp_path / "synonyms.csv", client=client)
    np.testing.assert_allclose(result["reconstruction"]["mean"], expected, atol=1e-6)
    with noticed(f"count-unmatched: '{first}'"):
        result = paleoflow.reconstruct(run, core.rename(columns={first: first + "x"}), client=client)
    assert result["data"]["counts"].sel(taxon=first).sum() == 0 and summary_of(result)["common_taxa_absent"].count(
        first
    )


def test_refusals(fitted):
    run, simulation = fitted
    core = core_of(simulation, [0, 1, 2])
    with refused("too-few-shared-taxa"):
        paleoflow.reconstruct(run, core.rename(columns=lambda name: name.replace("Simulated", "Other")))
    with refused("no-time-axis"):
        paleoflow.reconstruct(run, core.drop(columns="age"), smooth=True)
    with refused("value-missing: 'age'; 'simulated-sample-02'"):
        paleoflow.reconstruct(run, core.assign(age=[1, np.nan, 3]), smooth=True)
    with refused("bad-synonyms: 'Nothing'"):
        paleoflow.reconstruct(run, core, synonyms={core.columns[0]: "Nothing"})
