"""A published set as tables: fetched, converted, and cut to some of its sites."""

from collections.abc import Sequence

import pandas as pd

from paleo_core.model import Array
from paleoflow._codes import Error
from paleoflow._engine.download import fetch
from paleoflow._inputs.selection import has_region, in_region
from paleoflow._inputs.training_set import LEAST_SITES
from paleoflow._sets import convert
from paleoflow._sets.catalogue import SETS
from paleoflow._sets.convert import LEFT_OUT, SetTables
from paleoflow._study.options import Selection


def coordinates_of(tables: SetTables) -> Array | None:
    return climate[["latitude", "longitude"]].to_numpy(float) if "latitude" in (climate := tables["climate"]) else None


def in_box(box: Sequence[float], coordinates: Array) -> Array:
    return in_region(Selection(within=list(box)), *coordinates.T)


def at_one_level(taxa: pd.DataFrame) -> pd.DataFrame:
    """The parts of a whole are added up, if any of these sites counts only the whole."""
    for whole, parts in taxa.attrs.get("wholes", {}).items():
        if taxa[whole].any():
            held = taxa.columns.intersection(parts)
            taxa = taxa.assign(**{whole: taxa[whole] + taxa[held].sum(axis=1)}).drop(columns=held)
    return taxa.drop(columns=[whole for whole in taxa.attrs.get("wholes", {}) if not taxa[whole].any()])


def only(tables: SetTables, sites: pd.Index) -> SetTables:
    """Some sites keep only the taxa that occur at them."""
    taxa = at_one_level(tables["taxa"].loc[sites])
    taxa = taxa.loc[:, taxa.any()] if len(sites) < len(tables["taxa"]) else taxa
    return tables | {"taxa": taxa, "climate": tables["climate"].loc[sites]}


def _inside(tables: SetTables, region: Selection, name: str) -> pd.Index:
    if (coordinates := coordinates_of(tables)) is None:
        raise Error.BAD_SETTING(f"{name} has no coordinates, so it cannot be cut to a region.")
    if len(sites := tables["climate"].index[in_region(region, *coordinates.T)]) < LEAST_SITES:
        order = "Longitude comes first in `within`, and latitude in `near`; west and south are negative."
        raise Error.TOO_FEW_SITES(
            f"The region holds {len(sites)} sites of {name}, and {LEAST_SITES} are needed. {order}"
        )
    return sites


def load_set(name: str, names: str, region: Selection, keep_faulty: bool) -> tuple[SetTables, pd.Index]:
    """The whole set, and its sound sites in the region. `only` is still to be applied."""
    entry, is_cut = SETS[name], has_region(region)
    tables = getattr(convert, entry.convert)({file.name: fetch(name, file) for file in entry.files}, names)
    sites = _inside(tables, region, name) if is_cut else tables["climate"].index
    if (faulty := tables.pop(LEFT_OUT, None)) is not None and not keep_faulty:
        sites, tables[LEFT_OUT] = sites[~sites.isin(faulty.index)], faulty[faulty.index.isin(sites)]
    return tables, sites[sites.isin(tables["taxa"].index)]
