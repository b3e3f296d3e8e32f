"""Arrays and groups as the files of zarr's format 3, with xarray's conventions.

zarr and xarray read them. Their writers take 10 ms for each of a run's hundreds of small arrays, and this takes 0.2.
"""

import base64
import json
import struct
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import zstandard

from paleo_core.model import Array
from paleoflow._runtime.disk import replace

_NODE = "zarr.json"
_CHUNK_VALUES = 500_000
_NAN = base64.b64encode(struct.pack("<d", np.nan)).decode()


def _plain(value: Any) -> Any:
    return value.tolist()


def _write_node(folder: Path, kind: str, attributes: Mapping[str, Any], **rest: Any) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    node = rest | {"attributes": dict(attributes), "zarr_format": 3, "node_type": kind}
    (folder / _NODE).write_text(json.dumps(node, default=_plain), encoding="ascii")


def write_group_node(folder: Path, attributes: Mapping[str, Any]) -> None:
    _write_node(folder, "group", attributes)


def _filling(dtype: np.dtype) -> Any:
    return {"O": "", "f": np.nan, "b": False}.get(dtype.kind, 0)


def create_array(
    folder: Path, dims: Iterable[str], shape: tuple[int, ...], dtype: np.dtype, rows: int, attributes: Mapping[str, Any]
) -> None:
    """Its chunks hold `rows` of the first dimension, and all of the others."""
    is_text, is_real = dtype.kind == "O", dtype.kind == "f"
    codec = {"name": "vlen-utf8", "configuration": {}} if is_text else {"name": "bytes"}
    chunk = [max(size, 1) for size in (rows, *shape[1:])] if shape else []
    _write_node(
        folder,
        "array",
        dict(attributes) | ({"_FillValue": _NAN} if is_real else {}),
        shape=shape,
        data_type="string" if is_text else dtype.name,
        chunk_grid={"name": "regular", "configuration": {"chunk_shape": chunk}},
        chunk_key_encoding={"name": "default", "configuration": {"separator": "/"}},
        fill_value="NaN" if is_real else _filling(dtype),
        codecs=[
            codec | ({"configuration": {"endian": "little"}} if not is_text and dtype.itemsize > 1 else {}),
            {"name": "zstd", "configuration": {"level": 1, "checksum": False}},
        ],
        **({"dimension_names": list(dims)} if shape else {}),
    )


def write_chunk(folder: Path, first: int, rows: int, values: Array) -> None:
    """The one that starts at row `first`."""
    if values.ndim and len(values) < rows:
        values = np.concatenate(
            [values, np.full((rows - len(values), *values.shape[1:]), _filling(values.dtype), values.dtype)]
        )
    if values.dtype.kind == "O":
        texts = [str.encode(text) for text in values.flat]
        content = struct.pack("<I", len(texts)) + b"".join([struct.pack("<I", len(one)) + one for one in texts])
    else:
        content = values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()
    path = folder.joinpath("c", *map(str, (first // rows, *[0] * values.ndim)[: values.ndim]))
    path.parent.mkdir(parents=True, exist_ok=True)
    whole = path.with_name(f".{uuid.uuid4().hex}.partial")  # a twin of a task may write the same chunk
    whole.write_bytes(zstandard.compress(content, 1))
    replace(whole, path)


def write_array(folder: Path, dims: Iterable[str], values: Array, attributes: Mapping[str, Any]) -> None:
    values, length = values.astype(object) if values.dtype.kind in "UT" else values, len(values) if values.ndim else 1
    rows = max(-(-length // max(-(-values.size // _CHUNK_VALUES), 1)), 1)
    create_array(folder, dims, values.shape, values.dtype, rows, attributes)
    for first in range(0, length if values.size else 0, rows):
        write_chunk(folder, first, rows, values[first : first + rows] if values.ndim else values)


def write_root(store: Path, attributes: Mapping[str, Any]) -> None:
    """With the index of all that lies below it, which spares a reader from listing folders."""
    index = {}
    for path in sorted([*store.glob(f"*/{_NODE}"), *store.glob(f"*/*/{_NODE}")]):
        index[path.parent.relative_to(store).as_posix()] = json.loads(path.read_bytes())
    _write_node(
        store,
        "group",
        attributes,
        consolidated_metadata={"kind": "inline", "must_understand": False, "metadata": index},
    )
