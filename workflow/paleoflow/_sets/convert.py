"""From each publisher's files to tables of taxa, of climate and of a core. The first column is the index."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rdata

from paleoflow._sets.faults import pollen_faults

Downloads = Mapping[str, Path]
SetTables = dict[str, pd.DataFrame]
# How finely pollen-global names its taxa, in the order of the publishers' levels.
LEVELS = ("finest", "intermediate", "coarsest")
LEFT_OUT = "left_out"  # a table of the faulty sites, each with its reason


def _r(files: Downloads, name: str) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of R's classes that pandas lacks
        return rdata.read_rda(files[f"{name}.rda"])[name]


def _pollen(counts: pd.DataFrame, taxon: pd.Series, names: str) -> pd.DataFrame:
    counts = counts[counts["amalgamation_level"] == LEVELS.index(names)]
    (rows, sites), (columns, used) = (
        pd.factorize(counts[key].astype(int), sort=True) for key in ("ID_SAMPLE", "ID_TAXON")
    )
    values = np.zeros((len(sites), len(used)))
    values[rows, columns] = counts["count"]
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
    return {
        "taxa": coarsest if names == LEVELS[-1] else _pollen(counts, taxon, names),
        "climate": climate,
        LEFT_OUT: climate[["place", "source", "latitude", "longitude"]].join(faults, how="inner"),
    }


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
