"""The test of a reconstruction against random variables, as tasks."""

from functools import partial

from paleo_core.analogues import shares
from paleo_core.checks.significance import against_random, can_be_tested
from paleo_core.classical import METHODS
from paleo_core.model import Arrays, stream
from paleoflow._runtime.graph import Task
from paleoflow._tasks.fossils import CoreJob


def _significance(job: CoreJob, a: int) -> Arrays:
    core, sites, method = job.core, job.sites, METHODS[job.predictor.stand_in]
    one, rng = sites._replace(climate=sites.climate[:, a]), stream(job.seed, "significance", a)
    return against_random(method, one, core.get("places"), core["counts"], rng)


def significance_tasks(job: CoreJob) -> list[Task]:
    """One for each variable, or none for a core that cannot be tested."""
    variables = range(job.predictor.shape.variables if can_be_tested(shares(job.core["counts"])) else 0)
    return [Task("checks", job.work / f"significance{a}.npz", partial(_significance, job, a)) for a in variables]
