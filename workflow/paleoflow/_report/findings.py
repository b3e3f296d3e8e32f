"""A run's result in plain words, for the terminal and the top of the page. The first sentence is the headline."""

import math

import numpy as np
import xarray as xr

from paleo_core.model import Array
from paleoflow._codes import Doubt
from paleoflow._errors import counted, listed
from paleoflow._predictors.registry import MODELS
from paleoflow._statistics.diagnostics import unconverged
from paleoflow._store.presentation import name_and_unit
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import Summary

LEAST_R2 = 0.25
_REMEDIES = {"counting": "Larger counts", "calibration": "A larger or closer training set", "dating": "More dates"}


def figure(value: float) -> str:
    """Three significant digits, without an exponent for everyday sizes."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:#.3g}"


def amount(value: float, unit: str) -> str:
    return f"{figure(value).replace('-', '−')} {unit}".rstrip()


def chance(probability: float) -> str:
    """A thousand draws cannot tell more extreme ones apart."""
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


def coverage_holds(coverage: float, sites: int) -> bool:
    return coverage >= 0.95 - max(2 * math.sqrt(0.95 * 0.05 / sites), 0.02)


def half_widths(widths: Array, unit: str) -> str:
    """One figure, unless some samples' intervals are far wider than most."""
    least, usual, most = np.quantile(widths / 2, [0.05, 0.5, 0.95])
    return (
        f"about ±{amount(usual, unit)}" if most < 2 * usual else f"from ±{amount(least, '')} to ±{amount(most, unit)}"
    )


def like_these(skill: Summary, unit: str = "") -> str:
    """The error to quote for a core, from its variable's `skill`."""
    return (
        f"By held-out sites as far from their analogues as these samples, the error is {amount(skill['rmsep'], unit)} "
        f"(RMSEP), and the intervals hold {skill['coverage']:.0%}."
    )


def error_ratio(summary: Summary) -> float:
    """The size of the errors, over that which the raw densities expect: the effect size of the adequacy test."""
    test = summary["adequacy"]["T1"]
    return (2 * test["observed"] / (test["lower"] + test["upper"])) ** (1 if len(summary["variables"]) == 1 else 0.5)


def failed_tests(summary: Summary) -> list[str]:
    return [name for name in ("T1", "T2") if not summary["adequacy"][name]["adequate"]]


def _skill_headline(summary: Summary, tree: xr.DataTree | None) -> str:
    parts = []
    for variable, raw in summary["variables"].items():
        name, unit = (variable, "") if tree is None else name_and_unit(tree, variable)
        parts.append(f"{name} with an error of {amount(raw['calibrated']['rmsep'], unit)}")
    coverage = min(raw["calibrated"]["coverage"] for raw in summary["variables"].values())
    return (
        f"At sites that it did not see, the {summary['model']} model predicts {', and '.join(parts)}. Its 95% "
        f"intervals hold {'at least ' * (len(parts) > 1)}{coverage:.0%} of them."
    )


def _headline(summary: Summary, failed: list[str], tree: xr.DataTree | None) -> str:
    tests, model = summary["adequacy"], summary["model"]
    if unconverged(summary["diagnostics"]):
        return f"The chains of the {model} model have not converged, so this run cannot judge the model."
    if not MODELS[model].can.papers:
        return _skill_headline(summary, tree)
    if not failed and (unheld := summary["diagnostics"]["sites_with_failed_weights"]):
        return (
            f"The {model} model passes T1 and T2, but that does not show it to be adequate: the weights failed to "
            f"hold out {counted(unheld, 'site')}, which flatters it."
        )
    if not failed:
        return (
            f"The {model} model is adequate for these data: its errors are as large as it says (it passes T1 and T2)."
        )
    # Large T1 and small T2 both mean that the truth lies too far out in its posterior.
    too_sure = {(tests[name]["observed"] > tests[name]["upper"]) == (name == "T1") for name in failed}
    if len(too_sure) > 1:
        how = "its errors do not have the shape that it expects"
    else:
        how = "it is surer of itself than its errors allow" if True in too_sure else "it is less sure than it could be"
    size = f"Its errors are {error_ratio(summary):.2f} times as large as it expects."
    return f"The {model} model is not adequate for these data: {how} (it fails {' and '.join(failed)}). {size}"


