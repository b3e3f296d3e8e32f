"""From each publisher's files to tables of taxa, of climate and of a core. The first column is the index.

The `attrs` of the taxa can say what each is `also_called`, and give the parts of `wholes` that only some sites divide.
"""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rdata

from paleoflow._sets import codes
from paleoflow._sets.faults import first_reasons, north_american_faults, pollen_faults, repeats

Downloads = Mapping[str, Path]
SetTables = dict[str, pd.DataFrame]
# How finely the pollen sets name their taxa, in the order of the levels of pollen-global.
LEVELS = ("finest", "intermediate", "coarsest")
LEFT_OUT = "left_out"  # a table of the faulty sites, each with its reason


def _r(files: Downloads, name: str) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of R's classes that pandas lacks
        return rdata.read_rds(files[name]) if name in files else rdata.read_rda(files[f"{name}.rda"])[name]


def _with_faults(taxa: pd.DataFrame, climate: pd.DataFrame, faults: pd.Series) -> SetTables:
    places = climate.filter(["place", "source", "latitude", "longitude"])
    return {"taxa": taxa, "climate": climate, LEFT_OUT: places.join(faults, how="inner")}


def _pollen(counts: pd.DataFrame, taxon: pd.Series, names: str) -> pd.DataFrame:
    counts = counts[counts["amalgamation_level"] == LEVELS.index(names)]
    (rows, sites), (columns, used) = (
        pd.factorize(counts[key].astype(int), sort=True) for key in ("ID_SAMPLE", "ID_TAXON")
    )
    values = np.zeros((len(sites), len(used)))
    values[rows, columns] = counts["count"]
    values[values.sum(axis=1) < 1.05] *= 100  # a few rows are proportions
    return pd.DataFrame(values, pd.Index(sites, name="site"), taxon[used].astype(str).tolist(), copy=False)


def pollen_global(files: Downloads, names: str) -> SetTables:
    counts, taxon = _r(files, "pollen_count"), _r(files, "taxon_name").set_index("ID_TAXON")["taxon_name"]
    coarsest = _pollen(counts, taxon, LEVELS[-1])
    entity, climate = (
        _r(files, name).astype({"ID_SAMPLE": int}).set_index("ID_SAMPLE") for name in ("entity", "climate")
    )
    climate = climate[["mtwa", "mtco", "mat", "gdd0", "map", "mi"]].astype(float)
    about = entity[["latitude", "longitude", "elevation", "entity_name", "entity_type", "source"]]
    about = about.set_axis(["latitude", "longitude", "elevation", "place", "type", "source"], axis=1)
    climate = climate.join(about).loc[coarsest.index].rename_axis("site")
    faults = pollen_faults(coarsest, climate, entity["age_BP"].loc[coarsest.index])
    return _with_faults(coarsest if names == LEVELS[-1] else _pollen(counts, taxon, names), climate, faults)


def diatoms_swap(files: Downloads, names: str) -> SetTables:
    modern, core = _r(files, "SWAP"), _r(files, "RLGH")
    codes, full = np.reshape(modern["names"], (2, -1))
    full = pd.Series([" ".join(name.split()) for name in full], codes)
    full = full.mask(full.duplicated(keep=False), full + " (" + full.index + ")").to_dict()
    full = dict(core["names"].to_numpy()) | full
    taxa = modern["spec"].rename(columns=full).rename_axis("site")
    levels = core["depths"].set_axis(["age (years before coring)", "depth (cm)"], axis=1).iloc[:, ::-1]
    fossils = levels.join(core["spec"].rename(columns=full)).rename_axis("sample")
    taxa.attrs["also_called"] = {full[code]: str(code) for code in modern["spec"]}
    return {"taxa": taxa, "climate": pd.DataFrame({"pH": np.round(modern["pH"], 6)}, taxa.index), "core": fossils}


def forams_imbrie_kipp(files: Downloads, names: str) -> SetTables:
    tables = _r(files, "IK")
    core = tables["core"].rename_axis("depth (cm)")
    return {"taxa": tables["spec"].rename_axis("site"), "climate": tables["env"].rename_axis("site"), "core": core}


def forams_new_jersey(files: Downloads, names: str) -> SetTables:
    sites = _r(files, "NJ_modern_elevation")
    repeat = sites.groupby("SampleID").cumcount()
    index = pd.Index(
        [name + (f" ({n + 1})" if n else "") for name, n in zip(sites["SampleID"], repeat, strict=True)], name="site"
    )
    climate = pd.DataFrame({"SWLI": sites["SWLI"].to_numpy(), "marsh": sites["Site"].to_numpy()}, index)
    core = _r(files, "NJ_core_species").set_index("Depth")
    return {"taxa": _r(files, "NJ_modern_species").set_axis(index), "climate": climate, "core": core}


def chironomids_arctic(files: Downloads, names: str) -> SetTables:
    taxa, climate, core = (
        pd.read_csv(path, index_col=0, dtype={"Location": str}).rename(columns=str.strip) for path in files.values()
    )
    climate = climate.rename(columns={"Lat": "latitude", "Long": "longitude", "Depth": "water depth"})
    return {
        "taxa": taxa.rename_axis("site"),
        "climate": climate.rename_axis("site"),
        "core": core.rename_axis("sample"),
    }


