"""Trials: refits that must reconstruct cores of sites unlike those that they saw."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from paleo_core.analogues import nearest
from paleo_core.inference.density import summarise
from paleo_core.model import Array, Arrays, Shape, Sites, concatenate
from paleo_core.remembering import frozen
from paleo_core.tables import powers, sample_powers
from paleo_core.trials import ENDS, KINDS, NOVEL, REGIONS, make_trial
from paleo_core.units import Units
from paleoflow._analyses.analysis import Analysis, Check, Compute, Found, for_each_variable, plot
from paleoflow._analyses.given import SitesRun
from paleoflow._analyses.verdict import Verdict, graded, over_variables
from paleoflow._analyses.words import rounded
from paleoflow._codes import Error
from paleoflow._drawing.style import GREY, RED, Canvas, Drawn, Where, dots, literal, title
from paleoflow._methods.crossing import fit_now
from paleoflow._methods.registry import build
from paleoflow._store.data import labels
from paleoflow._store.presentation import label_of
from paleoflow._store.runs import chosen_variables, summary_of
from paleoflow._store.schema import VALIDATION, Summary
from paleoflow._tasks.job import Job

_FIRST_FIT = 10**6  # beyond any fold's number, so that the random streams differ
_CHANGES = (0.7, 0.4)  # the shares of a change recovered, under which it is doubtful and bad
_PANELS: dict[str, Sequence[str]] = {"Lowest sites left out": ENDS[:1], "Highest sites left out": ENDS[1:]}
_PANELS |= {"Unusual sites left out": NOVEL, "Regions left out": REGIONS}


def _try(job: Job, coordinates: Array | None, a: int, kind: str, power: float) -> Arrays:
    """In the user's units. It is empty where the training set is too small."""
    sites = job.sites
    if (trial := make_trial(sites._replace(climate=sites.climate[:, a]), kind, coordinates)) is None:
        return {}
    columns = list(range(sites.climate.shape[1])) if job.predictor.models_counts else [a]
    units = Units(*(np.broadcast_to(one, sites.climate.shape[1:])[columns] for one in job.units))
    groups, truth = None if sites.groups is None else sites.groups[trial.seen], sites.climate[trial.core][:, columns]
    seen = Sites(frozen(sites.counts[trial.seen]), sites.climate[trial.seen][:, columns], groups)
    counts = sites.counts[trial.core]
    predictor = build(job.predictor.settings, Shape(len(trial.seen), counts.shape[1], len(columns)))
    fit = fit_now(predictor, seen, _FIRST_FIT + KINDS.index(kind)).fit
    grid = units.bound(predictor.choose_grid(fit, seen, counts))
    found = summarise(predictor.predict(fit, seen, counts, grid).marginals(grid, power), truth)
    climates = {name: units.to_user(found[name]) for name in ("mean", "lower", "upper")}
    further = {"observed": units.to_user(truth), "covered": found["covered"], "sd": found["sd"] * units.factor}
    own = {name: values[:, columns.index(a)] for name, values in (climates | further).items()}
    which = {"of_variable": np.full(len(counts), a), "trial": np.full(len(counts), KINDS.index(kind))}
    distances = nearest(sample_powers(counts, 0.5), powers(seen.counts, 0.5), 1)[1][:, 0]
    return own | which | {"of_site": trial.core, "shifted": trial.shifted, "analogue_distance": distances}


def _tasks(run: SitesRun) -> list[Compute]:
    coordinates, wanted = run.training.surroundings.coordinates, run.predictor.settings.trials
    if wanted is False or (wanted is None and run.predictor.models_counts):
        return []
    kinds = [kind for kind in KINDS if coordinates is not None or kind not in REGIONS]
    variables, power = range(len(run.training.variables)), float(run.summary["tau"])
    return [partial(_try, run.job, coordinates, a, kind, power) for a in variables for kind in kinds]


def _change(trial: xr.Dataset) -> float:
    """The estimated difference between the shifted and the ordinary sites, over the true one."""
    shifted = trial["shifted"].values
    found, true = (
        values[shifted].mean() - values[~shifted].mean() for values in (trial["mean"].values, trial["observed"].values)
    )
    return found / true


def _skill(tried: xr.Dataset, rows: Array) -> Summary | None:
    if not (some := tried.isel(tried=rows & tried["shifted"].values)).sizes["tried"]:
        return None
    errors = some["mean"].values - some["observed"].values
    return {
        "sites": len(set(some["of_site"].values)),
        "rmsep": np.sqrt(np.mean(errors**2)),
        "coverage": some["covered"].values.mean(),
    }


