"""`chronology`: from dates to an age-depth model, for one core or for a table of many."""

from functools import partial
from itertools import chain

import numpy as np
import xarray as xr

from paleo_core.model import Array
from paleoflow._analyses.dates.model import chronology_of, regular_depths
from paleoflow._analyses.dates.showing import stored
from paleoflow._codes import Doubt, Error
from paleoflow._engine.checkpoints import load
from paleoflow._engine.graph import Plan, side_by_side
from paleoflow._inputs.dates import CoreDates, check_named, core_dates
from paleoflow._inputs.depths import check_depths, read_depths
from paleoflow._notices import Notice, PaleoflowError, as_dicts, warn
from paleoflow._sets.curves import load_curve
from paleoflow._store.presentation import with_labels
from paleoflow._store.schema import CHRONOLOGY
from paleoflow._store.text_files import as_folder
from paleoflow._study.options import Call, Dating, Reading
from paleoflow._tables.ages import BP
from paleoflow._tables.dates.table import DateTable, read_dates
from paleoflow._tables.files import Files
from paleoflow._tasks.age_models import draws_file, model_plan
from paleoflow._verbs.core_dates import check_one_core, latitude_of
from paleoflow._verbs.public import verb
from paleoflow._verbs.session import Work, Workspace, finish_run, run_session
from paleoflow._verbs.study_file import keep_study

# The most depths, and the number of age models, for one core and for each of several.
_FOR_ONE, _FOR_MANY = (400, 4000), (100, 1000)
_TABLES = ["ages.csv", "dates.csv", "accumulation.csv", "ensemble.csv"]


def _asked_depths(options: Call, table: DateTable) -> dict[str, Array]:
    """By core, in the dates' unit. From Python, they may be plain numbers."""
    if isinstance(options.depths, list | tuple | range | np.ndarray):
        return dict.fromkeys(table.cores, np.array(options.depths, float).ravel())
    return read_depths(Files().load(options.depths, "the depths"), table, options.core_column)


def _plan(cores: dict[str, tuple[CoreDates, Array]], refused: list[Notice], settings: dict, space: Workspace) -> Plan:
    distinct = {dates.digest(): dates for dates, _ in cores.values()}
    yield from side_by_side([model_plan(dates, space.work) for dates in distinct.values()])
    with space.timings.stage("statistics"):
        models = (_FOR_MANY if len(cores) > 1 else _FOR_ONE)[1]
        each = {
            name: chronology_of(dates, load(draws_file(dates, space.work)), depths, models)
            for name, (dates, depths) in cores.items()
        }
    found, ages = stored(each), np.concatenate([one.ensemble for one in each.values()], dtype=np.float32)
    groups = {**found.groups, "ensemble": xr.Dataset({"ages": (("level", "model"), ages, {"units": BP})})}
    summary = {**found.summary, "notices": as_dicts([*refused, *found.notices])}
    finish_run(space, CHRONOLOGY, groups, summary, settings, input_hash=" ".join(distinct)[:200])


@verb(
    "xarray.DataTree: The groups age_model, dates, rates and ensemble.",
    depths="A table of the depths to date, or a list of them.",
)
def chronology(options: Call) -> xr.DataTree:
    """Calibrate a core's dates, and model its ages. A table with a column of cores gives a model for each.

    Examples
    --------
    >>> import pandas as pd
    >>> dates = pd.DataFrame({"depth": [0, 50, 120], "cal BP": [-60, 900, 3100], "error": [2, 40, 60]})
    >>> paleoflow.chronology(dates, depths=[10, 20, 30])["age_model"]["median"].shape
    (3,)
    """
    table = read_dates(Files().load(options.dates, "the dates"), options.only(Reading), options.core_column)
    check_named(table, options)
    check_one_core(options, len(table.cores))
    asked, cores, faults = _asked_depths(options, table) if options.depths is not None else {}, {}, {}
    for name in table.cores:
        try:
            dates = core_dates(table, name, options, latitude_of(options, name), options.seed, load_curve)
            depths = asked.get(name, regular_depths(dates.used, (_FOR_MANY if len(table.cores) > 1 else _FOR_ONE)[0]))
            cores[name or "core"] = dates.reaching(check_depths(depths, dates, "`depths`")), depths
        except PaleoflowError as error:
            faults[name] = error
    if not cores or any(
        error.notice.code in (Error.DOWNLOAD_FAILED.code, Error.DOWNLOAD_DIFFERS.code) for error in faults.values()
    ):
        raise next(iter(faults.values()))
    if len({as_folder(name).casefold() for name in cores}) < len(cores):
        raise Error.CORE_NAME("two of its cores' names differ only in case or punctuation.", table.source)
    refused = [Doubt.CORE_REFUSED(f"The core '{name}' has no age model. {error}") for name, error in faults.items()]
    warn(dict.fromkeys(chain(refused, *(dates.notes for dates, _ in cores.values()))))
    settings = {key: one for key, one in options.given(Dating).items() if key not in ("dates", "depths")} | {
        "seed": options.seed
    }
    identity = [
        CHRONOLOGY,
        [(name, dates.digest(), dates.table.to_json(), list(depths)) for name, (dates, depths) in cores.items()],
    ]
    shown = with_labels({}, options, [])
    run = run_session(
        Work(CHRONOLOGY, partial(_plan, cores, refused, settings), identity, _TABLES, shown), options.out, options
    )
    keep_study("chronology", options)
    return run
