"""Each site's cross-validation density: by reweighting the anchor (IRMCMC), or from a fit without the site."""

from functools import partial
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats

from paleo_core.inference.calibration import log_scores
from paleo_core.inference.conditionals import check_grid, choose_grid, conditionals
from paleo_core.inference.density import total_variation
from paleo_core.inference.grid import Grid
from paleo_core.inference.weights import effective_size, flatten
from paleo_core.model import Array, Arrays
from paleoflow._runtime.checkpoints import stack
from paleoflow._runtime.graph import Task
from paleoflow._sampling.job import ANCHOR, TASK_SECONDS, Fit, Job, batches, load_grid, load_shared, pack_grid

PARETO_K_LIMIT = 0.7
LEAST_EFFECTIVE_DRAWS = 25.0
# About how many nodes a site needs for each variable. It only sizes tasks.
NODES_A_VARIABLE = 30


def smooth_weights(log_weights: Array) -> tuple[Array, float]:
    """Pareto-smoothed log weights, and the shape k of their tail."""
    if len(log_weights) < LEAST_EFFECTIVE_DRAWS:
        return log_weights, np.inf  # too few to have a tail, or to be trusted
    if np.ptp(np.sort(log_weights)[-len(log_weights) // 5 :]) < 1e-9:
        return log_weights, 0.0  # equal weights have no tail to fit
    with np.errstate(all="ignore"):
        smoothed, k = array_stats.psislw(-log_weights)  # it expects log likelihoods, and negates them
    if not (np.isfinite(k) and np.isfinite(smoothed).all()):
        return log_weights, np.inf
    if smoothed[log_weights.argmax()] < smoothed[log_weights.argmin()]:
        raise RuntimeError("This version of arviz-stats has changed the sign convention of psislw.")
    return smoothed, float(k)


def weights_fail(pareto_k: Array, effective_draws: Array) -> Array:
    return (pareto_k > PARETO_K_LIMIT) | (effective_draws < LEAST_EFFECTIVE_DRAWS)


def _chain_disagreement(masses: Array) -> float:
    """The largest total variation between one chain's density and that of all, from masses (chain, node)."""
    return float(total_variation(masses / masses.sum(axis=1, keepdims=True), masses.sum(axis=0) / masses.sum()).max())


def describe(log_ratio: Array, log_prior: Array, grid: Grid, truth: Array) -> Arrays:
    """What later stages need of densities (site, node), however they were made."""
    resolution, edge_mass = check_grid(log_ratio + log_prior, grid)
    return {
        "log_ratio": log_ratio.astype(np.float32),
        "log_prior": log_prior,
        "scores": np.array([log_scores(own, log_prior, grid, x) for own, x in zip(log_ratio, truth, strict=True)]),
        "grid_resolution": resolution,
        "edge_mass": edge_mass,
    }


def _predict(job: Job, fit: Fit, chosen: Array) -> Arrays:
    grid, draws = load_grid(job.grid_path), load_shared(job.path(fit, "used"))
    counts, truth = (values[chosen] for values in job.sites)
    log_prior = job.climate_prior.log_density(grid, job.seen_by(fit).climate)
    log_mass, rows = log_prior + grid.log_volumes, []
    for site in conditionals(job.ready_model(), draws, counts, grid, log_prior, truth if fit == ANCHOR else None):
        if fit == ANCHOR:
            log_weights, pareto_k = smooth_weights(site.log_evidence - site.log_at_truth)
        elif not job.model.reweights:
            log_weights, pareto_k = np.zeros(len(site.ratios)), np.nan
        else:
            # The site's counts still inform Θ. Where that would rest on a few draws, flattening moves
            # towards a prediction in which they do not, so it can never flatter the model.
            log_weights, pareto_k = flatten(site.log_evidence, LEAST_EFFECTIVE_DRAWS), np.nan
        log_ratio, by_chain = site.mix(log_weights, job.chains(fit))
        rows.append(
            {
                "log_ratio": log_ratio,
                "pareto_k": pareto_k,
                "effective_draws": effective_size(log_weights),
                "chain_disagreement": _chain_disagreement(by_chain * np.exp(log_mass[site.near])),
            }
        )
    found = stack(rows)
    return found | describe(found["log_ratio"], log_prior, grid, truth) | {"site": chosen}


def _choose_grid(job: Job) -> Arrays:
    draws = load_shared(job.path(ANCHOR, "used"))
    return pack_grid(choose_grid(job.ready_model(), draws, job.sites.counts, job.climate_prior, job.sites.climate))


def grid_task(job: Job) -> Task:
    return Task("grid", job.grid_path, partial(_choose_grid, job), (job.path(ANCHOR, "diagnosis"),))


def site_tasks(job: Job, fit: Fit) -> list[Task]:
    """Tasks for the sites that a fit holds out; for the anchor, all of them."""
    sites, taxa, dims = job.shape
    values = job.lengths.importance_draws * NODES_A_VARIABLE**dims
    size = min(TASK_SECONDS / 2 / (values * job.model.point_seconds(taxa)), 64, sites / 8)
    after: tuple[Path, ...] = (job.grid_path, job.path(fit, "diagnosis"))
    return [
        Task(
            "sites" if fit == ANCHOR else "refits",
            job.path(fit, f"sites{b[0]}"),
            partial(_predict, job, fit, b),
            after,
        )
        for b in batches(np.array(fit.held_out or range(sites)), size)
    ]
