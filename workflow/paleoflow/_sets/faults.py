"""The samples of pollen-global that cannot be what they claim to be."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from paleo_core.folds import EARTH_RADIUS, on_sphere

_NEIGHBOURS, _NEAR_KM, _TOO_DRY = 8, 100, 0.2
_LEAST_SERIES, _LEAST_TAXA, _OLDEST = 5, 3, 100
_MOST_PERCENT, _MOST_COUNTED = 1000, 10_000


def _is_too_dry(about: pd.DataFrame) -> pd.Series:
    known = about.dropna(subset="map")
    points = EARTH_RADIUS * on_sphere(*known[["latitude", "longitude"]].to_numpy(float).T)
    gaps, near = KDTree(points).query(points, _NEIGHBOURS + 1)
    usual = np.median(known["map"].to_numpy()[near], axis=1)
    return ((known["map"] < _TOO_DRY * usual) & (gaps[:, -1] < _NEAR_KM)).reindex(about.index, fill_value=False)


def pollen_faults(taxa: pd.DataFrame, about: pd.DataFrame, ages: pd.Series) -> pd.Series:
    """The first reason for each faulty sample. `taxa` has the coarsest names, and `about` is the climate table."""
    values, has_grass = taxa.to_numpy(), taxa["Poaceae"] > 0
    sums, present = values.sum(axis=1), np.count_nonzero(values, axis=1)
    fractions = np.bincount((cells := np.nonzero(values))[0], values[cells] * 4 % 1 > 1e-3, len(values))
    # One compilation lost its column of grasses. In a part of it, every later column took the next one's name.
    is_spoilt = (about["source"] == "SMPDSv1") & ~has_grass
    series = has_grass.groupby([about["source"], about["place"].str.replace(r"[\d_-].*", "", regex=True)])
    reasons = {
        "its columns are shifted, so that its grass stands under Polemoniaceae": is_spoilt
        & (taxa["Polemoniaceae"] > 0),
        "its whole series has lost its grass": is_spoilt
        & ~series.transform("any")
        & (series.transform("size") >= _LEAST_SERIES),
        "it is from a trap, which catches a year or less": about["type"].isin(["pollen trap", "dust flux"]),
        "its values add up to thousands, and are no counts or percentages": sums
        > np.where(fractions > 0.3 * present, _MOST_PERCENT, _MOST_COUNTED),
        f"it has fewer than {_LEAST_TAXA} taxa": present < _LEAST_TAXA,
        f"it is over {_OLDEST} years older than 1950": pd.to_numeric(ages, errors="coerce").astype(float) > _OLDEST,
        "its coldest month is warmer than its warmest": about["mtco"] > about["mtwa"],
        "its rainfall is under a fifth of its neighbours'": _is_too_dry(about),
    }
    found = pd.Series(np.select([np.asarray(one, bool) for one in reasons.values()], list(reasons), ""), taxa.index)
    return found[found != ""].rename("reason")
