"""`compare`: paleoflow's models and the classical methods, on the same folds."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr
from distributed import Client

from paleo_core.model import Arrays, Sites, stack, stream
from paleo_core.units import Units
from paleoflow._errors import warn
from paleoflow._help import documented
from paleoflow._predictors.mcmc import MOST_JOINT_VARIABLES
from paleoflow._predictors.protocol import Predictor
from paleoflow._predictors.registry import BASELINES, COMPARED, STACK, build, check_members
from paleoflow._runtime.checkpoints import load, once
from paleoflow._runtime.cluster import Execution
from paleoflow._runtime.graph import Plan, Task, Timings, side_by_side
from paleoflow._settings import Bounds, Config, Settings, load_settings
from paleoflow._statistics.comparison import FIELDS, recommend, score_held_out, score_methods
from paleoflow._statistics.training_checks import gathered_warnings
from paleoflow._store.reading import open_run, summary_of
from paleoflow._store.text_files import write_csv
from paleoflow._store.writing import labels
from paleoflow._tables.formats import Source
from paleoflow._tasks.job import load_shared
from paleoflow._training.training_set import TrainingSet
from paleoflow._verbs.session import Out, finish_run, run_session
from paleoflow._verbs.validate import read_inputs, validation_plan

_DEFAULT_FOLDS = 5


def _score_baseline(predictor: Predictor, units: Units, path: Path) -> Arrays:
    saved = dict(load_shared(path))
    folds = saved.pop("folds")
    return score_held_out(predictor, Sites(**saved), folds, units)


def _plan(training: TrainingSet, models: dict[str, Predictor], work: Path, staged: Path, timings: Timings) -> Plan:
    """Each of `models` leaves a whole run. The baselines are only scored."""
    assert training.folds is not None
    data, base = work / "training.npz", next(iter(models.values())).settings
    units = training.units(standardise=True)
    once(data, (training.as_sites(units)._asdict() | {"folds": training.folds}).copy)
    baselines = [
        build(Settings(model=name, seed=base.seed), training.shape) for name in BASELINES if name not in models
    ]
    tasks = [
        Task("classical", work / f"baseline{number}.npz", partial(_score_baseline, predictor, units, data))
        for number, predictor in enumerate(baselines)
    ]
    plans = [validation_plan(training, model, work / name, staged / name, timings) for name, model in models.items()]
    yield from side_by_side([*plans, iter([tasks])])

    runs, names = (
        {name: open_run(staged / name) for name in models},
        [*models, *(one.settings.model for one in baselines)],
    )
    calibrated = [{name: run["calibrated"][name].values for name in FIELDS} for run in runs.values()]
    fields = stack(calibrated + [load(task.output) for task in tasks])
    predictions = xr.Dataset(
        {name: (("estimator", "site", "variable"), values) for name, values in fields.items()}
        | {"observed": (("site", "variable"), training.climate), "fold": ("site", training.folds)},
        {
            "estimator": labels(names),
            "classical": ("estimator", [name in BASELINES for name in names]),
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
        "folds": training.folds.max() + 1,
        "recommended": recommend(scores, list(models)),
        "methods": table.to_dict("records"),
        "notes": training.notes,
        "warnings": gathered_warnings({name: summary_of(run) for name, run in runs.items()}),
    }
    groups = {"predictions": predictions, "scores": scores}
    finish_run(staged, "comparison", groups, summary, base, timings, seed=base.seed, input_hash=training.digest())


@documented(
    "xarray.DataTree: The groups scores and predictions, by estimator.",
    model="Compare only these models: stack, zim, latent, dm or unimodal. The default is all five.",
)
def compare(
    taxa: Source,
    climate: Source,
    *,
    variable: str | Sequence[str],
    out: Out = None,
    model: str | Sequence[str] | None = None,
    total: float | None = None,
    folds: int | str | None = None,
    groups: str | None = None,
    bounds: Bounds = None,
    member: str | Sequence[str] | None = None,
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
    """Cross-validate paleoflow's models and WA, WA-PLS and MAT on the same folds, five by default.

    Each model is also left as a whole run, in a folder of its name, ready for `reconstruct`.

    Examples
    --------
    With the simulated files that `demo` writes:

    >>> taxa, climate = "demo/simulated/taxa.csv", "demo/simulated/climate.csv"
    >>> july = "Simulated July temperature (°C)"
    >>> run = paleoflow.compare(taxa, climate, variable=july, model="dm", out="methods")
    >>> rmsep = run["scores"]["rmsep"].to_pandas()
    >>> "dm" in rmsep.index and "WA inverse" in rmsep.index
    True
    """
    folds = load_settings(config, folds=folds).folds or _DEFAULT_FOLDS
    names = [model] if isinstance(model, str) else model or COMPARED
    chosen = {"total": total, "folds": folds, "groups": groups, "bounds": bounds, "members": member, "seed": seed}
    asked = [load_settings(config, model=name, **chosen) for name in names]
    check_members(member, asked)
    training = read_inputs(taxa, climate, variable, asked[0], reading)
    if not model and len(training.variables) > MOST_JOINT_VARIABLES:
        warn([f"Only the stack and the classical methods take {len(training.variables)} variables at once."])
        asked = [one for one in asked if one.model == STACK]
    models = {predictor.settings.model: predictor for predictor in (build(one, training.shape) for one in asked)}
    identity = ["comparison", training.digest(), list(models.values())]
    execution = Execution(workers, scheduler, cluster, client, overwrite, progress)
    return run_session(
        partial(_plan, training, models), identity, training.surroundings.digest(), ["comparison.csv"], out, execution
    )
