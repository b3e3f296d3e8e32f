"""One fit, as a task for each of its steps."""

from functools import partial

import numpy as np

from paleo_core.model import Arrays
from paleoflow._engine.checkpoints import load, save
from paleoflow._engine.graph import Task
from paleoflow._methods.protocol import DIAGNOSIS, Step
from paleoflow._tasks.job import ANCHOR, Fit, Job


def _first_state(job: Job, fit: Fit, strand: int) -> Arrays:
    if fit == ANCHOR or not job.predictor.inherits:
        return {}
    last = job.path(ANCHOR, f"strand{strand}-state{len(job.predictor.strands(ANCHOR.number)[strand]) - 1}")
    return job.predictor.inherit(load(last), job.sites, np.array(fit.held_out))


def _run_step(job: Job, fit: Fit, strand: int, number: int, step: Step) -> Arrays:
    job.ready()
    spent, before, after = (job.path(fit, f"strand{strand}-state{number + shift}") for shift in (-2, -1, 0))
    state, output = step(job.seen_by(fit), load(before) if number else _first_state(job, fit, strand))
    save(after, state)
    spent.unlink(missing_ok=True)
    return output


def strand_outputs(job: Job, fit: Fit) -> list[list[Arrays]]:
    strands = enumerate(job.predictor.strands(fit.number))
    return [
        [load(job.path(fit, f"strand{strand}-step{number}")) for number in range(len(steps))]
        for strand, steps in strands
    ]


def _combine(job: Job, fit: Fit) -> Arrays:
    """Save the fit, and return its diagnosis, which outlasts it."""
    outputs = strand_outputs(job, fit)
    states = [load(job.path(fit, f"strand{strand}-state{len(steps) - 1}")) for strand, steps in enumerate(outputs)]
    fitted = job.ready().combine(fit.number, job.seen_by(fit), outputs, states)
    save(job.path(fit, "fit"), fitted)
    return {name: fitted[name] for name in DIAGNOSIS if name in fitted}


def fit_tasks(job: Job, fit: Fit) -> list[Task]:
    """The last task's output says that the fit is ready."""
    stage, strands = "anchor" if fit == ANCHOR else "refits", job.predictor.strands(fit.number)
    job.path(fit, "").parent.mkdir(exist_ok=True)
    paths = [
        [job.path(fit, f"strand{strand}-step{j}") for j in range(len(steps))] for strand, steps in enumerate(strands)
    ]
    # Strands advance abreast, so that none is left to run alone at the end.
    order = sorted((number, strand) for strand, steps in enumerate(strands) for number in range(len(steps)))
    tasks = []
    for j, strand in order:
        step = partial(_run_step, job, fit, strand, j, strands[strand][j])
        tasks.append(Task(stage, paths[strand][j], step, tuple(paths[strand][:j][-1:])))
    lasts = tuple(strand[-1] for strand in paths)
    return [*tasks, Task(stage, job.diagnosis_path(fit), partial(_combine, job, fit), lasts)]
