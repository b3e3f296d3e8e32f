"""`get`: a published training set, as tables that `infer` reads."""

import hashlib
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from paleoflow._codes import Error
from paleoflow._engine.folder import Folder, hashes_in, locked
from paleoflow._engine.record import PRIVATE
from paleoflow._inputs.selection import has_region, in_region
from paleoflow._inputs.training_set import LEAST_SITES
from paleoflow._notices import listed
from paleoflow._sets import convert
from paleoflow._sets.catalogue import SETS
from paleoflow._sets.convert import LEFT_OUT
from paleoflow._sets.credit import RECORD
from paleoflow._sets.download import fetch
from paleoflow._store.text_files import write_json
from paleoflow._study.options import Call, Selection
from paleoflow._verbs.public import verb
from paleoflow._verbs.sets import sets

_CITATION = "CITATION.txt"


def _only(tables: convert.SetTables, sites: pd.Index) -> convert.SetTables:
    taxa = tables["taxa"][tables["taxa"].index.isin(sites)]
    return tables | {"taxa": taxa.loc[:, taxa.any()], "climate": tables["climate"].loc[sites]}


def _inside(tables: convert.SetTables, region: Selection, name: str) -> convert.SetTables:
    climate = tables["climate"]
    if "latitude" not in climate:
        raise Error.BAD_SETTING(f"{name} has no coordinates, so it cannot be cut to a region.")
    sites = climate.index[in_region(region, *climate[["latitude", "longitude"]].to_numpy(float).T)]
    if len(sites) < LEAST_SITES:
        order = "Longitude comes first in `within`, and latitude in `near`; west and south are negative."
        cause = f"The region holds {len(sites)} sites of {name}, and {LEAST_SITES} are needed. {order}"
        raise Error.TOO_FEW_SITES(cause)
    return _only(tables, sites) | {part: one[one.index.isin(sites)] for part, one in tables.items() if part == LEFT_OUT}


def _write(table: pd.DataFrame, path: Path) -> None:
    """Most cells of a large table are zeros, which pandas would take a minute to format."""
    if table.size < 100_000 or not (table.dtypes == "float64").all():
        table.to_csv(path, float_format="%.9g", lineterminator="\n", encoding="utf-8")
        return
    with path.open("w", encoding="utf-8", newline="") as file:
        table[:0].to_csv(file, lineterminator="\n")
        for name, row in zip(table.index, table.to_numpy(), strict=True):
            cells = ["0"] * len(row)
            for column in row.nonzero()[0].tolist():
                cells[column] = f"{row[column]:.9g}"
            file.write(f"{name},{','.join(cells)}\n")


def _fingerprint(tables: Path, folder: Folder) -> str:
    """A set is known by its tables, whichever release wrote them."""
    new = hashes_in(tables)
    is_same = folder.record.fingerprint and all(folder.record.files.get(name) == new[name] for name in new)
    return str(folder.record.fingerprint) if is_same else hashlib.sha256(repr(new).encode()).hexdigest()[:20]


@verb("dict: The set as `sets` lists it, with its numbers of `sites` and `taxa`, and the `files` written.")
def get(name: str, out: str | PathLike[str], *, options: Call) -> dict[str, Any]:
    """Fetch a published training set, and write it as taxa.csv, climate.csv and any core.csv, with its citation.

    Examples
    --------
    >>> paleoflow.get("pollen-global", "europe", within=(-25, 35, 45, 72))  # doctest: +SKIP
    >>> "pollen-global" in [one["name"] for one in paleoflow.sets()]
    True
    """
    if name not in SETS:
        cause = f"There is no set '{name}'. Choose among {listed(SETS)}."
        raise Error.BAD_SETTING(cause, remedies=[{"name": one} for one in SETS])
    entry, names, keep_faulty, is_cut = SETS[name], options.names, options.keep_faulty, has_region(options)
    region = options.model_dump(include={"within", "near", "radius"})
    tables = getattr(convert, entry.convert)({file.name: fetch(name, file) for file in entry.files}, names)
    also_called, tables = tables["taxa"].attrs, _inside(tables, options, name) if is_cut else tables
    if (faulty := tables.pop(LEFT_OUT, None)) is not None and not keep_faulty:
        tables = _only(tables, tables["climate"].index.difference(faulty.index)) | {LEFT_OUT: faulty}
    record = next(one for one in sets() if one["name"] == name) | dict(
        zip(("sites", "taxa"), tables["taxa"].shape, strict=True)
    )
    files = [*(f"{part}.csv" for part in tables), _CITATION, RECORD]
    lines = [f"{name}: {entry.description}.", f"Other people collected and counted it. It is from {entry.citation}"]
    lines += [f"The licence of its repository: {entry.licence}.", entry.remark, *record["addresses"]]
    with locked(out) as folder, TemporaryDirectory(prefix="set-", dir=folder.path / PRIVATE) as scratch:
        for part, table in tables.items():
            _write(table, Path(scratch, f"{part}.csv"))
        folder.check(fingerprint := _fingerprint(Path(scratch), folder), files, bool(options.overwrite))
        folder.begin(fingerprint)
        for path in Path(scratch).iterdir():
            path.replace(folder.staged / path.name)
        (folder.staged / _CITATION).write_text("\n".join(filter(None, lines)) + "\n", encoding="utf-8")
        write_json(folder.staged / RECORD, record | region | also_called)
        folder.seal()
        folder.publish(restoring=bool(options.overwrite))
    return record | {"files": [str(Path(out, file)) for file in files]}
