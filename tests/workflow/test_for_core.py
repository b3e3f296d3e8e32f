"""From a core and its place to its training set, and what is said of it."""

import threading

import numpy as np
import pandas as pd
import pytest

import paleoflow
from paleo_core.choosing import spearman
from paleoflow._app.pages import fetching
from paleoflow._app.view import View
from paleoflow._drawing import maps
from paleoflow._lexicon.variables import are_kin
from paleoflow._sets import convert
from paleoflow._sets.catalogue import SETS
from paleoflow._sets.suggesting import sets_for
from paleoflow._study.options import parse_options
from support import DATA, clear_tables, codes_in, needs_data, noticed, refused, seeded, training_set

NAMES = [
    "Pinus",
    "Betula",
    "Quercus",
    "Alnus",
    "Corylus",
    "Ulmus",
    "Tilia",
    "Salix",
    "Picea",
    "Fagus",
    "Poaceae",
    "Cyperaceae",
    "Artemisia",
    "Calluna",
]
HOME = (55.0, -3.0)


def _world():
    """Simulated sites of Eurasia, whose winters grow colder eastwards. Beyond 80°E lies a steppe."""
    rng = seeded()
    places = np.vstack([rng.uniform([42, -10], [68, 40], (2000, 2)), rng.uniform([48, 80], [58, 100], (150, 2))])
    winter, summer = 4 - 0.3 * places[:, 1], 45 - 0.5 * places[:, 0] + rng.normal(0, 0.5, len(places))
    response = np.exp(
        -(((winter[:, None] - np.linspace(8, -28, 14)) / 6) ** 2) + 0.05 * np.outer(summer, rng.normal(size=14))
    )
    counts = rng.multinomial(400, response / response.sum(axis=1, keepdims=True)).astype(float)
    climate = {"mtwa": summer, "mtco": winter, "latitude": places[:, 0], "longitude": places[:, 1]}
    return pd.DataFrame(counts, columns=NAMES).rename_axis("site"), pd.DataFrame(climate).rename_axis("site")


TAXA, CLIMATE = _world()
CORE = pd.concat([TAXA[CLIMATE["longitude"] < 0][:10], TAXA[-10:]], ignore_index=True)
CORE = CORE.assign(**{"age (yr BP)": range(500, 20_001, 1000)})


@pytest.fixture
def world(monkeypatch):
    entry = SETS["pollen-global"]
    variables = {name: entry.variables[name] for name in ("mtwa", "mtco")}
    monkeypatch.setitem(SETS, "pollen-global", entry._replace(files=(), variables=variables))
    monkeypatch.setattr(convert, "pollen_global", lambda *_: {"taxa": TAXA.copy(), "climate": CLIMATE.copy()})


def test_far_sites_are_chosen_for_the_stretch_that_needs_them(world, tmp_path, client):
    found = paleoflow.get("pollen-global", tmp_path / "sites", for_core=CORE, location=HOME)
    young, *_, old = found["chosen"]["stretches"]
    assert young["near_share"] > 0.9 and old["near_share"] == 0 and 80 <= old["far_longitude"] <= 100
    first = found["chosen"]["variables"][0]
    assert first["variable"] == "mtco" and abs(first["today"] - 4.9) < 3 * first["today_error"] < 1
    options = {"variable": "mtco", "model": "mat", "period": ["0:10000", "10000:20000"], "variant": "sites"}
    CORE.to_csv(core := tmp_path / "core.csv", index=False)
    run = paleoflow.infer(*found["files"][:2], core, location=HOME, out=tmp_path / "past", client=client, **options)
    cold = pd.read_csv(tmp_path / "past/variants.csv").query("age > 10000").groupby("variant")["median"].mean()
    truth = CLIMATE["mtco"][-10:].mean()
    assert set(cold.index[cold > truth + 8]) == {"Circle", "Continent"} and len(cold) == 3
    assert (run["core/analogue_places"]["longitude"][10:] > 80).all()
    assert "were chosen for" in (tmp_path / "past/report.html").read_text(encoding="utf-8")
    assert len(paleoflow.plots.analogue_maps(run).axes) == 2 and (tmp_path / "sites/map.png").exists()
    (tmp_path / "sites").rename(tmp_path / "gone")  # the study has its own copies
    assert set(paleoflow.run(tmp_path / "past/study.toml", client=client)["variants"]) == {"Circle", "Continent"}


def test_a_place_must_be_given_and_a_strange_one_is_doubted(world, tmp_path):
    with refused("bad-setting: location"):
        paleoflow.get("pollen-global", tmp_path, for_core=CORE)
    with noticed("sites-far: latitude comes first"):
        found = paleoflow.get("pollen-global", tmp_path, for_core=CORE.assign(latitude=-3.0, longitude=55.0))
    assert not any("today" in row for row in found["chosen"]["variables"])
    with refused("bad-setting: for_core"):
        paleoflow.prepare(TAXA, CLIMATE, CORE, variable="mtco", variant="sites")


