"""Methods side by side, on the same folds."""

import math

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from paleo_core.inference.calibration import cross_fitted_powers
from paleo_core.inference.density import LEVEL, summarise
from paleo_core.model import Array, Arrays, Sites, batches, concatenate
from paleo_core.units import Units
from paleoflow._analyses.analysis import Analysis, ResultTable, TextTable, plot
from paleoflow._analyses.sites.chains import unsteady_lines
from paleoflow._analyses.sites.skill import HEADINGS, SCORED, skill
from paleoflow._analyses.words import as_rows, rounded
from paleoflow._drawing.style import BLUE, GREY, Canvas, Drawn, Where, literal, title
from paleoflow._methods.crossing import cross_predict, fit_now
from paleoflow._methods.protocol import Predictor
from paleoflow._store.runs import software, summary_of
from paleoflow._store.schema import Summary

_BOOTSTRAPS = 1000
_MEASURES = {"rmsep": "RMSEP", "crps": "CRPS", "r2": "r²", "max_bias": "Maximum bias", "coverage": "Coverage"}


def score_held_out(predictor: Predictor, sites: Sites, folds: Array, units: Units) -> Arrays:
    """What is `SCORED` of each site's calibrated density, as a validation gives it, but without a store."""
    grid = units.bound(predictor.choose_grid(fit_now(predictor, sites)[0], sites, sites.counts))
    forecast = cross_predict(predictor, sites, folds, grid)
    powers, parts = cross_fitted_powers(forecast.scores(grid, sites.climate), folds), []
    powers = powers if predictor.is_tempered(grid) else np.ones(len(folds))
    for some in batches(np.arange(len(folds)), 256):
        marginal = forecast.select(some).marginals(grid.rescaled(*units), powers[some])
        parts.append(summarise(marginal, units.to_user(sites.climate[some])))
    return concatenate({name: part[name] for name in SCORED} for part in parts)


