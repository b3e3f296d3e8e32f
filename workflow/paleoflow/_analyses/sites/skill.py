"""How well each site's climate is predicted without it."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from paleo_core.inference.density import MARGINAL_PARTS
from paleo_core.model import Array, Arrays, unnest
from paleoflow._analyses.analysis import Analysis, Found, ResultTable, TextTable, plot
from paleoflow._analyses.given import SitesRun
from paleoflow._analyses.sites.adequacy import headlines_adequacy
from paleoflow._analyses.sites.chains import unconverged
from paleoflow._analyses.sites.spatial import is_only_spatial
from paleoflow._analyses.verdict import BAD, DOUBTFUL, GOOD, Shortfall, Verdict, over_variables
from paleoflow._analyses.words import amount, as_rows, rounded
from paleoflow._drawing.style import BLUE, ORANGE, RED, Canvas, Drawn, Where, dots, literal
from paleoflow._notices import counted
from paleoflow._store.data import cell_coordinates, labels
from paleoflow._store.presentation import label_of, name_and_unit
from paleoflow._store.runs import chosen_variables, predictor_of, summary_of, training_summary
from paleoflow._store.schema import CALIBRATED, RAW, VALIDATION, Summary

_BIAS_SEGMENTS = 10
_LEAST_R2, _FAIR_R2 = 0.25, 0.5
SCORED = ("mean", "covered", "crps", "width")  # what `skill` needs of each site
_CUBES = {"draws": ("site", "draw", "variable"), "density": ("site", "variable", "cell")}
_SITE_COLUMNS = ["mean", "median", "mode", "sd", "lower", "upper", "covered"]
_SITE_DIAGNOSTICS = ["pareto_k", "effective_draws", "chain_disagreement", "grid_resolution", "edge_mass", "fit"]
HEADINGS = {"coverage": "Coverage", "rmsep": "RMSEP", "r2": "r²", "bias": "Mean bias", "max_bias": "Max. bias"}
HEADINGS |= {"crps": "CRPS", "width": "Width"}


def maximum_bias(observed: Array, predicted: Array) -> float:
    """The largest absolute mean error among ten equal segments of the gradient."""
    edges = np.linspace(observed.min(), observed.max(), _BIAS_SEGMENTS + 1)
    segment = np.searchsorted(edges[1:-1], observed)
    return float(max(abs((predicted - observed)[segment == number].mean()) for number in np.unique(segment)))


def skill(observed: Array, sites: Arrays) -> dict[str, float]:
    """Statistics of one variable."""
    error = sites["mean"] - observed
    return {
        "coverage": float(sites["covered"].mean()),
        "rmsep": float(np.sqrt(np.mean(error**2))),
        "r2": float(np.corrcoef(observed, sites["mean"])[0, 1] ** 2) if np.ptp(sites["mean"]) else 0.0,
        "bias": float(error.mean()),
        "max_bias": maximum_bias(observed, sites["mean"]),
        "crps": float(sites["crps"].mean()),
        "width": float(sites["width"].mean()),
    }


def _find(run: SitesRun) -> Found:
    data, grid, groups = run.groups["data"], run.job.grid.rescaled(*run.job.units), {}
    coords = {"site": data["site"], "variable": data["variable"]} | cell_coordinates(grid.cells(MARGINAL_PARTS)[1])
    for group in (RAW, CALIBRATED):
        found = unnest(run.by_site, group)
        found |= {"region": labels(found["region"]), "observed": data["observed"].values}
        arrays = {name: (_CUBES.get(name, ("site", "variable")), values) for name, values in found.items()}
        groups[group] = xr.Dataset(arrays, coords)
    groups[RAW] = groups[RAW].assign({name: ("site", run.predictions.sites[name]) for name in _SITE_DIAGNOSTICS})
    groups[CALIBRATED]["tau"] = ("site", run.powers)

    def scores(group: str, a: int) -> dict[str, float]:
        return skill(data["observed"].values[:, a], {name: groups[group][name].values[:, a] for name in SCORED})

    each = [scores(RAW, a) | {"calibrated": scores(CALIBRATED, a)} for a in range(data.sizes["variable"])]
    return Found(groups, variables=each)


def _site_table(run: xr.DataTree) -> pd.DataFrame:
    raw, calibrated = run[RAW].to_dataset(), run[CALIBRATED].to_dataset()
    table = raw[["observed", *_SITE_COLUMNS, "pareto_k", "region"]].assign(refitted=raw["fit"] > 0)
    table = table.assign({f"calibrated_{name}": calibrated[name] for name in [*_SITE_COLUMNS, "region"]})
    return table.to_dataframe(["site", "variable"]).reset_index()


def _against_observed(run: xr.DataTree, variable: str | None, ax: Where, residual: bool) -> Drawn:
    inside = "Inside the raw 95% region" if predictor_of(run).can.tempered else "Inside the 95% region"
    canvas = Canvas(len(names := chosen_variables(run, variable)), ax, 2, 2.7)
    for panel, name in zip(canvas.axes, names, strict=True):
        observed, mean, covered = (run[RAW][key].sel(variable=name).values for key in ("observed", "mean", "covered"))
        shown = mean - observed if residual else mean
        for mask, colour, label in ((covered, BLUE, inside), (~covered, RED, "Outside it")):
            panel.scatter(observed[mask], shown[mask], color=colour, label=label, **dots(len(observed)))
        ends = np.array([observed.min(), observed.max()])
        panel.plot(ends, [0, 0] if residual else ends, color="black", linewidth=0.8)
        if residual:
            parts = np.array_split(np.argsort(observed), min(10, len(observed) // 5))
            means = ([values[part].mean() for part in parts] for values in (observed, shown))
            panel.plot(*means, color=ORANGE, label="Local mean")
        panel.set_xlabel(f"Observed {literal(label_of(run, name), 50)}")
        panel.set_ylabel("Posterior mean − observed" if residual else "Posterior mean")
    return canvas.finish()


@plot(
    "Predicted and observed",
    "Each site's climate, predicted without its measured value. Perfect predictions would lie on the line.",
    is_main=True,
)
def predicted_observed(run: xr.DataTree, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """Cross-validated posterior means against the observed climate."""
    return _against_observed(run, variable, ax, residual=False)


@plot("Errors", "Errors along the gradient. A slope means that extreme climates are pulled towards the middle.")
def residuals(run: xr.DataTree, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """Cross-validated errors along the gradient."""
    return _against_observed(run, variable, ax, residual=True)


def coverage_holds(coverage: float, sites: int) -> bool:
    return coverage >= 0.95 - max(2 * math.sqrt(0.95 * 0.05 / sites), 0.02)


def _headline(run: xr.DataTree) -> list[str]:
    if headlines_adequacy(summary := summary_of(run)):
        return []
    parts = []
    for variable, found in summary["variables"].items():
        name, unit = name_and_unit(run, variable)
        parts.append(f"{name} with an error of {amount(found['calibrated']['rmsep'], unit)}")
    coverage = min(found["calibrated"]["coverage"] for found in summary["variables"].values())
    held = f"at least {coverage:.0%}" if len(parts) > 1 else f"{coverage:.0%}"
    predicts = f"the {summary['model']} model predicts {', and '.join(parts)}"
    return [f"At sites that it did not see, {predicts}. Its 95% intervals hold {held} of them."]


def _in_words(name: str, summary: Summary) -> str:
    raw, sites = summary["variables"][name], summary["n_sites"]
    calibrated = raw["calibrated"]
    if summary["members"]:
        return (
            f"{name}: predictions for {sites} held-out sites err by {rounded(raw['rmsep'])} (RMSEP), with r² "
            f"{raw['r2']:.2f}. The 95% regions hold the truth at {raw['coverage']:.1%} of sites, and are "
            f"{rounded(raw['width'])} wide on average."
        )
    return (
        f"{name}: calibrated predictions for {sites} held-out sites err by {rounded(calibrated['rmsep'])} (RMSEP; "
        f"{rounded(raw['rmsep'])} before calibration), with r² {calibrated['r2']:.2f}. The 95% regions hold the "
        f"truth at {raw['coverage']:.1%} of sites, and at {calibrated['coverage']:.1%} after calibration "
        f"(τ = {summary['tau']:.2f}), when they are {rounded(calibrated['width'])} wide on average."
    )


def cautions(name: str, scores: Summary, sites: int) -> list[str]:
    """What a reader must know before quoting a reconstruction of this variable."""
    doubts = []
    if not coverage_holds(scores["coverage"], sites):
        doubts.append(f"Even calibrated, the regions for {name} are too narrow. Do not quote them as 95% regions.")
    if scores["r2"] < _LEAST_R2:
        doubts.append(f"The taxa say little about {name}: r² is {scores['r2']:.2f} at held-out sites.")
    return doubts


def _details(run: xr.DataTree) -> list[str]:
    summary, lines = summary_of(run), []
    for name, found in summary["variables"].items():
        lines += [_in_words(name, summary), *cautions(name, found["calibrated"], summary["n_sites"])]
    return lines


def scores_of(run: xr.DataTree, name: str) -> Summary:
    """A variable's skill at held-out sites: calibrated, unless the run is a core's that was made with `raw`."""
    raw = training_summary(run)["variables"][name]
    return (
        raw["calibrated"] if summary_of(run).get("calibrated", True) else {key: raw[key] for key in raw["calibrated"]}
    )


def skill_verdict(run: xr.DataTree, name: str, explained: float = 1.0, more: Sequence[Shortfall] = ()) -> Verdict:
    """A core gives the share of the variance that is `explained` for samples like its own, and `more` faults."""
    training, scores = training_summary(run), scores_of(run, name)
    is_narrow, r2 = not coverage_holds(scores["coverage"], training["n_sites"]), scores["r2"]
    is_spatial, is_unsettled = is_only_spatial(training["variables"][name]), unconverged(training["diagnostics"])
    faults = [
        (BAD, r2 < _LEAST_R2, "The taxa say little about it. Do not reconstruct this variable."),
        (BAD, is_narrow, "The intervals are too narrow. Try another model."),
        *more,
        (DOUBTFUL, is_unsettled, "The chains have not converged. Run them longer, or use the stack."),
        (DOUBTFUL, is_spatial, "Most of that skill comes from nearby sites. Try `folds=spatial`."),
        (DOUBTFUL, min(r2, explained) < _FAIR_R2, "Only large changes will show. Rely on means of periods."),
    ]
    grade, step = next(((grade, step) for grade, holds, step in faults if holds), (GOOD, ""))
    text = f"RMSEP {amount(scores['rmsep'], name_and_unit(run, name)[1])}, r² {r2:.2f}."
    return Verdict("Skill", grade, f"{text} The 95% intervals hold {scores['coverage']:.0%} of modern sites.", step)


def _page_tables(summary: Summary) -> dict[str, TextTable]:
    records = [
        scores | {"variable": name, "kind": kind}
        for name, raw in summary["variables"].items()
        for kind, scores in (("raw", raw), ("calibrated", raw["calibrated"]))
    ]
    if summary["members"]:  # a stack's raw densities are its calibrated ones
        return {"Skill at held-out modern sites": as_rows(records[1::2], variable="Variable", **HEADINGS)}
    return {"Skill at held-out modern sites": as_rows(records, variable="Variable", kind="Densities", **HEADINGS)}


def _methods(run: xr.DataTree, summary: Summary) -> str:
    predictor, how = predictor_of(run), f"refitting the model in {summary['folds']} folds"
    if not summary["folds"]:
        how, refitted = predictor.leaving_out, summary["diagnostics"]["refitted_sites"]
        which = "that weighed too much for that" if predictor.can.downdates else "whose weights failed"
        how += f", and by refitting for {counted(refitted, 'site')} {which}" if refitted else ""
    text = f"Each site's climate was predicted by {how}."
    if predictor.can.tempered and (own := summary_of(run)).get("calibrated", True):
        text += f" Densities were calibrated by raising their ratio to the prior to the power {own['tau']:.2f}, "
        text += "which gave the best cross-validated log score."
    for variable in summary["variables"]:
        (name, unit), scores = name_and_unit(run, variable), scores_of(run, variable)
        text += f" For {name}, the RMSEP at held-out sites was {amount(scores['rmsep'], unit)} "
        text += f"(r² = {scores['r2']:.2f}), and the 95% intervals held {scores['coverage']:.1%} of them."
    return text


ANALYSIS = Analysis(
    "skill",
    VALIDATION,
    find=_find,
    arrays={
        "covered": "whether the 95% HPD region holds the observed value",
        "level": "smallest HPD level that covers the observed value",
        "crps": "continuous ranked probability score",
        "tau": "calibration exponent τ, chosen without this site's fold",
        "fit": "which fit predicted the site: 0 is the anchor, reweighted",
    },
    tables=[
        ResultTable("sites", "Each modern site's climate, and its prediction when held out.", _site_table, "results")
    ],
    plots=[predicted_observed, residuals],
    lines=_headline,
    verdict=lambda run: over_variables(run, partial(skill_verdict, run)),
    details=_details,
    page_tables=_page_tables,
    methods=_methods,
)
