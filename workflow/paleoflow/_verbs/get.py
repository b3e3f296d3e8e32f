"""`get`: a published training set, or a core from Neotoma, as tables that `infer` reads."""

import hashlib
import io
import json
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from paleoflow._codes import Error
from paleoflow._engine.folder import Folder, hashes_in, locked
from paleoflow._engine.record import PRIVATE
from paleoflow._notices import listed
from paleoflow._sets.catalogue import SETS
from paleoflow._sets.credit import RECORD
from paleoflow._sets.tables import load_set, only
from paleoflow._store.text_files import plain
from paleoflow._study.options import Call, Selection
from paleoflow._verbs.for_core import for_core
from paleoflow._verbs.from_neotoma import PREFIX, from_neotoma
from paleoflow._verbs.public import verb
from paleoflow._verbs.sets import sets

_CITATION, MAP = "CITATION.txt", "map.png"
Tables = dict[str, pd.DataFrame]  # by the names of their files, without .csv
Others = dict[str, bytes]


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


def _publish(out: str | PathLike[str], tables: Tables, others: Others, overwrite: bool) -> list[str]:
    """The paths of the files that lie in the folder itself."""
    files = [*(f"{part}.csv" for part in tables), *others]
    with locked(out) as folder, TemporaryDirectory(prefix="set-", dir=folder.path / PRIVATE) as scratch:
        for part, table in tables.items():
            (path := Path(scratch, f"{part}.csv")).parent.mkdir(exist_ok=True)
            _write(table, path)
        folder.check(fingerprint := _fingerprint(Path(scratch), folder), files, overwrite)
        folder.begin(fingerprint)
        for path in Path(scratch).iterdir():
            path.replace(folder.staged / path.name)
        for name, content in others.items():
            (folder.staged / name).write_bytes(content)
        folder.seal()
        folder.publish(restoring=overwrite)
    return [str(Path(out, file)) for file in files if "/" not in file]


def _as_text(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines if line).encode()


def _as_json(record: dict[str, Any]) -> bytes:
    return _as_text([json.dumps(plain(record), indent=2, ensure_ascii=False)])


def _published(name: str, options: Call) -> tuple[Tables, Others, dict[str, Any]]:
    entry, (whole, sites) = SETS[name], load_set(name, options.names, options, options.keep_faulty)
    record = next(one for one in sets() if one["name"] == name)
    lines = [f"{name}: {entry.description}.", f"Other people collected and counted it. It is from {entry.citation}"]
    lines += [f"The licence of its repository: {entry.licence}.", entry.remark, *record["addresses"]]
    others, also_called = {_CITATION: _as_text(lines)}, {"also_called": whole["taxa"].attrs.get("also_called", {})}
    if options.for_core is None:
        tables = only(whole, sites)
    else:
        found = for_core(name, whole, sites, options)
        tables = {part: one for part, one in only(whole, found.sites).items() if part != "core"}
        tables["advice"] = pd.DataFrame(found.record["variables"]).drop(columns="text").set_index("variable")
        for folder, some in found.alternatives.items():
            tables |= {f"{folder}/{part}": only(whole, some)[part] for part in ("taxa", "climate")}
            others[f"{folder}/{RECORD}"] = _as_json(record | also_called)
        if found.figure:
            found.figure.savefig(picture := io.BytesIO(), dpi=200)
            others[MAP] = picture.getvalue()
        record |= {"chosen": plain(found.record)}
    record |= dict(zip(("sites", "taxa"), tables["taxa"].shape, strict=True))
    region = options.model_dump(include={"within", "near", "radius"})
    return tables, others | {RECORD: _as_json(record | region | also_called)}, record


@verb(
    "dict: The set as `sets` lists it, with its numbers of `sites` and "
    "`taxa`, the `files` written, and any advice "
    "under `chosen`. For Neotoma, the `cores`, the `files`, and the `sets` that suit them."
)
def get(name: str, out: str | PathLike[str], *, options: Call) -> dict[str, Any]:
    """Fetch a published training set as taxa.csv and climate.csv, or a core from Neotoma as core.csv and dates.csv.

    Examples
    --------
    >>> paleoflow.get("neotoma:1001", "hail")  # doctest: +SKIP
    >>> paleoflow.get("pollen-north-america", "sites", for_core="hail/core.csv")  # doctest: +SKIP
    >>> "pollen-global" in [one["name"] for one in paleoflow.sets()]
    True
    """
    is_neotoma, given = name.casefold().startswith(PREFIX), options.model_fields_set - {"overwrite"}
    if not (is_neotoma or name in SETS):
        cause = f"There is no set '{name}'. Choose among {listed(SETS, len(SETS))}, or give a core as neotoma:NUMBER."
        raise Error.BAD_SETTING(cause, remedies=[{"name": one} for one in SETS])
    of_core = given - {"names", "keep_faulty", *Selection.model_fields} if options.for_core is None else set()
    for key in sorted(given if is_neotoma else of_core):
        why = "is for a training set, and not for Neotoma" if is_neotoma else "goes with `for_core`"
        raise Error.BAD_SETTING(f"`{key}` {why}.")
    if is_neotoma:
        tables, record = from_neotoma(name)
        terms = (
            f"Neotoma's data have the licence {record['licence']}. Cite the dataset, "
            "its own papers, and Williams et al. (2018)."
        )
        others = {_CITATION: _as_text([*(one["citation"] for one in record["cores"]), terms])}
    else:
        tables, others, record = _published(name, options)
    return record | {"files": _publish(out, tables, others, bool(options.overwrite))}
