"""Tasks that each take a chunk of sites from their densities to cubes, summaries and terms of the adequacy test."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import dask.array
import numpy as np

from paleo_core.inference.adequacy import discrepancies
from paleo_core.inference.forecast import Forecast
from paleo_core.inference.regions import summarise_with_regions
from paleo_core.model import Array, Arrays, concatenate, stack, stream
from paleoflow._engine.checkpoints import load
from paleoflow._engine.graph import Task
from paleoflow._tasks.held_out import Predictions
from paleoflow._tasks.job import Job


class Chunk(NamedTuple):
    first: int
    files: list[Path]  # for each site, the checkpoint that holds its density
    powers: Array  # τ (site,)


def _gather(chunk: Chunk) -> Forecast:
    rows = {}
    for path in set(chunk.files):
        saved = load(path, ("site", "fit", "log_ratio", "log_prior", "correlation", "draws"))
        own = [name for name in saved if name != "site" and ("fit" in saved or name in ("log_ratio", "draws"))]
        for row, site in enumerate(saved.pop("site") - chunk.first):
            if 0 <= site < len(chunk.files) and chunk.files[site] == path:
                rows[site] = saved | {name: saved[name][row] for name in own}
    found = stack(rows[site] for site in range(len(chunk.files)))
    return Forecast(found.pop("log_ratio").astype(float), found.pop("log_prior"), found.pop("correlation"), found)


def _summarise(job: Job, chunk: Chunk) -> Arrays:
    units, forecast, predictor = job.units, _gather(chunk), job.predictor
    grid = job.grid.rescaled(*units)
    climate = units.to_user(job.sites.climate)
    truths = climate[chunk.first : chunk.first + len(chunk.files)]
    found: Arrays = {}
    for group, power in (("cross_validation", np.ones(1)), ("calibrated", chunk.powers)):
        marginal = forecast.marginals(grid, power)
        found[f"{group}.density"] = marginal.density.astype(np.float32)
        found |= {f"{group}.{name}": values for name, values in summarise_with_regions(marginal, truths).items()}
    # Lengths in unlike units cannot be added, so several variables are counted in standard deviations.
    unit, cube = climate.std(axis=0, ddof=1) if grid.dims > 1 else np.ones(1), []
    for i, truth in enumerate(truths):
        posterior, rng = forecast.joint(i, grid, truth), stream(predictor.seed, "site", chunk.first + i)
        if "draws" in forecast.details:  # shuffled, since chains of all sites may have set out in step
            draws = units.to_user(rng.permutation(forecast.details["draws"][i]))
        else:
            draws = posterior.draw(predictor.site_draws, rng)
        cube.append(draws.astype(np.float32))
        terms = discrepancies(
            posterior, truth, draws, found["cross_validation.mode"][i], found["cross_validation.median"][i], unit
        )
        for name, values in terms.items():
            found[f"adequacy.{name}"] = found.get(f"adequacy.{name}", 0.0) + values[None]
    return found | {"cross_validation.draws": np.array(cube)}


def summary_tasks(job: Job, predictions: Predictions, powers: Array) -> list[Task]:
    tasks = []
    for first in range(0, len(powers), rows := min(128, -(-len(powers) // 2))):
        files = [predictions.files[index] for index in predictions.sites["file"][first : first + rows]]
        compute = partial(_summarise, job, Chunk(first, files, powers[first : first + rows]))
        tasks.append(Task("statistics", job.work / f"summary{first}.npz", compute))
    return tasks


def _cube(path: Path, name: str) -> Array:
    return load(path, [name])[name]


def site_summaries(paths: list[Path]) -> Arrays:
    """What those tasks found. The cubes could fill the memory, so they stay in their files until they are saved."""
    parts = []
    for path in paths:
        part = load(path)
        for name in ("cross_validation.draws", "cross_validation.density", "calibrated.density"):
            part[name] = dask.array.from_delayed(dask.delayed(_cube)(path, name), part[name].shape, part[name].dtype)
        parts.append(part)
    return concatenate(parts)