def _skill(name: str, summary: Summary) -> str:
    raw, sites = summary["variables"][name], summary["n_sites"]
    calibrated = raw["calibrated"]
    if summary.get("members"):
        return (
            f"{name}: predictions for {sites} held-out sites err by {figure(raw['rmsep'])} (RMSEP), with r² "
            f"{raw['r2']:.2f}. The 95% regions hold the truth at {raw['coverage']:.1%} of sites, and are "
            f"{figure(raw['width'])} wide on average."
        )
    return (
        f"{name}: calibrated predictions for {sites} held-out sites err by {figure(calibrated['rmsep'])} (RMSEP; "
        f"{figure(raw['rmsep'])} before calibration), with r² {calibrated['r2']:.2f}. The 95% regions hold the "
        f"truth at {raw['coverage']:.1%} of sites, and at {calibrated['coverage']:.1%} after calibration "
        f"(τ = {summary['tau']:.2f}), when they are {figure(calibrated['width'])} wide on average."
    )


def _doubts(name: str, scores: Summary, sites: int) -> list[str]:
    """What a reader must know before quoting a reconstruction of this variable."""
    doubts = []
    if not coverage_holds(scores["coverage"], sites):
        doubts.append(f"Even calibrated, the regions for {name} are too narrow. Do not quote them as 95% regions.")
    if scores["r2"] < LEAST_R2:
        doubts.append(f"The taxa say little about {name}: r² is {scores['r2']:.2f} at held-out sites.")
    return doubts


def _validation(summary: Summary, tree: xr.DataTree | None) -> list[str]:
    lines, sites = [_headline(summary, failed := failed_tests(summary), tree)], summary["n_sites"]
    for name, raw in summary["variables"].items():
        lines += [_skill(name, summary), *_doubts(name, raw["calibrated"], sites)]
    if failed and MODELS[summary["model"]].can.papers:
        lines.append(
            "Reconstructions use the calibrated regions. Run compare to see whether another model does better."
        )
    return lines


def period_lines(tree: xr.DataTree, most: int = 12) -> list[str]:
    """Where there are too many, the first differences are given, and not the means."""
    lines, rows = [], summary_of(tree).get("periods", [])
    for row in rows if len(rows) <= most else sorted(rows, key=lambda row: not row["minus"])[:most]:
        name, unit = name_and_unit(tree, row["variable"])
        estimate = f"{amount(row['mean'], unit)} (95%: {amount(row['lower'], '')} to {amount(row['upper'], '')})"
        lines.append(
            f"{name}: the mean of {row['period']}, minus that of {row['minus']}, is {estimate}. The "
            f"probability that it is above zero is {chance(row['probability_positive'])}."
            if row["minus"]
            else f"{name}: the mean of {row['period']} is {estimate}."
        )
    return lines + ["The other periods and differences are in periods.csv."] * (len(rows) > len(lines))


def _sources(summary: Summary) -> list[str]:
    models, lines = summary["age_models"], []
    if models:
        lines.append(f"The ages come from {models} age models. by_age.csv and any periods carry their uncertainty.")
    elif summary["has_ages"]:
        lines.append("Ages are taken as exact. Give an ensemble of age models with `ages` to carry their uncertainty.")
    for name, found in summary["variables"].items():
        shares = {source: share for source, share in found["uncertainty"].items() if models or source != "dating"}
        parts = ", ".join(f"{source} {share:.0%}" for source, share in shares.items())
        is_lost = any(one["code"] == Doubt.COUNT_UNMATCHED.code for one in summary["notices"])
        remedy = "Matching the unmatched taxa" if is_lost else _REMEDIES[max(shares, key=lambda source: shares[source])]
        lines.append(
            f"{name}: the variance at one {'age' if models else 'sample'} comes from {parts}. {remedy} would help most."
        )
    return lines


