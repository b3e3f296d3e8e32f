import numpy as np
import pandas as pd
import pytest
from scipy import stats

import paleoflow
from paleo_core.inference.density import summarise
from paleo_core.inference.forecast import Forecast
from paleo_core.inference.grid import Grid
from paleoflow._inputs.bounds import suggest_bounds
from paleoflow._store.runs import summary_of
from support import DATA, SEED, clear_tables, codes_in, needs_data, noticed, refused, training_set

TAXA, CLIMATE = clear_tables(30, dims=2)
CLIMATE = CLIMATE.assign(T=CLIMATE["T"].clip(-1) + 1, bog=[f"bog {i // 3}" for i in range(30)])
SHORT = {
    "seed": SEED,
    "sampler": {"chains": 1, "warmup": 60, "draws": 30, "thin": 1, "resamples": 10, "site_draws": 100},
}
pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_report")]


def read(climate=CLIMATE, taxa=TAXA, variable="T", **settings):
    return training_set(taxa, climate, variable, **settings)


def test_a_bounded_grid_gives_the_truncated_normal():
    grid = Grid(np.zeros(2), np.full(2, 2.5), 0.05, 30, np.array([-0.5, -np.inf]), np.array([1.0, 0.2]))
    ratio = -0.5 * (grid.axes - np.array([[-1.0], [0.0]]))[None] ** 2
    forecast = Forecast(ratio, 0 * ratio, np.eye(2)[None], {})
    found, laws = summarise(forecast.marginals(grid)), (stats.truncnorm(0.5, 2, -1), stats.truncnorm(-np.inf, 0.2))
    np.testing.assert_allclose(
        [found["mean"][0], found["sd"][0]], [[law.mean() for law in laws], [law.std() for law in laws]], atol=1e-3
    )
    score = forecast.scores(grid, np.array([[-0.5, 0.0]]))[0, -1]
    assert score == pytest.approx(laws[0].logpdf(-0.5) + laws[1].logpdf(0), abs=2e-3)
    assert forecast.check(grid)["edge_mass"] < 1e-6


@pytest.mark.parametrize(
    ("model", "engine", "names"),
    [
        ("zim", "fast", "TP"),
        ("zim", "paper", "T"),
        ("latent", "fast", "T"),
        ("wa", "fast", "TP"),
        ("stack", "fast", "T"),
    ],
)
def test_no_model_passes_a_bound(model, engine, names, client):
    folds = None if model == "zim" else 2
    options = {"model": model, "engine": engine, "folds": folds, "config": SHORT, "client": client}
    run = paleoflow.validate(TAXA, CLIMATE, variable=list(names), bounds={"t": (0, 3.05)}, **options)
    past = paleoflow.reconstruct(run, TAXA[:12].assign(age=range(12)), smooth=True, client=client)
    for group in (run["cross_validation"], run["calibrated"], past["reconstruction"], past["unsmoothed"]):
        found = group.to_dataset().sel(variable="T")
        assert found["lower"].min() >= 0 and found["upper"].max() <= 3.05 and found["climate"].min() > 0
        assert "draws" not in found or 0 <= found["draws"].min() < found["draws"].max() <= 3.05
        np.testing.assert_allclose((found["density"] * found["cell_width"]).sum("cell"), 1, atol=1e-4)
    assert run["calibrated"]["lower"].sel(variable="T").min() < 1e-9
    assert "grid-too-narrow" not in codes_in(summary_of(run))


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ("T=0", "bad-setting"),
        ("T=3:1", "bad-setting"),
        ("T=0,5:", "bad-setting"),
        ("T=nan:", "bad-setting"),
        ("P=0:", "bad-setting: 'P'"),
        ("Q=0:", "no-such-column: 'Q'; bounds"),
        (["T=0:", "T=:9"], "bad-setting"),
        ("T=0.5:", "beyond-bounds: 'T'; bounds"),
    ],
)
def test_bad_bounds_are_refused(bounds, message):
    with refused(message):
        read(bounds=bounds)


