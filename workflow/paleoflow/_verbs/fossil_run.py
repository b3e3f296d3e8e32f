"""The run that reconstructs one core from a stored fit. `reconstruct` and `infer` both start it."""

import json
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from paleo_core.model import Arrays
from paleoflow._runtime.checkpoints import once
from paleoflow._runtime.cluster import Execution
from paleoflow._runtime.editable import MATCHES, offer
from paleoflow._runtime.folder import locked
from paleoflow._runtime.graph import Plan, Task, Timings
from paleoflow._runtime.threads import interruptibly
from paleoflow._store.data import core_group, matches_text
from paleoflow._store.presentation import Presentation
from paleoflow._store.reading import predictor_of, versions_in
from paleoflow._store.text_files import write_json
from paleoflow._tasks.checks import significance_tasks
from paleoflow._tasks.dissent import dissent_task
from paleoflow._tasks.fossils import CoreJob, core_waves
from paleoflow._training.choices import Choices
from paleoflow._training.core import Core
from paleoflow._verbs.core_results import Checkpoints, conclude
from paleoflow._verbs.core_summary import power_of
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


def _conclude_elsewhere(core: Core, choices: Choices, job: CoreJob, files: Checkpoints, space: Workspace) -> Arrays:
    conclude(on_worker(job), core, choices, job, files, space)
    return {}


def _plan(trained: Trained, core: Core, choices: Choices, is_one_of_many: bool, space: Workspace) -> Plan:
    (work, staged, timings, *_), run, fit = space, trained.run, trained.fit
    power, shared = power_of(run, choices), trained.saved(work, is_one_of_many)
    job = CoreJob(work, fit.predictor, fit.units, power, choices.seed, trained.draws, choices.alone, shared)
    once(work / "core.npz", partial(_inputs, trained, core, choices))
    with timings.stage("compile"):
        interruptibly(fit.predictor.prepare)
    histories = yield from core_waves(job, comparing := [dissent_task(job)] * ("stack" in run))
    testing = significance_tasks(job, histories)
    files = Checkpoints(histories, [task.output for task in testing], [task.output for task in comparing])
    if not is_one_of_many:
        yield testing
        conclude(trained, core, choices, job, files, space)
        return
    last = partial(_conclude_elsewhere, core, choices, job, files, space._replace(timings=Timings()))
    yield [*testing, Task("statistics", work / "concluded.npz", last, tuple(files.tests))]
    write_json(staged / "summary.json", json.loads((staged / "summary.json").read_bytes()) | timings.summary())


class Asked(NamedTuple):
    core: Core
    choices: Choices
    presentation: Presentation
    out: Out
    has_page: bool = True


def core_work(trained: Trained, name: str, asked: Asked) -> Work:
    run, (core, choices, presentation, _, has_page) = trained.run, asked
    settings: list[Any] = [power_of(run, choices), *choices.identity()]
    settings += [pair for pair in versions_in(run).items() if pair[1] > 1]
    identity = ["reconstruction", run.attrs["input_hash"], run.attrs["settings"], core.digest(), settings]
    names = ["reconstruction.csv", "taxon_coverage.csv", *["members.csv"] * ("stack" in run)]
    names += ["periods.csv"] * bool(choices.periods) + ["by_age.csv"] * (core.age_draws is not None)
    plan, surroundings = partial(_plan, trained, core, choices, not has_page), run.attrs.get("surroundings_hash", "")
    return Work(name, plan, identity, surroundings, names, presentation, has_page, predictor_of(run).is_light)


def as_finished(trained: Trained, cores: dict[str, Asked]) -> dict[str, Asked] | None:
    """The cores as an outdated fit was asked for them, which smoothed none unasked. None unless all are finished."""
    then = {
        name: one._replace(choices=one.choices._replace(along=one.choices.along if one.choices.smooth else None))
        for name, one in cores.items()
    }
    each = (
        one.out and core_work(trained, name, one).is_finished_in(Path(one.out).expanduser())
        for name, one in then.items()
    )
    return then if all(each) else None


def run_reconstructions(trained: Trained, cores: dict[str, Asked], execution: Execution) -> dict[str, xr.DataTree]:
    trees = run_sessions([(core_work(trained, name, one), one.out) for name, one in cores.items()], execution)
    for name, one in cores.items():
        if one.out is not None:
            with locked(one.out) as folder:
                offer(
                    folder.path / MATCHES,
                    matches_text({name: core_group(one.core, trained.run["data"]["taxon"].values)}),
                )
    return dict(zip(cores, trees, strict=True))
