"""The run that reconstructs one core from a stored fit. `reconstruct` and `infer` both start it."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from paleo_core.history import averages
from paleo_core.history.sharing import paired_recounts
from paleo_core.history.trajectories import MEMBERS, WALKS
from paleo_core.inference.density import MARGINAL_PARTS, Marginals, total_variation
from paleo_core.model import Array, Arrays, spread, stream, unnest
from paleoflow._runtime.checkpoints import load, once
from paleoflow._runtime.cluster import Execution
from paleoflow._runtime.editable import MATCHES, offer
from paleoflow._runtime.folder import locked
from paleoflow._runtime.graph import Plan
from paleoflow._runtime.threads import interruptibly
from paleoflow._statistics import cases, sample_checks
from paleoflow._statistics.core_checks import describe_significance
from paleoflow._statistics.zonation import zonation
from paleoflow._store import checks as core_checks
from paleoflow._store import members, through_time, unlike
from paleoflow._store import reconstruction as tables
from paleoflow._store.data import core_group, labels, matches_text
from paleoflow._store.presentation import Presentation
from paleoflow._store.reading import predictor_of, settings_of, versions_in
from paleoflow._store.text_files import write_csv
from paleoflow._tasks.checks import significance_tasks
from paleoflow._tasks.dissent import dissent_task
from paleoflow._tasks.fossils import PAIRS, CoreJob, core_waves
from paleoflow._training.choices import Choices
from paleoflow._training.core import Core
from paleoflow._training.periods import Period
from paleoflow._verbs.core_summary import core_summary, power_of
from paleoflow._verbs.session import Out, Work, Workspace, finish_run, run_sessions
from paleoflow._verbs.trained import Trained


def _inputs(trained: Trained, core: Core, choices: Choices) -> Arrays:
    """What `CoreJob` calls core.npz."""
    times = {"times": core.positions[choices.along].values} if choices.along else {}
    known = (core.positions[role].values for role in ("age", "depth") if role in core.positions)
    axis = next((values for values in known if not np.isnan(values).any()), np.arange(len(core.samples)))
    order = np.lexsort([*core.counts.T, axis])  # with ages or depths, the order of the file changes no draw
    rng = stream(choices.seed, "recounts")
    recounts = np.vstack(
        [paired_recounts(core.counts[order], pairs, rng) for pairs in (PAIRS if choices.along else PAIRS[:1])]
    )
    given = choices.today.values if choices.today and choices.today.is_modern else {}
    present = trained.fit.units.to_model(np.array([given.get(name, np.nan) for name in trained.variables]))
    return (
        times
        | {"today": present, "top": np.array(choices.today.top if choices.today else 0)}
        | trained.places[1]
        | {"counts": core.counts, "recounts": recounts, "sharing": np.array(trained.sharing), "order": order}
    )


def _checked(
    trained: Trained, core: Core, result: xr.Dataset, alone: xr.Dataset, moved: Array
) -> tuple[xr.Dataset, dict[str, float]]:
    """The result with its diagnostics, and their limits. `moved` is each sample's total variation from the prior."""
    fit, data = trained.fit, trained.data
    modes = (fit.units.to_model(group["mode"].values) for group in (alone, trained.run["cross_validation"]))
    generative = fit.generative if fit.predictor.generative else None
    checks, limits = sample_checks.check_samples(fit.sites, generative, core, *modes)
    near, observed, dims = checks.pop("nearest"), data["observed"], ("sample", "variable")
    names, low, high = labels(data["site"].values[near]), observed.min("site"), observed.max("site")
    return result.assign(
        {name: ("sample", values) for name, values in ({"analogue": names[:, 0]} | checks).items()}
    ).assign(
        nearest_site=(("sample", "rank"), names),
        nearest_climate=(("sample", "rank", "variable"), observed.values[near]),
        mostly_prior=(dims, moved < sample_checks.MOSTLY_PRIOR),
        outside_range=(result["median"] < low) | (result["median"] > high),
        near_edge=(dims, sample_checks.near_edge(result["median"].values, trained.held_out["median"].values)),
        training_lower=low,
        training_upper=high,
    ), limits | {"novel_distance": trained.novel_distance}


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
    others = {
        "by_age": through_time.by_age_table,
        "periods": through_time.periods_table,
        "members": members.members_table,
    }
    for name, table in others.items():
        if name in groups:
            write_csv(staged / f"{name}.csv", table(groups[name]))


def _variables(trained: Trained, core: Core, groups: dict[str, xr.Dataset], tests: list[Arrays]) -> dict[str, Any]:
    model = trained.fit.predictor.settings.model
    like, medians = trained.places[0], groups["reconstruction"]["median"].values
    return {
        name: {
            "uncertainty": shares,
            "significance": describe_significance(tests[a] if tests else None, medians[:, a], core, model, like),
            "ordination": core_checks.describe_place(groups["ordination"], a),
        }
        for a, (name, shares) in enumerate(through_time.sources_of_uncertainty(groups).items())
    }


def _estimates(job: CoreJob, core: Core, variables: Array, found: Arrays, whole: Arrays) -> dict[str, xr.Dataset]:
    """The `reconstruction`, and the steps on the way to it that differ from it. `found` are the histories."""
    edges, units = job.grid.rescaled(*job.units).cells(MARGINAL_PARTS)[1], job.units

    def group(one: Arrays) -> xr.Dataset:
        return tables.estimates_group(core, variables, Marginals(one["mass"], edges), units.to_user(one["draws"]))

    groups = {"reconstruction": group(found)}
    if smoothed := unnest(found, "smoothed"):
        walks = {
            "step_sd": (("fit_draw", "variable"), found["step_sd"] * units.factor),
            "jump_rate": ("fit_draw", found["jump_rate"]),
        }
        groups = {"unsmoothed": groups["reconstruction"], "reconstruction": group(smoothed).assign(walks)}
    if job.is_whole or np.isfinite(job.core["today"]).any():
        groups["alone"] = tables.estimates_group(core, variables, Marginals(whole.get("alone", whole["mass"]), edges))
    return groups


