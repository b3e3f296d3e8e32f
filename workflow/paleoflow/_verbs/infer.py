"""`infer`: from a training set and cores to a validation, reconstructions and one report."""

import hashlib
import json
from pathlib import Path
from typing import cast

import xarray as xr

from paleoflow._analyses.trained import Trained
from paleoflow._codes import Error
from paleoflow._engine.cluster import shared
from paleoflow._engine.folder import Folder, locked
from paleoflow._engine.record import PRIVATE
from paleoflow._engine.stamp import code_stamp
from paleoflow._names.given import LUMPED
from paleoflow._notices import warn
from paleoflow._report.page import MOST_PAGES, write_overview
from paleoflow._store.data import taxa_in
from paleoflow._store.opening import in_memory, join_runs, runs_in, stored_run
from paleoflow._store.runs import is_outdated, summary_of
from paleoflow._store.schema import INFERENCE, STORE, VALIDATION, VARIANTS
from paleoflow._store.text_files import write_json
from paleoflow._study.options import CHANGED, Call, Execution, Overwrite
from paleoflow._tables.files import Files
from paleoflow._verbs.cores import OVERVIEW, unused_edits
from paleoflow._verbs.earlier import earlier_run, refusal
from paleoflow._verbs.fossil_run import Asked, core_work, offer_matches
from paleoflow._verbs.public import verb
from paleoflow._verbs.read_inputs import AsRead, kept_in, read_inputs
from paleoflow._verbs.session import run_session, run_sessions
from paleoflow._verbs.study_file import keep_study
from paleoflow._verbs.validate import validation_work
from paleoflow._verbs.variants import Variant, in_variant, read_variants


def _check_earlier(inputs: AsRead, folder: Path, cores: dict[str, Asked], fit: xr.DataTree) -> None:
    """Before anything is touched. An outdated fit is of no further use, so its run stays whole or is made again."""
    works = {name: core_work(Trained(fit), name, one) for name, one in cores.items()}
    for name, work in (works | {VALIDATION: validation_work(inputs.training, inputs.predictor, {})}).items():
        work.check_earlier(folder / name)
        if is_outdated(fit) and not work.is_finished_in(folder / name):
            raise refusal(folder)


def _run(
    inputs: AsRead, outer: Folder, within: str, options: Call, execution: Execution, pages: bool
) -> dict[str, xr.DataTree]:
    """The validation and the cores, in the folder `within` the `outer` one."""
    folder, refit = outer.path / within, cast(Overwrite, options.overwrite and CHANGED)
    has_pages = pages and (options.all_pages or len(inputs.cores) <= MOST_PAGES)
    cores = {name: Asked(*one, folder / name, has_pages) for name, one in inputs.cores.items()}
    if (fit := earlier_run(folder / VALIDATION)) is not None and (refit := options.overwrite) is not True:
        _check_earlier(inputs, folder, cores, fit)
    work = validation_work(inputs.training, inputs.predictor, inputs.presentation)
    work = work._replace(name=within + work.name, has_page=pages)
    fit = run_session(work, folder / VALIDATION, execution.but(overwrite=refit), outer)
    made_by = hashlib.sha256(json.dumps([Trained(fit).identity, code_stamp()]).encode()).hexdigest()
    store = Folder(folder / VALIDATION).newest.path / STORE
    trained = Trained(fit, outer.path / PRIVATE / f"work-fit-{made_by[:12]}", store)
    works = [(core_work(trained, within + name, one), one.out) for name, one in cores.items()]
    return {VALIDATION: fit} | dict(zip(cores, run_sessions(works, execution, outer), strict=True))


def _run_all(inputs: AsRead, variants: dict[str, Variant], outer: Folder, options: Call) -> xr.DataTree:
    """Variants get no pages of their own."""
    with shared(options) as execution:
        runs, others = _run(inputs, outer, "", options, execution, options.out is not None), {}
        for name, one in variants.items():
            with in_variant(name):
                own = _run(one.inputs, outer, f"{VARIANTS}/{name}/", options, execution, pages=False)
            others[name] = join_runs(own, one.inputs.reasons, differs=one.differs)
    return join_runs(runs, inputs.reasons, others)


