"""One fit, as a task for each of its steps."""

from functools import partial

import numpy as np

from paleo_core.model import Arrays
from paleoflow._predictors.protocol import DIAGNOSIS, Step
from paleoflow._runtime.checkpoints import load, save
from paleoflow._runtime.graph import Task
from paleoflow._tasks.job import ANCHOR, Fit, Job


def _first_state(job: Job, fit: Fit, lane: int) -> Arrays:
    if fit == ANCHOR or not job.predictor.inherits:
        return {}
    last = job.path(ANCHOR, f"lane{lane}-state{len(job.predictor.lanes(ANCHOR.number)[lane]) - 1}")
    return job.predictor.inherit(load(last), job.sites, np.array(fit.held_out))


def _run_step(job: Job, fit: Fit, lane: int, number: int, step: Step) -> Arrays:
    job.ready()
    spent, before, after = (job.path(fit, f"lane{lane}-state{number + shift}") for shift in (-2, -1, 0))
    state, output = step(job.seen_by(fit), load(before) if number else _first_state(job, fit, lane))
    save(after, state)
    spent.unlink(missing_ok=True)
    return output


def lane_outputs(job: Job, fit: Fit) -> list[list[Arrays]]:
    lanes = enumerate(job.predictor.lanes(fit.number))
    return [[load(job.path(fit, f"lane{lane}-step{number}")) for number in range(len(steps))] for lane, steps in lanes]


def _combine(job: Job, fit: Fit) -> Arrays:
    """Save the fit, and return its diagnosis, which outlasts it."""
    outputs = lane_outputs(job, fit)
    states = [load(job.path(fit, f"lane{lane}-state{len(steps) - 1}")) for lane, steps in enumerate(outputs)]
    fitted = job.ready().combine(fit.number, job.seen_by(fit), outputs, states)
    save(job.path(fit, "fit"), fitted)
    return {name: fitted[name] for name in DIAGNOSIS if name in fitted}


def fit_tasks(job: Job, fit: Fit) -> list[Task]:
    """The last task's output says that the fit is ready."""
    stage, lanes = "anchor" if fit == ANCHOR else "refits", job.predictor.lanes(fit.number)
    job.path(fit, "").parent.mkdir(exist_ok=True)
    paths = [[job.path(fit, f"lane{lane}-step{j}") for j in range(len(steps))] for lane, steps in enumerate(lanes)]
    # Lanes advance abreast, so that none is left to run alone at the end.
    order = sorted((number, lane) for lane, steps in enumerate(lanes) for number in range(len(steps)))
    tasks = [
        Task(stage, paths[lane][j], partial(_run_step, job, fit, lane, j, lanes[lane][j]), tuple(paths[lane][:j][-1:]))
        for j, lane in order
    ]
    return [
        *tasks,
        Task(stage, job.diagnosis_path(fit), partial(_combine, job, fit), tuple(lane[-1] for lane in paths)),
    ]
