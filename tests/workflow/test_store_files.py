"""Our own writer of zarr's files, against xarray's."""

import numpy as np
import xarray as xr
import zarr

from paleoflow._store import zarr_files
from paleoflow._store.writing import finish_store, write_group


def test_every_kind_of_array_reads_back_as_it_does_when_xarray_writes_it(tmp_path, rng, monkeypatch):
    monkeypatch.setattr(zarr_files, "_CHUNK_VALUES", 8)
    names = np.array(["Żabińskie", "", "=1+1", "湖", "a\0b", "x" * 300, "007"], dtype=object)
    numbers = {kind: (("row", "column"), rng.integers(0, 2, (7, 3)).astype(kind)) for kind in "?bhilfd"}
    dataset = xr.Dataset(
        numbers
        | {"gaps": ("row", [np.nan, np.inf, 0, 1, 2, 3, 4], {"units": "°C", "limits": np.array([1.5, 2])})}
        | {"texts": (("row", "column"), np.tile(names[:, None], 3)), "turned": (("column", "row"), numbers["d"][1].T)}
        | {"one": 2.5, "word": np.array("alone", dtype=object), "none": (("empty", "column"), np.zeros((0, 3)))},
        {"row": names, "depth": ("row", np.arange(7.0)), "loose": ("other", [1, 2])},
        {"count": np.int64(3)},
    )
    write_group(ours := tmp_path / "ours.zarr", "group", dataset)
    finish_store(ours, "trial")
    dataset.to_zarr(theirs := tmp_path / "theirs.zarr", group="group", consolidated=False, zarr_format=3)
    expected = xr.open_dataset(theirs, group="group", engine="zarr", consolidated=False)
    for consolidated in (True, False):
        found = xr.open_datatree(ours, engine="zarr", consolidated=consolidated)["group"].to_dataset()
        xr.testing.assert_identical(found, expected)
        assert found.dtypes == expected.dtypes
    assert zarr.open_array(ours, path="group/d").nchunks_initialized == 3
