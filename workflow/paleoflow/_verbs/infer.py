"""`infer`: from a training set and cores to a validation, reconstructions and one report."""

import hashlib
import json
from pathlib import Path

import xarray as xr

from paleoflow._analyses.trained import Trained
from paleoflow._codes import Error
from paleoflow._engine.cluster import shared
from paleoflow._engine.folder import PRIVATE, Folder, locked
from paleoflow._engine.stamp import code_stamp
from paleoflow._names.given import LUMPED
from paleoflow._notices import PaleoflowError, warn
from paleoflow._report.page import MOST_PAGES, write_overview
from paleoflow._store.data import taxa_in
from paleoflow._store.opening import in_memory, join_runs, open_run
from paleoflow._store.runs import is_outdated, summary_of
from paleoflow._store.schema import INFERENCE, STORE, VALIDATION
from paleoflow._store.text_files import write_json
from paleoflow._study.options import CHANGED, Call, Overwrite
from paleoflow._verbs.cores import OVERVIEW, unused_edits
from paleoflow._verbs.earlier import earlier_run, refusal
from paleoflow._verbs.fossil_run import Asked, core_work, offer_matches, run_reconstructions
from paleoflow._verbs.public import verb
from paleoflow._verbs.read_inputs import AsRead, KeptFit, read_inputs
from paleoflow._verbs.session import Out, run_session
from paleoflow._verbs.study_file import keep_study
from paleoflow._verbs.validate import validation_work

_SAID = Path(PRIVATE, "names.sha256")


def kept_in(out: Out) -> KeptFit | None:
    if out is None:
        return None
    folder = Path(out).expanduser()
    try:
        lumps = taxa_in(open_run(folder / VALIDATION)["data"].to_dataset()).lumps
    except (PaleoflowError, KeyError):
        return None
    said = (folder / _SAID).read_text(encoding="ascii") if (folder / _SAID).is_file() else None
    return KeptFit(
        lumps, said, lambda training, method: validation_work(training, method, {}).is_in(folder / VALIDATION)
    )


def _check_earlier(inputs: AsRead, folder: Path, cores: dict[str, Asked], fit: xr.DataTree) -> None:
    """Before anything is touched. An outdated fit is of no further use, so its run stays whole or is made again."""
    works = {name: core_work(Trained(fit), name, one) for name, one in cores.items()}
    for name, work in (works | {VALIDATION: validation_work(inputs.training, inputs.predictor, {})}).items():
        work.check_earlier(folder / name)
        if is_outdated(fit) and not work.is_finished_in(folder / name):
            raise refusal(folder)


def _run(inputs: AsRead, folder: Path, cores: dict[str, Asked], options: Call, refit: Overwrite) -> xr.DataTree:
    with shared(options) as execution:
        work = validation_work(inputs.training, inputs.predictor, inputs.presentation)._replace(
            has_page=options.out is not None
        )
        fit = run_session(work, folder / VALIDATION, execution.but(overwrite=refit))
        (folder / _SAID).write_text(inputs.said_of_names, encoding="ascii")
        made_by = hashlib.sha256(json.dumps([Trained(fit).identity, code_stamp()]).encode()).hexdigest()
        trained = Trained(fit, folder / PRIVATE / f"work-fit-{made_by[:12]}", folder / VALIDATION / STORE)
        runs = run_reconstructions(trained, cores, execution)
    return join_runs({VALIDATION: fit} | runs, {name: notice.text for name, notice in inputs.refused.items()})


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

    `out` gets the folder `validation`, a folder for each core, and one report.html.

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
    inputs = read_inputs(options, kept_in(options.out))
    warn(inputs.notices + unused_edits(options.out, options.matches, inputs.cores))
    if not inputs.cores:
        raise Error.CORE_EMPTY("Give at least one core. To fit a training set alone, use validate.")
    with locked(options.out) as folder:
        has_pages = options.out is not None and (options.all_pages or len(inputs.cores) <= MOST_PAGES)
        cores = {name: Asked(*one, folder.path / name, has_pages) for name, one in inputs.cores.items()}
        refit: Overwrite = options.overwrite and CHANGED
        if options.out is None:
            return in_memory(_run(inputs, folder.path, cores, options, refit))
        folder.check(INFERENCE, OVERVIEW, bool(options.overwrite))
        if (fit := earlier_run(folder.path / VALIDATION)) is not None and (refit := options.overwrite) is not True:
            _check_earlier(inputs, folder.path, cores, fit)
        if options.overwrite:  # no page may outlast the runs that it describes
            for name in filter(lambda name: (folder.path / name).is_dir(), [VALIDATION, *cores]):
                Folder(folder.path / name).check_closed()
            folder.begin(INFERENCE, OVERVIEW, overwrite=True)
        tree = _run(inputs, folder.path, cores, options, refit)
        folder.begin(INFERENCE, OVERVIEW, overwrite=True)
        write_overview(tree, folder.path, folder.staged)
        write_json(folder.staged / "summary.json", summary_of(tree))
        folder.publish()
        offer_matches(folder.path, {name: tree[name] for name in cores})
    keep_study("infer", options.but(lump=_own_lumps(tree)), list(tree.children))
    return tree