def _swap(outer: Folder, parts: list[str], overwrite: Overwrite) -> None:
    """Put all the new results in place of the old. It can be called again if it is cut short."""
    # A run that is not asked for may stay only beside the validation that it came from.
    others = [name for name in outer.record.parts if name not in parts and (outer.path / name).is_dir() and overwrite]
    # Where case does not count, a core that was renamed may have kept its folder.
    gone = [
        name
        for name in others
        if outer.holds(name) and not any((outer.path / name).samefile(outer.path / one) for one in parts)
    ]
    outer.withdraw(restoring=overwrite is True)
    for name in parts:
        with locked(outer.path / name) as folder:
            folder.publish(restoring=overwrite is True)
    for path in outer.set_aside(gone, "they are no longer part of the study"):
        Folder(path).mark_outdated("These results are no longer part of their study, and may be out of date.")
    outer.record.parts = [name for name in dict.fromkeys([*outer.record.parts, *parts]) if name not in gone]
    outer.publish(restoring=overwrite is True)


def _publish(tree: xr.DataTree, outer: Folder, each: dict[str, AsRead], options: Call) -> xr.DataTree:
    """`each` is the study and its variants, by their folders."""
    parts = {
        within + name: Folder(outer.path / within / name)
        for within, one in each.items()
        for name in (VALIDATION, *one.cores)
    }
    outer.begin(INFERENCE)
    if options.with_report:
        write_overview(tree, {name: one.newest.path for name, one in parts.items()}, outer.staged, outer.path)
    write_json(outer.staged / "summary.json", summary_of(tree))
    outer.seal()
    sealed = [one for one in parts.values() if one.is_sealed]
    for one in sealed:
        one.check_closed()
    outer.record.said_of_names |= {within + VALIDATION: one.namer.digest() for within, one in each.items()}
    try:
        _swap(outer, list(parts), options.overwrite)
    except BaseException as error:
        if not isinstance(error, Exception):  # it was stopped, with neither the old results nor the new ones whole
            _swap(outer, list(parts), options.overwrite)
        raise
    if not sealed:
        return tree
    (moved := stored_run(outer.path)).encoding.update(tree.encoding)  # with the composite, which takes a while
    return moved


def _own_lumps(run: xr.DataTree) -> dict[str, list[str]]:
    """Those that no match calls for: the user's, or those of a core that has since been changed."""
    cells = {
        frozenset(cell.split(LUMPED)) for name in summary_of(run)["cores"] for cell in run[name]["data"]["match"].values
    }
    lumps = taxa_in(run[VALIDATION]["data"].to_dataset()).lumps
    return {name: list(members) for name, members in lumps.items() if frozenset(members) not in cells}


@verb("xarray.DataTree: A child named validation, as from `validate`, and one for each core, as from `reconstruct`.")
def infer(options: Call) -> xr.DataTree:
    """Fit a model to modern sites, cross-validate it, and reconstruct the climate of each core.

    `out` gets the folder `validation`, a folder for each core, and one report.html. Any variants are under `variants`.

    Examples
    --------
    With the simulated files that `demo` writes:

    >>> taxa, climate = "demo/simulated/taxa.csv", "demo/simulated/climate.csv"
    >>> july = "Simulated July temperature (°C)"
    >>> core = "demo/simulated/core.csv"
    >>> run = paleoflow.infer(taxa, climate, core, variable=july, out="past")
    >>> run["core/reconstruction"]["median"].to_pandas().shape
    (100, 1)
    """
    inputs = read_inputs(options, kept_in(options.out), files := Files(), options)
    variants = read_variants(options, inputs, files)
    warn(inputs.notices + unused_edits(options.out, options.matches, inputs.cores))
    if not inputs.cores:
        raise Error.CORE_EMPTY("Give at least one core. To fit a training set alone, use validate.")
    with locked(options.out) as folder:
        if options.out is None:
            return in_memory(_run_all(inputs, variants, folder, options))
        folder.check(INFERENCE, OVERVIEW, bool(options.overwrite))
        folder.check_closed()
        each = {"": inputs} | {f"{VARIANTS}/{name}/": one.inputs for name, one in variants.items()}
        tree = _publish(_run_all(inputs, variants, folder, options), folder, each, options)
        for name in inputs.cores:
            offer_matches(folder.path / name, {name: tree[name]})
        offer_matches(folder.path, {name: tree[name] for name in inputs.cores})
    keep_study(
        "infer",
        options.but(lump=_own_lumps(tree), variant={name: one.own for name, one in variants.items()}),
        list(runs_in(tree)),
    )
    return tree
