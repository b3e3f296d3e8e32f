"""`combine`: from finished cores to a field of anomalies in space and time."""

import hashlib
from functools import partial

import numpy as np
import xarray as xr

from paleo_core.field.binning import Record
from paleo_core.field.layout import across, cells_of
from paleoflow._analyses.field.gathering import Gathered, gather, on_the_axis
from paleoflow._analyses.field.members import sets_of
from paleoflow._analyses.field.storing import Asked, stored
from paleoflow._analyses.field.tasks import field_tasks, in_parts
from paleoflow._analyses.registry import ANALYSES
from paleoflow._codes import Error
from paleoflow._engine.graph import Plan
from paleoflow._notices import listed, warn
from paleoflow._store.schema import FIELD
from paleoflow._study.options import Call
from paleoflow._verbs.public import verb
from paleoflow._verbs.session import Work, Workspace, finish_run, run_session
from paleoflow._verbs.study_file import keep_study

_TABLES = [f"{table.name}.csv" for one in ANALYSES if FIELD in one.kinds for table in one.tables]


def _asked(options: Call, found: Gathered) -> Asked:
    if twice := set(options.at) & set(options.region):
        raise Error.BAD_SETTING(f"`at` and `region` both name {listed(twice)}.", remedies=[{"region": None}])
    for name, (_, south, _, north) in options.region.items():
        if south >= north:
            cause = f"`region` '{name}' should be west, south, east and north, but its south is not below its north."
            raise Error.BAD_SETTING(cause, remedies=[{"region": None}])
    curves = {name: np.array([one]) for name, one in options.at.items()}
    curves |= {name: across(*box) for name, box in options.region.items()}
    return Asked(curves, [on_the_axis(one, "period", found.axis, found.notes).tolist() for one in options.period])


def _plan(
    found: Gathered, records: dict[str, list[Record]], asked: Asked, seed: int, digest: str, space: Workspace
) -> Plan:
    targets = {
        "cells": in_parts(cells_of(*found.grid)),
        "cores": in_parts(found.places),
        "curves": [(one, True) for one in asked.curves.values()],
    }
    cores = {"places": found.places, "sets": sets_of(list(found.members.values()))}
    each = {
        name: field_tasks(own, cores, found.axis, targets, seed, space.work / str(number))
        for number, (name, own) in enumerate(records.items())
    }
    yield [task for tasks, _ in each.values() for task in tasks]
    with space.timings.stage("statistics"):
        groups, summary = stored(found, {name: made for name, (_, made) in each.items()}, asked)
    settings = {"step": summary["step"], "grid": found.degrees, "baseline": found.baseline.tolist(), "seed": seed}
    finish_run(space, FIELD, groups, summary, settings, input_hash=digest)


@verb("xarray.DataTree: The groups field, composite, cores and any points.")
def combine(options: Call) -> xr.DataTree:
    """Join finished cores, from any training sets and proxies, into a field of anomalies through space and time.

    Examples
    --------
    >>> field = paleoflow.combine("demo/infer", location="60,10", at={"north": (61, 10)})
    >>> field["field"]["anomaly"].dims
    ('variable', 'age', 'latitude', 'longitude')
    """
    asked = _asked(options, found := gather(options))
    warn(found.notes)
    records, digest = {name: found.records(name) for name in found.variables}, hashlib.sha256()
    for one in (array for each in records.values() for record in each for array in record):
        digest.update(np.asarray(one).tobytes())
    digest.update(np.column_stack([found.places, sets_of(list(found.members.values()))]).tobytes())
    where = [list(found.members), found.variables, list(found.axis), list(found.baseline), found.degrees]
    identity = [FIELD, digest.hexdigest(), where, options.at, options.region, asked.periods, options.seed]
    planner = partial(_plan, found, records, asked, options.seed, digest.hexdigest())
    run = run_session(Work(FIELD, planner, identity, [*_TABLES, "field.nc"], found.presentation), options.out, options)
    keep_study("combine", options)
    return run
