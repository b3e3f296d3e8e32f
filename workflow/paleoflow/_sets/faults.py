"""The samples of published sets that cannot be what they claim to be."""

from typing import Literal

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from paleo_core.folds import EARTH_RADIUS, on_sphere

_NEIGHBOURS = 8
_LEAST_SERIES, _LEAST_TAXA, _OLDEST = 5, 3, 100
_MOST_PERCENT, _MOST_COUNTED = 1000, 10_000
_LEAST_TO_REPEAT, _LEAST_SUM = 10, 50  # fewer taxa can have the same counts by chance
Reasons = dict[str, pd.Series]


def first_reasons(reasons: Reasons, sites: pd.Index) -> pd.Series:
    """Of the sites that have any."""
    found = pd.Series(np.select([np.asarray(one, bool) for one in reasons.values()], list(reasons), ""), sites)
    return found[found != ""].rename("reason")


def repeats(taxa: pd.DataFrame, keep: Literal["first", False] = "first") -> Reasons:
    """The first is kept, unless there is no telling which of two environments is the right one."""
    is_rich = np.count_nonzero(taxa, axis=1) >= _LEAST_TO_REPEAT
    return {"its values are a copy of another sample's": taxa.round(5).duplicated(keep=keep) & is_rich}


def _is_too_dry(about: pd.DataFrame, share: float, kilometres: float) -> pd.Series:
    known = about.dropna(subset="map")
    points = EARTH_RADIUS * on_sphere(*known[["latitude", "longitude"]].to_numpy(float).T)
    gaps, near = KDTree(points).query(points, _NEIGHBOURS + 1)
    usual = np.median(known["map"].to_numpy()[near], axis=1)
    return ((known["map"] < share * usual) & (gaps[:, -1] < kilometres)).reindex(about.index, fill_value=False)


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
        "its rainfall is under a fifth of its neighbours'": _is_too_dry(about, 1 / 5, 100),
    }
    return first_reasons(reasons, taxa.index)


def north_american_faults(taxa: pd.DataFrame, about: pd.DataFrame) -> pd.Series:
    """The wrong rainfalls lie at the middles of half-degree cells, often many in one. So each place counts once."""
    places = about.rename(columns={"annp": "map"}).groupby(["latitude", "longitude"], as_index=False)["map"]
    is_too_dry = _is_too_dry(places.median(), 1 / 2, 400).to_numpy()[places.ngroup()]
    is_too_dry &= (about[["latitude", "longitude"]] % 0.5 == 0.25).all(axis=1).to_numpy()
    reasons = repeats(taxa) | {
        f"its values add up to less than {_LEAST_SUM}": taxa.sum(axis=1) < _LEAST_SUM,
        "its rainfall is under half of its neighbours'": is_too_dry,
    }
    return first_reasons(reasons, taxa.index)
