"""One record for each published training set. Its `convert` is the function of `convert.py` that reads its files."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from paleoflow._engine.download import GITHUB, Remote
from paleoflow._lexicon.taxonomy import CHIRONOMIDS, DIATOMS, FORAMINIFERA, POLLEN, TESTATES

# West, south, east and north.
CONTINENTS = {
    "Europe": (-25, 35, 45, 72),
    "Asia": (45, 5, 180, 80),
    "Africa": (-20, -35, 55, 38),
    "North America": (-170, 15, -50, 84),
    "South America": (-85, -56, -34, 15),
    "Australia and New Zealand": (110, -50, 180, -10),
}


class Published(NamedTuple):
    description: str
    variables: dict[str, tuple[str, str]]  # the label and the unit of each column, with the usual one first
    citation: str
    licence: str  # of the repository
    convert: str
    files: tuple[Remote, ...]
    remark: str = ""
    limits: Mapping[str, tuple[float, float]] = {}  # what its variables cannot pass
    kind: str | None = None  # of fossil, if the table of names has it
    extent: tuple[float, float, float, float] = (-180, -90, 180, 90)  # where its sites lie, as for a continent
    is_mapped: bool = True  # or else its variables differ from one step to the next, so that no site tells of another


SETS = {
    "pollen-global": Published(
        "About 23,000 modern pollen samples from all continents but Antarctica",
        {
            "mtwa": ("Warmest month", "°C"),
            "mtco": ("Coldest month", "°C"),
            "mat": ("Mean annual temperature", "°C"),
            "gdd0": ("Growing degree days above 0 °C", "°C days"),
            "map": ("Annual precipitation", "mm"),
            "mi": ("Moisture index", "ratio"),
        },
        "the SPECIAL Modern Pollen Data Set, version 2, by Villegas-Diaz and Harrison (doi:10.17864/1947.000389).",
        "MIT",
        "pollen_global",
        (
            Remote(
                f"{GITHUB}/special-uor/smpds/237e925ca587a59ec9f7902dc554c2cf3008680d/data/entity.rda",
                "58ff2053573bcfad905d5a0b9e5c686278fa8a38684ff104b3da96d1d3391dff",
            ),
            Remote(
                f"{GITHUB}/special-uor/smpds/237e925ca587a59ec9f7902dc554c2cf3008680d/data/climate.rda",
                "1e4955643c17904f0085301e61bd37c2a85e273d7bc6f636a819da8ef5fee203",
            ),
            Remote(
                f"{GITHUB}/special-uor/smpds/237e925ca587a59ec9f7902dc554c2cf3008680d/data/pollen_count.rda",
                "ae443c72d5d1316b88fe55a0af6038f35bd0f3b70b8360731430a77e62605101",
            ),
            Remote(
                f"{GITHUB}/special-uor/smpds/237e925ca587a59ec9f7902dc554c2cf3008680d/data/taxon_name.rda",
                "dba4670236005bf50cb4110bd84082aad5faa449a3ca9ecdb48768113099f05a",
            ),
        ),
        "Choose its sites for your core, with `for_core`. "
        "Faulty samples and pollen traps are left out, and listed with reasons in left_out.csv.",
        limits=dict.fromkeys(["gdd0", "map", "mi"], (0, inf)),
        kind=POLLEN,
    ),
    "diatoms-swap": Published(
        "Diatoms of 167 lakes in north-west Europe, with a core from the Round Loch of Glenhead",
        {"pH": ("pH", "pH units")},
        "the Surface Waters Acidification Programme (SWAP), through Juggins's R package rioja.",
        "GPL-2",
        "diatoms_swap",
        (
            Remote(
                f"{GITHUB}/nsj3/rioja/59e9a87e718f7e40df27e7fe3e1af06f21b75c02/data/SWAP.rda",
                "1cfafbf918532250de4022fa819aef158c06190550f2f729488e6aaf3a736610",
            ),
            Remote(
                f"{GITHUB}/nsj3/rioja/59e9a87e718f7e40df27e7fe3e1af06f21b75c02/data/RLGH.rda",
                "e8d858408c7c55e7c45ae9589b15b957e89251ef92b5bc8ee020505dce19d8ec",
            ),
        ),
        "A core may name its taxa by SWAP's codes.",
        kind=DIATOMS,
        extent=CONTINENTS["Europe"],
    ),
    "forams-forcens": Published(
        "Planktonic foraminifera of about 3,900 core tops in all oceans",
        {
            "sst": ("Annual sea-surface temperature", "°C"),
            "sst_warmest": ("Sea-surface temperature of the warmest season", "°C"),
            "sst_coldest": ("Sea-surface temperature of the coldest season", "°C"),
            "temp_50m": ("Annual sea temperature at 50 m", "°C"),
            "temp_100m": ("Annual sea temperature at 100 m", "°C"),
        },
        "ForCenS, by Siccha and Kucera (2017), as prepared by Jonkers et al. (2023).",
        "MIT",
        "forams_forcens",
        (
            Remote(
                f"{GITHUB}/lukasjonkers/LGM_forams/81de0d65e84d5b8d29b7eb006dfb29aaf7671fe8/data/ForCenS_spp.RDS",
                "005724b1b3b2fa943630e3f0bc18a7738de4e9584e6eb1341376570ef0e4bf13",
            ),
            Remote(
                f"{GITHUB}/lukasjonkers/LGM_forams/81de0d65e84d5b8d29b7eb006dfb29aaf7671fe8/"
                "data/ForCenS_atlas_temperatures.RDS",
                "9fb098f39f15aed8c042cabb39281146ffe959395e0254dc13ab936a24460441",
            ),
        ),
        "The source mixes up its seasons from site to site, so they are given as the warmest and the coldest.",
        limits=dict.fromkeys(["sst", "sst_warmest", "sst_coldest", "temp_50m", "temp_100m"], (-2.1, 36)),
        kind=FORAMINIFERA,
    ),
    "forams-imbrie-kipp": Published(
        "Planktonic foraminifera of 61 core tops in the Atlantic and Indian Oceans, with the core V12-122",
        {
            "SumSST": ("Summer sea-surface temperature", "°C"),
            "WinSST": ("Winter sea-surface temperature", "°C"),
            "Salinity": ("Salinity", "‰"),
        },
        "Imbrie and Kipp (1971), through Juggins's R package rioja.",
        "GPL-2",
        "forams_imbrie_kipp",
        (
            Remote(
                f"{GITHUB}/nsj3/rioja/59e9a87e718f7e40df27e7fe3e1af06f21b75c02/data/IK.rda",
                "fa368aef9fdb450b4bc2f5f6a9d1ffb311bcd38daff39ada4ab028b0c5c240f9",
            ),
        ),
        limits={"SumSST": (-2, 36), "WinSST": (-2, 36), "Salinity": (0, inf)},
        kind=FORAMINIFERA,
    ),
    "forams-new-jersey": Published(
        "Salt-marsh foraminifera of 175 samples from New Jersey, with a core",
        {"SWLI": ("Tidal elevation", "standardised water level index")},
        "Cahill's R package BTFr (github.com/ncahill89/BTFr).",
        "MIT",
        "forams_new_jersey",
        (
            Remote(
                f"{GITHUB}/ncahill89/BTFr/abd2f116f1bc1013abbb2d7b8383126fd29cb735/data/NJ_modern_species.rda",
                "adaae9ee1da36ecfd93e71132737734c49a9ef65b1f2ae4a2201a3253a200fc8",
            ),
            Remote(
                f"{GITHUB}/ncahill89/BTFr/abd2f116f1bc1013abbb2d7b8383126fd29cb735/data/NJ_modern_elevation.rda",
                "facce2c06aa7e5db7cf636b5b56c417020a2ffdaa0c9d3c7ddc2850fa37b6b29",
            ),
            Remote(
                f"{GITHUB}/ncahill89/BTFr/abd2f116f1bc1013abbb2d7b8383126fd29cb735/data/NJ_core_species.rda",
                "83f39e99b41edec8163dc4c3ea2fc3edae8adafb6249aeab64707073232826b3",
            ),
        ),
    ),
    "chironomids-arctic": Published(
        "Chironomids of 402 lakes in Alaska, Canada, Greenland, Iceland and Svalbard, "
        "with a core from Last Chance Lake",
        {"July": ("July air temperature", "°C")},
        "the repository Greenland_TS (github.com/arcticecology/Greenland_TS).",
        "Apache-2.0",
        "chironomids_arctic",
        (
            Remote(
                f"{GITHUB}/arcticecology/Greenland_TS/2f5d005e1662c9649b65aa268c79f563eaa5a2d2/"
                "Greenland2021_conservative2.csv",
                "adf2c37bc55dcbaf724334a33d60eb01099b9178d5e61ac9917f28904620297e",
            ),
            Remote(
                f"{GITHUB}/arcticecology/Greenland_TS/2f5d005e1662c9649b65aa268c79f563eaa5a2d2/env2021b.csv",
                "f086abcb74305494bac17f5dcd397b6f968be2aec7c03edfdc2c56ec6ede92f2",
            ),
            Remote(
                f"{GITHUB}/arcticecology/Greenland_TS/1ebb18ce7ba4fae152239987468fd532819c26e9/lc4.csv",
                "9a1151cdf5b415aefbbb4f1fa094dfd406c6d082078f98b969e5faaf8cff9017",
            ),
        ),
        "The columns of Chaoborus and No ID are no chironomid taxa, and `ignore` can leave them out. "
        "The last three columns, of Tanypodinae and Tanytarsini, are.",
        kind=CHIRONOMIDS,
        extent=(-170, 55, 35, 84),
    ),
    "chironomids-north-america": Published(
        "Chironomids of 434 lakes in Canada and Alaska, with no coordinates",
        {"July": ("July air temperature", "°C"), "Summer": ("Summer air temperature", "°C")},
        "Fortin et al. (2015), through the repository Fortin (github.com/arcticecology/Fortin).",
        "Apache-2.0",
        "chironomids_north_america",
        (
            Remote(
                f"{GITHUB}/arcticecology/Fortin/39822779818000a5684e305a26be68241f60870b/TS2.csv",
                "d991c83d2854b08065f5c352f72ffced0135a3b16240d7a5fecc087753687a81",
            ),
            Remote(
                f"{GITHUB}/arcticecology/Fortin/39822779818000a5684e305a26be68241f60870b/env2.csv",
                "4015eb8fbe1fd26a6b9c5a62b4034c66da337e8a6d90cad7ecd64bacd7019bfc",
            ),
        ),
        kind=CHIRONOMIDS,
        extent=(-170, 42, -52, 84),
    ),
    "pollen-north-america": Published(
        "About 4,800 modern pollen samples from North America and Greenland",
        {
            "mtwa": ("Warmest month", "°C"),
            "mtco": ("Coldest month", "°C"),
            "tave": ("Mean annual temperature", "°C"),
            "gdd5": ("Growing degree days above 5 °C", "°C days"),
            "annp": ("Annual precipitation", "mm"),
            "tjul": ("July temperature", "°C"),
        },
        "the North American Modern Pollen Database, by Whitmore et al. (2005), through Simpson's R package analogue.",
        "GPL-2",
        "pollen_north_america",
        (
            Remote(
                f"{GITHUB}/gavinsimpson/analogue/64823c3808129e0a0f85559aecd9af3466405a55/data/Pollen.rda",
                "449539b66451dc63850c4b6ac1e68fa6068201cb3d00dd5266c0103227c8ea74",
            ),
            Remote(
                f"{GITHUB}/gavinsimpson/analogue/64823c3808129e0a0f85559aecd9af3466405a55/data/Climate.rda",
                "fb220e6be87e615ea0c0b32f003e3afe1b834b1933f421529a58f42e1aed2779",
            ),
            Remote(
                f"{GITHUB}/gavinsimpson/analogue/64823c3808129e0a0f85559aecd9af3466405a55/data/Location.rda",
                "bba2e3a722ec46302e2231742f74b274492e36a0a202a843a01bacde5de7de0d",
            ),
        ),
        "Its sums hold Sphagnum and ferns, which infer can leave out with `out_of_sum`.",
        limits=dict.fromkeys(["gdd0", "gdd5", "annp"], (0, inf)),
        kind=POLLEN,
        extent=(-170, 25, -30, 84),
    ),
    "testates": Published(
        "Testate amoebae of about 3,200 samples from peatlands in Europe and North America",
        {"WTD": ("Water-table depth", "cm"), "pH": ("pH", "pH units")},
        "Amesbury et al. (2016) for Europe and Amesbury et al. (2018) for North America, through Tansley's R package "
        "Testates.",
        "GNU >= 2",
        "testates",
        (
            Remote(
                f"{GITHUB}/PaulTansley/Testates/1181fbfa1c9461dbb170a52b77746e4f84e8e68c/data/eu.rda",
                "21a6c28d183c2ca44bb0665c87dcaa3df452d12d21f5320612ce118194be9cf5",
            ),
            Remote(
                f"{GITHUB}/PaulTansley/Testates/1181fbfa1c9461dbb170a52b77746e4f84e8e68c/data/na.rda",
                "9a6d9b241e2a7000b66982dd3c020306ff4debac8f7cf22d6f8e8495ddb00f30",
            ),
        ),
        "A water table above the surface has a negative depth. A core may name its taxa by the source's codes.",
        limits={"pH": (0, 14)},
        kind=TESTATES,
        is_mapped=False,
    ),
}
