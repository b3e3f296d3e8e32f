"""A run as a zarr store.

zarr takes some milliseconds over each array, and a run has over a hundred small ones. So those lie end to end in the
group `packed`, with one array for each type, and are put back in their groups on opening.
"""

import json
import math
import warnings
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zstandard

from paleo_core.model import Array
from paleoflow._codes import Error
from paleoflow._engine.checkpoints import write_atomically
from paleoflow._store.data import labels
from paleoflow._store.text_files import plain

_PACKED, _MOST_PACKED_VALUES = "packed", 50_000
_MOST_IN_SCRATCH = 1_000_000
# These stay where they are, with their coordinates, for those who open a store by xarray.
_MAIN_GROUPS = ("data", "cross_validation", "calibrated", "reconstruction")
_WHOLE_GROUPS = ("posterior", "field", "points")
_MAIN_ARRAYS = ("counts", "observed", "draws", "age_draws", "density", "mean", "median", "sd", "lower", "upper")


def _is_packed(name: str, group: xr.Dataset, key: str, is_scratch: bool) -> bool:
    is_main = name in _WHOLE_GROUPS or (name in _MAIN_GROUPS and (key in _MAIN_ARRAYS or key in group.coords))
    return group[key].size <= (_MOST_IN_SCRATCH if is_scratch else 0 if is_main else _MOST_PACKED_VALUES)


def _packed(groups: Mapping[str, xr.Dataset], is_scratch: bool) -> dict[str, xr.Dataset]:
    """The attribute `layout` lists every array in order, and says of a packed one how to restore it."""
    values, layout, kept = defaultdict[str, list[Array]](list), defaultdict[str, dict](dict), {}
    for name, group in groups.items():
        layout[name] = dict.fromkeys(group.variables)
        for key in (key for key in group.variables if _is_packed(name, group, key, is_scratch)):
            one = group.variables[key]
            kind = "text" if one.dtype.kind in "OUT" else one.dtype.name
            values[kind].append(labels(map(str, one.values.ravel())) if kind == "text" else one.values.ravel())
            layout[name][key] = kind, one.dims, one.shape, one.attrs, key in group.coords
        kept[name] = group.drop_vars([key for key, how in layout[name].items() if how]).drop_encoding()
    arrays = {kind: (f"{kind}_place", np.concatenate(parts)) for kind, parts in values.items()}
    return {name: group for name, group in kept.items() if group.variables} | {
        _PACKED: xr.Dataset(arrays, attrs={"layout": json.dumps(plain(layout))})
    }


def _unpacked(groups: dict[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    if (packed := groups.pop(_PACKED, None)) is None:
        return groups
    left = {kind: array.values for kind, array in packed.items()}
    for name, layout in json.loads(packed.attrs["layout"]).items():
        group, variables = groups.get(name, xr.Dataset()), {}
        for key, how in layout.items():
            if how is None:
                variables[key] = group.variables[key]
                continue
            kind, dims, shape, attrs, _ = how
            values, left[kind] = np.split(left[kind], [math.prod(shape)])
            variables[key] = xr.Variable(dims, values.reshape(shape), attrs)
        coords = [*group.coords, *(key for key, how in layout.items() if how and how[-1])]
        groups[name] = xr.Dataset(variables).set_coords(coords)
    return {name: groups[name] for name in json.loads(packed.attrs["layout"])}


def _text_as_objects(group: xr.Dataset) -> xr.Dataset:
    """Some versions of zarr give NumPy's StringDType, on which xarray's `idxmax`, `where` and others fail."""
    for name, variable in dict(group.variables).items():
        if variable.dtype.kind == "T":
            group[name] = variable.dims, labels(variable.values), variable.attrs
    return group


def _chunk_files(store: Path) -> list[Path]:
    return [path for path in store.rglob("*") if path.name.isdecimal() and path.is_file()]


def is_intact(chunk: Path) -> bool:
    """Every chunk is one frame of zstd, which says where it ends."""
    unpacker = zstandard.ZstdDecompressor().decompressobj()
    try:
        with chunk.open("rb") as file:
            while not unpacker.eof and (piece := file.read(1 << 18)):
                unpacker.decompress(piece)
    except zstandard.ZstdError:
        return False
    return unpacker.eof


def check_chunks(store: Path, expected: int) -> None:
    """zarr would read a lost chunk as NaN or 0, and fail late on a damaged one."""
    try:
        files = _chunk_files(store)
        damaged = [path for path in files if not is_intact(path)]
    except OSError as error:
        raise Error.FILE_UNREADABLE(f"cannot be read ({error.strerror}).", error.filename) from None
    if (whole := len(files) - len(damaged)) < expected:
        which = f", and {damaged[0].relative_to(store).as_posix()} is cut short or damaged" if damaged else ""
        advice = "Was it copied whole? The command that made it will make it again."
        raise Error.RUN_DAMAGED(f"{store} has {whole} of its {expected} chunks{which}. {advice}", file=store)


def set_attribute(store: Path, name: str, value: Any) -> None:
    root = json.loads((store / "zarr.json").read_bytes())
    root["attributes"][name] = value
    write_atomically(store / "zarr.json", lambda file: file.write(json.dumps(root).encode()))


def save_store(
    store: Path, groups: Mapping[str, xr.Dataset], attributes: Mapping[str, Any], is_scratch: bool = False
) -> None:
    """Nobody opens a scratch store by xarray, so its main arrays are packed too."""
    # The index in the root spares a reader from listing folders. zarr warns that other programs may not use it.
    warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes)} | _packed(groups, is_scratch))
    tree.to_zarr(store, mode="w", compute=False).compute(scheduler="sync")
    set_attribute(store, "chunks", len(_chunk_files(store)))


def open_store(store: Path) -> xr.DataTree:
    """A store that is known to be whole. Its large arrays are read when they are first used."""
    groups = {path.strip("/"): _text_as_objects(one) for path, one in xr.open_groups(store, engine="zarr").items()}
    return xr.DataTree.from_dict({"/": groups.pop("")} | _unpacked(groups))
