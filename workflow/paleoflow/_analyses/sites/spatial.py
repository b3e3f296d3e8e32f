"""Whether the skill is only spatial autocorrelation, by leaving out each site's neighbours."""

from functools import partial

import numpy as np
import xarray as xr

from paleo_core.checks.forms import named
from paleo_core.checks.neighbours import TRIED, WAYS, leave_out_neighbours
from paleo_core.model import Array, Arrays, stream
from paleoflow._analyses.analysis import Analysis, Check, Compute, Found, for_each_variable, plot
from paleoflow._analyses.given import SitesRun
from paleoflow._analyses.words import rounded
from paleoflow._codes import Error
from paleoflow._drawing.style import BLUE, ORANGE, Canvas, Drawn, Where, literal
from paleoflow._store.runs import chosen_variables, summary_of
from paleoflow._store.schema import FAST_FORM, VALIDATION, Summary
from paleoflow._tasks.job import Job

_JUDGED_SHARE = 0.1  # of the sites, which the radius that is judged leaves out
_LITTLE_RISE, _LITTLE_KEPT = 1.1, 0.5
_WAYS = {"neighbours": (".-", "Neighbours out"), "random": ("--", "Random sites out")}
_WAYS["climate"] = "-.", "Nearest in climate out"


def _task(job: Job, climate: Array, coordinates: Array, held_out: Array, folds: Array) -> Arrays:
    rng = stream(job.predictor.seed, "neighbours")
    return leave_out_neighbours(job.sites._replace(climate=climate), coordinates, held_out, folds, rng)


def _tasks(run: SitesRun) -> list[Compute]:
    if (coordinates := run.training.surroundings.coordinates) is None:
        return []
    each = zip(run.training.climate.T, run.by_site["calibrated.mean"].T, strict=True)
    return [partial(_task, run.job, climate, coordinates, held_out, run.folds) for climate, held_out in each]


def describe_space(found: Arrays) -> Summary | None:
    """From `leave_out_neighbours`."""
    if not found:
        return None
    judged, methods = 1 + np.abs(found["left_out"][1:] - _JUDGED_SHARE).argmin(), [*TRIED, FAST_FORM]
    return {
        "radius_km": found["radius"],
        "share_left_out": found["left_out"],
        "judged_radius_km": found["radius"][judged],
        "no_skill_rmsep": found["no_skill"],
        "rmsep": {name: dict(zip(WAYS, found["rmsep"][..., m], strict=True)) for m, name in enumerate(methods)},
        "judged_on": [FAST_FORM],
        "form": named(found["form"]),
        "correlation_with_run": found["correlation"],
    }


def _find(run: SitesRun, *results: Arrays) -> Found:
    return Found(variables=[{"spatial": describe_space(one)} for one in results or [{}] * len(run.training.variables)])


def _was_checked(run: xr.DataTree) -> bool:
    return all(found["spatial"] for found in summary_of(run)["variables"].values())


@plot(
    "Skill without neighbours",
    "Errors when each site is predicted without its neighbours (h-block), and without as many other sites. If losing "
    "the neighbours costs more than losing the sites nearest in climate, they share more than their climate.",
    suits=_was_checked,
)
def spatial_skill(run: xr.DataTree, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """RMSEP against the radius within which sites are left out, beside as many at random or nearest in climate.

    Examples
    --------
    With the demo's simulated sites, placed along a line:

    >>> import pandas as pd
    >>> climate = pd.read_csv("demo/simulated/climate.csv", index_col=0)
    >>> climate = climate.assign(latitude=range(62), longitude=10)
    >>> taxa, july = "demo/simulated/taxa.csv", climate.columns[0]
    >>> run = paleoflow.validate(taxa, climate, variable=july, model="wa")
    >>> figure = paleoflow.plots.spatial_skill(run)
    """
    if not _was_checked(run):
        raise Error.RUN_UNSUITED("This figure needs a run whose climate table gave each site's latitude and longitude.")
    canvas = Canvas(len(names := chosen_variables(run, variable)), ax, 2, 2.5)
    for panel, name in zip(canvas.axes, names, strict=True):
        space = summary_of(run)["variables"][name]["spatial"]
        for method, colour in zip(space["judged_on"], (BLUE, ORANGE), strict=False):
            whose = f"{method.split()[0]}: " if len(space["judged_on"]) > 1 else ""
            for way, values in space["rmsep"][method].items():
                line, words = _WAYS[way]
                panel.plot(space["radius_km"], values, line, color=colour, linewidth=1, label=whose + words)
        panel.axhline(space["no_skill_rmsep"], color="black", linestyle=":", linewidth=1, label="No skill")
        panel.set(xlabel="Radius left out (km)", ylabel=literal(f"RMSEP of {name}", 40), ylim=(0, None))
    return canvas.finish()


def _judged(space: Summary) -> dict[str, dict[str, float]]:
    """At the radius that is judged, each method's RMSEP for each way of leaving sites out."""
    step = space["radius_km"].index(space["judged_radius_km"])
    return {name: {way: errors[step] for way, errors in space["rmsep"][name].items()} for name in space["judged_on"]}


def _best(space: Summary) -> tuple[float, float, float]:
    """The RMSEP without the neighbours, without as many sites at random, and with no skill."""
    near, random = (min(one[way] for one in _judged(space).values()) for way in ("neighbours", "random"))
    return near, random, space["no_skill_rmsep"]


def is_only_spatial(found: Summary) -> bool:
    """Of a variable's entry in a summary."""
    if not found["spatial"]:
        return False
    near, random, none = _best(found["spatial"])
    return random < none and none**2 - near**2 < _LITTLE_KEPT * (none**2 - random**2)


def _answer(name: str, found: Summary) -> str:
    if (space := found["spatial"]) is None:
        return f"{name}: not checked. That needs the latitude and longitude of every site, and sites in many places."
    (near, random, none), errors, radius = _best(space), _judged(space), space["judged_radius_km"]
    if random >= none:
        judged = "there is no skill to explain"
    elif is_only_spatial(found):
        judged = "most of the skill is lost without nearby sites, so it may be little more than autocorrelation"
    elif near > _LITTLE_RISE * random:
        judged = "skill remains without nearby sites, but errors are larger, as they may be for the past"
    else:
        judged = "the skill owes little to nearby sites"
    pairs = (f"{rounded(one['neighbours'])} against {rounded(one['random'])} for {how}" for how, one in errors.items())
    text = (
        f"{name}: {judged}. The RMSEP without the sites within {radius:,g} km "
        f"({space['share_left_out'][space['radius_km'].index(radius)]:.0%} of them), against that without as many at "
        f"random, is {'; '.join(pairs)}. Always guessing the mean gives {rounded(none)}."
    )
    if own := errors.get(FAST_FORM):
        meaning = "the neighbours' likeness in climate is enough to explain their worth"
        meaning = "the neighbours share more than their climate" if near > _LITTLE_RISE * own["climate"] else meaning
        text += f" Without as many of the sites nearest in climate it is {rounded(own['climate'])}, so {meaning}."
        text += (
            f" That form's estimates have a correlation of {space['correlation_with_run']:.2f} with the model's own."
        )
    return text.replace(f"for {FAST_FORM}", f"for the model's {FAST_FORM}")


ANALYSIS = Analysis(
    "spatial",
    VALIDATION,
    tasks=_tasks,
    find=_find,
    plots=[spatial_skill],
    checks=[Check("Is the skill only spatial autocorrelation?", for_each_variable(_answer), under=["Skill"])],
)
