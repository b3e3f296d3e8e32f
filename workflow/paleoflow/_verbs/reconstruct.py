"""`reconstruct`: the climate of each sample of a fossil core, from a stored fit."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from distributed import Client

from paleo_core.inference.density import MARGINAL_PARTS, Marginals, total_variation
from paleo_core.model import Array, Arrays, concatenate
from paleoflow._errors import PaleoflowError, flag, listed, warn
from paleoflow._runtime.checkpoints import load, once
from paleoflow._runtime.cluster import Execution
from paleoflow._runtime.graph import Plan, Timings
from paleoflow._settings import Config, load_settings
from paleoflow._statistics import sample_checks
from paleoflow._statistics.diagnostics import grid_warnings
from paleoflow._store import reconstruction as tables
from paleoflow._store.reading import Fitted, Run, open_kind, restore_fit, settings_of, summary_of
from paleoflow._store.text_files import write_csv
from paleoflow._store.writing import labels
from paleoflow._tables.formats import Source
from paleoflow._tables.options import reading_options
from paleoflow._tasks.fossils import CoreJob, sample_tasks, smoothing_tasks
from paleoflow._tasks.job import ANCHOR
from paleoflow._training.core import Core, Synonyms, read_core
from paleoflow._verbs.session import Out, finish_run, run_session

# The Bayesian models at least share the error of their fit down a core. The other methods share none.
_NARROW_BANDS = (
    "Do not quote the smoothed bands as 95% regions. Neighbouring samples share most of their error, which smoothing "
    "cannot remove, so the bands are far too narrow. The columns unsmoothed_lower and unsmoothed_upper hold each "
    "sample's own."
)


class Choices(NamedTuple):
    power: float  # τ
    calibrated: bool
    along: str | None  # "age" or "depth" for a random walk
    classical: bool
    seed: int


def time_axis(core: Core) -> str:
    """Age, or else depth, for a random walk."""
    along = next((role for role in ("age", "depth") if role in core.positions), None)
    if along is None:
        raise PaleoflowError(
            f"{core.source}: --smooth needs ages or depths. Name them with --age-column or --depth-column."
        )
    label, times, _ = core.positions[along]
    if np.isnan(times).any():
        lacking = listed(np.array(core.samples, dtype=object)[np.isnan(times)])
        raise PaleoflowError(
            f"{core.source}: --smooth needs '{label}' for {lacking}. Fill it in, or pass {flag('ignore', label)}."
        )
    if len(np.unique(times)) < 3:
        raise PaleoflowError(f"{core.source}: --smooth needs at least 3 different values of '{label}'.")
    if along == "depth":
        core.notes.append(
            f"{core.source}: no ages, so the random walk runs over '{label}', as if sediment built up steadily."
        )
    return along


def _checks(
    run: xr.DataTree, fit: Fitted, core: Core, alone: xr.Dataset, moved: Array
) -> tuple[xr.Dataset, dict[str, float]]:
    """Diagnostics, from each sample's own posterior. `moved` is its total variation from the prior."""
    modes = (fit.units.to_model(group["mode"].values) for group in (alone, run["cross_validation"]))
    generative = fit.generative if fit.predictor.generative else None
    checks, limits = sample_checks.check_samples(fit.sites, generative, core, *modes)
    checks["analogue"] = labels(run["data"]["site"].values[checks["analogue"]])
    found = xr.Dataset({name: ("sample", values) for name, values in checks.items()})
    return found.assign(mostly_prior=(("sample", "variable"), moved < sample_checks.MOSTLY_PRIOR)), limits


def _walk_parameters(walks: list[Arrays], fit: Fitted, times: Array) -> dict[str, Any]:
    """In the user's units. Variables that walk alone each have a rate of jumps."""
    gap = np.diff(np.unique(times)).mean()
    steps, rates = (np.column_stack([walk[name] for walk in walks]) for name in ("step_sd", "jump_rate"))
    return {
        "step_sd": (("fit_draw", "variable"), steps * fit.units.factor / np.sqrt(gap)),
        "jump_rate": (("fit_draw", "variable"), rates / gap) if len(walks) > 1 else ("fit_draw", rates[:, 0] / gap),
    }


