"""The radiocarbon calibration curves, downloaded once."""

from functools import cache

import numpy as np

from paleo_core.chronology.radiocarbon import curve_from, mixed
from paleo_core.model import Array
from paleoflow._engine.download import GITHUB, Remote, fetch
from paleoflow._inputs.curves import MARINE, Curve

_FOLDER = f"{GITHUB}/Maarten14C/rintcal/a98ed72738d75039eb93fa25c44963e0968410ba/inst/extdata"
_HASHES = {
    "intcal20.14c": "974a66649f2ac8a53e6c99e256b019ac6982f999b12dcf7193162d4c1c09168e",
    "marine20.14c": "3ce3741050016b6febeced357c334df39cf75356c28d4ae8e1c935be5ee3f168",
    "shcal20.14c": "e214d987bc4dbddfbc91c0aca4573a71db22a17c93d8bc55fa609bb58ae39b0d",
    "postbomb_NH1_monthly.14C": "d3bb50613f712d8b323999d8dd89631d9a102a836f3bed229e4c45d8d3dae1ea",
    "postbomb_NH2_monthly.14C": "e8ad5520d6df92a3d86b7595b8249b0ad8f10d29d37ab3d3d49c3d74276db0a5",
    "postbomb_NH3_monthly.14C": "1eba0b826389eaf8e382bf8e05c9c1f3bc263de70afe609d38351300d4cdf651",
    "postbomb_SH1-2_monthly.14C": "8e4d22c95023d5c1326a3182ea6cb07ffcca6493f916714a65f325b782f56b1e",
    "postbomb_SH3_monthly.14C": "368ba265f69df541efe100b405951d19dab198bdae9c2161dfce924b85d88e53",
}  # fmt: skip


def _table(name: str) -> Array:
    path = fetch("radiocarbon-curves", Remote(f"{_FOLDER}/{name}", _HASHES[name]))
    return np.loadtxt(path, delimiter=None if "bomb" in name else ",", usecols=(0, 1, 2), encoding="latin-1")


@cache
def _pure(name: str, zone: str) -> Array:
    table = _table(f"{name}.14c")
    if name == MARINE:
        return curve_from(table)
    bomb = _table(f"postbomb_{zone}_monthly.14C")
    return curve_from(np.vstack([bomb[bomb[:, 0] < 0], table]))


def load_curve(curve: Curve) -> Array:
    """An atmospheric curve goes on after 1950 with its post-bomb zone."""
    first = _pure(curve.first, curve.zone)
    return mixed(first, _pure(curve.second, curve.zone), curve.share) if curve.share else first
