"""The run that reconstructs one core from a stored fit. `reconstruct` and `infer` both start it."""

import json
from collections.abc import Mapping
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from paleo_core.history.sharing import between_sites
from paleo_core.model import Arrays
from paleoflow._analyses.count_sums import count_sums
from paleoflow._analyses.given import CoreInputs, CoreRun
from paleoflow._analyses.making import analyse, analysis_tasks, table_files
from paleoflow._analyses.trained import Trained, on_worker
from paleoflow._engine.checkpoints import once
from paleoflow._engine.editable import MATCHES, offer
from paleoflow._engine.graph import Plan, Task, Timings
from paleoflow._engine.threads import interruptibly
from paleoflow._inputs.choices import Choices
from paleoflow._inputs.core import Core
from paleoflow._notices import as_dicts, from_run
from paleoflow._store.data import core_group, matches_text
from paleoflow._store.presentation import Presentation
from paleoflow._store.runs import settings_of, versions_in, warnings_of
from paleoflow._store.schema import FORMAT_VERSION, RECONSTRUCTION, VALIDATION
from paleoflow._store.text_files import file_names, write_json
from paleoflow._tasks.fossils import CoreJob, core_waves
from paleoflow._verbs.earlier import has_choices, is_of_core
from paleoflow._verbs.new_periods import basis_of, with_new_periods, with_notes
from paleoflow._verbs.session import Out, Work, Workspace, finish_run


def _inputs(trained: Trained, core: Core, choices: Choices) -> Arrays:
    """What `CoreJob` calls core.npz."""
    times = {"times": core.positions[choices.along].values} if choices.along else {}
    known = (core.positions[role].values for role in ("age", "depth") if role in core.positions)
    axis = next((values for values in known if not np.isnan(values).any()), np.arange(len(core.samples)))
    order = np.lexsort([*core.counts.T, axis])  # with ages or depths, the order of the file changes no draw
    given = choices.today.values if choices.today and choices.today.is_modern else {}
    present = trained.fit.units.to_model(np.array([given.get(name, np.nan) for name in trained.variables]))
    top = {"today": present, "top": np.array(choices.today.top if choices.today else 0)}
    return (
        {"counts": core.counts, "sharing": np.array(trained.sharing), "order": order} | times | top | trained.places[1]
    )


def _conclude(run: CoreRun, space: Workspace) -> None:
    """From the checkpoints of one core to its store, tables and summary."""
    trained, core, choices, limits = run.trained, run.core, run.choices, np.broadcast_arrays(*run.job.units)[2:]
    fit, sources = trained.run, file_names({"core": core.source, "ages": core.age_source})
    run.groups |= {"data": core_group(core, trained.data["taxon"].values), "modern": trained.held_out.copy()}
    run.summary |= {
        "model": trained.summary["model"],
        "n_samples": len(core.samples),
        "tau": run.job.power,
        "calibrated": choices.calibrated,
        "smoothed_along": choices.along,
        "as_a_whole": bool(choices.along),
        "alone": choices.alone,
        "age_models": None if core.age_draws is None else core.age_draws.shape[1],
        "has_ages": "age" in core.positions,
        "variables": {name: {"bounds": np.array(limits)[:, a]} for a, name in enumerate(trained.variables)},
        "count_sums": count_sums(core.notes, np.hstack([core.counts, core.unmatched_counts])),
        "between_sites": between_sites(trained.fit.sites.counts),
        "percentage_sums": core.percentage_sums,
        VALIDATION: {key: value for key, value in trained.summary.items() if key not in ("notices", "sources")},
        "sources": trained.summary["sources"] | sources,
    }
    with space.timings.stage("statistics"):
        found = analyse(run) + from_run(VALIDATION, warnings_of(fit), "From the validation")
    run.summary["notices"] = with_notes(core, found)
    more = {"seed": choices.seed, "input_hash": core.digest(), "training_hash": fit.attrs["input_hash"]}
    more["basis"] = {"hash": basis_of(run), "notices": as_dicts(found)}
    finish_run(
        space, RECONSTRUCTION, run.groups, run.summary, settings_of(fit), method_versions=versions_in(fit), **more
    )


def _conclude_on_worker(
    store: Path, core: Core, choices: Choices, job: CoreJob, histories: Path, space: Workspace
) -> Arrays:
    _conclude(CoreRun(on_worker(store, job), core, choices, job, histories), space)
    return {}


def _plan(trained: Trained, core: Core, choices: Choices, is_one_of_many: bool, space: Workspace) -> Plan:
    (work, staged, timings, *_), fit = space, trained.fit
    power, shared = trained.summary["tau"] if choices.calibrated else 1.0, trained.saved(work)
    job = CoreJob(work, fit.predictor, fit.units, power, choices.seed, trained.draws, choices.alone, shared)
    once(work / "core.npz", partial(_inputs, trained, core, choices))
    with timings.stage("compile"):
        interruptibly(fit.predictor.prepare)
    histories = yield from core_waves(job)
    tasks = list(chain(*analysis_tasks(run := CoreRun(trained, core, choices, job, histories)).values()))
    if not (is_one_of_many and trained.store):
        yield tasks
        _conclude(run, space)
        return
    last = partial(_conclude_on_worker, trained.store, core, choices, job, histories, space._replace(timings=Timings()))
    yield [*tasks, Task("statistics", work / "concluded.npz", last, tuple(task.output for task in tasks))]
    write_json(staged / "summary.json", json.loads((staged / "summary.json").read_bytes()) | timings.summary())


class Asked(NamedTuple):
    core: Core
    choices: Choices
    presentation: Presentation
    out: Out
    has_page: bool = True


def core_work(trained: Trained, name: str, asked: Asked) -> Work:
    fit, (core, choices, presentation, _, has_page) = trained.run, asked
    identity = ["reconstruction", trained.identity, core.digest(), core.own.digest(), choices._replace(smooth=None)]
    names = table_files(inputs := CoreInputs(trained, core, choices))
    plan, is_of = partial(_plan, trained, core, choices, not has_page), partial(is_of_core, fit, core)
    return Work(
        name,
        plan,
        identity,
        names,
        presentation,
        has_page,
        lambda run: is_of(run) and has_choices(choices, run),
        is_of,
        partial(with_new_periods, inputs),
    )


def offer_matches(folder: Path, runs: Mapping[str, xr.DataTree]) -> None:
    """The matches that the runs used. Runs that an earlier release made keep the file that it wrote."""
    if not (folder / MATCHES).exists() or any(run.attrs["format_version"] == FORMAT_VERSION for run in runs.values()):
        offer(folder / MATCHES, matches_text({name: run["data"].to_dataset() for name, run in runs.items()}))
