"""`compare`: paleoflow's models and the classical methods, on the same folds."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from distributed import Client

from paleo_core.classical import METHODS
from paleo_core.model import Array, Arrays
from paleoflow._runtime.checkpoints import load, once, stack
from paleoflow._runtime.cluster import Workers
from paleoflow._runtime.graph import Plan, Task, Timings, side_by_side
from paleoflow._sampling.job import batches, load_shared, stream
from paleoflow._sampling.models import DESCRIPTIONS
from paleoflow._settings import Config, Settings, load_settings
from paleoflow._statistics.comparison import FIELDS, recommend, score_methods, with_normal_intervals
from paleoflow._store.reading import open_run, summary_of
from paleoflow._store.text_files import write_csv
from paleoflow._store.writing import labels
from paleoflow._tables.formats import Source
from paleoflow._training.training_set import TrainingSet
from paleoflow._verbs.session import Out, finish_run, run_session
from paleoflow._verbs.validate import prepare, read_inputs, validation_plan

_DEFAULT_FOLDS = 5


def _classical_folds(path: Path, chosen: Array) -> Arrays:
    """Every classical method's estimates (method, site, variable) for some folds, and zero for other sites."""
    counts, climate, folds = load_shared(path).values()
    estimates = np.zeros((len(METHODS), *climate.shape))
    for fold in chosen:
        out = folds == fold
        estimates[:, out] = [method.predict(counts[~out], climate[~out], counts[out]) for method in METHODS.values()]
    return {"estimates": estimates}


def _plan(training: TrainingSet, models: dict[str, Settings], work: Path, staged: Path, timings: Timings) -> Plan:
    assert training.folds is not None
    data, base = work / "classical.npz", next(iter(models.values()))
    once(data, {"counts": training.counts, "climate": training.climate, "folds": training.folds}.copy)
    count = int(training.folds.max()) + 1
    tasks = [
        Task("classical", work / f"classical{chosen[0]}.npz", partial(_classical_folds, data, chosen))
        for chosen in batches(np.arange(count), count / 20)
    ]
    plans = [validation_plan(training, own, work / name, staged / name, timings) for name, own in models.items()]
    yield from side_by_side([*plans, iter([tasks])])

    runs = {name: open_run(staged / name) for name in models}
    estimates = np.sum([load(task.output)["estimates"] for task in tasks], axis=0)
    fields = stack(
        [{name: run["calibrated"][name].values for name in FIELDS} for run in runs.values()]
        + [with_normal_intervals(own, training.climate, training.folds) for own in estimates]
    )
    predictions = xr.Dataset(
        {name: (("estimator", "site", "variable"), own) for name, own in fields.items()}
        | {"observed": (("site", "variable"), training.climate), "fold": ("site", training.folds)},
        {
            "estimator": labels([*models, *METHODS]),
            "classical": ("estimator", [False] * len(models) + [True] * len(METHODS)),
            "site": labels(training.sites),
            "variable": labels(training.variables),
        },
    )
    scores = score_methods(predictions, stream(base.seed, "bootstrap"))
    table = (
        scores.to_dataframe(["variable", "estimator"]).reset_index().sort_values(["variable", "rmsep"], kind="stable")
    )
    table = table.rename(columns={"estimator": "method"})  # in xarray, that name would clash with `sel`'s keyword
    write_csv(staged / "comparison.csv", table)
    summary = {
        "n_sites": len(training.sites),
        "n_taxa": len(training.taxa),
        "folds": count,
        "recommended": recommend(scores),
        "methods": table.to_dict("records"),
        "notes": training.notes,
        "warnings": [f"{name}: {warning}" for name, run in runs.items() for warning in summary_of(run)["warnings"]],
    }
    groups = {"predictions": predictions, "scores": scores}
    finish_run(staged, "comparison", groups, summary, base, timings, seed=base.seed, input_hash=training.digest())


def compare(
    taxa: Source,
    climate: Source,
    *,
    variable: str | Sequence[str],
    out: Out = None,
    model: str | Sequence[str] | None = None,
    total: float | None = None,
    folds: int | str | None = None,
    seed: int | None = None,
    config: Config = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: Config = None,
    client: Client | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **reading: Any,
) -> xr.DataTree:
    """Cross-validate the models (all, or those in `model`) and WA, WA-PLS and MAT on the same folds.

    The default is five folds. Each model is also left as a whole run, in a folder of its name, ready
    for `reconstruct`. The other arguments are as for `validate`.
    """
    folds = load_settings(config, folds=folds).folds or _DEFAULT_FOLDS
    names = [model] if isinstance(model, str) else model or DESCRIPTIONS
    asked = {name: load_settings(config, model=name, total=total, folds=folds, seed=seed) for name in names}
    training = read_inputs(taxa, climate, variable, next(iter(asked.values())), reading)
    models = {name: prepare(training, own)[1] for name, own in asked.items()}
    identity = [
        "comparison",
        training.digest(),
        [own.model_dump(exclude_none=True) for own in models.values()],
    ]
    where = Workers(workers, scheduler, cluster, client)
    return run_session(partial(_plan, training, models), identity, ["comparison.csv"], out, where, overwrite, progress)