@pytest.mark.parametrize(
    "text", ["57.5,-3.25", "57.5 -3.25", "57.5 N, 3.25 W", "57°30′N 3°15′W", "57° 29' 60\" n; 3.25°w"]
)
def test_a_place_is_read_as_people_write_it(text):
    assert parse_options("get", {"location": text}).location[""] == pytest.approx([57.5, -3.25])


def test_the_app_suggests_a_set_and_the_place_does_the_rest(world, user):
    user.give("cores", "loch.csv", CORE)
    assert "Its taxa fit pollen-global and pollen-north-america" in user.see("data")
    user.post("choose", core="core:loch", place="55 N 3 W")
    assert "Where the analogues lie" in user.see("data") and user.ask("chosen-sites.png").mimetype == "image/png"
    user.post("variant", sites="")
    assert list(user.values["variant"]) == ["Circle", "Continent"] and "notice error" not in user.see("run")
    user.post("choose", core="core:loch", place="60, 20")
    assert "60.0, 20.0" in user.see("data") and "variant" not in user.values


def test_a_choice_that_ends_while_the_page_is_made_is_not_missed(world, user, monkeypatch):
    is_asked, choose, read = threading.Event(), fetching.add_chosen, View.table

    def read_once_chosen(view, name):
        is_asked.set()
        view.open.download.result()
        return read(view, name)

    user.give("cores", "loch.csv", CORE)
    user.see("data")
    monkeypatch.setattr(fetching, "add_chosen", lambda *given: is_asked.wait() and choose(*given))
    user.post("choose", core="core:loch", place="55 N 3 W")
    monkeypatch.setattr(View, "table", read_once_chosen)
    assert "Where the analogues lie" in user.see("data")


def test_sets_are_suggested_by_the_fossils_and_the_place():
    assert sets_for(NAMES, [45, -90])[0] == "pollen-north-america" and sets_for(NAMES, HOME)[0] == "pollen-global"
    assert sets_for(["Assulina muscorum", "Amphitrema flavum", "X"], None) == ["testates"]
    assert sets_for(["taxon 1", "taxon 2"], HOME) == []


@pytest.mark.parametrize(
    ("first", "kin", "others"),
    [
        (
            "July",
            ["June", "Aug", "Summer", "annual temp", "mtwa", "GDD5", "tjun", "T_JJA", "SumT"],
            ["Jan", "mtco", "pH", "pjul", "DOC"],
        ),
        ("mtco", ["tjan", "mat", "Winter temperature"], ["mtwa", "gdd0", "map", "elevation"]),
        ("annp", ["pjul", "mi", "July precipitation"], ["tave", "July"]),
        ("SumSST", ["sst", "sst_warmest", "temp_50m"], ["WinSST", "Salinity", "water depth"]),
        ("pH", [], ["Alkalinity", "TP"]),
    ],
)
def test_measures_of_one_thing_are_kin(first, kin, others):
    assert [name for name in kin + others if are_kin(first, name)] == kin
    assert are_kin("January", "mtwa", is_southern=True) and not are_kin("January", "mtwa")


@pytest.mark.usefixtures("no_report")
def test_july_is_not_confounded_with_june_and_the_offered_sites_are_those_that_apart_keeps(client):
    taxa, climate = clear_tables(300)
    noise = seeded(1).normal(0, 0.7, (2, 300))
    climate = pd.DataFrame(
        {"July": climate["T"], "June": climate["T"] + 0.1 * noise[0], "DOC": climate["T"] + noise[1]}
    )
    with noticed("confounded: 'DOC'; apart") as caught:
        paleoflow.validate(taxa, climate, variable="July", model="wa", client=client)
    [notice] = [one.message.notice for one in caught if one.message.notice.code == "confounded"]
    kept = climate.loc[training_set(taxa, climate, "July", **notice.remedies[0]).sites]
    assert "June" not in notice.text and f"{len(kept)} sites" in notice.text
    assert f"{spearman(kept['July'].to_numpy(), kept['DOC'].to_numpy()):+.2f}" in notice.text
    with refused("bad-setting: apart"):
        training_set(taxa, climate, "July", apart="July")