def _plan(trained: Trained, core: Core, choices: Choices, space: Workspace) -> Plan:
    (work, staged, timings, *_), run, data, fit = space, trained.run, trained.data, trained.fit
    variables, taxa, power = data["variable"].values, list(data["taxon"].values), power_of(run, choices)
    job = CoreJob(
        work, fit.predictor, fit.units, power, choices.seed, trained.draws, choices.alone, trained.saved(work)
    )
    once(work / "core.npz", partial(_inputs, trained, core, choices))
    with timings.stage("compile"):
        interruptibly(fit.predictor.prepare)
    histories = yield from core_waves(job, comparing := [dissent_task(job)] * ("stack" in run))
    if testing := significance_tasks(job, histories):
        yield testing

    with timings.stage("statistics"):
        whole, found, edges = (
            load(job.whole_path),
            load(histories),
            job.grid.rescaled(*fit.units).cells(MARGINAL_PARTS)[1],
        )
        final, groups = (
            unnest(found, "smoothed") or found,
            {"data": core_group(core, taxa), "modern": trained.held_out.copy()},
        )
        groups |= _estimates(job, core, variables, found, whole)
        own = next(groups[name] for name in ("alone", "unsmoothed", "reconstruction") if name in groups)
        moved = total_variation(whole.get("alone", whole["mass"]), whole["prior"][0])
        result, limits = _checked(trained, core, groups["reconstruction"], own, moved)
        errors = [cases.errors_by_case(skill) for skill in trained.summary["variables"].values()]
        is_novel = result["analogue_distance"].values > limits["novel_distance"]
        by_case = cases.find_cases(Marginals(final["mass"], edges), data["observed"].values, is_novel, errors)
        zones, tests = zonation(groups["data"]), [load(task.output) for task in testing]
        groups |= core_checks.check_groups(data, fit.sites.counts, core, tests)
        result = result.assign(
            zone=("sample", zones.zones),
            theta=("draw", np.repeat(np.arange(WALKS), MEMBERS // WALKS)),
            **{name: ("sample", whole[name]) for name in ("grid_resolution", "edge_mass")},
            **{name: (("sample", "variable"), values) for name, values in by_case.items()},
        )
        groups |= _through_time(result, final["counting"] * fit.units.factor.astype(np.float32), core, choices.periods)
        groups = unlike.with_anomalies(groups, choices.today)
        if choices.classical:
            groups["classical"] = tables.classical_group(core, data)
        each = _variables(trained, core, groups, tests)
        for dissent in (load(task.output) for task in comparing):
            details = unnest(whole, "details")
            groups["members"] = members.members_group(core, run["stack"].to_dataset(), details, dissent, fit.units)
            for a, name in enumerate(variables):
                each[name]["classical"] = members.describe_dissent(
                    groups["members"], dissent, a, taxa, fit.units.factor[a]
                )
        for a, name in enumerate(variables):
            each[name]["cases"] = unlike.describe_cases(result.isel(variable=a), errors[a])
            each[name]["today"] = unlike.describe_top(
                choices.today, Marginals(whole["mass"], edges), a, name, core.samples
            )
        _write_tables(staged, groups)
    attributes = {"seed": choices.seed, "input_hash": core.digest(), "training_hash": run.attrs["input_hash"]}
    smoothing = {name: found[name] for name in ("recounted_pairs", "seed_error")} if choices.along else None
    described = {"variables": each, "limits": limits, "smoothing": smoothing, "as_a_whole": job.is_whole}
    summary = core_summary(run, core, choices, groups, described | {"zonation": zones.summary(core.samples)})
    finish_run(
        space, "reconstruction", groups, summary, settings_of(run), method_versions=versions_in(run), **attributes
    )


class Asked(NamedTuple):
    core: Core
    choices: Choices
    presentation: Presentation
    out: Out
    has_page: bool = True


def core_work(trained: Trained, name: str, asked: Asked) -> Work:
    run, (core, choices, presentation, _, has_page) = trained.run, asked
    settings: list[Any] = [power_of(run, choices), *choices.identity()]
    settings += [pair for pair in versions_in(run).items() if pair[1] > 1]
    identity = ["reconstruction", run.attrs["input_hash"], run.attrs["settings"], core.digest(), settings]
    names = ["reconstruction.csv", "taxon_coverage.csv", *["members.csv"] * ("stack" in run)]
    names += ["periods.csv"] * bool(choices.periods) + ["by_age.csv"] * (core.age_draws is not None)
    plan, surroundings = partial(_plan, trained, core, choices), run.attrs.get("surroundings_hash", "")
    return Work(name, plan, identity, surroundings, names, presentation, has_page, predictor_of(run).is_light)


def run_reconstructions(trained: Trained, cores: dict[str, Asked], execution: Execution) -> dict[str, xr.DataTree]:
    trees = run_sessions([(core_work(trained, name, one), one.out) for name, one in cores.items()], execution)
    for name, one in cores.items():
        if one.out is not None:
            with locked(one.out) as folder:
                offer(
                    folder.path / MATCHES,
                    matches_text({name: core_group(one.core, trained.run["data"]["taxon"].values)}),
                )
    return dict(zip(cores, trees, strict=True))
