"""The reconstruction itself: each sample's estimate and interval."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.history.trajectories import MEMBERS
from paleo_core.inference.density import Marginals, total_variation
from paleo_core.inference.regions import parse_region, summarise_with_regions
from paleo_core.model import Arrays, spread
from paleoflow._analyses.analysis import Analysis, Found, ResultTable, plot
from paleoflow._analyses.core.today import ANOMALIES
from paleoflow._analyses.count_sums import rescaling, sums_in_words
from paleoflow._analyses.given import CoreRun
from paleoflow._analyses.sites.chains import grid_warnings, unsteady_lines
from paleoflow._codes import Doubt
from paleoflow._drawing.style import GREEN, GREY, ORANGE, RED, Drawn, Where, band, points
from paleoflow._drawing.timeline import CurvePanels, curve_colour, draw_marks, marks, timeline
from paleoflow._notices import counted
from paleoflow._store.data import cell_coordinates, labels, sample_coordinates
from paleoflow._store.presentation import figure_choices
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import RECONSTRUCTION, VALIDATION, Summary
from paleoflow._tasks.fossils import MOST_SEED_ERROR

_ESTIMATES = ["mean", "median", "mode", "sd", "lower", "upper"]
# The columns of reconstruction.csv stand in this order, whichever analysis makes them.
_CHECKS = ["region", "analogue", "analogue_distance", "analogue_percentile", "unknown_share", "rare_share", "misfit"]
_CHECKS += ["misfit_percentile", "outside_range", "mostly_prior"]
_LATER = ["counting_share", "zone", "case", "case_rmsep", "probability_beyond", "at_least", "at_most", *ANOMALIES]
_LATER += ["farmed", "residual_length", "residual_percentile"]
_CLASSICAL = {"WA-PLS 2, sqrt": GREEN, "MAT 5 weighted, sqrt": RED}
_MOSTLY_PRIOR = 0.25  # total variation between posterior and prior
_FLAGS = {
    "no_close_analogue": "no close modern analogue",
    "many_unmatched": "over a tenth of the count in taxa that the training set lacks",
    "poor_fit": "a poorer fit than 95% of modern sites",
    "beyond_range": "a climate that is probably beyond the training range",
    "mostly_prior": "a result that is mostly the prior",
}


def _estimates(run: CoreRun, found: Arrays) -> xr.Dataset:
    marginal = Marginals(found["mass"], run.edges)
    summaries = summarise_with_regions(marginal)
    summaries["region"] = labels(summaries["region"])
    cubes: dict[str, Any] = {name: (("sample", "variable"), values) for name, values in summaries.items()}
    cubes["density"] = (("sample", "variable", "cell"), marginal.density.astype(np.float32))
    if "draws" in found:
        cubes["draws"] = (("sample", "draw", "variable"), run.job.units.to_user(found["draws"]).astype(np.float32))
    coords = sample_coordinates(run.core) | {"variable": labels(run.trained.variables)}
    return xr.Dataset(cubes, coords | cell_coordinates(marginal.edges))


def _find(run: CoreRun) -> Found:
    own, result, along = run.own, _estimates(run, run.final), run.choices.along
    result["mostly_prior"] = ("sample", "variable"), total_variation(own["mass"], own["prior"][0]) < _MOSTLY_PRIOR
    result = result.assign({name: ("sample", own[name]) for name in ("grid_resolution", "edge_mass")})
    if (models := run.core.age_draws) is not None:  # each history takes one age model
        result["age_draws"] = ("sample", "draw"), models[:, np.resize(spread(models.shape[1], MEMBERS), MEMBERS)]
    groups = {RECONSTRUCTION: result, "alone": _estimates(run, own)}
    noise = run.final["counting"] * run.job.units.factor.astype(np.float32)
    groups["counting"] = xr.Dataset({"noise": (result["draws"].dims, noise)}, result["draws"].coords)
    summary: Summary = {"smoothing": None, "flagged": {"mostly_prior": result["mostly_prior"].values.any(axis=1).sum()}}
    warnings = list(grid_warnings(own["grid_resolution"].min(), own["edge_mass"].max()))
    if along:
        groups["unsmoothed"] = _estimates(run, run.unsmoothed)
        summary["smoothing"] = {name: run.final[name] for name in ("recounted_pairs", "seed_error")}
    if along and (error := run.final["seed_error"]) > MOST_SEED_ERROR:
        text = (
            f"The smoothing has not converged: another `seed` could move a sample by {3 * error:.2f} of its standard "
        )
        text += "deviation. The core lies between a smooth history and a rough one. Compare the unsmoothed columns."
        warnings.append(Doubt.SMOOTHING_UNSTEADY(text))
    return Found(groups, summary, notices=warnings)


def reconstruction_table(run: xr.DataTree) -> pd.DataFrame:
    groups = {name: group.to_dataset().reset_coords() for name, group in run.children.items()}
    result = groups[RECONSTRUCTION]
    blank = {role: xr.full_like(result["misfit"], np.nan) for role in ("depth", "age") if role not in result}
    table = result.assign(blank)[[*_ESTIMATES, "depth", "age", *_CHECKS]]
    if "unsmoothed" in groups:
        table = table.assign({f"unsmoothed_{name}": groups["unsmoothed"][name] for name in ("mean", "lower", "upper")})
    if "classical" in groups:
        table = table.assign(groups["classical"]["estimate"].to_dataset("estimator"))
    table = table.assign(result[[name for name in _LATER if name in result]])
    if "alone" in groups:
        table = table.assign({f"alone_{name}": groups["alone"][name] for name in ("mean", "median", "lower", "upper")})
    return table.to_dataframe(["sample", "variable"]).reset_index()


@plot("Curve", "The reconstruction, ready for print. The pale band spans the 95% region.", is_main=True)
def reconstruction(run: xr.DataTree, *, variable: str | None = None, ax: Where = None, **choices: Any) -> Drawn:
    """The posterior median, with the 95% HPD region and the central 50%, against age."""
    panels = CurvePanels(run, line := timeline(run), variable, ax, 2.5, figure_choices(run).get("size"))
    for panel, name, one in panels:
        own, time = curve_colour(run, name), line.time
        band(panel, time, (one["lower"], one["upper"]), own, 0.18, "95% interval")
        band(panel, time, np.quantile(one["draws"], [0.25, 0.75], axis=1), own, 0.3, "Central 50%")
        for at, text in zip(time, one["region"].values, strict=True):
            if len(gaps := parse_region(text).ravel()[1:-1].reshape(-1, 2)):
                panel.vlines(np.full(len(gaps), at), *gaps.T, GREY, linewidth=0.8, label="Gap in the region")
        panel.plot(time, one["median"], ".-" if len(time) < 40 else "-", color=own, linewidth=1.2, label="Median")
        if "unsmoothed" in run:
            before = timeline(run, "unsmoothed").data["median"].sel(variable=name)
            points(panel, time, before, 5, "black", "Before smoothing")
        for method, colour in _CLASSICAL.items() if "classical" in run else ():
            estimate = timeline(run, "classical").data["estimate"].sel(estimator=method, variable=name)
            panel.plot(time, estimate, color=colour, linewidth=0.8, label=method)
        if "farmed" in one:
            along_top = {"transform": panel.get_xaxis_transform(), "marker": "|", "color": ORANGE, "clip_on": False}
            panel.scatter(
                farmed := time[one["farmed"].values], np.ones(len(farmed)), label="Signs of farming", **along_top
            )
        draw_marks(panel, marks(run, one), time, one["median"].values, 18 if len(time) < 60 else 9)
        if top := summary_of(run)["variables"][name]["today"]:
            panel.axhline(top["value"], color="black", linestyle=":", linewidth=0.8, label="Today")
    return panels.finish()


def _details(run: xr.DataTree) -> list[str]:
    summary, how = summary_of(run), "raw, not calibrated"
    if summary[VALIDATION]["members"]:
        how = "calibrated on held-out modern sites"
    elif summary["calibrated"]:
        how = f"calibrated with τ = {summary['tau']:.2f} (`raw` turns that off)"
    what = f"{counted(summary['n_samples'], 'sample')} with the {summary['model']} model"
    lines = [*unsteady_lines(summary), f"Reconstructed {what}. The regions are {how}."]
    if along := summary["smoothed_along"]:
        lines.append(f"The curve is smoothed over {along}. The columns named unsmoothed have each sample's estimate.")
    flagged = [f"{count} with {words}" for name, words in _FLAGS.items() if (count := summary["flagged"][name])]
    return [*lines, f"Samples to treat with care: {'; '.join(flagged)}." if flagged else "No sample is flagged."]


def _methods(run: xr.DataTree, summary: Summary) -> str:
    along = summary["smoothed_along"]
    walk = f"The curve was smoothed by a random walk over {along}, with occasional jumps." if along else ""
    parts = ["Fossil samples did not update the fit.", rescaling(summary), sums_in_words("fossil", summary), walk]
    return " ".join([*filter(None, parts), "A sample's interval is its 95% highest posterior density region."])


ANALYSIS = Analysis(
    "curve",
    RECONSTRUCTION,
    find=_find,
    arrays={
        "age_draws": "the age model that each history is paired with, in calendar years before 1950",
        "noise": "the part of each history that counting noise makes",
        "mostly_prior": "the sample says little: its posterior is close to the prior",
    },
    tables=[
        ResultTable("reconstruction", "Each sample's estimate, interval and flags.", reconstruction_table, "results")
    ],
    plots=[reconstruction],
    details=_details,
    methods=_methods,
)