def test_a_bound_is_suggested_where_values_pile_up_and_the_advice_works(rng):
    def advice(values):
        return [one.remedies for one in suggest_bounds(["X"], values[:, None], np.array([[-np.inf], [np.inf]]))]

    assert {"bounds": ["X=0:"]} in advice(rng.normal(500, 500, 400).clip(0))[0]
    assert {"bounds": ["X=:1.26"]} in advice(rng.normal(1, 0.3, 400).clip(None, 1.257))[0]
    # Each end draws a false note less than once in 1000.
    ordinary = [draw(size=size) for draw in (rng.random, rng.normal) for size in (15, 60, 400, 5000)]
    assert sum(len(advice(values + 20)) for values in [*ordinary, rng.integers(0, 8, 3000) * 1.0]) <= 1
    said = [paleoflow.prepare(TAXA, CLIMATE, variable="T", bounds=given).notices for given in (None, "T=−0:")]
    assert [any(one.code == "piles-up" for one in notices) for notices in said] == [True, False]


def limits_of(name, values, **options):
    climate = pd.DataFrame({name: np.linspace(*values, 30)}, TAXA.index)
    found = paleoflow.prepare(TAXA, climate, variable=name, model="wa", **options)
    ends = tuple(found.training[end].item() for end in ("lower_bound", "upper_bound"))
    return ends, any(one.code == "limits-assumed" for one in found.notices)


@pytest.mark.parametrize(
    ("names", "values", "ends"),
    [
        (["SST", "SumSST", "sst_annual", "Sea-surface temperature (°C)"], (0, 28), (-2, 36)),
        (["SST"], (-2.1, 28), (-2.1, 36)),
        (["MAP", "Pann", "ppt_annual", "Annual rainfall (mm)", "PRECIP", "GDD5", "gdd0"], (90, 900), (0, np.inf)),
        (["TP", "Salinity", "sqrt_salinity", "Ca (mg/l)", "DOC", "NO3 µg L-1"], (1, 30), (0, np.inf)),
        (["O2 saturation (%)", "DO (%)", "Precipitation (% of modern)", "Total P"], (40, 100.5), (0, np.inf)),
        (["Tree cover (%)", "LOI550", "percent_ice"], (1, 90), (0, 100)),
        (
            [
                "SSTA",
                "SST range",
                "Precip-PET",
                "log10_TP",
                "lnTP",
                "LogSalinity",
                "SST anomaly",
                "Oxygen isotopes",
                "Alkalinity",
            ],
            (1, 3),
            (-np.inf, np.inf),
        ),
        (
            ["July", "pH", "WTD", "MAT", "T", "P", "Terrain", "grain size", "Tann", "precession"],
            (1, 9),
            (-np.inf, np.inf),
        ),
        (["SST", "TP", "precip"], (-3, 3), (-np.inf, np.inf)),
        (["SST"], (35, 82), (-np.inf, np.inf)),
    ],
)
def test_a_variable_whose_kind_is_plain_gets_its_limits_with_a_note(names, values, ends):
    assert {name: limits_of(name, values) for name in names} == dict.fromkeys(names, (ends, np.isfinite(ends[0])))


@pytest.mark.parametrize(("given", "ends"), [("sst=:", (-np.inf, np.inf)), ("SST=-5:", (-5, np.inf))])
def test_bounds_overrule_those_limits(given, ends):
    assert limits_of("SST", (0, 28), bounds=given) == (ends, False)


def test_a_limit_does_not_move_a_classical_estimate(client):
    climate = 100 * CLIMATE[["T"]].rename(columns={"T": "TP"}) ** 3
    options = {"variable": "TP", "model": "wapls", "client": client}
    free, held = (
        paleoflow.infer(TAXA, climate, TAXA, **options, **more)["core/reconstruction"]
        for more in ({"bounds": "TP=:"}, {})
    )
    sd = float(free["sd"].mean())
    assert (free["mean"] < sd).any() and (held["mean"] < 0.26 * sd).any()
    clear = free["mean"].values > 0.25 * sd
    np.testing.assert_allclose(held["mean"].values[clear], free["mean"].values[clear], atol=0.01 * sd)