@pytest.mark.parametrize("pools", [["Other"], ["Other trees", "other herbs"], ["Rest"]])
def test_a_pooled_core_gives_what_pooling_both_tables_by_hand_gives(pools):
    main, taxa = NAMES[:2] + NAMES[-4:], TAXA[::10].assign(Sphagnum=np.arange(215) % 4)
    rest = CORE[NAMES].drop(columns=main).sum(axis=1)
    core = CORE[main].assign(**dict.fromkeys(pools, 0)).assign(**{pools[0]: rest - rest // 2})
    core[pools[-1]] += rest // 2
    study = paleoflow.prepare(taxa, CLIMATE, core, variable="mtco")
    [pool] = set(study.summary["taxa"]) ^ {*main, "Sphagnum"}
    np.testing.assert_array_equal(study.training["counts"].sel(taxon=pool), taxa[NAMES].drop(columns=main).sum(axis=1))
    np.testing.assert_array_equal(study.cores["core"]["counts"].sel(taxon=pool), rest)
    assert not paleoflow.prepare(
        taxa, CLIMATE, core.rename(columns=lambda name: name if name in main else f"Unknown {name}"), variable="mtco"
    ).summary["lumps"]


def test_a_pool_never_swallows_a_named_taxon_through_a_lump():
    core = CORE[NAMES[:4]].assign(Other=CORE[NAMES[4:]].sum(axis=1))
    study = paleoflow.prepare(TAXA[::10], CLIMATE, core, variable="mtco", lump={"Conifers": ["Pinus", "Picea"]})
    assert study.summary["taxa"] == ["Conifers", *NAMES[1:4], "Other"]
    np.testing.assert_array_equal(study.cores["core"]["counts"], core)


def test_a_species_counts_as_the_type_that_lists_it():
    names = ["Euglypha rotunda/Euglypha tuberculata", "Assulina muscorum", "Nebela tincta", "Archerella flavum"]
    taxa = TAXA[:100][NAMES[:4]].set_axis(names, axis=1) + 1
    core = taxa[:8].rename(columns={names[0]: "Euglypha rotunda type"})
    np.testing.assert_array_equal(paleoflow.prepare(taxa, CLIMATE, core, variable="mtco").cores["core"]["counts"], core)


@pytest.mark.usefixtures("no_report")
def test_farming_is_marked_in_the_holocene_and_can_leave_both_sums(client):
    crops = np.isin(np.arange(20), [0, 1, 18]) * 20.0
    core = CORE.assign(
        **{"Cerealia-type": crops, "Centaurea cyanus": crops / 10, "Plantago maritima": np.arange(20) % 3 * 20}
    )
    taxa = TAXA[::10].assign(Secale=np.arange(215) % 4, Plantago=np.arange(215) % 3)
    with noticed("farmed: 2 samples; 500 to 1,500; Cerealia-type; out_of_sum"):
        run = paleoflow.infer(taxa, CLIMATE, core, variable="mtco", model="wa", client=client)
    assert np.flatnonzero(run["core/reconstruction"]["farmed"]).tolist() == [0, 1]
    assert "Signs of farming" in paleoflow.plots.reconstruction(run).axes[0].get_legend_handles_labels()[1]
    study = paleoflow.prepare(taxa, CLIMATE, core, variable="mtco", out_of_sum="farming")
    assert study.summary["taxa"] == [*NAMES, "Plantago"] and "sums-differ" not in codes_in(study.summary)
    np.testing.assert_array_equal(study.cores["core"]["counts"], core[[*NAMES, "Plantago maritima"]])


def test_a_map_crosses_the_date_line_and_draws_without_coastlines(tmp_path, monkeypatch):
    monkeypatch.setenv("PALEOFLOW_CACHE", str(tmp_path))
    monkeypatch.setenv("PALEOFLOW_MIRROR", str(tmp_path))
    monkeypatch.setattr(maps, "coastlines", maps.coastlines.__wrapped__)
    places = np.array([[60, 170], [70, -160.0]])
    [panel] = maps.draw_analogues({"Beringia": places}, places[:1], places).axes
    assert 30 < np.ptp(panel.get_xlim()) < 40 and not panel.collections[0].get_segments()
    if DATA.is_dir():
        monkeypatch.setenv("PALEOFLOW_MIRROR", str(DATA / "sources"))
        assert maps.draw_analogues({"Beringia": places}, places[:1], places).axes[0].collections[0].get_segments()


@needs_data
@pytest.mark.slow
@pytest.mark.usefixtures("no_report")
def test_abernethys_younger_dryas_is_cold(tmp_path, client):
    core = DATA / "cores/abernethy.csv"
    files = paleoflow.get("pollen-global", tmp_path, for_core=core, location=(57.24, -3.71))["files"]
    periods = ["10000:11700", "11700:12900", "12900:14700"]
    run = paleoflow.infer(*files[:2], core, variable="mtco", period=periods, client=client)
    after, during, before = run["abernethy/periods"]["mean"].values[:3, 0]
    assert during < min(before, after) - 4
