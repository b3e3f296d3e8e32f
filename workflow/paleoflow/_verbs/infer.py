"""`infer`: from a training set and cores to a validation, reconstructions and one report."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import ExitStack, nullcontext, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import xarray as xr

from paleoflow._codes import Error
from paleoflow._errors import PaleoflowError, warn
from paleoflow._help import OF_CORES
from paleoflow._names.naming import Naming
from paleoflow._report.page import MOST_PAGES, write_overview
from paleoflow._runtime.cluster import CHANGED, Execution, Overwrite, shared
from paleoflow._runtime.editable import MATCHES, offer
from paleoflow._runtime.folder import PRIVATE, Folder, locked
from paleoflow._runtime.helpers import are_running
from paleoflow._runtime.stamp import code_stamp
from paleoflow._store.data import matches_text, taxa_in
from paleoflow._store.drawing import Drawing, Together
from paleoflow._store.presentation import Showing
from paleoflow._store.reading import is_outdated, join_runs, open_run, summary_of
from paleoflow._store.schema import INFERENCE, VALIDATION
from paleoflow._store.text_files import write_json
from paleoflow._tables.files import Source
from paleoflow._training.choices import CoreOptions
from paleoflow._training.selection import Selection
from paleoflow._verbs.cores import OVERVIEW, Cores, unused_edits
from paleoflow._verbs.fossil_run import Asked, as_finished, run_reconstructions
from paleoflow._verbs.options import Method, verb
from paleoflow._verbs.session import Out, run_session
from paleoflow._verbs.showing import shown_meanwhile
from paleoflow._verbs.study import Earlier, Request, Study, core_groups, read_study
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


def outdated_in(folder: Path) -> xr.DataTree | None:
    """The folder's validation, if an earlier version of its method made it."""
    with suppress(PaleoflowError):
        return fit if is_outdated(fit := open_run(folder / VALIDATION)) else None
    return None


def _asked(study: Study, folder: Path | None, all_pages: bool) -> dict[str, Asked]:
    has_pages = all_pages or len(study.cores) <= MOST_PAGES
    return {
        name: Asked(core, choices, study.shown[name], folder and folder / name, has_pages)
        for name, (core, choices) in study.cores.items()
    }


def _after_upgrade(
    study: Study, folder: Path, asked: dict[str, Asked], overwrite: Overwrite
) -> tuple[dict[str, Asked], Overwrite]:
    """The cores, and when to replace the validation. An outdated run stays whole, or is made again whole."""
    if (old := outdated_in(folder)) is None:
        return asked, overwrite and CHANGED
    is_same = validation_work(study.training, study.predictor, {}).is_in(folder / VALIDATION)
    if is_same and overwrite is not True and (kept := as_finished(Trained(old), asked)):
        return kept, overwrite
    if not overwrite:
        raise Error.OUTPUT_EXISTS(
            f"{folder} holds a run of an earlier version of its method, to which nothing can be added. Choose another "
            "folder, or pass --overwrite to make it all again.",
            file=folder,
        )
    return asked, True


def _run(
    study: Study, folder: Path | None, asked: dict[str, Asked], execution: Execution, refit: Overwrite = False
) -> xr.DataTree:
    with shared(execution) as for_cores, ExitStack() as stack:
        for_fit = for_cores._replace(overwrite=refit)
        work = validation_work(study.training, study.predictor, study.presentation)
        if execution.overwrite is True:  # a validation under earlier defaults is then made again
            work = work._replace(is_same_call=None)
        if folder and are_running():
            fit = run_session(work._replace(has_page=None), folder / VALIDATION, for_fit)
            stack.enter_context(shown_meanwhile(folder / VALIDATION, fit, study.presentation))
        else:
            fit = run_session(work, folder and folder / VALIDATION, for_fit)
        if folder:
            (folder / _SAID).write_text(study.said_of_names, encoding="ascii")
        keys = ("input_hash", "surroundings_hash", "settings", "method_versions")
        made_by = json.dumps([*map(fit.attrs.get, keys), code_stamp()])
        with nullcontext(folder / PRIVATE) if folder else TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            trained = Trained(fit, Path(scratch, f"work-fit-{hashlib.sha256(made_by.encode()).hexdigest()[:12]}"))
            runs = run_reconstructions(trained, asked, for_cores)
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
    if out is None:
        return _run(study, None, _asked(study, None, together.all_pages), execution)
    with locked(out) as folder:
        folder.check(INFERENCE, OVERVIEW, bool(execution.overwrite))
        each = _asked(study, folder.path, together.all_pages)
        each, refit = _after_upgrade(study, folder.path, each, execution.overwrite)
        if execution.overwrite:  # no page may outlast the runs that it describes
            for name in filter(lambda name: (folder.path / name).is_dir(), [VALIDATION, *study.cores]):
                Folder(folder.path / name).check_closed()
            folder.begin(INFERENCE, OVERVIEW, overwrite=True)
        tree = _run(study, folder.path, each, execution, refit)
        folder.begin(INFERENCE, OVERVIEW, overwrite=True)
        write_overview(tree, folder.path, folder.staged)
        write_json(folder.staged / "summary.json", summary_of(tree))
        folder.publish()
        offer(folder.path / MATCHES, matches_text(core_groups(study)))
        return tree
