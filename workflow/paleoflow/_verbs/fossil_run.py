"""The run that reconstructs one core from a stored fit. `reconstruct` and `infer` both start it."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from paleo_core.folds import on_sphere
from paleo_core.history import averages
from paleo_core.history.sharing import learn_sharing, paired_recounts
from paleo_core.history.trajectories import MEMBERS, WALKS
from paleo_core.inference.density import MARGINAL_PARTS, Marginals, total_variation
from paleo_core.model import Array, Arrays, concatenate, spread, stream, unnest
from paleoflow._codes import Doubt, comes_first
from paleoflow._notice import Notice, doubts, from_run, told
from paleoflow._runtime.checkpoints import load, once
from paleoflow._runtime.cluster import Execution
from paleoflow._runtime.editable import MATCHES, offer
from paleoflow._runtime.folder import locked
from paleoflow._runtime.graph import Plan
from paleoflow._runtime.threads import interruptibly
from paleoflow._statistics import sample_checks
from paleoflow._statistics.core_checks import describe_significance
from paleoflow._statistics.diagnostics import grid_warnings
from paleoflow._statistics.zonation import zonation
from paleoflow._store import checks as core_checks
from paleoflow._store import reconstruction as tables
from paleoflow._store import through_time
from paleoflow._store.data import core_group, labels, matches_text
from paleoflow._store.presentation import Showing, presentation_of
from paleoflow._store.reading import (
    Fitted,
    newer_methods,
    restore_fit,
    settings_of,
    summary_of,
    versions_in,
    warnings_of,
)
from paleoflow._store.schema import VALIDATION
from paleoflow._store.text_files import file_names, write_csv
from paleoflow._tasks.checks import significance_tasks
from paleoflow._tasks.fossils import MOST_SEED_ERROR, PAIRS, CoreJob, core_waves
from paleoflow._tasks.job import ANCHOR
from paleoflow._training.choices import Choices
from paleoflow._training.core import Core
from paleoflow._training.periods import Period
from paleoflow._verbs.session import Out, Work, Workspace, finish_run, run_session


def _power(run: xr.DataTree, choices: Choices) -> float:
    return summary_of(run)["tau"] if choices.calibrated else 1.0


def _places(data: xr.DataTree) -> tuple[str, Arrays]:
    """What makes training sites alike in any variable, and their `places` by it."""
    if "latitude" in data:
        return "coordinates", {"places": on_sphere(data["latitude"].values, data["longitude"].values)}
    return ("groups", {"places": data["place"].values[:, None]}) if "place" in data else ("nothing", {})


def _inputs(run: xr.DataTree, fit: Fitted, core: Core, choices: Choices) -> Arrays:
    """What `CoreJob` calls core.npz."""
    data, held_out = run["data"], run["calibrated"]
    means, sds = fit.units.to_model(held_out["mean"].values), held_out["sd"].values / fit.units.factor
    places = data["place"].values if "place" in data else None
    sharing = [
        learn_sharing(fit.sites._replace(climate=climate), means[:, a], sds[:, a], places)
        for a, climate in enumerate(fit.sites.climate.T)
    ]
    times = {"times": core.positions[choices.along].values} if choices.along else {}
    known = (core.positions[role].values for role in ("age", "depth") if role in core.positions)
    axis = next((values for values in known if not np.isnan(values).any()), np.arange(len(core.samples)))
    order = np.lexsort([*core.counts.T, axis])  # with ages or depths, the order of the file changes no draw
    rng = stream(choices.seed, "recounts")
    recounts = np.vstack(
        [paired_recounts(core.counts[order], pairs, rng) for pairs in (PAIRS if choices.along else PAIRS[:1])]
    )
    return (
        times
        | _places(data)[1]
        | {"counts": core.counts, "recounts": recounts, "sharing": np.array(sharing), "order": order}
    )


def _checked(
    run: xr.DataTree, fit: Fitted, core: Core, result: xr.Dataset, alone: xr.Dataset, moved: Array
) -> tuple[xr.Dataset, dict[str, float]]:
    """The result with its diagnostics, and their limits. `moved` is each sample's total variation from the prior."""
    modes = (fit.units.to_model(group["mode"].values) for group in (alone, run["cross_validation"]))
    generative = fit.generative if fit.predictor.generative else None
    checks, limits = sample_checks.check_samples(fit.sites, generative, core, *modes)
    checks["analogue"] = labels(run["data"]["site"].values[checks["analogue"]])
    observed, dims = run["data"].to_dataset()["observed"], ("sample", "variable")
    low, high = observed.min("site"), observed.max("site")
    return result.assign({name: ("sample", values) for name, values in checks.items()}).assign(
        mostly_prior=(dims, moved < sample_checks.MOSTLY_PRIOR),
        outside_range=(result["median"] < low) | (result["median"] > high),
        near_edge=(dims, sample_checks.near_edge(result["median"].values, run["calibrated"]["median"].values)),
        training_lower=low,
        training_upper=high,
    ), limits


