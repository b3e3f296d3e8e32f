"""Opening a finished store, and restoring the fit that it holds."""

import json
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from paleo_core.model import Arrays, Model, Shape, Sites
from paleo_core.remembering import frozen
from paleo_core.units import Units
from paleoflow._codes import Doubt, Error
from paleoflow._errors import listed
from paleoflow._help import documented
from paleoflow._notice import Notice, doubts
from paleoflow._predictors.protocol import Predictor
from paleoflow._predictors.registry import MODELS, STACK, build, versions_of
from paleoflow._runtime.disk import reachable
from paleoflow._runtime.folder import PRIVATE
from paleoflow._settings import Settings
from paleoflow._store.chunks import chunk_files, is_whole
from paleoflow._store.data import labels
from paleoflow._store.earlier import mended_since, unpacked, with_notices
from paleoflow._store.schema import FORMAT_VERSION, INFERENCE, READABLE, STORE, VALIDATION
from paleoflow._training.limits import with_limits

Run: TypeAlias = str | PathLike[str] | xr.DataTree


def _text_as_objects(group: xr.Dataset) -> xr.Dataset:
    """Some versions of zarr give NumPy's StringDType, on which xarray's `idxmax`, `where` and others fail."""
    for name, variable in dict(group.variables).items():
        if variable.dtype.kind == "T":
            group[name] = variable.dims, labels(variable.values), variable.attrs
    return group


def join_runs(runs: dict[str, xr.DataTree], refused: dict[str, str]) -> xr.DataTree:
    """What `infer` returns: the validation and each core's reconstruction, under their folders' names.

    `refused` says of any other core why it has none.
    """
    tree = xr.DataTree(children=runs)
    notices = [
        one.in_run(name).as_dict()
        for name, run in runs.items()
        for one in notices_of(run)
        if one.place.run != VALIDATION
    ]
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


def _check_chunks(store: Path, expected: int) -> None:
    try:
        files = chunk_files(store)
        damaged = [path for path in files if not is_whole(path)]
    except OSError as error:
        raise Error.FILE_UNREADABLE(
            f"{error.filename} cannot be read ({error.strerror}).", file=error.filename
        ) from None
    if (whole := len(files) - len(damaged)) < expected:
        which = f", and {damaged[0].relative_to(store).as_posix()} is cut short or damaged" if damaged else ""
        raise Error.RUN_DAMAGED(
            f"{store} has {whole} of its {expected} chunks{which}. Was it copied whole? The command that made it will "
            "make it again.",
            file=store,
        )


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
            raise Error.RUN_UNFINISHED(
                f"{run} holds an unfinished run. Run the same command again to finish it.", file=run
            ) from None
        raise Error.NOT_A_RUN(f"{run} is not a paleoflow run: it has no {STORE}.", file=run) from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise Error.RUN_DAMAGED(f"{store} cannot be read as a paleoflow store ({error}).", file=store) from None
    if (found := attributes.get("format_version")) not in READABLE:
        advice = "It is unfinished, or not paleoflow's." if found is None else "Upgrade paleoflow to open it."
        raise (Error.NOT_A_RUN if found is None else Error.RUN_TOO_NEW)(
            f"{store} has format version {found}, and this paleoflow reads up to {FORMAT_VERSION}. {advice}", file=store
        )
    _check_chunks(store, attributes["chunks"])
    return open_store(store)


def open_store(store: Path) -> xr.DataTree:
    """One that is known to be whole."""
    tree = xr.open_datatree(store, engine="zarr")
    for node in tree.subtree:
        node.dataset = _text_as_objects(node.to_dataset(inherit=False))
    return tree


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


def summary_of(tree: xr.DataTree) -> dict[str, Any]:
    return with_notices(json.loads(tree.attrs["summary"]))


def notices_of(tree: xr.DataTree) -> list[Notice]:
    """The run's own, after any for faults of the release that made it."""
    summary = summary_of(tree)
    return [*_made_again(tree), *mended_since(tree, summary), *map(Notice.from_dict, summary["notices"])]


def warnings_of(tree: xr.DataTree) -> list[Notice]:
    return doubts(notices_of(tree))


def settings_of(tree: xr.DataTree) -> Settings:
    return Settings.model_validate_json(tree.attrs["settings"])


def versions_in(tree: xr.DataTree) -> dict[str, int]:
    """The versions of the methods that made a run. Format 1 does not say, and had the first of each."""
    compared = [row["method"] for row in summary_of(tree)["methods"]] if tree.attrs["kind"] == "comparison" else []
    first = dict.fromkeys([*versions_of(settings_of(tree)), *{STACK}.intersection(compared)], 1)
    return first | json.loads(tree.attrs.get("method_versions", "{}"))


def is_outdated(tree: xr.DataTree) -> bool:
    """Whether an earlier version of its method made it. Its numbers stay, and its fit is of no further use."""
    return any(version < MODELS[name].version for name, version in versions_in(tree).items())


def _made_again(tree: xr.DataTree) -> list[Notice]:
    text = (
        "An earlier version of the stack made this run, and could be far wrong on real cores. It should be made "
        "again: run the same command with --overwrite."
    )
    return [Doubt.MENDED_SINCE(text)] if tree.attrs["kind"] != INFERENCE and is_outdated(tree) else []


def predictor_of(tree: xr.DataTree) -> Predictor:
    """The method of a validation, or of the validation behind a reconstruction."""
    training = summary_of(tree).get("validation") or summary_of(tree)
    shape = Shape(training["n_sites"], training["n_taxa"], len(training["variables"]))
    return build(settings_of(tree), shape)


class Fitted(NamedTuple):
    """A stored fit, back in the model's units."""

    predictor: Predictor
    arrays: Arrays
    sites: Sites
    units: Units

    @property
    def generative(self) -> tuple[Model, Arrays]:
        """The model of the counts, and its draws."""
        if (model := self.predictor.generative) is None:
            raise Error.RUN_UNSUITED(f"{self.predictor.settings.model} has no model of the counts, which this needs.")
        return model, {name: self.arrays[name] for name in model.parameters}


def units_of(tree: xr.DataTree) -> tuple[Units, list[Notice]]:
    """Of a validation. One from before variables had limits unasked gets them now, with a note."""
    data, given = tree["data"], settings_of(tree).bounds or []
    stored = Units(*(data[name].values for name in ("offset", "factor", "lower_bound", "upper_bound") if name in data))
    bounds = np.array(np.broadcast_arrays(*stored)[2:])
    bounds, notes = with_limits(list(data["variable"].values), data["observed"].values, bounds, given, {})
    return Units(stored.offset, stored.factor, *bounds), notes


def restore_fit(tree: xr.DataTree, most_draws: int) -> Fitted:
    for name, version in versions_in(tree).items():
        if version > MODELS[name].version:
            raise Error.RUN_TOO_NEW(f"This fit needs version {version} of {name}. Upgrade paleoflow to use it.")
        if version < MODELS[name].version:
            raise Error.RUN_UNSUITED(f"This fit is of an earlier version of {name}. Make it again, with --overwrite.")
    predictor, data, units = predictor_of(tree), tree["data"], units_of(tree)[0]
    groups = data["group"].values if "group" in data else np.arange(data.sizes["site"])
    sites = Sites(frozen(data["counts"].values.view()), units.to_model(data["observed"].values), groups)
    arrays = predictor.restore(tree, units, most_draws)
    return Fitted(predictor, unpacked(arrays) if tree.attrs["format_version"] == 1 else arrays, sites, units)
