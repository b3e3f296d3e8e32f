"""Making a run's analyses: their tasks, and then what they find."""

from collections.abc import Mapping
from typing import Any

from paleoflow._analyses.analysis import Analysis, Found
from paleoflow._analyses.given import AnyCore, AnyCoreRun, SitesInputs, SitesRun
from paleoflow._analyses.registry import ANALYSES
from paleoflow._engine.checkpoints import load
from paleoflow._engine.graph import Task
from paleoflow._notices import Notice
from paleoflow._store.schema import DESCRIPTIONS, Groups, Summary


def applying(inputs: SitesInputs | AnyCore) -> list[Analysis]:
    return [one for one in ANALYSES if inputs.kind in one.kinds and one.applies(inputs)]


def table_files(inputs: SitesInputs | AnyCore) -> list[str]:
    return [f"{table.name}.csv" for one in applying(inputs) for table in one.tables]


def analysis_tasks(run: SitesRun | AnyCoreRun) -> dict[str, list[Task]]:
    return {
        one.name: [Task(one.stage, run.work / f"{one.name}-{n}.npz", work) for n, work in enumerate(one.tasks(run))]
        for one in applying(run)
    }


def _merge(summary: Summary, more: Mapping[str, Any]) -> None:
    for key, value in more.items():
        if isinstance(value, dict):
            _merge(summary.setdefault(key, {}), value)
        else:
            summary[key] = value


def analyse(run: SitesRun | AnyCoreRun) -> list[Notice]:
    """Once the tasks are done, add what each analysis finds to the run's groups and summary."""
    tasks, notices = analysis_tasks(run), list[Notice]()
    for one in (one for one in ANALYSES if run.kind in one.kinds):
        found = Found(summary=one.otherwise)
        if one.name in tasks:
            found = one.find(run, *(load(task.output) for task in tasks[one.name]))
        run.groups.update(found.groups)
        _merge(run.summary, found.summary)
        _merge(run.summary["variables"], dict(zip(run.summary["variables"], found.variables, strict=False)))
        notices += found.notices
    run.summary["analyses"] = list(tasks)
    return notices


def describe_arrays(groups: Groups) -> None:
    meanings = DESCRIPTIONS | {name: text for one in ANALYSES for name, text in one.arrays.items()}
    for group in groups.values():
        for name in set(group.variables) & set(meanings):
            group.variables[name].attrs.setdefault("description", meanings[name])
