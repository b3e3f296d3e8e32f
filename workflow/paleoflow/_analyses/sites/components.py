"""How many components help a classical method that has them."""

from functools import partial

import numpy as np
from numpy.random import Generator

from paleo_core.classical import Method
from paleo_core.model import Array, Arrays, Sites, stream
from paleo_core.transfer.components import randomisation_test
from paleoflow._analyses.analysis import Analysis, Check, Found, for_each_variable
from paleoflow._analyses.given import SitesRun
from paleoflow._analyses.words import rounded
from paleoflow._store.schema import VALIDATION, Summary
from paleoflow._tasks.job import Job

_LEAST_TRIED = 5


def try_components(method: Method, sites: Sites, folds: Array, rng: Generator) -> Arrays:
    """The RMSEP (number, variable) with each number, and the p of each further one."""
    counts, climate = sites.counts, sites.climate
    errors: Array = np.empty((max(method.options["components"] + 1, _LEAST_TRIED), *climate.shape))
    for held in (folds == fold for fold in np.unique(folds)):
        seen = sites.without(np.flatnonzero(held))
        for number, row in enumerate(errors, 1):
            estimates = method.chosen(components=number).predict(seen.counts, seen.climate, counts[held])
            row[held] = estimates - climate[held]
    groups = np.arange(len(folds)) if sites.groups is None else sites.groups
    p = [randomisation_test(errors[..., a], groups, rng) for a in range(climate.shape[1])]
    return {"rmsep": np.sqrt((errors**2).mean(axis=1)), "p": np.transpose(p)}


def _task(job: Job, climate: Array, folds: Array) -> Arrays:
    assert job.predictor.classical is not None
    rng = stream(job.predictor.seed, "components")
    return try_components(job.predictor.classical, job.sites._replace(climate=climate), folds, rng)


def describe_components(found: Arrays, a: int, used: int) -> Summary:
    """The number that is `advised` is the last before one that brings no clear gain."""
    rmsep, p = found["rmsep"][:, a], found["p"][:, a]
    changes = [None, *(rmsep[1:] / np.maximum(rmsep[:-1], 1e-300) - 1)]
    rows = zip(range(1, len(rmsep) + 1), rmsep, changes, [None, *p], strict=True)
    tests = [dict(zip(("components", "rmsep", "change", "p"), row, strict=True)) for row in rows]
    return {"used": used, "advised": 1 + int(np.cumprod(p <= 0.05).sum()), "tests": tests}


def _find(run: SitesRun, tried: Arrays) -> Found:
    assert run.predictor.classical is not None
    used, variables = run.predictor.classical.options["components"], range(len(run.training.variables))
    return Found(variables=[{"components": describe_components(tried, a, used)} for a in variables])


def _answer(name: str, found: Summary) -> str:
    first, *tests = (one := found["components"])["tests"]
    steps = "; ".join(f"{test['components']}: {rounded(test['rmsep'])} (p = {test['p']:.3f})" for test in tests)
    advice = f"This run used {one['used']}: see `components`."
    advice = "That is the number used." if one["advised"] == one["used"] else advice
    return (
        f"{name}: {one['advised']}, by the randomisation test of van der Voet (1994), which asks whether each beats "
        f"the one before. {advice} The RMSEP is {rounded(first['rmsep'])} with one component, and with {steps}."
    )


ANALYSIS = Analysis(
    "components",
    VALIDATION,
    applies=lambda inputs: inputs.predictor.classical and "components" in inputs.predictor.classical.options,
    tasks=lambda run: [partial(_task, run.job, run.training.climate, run.folds)],
    find=_find,
    checks=[Check("How many components help?", for_each_variable(_answer))],
    methods=lambda run, summary: "Each further component was judged by a randomisation test (van der Voet 1994).",
)
