"""One record for each published training set. Its `convert` is the function of `convert.py` that reads its files."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple


class Remote(NamedTuple):
    """A file on GitHub, pinned by its commit and its hash."""

    repository: str
    commit: str
    path: str
    sha256: str

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def address(self) -> str:
        return f"https://raw.githubusercontent.com/{self.repository}/{self.commit}/{self.path}"


class Published(NamedTuple):
    description: str
    variables: dict[str, tuple[str, str]]  # the label and the unit of each column, with the usual one first
    citation: str
    licence: str  # of the repository
    convert: str
    files: tuple[Remote, ...]
    remark: str = ""
    limits: Mapping[str, tuple[float, float]] = {}  # what its variables cannot pass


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
                "special-uor/smpds",
                "237e925ca587a59ec9f7902dc554c2cf3008680d",
                "data/entity.rda",
                "58ff2053573bcfad905d5a0b9e5c686278fa8a38684ff104b3da96d1d3391dff",
            ),
            Remote(
                "special-uor/smpds",
                "237e925ca587a59ec9f7902dc554c2cf3008680d",
                "data/climate.rda",
                "1e4955643c17904f0085301e61bd37c2a85e273d7bc6f636a819da8ef5fee203",
            ),
            Remote(
                "special-uor/smpds",
                "237e925ca587a59ec9f7902dc554c2cf3008680d",
                "data/pollen_count.rda",
                "ae443c72d5d1316b88fe55a0af6038f35bd0f3b70b8360731430a77e62605101",
            ),
            Remote(
                "special-uor/smpds",
                "237e925ca587a59ec9f7902dc554c2cf3008680d",
                "data/taxon_name.rda",
                "dba4670236005bf50cb4110bd84082aad5faa449a3ca9ecdb48768113099f05a",
            ),
        ),
        "Choose a region of like vegetation with `near` or `within`. "
        "Faulty samples and pollen traps are left out, and listed with reasons in left_out.csv.",
        limits=dict.fromkeys(["gdd0", "map", "mi"], (0, inf)),
    ),
    "diatoms-swap": Published(
        "Diatoms of 167 lakes in north-west Europe, with a core from the Round Loch of Glenhead",
        {"pH": ("pH", "pH units")},
        "the Surface Waters Acidification Programme (SWAP), through Juggins's R package rioja.",
        "GPL-2",
        "diatoms_swap",
        (
            Remote(
                "nsj3/rioja",
                "59e9a87e718f7e40df27e7fe3e1af06f21b75c02",
                "data/SWAP.rda",
                "1cfafbf918532250de4022fa819aef158c06190550f2f729488e6aaf3a736610",
            ),
            Remote(
                "nsj3/rioja",
                "59e9a87e718f7e40df27e7fe3e1af06f21b75c02",
                "data/RLGH.rda",
                "e8d858408c7c55e7c45ae9589b15b957e89251ef92b5bc8ee020505dce19d8ec",
            ),
        ),
        "A core may name its taxa by SWAP's codes.",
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
                "nsj3/rioja",
                "59e9a87e718f7e40df27e7fe3e1af06f21b75c02",
                "data/IK.rda",
                "fa368aef9fdb450b4bc2f5f6a9d1ffb311bcd38daff39ada4ab028b0c5c240f9",
            ),
        ),
        limits={"SumSST": (-2, 36), "WinSST": (-2, 36), "Salinity": (0, inf)},
    ),
    "forams-new-jersey": Published(
        "Salt-marsh foraminifera of 175 samples from New Jersey, with a core",
        {"SWLI": ("Tidal elevation", "standardised water level index")},
        "Cahill's R package BTFr (github.com/ncahill89/BTFr).",
        "MIT",
        "forams_new_jersey",
        (
            Remote(
                "ncahill89/BTFr",
                "abd2f116f1bc1013abbb2d7b8383126fd29cb735",
                "data/NJ_modern_species.rda",
                "adaae9ee1da36ecfd93e71132737734c49a9ef65b1f2ae4a2201a3253a200fc8",
            ),
            Remote(
                "ncahill89/BTFr",
                "abd2f116f1bc1013abbb2d7b8383126fd29cb735",
                "data/NJ_modern_elevation.rda",
                "facce2c06aa7e5db7cf636b5b56c417020a2ffdaa0c9d3c7ddc2850fa37b6b29",
            ),
            Remote(
                "ncahill89/BTFr",
                "abd2f116f1bc1013abbb2d7b8383126fd29cb735",
                "data/NJ_core_species.rda",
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
                "arcticecology/Greenland_TS",
                "2f5d005e1662c9649b65aa268c79f563eaa5a2d2",
                "Greenland2021_conservative2.csv",
                "adf2c37bc55dcbaf724334a33d60eb01099b9178d5e61ac9917f28904620297e",
            ),
            Remote(
                "arcticecology/Greenland_TS",
                "2f5d005e1662c9649b65aa268c79f563eaa5a2d2",
                "env2021b.csv",
                "f086abcb74305494bac17f5dcd397b6f968be2aec7c03edfdc2c56ec6ede92f2",
            ),
            Remote(
                "arcticecology/Greenland_TS",
                "1ebb18ce7ba4fae152239987468fd532819c26e9",
                "lc4.csv",
                "9a1151cdf5b415aefbbb4f1fa094dfd406c6d082078f98b969e5faaf8cff9017",
            ),
        ),
        "The columns of Chaoborus and No ID are no chironomid taxa, and `ignore` can leave them out. "
        "The last three columns, of Tanypodinae and Tanytarsini, are.",
    ),
}