def score_methods(predictions: xr.Dataset, rng: Generator) -> xr.Dataset:
    """Skill (method, variable), and each method's difference from the best classical one.

    The differences' 95% intervals come from resampling sites, the same ones for every method.
    """
    observed, classical = predictions["observed"].values, predictions["classical"].values
    fields = {name: predictions[name].values for name in SCORED}
    methods, sites, dims = fields["mean"].shape
    each = [
        [skill(observed[:, a], {name: values[j, :, a] for name, values in fields.items()}) for a in range(dims)]
        for j in range(methods)
    ]
    scores = {name: np.array([[found[name] for found in row] for row in each]) for name in each[0][0]}
    losses = np.stack([(fields["mean"] - observed) ** 2, fields["crps"]]).transpose(0, 1, 3, 2)
    tallies = (np.bincount(rng.integers(sites, size=sites), minlength=sites) for _ in range(_BOOTSTRAPS))
    resampled = np.array([losses @ tally for tally in tallies]) / sites
    variables = np.arange(dims)
    for name, draws in (("rmsep", np.sqrt(resampled[:, 0])), ("crps", resampled[:, 1])):
        best = np.where(classical[:, None], scores[name], np.inf).argmin(axis=0)
        scores[f"{name}_difference"] = scores[name] - scores[name][best, variables]
        limits = np.quantile(draws - draws[:, None, best, variables], [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)
        scores[f"{name}_difference_lower"], scores[f"{name}_difference_upper"] = limits
    coords = {name: predictions[name] for name in ("estimator", "variable", "classical")}
    return xr.Dataset({name: (("estimator", "variable"), values) for name, values in scores.items()}, coords)


def recommend(scores: xr.Dataset, models: list[str]) -> str:
    """The one of `models` with the lowest CRPS, relative to the best of all methods and averaged over variables."""
    relative = (scores["crps"] / scores["crps"].min("estimator")).mean("variable")
    return str(relative.sel(estimator=models).idxmin("estimator").item())


@plot(
    "The methods",
    "paleoflow's models (blue, calibrated) and the classical methods (grey). A bar that crosses the dashed line is "
    "not clearly different from the best classical method.",
    example="methods",
    is_main=True,
)
def comparison(run: xr.DataTree, *, ax: Where = None) -> Drawn:
    """Every method's skill. Bars are 95% intervals of the difference from the best classical method."""
    scores = run["scores"].to_dataset().load()
    rows, names = np.arange(scores.sizes["estimator"]), scores["variable"].values
    canvas = Canvas(len(_MEASURES) * len(names), ax, len(_MEASURES), 0.14 * len(rows) + 0.3)
    for a, name in enumerate(names):
        one, row = scores.isel(variable=a).sortby("rmsep", ascending=False), canvas.axes[a * len(_MEASURES) :]
        colours = np.where(one["classical"], GREY, BLUE)
        for panel, (measure, heading) in zip(row, _MEASURES.items(), strict=False):
            panel.scatter(one[measure], rows, c=colours, s=10, zorder=3)
            if f"{measure}_difference" in one:
                best = one[measure] - one[f"{measure}_difference"]
                panel.hlines(rows, *(best + one[f"{measure}_difference_{end}"] for end in ("lower", "upper")), colours)
                panel.axvline(best[0].item(), color="black", linewidth=0.8, linestyle="--")
            elif measure == "coverage":
                panel.axvline(0.95, color="black", linewidth=0.8, linestyle="--")
            panel.set_yticks(rows, one["estimator"].values if panel is row[0] else [])
            panel.locator_params(axis="x", nbins=3)
            panel.grid(axis="y", linewidth=0.3)
            title(panel, heading)
        row[0].set_ylabel(literal(name, 50))
    return canvas.finish()


def _lines(run: xr.DataTree) -> list[str]:
    best = (summary := summary_of(run))["recommended"]
    lines = [
        f"Of paleoflow's models, use {best}: it has the best CRPS over {summary['folds']} folds. "
        f"Its fit is in the folder '{best}', ready for reconstruct."
    ]
    for ours in (row for row in summary["methods"] if row["method"] == best):
        rivals = [row for row in summary["methods"] if row["classical"] and row["variable"] == ours["variable"]]
        rival = min(rivals, key=lambda row: row["rmsep"])
        low, high = ours["rmsep_difference_lower"], ours["rmsep_difference_upper"]
        better = best if high < 0 else "the classical method"
        judged = "the data cannot tell them apart" if low <= 0 <= high else f"{better} predicts better"
        lines.append(
            f"{ours['variable']}: the calibrated RMSEP is {rounded(ours['rmsep'])}, against {rounded(rival['rmsep'])} "
            f"for the best classical method ({rival['method']}). The difference lies between "
            f"{rounded(low)} and {rounded(high)} (95%), so {judged}."
        )
    return unsteady_lines(summary) + lines


def comparison_table(summary: Summary) -> TextTable:
    def gap(row: Summary, name: str) -> str:
        middle, low, high = (row[f"{name}_difference{end}"] for end in ("", "_lower", "_upper"))
        digits = max(2 - math.floor(math.log10(row[name] or 1)), 0)  # as many as the score itself shows
        return f"{middle:+.{digits}f} ({low:+.{digits}f}, {high:+.{digits}f})" if low or high else "best classical"

    rows = [row | {f"{name}_gap": gap(row, name) for name in ("rmsep", "crps")} for row in summary["methods"]]
    headings = {"variable": "Variable", "method": "Method", "rmsep": "RMSEP", "rmsep_gap": "Difference (95%)"}
    headings |= {"crps": "CRPS", "crps_gap": "Difference (95%)"}
    return as_rows(rows, **headings, **{key: HEADINGS[key] for key in ("r2", "max_bias", "coverage")})


def _methods(run: xr.DataTree, summary: Summary) -> str:
    return (
        f"With {software(run)}, its own models were compared with weighted averaging, WA-PLS and modern analogues on "
        f"the same {summary['folds']} folds of {summary['n_sites']} sites and {summary['n_taxa']} taxa. The classical "
        "estimates were given normal errors, and all densities were calibrated on the other folds' errors. Intervals "
        "of differences come from resampling sites."
    )


def methods_table(scores: xr.Dataset) -> pd.DataFrame:
    table = scores.to_dataframe(["variable", "estimator"]).reset_index()
    # In xarray, the name "method" would clash with a keyword of `sel`.
    return table.sort_values(["variable", "rmsep"], kind="stable").rename(columns={"estimator": "method"})


ANALYSIS = Analysis(
    "comparison",
    "comparison",
    tables=[ResultTable("comparison", "Each method's skill.", lambda run: methods_table(run["scores"].dataset))],
    plots=[comparison],
    lines=_lines,
    page_tables=lambda summary: {"Methods": comparison_table(summary)},
    methods=_methods,
)