def chironomids_north_america(files: Downloads, names: str) -> SetTables:
    taxa, climate = (pd.read_csv(path, index_col="Lake").rename_axis("site") for path in files.values())
    slips = {"Protanytpus ": "Protanypus", "Eukieffferiella Tvetenia spp.": "Eukiefferiella Tvetenia spp."}
    taxa = taxa.drop(columns="#").rename(columns=slips)
    return {"taxa": taxa, "climate": climate.rename(columns={"Depth": "water depth", "Man_temp": "annual temp"})}


def pollen_north_america(files: Downloads, names: str) -> SetTables:
    taxa, climate, places = (
        _r(files, name).astype({"ID2": int}).set_index("ID2").rename_axis("site")
        for name in ("Pollen", "Climate", "Location")
    )
    taxa, climate = taxa.fillna(0), climate.join(places.rename(columns=str.lower))
    faults = north_american_faults(taxa, climate)
    for whole, parts in codes.POLLEN_WHOLES.items() if names == LEVELS[-1] else ():
        taxa = taxa.assign(**{whole: taxa[[whole, *parts]].sum(axis=1)}).drop(columns=parts)
    is_count = (taxa.sum(axis=1) > 104) & (taxa * 2 % 1 > 0).any(axis=1)
    taxa[is_count] = taxa[is_count].round()  # with their decimals, these would pass for percentages
    full = {str(code): codes.POLLEN_NAMES.get(code, code.capitalize()) for code in taxa}
    taxa = taxa.rename(columns=full)
    taxa.attrs["also_called"] = {name: code for code, name in full.items()}
    return _with_faults(taxa, climate, faults)


def forams_forcens(files: Downloads, names: str) -> SetTables:
    """Its five regions overlap. The Mediterranean and the Pacific each leave one pair of taxa undivided."""
    regions, sea = _r(files, "ForCenS_spp.RDS").values(), _r(files, "ForCenS_atlas_temperatures.RDS")
    taxa, about = (
        pd.concat([one[part].set_axis(one["meta"]["forcensID"]) for one in regions]).groupby(level=0).first()
        for part in ("species", "meta")
    )
    ruber, menardii = "Globigerinoides ruber", "Globorotalia menardii/tumida"
    wholes = {ruber: [f"{ruber} pink", f"{ruber} white"], menardii: ["Globorotalia menardii", "Globorotalia tumida"]}
    renamed = {"Globigerinoides_ruber": f"{ruber} pink", "Globigerinoides_white": f"{ruber} white"}
    renamed |= {
        "Globigerinoides_ruber_Globigerinoides_white": ruber,
        "Globorotalia_menardii_Globorotalia_tumida": menardii,
    }
    taxa = taxa.rename(columns=lambda name: renamed.get(name, name.replace("_", " "))).rename_axis("site")
    for whole, parts in wholes.items():
        taxa[whole] = taxa[whole].where(taxa[parts[0]].isna())
    seasons = sea[[f"{season}_0" for season in ("winter", "spring", "summer", "autumn")]]
    columns = {"sst": sea["annual_0"], "sst_warmest": seasons.max(axis=1), "sst_coldest": seasons.min(axis=1)}
    columns |= {"temp_50m": sea["annual_50"], "temp_100m": sea["annual_100"]}
    columns |= {"latitude": about["Latitude"], "longitude": about["Longitude"], "water depth": about["Water_depth"]}
    climate = pd.DataFrame(columns | {"place": about["Sample"]}).reindex(taxa.index)
    taxa = 100 * taxa.fillna(0)
    taxa.attrs["wholes"] = wholes
    return _with_faults(taxa, climate, first_reasons(repeats(taxa), taxa.index))


def testates(files: Downloads, names: str) -> SetTables:
    of_europe = {"SITE": "place", "SAMPLE": "sample", "PERSON": "source", "Lat": "latitude", "Long": "longitude"}
    of_america = {
        "SITE.NAME": "place",
        "SAMPLE.CODE": "sample",
        "REFERENCE": "source",
        "lat": "latitude",
        "lon": "longitude",
    }
    full = codes.TESTATE_NAMES
    wholes = {"/".join(full[code] for code in one): [full[code] for code in one] for one in codes.TESTATE_TYPES}
    types = dict(zip((one[0] for one in codes.TESTATE_TYPES), wholes, strict=True))
    europe = _r(files, "eu").rename(columns=of_europe | codes.TESTATE_RECODED).rename(columns=full | types)
    america = _r(files, "na").rename(columns=of_america | full)
    both = pd.concat(
        [one.set_axis([f"{part}{k + 1}" for k in range(len(one))]) for part, one in (("EU", europe), ("NA", america))]
    )
    both = both.rename_axis("site")
    taxa = both[sorted(both.columns.intersection([*full.values(), *wholes]))].fillna(0)
    taxa.attrs = {"wholes": wholes, "also_called": {name: code for code, name in [*full.items(), *types.items()]}}
    climate = both[["WTD", "pH", "latitude", "longitude", "place", "sample", "source"]]
    reasons = repeats(taxa, keep=False) | {
        "it has no place, so it cannot be held out with the other samples of its bog": climate["latitude"].isna(),
        "its pH is under 2, which no peatland has": climate["pH"] < 2,
    }
    return _with_faults(taxa, climate.rename(columns={"sample": "label"}), first_reasons(reasons, taxa.index))