def describe_trials(tried: xr.Dataset) -> Summary:
    """Of one variable: the `low` and `high` ends, the `novel` sites and whole `regions`. Any untried is None."""
    kinds = {"novel": NOVEL, "regions": REGIONS}
    found = {name: _skill(tried, np.isin(tried["trial"].values, some)) for name, some in kinds.items()}
    for end, kind in zip(("low", "high"), ENDS, strict=True):
        skill = _skill(tried, rows := tried["trial"].values == kind)
        found[end] = skill and skill | {"change": _change(tried.isel(tried=rows))}
    return found


def _find(run: SitesRun, *results: Arrays) -> Found:
    if not any(results):
        return Found(variables=[{"trials": None} for _ in run.training.variables])
    found = concatenate(filter(None, results))
    names = {"trial": KINDS, "of_variable": run.training.variables, "of_site": run.training.sites}
    coords = {name: ("tried", labels(values)[found.pop(name)]) for name, values in names.items()}
    group = xr.Dataset({name: ("tried", values) for name, values in found.items()}, coords)
    each = (group.isel(tried=group["of_variable"].values == name) for name in run.training.variables)
    return Found({"trials": group}, variables=[{"trials": describe_trials(one)} for one in each])


@plot(
    "Trials",
    "Estimates for sites unlike any that the fit saw. Where the red points level off, a change beyond the training "
    "set would be understated.",
    suits=lambda run: "trials" in run,
)
def trials(run: xr.DataTree, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """Estimates for the ends of the gradient, unusual assemblages and whole regions, from fits that never saw them."""
    if "trials" not in run:
        raise Error.RUN_UNSUITED("This validation made no trials. Validate again with `trials=yes`.")
    names, found = chosen_variables(run, variable), run["trials"].to_dataset()
    panels = list(_PANELS.items())[: 3 + np.isin(REGIONS, found["trial"].values).any()]
    looks = (False, GREY, "Ordinary sites"), (True, RED, "Sites unlike the training set")
    canvas = Canvas(len(panels) * len(names), ax, len(panels), 2.3)
    for row, name in zip(np.reshape(np.array(canvas.axes), (-1, len(panels))), names, strict=True):
        own = found.isel(tried=found["of_variable"].values == name)
        ends = [run["data"]["observed"].sel(variable=name).quantile(level) for level in (0, 1)]
        for panel, (heading, kinds) in zip(row, panels, strict=True):
            for shifted, colour, words in looks:
                some = own.isel(tried=np.isin(own["trial"].values, kinds) & (own["shifted"].values == shifted))
                panel.scatter(some["observed"], some["mean"], color=colour, label=words, **dots(len(own.tried) // 4))
            panel.plot(ends, ends, color="black", linewidth=0.8)
            panel.set_xlabel(f"Observed {literal(label_of(run, name), 28)}")
            title(panel, heading)
        row[0].set_ylabel("Estimated")
    return canvas.finish()


def _tried(found: Summary) -> str:
    return f"the RMSEP is {rounded(found['rmsep'])}, and the 95% regions hold {found['coverage']:.0%}"


def _answer(name: str, found: Summary) -> str:
    if (trials := found["trials"]) is None or not any(trials.values()):
        return f"{name}: not tried. That needs about 20 sites, and for a model of the counts, `trials=yes`."
    parts = [
        f"Without the {one['sites']} {word} sites, it recovers {one['change']:.0%} of the change to them: "
        f"{_tried(one)}."
        for end, word in (("low", "lowest"), ("high", "highest"))
        if (one := trials[end])
    ]
    if novel := trials["novel"]:
        parts.append(f"For {novel['sites']} sites with unusual assemblages, left out likewise, {_tried(novel)}.")
    if regions := trials["regions"]:
        parts.append(f"For whole regions, each left out in turn, {_tried(regions)}.")
    return f"{name}: ordinary sites have an RMSEP of {rounded(found['calibrated']['rmsep'])}. {' '.join(parts)}"


def _verdict(run: xr.DataTree, name: str) -> Verdict | None:
    found = summary_of(run)["variables"][name]["trials"]
    if not (changes := [found[end]["change"] for end in ("low", "high") if found and found[end]]):
        return None
    text = f"It recovers {(mean := np.mean(changes)):.0%} of a change that passes the training range."
    grade = graded(-mean, (-_CHANGES[0], -_CHANGES[1]))
    return Verdict("Extremes", grade, text, "Expect a core's extremes to be understated.")


_QUESTION = "How does it fare when the past is unlike the present?"
ANALYSIS = Analysis(
    "trials",
    VALIDATION,
    tasks=_tasks,
    stage="trials",
    find=_find,
    arrays={
        "shifted": "whether the site was chosen for being unlike the rest, or is one of the trial's ordinary sites"
    },
    plots=[trials],
    verdict=lambda run: over_variables(run, partial(_verdict, run)),
    checks=[Check(_QUESTION, for_each_variable(_answer), under=["Extremes", "Range"])],
)
