"""Opening a finished run."""

import json
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import xarray as xr

from paleoflow._codes import Doubt, Error
from paleoflow._engine.disk import reachable
from paleoflow._engine.folder import PRIVATE
from paleoflow._notices import listed
from paleoflow._store.migration import migrated
from paleoflow._store.runs import notices_of
from paleoflow._store.schema import FORMAT_VERSION, INFERENCE, READABLE, STORE, VALIDATION
from paleoflow._store.zarr_store import check_chunks, open_store
from paleoflow._study.docstrings import documented

Run: TypeAlias = str | PathLike[str] | xr.DataTree


def join_runs(runs: dict[str, xr.DataTree], refused: dict[str, str]) -> xr.DataTree:
    """What `infer` returns: the validation and each core's reconstruction, under their folders' names.

    `refused` says of any other core why it has none.
    """
    tree = xr.DataTree(children=runs)
    own = ((name, one) for name, run in runs.items() for one in notices_of(run) if one.place.run != VALIDATION)
    notices = [one.in_run(name).as_dict() for name, one in own]
    notices[:0] = [Doubt.CORE_REFUSED(text).in_run(name).as_dict() for name, text in refused.items()]
    cores = [name for name in runs if name != VALIDATION]
    summary = {"kind": INFERENCE, "cores": cores, "refused": refused, "notices": notices}
    tree.attrs = {"kind": INFERENCE, "summary": json.dumps(summary)}
    return tree


def _inferred_cores(folder: Path) -> tuple[list[str], dict[str, str]]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        if (summary := json.loads((folder / "summary.json").read_bytes()))["kind"] == INFERENCE:
            return [Path(name).name for name in summary["cores"] if Path(name).name not in ("", "..")], dict(
                summary.get("refused", {})
            )
    return [], {}


@documented("xarray.DataTree: The groups that docs/exploring.md lists. Arrays are read when they are first used.")
def open_run(run: Run) -> xr.DataTree:
    """Open a finished run. One that is unfinished, partly copied or of an unknown format is refused.

    Examples
    --------
    >>> past = paleoflow.open_run("demo/reconstruction")
    >>> past["reconstruction"]["median"].to_pandas().shape
    (100, 1)
    """
    if isinstance(run, xr.DataTree):
        return run
    path = reachable(Path(run).expanduser())
    store = path if (path / "zarr.json").is_file() else path / STORE
    try:
        attributes = dict(json.loads((store / "zarr.json").read_bytes())["attributes"])
    except FileNotFoundError:
        cores, refused = _inferred_cores(path)
        if cores:
            return join_runs({name: open_run(path / name) for name in [VALIDATION, *cores]}, refused)
        if any((path / PRIVATE).glob("work-*")) or (path / VALIDATION / PRIVATE).is_dir():
            cause = f"{run} holds an unfinished run. Run the same command again to finish it."
            raise Error.RUN_UNFINISHED(cause, file=run) from None
        raise Error.NOT_A_RUN(f"{run} is not a paleoflow run: it has no {STORE}.", file=run) from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise Error.RUN_DAMAGED(f"{store} cannot be read as a paleoflow store ({error}).", file=store) from None
    if (found := attributes.get("format_version")) not in READABLE:
        advice = "It is unfinished, or not paleoflow's." if found is None else "Upgrade paleoflow to open it."
        raise (Error.NOT_A_RUN if found is None else Error.RUN_TOO_NEW)(
            f"{store} has format version {found}, and this paleoflow reads up to {FORMAT_VERSION}. {advice}", file=store
        )
    check_chunks(store, attributes["chunks"])
    return migrated(open_store(store))


def in_memory(tree: xr.DataTree) -> xr.DataTree:
    """`DataTree.load` skips an array that has a group's name, which would read as zeros once its folder has gone."""
    for node in tree.subtree:
        for variable in node.variables.values():
            variable.load()
    return tree


def open_kind(run: Run, *kinds: str) -> xr.DataTree:
    """The folder of `infer` stands for its validation, or for its reconstruction if it has only one."""
    tree = open_run(run)
    if tree.attrs.get("kind") == INFERENCE:
        suited = [name for name, child in tree.children.items() if child.attrs["kind"] in kinds]
        if len(suited) > 1:
            raise Error.RUN_UNSUITED(f"This run holds several cores. Choose one of its folders: {listed(suited)}.")
        tree = tree[suited[0]] if suited else tree
    if tree.attrs.get("kind") not in kinds:
        name = "This tree" if isinstance(run, xr.DataTree) else run
        raise Error.RUN_UNSUITED(f"{name} holds a {tree.attrs.get('kind')}, where a {' or a '.join(kinds)} is needed.")
    return tree