def _plan(run: xr.DataTree, core: Core, choices: Choices, work: Path, staged: Path, timings: Timings) -> Plan:
    settings, data = settings_of(run), run["data"].to_dataset()
    variables = data["variable"].values
    fit = restore_fit(run, 100 if len(variables) == 1 else 32)
    inputs = {"counts": core.counts} | ({"times": core.positions[choices.along].values} if choices.along else {})
    job = CoreJob(work, fit.predictor, fit.units, choices.power, choices.seed, fit.predictor.count_draws(fit.arrays))
    job.path(ANCHOR, "").parent.mkdir(exist_ok=True)
    once(work / "core.npz", inputs.copy)
    once(work / "sites.npz", fit.sites._asdict)
    once(job.path(ANCHOR, "fit"), fit.arrays.copy)
    with timings.stage("compile"):
        fit.predictor.prepare()
    tasks = sample_tasks(job, len(core.samples))
    files = [task.output for task in tasks[1:]]
    walks, paths = smoothing_tasks(job, files) if choices.along else ([], [])
    yield tasks + walks + paths

    with timings.stage("statistics"):
        edges = job.grid.rescaled(*fit.units).cells(MARGINAL_PARTS)[1]
        found = concatenate(load(path, ("mass", "prior", "draws", "grid_resolution", "edge_mass")) for path in files)

        def estimates(mass: Array, draws: Array) -> xr.Dataset:
            return tables.estimates_group(core, variables, Marginals(mass, edges), fit.units.to_user(draws))

        result = estimates(found["mass"], found["draws"])
        checks, limits = _checks(run, fit, core, result, total_variation(found["mass"], found["prior"][0]))
        groups = {"data": tables.core_group(core, data["taxon"].values)}
        if choices.along:
            groups["unsmoothed"], parts = result, [load(task.output) for task in paths]
            result = estimates(
                np.sum([part["mass"] for part in parts], axis=0), np.hstack([part["draws"] for part in parts])
            )
            result = result.assign(_walk_parameters([load(task.output) for task in walks], fit, inputs["times"]))
        low, high = data["observed"].min("site"), data["observed"].max("site")
        result = result.assign(checks).assign(
            outside_range=(result["median"] < low) | (result["median"] > high),
            near_edge=(
                ("sample", "variable"),
                sample_checks.near_edge(result["median"].values, run["calibrated"]["median"].values),
            ),
            training_lower=low,
            training_upper=high,
            theta=("draw", np.repeat(np.arange(job.draws), job.members_a_draw)),
            **{name: ("sample", found[name]) for name in ("grid_resolution", "edge_mass")},
        )
        groups["reconstruction"] = result
        if choices.classical:
            groups["classical"] = tables.classical_group(core, data)
        write_csv(staged / "reconstruction.csv", tables.reconstruction_table(groups))
        if core.unmatched:
            write_csv(staged / "unmatched.csv", tables.unmatched_table(groups["data"]))
    validation = summary_of(run)
    flags = {
        "no_close_analogue": result["analogue_distance"] > limits["analogue_distance"],
        "poor_fit": result["misfit"] > limits["misfit"],
        "outside_range": result["outside_range"].any("variable"),
        "near_edge": (result["near_edge"] & ~result["outside_range"]).any("variable"),
        "mostly_prior": result["mostly_prior"].any("variable"),
    }
    summary = {
        "model": settings.model,
        "n_samples": len(core.samples),
        "tau": choices.power,
        "calibrated": choices.calibrated,
        "smoothed_along": choices.along,
        "flagged": {name: int(marks.sum()) for name, marks in flags.items()},
        "limits": limits,
        "common_taxa_absent": list(data["taxon"].values[sample_checks.common_but_absent(fit.sites.counts, core)]),
        "validation": {
            name: validation[name]
            for name in ("n_sites", "n_taxa", "folds", "variables", "members")
            if name in validation
        },
        "notes": core.notes,
        "warnings": [f"From the validation: {warning}" for warning in validation["warnings"]]
        + grid_warnings(found["grid_resolution"].min(), found["edge_mass"].max())
        + [_NARROW_BANDS] * bool(choices.along and not fit.predictor.joint),
    }
    attributes = {"seed": choices.seed, "input_hash": core.digest(), "training_hash": run.attrs["input_hash"]}
    finish_run(staged, "reconstruction", groups, summary, settings, timings, **attributes)


def run_reconstruction(run: xr.DataTree, core: Core, choices: Choices, out: Out, execution: Execution) -> xr.DataTree:
    identity = ["reconstruction", run.attrs["input_hash"], run.attrs["settings"], core.digest(), choices]
    return run_session(partial(_plan, run, core, choices), identity, ["reconstruction.csv"], out, execution)


def reconstruct(
    run: Run,
    core: Source,
    *,
    out: Out = None,
    smooth: bool = False,
    raw: bool = False,
    classical: bool = False,
    synonyms: Synonyms = None,
    total: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: Config = None,
    client: Client | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **reading: Any,
) -> xr.DataTree:
    """Reconstruct the climate of each sample of `core`, from the fit that `validate` stored in `run`.

    Densities are calibrated with the run's τ, unless `raw`. `smooth` joins the samples by a random
    walk over age, or else depth. `classical` adds the estimates of WA, WA-PLS and MAT. `synonyms`
    pairs the core's names with the training set's: a mapping, or a table of two columns. The other
    arguments are as for `validate`.
    """
    tree, given = open_kind(run, "validation"), load_settings(None, total=total, seed=seed)
    settings, options = settings_of(tree), reading_options(reading)
    if out is not None and not isinstance(run, xr.DataTree) and Path(out).resolve() == Path(run).resolve():
        raise PaleoflowError(f"{out} holds the fit itself. Give the reconstruction a folder of its own.")
    if options.min_occurrences or options.min_abundance:
        raise PaleoflowError("Rare taxa are filtered in the training set: give those options to validate.")
    fossils = read_core(core, list(tree["data"]["taxon"].values), options, synonyms, (given.total, settings.total))
    power = 1.0 if raw else summary_of(tree)["tau"]
    choices = Choices(
        power, not raw, time_axis(fossils) if smooth else None, classical, settings.seed if seed is None else given.seed
    )
    warn(fossils.notes)
    execution = Execution(workers, scheduler, cluster, client, overwrite, progress)
    return run_reconstruction(tree, fossils, choices, out, execution)