def _through_time(result: xr.Dataset, counting: Array, core: Core, periods: list[Period]) -> dict[str, xr.Dataset]:
    """The result with its sources of uncertainty and any age draws, and the groups that time gives."""
    variables, parts = result["variable"].values, averages.with_parts(result["draws"].values, counting)
    result = result.assign(through_time.described(parts, "sample", variables)[["counting_share"]])
    groups, ages = {}, None
    if core.age_draws is not None:  # each history takes one age model
        ages = core.age_draws[:, np.resize(spread(core.age_draws.shape[1], MEMBERS), MEMBERS)]
        result = result.assign(age_draws=(("sample", "draw"), ages))
        if (by_age := through_time.by_age_group(parts, ages, variables)) is not None:
            groups["by_age"] = by_age
    if periods:
        positions = core.axis("--period")[1].values[:, None] if ages is None else ages
        groups["periods"] = through_time.periods_group(parts, positions, periods, variables)
    return groups | {"reconstruction": result}


def _write_tables(staged: Path, groups: dict[str, xr.Dataset]) -> None:
    write_csv(staged / "reconstruction.csv", tables.reconstruction_table(groups))
    write_csv(staged / "taxon_coverage.csv", core_checks.taxon_table(groups["taxa"]))
    if groups["data"].sizes["unmatched"]:
        write_csv(staged / "unmatched.csv", tables.unmatched_table(groups["data"]))
    for name, table in (("by_age", through_time.by_age_table), ("periods", through_time.periods_table)):
        if name in groups:
            write_csv(staged / f"{name}.csv", table(groups[name]))


def _variables(
    run: xr.DataTree, core: Core, groups: dict[str, xr.Dataset], tests: list[Arrays], stand_in: str
) -> dict[str, Any]:
    like, medians = _places(run["data"])[0], groups["reconstruction"]["median"].values
    return {
        name: {
            "uncertainty": shares,
            "significance": describe_significance(tests[a] if tests else None, medians[:, a], core, stand_in, like),
            "ordination": core_checks.describe_place(groups["ordination"], a),
        }
        for a, (name, shares) in enumerate(through_time.sources_of_uncertainty(groups).items())
    }


def _smoothing_warnings(smoothing: dict[str, Any] | None) -> list[Notice]:
    if smoothing is None or smoothing["seed_error"] <= MOST_SEED_ERROR:
        return []
    return [
        Doubt.SMOOTHING_UNSTEADY(
            f"The smoothing has not converged: another --seed could move a sample by {3 * smoothing['seed_error']:.2f} "
            "of its standard deviation. The core lies between a smooth history and a rough one. "
            "Compare the unsmoothed columns."
        )
    ]


def _summary(
    run: xr.DataTree, core: Core, choices: Choices, groups: dict[str, xr.Dataset], found: dict[str, Any]
) -> dict[str, Any]:
    """`found` holds the `variables`, `limits` and `zonation`."""
    limits = found["limits"]
    validation, result, data = summary_of(run), groups["reconstruction"], run["data"]
    flags = {
        "no_close_analogue": result["analogue_distance"] > limits["analogue_distance"],
        "many_unmatched": result["unknown_share"] > sample_checks.MANY_UNMATCHED,
        "poor_fit": result["misfit"] > limits["misfit"],
        "outside_range": result["outside_range"].any("variable"),
        "near_edge": (result["near_edge"] & ~result["outside_range"]).any("variable"),
        "mostly_prior": result["mostly_prior"].any("variable"),
    }
    warnings = sorted(doubts(core.notes), key=comes_first, reverse=True) + _smoothing_warnings(found["smoothing"])
    warnings += from_run(VALIDATION, warnings_of(run), "From the validation")
    warnings += grid_warnings(result["grid_resolution"].values.min(), result["edge_mass"].values.max())
    return {
        "model": validation["model"],
        "n_samples": len(core.samples),
        "tau": _power(run, choices),
        "calibrated": choices.calibrated,
        "smoothed_along": choices.along,
        "age_models": None if core.age_draws is None else core.age_draws.shape[1],
        "has_ages": "age" in core.positions,
        **found,
        "periods": through_time.periods_table(groups["periods"]).to_dict("records") if choices.periods else [],
        "flagged": {name: int(marks.sum()) for name, marks in flags.items()},
        "percentage_sums": core.percentage_sums,
        "taxon_coverage": core_checks.describe_taxa(groups["taxa"], core),
        "common_taxa_absent": list(data["taxon"].values[sample_checks.common_but_absent(data["counts"].values, core)]),
        "validation": {
            name: validation[name]
            for name in ("n_sites", "n_taxa", "folds", "variables", "members", "diagnostics")
            if name in validation
        },
        "sources": validation.get("sources", {}) | file_names({"core": core.source, "ages": core.age_source}),
        **told(core.notes + newer_methods(run), warnings),
    }


