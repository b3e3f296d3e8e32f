"""`infer`: from a training set and cores to a validation, reconstructions and one report."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from paleoflow._codes import Error
from paleoflow._errors import PaleoflowError, warn
from paleoflow._help import OF_CORES
from paleoflow._names.naming import Naming
from paleoflow._report.page import MOST_PAGES, write_overview
from paleoflow._runtime.cluster import CHANGED, Execution, Overwrite, shared
from paleoflow._runtime.folder import PRIVATE, Folder, locked
from paleoflow._runtime.stamp import code_stamp
from paleoflow._store.data import taxa_in
from paleoflow._store.drawing import Drawing, Together
from paleoflow._store.opening import in_memory, join_runs, open_run
from paleoflow._store.presentation import Showing
from paleoflow._store.runs import is_outdated, summary_of
from paleoflow._store.schema import INFERENCE, STORE, VALIDATION
from paleoflow._store.text_files import write_json
from paleoflow._tables.files import Source
from paleoflow._training.choices import CoreOptions
from paleoflow._training.selection import Selection
from paleoflow._verbs.cores import OVERVIEW, Cores, unused_edits
from paleoflow._verbs.earlier import earlier_run, refusal
from paleoflow._verbs.fossil_run import Asked, core_work, offer_matches, run_reconstructions
from paleoflow._verbs.options import Method, verb
from paleoflow._verbs.session import Out, run_session
from paleoflow._verbs.study import Earlier, Request, Study, read_study
from paleoflow._verbs.trained import Trained
from paleoflow._verbs.validate import validation_work

_SAID = Path(PRIVATE, "names.sha256")


def earlier_in(out: Out) -> Earlier | None:
    if out is None:
        return None
    folder = Path(out).expanduser()
    try:
        lumps = taxa_in(open_run(folder / VALIDATION)["data"].to_dataset()).lumps
    except (PaleoflowError, KeyError):
        return None
    said = (folder / _SAID).read_text(encoding="ascii") if (folder / _SAID).is_file() else None
    return Earlier(
        lumps, said, lambda training, method: validation_work(training, method, {}).is_in(folder / VALIDATION)
    )


def _asked(study: Study, folder: Path, has_pages: bool) -> dict[str, Asked]:
    return {name: Asked(*pair, study.shown[name], folder / name, has_pages) for name, pair in study.cores.items()}


def _check_earlier(study: Study, folder: Path, cores: dict[str, Asked], fit: xr.DataTree) -> None:
    """Before anything is touched. An outdated fit is of no further use, so its run stays whole or is made again."""
    works = {name: core_work(Trained(fit), name, one) for name, one in cores.items()}
    for name, work in (works | {VALIDATION: validation_work(study.training, study.predictor, {})}).items():
        work.check_earlier(folder / name)
        if is_outdated(fit) and not work.is_finished_in(folder / name):
            raise refusal(folder)


def _run(
    study: Study, folder: Path, cores: dict[str, Asked], execution: Execution, refit: Overwrite, draws: bool
) -> xr.DataTree:
    with shared(execution) as execution:
        work = validation_work(study.training, study.predictor, study.presentation)._replace(has_page=draws)
        fit = run_session(work, folder / VALIDATION, execution._replace(overwrite=refit))
        (folder / _SAID).write_text(study.said_of_names, encoding="ascii")
        made_by = hashlib.sha256(json.dumps([Trained(fit).identity, code_stamp()]).encode()).hexdigest()
        trained = Trained(fit, folder / PRIVATE / f"work-fit-{made_by[:12]}", folder / VALIDATION / STORE)
        runs = run_reconstructions(trained, cores, execution)
    return join_runs({VALIDATION: fit} | runs, {name: notice.text for name, notice in study.refused.items()})


@verb(
    "xarray.DataTree: A child named validation, as from `validate`, and one for each core, as from `reconstruct`.",
    recorded=True,
    **OF_CORES,
)
def infer(
    taxa: Source,
    climate: Source,
    *cores: Cores,
    variable: str | Sequence[str],
    out: Out = None,
    method: Method,
    selection: Selection,
    naming: Naming,
    asked: CoreOptions,
    showing: Showing,
    drawing: Drawing,
    together: Together,
    execution: Execution,
    **reading: Any,
) -> xr.DataTree:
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
    execution.check()
    request = Request(
        (taxa, climate), cores, variable, method, selection, naming, asked, showing, reading, drawing, together
    )
    study = read_study(request, earlier_in(out))
    warn(study.notices + unused_edits(out, naming.matches, study.cores))
    if not study.cores:
        raise Error.CORE_EMPTY("Give at least one core. To fit a training set alone, use validate.")
    with locked(out) as folder:
        has_pages = out is not None and (together.all_pages or len(study.cores) <= MOST_PAGES)
        each = _asked(study, folder.path, has_pages)
        refit: Overwrite = execution.overwrite and CHANGED
        if out is None:
            return in_memory(_run(study, folder.path, each, execution, refit, False))
        folder.check(INFERENCE, OVERVIEW, bool(execution.overwrite))
        if (fit := earlier_run(folder.path / VALIDATION)) is not None:
            refit = execution.overwrite
            if refit is not True:
                _check_earlier(study, folder.path, each, fit)
        if execution.overwrite:  # no page may outlast the runs that it describes
            for name in filter(lambda name: (folder.path / name).is_dir(), [VALIDATION, *study.cores]):
                Folder(folder.path / name).check_closed()
            folder.begin(INFERENCE, OVERVIEW, overwrite=True)
        tree = _run(study, folder.path, each, execution, refit, True)
        folder.begin(INFERENCE, OVERVIEW, overwrite=True)
        write_overview(tree, folder.path, folder.staged)
        write_json(folder.staged / "summary.json", summary_of(tree))
        folder.publish()
        offer_matches(folder.path, {name: tree[name] for name in study.cores})
        return tree
