"""Each site's cross-validation draws by the paper's own IRMCMC."""

from functools import partial

import numpy as np

from paleo_core.inference.conditionals import first_grid
from paleo_core.inference.density import kernel_density
from paleo_core.model import Array, Arrays
from paleo_core.published.model import PublishedModel
from paleoflow._runtime.checkpoints import load, stack
from paleoflow._runtime.graph import Task
from paleoflow._sampling.chains import chain_draws, segments, state_path
from paleoflow._sampling.job import (
    ANCHOR,
    TASK_SECONDS,
    Job,
    batches,
    load_grid,
    load_shared,
    pack_grid,
    stream,
)
from paleoflow._sampling.sites import describe

# Draws are binned on the nodes, which must therefore be closer than a likelihood needs.
_SPACING_A_VARIABLE = 0.06
_STEP_SECONDS_AN_ATOM = 2e-8


def _pool(job: Job, model: PublishedModel) -> Arrays:
    last = segments(job)[-1].last
    states = stack(load(state_path(job, ANCHOR, chain, last)) for chain in range(job.lengths.chains))
    return model.pool_resamples(states, chain_draws(job, ANCHOR))


def _grid(job: Job) -> Arrays:
    return pack_grid(first_grid(job.climate_prior, job.sites.climate, _SPACING_A_VARIABLE * job.shape[2]))


def _predict(job: Job, model: PublishedModel, chosen: Array) -> Arrays:
    job.ready_model()
    pooled, grid = load_shared(job.path(ANCHOR, "resamples")), load_grid(job.grid_path)
    log_prior = job.climate_prior.log_density(grid, job.sites.climate)
    draws = np.array(
        [model.draw_site(pooled, job.sites, i, job.lengths.steps, stream(job.seed, "steps", i)) for i in chosen]
    )
    log_ratio = np.array([kernel_density(own, grid, log_prior) for own in draws]) - log_prior
    unknown = np.full(len(chosen), np.nan)
    return describe(log_ratio, log_prior, grid, job.sites.climate[chosen]) | {
        "site": chosen,
        "draws": draws.astype(np.float32),
        "effective_draws": pooled["effective_draws"][chosen],
        "pareto_k": unknown,
        "chain_disagreement": unknown,
    }


def published_tasks(job: Job, model: PublishedModel) -> tuple[list[Task], list[Task]]:
    """Tasks that prepare for the sites, and the sites' own."""
    sites, taxa, _ = job.shape
    prepare = [
        Task("grid", job.grid_path, partial(_grid, job)),
        Task(
            "anchor",
            job.path(ANCHOR, "resamples"),
            partial(_pool, job, model),
            (job.path(ANCHOR, "diagnosis"),),
        ),
    ]
    seconds = job.lengths.site_draws * taxa * model.prior.components * _STEP_SECONDS_AN_ATOM
    after = tuple(task.output for task in prepare)
    return prepare, [
        Task("sites", job.path(ANCHOR, f"sites{chosen[0]}"), partial(_predict, job, model, chosen), after)
        for chosen in batches(np.arange(sites), min(TASK_SECONDS / seconds, 64))
    ]
