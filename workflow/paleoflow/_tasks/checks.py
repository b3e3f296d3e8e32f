"""The test of a reconstruction against random variables, as tasks."""

from functools import partial
from pathlib import Path

import numpy as np

from paleo_core.analogues import shares
from paleo_core.checks.significance import (
    Curves,
    against_random,
    by_fast_form,
    can_be_tested,
    random_variables,
    smoother_like,
)
from paleo_core.inference.density import MARGINAL_PARTS, Marginals
from paleo_core.model import Array, Arrays, stream
from paleo_core.remembering import remembered
from paleoflow._runtime.checkpoints import load
from paleoflow._runtime.graph import Task
from paleoflow._tasks.fossils import CoreJob


@remembered
def _rivals(counts: Array, climate: Array, places: Array | None, seed: int, a: int) -> list[Array]:
    """All cores of a training set meet the same ones, so each method is fitted to them once."""
    return random_variables(climate, places, stream(seed, "significance", a))


def _significance(job: CoreJob, histories: Path, a: int) -> Arrays:
    core, sites, edges = (
        job.core,
        job.sites._replace(climate=job.sites.climate[:, a]),
        job.grid.cells(MARGINAL_PARTS)[1],
    )
    masses, counts, method = load(histories, ["mass", "smoothed.mass"]), core["counts"], job.predictor.classical
    curves = [Marginals(masses[name][:, [a]], edges[[a]]).median[:, 0] for name in sorted(masses)]
    smoother: Curves = smoother_like(curves[0], curves[1], core["order"]) if curves[1:] else np.asarray
    rivals = _rivals(sites.counts, sites.climate, core.get("places"), job.seed, a)
    if method and method.quick:

        def itself(climates: Array) -> Array:
            return smoother(method.predict(sites.counts, climates, counts))

        return against_random(itself, sites.climate, rivals, counts)
    return by_fast_form(sites, rivals, counts, curves[-1], smoother)


def significance_tasks(job: CoreJob, histories: Path) -> list[Task]:
    """One for each variable, or none for a core that cannot be tested."""
    return [
        Task("checks", job.work / f"significance{a}.npz", partial(_significance, job, histories, a))
        for a in range(job.predictor.shape.variables if can_be_tested(shares(job.core["counts"])) else 0)
    ]