def _reconstruction(summary: Summary) -> list[str]:
    training = summary["validation"]
    how = (
        f"calibrated with τ = {summary['tau']:.2f} (`raw` turns that off)"
        if summary["calibrated"]
        else "raw, not calibrated"
    )
    how = "calibrated on held-out modern sites" if training.get("members") else how
    lines = [
        f"Reconstructed {counted(summary['n_samples'], 'sample')} with the {summary['model']} model. The regions "
        f"are {how}."
    ]
    for name, raw in training["variables"].items():
        kind, used = ("calibrated", raw["calibrated"]) if summary["calibrated"] else ("raw", raw)
        lines.append(
            f"{name}: at {training['n_sites']} held-out modern sites, such regions held the truth "
            f"{used['coverage']:.1%} of the time, and the {kind} RMSEP was {figure(used['rmsep'])}."
        )
        if skill := summary.get("variables", {}).get(name, {}).get("skill"):
            lines.append(f"{name}: {like_these(skill)}")
        lines += _doubts(name, raw["calibrated"], training["n_sites"])
    if along := summary["smoothed_along"]:
        lines.append(f"The curve is smoothed over {along}. The columns named unsmoothed have each sample's estimate.")
    if "periods" in summary:
        lines += _sources(summary)
    wording = {
        "no_close_analogue": "no close modern analogue",
        "many_unmatched": "over a tenth of the count in taxa that the training set lacks",
        "poor_fit": "a poorer fit than 95% of modern sites",
        "beyond_range": "a climate that is probably beyond the training range",
        "mostly_prior": "a result that is mostly the prior",
    }
    flagged = [
        f"{count} with {wording[name]}" for name, count in summary["flagged"].items() if count and name in wording
    ]
    lines.append(f"Samples to treat with care: {'; '.join(flagged)}." if flagged else "No sample is flagged.")
    if absent := summary["common_taxa_absent"]:
        lines.append(f"Common in training but never in the core, and so counted as zero: {listed(absent, 60)}.")
    return lines


def _comparison(summary: Summary) -> list[str]:
    best = summary["recommended"]
    lines = [
        f"Of paleoflow's models, use {best}: it has the best CRPS over {summary['folds']} folds. "
        f"Its fit is in the folder '{best}', ready for reconstruct."
    ]
    for ours in (row for row in summary["methods"] if row["method"] == best):
        rival = min(
            (row for row in summary["methods"] if row["classical"] and row["variable"] == ours["variable"]),
            key=lambda row: row["rmsep"],
        )
        low, high = ours["rmsep_difference_lower"], ours["rmsep_difference_upper"]
        judged = (
            f"{best} predicts better"
            if high < 0
            else "the classical method predicts better"
            if low > 0
            else "the data cannot tell them apart"
        )
        lines.append(
            f"{ours['variable']}: the calibrated RMSEP is {figure(ours['rmsep'])}, against {figure(rival['rmsep'])} "
            f"for the best classical method ({rival['method']}). The difference lies between "
            f"{figure(low)} and {figure(high)} (95%), so {judged}."
        )
    return lines


def _sweep(summary: Summary) -> list[str]:
    rows = summary["settings"]
    priors = {row["setting"]: row for row in rows if row.get("converged", True)}.values()
    passed = [row.get("sites_with_failed_weights", 0) for row in priors if row["T1_adequate"] and row["T2_adequate"]]
    lines = [f"The {summary['model']} model is adequate under {passed.count(0)} of {counted(len(priors), 'prior')}."]
    if unjudged := len({row["setting"] for row in rows}) - len(priors):
        lines = [f"The model cannot be judged under {counted(unjudged, 'prior')}.", *lines[: len(priors)]]
    if flattered := len(passed) - passed.count(0):
        lines.append(
            f"Under {flattered} more it passes T1 and T2, but its weights failed to hold sites out, which flatters it."
        )
    for name in dict.fromkeys(row["variable"] for row in rows):
        coverage, rmsep = ([row[key] for row in rows if row["variable"] == name] for key in ("coverage", "rmsep"))
        lines.append(
            f"{name}: raw coverage runs from {min(coverage):.1%} to {max(coverage):.1%}, "
            f"and raw RMSEP from {figure(min(rmsep))} to {figure(max(rmsep))}."
        )
    return lines


def verdict(kind: str, summary: Summary, tree: xr.DataTree | None = None) -> list[str]:
    """The `tree` gives labels and units."""
    if kind == "validation":
        return _validation(summary, tree)
    writers = {"reconstruction": _reconstruction, "comparison": _comparison, "sweep": _sweep}
    doubt = any(one["code"] == Doubt.NOT_CONVERGED.code for one in summary["notices"])
    return ["Some chains have not converged, so these results may change with the seed."] * doubt + writers[kind](
        summary
    )
