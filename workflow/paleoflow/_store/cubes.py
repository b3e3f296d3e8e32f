"""Tasks that each take a chunk of sites from their densities to cubes, summaries and terms of the adequacy test."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from paleo_core.inference.adequacy import discrepancies
from paleo_core.inference.density import MARGINAL_PARTS
from paleo_core.inference.forecast import Forecast
from paleo_core.model import Array, Arrays, stack, stream
from paleoflow._runtime.checkpoints import load
from paleoflow._runtime.graph import Task
from paleoflow._statistics.regions import summarise_with_regions
from paleoflow._store.writing import create_cube
from paleoflow._store.zarr_files import write_chunk
from paleoflow._tasks.held_out import Predictions
from paleoflow._tasks.job import Job

RAW, CALIBRATED = "cross_validation", "calibrated"


class Chunk(NamedTuple):
    first: int
    rows: int  # of a full one
    files: list[Path]  # for each site, the checkpoint that holds its density
    powers: Array  # τ (site,)


def _gather(chunk: Chunk) -> Forecast:
    rows = {}
    for path in set(chunk.files):
        saved = load(path, ("site", "log_ratio", "log_prior", "correlation", "draws"))
        for row, site in enumerate(saved.pop("site") - chunk.first):
            if 0 <= site < len(chunk.files) and chunk.files[site] == path:
                rows[site] = saved | {name: saved[name][row] for name in ("log_ratio", "draws") if name in saved}
    found = stack(rows[site] for site in range(len(chunk.files)))
    return Forecast(found.pop("log_ratio").astype(float), found.pop("log_prior"), found.pop("correlation"), found)


def _summarise(job: Job, store: Path, chunk: Chunk) -> Arrays:
    units, forecast, predictor = job.units, _gather(chunk), job.predictor
    grid = job.grid.rescaled(*units)
    climate = units.to_user(job.sites.climate)
    truths = climate[chunk.first : chunk.first + len(chunk.files)]
    found: Arrays = {}
    for group, power in ((RAW, np.ones(1)), (CALIBRATED, chunk.powers)):
        marginal = forecast.marginals(grid, power)
        write_chunk(store / group / "density", chunk.first, chunk.rows, marginal.density.astype(np.float32))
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
        terms = discrepancies(posterior, truth, draws, found[f"{RAW}.mode"][i], found[f"{RAW}.median"][i], unit)
        for name, values in terms.items():
            found[f"adequacy.{name}"] = found.get(f"adequacy.{name}", 0.0) + values[None]
    write_chunk(store / RAW / "draws", chunk.first, chunk.rows, np.array(cube))
    return found


def _create_cubes(job: Job, store: Path, rows: int) -> Arrays:
    (sites, _, dims), cells = job.predictor.shape, (job.grid.size - 1) * MARGINAL_PARTS
    create_cube(store, f"{RAW}/draws", {"site": sites, "draw": job.predictor.site_draws, "variable": dims}, rows)
    for group in (RAW, CALIBRATED):
        create_cube(store, f"{group}/density", {"site": sites, "variable": dims, "cell": cells}, rows)
    return {}


def summary_tasks(job: Job, store: Path, predictions: Predictions, powers: Array) -> list[Task]:
    """A task that lays out the cubes, then one for each chunk of sites."""
    rows = min(128, -(-len(powers) // 2))
    tasks = [Task("statistics", job.work / "cubes.npz", partial(_create_cubes, job, store, rows))]
    for first in range(0, len(powers), rows):
        files = [predictions.files[index] for index in predictions.sites["file"][first : first + rows]]
        compute = partial(_summarise, job, store, Chunk(first, rows, files, powers[first : first + rows]))
        tasks.append(Task("statistics", job.work / f"summary{first}.npz", compute, (tasks[0].output,)))
    return tasks
