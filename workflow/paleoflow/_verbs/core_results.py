"""From the checkpoints of one core to its store, tables and summary."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from paleo_core.history import averages
from paleo_core.history.trajectories import MEMBERS
from paleo_core.inference.density import MARGINAL_PARTS, Marginals, total_variation
from paleo_core.model import Array, Arrays, spread, unnest
from paleoflow._runtime.checkpoints import load
from paleoflow._statistics import cases, sample_checks
from paleoflow._statistics.core_checks import describe_significance
from paleoflow._statistics.precedents import match_precedents
from paleoflow._statistics.zonation import zonation
from paleoflow._store import checks as core_checks
from paleoflow._store import members, through_time, unlike
from paleoflow._store import reconstruction as tables
from paleoflow._store.data import core_group, labels
from paleoflow._store.runs import settings_of, versions_in
from paleoflow._store.text_files import write_csv
from paleoflow._tasks.fossils import CoreJob
from paleoflow._training.choices import Choices
from paleoflow._training.core import Core
from paleoflow._training.periods import Period
from paleoflow._verbs.core_summary import core_summary
from paleoflow._verbs.session import Workspace, finish_run
from paleoflow._verbs.trained import Trained


class Checkpoints(NamedTuple):
    histories: Path
    tests: list[Path]  # of significance
    dissent: list[Path]  # one, for a stack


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
        positions = core.axis("`period`")[1].values[:, None] if ages is None else ages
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


def _estimates(job: CoreJob, core: Core, variables: Array, found: Arrays, own: Arrays) -> dict[str, xr.Dataset]:
    """The `reconstruction`, each sample `alone`, and any step between. `found` are the histories."""
    edges, units = job.grid.rescaled(*job.units).cells(MARGINAL_PARTS)[1], job.units

    def group(one: Arrays) -> xr.Dataset:
        draws = units.to_user(one["draws"]) if "draws" in one else None
        return tables.estimates_group(core, variables, Marginals(one["mass"], edges), draws)

    if smoothed := unnest(found, "smoothed"):
        return {"reconstruction": group(smoothed), "unsmoothed": group(found), "alone": group(own)}
    return {"reconstruction": group(found), "alone": group(own)}


def _with_cases(
    trained: Trained, result: xr.Dataset, alone: xr.Dataset, final: Marginals, calibrated: bool
) -> tuple[xr.Dataset, list[dict[str, Any]]]:
    """The result with each sample's case and expected error, and what the summary says of those for each variable."""
    distances, observed = result["analogue_distance"].values, trained.data["observed"].values
    found = cases.find_cases(final, observed, distances > trained.novel_distance)
    each = zip(trained.precedents[calibrated], alone["sd"].values.T, strict=True)
    matched = [match_precedents(known, distances, sds) for known, sds in each]
    skills = [one | one["calibrated"] if calibrated else one for one in trained.summary["variables"].values()]
    found["case_rmsep"] = np.transpose(
        [cases.sample_errors(*one) for one in zip(found["case"].T, (one.rmsep for one in matched), skills, strict=True)]
    )
    result = result.assign({name: (("sample", "variable"), values) for name, values in found.items()})
    return result, [
        {"cases": unlike.describe_cases(one), "skill": unlike.describe_skill(one, matched[a], observed[:, a])}
        for a, one in enumerate(result.isel(variable=a) for a in range(len(matched)))
    ]


def conclude(
    trained: Trained, core: Core, choices: Choices, job: CoreJob, files: Checkpoints, space: Workspace
) -> None:
    run, data, fit = trained.run, trained.data, trained.fit
    variables, taxa = data["variable"].values, list(data["taxon"].values)
    with space.timings.stage("statistics"):
        own, found = load(job.own_path), load(files.histories)
        final, edges = unnest(found, "smoothed") or found, job.grid.rescaled(*fit.units).cells(MARGINAL_PARTS)[1]
        groups = {"data": core_group(core, taxa), "modern": trained.held_out.copy()}
        groups |= _estimates(job, core, variables, found, own)
        moved = total_variation(own["mass"], own["prior"][0])
        result, limits = _checked(trained, core, groups["reconstruction"], groups["alone"], moved)
        result, by_case = _with_cases(
            trained, result, groups["alone"], Marginals(final["mass"], edges), choices.calibrated
        )
        zones, tests = zonation(groups["data"]), [load(path) for path in files.tests]
        groups |= core_checks.check_groups(data, fit.sites.counts, core, tests)
        result = result.assign(
            zone=("sample", zones.zones), **{name: ("sample", own[name]) for name in ("grid_resolution", "edge_mass")}
        )
        groups |= _through_time(result, final["counting"] * fit.units.factor.astype(np.float32), core, choices.periods)
        groups = unlike.with_anomalies(groups, choices.today)
        if choices.classical:
            groups["classical"] = tables.classical_group(core, data, fit.units)
        each = _variables(trained, core, groups, tests)
        for dissent in map(load, files.dissent):
            details = unnest(own, "details")
            groups["members"] = members.members_group(core, run["stack"].to_dataset(), details, dissent, fit.units)
            for a, name in enumerate(variables):
                each[name]["classical"] = members.describe_dissent(
                    groups["members"], dissent, a, taxa, fit.units.factor[a]
                )
        before = Marginals(final["before_today"], edges)
        for a, name in enumerate(variables):
            each[name] |= by_case[a] | {"today": unlike.describe_top(choices.today, before, a, name, core.samples)}
            each[name]["bounds"] = np.array(np.broadcast_arrays(*fit.units)[2:])[:, a]
        _write_tables(space.staged, groups)
    attributes = {"seed": choices.seed, "input_hash": core.digest(), "training_hash": run.attrs["input_hash"]}
    smoothing = {name: final[name] for name in ("recounted_pairs", "seed_error")} if choices.along else None
    described = {"variables": each, "limits": limits, "smoothing": smoothing, "as_a_whole": bool(choices.along)}
    described["alone"] = choices.alone
    summary = core_summary(trained, core, choices, groups, described | {"zonation": zones.summary(core.samples)})
    finish_run(
        space, "reconstruction", groups, summary, settings_of(run), method_versions=versions_in(run), **attributes
    )
