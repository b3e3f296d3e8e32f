"""One chunk of sites: from their densities to cubes, summaries and terms of the adequacy test."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from paleo_core.inference.adequacy import discrepancies
from paleo_core.inference.density import MARGINAL_PARTS, joint, marginals
from paleo_core.model import Array, Arrays
from paleoflow._runtime.checkpoints import load
from paleoflow._runtime.graph import Task
from paleoflow._sampling.job import Job, load_grid, stream
from paleoflow._sampling.plan import Predictions
from paleoflow._statistics.regions import summarise_with_regions
from paleoflow._store.writing import create_cube, write_rows
from paleoflow._training.units import Units

RAW, CALIBRATED = "cross_validation", "calibrated"


class Chunk(NamedTuple):
    first: int
    files: list[Path]  # for each site, the checkpoint that holds its density
    powers: Array  # τ (site,)


def _gather(chunk: Chunk) -> list[Arrays]:
    rows = {}
    for path in set(chunk.files):
        saved = load(path, ("site", "log_ratio", "log_prior", "draws"))
        for row, site in enumerate(saved.pop("site") - chunk.first):
            if 0 <= site < len(chunk.files) and chunk.files[site] == path:
                rows[site] = {name: own if name == "log_prior" else own[row] for name, own in saved.items()}
    return [rows[site] for site in range(len(chunk.files))]


def _summarise(job: Job, units: Units, store: Path, chunk: Chunk) -> Arrays:
    grid, rows = load_grid(job.grid_path).rescaled(*units), _gather(chunk)
    log_ratio, log_prior = (np.array([row[name] for row in rows], dtype=float) for name in ("log_ratio", "log_prior"))
    climate = units.offset + units.factor * job.sites.climate
    truth = climate[chunk.first : chunk.first + len(rows)]
    found: Arrays = {}
    for group, power in ((RAW, 1.0), (CALIBRATED, chunk.powers[:, None])):
        marginal = marginals(log_prior + power * log_ratio, grid)
        write_rows(store, f"{group}/density", chunk.first, marginal.density)
        found |= {f"{group}.{name}": own for name, own in summarise_with_regions(marginal, truth).items()}
    # Lengths in unlike units cannot be added, so several variables are counted in standard deviations.
    unit = climate.std(axis=0, ddof=1) if grid.dims > 1 else np.ones(1)
    draws = np.empty((len(rows), job.lengths.site_draws, grid.dims), dtype=np.float32)
    for i, row in enumerate(rows):
        posterior, rng = (
            joint(log_prior[i] + log_ratio[i], grid, truth[i]),
            stream(job.seed, "site", chunk.first + i),
        )
        if "draws" in row:  # shuffled, since the chains of all sites set out from the anchor in step
            own = units.offset + units.factor * rng.permutation(row["draws"])
        else:
            own = posterior.draw(job.lengths.site_draws, rng)
        draws[i] = own
        terms = discrepancies(posterior, truth[i], own, found[f"{RAW}.mode"][i], found[f"{RAW}.median"][i], unit)
        for name, values in terms.items():
            found[f"adequacy.{name}"] = found.get(f"adequacy.{name}", 0.0) + values[None]
    write_rows(store, f"{RAW}/draws", chunk.first, draws)
    return found


def _create_cubes(job: Job, store: Path, rows: int) -> Arrays:
    sites, _, dims = job.shape
    cells = (load_grid(job.grid_path).size - 1) * MARGINAL_PARTS
    create_cube(store, f"{RAW}/draws", {"site": sites, "draw": job.lengths.site_draws, "variable": dims}, rows)
    for group in (RAW, CALIBRATED):
        create_cube(store, f"{group}/density", {"site": sites, "variable": dims, "cell": cells}, rows)
    return {}


def summary_tasks(job: Job, units: Units, store: Path, predictions: Predictions, powers: Array) -> list[Task]:
    """A task that lays out the cubes, then one for each chunk of sites."""
    rows = min(128, -(-job.shape[0] // 2))
    tasks = [Task("statistics", job.work / "cubes.npz", partial(_create_cubes, job, store, rows))]
    for first in range(0, job.shape[0], rows):
        files = [predictions.files[index] for index in predictions.sites["file"][first : first + rows]]
        compute = partial(_summarise, job, units, store, Chunk(first, files, powers[first : first + rows]))
        tasks.append(Task("statistics", job.work / f"summary{first}.npz", compute, (tasks[0].output,)))
    return tasks