def _plan(run: xr.DataTree, core: Core, choices: Choices, space: Workspace) -> Plan:
    work, staged, timings, *_ = space
    data = run["data"].to_dataset()
    variables = data["variable"].values
    fit = restore_fit(run, draws := 100 if len(variables) == 1 else 32)
    job = CoreJob(work, fit.predictor, fit.units, _power(run, choices), choices.seed, draws)
    job.path(ANCHOR, "").parent.mkdir(exist_ok=True)
    once(work / "core.npz", partial(_inputs, run, fit, core, choices))
    once(work / "sites.npz", fit.sites._asdict)
    once(job.path(ANCHOR, "fit"), fit.arrays.copy)
    with timings.stage("compile"):
        interruptibly(fit.predictor.prepare)
    files, histories = yield from core_waves(job, testing := significance_tasks(job))

    with timings.stage("statistics"):
        edges = job.grid.rescaled(*fit.units).cells(MARGINAL_PARTS)[1]
        found = concatenate(load(path, ("mass", "prior", "grid_resolution", "edge_mass")) for path in files)
        found |= load(histories)

        def estimates(one: Arrays) -> xr.Dataset:
            return tables.estimates_group(
                core, variables, Marginals(one["mass"], edges), fit.units.to_user(one["draws"])
            )

        final, groups = unnest(found, "smoothed") or found, {"data": core_group(core, data["taxon"].values)}
        result = alone = estimates(found)
        if choices.along:
            groups["unsmoothed"], result = (
                alone,
                estimates(final).assign(
                    step_sd=(("fit_draw", "variable"), found["step_sd"] * fit.units.factor),
                    jump_rate=("fit_draw", found["jump_rate"]),
                ),
            )
        result, limits = _checked(run, fit, core, result, alone, total_variation(found["mass"], found["prior"][0]))
        zones, tests = zonation(groups["data"]), [load(task.output) for task in testing]
        groups |= core_checks.check_groups(data, core, tests)
        result = result.assign(
            zone=("sample", zones.zones),
            theta=("draw", np.repeat(np.arange(WALKS), MEMBERS // WALKS)),
            **{name: ("sample", found[name]) for name in ("grid_resolution", "edge_mass")},
        )
        groups |= _through_time(result, final["counting"] * fit.units.factor.astype(np.float32), core, choices.periods)
        if choices.classical:
            groups["classical"] = tables.classical_group(core, data)
        _write_tables(staged, groups)
    attributes = {"seed": choices.seed, "input_hash": core.digest(), "training_hash": run.attrs["input_hash"]}
    described: dict[str, Any] = {
        "variables": _variables(run, core, groups, tests, fit.predictor.stand_in),
        "limits": limits,
    }
    described["smoothing"] = (
        {name: found[name] for name in ("recounted_pairs", "seed_error")} if choices.along else None
    )
    summary = _summary(run, core, choices, groups, described | {"zonation": zones.summary(core.samples)})
    finish_run(
        space, "reconstruction", groups, summary, settings_of(run), method_versions=versions_in(run), **attributes
    )


def run_reconstruction(
    run: xr.DataTree,
    core: Core,
    choices: Choices,
    showing: Showing,
    out: Out,
    execution: Execution,
    name: str = "reconstruction",
) -> xr.DataTree:
    # Without periods or later versions, this is the identity of every release, whose finished folders it must know.
    asked: list[Any] = [_power(run, choices), *choices[:-1], *choices.periods]
    asked += [pair for pair in versions_in(run).items() if pair[1] > 1]
    identity = ["reconstruction", run.attrs["input_hash"], run.attrs["settings"], core.digest(), asked]
    names = ["reconstruction.csv", "taxon_coverage.csv"]
    names += ["periods.csv"] * bool(choices.periods) + ["by_age.csv"] * (core.age_draws is not None)
    surroundings = run.attrs.get("surroundings_hash", "")
    presentation = showing.over(presentation_of(run), list(run["data"]["variable"].values))
    work = Work(name, partial(_plan, run, core, choices), identity, surroundings, names, presentation)
    tree = run_session(work, out, execution)
    if out is not None:
        with locked(out) as folder:
            offer(folder.path / MATCHES, matches_text({name: core_group(core, run["data"]["taxon"].values)}))
    return tree
