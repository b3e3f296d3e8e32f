"""`infer`: from a training set and cores to a validation, reconstructions and one report."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from paleoflow._codes import Error
from paleoflow._errors import warn
from paleoflow._help import OF_CORES
from paleoflow._report.page import write_overview
from paleoflow._runtime.cluster import Execution, connect
from paleoflow._runtime.folder import Folder, locked
from paleoflow._store.reading import join_runs, summary_of
from paleoflow._store.schema import INFERENCE, VALIDATION
from paleoflow._store.text_files import write_json
from paleoflow._tables.files import Source
from paleoflow._training.choices import CoreOptions
from paleoflow._verbs.fossil_run import run_reconstruction
from paleoflow._verbs.options import Method, verb
from paleoflow._verbs.session import Out
from paleoflow._verbs.study import OVERVIEW, Cores, Study, read_study
from paleoflow._verbs.validate import run_validation


def _run(study: Study, folder: Path | None, execution: Execution) -> xr.DataTree:
    with connect(execution) as client:
        shared = Execution(client=client, overwrite=execution.overwrite)
        fit = run_validation(study.training, study.predictor, folder and folder / VALIDATION, shared)
        runs = {
            name: run_reconstruction(fit, core, choices, folder and folder / name, shared, name)
            for name, (core, choices) in study.cores.items()
        }
    return join_runs({VALIDATION: fit} | runs)


@verb(
    "xarray.DataTree: A child named validation, as from `validate`, and one for each core, as from `reconstruct`.",
    **OF_CORES,
)
def infer(
    taxa: Source,
    climate: Source,
    *cores: Cores,
    variable: str | Sequence[str],
    out: Out = None,
    method: Method,
    asked: CoreOptions,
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
    study = read_study((taxa, climate), cores, variable, method, asked, reading, warn)
    if not study.cores:
        raise Error.CORE_EMPTY("Give at least one core. To fit a training set alone, use validate.")
    if out is None:
        return _run(study, None, execution)
    with locked(out) as folder:
        folder.check(INFERENCE, OVERVIEW, execution.overwrite)
        if execution.overwrite:  # no page may outlast the runs that it describes
            for name in filter(lambda name: (folder.path / name).is_dir(), [VALIDATION, *study.cores]):
                Folder(folder.path / name).check_closed()
            folder.begin(INFERENCE, OVERVIEW, overwrite=True)
        tree = _run(study, folder.path, execution)
        folder.begin(INFERENCE, OVERVIEW, overwrite=True)
        write_overview(tree, folder.path, folder.staged)
        write_json(folder.staged / "summary.json", summary_of(tree))
        folder.publish()
        return tree
