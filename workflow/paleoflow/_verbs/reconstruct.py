"""`reconstruct`: the climate of each sample of a fossil core, from a stored fit."""

from pathlib import Path

import xarray as xr

from paleoflow._analyses.trained import Trained
from paleoflow._codes import Error, Note, comes_first
from paleoflow._engine.cluster import shared
from paleoflow._engine.folder import locked
from paleoflow._notices import warn
from paleoflow._store.opening import open_kind
from paleoflow._store.runs import is_outdated, notices_of
from paleoflow._store.schema import RECONSTRUCTION, VALIDATION
from paleoflow._study.options import Call
from paleoflow._verbs.cores import unused_edits
from paleoflow._verbs.fossil_run import Asked, core_work, offer_matches
from paleoflow._verbs.public import verb
from paleoflow._verbs.read_cores import read_for_fit
from paleoflow._verbs.refit import REFITTED, refitted
from paleoflow._verbs.session import run_session
from paleoflow._verbs.study_file import keep_study


@verb(
    "xarray.DataTree: The run. Its group reconstruction has each sample's median, region and draws.",
    run="The folder that `validate` or `infer` wrote, or its result.",
)
def reconstruct(options: Call) -> xr.DataTree:
    """Reconstruct the climate of each sample of a core, from a finished fit.

    Examples
    --------
    With the fit and the simulated core that `demo` writes:

    >>> spans = ["0:10000", "12000:14000"]
    >>> past = paleoflow.reconstruct("demo", "demo/simulated/core.csv", period=spans)
    >>> past["reconstruction"]["draws"].dims
    ('sample', 'draw', 'variable')
    """
    fit, out = open_kind(options.run, VALIDATION), options.out and Path(options.out).expanduser()
    if out and not isinstance(options.run, xr.DataTree) and out.resolve() == Path(options.run).expanduser().resolve():
        cause = f"{out} holds the fit itself. Give the reconstruction a folder of its own."
        raise Error.FOLDER_UNSUITED(cause, file=out)
    asked = Asked(*read_for_fit(options, fit, options), out)
    is_kept = out and options.overwrite is not True and core_work(Trained(fit), "", asked).is_finished_in(out)
    notes = asked.core.notes
    notes.extend(one for one in notices_of(fit) if one.code == Note.LIMITS_ASSUMED.code)
    if needs_refit := is_outdated(fit) and not is_kept:
        notes.append(REFITTED)
    warn(sorted(notes, key=comes_first, reverse=True) + unused_edits(out, options.matches))
    with shared(options) as execution:
        trained = Trained(refitted(fit, execution) if needs_refit else fit)
        run = run_session(core_work(trained, RECONSTRUCTION, asked), out, execution)
    if out:
        with locked(out) as folder:
            offer_matches(folder.path, {RECONSTRUCTION: run})
    keep_study("reconstruct", options)
    return run
