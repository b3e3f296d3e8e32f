"""`combine`, on simulated cores whose north warms more than their south."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import paleoflow
from paleoflow._analyses.showing import lines_of
from paleoflow._store.runs import summary_of
from support import clear_tables, codes_in, refused, seeded

pytestmark = pytest.mark.filterwarnings("ignore::paleoflow.PaleoflowWarning")
TAXA, CLIMATE = clear_tables(500)
AGES = 500.0 * np.arange(21)
PLACES = {f"lake {k}": (50 + 2 * k, 5 + k % 3) for k in range(8)}
OPTIONS = {"model": "wa", "folds": 3, "trials": False, "unit": "°C"}


def history(latitude):
    return (0.5 + (latitude - 50) / 14) * np.cos(AGES / 3200)


def core(climates, seed, taxa=TAXA):
    nearest = np.abs(CLIMATE["T"].to_numpy()[100:] - climates[:, None]).argsort(axis=1)
    rows = 100 + nearest[np.arange(len(climates)), seeded(seed).integers(10, size=len(climates))]
    return taxa.iloc[rows].reset_index(drop=True).assign(**{"age (yr BP)": AGES[: len(climates)]})


@pytest.fixture(scope="module")
def lakes(client):
    cores = {name: core(history(place[0]), k) for k, (name, place) in enumerate(PLACES.items())}
    cores["lake 3"] = cores["lake 3"][:11]
    return paleoflow.infer(TAXA[:100], CLIMATE[:100], cores, variable="T", location=PLACES, client=client, **OPTIONS)


def midges(climates, client, **options):
    """Another proxy, whose variable has another name and level."""
    taxa, climate = TAXA.add_prefix("midge "), (CLIMATE + 3).rename(columns={"T": "July"})
    cores = {"midges": core(climates, 20, taxa)}
    return paleoflow.infer(taxa[:100], climate[:100], cores, variable="July", client=client, **OPTIONS | options)


@pytest.fixture(scope="module")
def folder(lakes, client, tmp_path_factory):
    at = {"north": (63, 6), "=$far$": (0, 100)}
    out = tmp_path_factory.mktemp("field")
    paleoflow.combine(lakes, at=at, region="south=4,49,8,53", grid=2, out=out, client=client)
    return out


def test_the_field_finds_the_pattern_and_says_where_it_does_not_know(folder):
    points = pd.read_csv(folder / "points.csv")
    assert list(points)[:6] == ["point", "variable", "age", "anomaly", "lower", "upper"]
    north, far, south = (one for _, one in points.groupby("point", sort=False))
    for one, latitude in ((north, 63), (south, 51)):
        truth = history(latitude) - history(latitude)[:3] @ [0.25, 0.5, 0.25]
        assert ((one["lower"] <= truth) & (truth <= one["upper"])).mean() > 0.8 and one["known"].all()
    assert north["anomaly"].min() < 1.5 * south["anomaly"].min() < -1
    assert not far["known"].any() and (far["upper"] - far["lower"]).max() > 2 * (south["upper"] - south["lower"]).max()
    assert "far-from-cores" in codes_in(json.loads((folder / "summary.json").read_bytes()))
    figures = {one.stem.removesuffix("-1") for one in (folder / "figures").iterdir()}
    assert figures == {"composite", "field_maps", "by_latitude", "point_curves", "informed_cores"}


def test_the_netcdf_file_and_the_store_hold_one_field(folder):
    field, stored = xr.open_dataset(folder / "field.nc"), xr.open_zarr(folder / "draws.zarr", group="field")
    assert field["anomaly"].dims == ("variable", "age", "latitude", "longitude") and field["anomaly"].units == "degC"
    assert field["latitude"].units == "degrees_north" and set(np.diff(field["latitude_bounds"]).ravel()) == {2}
    np.testing.assert_array_equal(field["anomaly"], stored["anomaly"])
    np.testing.assert_allclose(field["anomaly"].sel(age=[0, 500, 1000]).values[0].T @ [1, 2, 1], 0, atol=1e-6)
    here = stored.sel(variable="T", latitude=63, longitude=7)
    assert (here["draws"].std("draw") * 1.96 / (here["upper"] - here["anomaly"])).values == pytest.approx(1, abs=0.03)


def test_a_core_that_ends_makes_no_jump_and_its_level_changes_nothing(folder):
    curve, cores = pd.read_csv(folder / "composite.csv"), pd.read_csv(folder / "core_curves.csv")
    assert list(curve["cores"][10:12]) == [8, 7] and curve["mean"].diff().abs().max() < 0.4  # the truth's is 0.16
    assert (cores["own"] - cores["informed"]).groupby(cores["core"]).mean().abs().max() < 1e-4


def test_the_numbers_do_not_depend_on_the_workers_or_on_a_stop(lakes, folder, tmp_path, no_report):
    options = {"at": {"north": (63, 6), "=$far$": (0, 100)}, "region": "south=4,49,8,53", "grid": 2, "out": tmp_path}

    def stop(event):
        if event.get("stage") == "field" and event["done"]:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        paleoflow.combine(lakes, events=stop, workers=1, **options)
    resumed = paleoflow.combine(lakes, workers=3, **options)
    assert "scales" not in json.loads((tmp_path / "summary.json").read_bytes())["seconds"]
    xr.testing.assert_identical(resumed, paleoflow.open_run(folder))


def test_two_proxies_of_one_lake_give_one_curve_and_their_disagreement(lakes, client):
    other = midges(history(50) + 1.4 * ((AGES >= 6000) & (AGES <= 7000)), client)
    with refused("runs-unmatched: share no variable; T; July"):
        paleoflow.combine(lakes["lake 0"], other, location=PLACES["lake 0"])
    run = paleoflow.combine(lakes["lake 0"], other, variable="T=July", location=PLACES["lake 0"], client=client)
    (pair,) = summary_of(run)["variables"]["T"]["at_one_place"]
    assert pair["cores"] == ["midges", "run 1"] and pair["offset"] == pytest.approx(3.2, abs=0.4)
    assert 6000 <= pair["widest"][0] <= pair["widest"][1] <= 7000 and pair["beyond_errors"]
    assert "disagree most" in lines_of(run)[2] and "You vouch that July = T" in lines_of(run)[3]


def test_a_core_that_runs_against_its_neighbours_is_named(lakes, client):
    other = midges(-history(57), client, location=(57, 6))
    run = paleoflow.combine(lakes, other, variable="T=July", client=client)
    assert summary_of(run)["variables"]["T"]["contradicted"] == ["midges"]
    assert summary_of(paleoflow.combine(lakes, other, drop_core="midges", client=client))["n_cores"] == 8


def test_runs_that_do_not_fit_are_refused(lakes, client):
    with refused("runs-unmatched: units; °C; °F"):
        paleoflow.combine(lakes, midges(history(50), client, unit="°F", location=(50, 5)), variable="T=July")
    with refused("runs-unmatched: No place; midges"):
        paleoflow.combine(lakes, midges(history(50), client), variable="T=July")
    with refused("runs-unmatched: calendar age; run 2"):
        paleoflow.combine(lakes, paleoflow.reconstruct(lakes, TAXA[:9], client=client))
    with refused("runs-unmatched: count twice"):
        paleoflow.combine(lakes, lakes["lake 0"])
    with refused("run-unsuited: validation"):
        paleoflow.combine(lakes["validation"])


@pytest.mark.parametrize(
    "options",
    [
        {"step": 1},
        {"grid": 0.01},
        {"baseline": "20:30ka"},
        {"baseline": "8:11"},
        {"at": ["a=60,5", "a=61,5"]},
        {"region": "a=0,60,10,50"},
        {"at": "60,5"},
    ],
    ids=str,
)
def test_a_setting_that_cannot_be_met_is_named(lakes, options):
    with refused(f"bad-setting: {next(iter(options))}"):
        paleoflow.combine(lakes, **options)


def test_the_app_maps_a_studys_cores(filled):
    filled.post("change", key="model", value="wa")
    filled.post("start")
    assert "No place is known" in filled.see("map")
    assert 'type="range"' in filled.see("map?location=60,10&at=Oslo%3D60,11")
    assert filled.ask("field/map.png?location=60,10&age=500").data.startswith(b"\x89PNG")
    assert xr.open_dataset(io.BytesIO(filled.ask("field/field.nc?location=60,10").data)).sizes["age"] > 5


def test_a_core_with_no_tie_to_the_baseline_is_left_out_and_a_gap_is_not_known(client):
    young, old = core(np.ones(21), 1).drop(index=range(3, 9))[:7], core(-np.ones(21), 2)[15:]
    places = {"young": (-40, 179), "old": (-40, -179)}
    run = paleoflow.infer(
        TAXA[:100], CLIMATE[:100], {"young": young, "old": old}, variable="T", location=places, client=client, **OPTIONS
    )
    field = paleoflow.combine(run, at={"here": places["young"]}, step=500, baseline="1961:1990ad", client=client)
    assert "cores-left-out" in codes_in(summary_of(field)) and summary_of(field)["baseline"] == [0, 500]
    assert list(field["points"]["known"].values.ravel()) == [True] * 3 + [False] * 6 + [True] * 4
    assert paleoflow.composite(run, "0:1000")["age"].max() == 6000
    assert set(paleoflow.combine(run, baseline="6:8ka", client=client)["cores"]["longitude"].values) == {179, 181}


def test_a_field_cannot_replace_a_run_that_it_is_made_of(lakes, tmp_path, client, no_report):
    paleoflow.reconstruct(lakes, core(history(50), 0), out=tmp_path / "core", client=client)
    with refused("folder-unsuited"):
        paleoflow.combine(tmp_path / "core", location="50,5", out=tmp_path / "core", overwrite=True)


def test_cores_of_one_step_each_are_refused(lakes):
    with refused("runs-unmatched: under two steps"):
        paleoflow.combine(lakes["lake 3"], span="0:240", step=200)
