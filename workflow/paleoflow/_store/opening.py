"""Opening a finished run."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import xarray as xr

from paleoflow._codes import Doubt, Error
from paleoflow._engine.disk import reachable
from paleoflow._engine.folder import OUTDATED
from paleoflow._engine.record import PRIVATE
from paleoflow._notices import ResultWarning, listed, warn
from paleoflow._store.migration import migrated
from paleoflow._store.runs import notices_of, summary_of
from paleoflow._store.schema import FORMAT_VERSION, INFERENCE, READABLE, STORE, VALIDATION, VARIANTS
from paleoflow._store.zarr_store import check_chunks, open_store
from paleoflow._study.docstrings import documented

Run: TypeAlias = str | PathLike[str] | xr.DataTree


def join_runs(
    runs: dict[str, xr.DataTree], refused: dict[str, str], variants: Mapping[str, xr.DataTree] = {}, differs: str = ""
) -> xr.DataTree:
    """What `infer` returns: the validation and each core's reconstruction, under their folders' names.

    `refused` says of any other core why it has none. Each variant is such a tree, and says how it `differs`.
    """
    tree = xr.DataTree(children=runs | ({VARIANTS: xr.DataTree(children=variants)} if variants else {}))
    own = ((name, one) for name, run in runs.items() for one in notices_of(run) if one.place.run != VALIDATION)
    notices = [one.in_run(name).as_dict() for name, one in own]
    notices[:0] = [Doubt.CORE_REFUSED(text).in_run(name).as_dict() for name, text in refused.items()]
    cores = [name for name in runs if name != VALIDATION]
    summary = {"kind": INFERENCE, "cores": cores, "refused": refused, "notices": notices}
    summary |= {VARIANTS: {name: summary_of(one) for name, one in variants.items()}} if variants else {}
    tree.attrs = {"kind": INFERENCE, "summary": json.dumps(summary | ({"differs": differs} if differs else {}))}
    return tree


def runs_in(tree: xr.DataTree) -> dict[str, xr.DataTree]:
    """The validation and the cores of an inference, without its variants."""
    return {name: tree.children[name] for name in [VALIDATION, *summary_of(tree)["cores"]]}


def variants_in(tree: xr.DataTree) -> dict[str, xr.DataTree]:
    return {name: tree.children[VARIANTS].children[name] for name in summary_of(tree).get(VARIANTS, ())}


def _inside(names: Iterable[str]) -> list[str]:
    return [name for name in names if Path(name).name == name not in ("", "..")]


def _inference(folder: Path, summary: Mapping[str, Any]) -> xr.DataTree:
    runs = {name: stored_run(folder / name) for name in [VALIDATION, *_inside(summary["cores"])]}
    each = summary.get(VARIANTS, {})
    variants = {name: _inference(folder / VARIANTS / name, each[name]) for name in _inside(each)}
    return join_runs(runs, dict(summary.get("refused", {})), variants, summary.get("differs", ""))


def _summary_of_inference(folder: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        if (summary := json.loads((folder / "summary.json").read_bytes()))["kind"] == INFERENCE:
            return summary if _inside(summary["cores"]) else None
    return None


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
    tree = stored_run(run)
    if (mark := Path(run, OUTDATED).expanduser()).is_file():
        warn([Doubt.RESULTS_OUTDATED(mark.read_text("utf-8", "replace").strip()[:300], run)], ResultWarning)
    return tree


def stored_run(run: str | PathLike[str]) -> xr.DataTree:
    """As `open_run`, with no word on whether it is out of date."""
    path = reachable(Path(run).expanduser())
    store = path if (path / "zarr.json").is_file() else path / STORE
    try:
        attributes = dict(json.loads((store / "zarr.json").read_bytes())["attributes"])
    except FileNotFoundError:
        if summary := _summary_of_inference(path):
            return _inference(path, summary)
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


def _a(kind: str | None) -> str:
    return "a run of infer" if kind == INFERENCE else f"a {kind}"


def open_kind(run: Run, *kinds: str) -> xr.DataTree:
    """The folder of `infer` stands for its validation, or for its reconstruction if it has only one."""
    tree = open_run(run)
    if tree.attrs.get("kind") == INFERENCE:
        suited = [name for name, child in runs_in(tree).items() if child.attrs["kind"] in kinds]
        if len(suited) > 1:
            raise Error.RUN_UNSUITED(f"This run holds several cores. Choose one of its folders: {listed(suited)}.")
        tree = tree[suited[0]] if suited else tree
    if tree.attrs.get("kind") not in kinds:
        name = "This tree" if isinstance(run, xr.DataTree) else run
        raise Error.RUN_UNSUITED(
            f"{name} holds {_a(tree.attrs.get('kind'))}, where {' or '.join(map(_a, kinds))} is needed."
        )
    return tree
