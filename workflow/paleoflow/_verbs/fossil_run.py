"""The run that reconstructs one core from a stored fit. `reconstruct` and `infer` both start it."""

import json
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from paleo_core.model import Arrays
from paleoflow._runtime.checkpoints import once
from paleoflow._runtime.editable import MATCHES, offer
from paleoflow._runtime.folder import locked
from paleoflow._runtime.graph import Plan, Task, Timings
from paleoflow._runtime.threads import interruptibly
from paleoflow._store.data import matches_text
from paleoflow._store.presentation import Presentation
from paleoflow._store.schema import FORMAT_VERSION
from paleoflow._store.text_files import write_json
from paleoflow._study.options import Execution
from paleoflow._tasks.checks import significance_tasks
from paleoflow._tasks.dissent import dissent_task
from paleoflow._tasks.fossils import CoreJob, core_waves
from paleoflow._training.choices import Choices
from paleoflow._training.core import Core
from paleoflow._verbs.core_results import Checkpoints, conclude
from paleoflow._verbs.core_summary import power_of
from paleoflow._verbs.earlier import has_choices, is_of_core
from paleoflow._verbs.session import Out, Work, Workspace, run_sessions
from paleoflow._verbs.trained import Trained, on_worker


def _inputs(trained: Trained, core: Core, choices: Choices) -> Arrays:
    """What `CoreJob` calls core.npz."""
    times = {"times": core.positions[choices.along].values} if choices.along else {}
    known = (core.positions[role].values for role in ("age", "depth") if role in core.positions)
    axis = next((values for values in known if not np.isnan(values).any()), np.arange(len(core.samples)))
    order = np.lexsort([*core.counts.T, axis])  # with ages or depths, the order of the file changes no draw
    given = choices.today.values if choices.today and choices.today.is_modern else {}
    present = trained.fit.units.to_model(np.array([given.get(name, np.nan) for name in trained.variables]))
    return (
        times
        | {"today": present, "top": np.array(choices.today.top if choices.today else 0)}
        | trained.places[1]
        | {"counts": core.counts, "sharing": np.array(trained.sharing), "order": order}
    )


def _conclude_elsewhere(
    store: Path, core: Core, choices: Choices, job: CoreJob, files: Checkpoints, space: Workspace
) -> Arrays:
    conclude(on_worker(store, job), core, choices, job, files, space)
    return {}


def _plan(trained: Trained, core: Core, choices: Choices, is_one_of_many: bool, space: Workspace) -> Plan:
    (work, staged, timings, *_), run, fit = space, trained.run, trained.fit
    power, shared = power_of(run, choices), trained.saved(work)
    job = CoreJob(work, fit.predictor, fit.units, power, choices.seed, trained.draws, choices.alone, shared)
    once(work / "core.npz", partial(_inputs, trained, core, choices))
    with timings.stage("compile"):
        interruptibly(fit.predictor.prepare)
    histories = yield from core_waves(job, comparing := [dissent_task(job)] * ("stack" in run))
    testing = significance_tasks(job, histories)
    files = Checkpoints(histories, [task.output for task in testing], [task.output for task in comparing])
    if not (is_one_of_many and trained.store):
        yield testing
        conclude(trained, core, choices, job, files, space)
        return
    last = partial(_conclude_elsewhere, trained.store, core, choices, job, files, space._replace(timings=Timings()))
    yield [*testing, Task("statistics", work / "concluded.npz", last, tuple(files.tests))]
    write_json(staged / "summary.json", json.loads((staged / "summary.json").read_bytes()) | timings.summary())


class Asked(NamedTuple):
    core: Core
    choices: Choices
    presentation: Presentation
    out: Out
    has_page: bool = True


def core_work(trained: Trained, name: str, asked: Asked) -> Work:
    fit, (core, choices, presentation, _, has_page) = trained.run, asked
    identity = ["reconstruction", trained.identity, core.digest(), choices._replace(smooth=None)]
    names = ["reconstruction.csv", "taxon_coverage.csv", *["members.csv"] * ("stack" in fit)]
    names += ["periods.csv"] * bool(choices.periods) + ["by_age.csv"] * (core.age_draws is not None)
    plan, is_of = partial(_plan, trained, core, choices, not has_page), partial(is_of_core, fit, core)
    return Work(
        name, plan, identity, names, presentation, has_page, lambda run: is_of(run) and has_choices(choices, run), is_of
    )


def offer_matches(folder: Path, runs: Mapping[str, xr.DataTree]) -> None:
    """The matches that the runs used. Runs that an earlier release made keep the file that it wrote."""
    if not (folder / MATCHES).exists() or any(run.attrs["format_version"] == FORMAT_VERSION for run in runs.values()):
        offer(folder / MATCHES, matches_text({name: run["data"].to_dataset() for name, run in runs.items()}))


def run_reconstructions(trained: Trained, cores: dict[str, Asked], execution: Execution) -> dict[str, xr.DataTree]:
    trees = run_sessions([(core_work(trained, name, one), one.out) for name, one in cores.items()], execution)
    for (name, one), tree in zip(cores.items(), trees, strict=True):
        if one.out is not None:
            with locked(one.out) as folder:
                offer_matches(folder.path, {name: tree})
    return dict(zip(cores, trees, strict=True))
