"""A fit's chains, as checkpointed segments, and their diagnosis."""

from functools import partial
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats

from paleo_core.model import Array, Arrays, Sweeps, count_draws, spread, take
from paleoflow._runtime.checkpoints import concatenate, load, save, stack
from paleoflow._runtime.graph import Task
from paleoflow._sampling.job import ANCHOR, TASK_SECONDS, Fit, Job, stream

# Responses are diagnosed at the sites that stand at these ranks of each variable.
_CHECKED_RANKS = (0.1, 0.3, 0.5, 0.7, 0.9)


def segments(job: Job) -> list[Sweeps]:
    lengths = job.lengths
    total = lengths.warmup + lengths.draws * lengths.thin
    # A segment also pays for laying out the data and saving the state, which a few sweeps must outweigh.
    size = max(TASK_SECONDS / job.model.sweep_seconds(*job.shape[:2]), 10, total / 100)
    bounds = np.linspace(0, total, int(np.ceil(total / size)) + 1).astype(int).tolist()
    return [Sweeps(bounds[j], bounds[j + 1], lengths.warmup, lengths.thin) for j in range(len(bounds) - 1)]


def state_path(job: Job, fit: Fit, chain: int, sweep: int) -> Path:
    return job.path(fit, f"chain{chain}-state{sweep}")


def _advance(job: Job, fit: Fit, chain: int, sweeps: Sweeps, spent: int) -> Arrays:
    model, sites = job.ready_model(), job.seen_by(fit)
    rng = stream(job.seed, "chain", fit.number, chain, sweeps.first)
    state = load(state_path(job, fit, chain, sweeps.first)) if sweeps.first else model.start(sites, rng)
    state, draws = model.advance(state, sites, sweeps, rng)
    save(state_path(job, fit, chain, sweeps.last), state)
    state_path(job, fit, chain, spent).unlink(missing_ok=True)
    return draws


def chain_draws(job: Job, fit: Fit) -> Arrays:
    """Every draw of a fit, as (chain, draw, …)."""
    return stack(
        concatenate(load(job.path(fit, f"chain{chain}-draws{sweeps.last}")) for sweeps in segments(job))
        for chain in range(job.chains(fit))
    )


def pool(draws: Arrays) -> Arrays:
    """Draws of all chains, one chain after another."""
    return {
        name: values.reshape(values.shape[0] * values.shape[1], *values.shape[2:]) for name, values in draws.items()
    }


def checked_climates(climate: Array) -> Array:
    ranks = (np.array(_CHECKED_RANKS) * (len(climate) - 1)).round().astype(int)
    return climate[np.argsort(climate, axis=0, kind="stable")[ranks].T.ravel()]


def _diagnose(values: Array) -> tuple[Array, Array]:
    """Rank-normalised split R-hat and bulk ESS of (chain, draw, quantity)."""
    if len(values) == 1:
        values = values[0, : values.shape[1] // 2 * 2].reshape(2, -1, values.shape[2])
    # A response that sits on the floor of `exp` in every draw is constant, and has no R-hat.
    values = values[..., np.ptp(values, axis=(0, 1)) > 0]
    axes = {"chain_axis": 0, "draw_axis": 1}
    return array_stats.rhat(values, **axes), array_stats.ess(values, **axes)


def _collect(job: Job, fit: Fit) -> Arrays:
    """Save the draws that predictions use, and return the diagnosis of what the data identify."""
    draws = chain_draws(job, fit)
    pooled, chains = pool(draws), job.chains(fit)
    each = spread(job.lengths.draws, -(-job.lengths.importance_draws // chains))
    save(job.path(fit, "used"), pool(take(draws, (slice(None), each))))
    response = job.ready_model().response(pooled, checked_climates(job.seen_by(fit).climate))
    followed = np.column_stack([response.reshape(count_draws(pooled), -1), pooled["log_likelihood"]])
    rhat, ess = _diagnose(followed.reshape(chains, job.lengths.draws, -1))
    return {"rhat": rhat, "ess": ess}


def fit_tasks(job: Job, fit: Fit) -> list[Task]:
    """The tasks of one fit. The last one's output says that its draws are ready."""
    stage, tasks, spent = "anchor" if fit == ANCHOR else "refits", [], 0
    job.path(fit, "").parent.mkdir(exist_ok=True)
    latest: list[Path] = []
    for sweeps in segments(job):  # chains advance abreast, so that none is left to run alone at the end
        outputs = [job.path(fit, f"chain{chain}-draws{sweeps.last}") for chain in range(job.chains(fit))]
        for chain, output in enumerate(outputs):
            compute = partial(_advance, job, fit, chain, sweeps, spent)
            tasks.append(Task(stage, output, compute, tuple(latest[chain : chain + 1])))
        latest, spent = outputs, sweeps.first
    return [*tasks, Task(stage, job.path(fit, "diagnosis"), partial(_collect, job, fit), tuple(latest))]