@pytest.mark.parametrize("model", ["stack", "wapls"])
def test_no_table_holds_a_negative_rainfall(model, client, tmp_path):
    climate = 100 * CLIMATE[["T"]].rename(columns={"T": "rainfall"}) ** 2
    core = TAXA.assign(age=climate["rainfall"].rank(method="first"))
    options = {"variable": "rainfall", "model": model, "classical": True, "period": "1:9", "client": client}
    run = paleoflow.infer(TAXA, climate, core, **options)["core"]
    assert run["classical"]["estimate"].min() == 0 and run["reconstruction"]["lower"].min() < 1e-9
    for group in (group for group in run.children.values() if group.name not in ("data", "ordination")):
        assert all(group[name].min() >= 0 for name in ("lower", "mean", "draws", "classical_lowest") if name in group)


@needs_data
def test_a_published_set_brings_its_limits(tmp_path, monkeypatch):
    monkeypatch.setenv("PALEOFLOW_MIRROR", str(DATA / "sources"))
    paleoflow.get("forams-imbrie-kipp", tmp_path)
    monkeypatch.setattr("paleoflow._inputs.limits._KINDS", ())
    found = paleoflow.prepare(tmp_path / "taxa.csv", tmp_path / "climate.csv", variable="WinSST")
    assert found.training["lower_bound"].item() == -2 and any("published set" in one.text for one in found.notices)


@pytest.mark.parametrize(("size", "together"), [(3, True), (15, False), (30, False)])
def test_sites_at_one_place_share_a_fold_unless_there_are_too_few_places(size, together, rng):
    place = np.arange(30) // size
    climate = CLIMATE.assign(latitude=50 + place + rng.uniform(0, 0.002, 30), longitude=5 + rng.uniform(0, 0.002, 30))
    folds = pd.Series(paleoflow.prepare(TAXA, climate, variable="P").training["fold"].values)
    assert (folds.groupby(place).nunique() == 1).all() == together and folds.nunique() == 5


@pytest.mark.parametrize("folds", [3, "each", "spatial:3", "region"])
def test_no_fold_splits_a_group(folds, rng):
    climate = CLIMATE.assign(
        region=np.arange(30) // 9, latitude=rng.uniform(0, 60, 30), longitude=rng.uniform(0, 60, 30)
    )
    training = read(climate, folds=folds, groups="bog")
    found = pd.DataFrame({"fold": training.folds, "inner": training.groups}).groupby(climate["bog"].values).nunique()
    assert (found == 1).all(axis=None) and training.folds.max() >= 2


def test_groups_replace_leaving_one_out_and_may_stand_in_the_table_of_taxa(client):
    table = TAXA.assign(T=CLIMATE["T"], bog=np.arange(30) // 10 + 1)
    with noticed("refitted-in-folds"):
        run = paleoflow.validate(table, table, variable="T", groups="bog", config=SHORT, client=client)
    assert run["data"].sizes["taxon"] == 14 and np.ptp(run["data"]["fold"].values.reshape(3, 10), axis=1).max() == 0
    assert (run["cross_validation"]["fit"] > 0).all()


def test_bad_groups_are_refused():
    faults = {
        "folds-impossible: row 2; 'fold'; 'bog 0'; '1'": (CLIMATE.assign(fold=np.arange(30) % 5), "fold"),
        "folds-impossible: folds; 11; 10": (CLIMATE, 11),
        "folds-impossible: groups; 5": (CLIMATE.assign(bog="one"), None),
        "value-missing: 'bog'; groups": (CLIMATE.assign(bog=[None, *CLIMATE["bog"][1:]]), None),
    }
    for message, (climate, folds) in faults.items():
        with refused(message):
            read(climate, folds=folds, groups="bog")
