"""Writing a store: cubes that tasks fill chunk by chunk, then the small groups and the root."""

import json
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from paleoflow import __version__
from paleoflow._store.chunks import chunk_files
from paleoflow._store.schema import DESCRIPTIONS, FORMAT_VERSION
from paleoflow._store.zarr_files import create_array, write_array, write_group_node, write_root


def create_cube(store: Path, path: str, sizes: dict[str, int], rows: int) -> None:
    """An empty cube of singles, chunked by `rows` along its first dimension, so that each chunk has one writer."""
    described = {"description": DESCRIPTIONS[path.rpartition("/")[2]]}
    create_array(store / path, sizes, tuple(sizes.values()), np.dtype("float32"), rows, described)


def write_group(store: Path, name: str, dataset: xr.Dataset) -> None:
    variables, attributes = xr.conventions.encode_dataset_coordinates(dataset)
    write_group_node(store / name, attributes)
    for key, one in variables.items():
        described = {"description": DESCRIPTIONS[key]} if key in DESCRIPTIONS else {}
        write_array(store / name / key, one.dims, one.values, described | one.attrs)


@cache
def _versions() -> dict[str, str]:
    libraries = ("numba", "numpy", "scipy", "xarray", "zarr", "dask")
    return {"paleoflow": __version__} | {name: version(name) for name in libraries}


def finish_store(store: Path, kind: str, **attributes: Any) -> dict[str, Any]:
    """Write the root, and return its attributes. Mappings are JSON text, so that the tree can be saved as netCDF."""
    attributes |= {"kind": kind, "format_version": FORMAT_VERSION, "versions": _versions()}
    attributes["chunks"] = len(chunk_files(store))
    write_root(store, written := {key: json.dumps(v) if isinstance(v, dict) else v for key, v in attributes.items()})
    return written
