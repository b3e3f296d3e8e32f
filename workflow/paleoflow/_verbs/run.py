"""`run`: do what a study file says."""

from pathlib import Path

import xarray as xr

import paleoflow
from paleoflow._engine.editable import STUDY
from paleoflow._engine.folder import locked
from paleoflow._engine.record import record_of
from paleoflow._study.options import CHANGED, PLACES_TO_RUN, Call, Execution
from paleoflow._verbs.public import verb
from paleoflow._verbs.study_file import read_study_file, relative


@verb("xarray.DataTree: What the study's command returns.")
def run(options: Call) -> xr.DataTree:
    """Do what a study file says. Results that it outdates are replaced, and the rest are kept.

    Examples
    --------
    With the simulated files that `demo` writes:

    >>> taxa, climate = "demo/simulated/taxa.csv", "demo/simulated/climate.csv"
    >>> july = "Simulated July temperature (°C)"
    >>> _ = paleoflow.prepare(taxa, climate, "demo/simulated/core.csv", variable=july, model="wa", out="study")
    >>> list(paleoflow.run("study/study.toml").children)
    ['validation', 'core']
    """
    command, study = read_study_file(options.study)
    given = study.given(Call)
    if own := {key: one for key, one in options.given(Execution).items() if key in PLACES_TO_RUN}:
        given = {key: one for key, one in given.items() if key not in PLACES_TO_RUN} | own
    out = Path(options.out or study.out).expanduser().resolve()
    file = relative(Path(options.study, STUDY) if Path(options.study).is_dir() else options.study, out)
    # A folder that the study does not name may hold another study's results.
    is_its_own = out == Path(study.out).resolve() or record_of(out).study == file
    given |= {"overwrite": options.overwrite or (is_its_own and CHANGED), "out": options.out or study.out}
    given["with_report"] = options.with_report
    tables = [given.pop(key, None) for key in ("taxa", "climate") if command == "infer"] + given.pop("cores", [])
    tables += given.pop("runs", [])
    tree = getattr(paleoflow, command)(*tables, **given)
    if not is_its_own:
        with locked(out) as folder:
            folder.record.model_copy(update={"study": file}).save(folder.path)
    return tree
