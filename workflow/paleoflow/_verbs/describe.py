"""`describe`: all that a core says with no training set."""

from functools import partial

import xarray as xr

from paleoflow._analyses.given import Description
from paleoflow._analyses.making import analyse, table_files
from paleoflow._codes import comes_first
from paleoflow._engine.graph import Plan
from paleoflow._notices import as_dicts, warn
from paleoflow._store.data import core_group
from paleoflow._store.schema import DESCRIPTION
from paleoflow._store.text_files import file_names
from paleoflow._study.options import Call
from paleoflow._verbs.public import verb
from paleoflow._verbs.read_cores import Ready, read_by_itself
from paleoflow._verbs.session import Work, Workspace, finish_run, run_session
from paleoflow._verbs.study_file import keep_study


def _plan(ready: Ready, space: Workspace) -> Plan:
    yield from ()  # none of it takes long enough to be a task
    core, choices, _ = ready
    run = Description(core, choices, space.work)
    run.groups["data"] = core_group(core, [name for name, one in core.own.matches.items() if not one.outside])
    run.summary |= {
        "n_samples": len(core.samples),
        "has_ages": "age" in core.positions,
        "age_models": None if core.age_draws is None else core.age_draws.shape[1],
        "variables": {},
        "sources": file_names({"core": core.source, "ages": core.age_source}),
    }
    with space.timings.stage("statistics"):
        run.summary["notices"] = as_dicts(analyse(run) + core.notes)
    finish_run(space, DESCRIPTION, run.groups, run.summary, {"seed": choices.seed}, input_hash=core.digest())


@verb("xarray.DataTree: The run. Its group samples has each sample's zone, scores and richness.")
def describe(options: Call) -> xr.DataTree:
    """Describe a core by itself: its diagram, zones, ordinations, diversity, rate of change and trends.

    Examples
    --------
    >>> paleoflow.describe("demo/simulated/core.csv")["samples"]["richness"].shape
    (100,)
    """
    core, choices, presentation = ready = read_by_itself(options, options)
    warn(sorted(core.notes, key=comes_first, reverse=True))
    identity = [DESCRIPTION, core.digest(), core.own.digest(), choices]
    work = Work(DESCRIPTION, partial(_plan, ready), identity, table_files(Description(core, choices)), presentation)
    run = run_session(work, options.out, options)
    keep_study("describe", options)
    return run
