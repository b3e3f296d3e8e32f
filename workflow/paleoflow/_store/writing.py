"""Writing a store: cubes that tasks fill chunk by chunk, then the small groups and the root."""

import json
import shutil
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from paleo_core.model import Array
from paleoflow import __version__
from paleoflow._store.chunks import chunk_files
from paleoflow._store.schema import DESCRIPTIONS, FORMAT_VERSION


def create_cube(store: Path, path: str, sizes: dict[str, int], rows: int) -> None:
    """An empty cube, chunked by `rows` along its first dimension, so that each chunk has one writer."""
    shape = tuple(sizes.values())
    zarr.open_group(store, mode="a").create_array(
        path,
        shape=shape,
        chunks=(rows, *shape[1:]),
        dtype="float32",
        fill_value=np.nan,
        dimension_names=tuple(sizes),
        attributes={"description": DESCRIPTIONS[path.rpartition("/")[2]]},
        overwrite=True,
    )


def write_rows(store: Path, path: str, first: int, values: Array) -> None:
    zarr.open_array(store, path=path, mode="r+")[first : first + len(values)] = values


def write_group(store: Path, name: str, dataset: xr.Dataset) -> None:
    for key, variable in dataset.variables.items():
        # xarray would take an array that a stopped run left half made to be whole, and only refill it.
        if (left := store / name / str(key)).exists():
            shutil.rmtree(left)
        if key in DESCRIPTIONS:
            variable.attrs.setdefault("description", DESCRIPTIONS[str(key)])
    dataset.to_zarr(store, group=name, mode="a", consolidated=False, zarr_format=3)


def finish_store(store: Path, kind: str, **attributes: Any) -> None:
    """Write the root. Mappings are kept as JSON text, so that the tree can also be saved as netCDF."""
    libraries = {name: version(name) for name in ("numba", "numpy", "scipy", "xarray", "zarr", "dask")}
    attributes |= {"kind": kind, "format_version": FORMAT_VERSION, "versions": {"paleoflow": __version__} | libraries}
    attributes["chunks"] = len(chunk_files(store))
    root = zarr.open_group(store, mode="a", use_consolidated=False)
    root.attrs.update({key: json.dumps(v) if isinstance(v, dict) else v for key, v in attributes.items()})
    with warnings.catch_warnings():
        # Without this index xarray warns on opening; with it zarr warns, once, on writing.
        warnings.filterwarnings("ignore", message="Consolidated metadata")
        zarr.consolidate_metadata(store)
